"""The feeders' queue, compiled. Scenarios advance in step, so a processor does many at once.

Every innermost loop runs over the scenarios without a branch, in 16-bit numbers. That is what
lets the compiler use vector instructions; the casts to int16 keep it from widening them.
"""

from typing import NamedTuple

import numpy as np
from numpy import int16

from simlib.core.jit import Array, compiled
from simlib.port.model import DeepSea, Plan

NEVER = 32_000
_OPEN = NEVER - 1  # the room on a berth with no reservation ahead


class Quay(NamedTuple):
    """The state of all scenarios at the start of a period.

    Attributes:
        free_at: [berth, scenario] When the berth's latest feeder leaves.
        berthed: [feeder, scenario] When the feeder got a berth, or NEVER.
        settled: [feeder] When it had one in every scenario, or NEVER.
    """

    free_at: Array
    berthed: Array
    settled: Array


@compiled
def empty_quay(berths: int, feeders: int, scenarios: int) -> Quay:
    return Quay(
        np.zeros((berths, scenarios), int16),
        np.zeros((feeders, scenarios), int16),
        np.full(feeders, NEVER),
    )


@compiled
def room_ahead(deep: DeepSea, plan: Plan, berths: int, first: int, last: int) -> Array:
    """[period − first, berth] The periods left until a deep-sea vessel holds the berth."""
    room = np.full((last - first, berths), _OPEN, int16)
    for i in range(len(plan.start)):
        start = plan.start[i]
        for t in range(first, min(last, start + deep.handling[i])):
            for b in range(plan.berth[i] - 1, plan.berth[i] - 1 + deep.width[i]):
                room[t - first, b] = min(room[t - first, b], max(0, start - t))
    return room


@compiled
def run_periods(
    first: int,
    room: Array,
    arrival: Array,
    service: Array,
    overtaking: bool,
    quay: Quay,
    queue: Array,
    limit: Array,
    price: Array,
    allowance: float,
) -> int:
    """Advance `quay` through the periods of `room`, and write each one's mean length in `queue`.

    A search pays `price` for each feeder above `limit`. The run is abandoned once that exceeds
    `allowance`. Returns the period that was reached.
    """
    free_at, berthed, settled = quay
    last, scenarios = first + len(room), service.shape[1]
    line = _line_up(first, last, arrival, quay)
    need, blocked = np.empty(scenarios, int16), np.empty(scenarios, int16)
    head = tail = 0
    for t in range(first, last):
        now, waiting, stuck = int16(t), 0, False
        while tail < len(line) and arrival[line[tail]] <= t:
            tail += 1
        while head < tail and settled[line[head]] < t:
            head += 1
        for s in range(scenarios):
            blocked[s] = 0
        for place in range(head, tail):
            f = line[place]
            if settled[f] < t:
                continue
            if stuck:
                waiting += scenarios
                continue
            for s in range(scenarios):
                asks = (berthed[f, s] == NEVER) & (blocked[s] == 0)
                length = service[f, s]
                need[s] = length if asks else int16(NEVER)
            for b in range(room.shape[1]):
                space = room[t - first, b]
                if space > 0:
                    for s in range(scenarios):
                        length, free = need[s], free_at[b, s]
                        takes = (length <= space) & (free <= now)
                        free_at[b, s] = int16(now + length) if takes else free
                        need[s] = int16(NEVER + 1) if takes else length
            left = int16(0)
            for s in range(scenarios):
                before = berthed[f, s]
                after = now if need[s] == NEVER + 1 else before
                berthed[f, s] = after
                waits = int16(after == NEVER)
                blocked[s] = int16(0) if overtaking else waits
                left = int16(left + waits)
            waiting += int(left)
            stuck = left == scenarios and not overtaking
            if left == 0:
                settled[f] = t
        queue[t] = waiting / scenarios
        allowance -= price[t] * max(0.0, queue[t] - limit[t])
        if allowance < 0:
            return t
    return last


@compiled
def _line_up(first: int, last: int, arrival: Array, quay: Quay) -> Array:
    """The feeders that wait or arrive in these periods, in order, with their future erased."""
    berthed, settled = quay.berthed, quay.settled
    line, size = np.empty(len(arrival), np.int64), 0
    for f in range(len(arrival)):
        if arrival[f] < last and (arrival[f] >= first or settled[f] >= first):
            place = size
            while place and arrival[line[place - 1]] > arrival[f]:
                line[place], place = line[place - 1], place - 1
            line[place], size, settled[f] = f, size + 1, NEVER
            kept = int16(first if arrival[f] < first else 0)
            for s in range(berthed.shape[1]):
                when = berthed[f, s]
                berthed[f, s] = when if when < kept else int16(NEVER)
    return line[:size]


@compiled
def queue_lengths(arrival: Array, berthed: Array, horizon: int) -> Array:
    """[scenario, period] The feeders that have arrived and have no berth."""
    queues = np.zeros((berthed.shape[1], horizon), np.int64)
    for s in range(berthed.shape[1]):
        for f in range(len(arrival)):
            queues[s, arrival[f]] += 1
            if berthed[f, s] < horizon:
                queues[s, berthed[f, s]] -= 1
        for t in range(1, horizon):
            queues[s, t] += queues[s, t - 1]
    return queues


@compiled
def berths_taken(room: Array, order: Array, service: Array, berthed: Array) -> Array:
    """[feeder, scenario] The berth, from 1, that goes with each time in `berthed`.

    A search has no use for it, so it is worked out afterwards. `order` is that of arrival.
    """
    berth = np.zeros(berthed.shape, np.int64)
    for s in range(berthed.shape[1]):
        free_at, head = np.zeros(room.shape[1], np.int64), 0
        for t in range(len(room)):
            while head < len(order) and berthed[order[head], s] < t:
                head += 1
            for f in order[head:]:
                for b in range(room.shape[1] if berthed[f, s] == t else 0):
                    if free_at[b] <= t and service[f, s] <= room[t, b]:
                        berth[f, s], free_at[b] = b + 1, t + service[f, s]
                        break
    return berth

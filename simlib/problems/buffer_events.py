"""The event loops of `SharedServers`: one driven by random clocks, one by a recorded path."""

import numpy as np
from numpy.random import Generator

from simlib.core.jit import Array, compiled

NO_EVENT = -1


@compiled
def _empty_rooms(sizes: Array) -> tuple[Array, Array]:
    """An empty circular buffer for the waiting jobs' classes, and a zero count for each class."""
    return np.empty(sizes.sum() + 1, np.int64), np.zeros(len(sizes), np.int64)


@compiled
def _join(line: Array, waiting: Array, first: int, queued: int, kind: int) -> int:
    line[(first + queued) % len(line)] = kind
    waiting[kind] += 1
    return queued + 1


@compiled
def _leave(line: Array, waiting: Array, first: int, queued: int) -> tuple[int, int]:
    waiting[line[first]] -= 1
    return (first + 1) % len(line), queued - 1


@compiled
def simulate(
    rng: Generator,
    sizes: Array,
    arrival_rates: Array,
    servers: int,
    service_rate: float,
    warm_up: float,
    horizon: float,
) -> tuple[Array, Array, Array, Array]:
    """Each class's losses after the warm-up, and the three arrays of the `Path`."""
    classes = len(sizes)
    # When each class next arrives, then when each busy server finishes.
    due = np.full(classes + servers, np.inf)
    for kind in range(classes):
        due[kind] = rng.standard_exponential() / arrival_rates[kind]
    line, waiting = _empty_rooms(sizes)
    lost, now, busy, first, queued = np.zeros(classes), 0.0, 0, 0, 0
    steps, size = 0, 4096
    busies, holdings, events = np.empty(size, np.int64), np.empty(size), np.empty(size, np.int64)
    while True:
        event, soonest = 0, due[0]
        for clock in range(1, len(due)):
            event = clock if due[clock] < soonest else event
            soonest = min(soonest, due[clock])
        if steps == len(events):
            busies, holdings = np.append(busies, busies), np.append(holdings, holdings)
            events = np.append(events, events)
        busies[steps], holdings[steps] = busy, min(soonest, horizon) - now
        events[steps] = event if soonest <= horizon else NO_EVENT
        steps += 1
        if soonest > horizon:
            return lost, busies[:steps], holdings[:steps], events[:steps]
        now = soonest
        if event < classes:
            due[event] = now + rng.standard_exponential() / arrival_rates[event]
            if busy < servers:
                due[classes + busy] = now + rng.standard_exponential() / service_rate
                busy += 1
            elif waiting[event] < sizes[event]:
                queued = _join(line, waiting, first, queued, event)
            elif now > warm_up:
                lost[event] += 1
        elif queued:
            first, queued = _leave(line, waiting, first, queued)
            due[event] = now + rng.standard_exponential() / service_rate
        else:
            busy -= 1
            due[event] = due[classes + busy]  # the busy servers keep the first places
            due[classes + busy] = np.inf


@compiled
def cut_and_paste(
    nominal_busy: Array, holding: Array, events: Array, sizes: Array, servers: int, warm_up: float
) -> tuple[Array, float, int]:
    """Each class's losses after the warm-up, the rebuilt path's clock, and the steps cut."""
    classes = len(sizes)
    line, waiting = _empty_rooms(sizes)
    lost, clock, busy, first, queued, cuts = np.zeros(classes), 0.0, 0, 0, 0, 0
    for step, event in enumerate(events):
        if busy > nominal_busy[step]:  # a server is busy here, but idle on the nominal path
            cuts += 1
            continue
        clock += holding[step]
        if event == NO_EVENT or event >= classes + busy:  # no such event on this path
            continue
        if event < classes:
            if busy < servers:
                busy += 1
            elif waiting[event] < sizes[event]:
                queued = _join(line, waiting, first, queued, event)
            elif clock > warm_up:
                lost[event] += 1
        elif queued:
            first, queued = _leave(line, waiting, first, queued)
        else:
            busy -= 1
    return lost, clock, cuts

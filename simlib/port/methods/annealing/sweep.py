"""One pass of the annealer through the horizon, compiled.

A change to a plan matters little to the queue long afterwards, and not at all before. So a move
is judged by resuming the scenarios from a snapshot just before it, for a limited time.
"""

from typing import NamedTuple

import numpy as np

from simlib.core.jit import Array, compiled
from simlib.port.methods.annealing.moves import move_deep_sea, move_feeder
from simlib.port.model import DeepSea, Feeders, Plan, Port
from simlib.port.simulation.queue_kernel import Quay, empty_quay, room_ahead, run_periods

# A crowded port remembers for long. With a third of this, a search just pushes its queue ahead.
STAYS_AHEAD = 12


class Rules(NamedTuple):
    """`stay` is a typical feeder's service time, the unit of the annealer's windows."""

    deep: DeepSea
    feeders: Feeders
    berths: int
    horizon: int
    overtaking: bool
    stay: int


def rules_of(port: Port) -> Rules:
    stay = max(1, round(float(port.feeders.mean.mean()))) if len(port.feeders.mean) else 1
    return Rules(port.deep_sea, port.feeders, port.berths, port.horizon, port.overtaking, stay)


@compiled
def sweep(
    rules: Rules,
    plan: Plan,
    vessels: Array,
    service: Array,
    limit: Array,
    price: Array,
    temperatures: tuple[float, float],
    most_periods: float,
    rng: np.random.Generator,
) -> int:
    """Try a move for each of `vessels` (deep-sea ones, then feeders), changing `plan` in place.

    The objective is the cost, plus `price` for each feeder by which a period's queue on these
    scenarios exceeds `limit`. Deep-sea vessels and feeders have a temperature each.
    Returns the periods simulated: `most_periods` at most.
    """
    deep, feeders, berths, horizon, overtaking, stay = rules
    count, scenarios = service.shape
    stride, simulated = max(1, stay // 2), 0
    snapshots = np.zeros((horizon // stride + 2, berths, scenarios), np.int16)
    quay, queue, known = empty_quay(berths, count, scenarios), np.zeros(horizon), 0
    trial_quay, trial_queue = empty_quay(berths, count, scenarios), np.zeros(horizon)
    trial = Plan(plan.berth.copy(), plan.start.copy(), plan.arrival.copy())
    for vessel in vessels:
        if simulated + 2 * horizon > most_periods:
            break
        _copy(plan, trial)
        if vessel >= len(plan.start):
            move_feeder(feeders, trial, vessel - len(plan.start), stay, rng)
        elif not move_deep_sea(deep, trial, vessel, berths, horizon, rng):
            continue
        dearer, first, last = _difference(rules, plan, trial)
        if first > last:
            continue
        # Metropolis, with the dice thrown first: the simulation can stop as soon as it has lost.
        temperature = temperatures[0] if vessel < len(plan.start) else temperatures[1]
        allowance = -temperature * np.log(1 - rng.random()) - dearer
        first, last = first - first % stride, min(horizon, last + STAYS_AHEAD * stay)
        if count:
            while known < last:
                until = min(horizon, known + stride)
                now = _resumed(snapshots[known // stride], snapshots[known // stride + 1], quay)
                room = room_ahead(deep, plan, berths, known, until)
                run_periods(
                    known, room, plan.arrival, service, overtaking, now, queue, limit, price, np.inf
                )
                simulated, known = simulated + until - known, until
            for t in range(first, last):
                allowance += price[t] * max(0.0, queue[t] - limit[t])
        if allowance < 0:
            continue
        if count:
            _branch(quay, trial_quay, plan.arrival, first)
            now = _resumed(snapshots[first // stride], trial_quay.free_at, trial_quay)
            room = room_ahead(deep, trial, berths, first, last)
            reached = run_periods(
                first,
                room,
                trial.arrival,
                service,
                overtaking,
                now,
                trial_queue,
                limit,
                price,
                allowance,
            )
            simulated += min(last, reached + 1) - first
            if reached < last:
                continue
        _copy(trial, plan)
        known = first
    return simulated


@compiled
def _difference(rules: Rules, plan: Plan, trial: Plan) -> tuple[float, int, int]:
    """How much dearer `trial` is, and the first and last periods on which it bears directly."""
    deep, feeders = rules.deep, rules.feeders
    dearer, first, last = 0.0, rules.horizon, -1
    for i in range(len(plan.start)):
        old, new = plan.start[i], trial.start[i]
        if old != new or plan.berth[i] != trial.berth[i]:
            on_time = deep.due[i] - deep.handling[i]
            dearer += deep.cost[i] * (max(0, new - on_time) - max(0, old - on_time))
            # A reservation already turns away the feeders that would not be done in time.
            first = min(first, max(0, min(old, new) - 2 * rules.stay))
            last = max(last, max(old, new) + deep.handling[i])
    for f in range(len(plan.arrival)):
        old, new = plan.arrival[f], trial.arrival[f]
        if old != new:
            requested = feeders.requested[f]
            dearer += feeders.cost[f] * (abs(new - requested) - abs(old - requested))
            first, last = min(first, old, new), max(last, old, new)
    return dearer, first, last


@compiled
def _copy(source: Plan, target: Plan) -> None:
    for i in range(len(source.start)):
        target.berth[i], target.start[i] = source.berth[i], source.start[i]
    for f in range(len(source.arrival)):
        target.arrival[f] = source.arrival[f]


@compiled
def _resumed(snapshot: Array, free_at: Array, quay: Quay) -> Quay:
    """`quay`, with its berths as in `snapshot` and kept in `free_at`."""
    for b in range(snapshot.shape[0]):
        for s in range(snapshot.shape[1]):
            free_at[b, s] = snapshot[b, s]
    return Quay(free_at, quay.berthed, quay.settled)


@compiled
def _branch(quay: Quay, trial: Quay, arrival: Array, first: int) -> None:
    """Tell `trial` which feeders are waiting as period `first` begins."""
    berthed, copy = quay.berthed, trial.berthed
    for f in range(len(arrival)):
        trial.settled[f] = quay.settled[f]
        if arrival[f] < first <= quay.settled[f]:
            for s in range(berthed.shape[1]):
                copy[f, s] = berthed[f, s]

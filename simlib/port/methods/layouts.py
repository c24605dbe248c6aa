"""Berths and starts for the deep-sea vessels, chosen without regard to the queue."""

import math
from dataclasses import replace

import numpy as np

from simlib.port.methods.milp import Layout, solve_exactly
from simlib.port.model import Feeders, Plan, Port, PortError, checked_port

SOLVER_SECONDS = 60
_SWEEPS, _TRIES = 150, 8
_MAX_COMPARISONS = 500_000_000


def as_requested(port: Port) -> Plan:
    """Feeders come when they asked to. Deep-sea vessels get the earliest place, in arrival order.

    If that order overruns the horizon, another is found.

    Args:
        port: From `read_calls`, `example` or `generate`.

    Returns:
        A `Plan` that keeps every rule, except perhaps the queue limit.

    Raises:
        PortError: The deep-sea vessels do not fit within the horizon.

    Example:
        >>> from simlib import port
        >>> quay = port.example("small")
        >>> plan = port.as_requested(quay)
        >>> plan.start.tolist(), bool((plan.arrival == quay.feeders.requested).all())
        ([10, 11, 16, 20], True)
    """
    deep = checked_port(port).deep_sea
    plan = _first_come(port)
    if (plan.start + deep.handling <= port.horizon).all():
        return plan
    if deep.width @ deep.handling <= port.berths * (port.horizon - deep.arrival.min()):
        # With the horizon as every vessel's due time, a plan that fits is one that costs nothing.
        due = deep._replace(due=np.full_like(deep.due, port.horizon), cost=np.ones(len(deep.due)))
        longer = replace(port, deep_sea=due, horizon=int((plan.start + deep.handling).max()))
        plan = annealed_layout(longer, plan, np.random.default_rng(0))
        if longer.cost(plan) == 0:
            return plan
        found, bound = solve_exactly(port, None, SOLVER_SECONDS)
        if found is not None:
            return found
        if bound < math.inf:
            raise PortError(_no_fit(port, "no way was found to fit the deep-sea vessels"))
    raise PortError(_no_fit(port, "the deep-sea vessels cannot all fit"))


def deep_sea_optimum(port: Port) -> Layout:
    """The least that the deep-sea vessels can cost, by mixed-integer programming.

    After a minute, or for a very large port, the layout may not be `optimal`; its `lower_bound`
    still holds.

    Args:
        port: From `read_calls`, `example` or `generate`.

    Returns:
        A `Layout`, which has a plan with the feeders as requested, its cost, and a lower bound.

    Example:
        >>> from simlib import port
        >>> layout = port.deep_sea_optimum(port.example("small"))
        >>> layout.cost, layout.optimal
        (0.0, True)
    """
    known = annealed_layout(port, as_requested(port), np.random.default_rng(0))
    plan, bound = solve_exactly(port, known, SOLVER_SECONDS)
    plan = known if plan is None else plan
    return Layout(plan, port.cost(plan), bound)


def annealed_layout(port: Port, start: Plan, rng: np.random.Generator) -> Plan:
    """`start`, after a short annealing of the deep-sea vessels' lateness alone."""
    from simlib.port.methods.annealing.sweep import arrays_of, sweep

    deep = port.deep_sea
    if not deep.cost @ port.lateness(start):
        return start.copy()
    without_feeders = replace(port, feeders=Feeders(*(column[:0] for column in port.feeders)))
    plan = start.copy()._replace(arrival=start.arrival[:0].copy())
    best, arrays = plan.copy(), arrays_of(without_feeders)
    no_service, no_limit = np.zeros((0, 1), np.int16), np.zeros(port.horizon)
    # A move looks at every vessel, and at the nearby ones for every berth.
    count = len(deep.cost)
    affordable = _MAX_COMPARISONS // (count * (count + port.berths**2))
    sweeps, tries = np.clip(affordable, 10, _SWEEPS), np.clip(affordable // _SWEEPS, 1, _TRIES)
    vessels = np.repeat(np.arange(count), tries)
    hot, cold = deep.cost @ deep.handling / len(deep.cost) / 4, deep.cost[deep.cost > 0].min() / 10
    for T in np.geomspace(hot, cold, sweeps):
        order = rng.permutation(vessels)
        sweep(arrays, plan, order, no_service, no_limit, no_limit, (T, T), math.inf, rng)
        if without_feeders.cost(plan) < without_feeders.cost(best):
            best = plan.copy()
    return best._replace(arrival=start.arrival.copy())


def _first_come(port: Port) -> Plan:
    """Give each deep-sea vessel the earliest free place, in order of arrival."""
    deep = port.deep_sea
    berth, start = np.zeros_like(deep.arrival), np.zeros_like(deep.arrival)
    placed: list[int] = []
    for i in np.argsort(deep.arrival, kind="stable"):
        placed = [j for j in placed if start[j] + deep.handling[j] > deep.arrival[i]]
        begins, ends = start[placed], (start + deep.handling)[placed]
        first_berths = np.arange(1, port.berths - deep.width[i] + 2)[:, None]
        low, high = berth[placed], (berth + deep.width)[placed]
        beside = (first_berths < high) & (low < first_berths + deep.width[i])
        for time in np.unique([deep.arrival[i], *ends]):
            taken = beside[:, (begins < time + deep.handling[i]) & (time < ends)].any(axis=1)
            if not taken.all():
                berth[i], start[i] = 1 + taken.argmin(), time
                break
        placed.append(int(i))
        if start[i] > 3 * port.horizon:  # hopeless, and ever slower
            raise PortError(_no_fit(port, "no way was found to fit the deep-sea vessels"))
    return Plan(berth, start, port.feeders.requested.copy())


def _no_fit(port: Port, cause: str) -> str:
    return (
        f"{cause} on {port.berths} berths within {port.horizon} periods: "
        "lengthen the horizon, or leave out some calls"
    )

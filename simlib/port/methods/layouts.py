"""Berths and starts for the deep-sea vessels, chosen without regard to the queue."""

import itertools
import math
from dataclasses import replace

import numpy as np

from simlib.port.io.tables.cells import listed
from simlib.port.methods.milp import Layout, closed_cells, solve_exactly
from simlib.port.methods.precedence import IMMOVABLE, precedence
from simlib.port.model import (
    FREE,
    Feeders,
    Plan,
    Port,
    PortError,
    bounds_of,
    checked_port,
    closures,
    fixed_places,
)

SOLVER_SECONDS = 60
_SWEEPS, _TRIES = 150, 8
_MAX_COMPARISONS = 500_000_000
_EFFORT_TO_FIT = 0.25


def as_requested(port: Port) -> Plan:
    """Feeders come when they asked to. Deep-sea vessels get the earliest place, in arrival order.

    Those with a fixed start choose first. If that order does not fit, another is found.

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
    plan = first_come(checked_port(port))
    if fits(port, plan):
        return plan
    if precedence(port).any():
        return fitted_layout(port)
    _check_area(port)
    # With the horizon as every vessel's due time, a plan that fits is one that costs nothing.
    deep = port.deep_sea
    due = deep._replace(due=np.full_like(deep.due, port.horizon), cost=np.ones(len(deep.due)))
    longer = replace(port, deep_sea=due, horizon=int((plan.start + deep.handling).max()))
    plan = annealed_layout(longer, plan, np.random.default_rng(0))
    return plan if fits(port, plan) else _fitted_exactly(port)


def fitted_layout(port: Port) -> Plan:
    """Any layout that keeps the rules, whatever it costs; the same one on every machine."""
    from simlib.port.methods.ordering.search import annealed_layouts

    plan = first_come(port)
    if fits(port, plan):
        return plan
    _check_area(port)
    # Without costs, both searches stop at the first layout that fits.
    free = replace(port, deep_sea=port.deep_sea._replace(cost=np.zeros(len(plan.start))))
    for _, layout in annealed_layouts(free, _EFFORT_TO_FIT, np.random.default_rng(0)):
        if layout is not None:
            return layout
    return _fitted_exactly(free)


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


def first_come(port: Port) -> Plan:
    """Give each deep-sea vessel the earliest free place, in order of arrival. It may not `fit`."""
    deep, bounds, rank = port.deep_sea, bounds_of(port), precedence(port)
    berth, start = bounds.lowest.copy(), bounds.earliest.copy()
    placed = np.flatnonzero(rank == IMMOVABLE)
    for i in np.lexsort((bounds.earliest, -rank))[len(placed) :]:
        near = placed[(start + deep.handling)[placed] > bounds.earliest[i]]
        begins, ends = start[near], (start + deep.handling)[near]
        first_berths = np.arange(bounds.lowest[i], bounds.highest[i] + 1)[:, None]
        low, high = berth[near], (berth + deep.width)[near]
        beside = (first_berths < high) & (low < first_berths + deep.width[i])
        for time in np.unique([bounds.earliest[i], *ends]):
            taken = beside[:, (begins < time + deep.handling[i]) & (time < ends)].any(axis=1)
            if not taken.all():
                berth[i], start[i] = bounds.lowest[i] + taken.argmin(), time
                break
        placed = np.append(placed, i)
        if start[i] > 3 * port.horizon:  # hopeless, and ever slower
            raise _no_fit(port, is_proven=False)
    return Plan(berth, start, port.feeders.requested.copy())


def fits(port: Port, plan: Plan) -> bool:
    """Whether every deep-sea vessel starts by the last period that it may."""
    return bool((plan.start <= bounds_of(port).latest).all())


def _check_area(port: Port) -> None:
    deep = port.deep_sea
    needed = (deep.width * deep.handling)[~closures(port)].sum()
    if needed > (~closed_cells(port)[:, deep.arrival.min() :]).sum():
        raise _no_fit(port, is_proven=True)


def _fitted_exactly(port: Port) -> Plan:
    found, bound = solve_exactly(port, None, SOLVER_SECONDS)
    if found is not None:
        return found
    raise _no_fit(port, is_proven=bound == math.inf)


def _no_fit(port: Port, is_proven: bool) -> PortError:
    cause = "no way was found to fit the deep-sea vessels"
    if is_proven:
        cause = "the deep-sea vessels cannot all fit"
    message = (
        f"{cause} on {port.berths} berths within {port.horizon} periods: "
        "lengthen the horizon, or leave out some calls"
    )
    is_held = (np.array(fixed_places(port)) != FREE).any(axis=0)
    if held := list(itertools.compress(port.names_of(feeders=False), is_held)):
        message += f", or free a fixed berth or start ({listed(held)})"
    return PortError(message)

"""A cost that no plan can beat, from a linear program that is quick to solve."""

import math

import numpy as np

from simlib.port.methods.milp import (
    closed_cells,
    cost_of_starting,
    counting,
    unavoidable_costs,
    useful_starts,
)
from simlib.port.model import Port, bounds_of, closures

_MAX_ENTRIES = 3_000_000  # HiGHS takes a few seconds for so many
_MOST_ABREAST = 4
_ROUNDING = 1e-10


def lower_bound(port: Port, known_cost: float) -> float:
    """The least that the deep-sea vessels could cost, given a layout that costs `known_cost`.

    The program forgets where on the quay each vessel lies, and only limits how much quay is taken
    in each period. It also lets a vessel be shared out among several starts.
    """
    from scipy import optimize, sparse

    deep, trivial = port.deep_sea, float(unavoidable_costs(port).sum())
    if known_cost <= trivial:
        return known_cost
    choices, sizes = useful_starts(port, known_cost), _sizes(port)
    if choices @ deep.handling * len(sizes) > _MAX_ENTRIES:
        return trivial
    # There is a variable for each vessel and start.
    vessel = np.repeat(np.arange(len(choices)), choices)
    start = bounds_of(port).earliest[vessel] + counting(choices)
    cost = cost_of_starting(port, vessel, start)
    variable = np.repeat(np.arange(len(vessel)), deep.handling[vessel])
    period = start[variable] + counting(deep.handling[vessel])
    shape = port.horizon, len(vessel)
    taken = [sparse.csr_array((it[vessel[variable]], (period, variable)), shape) for it in sizes]
    room = np.ones((len(sizes), port.horizon))
    room[0] -= closed_cells(port).mean(axis=0)
    limits, unit = sparse.vstack(taken), deep.cost.mean()
    found = optimize.linprog(
        cost / unit,
        A_ub=limits,
        b_ub=room.ravel(),
        A_eq=sparse.csr_array((np.ones(len(vessel)), (vessel, np.arange(len(vessel))))),
        b_eq=np.ones(len(choices)),
    )
    if not found.success:
        return trivial
    # Any prices on the room give a true bound (weak duality), whatever the solver's tolerances.
    prices = unit * np.maximum(0, -found.ineqlin.marginals)
    cheapest = np.minimum.reduceat(cost + limits.T @ prices, np.cumsum(choices) - choices)
    bound = float(cheapest.sum() * (1 - _ROUNDING) - prices @ room.ravel())
    return min(known_cost, max(trivial, math.ceil(bound) if (deep.cost % 1 == 0).all() else bound))


def _sizes(port: Port) -> list[np.ndarray]:
    """Ways to size the vessels so that those alongside at one time never add up to more than 1.

    The first is the share of the quay. The others round it to a multiple of 1/k: for instance, of
    vessels that take over a third of the quay only two fit abreast, so each counts as a half.
    """
    width = np.where(closures(port), 0, port.deep_sea.width)
    rounded = [
        np.maximum(0, (width * (k + 1) - 1) // port.berths) / k for k in range(1, _MOST_ABREAST + 1)
    ]
    return [width / port.berths, *rounded]

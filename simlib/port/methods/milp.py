"""The deep-sea vessels alone, as a mixed-integer program."""

from typing import NamedTuple

import numpy as np

from simlib.port.model import Plan, Port

MAX_ENTRIES = 5_000_000


class Layout(NamedTuple):
    """The best places found for the deep-sea vessels, with the feeders as requested.

    Attributes:
        plan: The plan, which ignores the queue limit.
        cost: Its cost.
        lower_bound: No plan for the port, feeders and queue limit included, costs less.

    Example:
        >>> from simlib import port
        >>> quay = port.example("small")
        >>> layout = port.deep_sea_optimum(quay)
        >>> layout.lower_bound <= layout.cost <= quay.cost(port.as_requested(quay))
        True
    """

    plan: Plan
    cost: float
    lower_bound: float

    @property
    def optimal(self) -> bool:
        """Whether the cost meets the lower bound, which proves that no layout is cheaper."""
        return self.cost <= self.lower_bound + 1e-6 * max(1, self.cost)


def solve_exactly(port: Port, known: Plan | None, seconds: float) -> tuple[Plan | None, float]:
    """The better of `known` and what HiGHS finds in time, and a lower bound on the cost.

    There is a binary variable for each vessel, first berth and start, and each berth holds at
    most one vessel in each period. The bound is infinite if the vessels cannot fit.
    """
    from scipy import optimize, sparse

    deep, known_cost = port.deep_sea, np.inf if known is None else port.cost(known)
    unavoidable = deep.cost * np.maximum(0, deep.arrival + deep.handling - deep.due)
    trivial_bound = float(unavoidable.sum())
    if known_cost <= trivial_bound:
        return known, known_cost
    starts = []
    for i, arrival in enumerate(deep.arrival):
        start = np.arange(arrival, port.horizon - deep.handling[i] + 1)
        cost = deep.cost[i] * np.maximum(0, start + deep.handling[i] - deep.due[i])
        # A start that costs more by itself than the whole known plan cannot be in a better one.
        starts.append(start[cost - unavoidable[i] + trivial_bound <= known_cost])
    choices = np.array(list(map(len, starts))) * (port.berths - deep.width + 1)
    if choices @ (deep.width * deep.handling) > MAX_ENTRIES:
        return known, trivial_bound

    vessel = np.repeat(np.arange(len(starts)), choices)
    rank = np.arange(len(vessel)) - np.repeat(np.cumsum(choices) - choices, choices)
    delay, berth = np.divmod(rank, (port.berths - deep.width + 1)[vessel])
    start = deep.arrival[vessel] + delay
    cost = deep.cost[vessel] * np.maximum(0, start + (deep.handling - deep.due)[vessel])
    cells, columns = [], []
    for i in range(len(starts)):
        own = np.flatnonzero(vessel == i)
        shape = np.add.outer(np.arange(deep.width[i]) * port.horizon, np.arange(deep.handling[i]))
        cells.append(np.add.outer(berth[own] * port.horizon + start[own], shape).ravel())
        columns.append(np.repeat(own, shape.size))
    held = np.concatenate(cells), np.concatenate(columns)
    found = optimize.milp(
        cost,
        integrality=1,
        bounds=(0, 1),
        constraints=[
            (sparse.csr_array((np.ones(len(vessel)), (vessel, np.arange(len(vessel))))), 1, 1),
            (sparse.csr_array((np.ones(len(held[0])), held)), 0, 1),
        ],
        options={"time_limit": seconds, "mip_rel_gap": 0, "presolve": False},
    )
    if found.status == 2:
        return None, np.inf
    bound = max(trivial_bound, found.mip_dual_bound or trivial_bound)
    if found.x is None or found.fun >= known_cost - 1e-9:
        return known, min(bound, known_cost)
    chosen = found.x > 0.5
    plan = Plan(berth[chosen] + 1, start[chosen], port.feeders.requested.copy())
    return plan, min(bound, port.cost(plan))

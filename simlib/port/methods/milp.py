"""The deep-sea vessels alone, as a mixed-integer program."""

from typing import NamedTuple

import numpy as np

from simlib.port.model import Plan, Port, bounds_of, closures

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


def cost_of_starting(port: Port, vessel: np.ndarray | int, start: np.ndarray) -> np.ndarray:
    """What the lateness of each deep-sea `vessel` costs, if it has that `start`."""
    deep = port.deep_sea
    return np.asarray(deep.cost[vessel] * np.maximum(0, start + (deep.handling - deep.due)[vessel]))


def unavoidable_costs(port: Port) -> np.ndarray:
    """What each deep-sea vessel costs even at its earliest start."""
    earliest = bounds_of(port).earliest
    return cost_of_starting(port, np.arange(len(earliest)), earliest)


def useful_starts(port: Port, known_cost: float) -> np.ndarray:
    """How many of each vessel's starts, from its earliest, could be in a plan this cheap."""
    bounds, unavoidable = bounds_of(port), unavoidable_costs(port)
    counts, trivial_bound = [], float(unavoidable.sum())
    for i, (earliest, latest) in enumerate(zip(bounds.earliest, bounds.latest, strict=True)):
        cost = cost_of_starting(port, i, np.arange(earliest, latest + 1))
        counts.append((cost - unavoidable[i] + trivial_bound <= known_cost).sum())
    return np.array(counts, dtype=np.int64)


def closed_cells(port: Port) -> np.ndarray:
    """[berth − 1, period] Whether the berth is out of use."""
    deep, bounds = port.deep_sea, bounds_of(port)
    closed = np.zeros((port.berths, port.horizon), bool)
    for i in np.flatnonzero(closures(port)):
        berth, start = bounds.lowest[i] - 1, bounds.earliest[i]
        closed[berth : berth + deep.width[i], start : start + deep.handling[i]] = True
    return closed


def counting(counts: np.ndarray) -> np.ndarray:
    """0, 1, …, n − 1 for each n of `counts`, in a row."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))


def solve_exactly(port: Port, known: Plan | None, seconds: float) -> tuple[Plan | None, float]:
    """The better of `known` and what HiGHS finds in time, and a lower bound on the cost.

    There is a binary variable for each vessel, first berth and start, and each berth holds at
    most one vessel in each period. The bound is infinite if the vessels cannot fit.
    """
    from scipy import optimize, sparse

    deep, known_cost = port.deep_sea, np.inf if known is None else port.cost(known)
    bounds, trivial_bound = bounds_of(port), float(unavoidable_costs(port).sum())
    if known_cost <= trivial_bound:
        return known, known_cost
    places = bounds.highest - bounds.lowest + 1
    choices = useful_starts(port, known_cost) * places
    if choices @ (deep.width * deep.handling) > MAX_ENTRIES:
        return known, trivial_bound

    vessel = np.repeat(np.arange(len(choices)), choices)
    delay, offset = np.divmod(counting(choices), places[vessel])
    start, berth = bounds.earliest[vessel] + delay, bounds.lowest[vessel] - 1 + offset
    cost = cost_of_starting(port, vessel, start)
    cells, columns = [], []
    for i in np.flatnonzero(~closures(port)):
        own = np.flatnonzero(vessel == i)
        shape = np.add.outer(np.arange(deep.width[i]) * port.horizon, np.arange(deep.handling[i]))
        cells.append(np.add.outer(berth[own] * port.horizon + start[own], shape).ravel())
        columns.append(np.repeat(own, shape.size))
    held = np.concatenate(cells), np.concatenate(columns)
    is_open = ~closed_cells(port).ravel()[: held[0].max() + 1]
    holds = sparse.csr_array((np.ones(len(held[0])), held), shape=(len(is_open), len(vessel)))
    found = optimize.milp(
        cost,
        integrality=1,
        bounds=(0, 1),
        constraints=[
            (sparse.csr_array((np.ones(len(vessel)), (vessel, np.arange(len(vessel))))), 1, 1),
            (holds, 0, is_open.astype(float)),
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

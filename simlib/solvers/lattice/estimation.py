"""Which points a locally convergent search simulates in an iteration."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from simlib.core import Point


class Known(NamedTuple):
    """What a search knows when its `estimation` rule chooses the points to simulate.

    The incumbent and the new sample are always simulated, whatever the rule returns.

    Attributes:
        start: The point at which the search began.
        incumbent: The best point so far.
        visited: Every point sampled so far, oldest first.
        active: The points whose half-spaces were active at the last pruning, and all since.
        visited_neighbours: A function that lists the incumbent's neighbours that were visited.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + (x[1] + 7) ** 2 + rng.normal()
        >>> problem = simlib.Problem(simulate, simlib.Integers([-20, -20], [20, 20]))
        >>> def latest_three(known):
        ...     return [known.start, *known.visited_neighbours(), *known.visited[-3:]]
        >>> simlib.solve(problem, simlib.LCRS(estimation=latest_three), 2000, seed=1).x
        (3, -7)
    """

    start: Point
    incumbent: Point
    visited: Sequence[Point]
    active: Sequence[Point]
    visited_neighbours: Callable[[], list[Point]]


EstimationRule = Callable[[Known], Iterable[Point]]

ESTIMATION_SETS: dict[str, EstimationRule] = {
    "visited": lambda known: known.visited,
    "active": lambda known: [known.start, *known.active, *known.visited_neighbours()],
    "least": lambda known: [known.start, *known.visited_neighbours()],
    "new": lambda known: [],
}

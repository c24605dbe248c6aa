"""Which points a locally convergent search simulates in an iteration."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from simlib.core import Point


class Known(NamedTuple):
    """What an estimation rule may draw on. The incumbent and the new sample are always added."""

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

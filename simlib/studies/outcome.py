"""What `compare` keeps of one run."""

from typing import NamedTuple

from simlib.spaces import Point


class Outcome(NamedTuple):
    """`path` holds the recommendation at each mark, or None where there was none yet."""

    point: Point
    mean: float
    replications: int
    observations: int
    finished: bool
    path: list[Point | None]

"""What `compare` keeps of one run."""

from typing import NamedTuple

from simlib.core import Point


class Outcome(NamedTuple):
    """One run's result. `path` holds its recommendation at each count in `at`, or None."""

    point: Point
    mean: float
    replications: int
    observations: int
    finished: bool
    path: list[Point | None]

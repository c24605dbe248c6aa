"""A run's latest observations, kept one by one, as a mean and a variance hide a rare bad day."""

import math
from collections.abc import Iterable, Sequence, Sized
from itertools import accumulate

from simlib.core.space import Point

# At least so many are kept. Older ones are dropped, so that memory stays flat.
_REMEMBERED = 5000

# Points, how many costs each has, and those costs in one list. To keep the solver's own many small
# lists would make the garbage collector slow down a fast run.
_Batch = tuple[list[Point], list[int], list[float]]


class Observed:
    """The points that were asked for, with the costs that came back."""

    def __init__(self) -> None:
        self._older: _Batch = ([], [], [])
        self._newer: _Batch = ([], [], [])

    def add(self, points: Iterable[Point], costs: Sequence[Sequence[float]]) -> None:
        if len(self._newer[2]) >= _REMEMBERED:
            self._older, self._newer = self._newer, ([], [], [])
        asked, counts, values = self._newer
        asked.extend(points)
        for own in costs:
            counts.append(len(own))
            values += own

    def by_point(self) -> dict[Point, list[float]]:
        """The costs, less the infinite ones that stand for a point's failure."""
        merged: dict[Point, list[float]] = {}
        for points, counts, values in (self._older, self._newer):
            for point, count, end in zip(points, counts, accumulate(counts), strict=True):
                if count and values[end - 1] != math.inf:
                    merged.setdefault(as_key(point), []).extend(values[end - count : end])
        return merged


def as_key(point: Point) -> Point:
    """A user's solver may give a vector as a list or an array."""
    is_plain = isinstance(point, int | tuple) or not isinstance(point, Sized)
    return point if is_plain else tuple(point)

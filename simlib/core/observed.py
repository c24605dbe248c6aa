"""A run's latest observations, kept one by one, as a mean and a variance hide a rare bad day."""

import math
from collections import deque
from collections.abc import Iterable, Sequence, Sized

from simlib.core.space import Point

# At least so many are kept. Older ones are dropped, so that memory stays flat.
_REMEMBERED = 5000


class Observed:
    """Each request's points, with the costs that came back."""

    def __init__(self) -> None:
        self._count = 0
        self._requests: deque[tuple[int, Sequence[Point], Sequence[Sequence[float]]]] = deque()

    def add(self, points: Iterable[Point], costs: Sequence[Sequence[float]], count: int) -> None:
        requests = self._requests
        requests.append((count, tuple(points), costs))
        self._count += count
        while self._count - requests[0][0] >= _REMEMBERED:
            self._count -= requests.popleft()[0]

    def by_point(self) -> dict[Point, list[float]]:
        """The costs, less the infinite ones that stand for a point's failure."""
        merged: dict[Point, list[float]] = {}
        for _, points, costs in self._requests:
            for point, own in zip(points, costs, strict=False):
                if own and own[0] != math.inf:
                    merged.setdefault(as_key(point), []).extend(own)
        return merged


def as_key(point: Point) -> Point:
    """A user's solver may give a vector as a list or an array."""
    is_plain = isinstance(point, int | tuple) or not isinstance(point, Sized)
    return point if is_plain else tuple(point)

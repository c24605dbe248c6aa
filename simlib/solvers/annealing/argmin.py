"""The point with the lowest score, when scores keep changing."""

import heapq
from typing import Any

from simlib.core import Point


class ArgminTracker:
    """`min(scores, key=scores.get)` without the scan. A tie goes to the point that sorts first."""

    def __init__(self) -> None:
        self._scores: dict[Point, Any] = {}
        self._heap: list[tuple[Any, Point]] = []

    def update(self, point: Point, score: float | tuple[float, int]) -> None:
        self._scores[point] = score
        heapq.heappush(self._heap, (score, point))
        if len(self._heap) > 2 * len(self._scores) + 64:
            self._heap = sorted((score, point) for point, score in self._scores.items())

    def argmin(self) -> Point:
        # Old scores stay in the heap until they surface.
        while self._heap[0][0] != self._scores[self._heap[0][1]]:
            heapq.heappop(self._heap)
        return self._heap[0][1]

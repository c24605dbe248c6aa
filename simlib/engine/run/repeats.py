"""Watching whether a point's replications equal each other, as independent ones seldom do."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from simlib.core import Point
from simlib.core.observed import as_key
from simlib.core.outputs import Measured

_MAX_POINTS = 1000
_OBSERVATIONS_AFTER_A_DIFFERENCE = 200


class Repeats:
    """It stops soon after the first difference, so a well-behaved model pays next to nothing.

    The stages are kept apart: a seed that is wrongly taken from `rng` may differ between them.

    A replication's *value* is a tuple of its `deciding` outputs, or of its one cost.

    Attributes:
        values: How often each value equalled an earlier replication of the same point.
        differences: The replications of a point seen before that equalled none of its others.
    """

    def __init__(self, noise_free: bool, deciding: Sequence[str]) -> None:
        self.is_watching, self._deciding = not noise_free, deciding
        self.values, self.differences = Counter[tuple[float, ...]](), 0
        self._seen: dict[tuple[int, Point], set[tuple[float, ...]]] = {}
        self._left = _OBSERVATIONS_AFTER_A_DIFFERENCE

    def watch(self, stage: int, points: Iterable[Point], costs: Sequence[Sequence[float]]) -> None:
        if not self.is_watching:
            return
        for point, own in zip(points, costs, strict=True):
            key = stage, as_key(point)
            if key not in self._seen and len(self._seen) >= _MAX_POINTS:
                del self._seen[next(iter(self._seen))]
            seen = self._seen.setdefault(key, set())
            for value in (self._value_of(cost) for cost in own if cost != math.inf):
                if value not in seen:
                    self.differences += bool(seen)
                    seen.add(value)
                elif len(self.values) < _MAX_POINTS:
                    self.values[value] += 1
                self._left -= bool(self.differences)
                if not self._left:
                    self.is_watching = False
                    return self._seen.clear()

    def _value_of(self, cost: float) -> tuple[float, ...]:
        if isinstance(cost, Measured):
            return tuple(cost.outputs[name] for name in self._deciding)
        return (cost,)

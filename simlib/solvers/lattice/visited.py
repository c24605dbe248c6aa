"""The points that a search has visited, and the most promising area that they define."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from simlib.core import Point
from simlib.solvers.lattice.estimation import Known
from simlib.solvers.lattice.regions import REGIONS, CustomRegion, HalfSpaces
from simlib.spaces import Integers, Region
from simlib.spaces.integers import NO_BOUND

_MIN_MARGIN = 10


class VisitedSet:
    """The visited points, the rule that makes a region of them, and a finite box to sample in.

    Where a bound is infinite, that box reaches beyond the farthest visited point by ten, or by the
    distance from the start to the incumbent along that axis, if that is more.
    """

    def __init__(self, space: Integers, start: Point, region: str | HalfSpaces) -> None:
        self.space, self._start = space, start
        self._rule = CustomRegion(region) if callable(region) else REGIONS[region]()
        self._seen: set[Point] = set()
        self._lowest = self._highest = np.array(start)
        self.feasible_neighbours = lru_cache(maxsize=4)(self._neighbours)

    def add(self, points: Iterable[Point]) -> None:
        for point in points:
            if point not in self._seen:
                self._seen.add(point)
                self._rule.visit(point)
                if not self.space.bounded:
                    self._lowest = np.minimum(self._lowest, point)
                    self._highest = np.maximum(self._highest, point)

    def __contains__(self, point: Point) -> bool:
        return point in self._seen

    def region_around(self, incumbent: Point, prune: bool) -> Region:
        """The most promising area. With `prune`, redundant half-spaces are dropped first."""
        space = self.space
        if space.bounded:
            return self._rule.narrow(space.region(incumbent), prune)
        margin = np.maximum(_MIN_MARGIN, np.abs(np.subtract(incumbent, self._start)))
        lower = np.where(space.lower == -NO_BOUND, self._lowest - margin, space.lower)
        upper = np.where(space.upper == NO_BOUND, self._highest + margin, space.upper)
        box = np.maximum(lower, space.lower), np.minimum(upper, space.upper)
        return self._rule.narrow(space.region(incumbent, *box), prune)

    def known(self, incumbent: Point) -> Known:
        """What an estimation rule may choose from."""

        def visited_neighbours() -> list[Point]:
            return [point for point in self.feasible_neighbours(incumbent) if point in self]

        rule = self._rule
        return Known(self._start, incumbent, rule.visited, rule.active, visited_neighbours)

    def _neighbours(self, point: Point) -> list[Point]:
        return self.space.steps_from(point, self.space.neighbour_moves)

"""Which points of a discrete space an annealer may move to next."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from simlib.core import Point, Space, checks
from simlib.spaces import Choices, Integers

NeighbourRule = str | Callable[[Any], Iterable[Any]]

_NAMES = ("all", "line", "ring", "lattice")


def check_rule(rule: NeighbourRule | None) -> None:
    if rule is not None and not callable(rule):
        checks.one_of("neighbourhood", rule, _NAMES)


class Neighbourhood:
    """A neighbour rule applied to a space. No point is its own neighbour.

    The rules are "all" (every other point), "lattice" (one step along one axis, or one exchange
    under an equality constraint), "line" (the same, for a list or one variable), "ring" (a line
    with its ends joined), or a function from an `x` to its neighbours. Neighbours outside the space
    are dropped. None means "lattice" on `Integers` and "all" on `Choices`.
    """

    def __init__(self, space: Space, rule: NeighbourRule | None) -> None:
        if rule is None:
            rule = "lattice" if isinstance(space, Integers) else "all"
        if rule in ("line", "ring") and isinstance(space, Integers) and len(space.lower) > 1:
            raise ValueError(f'neighbourhood "{rule}" is for one variable; use "lattice"')
        if rule in ("all", "ring") and not space.bounded:
            raise ValueError(f'neighbourhood "{rule}" needs finite bounds; use "lattice"')
        self._space, self._rule = space, rule
        self.of = lru_cache(maxsize=4096)(self._list)

    def check_start(self, point: Point) -> Point:
        """`point`, unless a search could never leave it."""
        if self._rule != "all" and self._space.size != 1 and not self.of(point):
            raise ValueError(
                f"neighbourhood gives the start, {self._space.value(point)!r}, no feasible "
                "neighbour"
            )
        return point

    def weight(self, point: Point) -> int:
        """The number of neighbours, up to a factor common to all points."""
        return 1 if self._rule == "all" else max(1, len(self.of(point)))

    def propose(self, point: Point, rng: np.random.Generator) -> Point | None:
        """A uniformly random neighbour, or None if there is none."""
        space = self._space
        if self._rule != "all":
            neighbours = self.of(point)
            return neighbours[int(rng.random() * len(neighbours))] if neighbours else None
        if space.size == 1:
            return None
        if isinstance(space, Choices):
            other = int(rng.random() * (space.size - 1))
            return other + (other >= point)
        for _ in range(100):
            if (candidate := space.sample(rng)) != point:
                return candidate
        return None

    def _list(self, point: Point) -> list[Point]:
        """The neighbours of `point`, in order. Under "all" they are drawn, and never listed."""
        space, rule = self._space, self._rule
        if callable(rule):
            found = self._from_function(rule, point)
        elif isinstance(space, Integers):
            found = space.steps_from(point, space.axes)
            if rule == "ring":
                ends = [tuple(space.lower.tolist()), tuple(space.upper.tolist())]
                found += [end for end in ends if point in ends and space.contains(end)]
        else:
            count = len(space.points())
            steps = (point - 1, point + 1)
            found = [step % count for step in steps if rule == "ring" or 0 <= step < count]
        return sorted(set(found) - {point})

    def _from_function(self, rule: Callable[[Any], Iterable[Any]], point: Point) -> list[Point]:
        space = self._space
        x = space.value(point)
        values = rule(x)
        if not isinstance(values, Iterable):
            raise TypeError(f"neighbourhood({x!r}) must return a list, not {values!r}")
        name = f"each entry of neighbourhood({x!r})"
        if isinstance(space, Integers):
            vectors = [space.vector(value, name) for value in values]
            return [space.point(vector, name) for vector in vectors if space.contains(vector)]
        points = []
        for value in values:
            with suppress(ValueError):
                points.append(space.point(value))
        return points

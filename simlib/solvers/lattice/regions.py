"""Where a locally convergent search looks next, given the incumbent and the visited points."""

import bisect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simlib.core import Point
from simlib.spaces import Region

HalfSpaces = Callable[[np.ndarray, np.ndarray], tuple[Any, Any]]


class RegionRule:
    """Remembers the visited points, and narrows the feasible region around an incumbent.

    Attributes:
        active: The points whose half-spaces were active at the last pruning, and all since.
    """

    def __init__(self) -> None:
        self.visited: list[Point] = []
        self.active: list[Point] = []

    def visit(self, point: Point) -> None:
        self.visited.append(point)
        self.active.append(point)

    def narrow(self, feasible: Region, prune: bool) -> Region:
        """The part of `feasible`, whose centre is the incumbent, in which to sample next."""
        raise NotImplementedError


class PromisingArea(RegionRule):
    """COMPASS's region: the points at least as close to the incumbent as to any visited point.

    That is the incumbent's Voronoi cell. Each visited point y adds one half-space, bounded by the
    perpendicular bisector of y and the incumbent x*: (y − x*) · (x − x*) <= ‖y − x*‖² / 2.
    """

    def __init__(self) -> None:
        super().__init__()
        self._pruned_within: list[list[int]] | None = None
        self._pruned_size = 0

    def narrow(self, feasible: Region, prune: bool) -> Region:
        # A half-space that was redundant may matter again around a new incumbent, or in a new box.
        centre_and_box = [it.tolist() for it in (feasible.centre, feasible.lower, feasible.upper)]
        defining = self.active if centre_and_box == self._pruned_within else self.visited
        defining = [point for point in defining if list(point) != centre_and_box[0]]
        offsets = np.reshape(defining, (-1, len(feasible.centre))) - feasible.centre.astype(float)
        is_pruned = centre_and_box == self._pruned_within and len(self.visited) == self._pruned_size
        if prune and not is_pruned:
            kept = active_half_spaces(offsets, feasible)
            self.active, offsets = [defining[index] for index in kept], offsets[kept]
            self._pruned_within, self._pruned_size = centre_and_box, len(self.visited)
        return feasible.cut(offsets, (offsets**2).sum(axis=1) / 2)


def active_half_spaces(offsets: np.ndarray, feasible: Region) -> list[int]:
    """Which of the half-spaces d @ x <= d @ d / 2, one for each row d = y − x*, are active.

    One is redundant if a linear program, maximizing d @ x under the other constraints, cannot
    break it. By duality that is so exactly when it is a non-negative combination of the others,
    the region's faces and 0 <= 1. Non-negative least squares settles that far faster than a general
    solver starts up.
    """
    from scipy.optimize import nnls

    if not len(offsets):
        return []
    squares = (offsets**2).sum(axis=1)
    # Limits are measured in units of the nearest point's distance, to balance the columns.
    unit = np.sqrt(squares.min())
    rows, limits = feasible.faces
    fixed = np.vstack([np.column_stack([rows, limits / unit]), np.eye(rows.shape[1] + 1)[-1]])
    fixed = _normalised(fixed[fixed.any(axis=1)])
    bisectors = _normalised(np.column_stack([offsets, squares / 2 / unit]))

    def is_redundant(index: int, others: Sequence[int]) -> bool:
        try:
            return bool(nnls(np.vstack([bisectors[others], fixed]).T, bisectors[index])[1] < 1e-12)
        except RuntimeError:  # undecided; keeping a half-space is always safe
            return False

    def midpoint_proves_active(index: int, others: Sequence[int]) -> bool:
        return bool((offsets[others] @ offsets[index] < squares[others]).all())

    # Nearest first: those few imply most of the rest, so the programs stay small.
    kept: list[int] = []
    for index in np.argsort(squares, kind="stable").tolist():
        if midpoint_proves_active(index, kept) or not is_redundant(index, kept):
            kept.append(index)
    for index in kept[::-1]:
        others = [other for other in kept if other != index]
        if not midpoint_proves_active(index, others) and is_redundant(index, others):
            kept = others
    return kept


def _normalised(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


class Hyperbox(RegionRule):
    """AHA's region: along each axis, out to and including the nearest visited coordinates."""

    def __init__(self) -> None:
        super().__init__()
        self._coordinates: list[list[int]] = []

    def visit(self, point: Point) -> None:
        self.visited.append(point)
        self._coordinates = self._coordinates or [[] for _ in point]
        for seen, value in zip(self._coordinates, point, strict=True):
            place = bisect.bisect_left(seen, value)
            if place == len(seen) or seen[place] != value:
                seen.insert(place, value)

    def narrow(self, feasible: Region, prune: bool) -> Region:
        lower, upper = feasible.lower.tolist(), feasible.upper.tolist()
        for axis, (seen, value) in enumerate(
            zip(self._coordinates, feasible.centre.tolist(), strict=True)
        ):
            place = bisect.bisect_left(seen, value)  # the incumbent's own coordinate
            if place:
                lower[axis] = seen[place - 1]
            if place + 1 < len(seen):
                upper[axis] = seen[place + 1]
        return replace(feasible, lower=np.array(lower), upper=np.array(upper))


class CustomRegion(RegionRule):
    """A region from a user's function of the incumbent and the visited points."""

    def __init__(self, half_spaces: HalfSpaces) -> None:
        super().__init__()
        self._half_spaces = half_spaces

    def narrow(self, feasible: Region, prune: bool) -> Region:
        A, b = self._half_spaces(feasible.centre.copy(), np.array(self.visited))
        rows = np.reshape(np.asarray(A, dtype=float), (-1, len(feasible.centre)))
        region = feasible.cut(rows, np.ravel(b) - rows @ feasible.centre)
        if not region.contains(feasible.centre):
            raise ValueError("region must return constraints that the incumbent satisfies")
        return region


REGIONS: dict[str, type[RegionRule]] = {"promising_area": PromisingArea, "hyperbox": Hyperbox}

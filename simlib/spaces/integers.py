"""Integer vectors under bounds and linear constraints."""

import itertools
import math
import reprlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Point
from simlib.core.space import MAX_LISTED
from simlib.spaces import lattice
from simlib.spaces.box import Box, OutsideError
from simlib.spaces.region import Region

# Stands for an infinite bound. Beyond it, doubles no longer tell neighbouring points apart well.
NO_BOUND = 10**14
_REJECTION_BATCHES = (4, 32, 256, 2048)


class Integers(Box):
    """Integer vectors with `lower <= x <= upper` and `A @ x <= b`. `x` is a tuple of ints.

    Args:
        lower: The least value of each variable, which may be minus infinity. A lone number holds
            for every variable; the other bound, `names` or `A` then says how many there are.
        upper: The greatest, likewise, which may be infinity.
        A: A row of coefficients for each linear constraint. Write an equality as two rows, one the
            negative of the other.
        b: The limit of each constraint.
        names: With a name for each variable, a simulator can also write `x.nurses` or
            `x["nurses"]`.

    Raises:
        ValueError: No point is feasible.

    Example:
        >>> import simlib
        >>> staff = simlib.Integers([1, 1], [3, 3], A=[[1, 1]], b=[4])  # at most 4 people
        >>> staff.points()
        [(1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (3, 1)]
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        super().__init__(lower, upper, A, b, names)
        self.lower, self.upper = self.lower.astype(np.int64), self.upper.astype(np.int64)
        if len(self.b):
            self._tighten_infinite_bounds()
        self.bounded = bool(self.lower.min() > -NO_BOUND and self.upper.max() < NO_BOUND)
        self._widths = (self.upper - self.lower + 1).tolist()
        if self.size == 0 or (self.size is None and not self.contains(self._anchor)):
            raise ValueError(lattice.EMPTY_SPACE_MESSAGE)

    @staticmethod
    def _bounds(name: str, values: Any, outward: int) -> np.ndarray:
        """The bounds as whole numbers, with `NO_BOUND` for an infinite one."""
        array = _whole(name, Box._bounds(name, values, outward))
        if (np.abs(array[np.isfinite(array)]) >= NO_BOUND).any():
            raise ValueError(
                f"{name} must be infinite, or below {NO_BOUND:.0e} in size, not {values!r}"
            )
        return np.asarray(np.clip(array, -NO_BOUND, NO_BOUND))

    @cached_property
    def size(self) -> int | None:
        if not len(self.b):
            return int(math.prod(self._widths)) if self.bounded else None
        return None if self._feasible_ranks is None else len(self._feasible_ranks)

    def contains(self, point: ArrayLike) -> bool:
        vector = np.asarray(point)
        return super().contains(vector) and bool(not (vector % 1).any() and self.satisfied(vector))

    def start(self, rng: np.random.Generator) -> tuple[int, ...]:
        return self.sample(rng) if self.bounded else tuple(self._anchor.tolist())

    def sample(self, rng: np.random.Generator) -> tuple[int, ...]:
        """Draw a point uniformly at random; nearly so, if constraints cut off most of a huge box.

        Args:
            rng: A NumPy Generator.

        Returns:
            The point.

        Raises:
            ValueError: The space is unbounded.
        """
        if not self.bounded:
            raise ValueError(f"space {self!r} is unbounded, so it has no random point")
        if len(self.b) and self._feasible_ranks is not None:
            rank = self._feasible_ranks[int(rng.random() * len(self._feasible_ranks))]
            return tuple(self._unranked(np.array([rank]))[0].tolist())
        for batch in () if self.equalities else _REJECTION_BATCHES:
            shape = (batch, len(self.lower))
            drawn = rng.integers(self.lower, self.upper, size=shape, endpoint=True)
            for vector in drawn[self.satisfied(drawn)]:
                return tuple(vector.tolist())
        [point] = self.region(self._anchor).walk(1, 20 * len(self.lower), rng)
        return tuple(point if self.contains(point) else self._anchor.tolist())

    def point(self, x: Any, name: str = "x") -> tuple[int, ...]:
        if not self.contains(vector := _whole(name, self.vector(x, name))):
            raise OutsideError(f"{name} = {x!r} is outside {self!r}")
        return tuple(vector.astype(np.int64).tolist())

    def points(self) -> Sequence[Point]:
        if self._feasible_ranks is None:
            return super().points()
        return [tuple(vector) for vector in self._unranked(self._feasible_ranks).tolist()]

    def region(self, centre: ArrayLike, lower: Any = None, upper: Any = None) -> Region:
        """The space, or a part of it, in the form that samplers take.

        Args:
            centre: A feasible point, from which a walk in the region starts.
            lower: Lower bounds to use in place of the space's.
            upper: Upper bounds, likewise.

        Returns:
            A `Region`.
        """
        centre = np.asarray(centre, dtype=np.int64)
        lower = self.lower if lower is None else lower
        upper = self.upper if upper is None else upper
        return Region(centre, lower, upper, self.A, self.b - self.A @ centre, self.axes)

    def steps_from(self, point: Point, moves: np.ndarray) -> list[Point]:
        """Find the feasible points that are one move away.

        Args:
            point: Where to move from.
            moves: A move in each row, such as `neighbour_moves`. Each is tried in both directions.

        Returns:
            The points reached that are in the space.
        """
        vectors = np.vstack([point + moves, point - moves])
        inside = ((self.lower <= vectors) & (vectors <= self.upper)).all(axis=1)
        return [tuple(vector) for vector in vectors[inside & self.satisfied(vectors)].tolist()]

    @cached_property
    def axes(self) -> np.ndarray:
        """Unit steps; under equalities, the short moves that keep them. :meta private:"""
        variables = len(self.lower)
        free = np.eye(variables, dtype=np.int64)[self.lower < self.upper]
        if not self.equalities:
            return free
        linked = np.array([any(column) for column in zip(*self.equalities, strict=True)])
        if linked.sum() > lattice.MAX_LINKED_VARIABLES:
            limit = lattice.MAX_LINKED_VARIABLES
            raise ValueError(f"equalities in A may link at most {limit} variables")
        moves = [*free[~free[:, linked].any(axis=1)], *lattice.exchanges(self.equalities)]
        is_plain_budget = len(self.equalities) == 1 and max(map(abs, self.equalities[0])) == 1
        if not is_plain_budget:
            rows = [list(itertools.compress(row, linked)) for row in self.equalities]
            basis = [it @ np.eye(variables, dtype=int)[linked] for it in lattice.null_basis(rows)]
            pairs = itertools.combinations(basis, 2)
            moves += [*basis, *(one + sign * other for one, other in pairs for sign in (1, -1))]
        return lattice.distinct(moves, variables)

    @cached_property
    def neighbour_moves(self) -> np.ndarray:
        """Rows of unit steps, and of exchanges that slide along a constraint such as a budget."""
        moves = list(self.axes)
        for row in self.A:
            if np.count_nonzero(row) <= lattice.MAX_LINKED_VARIABLES:
                moves += lattice.exchanges([*self.equalities, lattice.integer_row(row)])
        return lattice.distinct(moves, len(self.lower))

    @cached_property
    def equalities(self) -> list[list[int]]:
        """The constraints that always hold with equality, as integer rows. :meta private:"""
        free, found = self.lower < self.upper, []
        for row, limit in zip(self.A, self.b, strict=True):
            whole = lattice.integer_row(row * free)
            if any(whole) and whole not in found and [-entry for entry in whole] not in found:
                # Totals of integer points differ by multiples of this.
                spacing = np.abs(row * free).max() / max(map(abs, whole))
                max_slack = limit - lattice.linear_minimum(row, self.A, self.b, *self.real_bounds)
                if max_slack < 0.999 * spacing:
                    found.append(whole)
        return found

    @property
    def real_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds as floats, which may be infinite. :meta private:"""
        lower = np.where(self.lower == -NO_BOUND, -np.inf, self.lower)
        return lower, np.where(self.upper == NO_BOUND, np.inf, self.upper)

    def _tighten_infinite_bounds(self) -> None:
        """Replace an infinite bound by the finite one that the constraints imply, if any."""
        for sign, bounds in ((1, self.lower), (-1, self.upper)):
            for axis in np.flatnonzero(np.abs(bounds) == NO_BOUND):
                direction = sign * (np.arange(len(bounds)) == axis)
                end = lattice.linear_minimum(direction, self.A, self.b, *self.real_bounds)
                if end > -NO_BOUND:
                    bounds[axis] = sign * math.ceil(end - 1e-6)
        if (self.lower > self.upper).any():
            raise ValueError(lattice.EMPTY_SPACE_MESSAGE)

    @cached_property
    def _anchor(self) -> np.ndarray:
        """A feasible point near the middle of the finite ranges, and near zero in the others."""
        finite = (self.lower > -NO_BOUND) & (self.upper < NO_BOUND)
        middle = (self.lower + self.upper) // 2
        target = np.where(finite, middle, np.clip(0, self.lower, self.upper))
        if self.contains(target):
            return np.asarray(target)
        return lattice.nearest_feasible(self.A, self.b, *self.real_bounds, target)

    def satisfied(self, vectors: np.ndarray) -> np.ndarray:
        """Whether each row keeps `A @ x <= b`. :meta private:"""
        # The tolerance keeps 0.1 * 3 <= 0.3 true, and is no more than rounding can explain.
        tolerance = 1e-14 * (np.abs(vectors) @ np.abs(self.A.T))
        return np.asarray((vectors @ self.A.T <= self.b + tolerance).all(axis=-1))

    def _unranked(self, ranks: np.ndarray) -> np.ndarray:
        """The vectors at these positions in the box's dictionary order."""
        vectors = np.empty((len(ranks), len(self.lower)), dtype=np.int64)
        for axis in reversed(range(len(self.lower))):
            ranks, vectors[:, axis] = np.divmod(ranks, self._widths[axis])
        return np.asarray(vectors + self.lower)

    @cached_property
    def _feasible_ranks(self) -> np.ndarray | None:
        count = math.prod(self._widths)
        if count > MAX_LISTED:
            return None
        blocks = np.array_split(np.arange(count), 1 + count // 20_000)
        return np.concatenate([ranks[self.satisfied(self._unranked(ranks))] for ranks in blocks])

    def __repr__(self) -> str:
        lower, upper = (
            reprlib.repr([end * math.inf if abs(end) == NO_BOUND else end for end in ends.tolist()])
            for ends in (self.lower, self.upper)
        )
        return f"Integers({lower}, {upper}{', A @ x <= b' if len(self.b) else ''})"


def _whole(name: str, array: np.ndarray) -> np.ndarray:
    if (array != np.round(array)).any():
        raise ValueError(f"{name} must hold whole numbers, not {array.tolist()}")
    return array

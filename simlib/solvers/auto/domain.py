"""A space of vectors as a continuous search sees it, and the way back to feasible points."""

from functools import cached_property

import numpy as np

from simlib.core import Point
from simlib.spaces import Box, Integers
from simlib.spaces.integers import NO_BOUND

_UNBOUNDED_WIDTH = 40
_MAX_PROJECTIONS = 30
_MAX_AXES_FOR_DIAGONALS = 12


class Domain:
    """Coordinates u in which each variable's range has length 1, and equalities always hold.

    The vector is `origin + u @ basis`, and it is feasible if `rows @ u <= limits`.

    Attributes:
        size: The number of coordinates: the variables, less the fixed ones and the equalities.
        lattice_step: For each coordinate, the gap between neighbouring integers; zero for reals.
    """

    def __init__(self, space: Box, anchor: Point) -> None:
        from scipy.linalg import null_space

        self.space, self.origin = space, np.array(anchor, dtype=float)
        self.anchor = anchor
        self.lattice = space if isinstance(space, Integers) else None
        lower, upper = space.lower.astype(float), space.upper.astype(float)
        widths, eye = upper - lower, np.eye(len(lower))
        if self.lattice is not None:
            is_open = (lower == -NO_BOUND) | (upper == NO_BOUND)
            widths = np.where(is_open, np.maximum(_UNBOUNDED_WIDTH, abs(self.origin)), widths)
        self._widths = np.where(widths > 0, widths, 1)
        directions = eye[widths > 0]
        A, b = np.empty((0, len(lower))), np.empty(0)
        if self.lattice is not None:
            A, b = self.lattice.A, self.lattice.b
            if self.lattice.equalities:
                kept = np.vstack([self.lattice.equalities * self._widths, eye[widths == 0]])
                directions = null_space(kept).T
        self._directions, self.basis = directions, directions * self._widths
        self.size = len(directions)
        self.lattice_step = np.sqrt(directions**2 @ self._widths**-2.0) * (self.lattice is not None)

        rows = np.vstack([A, eye, -eye]) @ self.basis.T
        limits = np.concatenate([b - A @ self.origin, upper - self.origin, self.origin - lower])
        lengths = np.linalg.norm(rows, axis=1)
        scales = np.linalg.norm(np.vstack([A, eye, -eye]) * self._widths, axis=1)
        is_nontrivial = (lengths > 1e-9 * scales) & (limits < 1e9 * lengths)
        self.rows = rows[is_nontrivial] / lengths[is_nontrivial, None]
        self.limits = limits[is_nontrivial] / lengths[is_nontrivial]
        self._is_box = not len(b)
        self._box = (lower - self.origin) / self._widths, (upper - self.origin) / self._widths

    @cached_property
    def moves(self) -> np.ndarray:
        """Steps to a lattice point's neighbours. A slanted valley needs diagonal ones too."""
        assert self.lattice is not None
        axes, moves = self.lattice.axes, self.lattice.neighbour_moves
        if len(axes) > _MAX_AXES_FOR_DIAGONALS:
            return axes
        one, other = (axes[places] for places in np.triu_indices(len(axes), 1))
        return np.unique(np.vstack([moves, one + other, one - other]), axis=0)

    def coordinates(self, vectors: np.ndarray | list[Point]) -> np.ndarray:
        return np.asarray((vectors - self.origin) / self._widths @ self._directions.T)

    def project(self, u: np.ndarray) -> np.ndarray:
        """Each row of `u`, moved to a nearby place that keeps the constraints, or very nearly."""
        if self._is_box:
            return np.asarray(np.clip(u @ self._directions, *self._box) @ self._directions.T)
        u = u.copy()
        for _ in range(_MAX_PROJECTIONS + self.size):
            excess = u @ self.rows.T - self.limits
            worst = excess.argmax(axis=1)
            depth = np.maximum(0, excess[np.arange(len(u)), worst])
            if depth.max() < 1e-4:
                break
            u -= depth[:, None] * self.rows[worst]
        return u

    def points(self, u: np.ndarray, near: Point) -> list[Point]:
        """A feasible point close to each row. `near` is a feasible point, for the hard cases."""
        space = self.space
        wanted = np.clip(self.origin + self.project(u) @ self.basis, space.lower, space.upper)
        if self.lattice is None:
            return list(map(tuple, wanted.tolist()))
        vectors = np.rint(wanted).astype(np.int64)
        if not self._is_box:
            broken = np.flatnonzero(~self.lattice.satisfied(vectors))
            vectors[broken] = self._repaired(vectors[broken], wanted[broken])
            for row in broken[~self.lattice.satisfied(vectors[broken])]:
                vectors[row] = self._walked(np.array(near), wanted[row])
        return list(map(tuple, vectors.tolist()))

    def _repaired(self, vectors: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Make vectors feasible by unit steps that lessen the violation and stay near `wanted`."""
        space = self.lattice
        assert space is not None
        A = space.A / np.maximum(1e-300, abs(space.A).max(axis=1, keepdims=True))
        b = space.b / np.maximum(1e-300, abs(space.A).max(axis=1))
        effects, count = np.vstack([A.T, -A.T]), len(space.lower)
        for _ in range(count):
            excess = vectors @ A.T - b
            after = np.maximum(0, excess[:, None] + effects).sum(axis=2)
            helps = after < np.maximum(0, excess).sum(axis=1, keepdims=True) - 1e-9
            helps &= np.hstack([vectors < space.upper, vectors > space.lower])
            if not len(rows := np.flatnonzero(helps.any(axis=1))):
                break
            detours = np.hstack([vectors - wanted, wanted - vectors])
            step = np.where(helps, detours + 10 * after, np.inf).argmin(axis=1)[rows]
            vectors[rows, step % count] += np.where(step < count, 1, -1)
        return vectors

    def _walked(self, vector: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """From a feasible vector towards `wanted`, by the moves that keep the constraints."""
        space = self.lattice
        assert space is not None
        moves = space.neighbour_moves
        for _ in range(4 * len(vector)):
            along = np.rint(moves @ (wanted - vector) / (moves**2).sum(axis=1)).astype(np.int64)
            options = vector + np.vstack([moves * k[:, None] for k in (along, np.sign(along))])
            options = options[((space.lower <= options) & (options <= space.upper)).all(axis=1)]
            options = np.vstack([vector, options[space.satisfied(options)]])
            if not (best := ((options - wanted) ** 2).sum(axis=1).argmin()):
                break
            vector = options[best]
        return vector

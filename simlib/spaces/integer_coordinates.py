"""`Integers` as a continuous search sees them, and the way back to feasible points."""

from functools import cached_property

import numpy as np

from simlib.core import Point
from simlib.spaces import polytope_points
from simlib.spaces.integers import NO_BOUND, Integers
from simlib.spaces.lattice import MAX_LINKED_VARIABLES
from simlib.spaces.polytope import Polytope, free_directions

_UNBOUNDED_WIDTH = 40
_MAX_PROJECTIONS = 30


class IntegerCoordinates:
    """One part of `Coordinates`. The vector at u is `origin + u @ basis`, rounded.

    Unless `aligned`, an equality may turn the axes of variables that it does not link.
    """

    def __init__(self, space: Integers, start: Point, aligned: bool) -> None:
        from scipy.linalg import null_space

        self.space, self._origin = space, np.array(start, dtype=float)
        lower, upper = space.lower.astype(float), space.upper.astype(float)
        self._is_open, eye = (lower == -NO_BOUND) | (upper == NO_BOUND), np.eye(len(lower))
        open_widths = np.maximum(_UNBOUNDED_WIDTH, abs(self._origin))
        widths = np.where(self._is_open, open_widths, upper - lower)
        self._widths = np.where(widths > 0, widths, 1)
        normals = np.reshape(space.equalities, (-1, len(lower))) * self._widths
        if aligned or not len(normals):
            directions = free_directions(normals, widths > 0)
        else:
            directions = null_space(np.vstack([normals, eye[widths == 0]])).T
        self._directions, self._basis = directions, directions * self._widths
        self.size = len(directions)
        self.lattice_step = np.sqrt(directions**2 @ self._widths**-2.0)

        A, b, origin = np.vstack([space.A, eye, -eye]), space.b, self._origin
        rows = A @ self._basis.T
        limits = np.concatenate([b - space.A @ origin, upper - origin, origin - lower])
        lengths, scales = np.linalg.norm(rows, axis=1), np.linalg.norm(A * self._widths, axis=1)
        is_nontrivial = (lengths > 1e-9 * scales) & (limits < 1e9 * lengths)
        self._rows = rows[is_nontrivial] / lengths[is_nontrivial, None]
        self._limits = limits[is_nontrivial] / lengths[is_nontrivial]
        self._is_box = not len(b)
        self._box = (lower - origin) / self._widths, (upper - origin) / self._widths

    def coordinates(self, vectors: np.ndarray) -> np.ndarray:
        return np.asarray((vectors - self._origin) / self._widths @ self._directions.T)

    def faces(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._rows, self._limits

    def project(self, u: np.ndarray) -> np.ndarray:
        if self._is_box:
            return np.asarray(np.clip(u @ self._directions, *self._box) @ self._directions.T)
        u = u.copy()
        for _ in range(_MAX_PROJECTIONS + self.size if len(self._rows) else 0):
            excess = u @ self._rows.T - self._limits
            worst = excess.argmax(axis=1)
            depth = np.maximum(0, excess[np.arange(len(u)), worst])
            if depth.max() < 1e-4:
                break
            u -= depth[:, None] * self._rows[worst]
        return u

    def vectors(self, u: np.ndarray, near: Point) -> np.ndarray:
        space = self.space
        wanted = np.clip(self._origin + self.project(u) @ self._basis, space.lower, space.upper)
        vectors = np.rint(wanted).astype(np.int64)
        if not self._is_box:
            broken = np.flatnonzero(~space.satisfied(vectors))
            vectors[broken] = self._repaired(vectors[broken], wanted[broken])
            for row in broken[~space.satisfied(vectors[broken])]:
                vectors[row] = self._walked(np.array(near), wanted[row])
        return np.asarray(vectors)

    def spread(self, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        space, start = self.space, self._origin.astype(np.int64)
        around = self._origin + np.outer([-0.5, 0.5], self._widths)
        bounds = np.array([space.lower, space.upper])
        box = np.where(self._is_open, np.clip(around, *bounds), bounds)
        wanted = np.clip(box[0] - 0.5 + shares * (box[1] - box[0] + 1), *box)
        if self._shape is not None:
            linked, outside = space.A.any(axis=0), ~space.satisfied(np.rint(wanted))
            wanted[np.ix_(outside, linked)] = polytope_points.scattered(
                self._shape, None, start[linked], box[:, linked], int(outside.sum()), rng
            )
        return self.vectors(self.coordinates(wanted), start)

    @cached_property
    def _shape(self) -> Polytope | None:
        """The real points that keep the constraints, in the variables that those link."""
        space, linked = self.space, self.space.A.any(axis=0)
        if not 0 < linked.sum() <= MAX_LINKED_VARIABLES:
            return None
        lower, upper = space.real_bounds
        return Polytope(lower[linked], upper[linked], space.A[:, linked], space.b)

    def _repaired(self, vectors: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Make vectors feasible by unit steps that lessen the violation and stay near `wanted`."""
        space = self.space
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
        space = self.space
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

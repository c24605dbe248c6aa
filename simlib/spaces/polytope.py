"""Real vectors under linear constraints: the shape of the set, and points inside it."""

from functools import cached_property
from typing import Any

import numpy as np

EMPTY_SPACE_MESSAGE = "no point between lower and upper satisfies A @ x <= b"
# A constraint may be broken by this share of the size of its terms, which rounding can explain.
TOLERANCE = 1e-12
# A set that is thinner than this share of the variables' ranges is flat: an equality holds in it.
_THIN = 1e-6
_LP_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_INFEASIBLE = 2  # SciPy's status
_PROPAGATIONS = 5


def satisfied(A: np.ndarray, b: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Whether each row of `vectors` keeps `A @ x <= b`, to rounding."""
    allowed = b + TOLERANCE * (np.abs(vectors) @ np.abs(A.T))
    return np.asarray((vectors @ A.T <= allowed).all(axis=-1))


def free_directions(normals: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Orthonormal rows, orthogonal to `normals`, in the free variables; axes where they can be."""
    from scipy.linalg import null_space

    eye = np.eye(len(is_free))
    is_linked = normals.any(axis=0) & is_free
    if not is_linked.any():
        return np.asarray(eye[is_free])
    rows = normals[:, is_linked] / np.linalg.norm(normals, axis=1, keepdims=True)
    return np.vstack([eye[is_free & ~is_linked], null_space(rows).T @ eye[is_linked]])


class Polytope:
    """The x with `lower <= x <= upper` and `A @ x <= b`. It may be unbounded.

    Attributes:
        lower: The least value that each variable takes in the set, or a little less.
        upper: The greatest, likewise. The two are equal for a variable that cannot move.
        scales: Each variable's range, or a guess at its size if that is zero or infinite.
        centre: A point well inside.
        equalities: Independent rows E such that `E @ x` is the same throughout. They are found
            from the geometry, however the constraints were written.
        is_loose: For each row of A, whether it is an inequality that is not part of those.
        extremes: Points at which a variable is least or greatest, to the accuracy of an LP.

    Raises:
        ValueError: The set is empty.
    """

    centre: np.ndarray

    def __init__(self, lower: np.ndarray, upper: np.ndarray, A: np.ndarray, b: np.ndarray) -> None:
        self.A, self.b, self.lower, self.upper = A, b, lower.copy(), upper.copy()
        self._tighten()
        self._find_interior()
        # A variable that is held at a bound should be exactly there.
        is_fixed = self.lower == self.upper
        for bound in (lower, upper):
            is_there = is_fixed & (np.abs(self.centre - bound) < 1e-14 * self.scales)
            self.centre[is_there] = bound[is_there]
        self.centre = np.clip(self.centre, lower, upper)
        self.lower = np.where(is_fixed, self.centre, np.minimum(self.lower, self.centre))
        self.upper = np.where(is_fixed, self.centre, np.maximum(self.upper, self.centre))
        if not satisfied(A, b, self.centre):
            raise ValueError(EMPTY_SPACE_MESSAGE)

    @cached_property
    def faces(self) -> tuple[np.ndarray, np.ndarray]:
        """The inequalities, finite bounds included, as rows and limits."""
        is_free = self.lower < self.upper
        eye = np.eye(len(is_free))[is_free]
        # An upper bound that the rest imply, such as a share's 1, would mislead a projection.
        implied = _propagated(self.lower, np.full(len(is_free), np.inf), self.A, self.b)[1]
        upper = np.where(implied <= self.upper, np.inf, self.upper)
        rows = np.vstack([self.A[self.is_loose], eye, -eye])
        limits = np.concatenate([self.b[self.is_loose], upper[is_free], -self.lower[is_free]])
        return rows[np.isfinite(limits)], limits[np.isfinite(limits)]

    def _rescale(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Choose an origin and units in which an LP's absolute tolerances make sense."""
        self._origin = np.clip(0, lower, np.maximum(lower, upper))
        totals = np.abs(self.b) + np.abs(self.A) @ np.abs(self._origin)
        reach = totals[:, None] / np.where(self.A == 0, np.inf, np.abs(self.A))
        guess = np.maximum(reach.max(axis=0), np.abs(self._origin))
        widths = upper - lower
        has_range = np.isfinite(widths) & (widths > 1e-9 * np.abs(self._origin))
        self.scales = np.where(has_range, widths, np.where(guess > 0, guess, 1))

    def _scaled(self, A: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Constraints on z = (x − origin) / scales, with rows of length one."""
        rows = A * self.scales
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1
        return rows / lengths[:, None], (b - A @ self._origin) / lengths

    def _tighten(self) -> None:
        """Replace the bounds by those that the constraints imply."""
        self._rescale(*_propagated(self.lower, self.upper, self.A, self.b))
        rows, limits = self._scaled(self.A, self.b)
        bounds = ((np.array([self.lower, self.upper]) - self._origin) / self.scales).T
        eye, extremes = np.eye(len(bounds)), list[np.ndarray]()
        ends = np.array([self.lower, self.upper])
        for side, sign in enumerate((1, -1)):
            for axis in range(len(bounds)):
                if any(z[axis] == bounds[axis, side] for z in extremes):
                    continue
                found = _linear_program(sign * eye[axis], rows, limits, bounds)
                if found.status == _INFEASIBLE:  # rounding may have parted an equality's two rows
                    found = _linear_program(sign * eye[axis], rows, limits + 1e-9, bounds)
                if found.status == 0:
                    extremes.append(found.x)
                    if found.x[axis] != bounds[axis, side]:
                        ends[side, axis] = self._origin[axis] + self.scales[axis] * found.x[axis]
        self.extremes = self._origin + self.scales * np.reshape(extremes, (-1, len(bounds)))
        # The LPs are good to about 1e-9, so a range of about that size is no range at all.
        has_range = ends[1] - ends[0] > 1e-8 * self.scales
        ends = np.clip(ends, self.lower, self.upper)
        self.lower, self.upper = np.where(has_range, ends, [self.lower, self.upper])
        self._rescale(ends[0], np.where(has_range, ends[1], ends[0]))

    def _find_interior(self) -> None:
        """Find the largest ball inside. If it has no room, the faces that pinch it are equalities.

        Those are the faces with a positive multiplier. The search is then repeated within them.
        """
        size, eye = len(self.lower), np.eye(len(self.lower))
        limits = np.concatenate([self.b, self.upper, -self.lower])
        rows, limits = self._scaled(np.vstack([self.A, eye, -eye]), limits)
        z, basis = np.zeros(size), eye
        is_pinched = np.concatenate([np.zeros(len(self.b), bool), *[self.lower == self.upper] * 2])
        while True:
            if is_pinched.any():
                z, basis = _onto(rows[is_pinched], limits[is_pinched], z)
            lengths = np.linalg.norm(rows @ basis.T, axis=1)
            is_loose = (lengths > _THIN) & ~is_pinched
            if not len(faces := np.flatnonzero(is_loose & np.isfinite(limits))):
                break
            found = _linear_program(
                -np.eye(len(basis) + 1)[-1],
                np.column_stack([rows[faces] @ basis.T, lengths[faces]]),
                limits[faces] - rows[faces] @ z,
                [(None, None)] * len(basis) + [(None, 0.5)],
            )
            if found.status != 0 or found.x[-1] < -_THIN:
                raise ValueError(EMPTY_SPACE_MESSAGE)
            z = z + found.x[:-1] @ basis
            if found.x[-1] > _THIN:
                break
            multipliers = -found.ineqlin.marginals * lengths[faces]
            is_pinched[faces[multipliers >= 1e-3 * multipliers.max()]] = True
        if is_pinched.any():  # a long last step has rounding of its own
            z = _onto(rows[is_pinched], limits[is_pinched], z)[0]

        self.centre, self.is_loose = self._origin + self.scales * z, is_loose[: len(self.b)]
        is_free = np.linalg.norm(basis, axis=0) > _THIN
        self.centre[np.abs(self.centre) < 1e-14 * self.scales] = 0
        self.lower[~is_free] = self.upper[~is_free] = self.centre[~is_free]
        normals = np.linalg.svd(basis[:, is_free])[2][len(basis) :] if len(basis) else eye[:0, :0]
        self.equalities = np.zeros((len(normals), size))
        self.equalities[:, is_free] = np.where(abs(normals) > 1e-14, normals, 0)
        self.equalities /= self.scales


def _onto(rows: np.ndarray, limits: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The point nearest z with `rows @ z = limits`, and orthonormal directions that keep that.

    By least squares, so that two faces which are a little apart give the plane between them.
    """
    left, singular, right = np.linalg.svd(rows)
    rank = int((singular > _THIN).sum())
    inverse = right[:rank].T @ (left[:, :rank] / singular[:rank]).T
    for _ in range(2):  # the second pass removes the rounding of the first
        z = z + inverse @ (limits - rows @ z)
    return z, right[rank:]


def _propagated(
    lower: np.ndarray, upper: np.ndarray, A: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds that each constraint implies alone, when the other variables take least room."""
    for _ in range(_PROPAGATIONS):
        least = A * np.where(A > 0, lower, np.where(A < 0, upper, 0))
        is_open = np.isinf(least)
        least[is_open] = 0
        room = b[:, None] - least.sum(axis=1, keepdims=True) + least
        is_known = is_open.sum(axis=1, keepdims=True) == is_open
        ends = room / np.where(A == 0, 1, A)
        lower = np.maximum(lower, np.where(is_known & (A < 0), ends, -np.inf).max(axis=0))
        upper = np.minimum(upper, np.where(is_known & (A > 0), ends, np.inf).min(axis=0))
    return lower, upper


def _linear_program(costs: np.ndarray, rows: np.ndarray, limits: np.ndarray, bounds: Any) -> Any:
    from scipy.optimize import linprog

    return linprog(costs, rows, limits, bounds=bounds, options=_LP_OPTIONS)

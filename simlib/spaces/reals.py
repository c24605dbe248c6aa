"""Real vectors under bounds and linear constraints, on a linear or a logarithmic scale."""

import reprlib
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Point, checks
from simlib.spaces import polytope, polytope_points
from simlib.spaces.box import Box, OutsideError
from simlib.spaces.lattice import MAX_LINKED_VARIABLES

_REJECTION_BATCHES = (4, 64, 1024)


class Reals(Box):
    """Real vectors with `lower <= x <= upper` and `A @ x <= b`. `x` is a tuple of floats.

    Args:
        lower: The least value of each variable, which may be minus infinity. A lone number holds
            for every variable; the other bound, `names`, `A` or `log` then says how many there are.
        upper: The greatest, likewise, which may be infinity. A search takes the scale of an
            unbounded variable from `x0`.
        A: A row of coefficients for each linear constraint. Write an equality as two rows, one the
            negative of the other. Constraints hold to rounding: 1e-12 of the size of their terms.
        b: The limit of each constraint.
        log: Whether to search on a logarithmic scale: one flag, or one for each variable. Such a
            variable needs a positive `lower`. The bounds, `A` and `x` stay in its own units.
        names: With a name for each variable, a simulator can also write `x.rate` or `x["rate"]`.

    Raises:
        ValueError: No point is feasible.

    Example:
        >>> import simlib
        >>> space = simlib.Reals([0, 1], [1, 5], names=["share", "rate"])
        >>> space.value((0.5, 2.0)).rate
        2.0
        >>> shares = simlib.Reals(0, 1, A=[[1, 1, 1], [-1, -1, -1]], b=[1, -1])
        >>> shares.contains([0.1, 0.2, 0.7]), shares.contains([0.1, 0.2, 0.6])
        (True, False)
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
        log: bool | Sequence[bool] = False,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        flags = _flags(log)
        super().__init__(lower, upper, A, b, names, default_count=flags.size or 1)
        if flags.ndim and len(flags) != (count := len(self.lower)):
            raise ValueError(f"log must be one flag, or one for each of the {count} variables")
        self.log = np.full(len(self.lower), flags)
        for axis in np.flatnonzero(self.log & (self.lower <= 0)):
            raise ValueError(
                f"a log scale needs a positive lower bound, but lower[{axis}] = "
                f"{self.lower[axis]:g}"
            )
        halves = self.upper / 2 - self.lower / 2
        for axis in np.flatnonzero(np.isfinite(halves) & (halves > sys.float_info.max / 2)):
            raise ValueError(
                f"upper[{axis}] - lower[{axis}] overflows a float: for no bound, use math.inf"
            )
        # The variables that constraints link, their shape, and the box that is left of the bounds.
        self.linked = self.A.any(axis=0)
        self.shape: polytope.Polytope | None = None
        self.box = np.array([self.lower, self.upper])
        if self.linked.sum() > MAX_LINKED_VARIABLES:
            raise ValueError(f"A may link at most {MAX_LINKED_VARIABLES} variables")
        if self.linked.any():
            low, high = self.box[:, self.linked]
            self.shape = polytope.Polytope(low, high, self.A[:, self.linked], self.b)
            self.box[:, self.linked] = self.shape.lower, self.shape.upper
        elif (self.b < 0).any():
            raise ValueError(polytope.EMPTY_SPACE_MESSAGE)
        self.bounded = bool(np.isfinite(self.box).all())

    @property
    def size(self) -> int | None:
        return 1 if (self.box[0] == self.box[1]).all() else None

    def contains(self, point: ArrayLike) -> bool:
        vector = np.asarray(point, dtype=float)
        if vector.size != len(self.lower):
            return False
        is_in_box = super().contains(vector) and np.isfinite(vector).all()
        return bool(is_in_box and (not len(self.b) or polytope.satisfied(self.A, self.b, vector)))

    def start(self, rng: np.random.Generator) -> tuple[float, ...]:
        if self.bounded:
            return self.sample(rng)
        # An open range begins at zero, or one for a log scale, unless that is not inside it.
        x = []
        for low, high, log in zip(*self.box.tolist(), self.log.tolist(), strict=True):
            if high - low < np.inf:
                x.append(min(max(low**0.5 * high**0.5 if log else low / 2 + high / 2, low), high))
            elif low < log < high:
                x.append(float(log))
            else:
                x.append(low + (abs(low) or 1) if high == np.inf else high - (abs(high) or 1))
        vector = np.array(x)
        if self.shape is not None and not self.contains(vector):
            vector[self.linked] = self.shape.centre
        return tuple(vector.tolist())

    def sample(self, rng: np.random.Generator) -> tuple[float, ...]:
        """Draw a point uniformly at random, or log-uniformly on a log scale.

        The law is only nearly so under an equality, or if constraints cut off most of the box.

        Args:
            rng: A NumPy Generator.

        Returns:
            The point.

        Raises:
            ValueError: The space is unbounded.
        """
        if not self.bounded:
            raise ValueError(f"space {self!r} is unbounded, so it has no random point")
        if self.shape is None and not self.log.any():
            return tuple(rng.uniform(self.lower, self.upper).tolist())
        is_flat = self.shape is not None and len(self.shape.equalities)
        for batch in () if is_flat else _REJECTION_BATCHES:
            drawn = self.across(self.box, rng.random((batch, len(self.lower))))
            for vector in drawn[(drawn @ self.A.T <= self.b).all(axis=1)]:
                return tuple(vector.tolist())
        assert self.shape is not None
        [vector] = self.across(self.box, rng.random((1, len(self.lower))))
        log, box = self.log[self.linked], self.box[:, self.linked]
        vector[self.linked] = polytope_points.scattered(
            self.shape, log, self.shape.centre, box, 1, rng
        )[0]
        return tuple(vector.tolist())

    def across(self, box: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The vectors that are these shares of the way across a finite box. :meta private:"""
        low, high = self.warped(box)
        return np.asarray(np.clip(self.unwarped(low + shares * (high - low)), *box))

    def warped(self, vectors: np.ndarray) -> np.ndarray:
        """The vectors, with logarithms for the variables on a log scale. :meta private:"""
        return np.asarray(np.log(vectors, out=np.array(vectors, dtype=float), where=self.log))

    def unwarped(self, vectors: np.ndarray) -> np.ndarray:
        """The inverse of `warped`. :meta private:"""
        return np.asarray(np.exp(vectors, out=np.array(vectors, dtype=float), where=self.log))

    def point(self, x: Any, name: str = "x") -> tuple[float, ...]:
        if not self.contains(vector := self.vector(x, name)):
            raise OutsideError(f"{name} = {x!r} is outside {self!r}: {self._fault(vector)}")
        return tuple(vector.tolist())

    def _fault(self, vector: np.ndarray) -> str:
        """What an infeasible vector breaks. Shares that were rounded miss by too little to see."""
        for axis in np.flatnonzero((vector < self.lower) | (vector > self.upper)):
            return f"entry {axis} is not between {self.lower[axis]:g} and {self.upper[axis]:g}"
        excess = self.A @ vector - self.b
        row = np.argmax(excess - polytope.TOLERANCE * (np.abs(self.A) @ np.abs(vector)))
        return f"A[{row}] @ x exceeds b[{row}] by {excess[row]:.3g}"

    def points(self) -> Sequence[Point]:
        return [tuple(self.box[0].tolist())] if self.size == 1 else super().points()

    def __repr__(self) -> str:
        pieces = [reprlib.repr(self.lower.tolist()), reprlib.repr(self.upper.tolist())]
        if len(self.b):
            pieces.append("A @ x <= b")
        if self.log.any():
            pieces.append(f"log={True if self.log.all() else reprlib.repr(self.log.tolist())}")
        return f"Reals({', '.join(pieces)})"


def _flags(log: Any) -> np.ndarray:
    if not isinstance(log, list | tuple) and np.ndim(log) == 0:
        return np.array(checks.flag("log", log))
    return np.array([checks.flag("each entry of log", flag) for flag in log])

"""Vectors between bounds: what `Integers` and `Reals` share."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Space, checks
from simlib.core.outputs import as_mapping


class NamedVector(tuple[Any, ...]):
    """A tuple whose entries also answer to `x.nurses` and `x["nurses"]`."""

    def __new__(cls, values: Iterable[Any], names: Iterable[str]) -> "NamedVector":
        vector = super().__new__(cls, values)
        vars(vector).update(zip(names, vector, strict=True))
        return vector

    def __getitem__(self, key: Any) -> Any:
        return vars(self)[key] if isinstance(key, str) else super().__getitem__(key)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("x is read-only")

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedVector, (tuple(self), tuple(vars(self)))

    def __repr__(self) -> str:
        return f"({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


class Box(Space):
    """Vectors between inclusive bounds, with `A @ x <= b`."""

    # Whether the bounds were lone numbers. As a part of `Mixed`, it then gives a lone number too.
    is_scalar = False

    def __init__(
        self,
        lower: Any,
        upper: Any,
        A: ArrayLike | None,
        b: ArrayLike | None,
        names: Sequence[str] | None,
    ) -> None:
        self.lower, self.upper = self._bounds("lower", lower, -1), self._bounds("upper", upper, 1)
        if np.ndim(lower) == np.ndim(upper) == 0:
            self.is_scalar = True
        if len(self.lower) != len(self.upper):
            raise ValueError(f"lower has {len(self.lower)} entries but upper has {len(self.upper)}")
        for axis in np.flatnonzero(self.lower > self.upper):
            raise ValueError(
                f"lower[{axis}] = {self.lower[axis]:g} exceeds upper[{axis}] = {self.upper[axis]:g}"
            )
        self.names = None if names is None else _checked_names(names, len(self.lower))
        if (A is None) != (b is None):
            raise ValueError("A and b must be given together")
        variables = len(self.lower)
        self.A = np.empty((0, variables)) if A is None else checks.number_array("A", A, 2)
        self.b = np.empty(0) if b is None else checks.number_array("b", b)
        if self.A.shape != (len(self.b), variables):
            raise ValueError(
                f"A must have a row for each of the {len(self.b)} entries of b and a column for "
                f"each of the {variables} variables, but its shape is {self.A.shape}"
            )

    @staticmethod
    def _bounds(name: str, values: Any, outward: int) -> np.ndarray:
        """The bounds of one side as floats, which may be infinite in the `outward` direction."""
        try:
            array = np.asarray(values)
        except ValueError:
            return checks.number_array(name, values)
        if any(bound is None for bound in array.flat):
            unbounded = "math.inf" if outward > 0 else "-math.inf"
            raise ValueError(f"{name} must hold numbers, not None. For no bound, write {unbounded}")
        is_infinite = array == outward * math.inf if array.dtype.kind == "f" else False
        finite = np.where(is_infinite, 0, array) if np.any(is_infinite) else values
        return np.where(is_infinite, outward * math.inf, checks.number_array(name, finite))

    def value(self, point: tuple[Any, ...]) -> tuple[Any, ...]:
        return point if self.names is None else NamedVector(point, self.names)

    def contains(self, point: ArrayLike) -> bool:
        """Test whether a vector is feasible.

        Args:
            point: A number for each variable.

        Returns:
            Whether it keeps the bounds and the linear constraints, and for `Integers` is whole.
        """
        vector = np.asarray(point)
        return bool(((self.lower <= vector) & (vector <= self.upper)).all())

    def vector(self, x: Any, name: str) -> np.ndarray:
        """A user's `x`, feasible or not, as an array. Errors call it `name`. :meta private:"""
        labelled = vars(x) if isinstance(x, NamedVector) else as_mapping(x)
        if labelled and set(labelled) == set(self.names or ()):
            x = labelled
        if isinstance(x, dict) and self.names is not None:
            if set(x) != set(self.names):
                raise ValueError(f"{name} must have the keys {list(self.names)}, not {list(x)}")
            x = [x[key] for key in self.names]
        vector = checks.number_array(name, x)
        if len(vector) != len(self.lower):
            raise ValueError(f"{name} must have {len(self.lower)} entries, not {len(vector)}")
        return vector

    def _feasible_vector(self, x: Any, name: str) -> np.ndarray:
        vector = self.vector(x, name)
        if not self.contains(vector):
            raise ValueError(f"{name} = {x!r} is outside {self!r}")
        return vector


def _checked_names(names: Sequence[str], count: int) -> tuple[str, ...]:
    listed = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else None
    if listed is None or not all(isinstance(name, str) for name in listed):
        raise TypeError(f"names must be a list of strings, not {names!r}")
    if len(listed) != count or len(set(listed)) != count:
        raise ValueError(f"names must be {count} different strings, not {names!r}")
    return listed

"""Vectors between bounds: what `Integers` and `Reals` share."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Space, checks
from simlib.core.outputs import as_mapping


class OutsideError(ValueError):
    """`x` has the right form, but breaks a bound or a constraint, or is not among the choices."""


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

    # Whether it is one variable between lone numbers. As a part of `Mixed`, it then gives a number.
    is_scalar = False

    def __init__(
        self,
        lower: Any,
        upper: Any,
        A: ArrayLike | None,
        b: ArrayLike | None,
        names: Sequence[str] | None,
        default_count: int = 1,
    ) -> None:
        """A lone bound holds for every variable. The other bound, `names` or `A` says how many."""
        self.lower, self.upper = self._bounds("lower", lower, -1), self._bounds("upper", upper, 1)
        self.names = None if names is None else _listed_names(names)
        if (A is None) != (b is None):
            raise ValueError("A and b must be given together")
        matrix = None if A is None else checks.number_array("A", A, 2)
        if np.ndim(lower) or np.ndim(upper):
            variables = len(self.lower if np.ndim(lower) else self.upper)
        else:
            columns = default_count if matrix is None else matrix.shape[1]
            variables = len(self.names) if self.names else columns
            if variables == 1:
                self.is_scalar = True
        self.lower = self.lower if np.ndim(lower) else self.lower.repeat(variables)
        self.upper = self.upper if np.ndim(upper) else self.upper.repeat(variables)
        if len(self.upper) != variables:
            raise ValueError(
                f"lower has {variables} entries but upper has {len(self.upper)}. For one bound on "
                f"every variable, give a number and not a list"
            )
        for axis in np.flatnonzero(self.lower > self.upper):
            raise ValueError(
                f"lower[{axis}] = {self.lower[axis]:g} exceeds upper[{axis}] = {self.upper[axis]:g}"
            )
        if self.names is not None and not len(self.names) == len(set(self.names)) == variables:
            raise ValueError(f"names must be {variables} different strings, not {names!r}")
        self.A = np.empty((0, variables)) if matrix is None else matrix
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


def _listed_names(names: Sequence[str]) -> tuple[str, ...]:
    is_list = isinstance(names, Iterable) and not isinstance(names, str | set | frozenset)
    listed = tuple(names) if is_list else None
    if listed is None or not all(isinstance(name, str) for name in listed):
        raise TypeError(f"names must be a list of strings, not {names!r}")
    return listed

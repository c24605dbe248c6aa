"""Vectors between bounds: `Reals`, and what it shares with `Integers`."""

import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Point, Space, checks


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
    """Vectors between inclusive bounds."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike, names: Sequence[str] | None) -> None:
        self.lower = checks.number_array("lower", lower)
        self.upper = checks.number_array("upper", upper)
        if len(self.lower) != len(self.upper):
            raise ValueError(f"lower has {len(self.lower)} entries but upper has {len(self.upper)}")
        for axis in np.flatnonzero(self.lower > self.upper):
            raise ValueError(
                f"lower[{axis}] = {self.lower[axis]:g} exceeds upper[{axis}] = {self.upper[axis]:g}"
            )
        self.names = None if names is None else _checked_names(names, len(self.lower))

    def value(self, point: tuple[Any, ...]) -> tuple[Any, ...]:
        return point if self.names is None else NamedVector(point, self.names)

    def contains(self, point: ArrayLike) -> bool:
        """Test whether a vector is feasible.

        Args:
            point: A number for each variable.

        Returns:
            Whether it keeps the bounds, and for `Integers` is whole and keeps the constraints too.
        """
        vector = np.asarray(point)
        return bool(((self.lower <= vector) & (vector <= self.upper)).all())

    def vector(self, x: Any, name: str) -> np.ndarray:
        """A user's `x`, feasible or not, as an array. Errors call it `name`. :meta private:"""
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


class Reals(Box):
    """Real vectors with `lower <= x <= upper`. `x` is a tuple of floats.

    Args:
        lower: The least value of each variable, which must be finite.
        upper: The greatest, likewise.
        names: With a name for each variable, a simulator can also write `x.rate` or `x["rate"]`.

    Example:
        >>> import simlib
        >>> space = simlib.Reals([0, 1], [1, 5], names=["share", "rate"])
        >>> space.contains([0.5, 6])
        False
        >>> space.value((0.5, 2.0)).rate
        2.0
    """

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, *, names: Sequence[str] | None = None
    ) -> None:
        super().__init__(lower, upper, names)

    @property
    def size(self) -> int | None:
        return 1 if (self.lower == self.upper).all() else None

    def sample(self, rng: np.random.Generator) -> tuple[float, ...]:
        return tuple(rng.uniform(self.lower, self.upper).tolist())

    def point(self, x: Any, name: str = "x") -> tuple[float, ...]:
        return tuple(self._feasible_vector(x, name).tolist())

    def points(self) -> Sequence[Point]:
        return [tuple(self.lower.tolist())] if self.size == 1 else super().points()

    def __repr__(self) -> str:
        return f"Reals({reprlib.repr(self.lower.tolist())}, {reprlib.repr(self.upper.tolist())})"

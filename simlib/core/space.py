"""Kinds of decision: one of a list, or a vector of reals. `Integers` has a file of its own.

Solvers handle *points*, which are hashable and ordered: a position for `Choices`, a tuple
otherwise. Users see *values*. `Space.value` and `Space.point` translate.
"""

import itertools
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import checks

Point = Any

MOST_LISTED = 1_000_000
# For the solvers that keep a matrix, or a constraint, as wide as the space.
MOST_VARIABLES = 1000


class Space(ABC):
    """A set of feasible decisions."""

    bounded = True

    @property
    @abstractmethod
    def size(self) -> int | None:
        """How many points there are, or None if they cannot be counted."""

    @abstractmethod
    def sample(self, rng: np.random.Generator) -> Point:
        """A uniformly random point."""

    @abstractmethod
    def value(self, point: Point) -> Any:
        """The `x` that the simulator receives for `point`."""

    @abstractmethod
    def point(self, x: Any, name: str = "x") -> Point:
        """The point for a user's `x`. Errors call it `name`."""

    def start(self, rng: np.random.Generator) -> Point:
        """Where a search begins if it is not told."""
        return self.sample(rng)

    def points(self) -> Sequence[Point]:
        """Every point, in order."""
        raise ValueError(f"space {self!r} has too many points to list")


class Choices(Space):
    """One of a list of alternatives, which may be any objects. `x` is the value itself.

    It is not a copy, so a simulator must not change it.
    """

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, set | frozenset):
            raise TypeError("values must be in order for a seed to repeat a run: sort the set")
        if not isinstance(values, Iterable):
            raise TypeError(f"values must be a list of alternatives, not {values!r}")
        if hasattr(values, "columns"):
            raise TypeError('values is a table: pass a column, or table.to_dict("records")')
        if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind not in "Mm":
            values = values.tolist()
        self.values = tuple(itertools.islice(values, MOST_LISTED + 1))
        if not 1 <= len(self.values) <= MOST_LISTED:
            raise ValueError(f"values must hold from 1 to {MOST_LISTED:,} alternatives")

    @property
    def size(self) -> int:
        return len(self.values)

    def sample(self, rng: np.random.Generator) -> int:
        return int(rng.random() * len(self.values))

    def value(self, point: int) -> Any:
        return self.values[point]

    def point(self, x: Any, name: str = "x") -> int:
        try:
            return self._positions[x]
        except (KeyError, TypeError):
            for position, value in enumerate(self.values):
                if same_value(value, x):
                    return position
        raise ValueError(f"{name} must be one of the choices, not {x!r}")

    def points(self) -> range:
        return range(len(self.values))

    @cached_property
    def _positions(self) -> dict[Any, int]:
        try:
            return {self.values[position]: position for position in reversed(self.points())}
        except TypeError:
            return {}

    def __repr__(self) -> str:
        return f"Choices({reprlib.repr(list(self.values))})"


def same_value(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    try:
        return bool(one == other)
    except ValueError:  # containers of arrays have no single truth value
        return repr(one) == repr(other)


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
        """Whether a vector of the right length and kind is feasible."""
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

    With `names`, a simulator can also write `x.rate` or `x["rate"]`.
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

"""What every space of decisions offers. The spaces themselves are in `simlib.spaces`.

Solvers handle *points*, which are hashable and ordered: a position for `Choices`, a tuple
otherwise. Users see *values*. `Space.value` and `Space.point` translate.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

Point = Any

MAX_LISTED = 1_000_000
# For the solvers that keep a matrix, or a constraint, as wide as the space.
MAX_VARIABLES = 1000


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


def same_value(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    try:
        return bool(one == other)
    except ValueError:  # containers of arrays have no single truth value
        return repr(one) == repr(other)

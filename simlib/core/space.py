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
        """Draw a point uniformly at random.

        Args:
            rng: A NumPy Generator.

        Returns:
            The point. `value` turns it into an `x`.
        """

    @abstractmethod
    def value(self, point: Point) -> Any:
        """Translate a solver's point into the user's terms.

        Args:
            point: A position for `Choices`, and a tuple otherwise.

        Returns:
            The `x` that the simulator receives.
        """

    @abstractmethod
    def point(self, x: Any, name: str = "x") -> Point:
        """Translate a user's `x` into a solver's point.

        Args:
            x: One of the choices, or a vector; with `names`, also a dict.
            name: What to call `x` in an error.

        Returns:
            A position for `Choices`, and a tuple otherwise.

        Raises:
            ValueError: `x` is not in the space.
        """

    def start(self, rng: np.random.Generator) -> Point:
        """Choose where a search begins if it is given no `x0`.

        Args:
            rng: A NumPy Generator.

        Returns:
            A random point; or a feasible one with any unbounded variables near zero.
        """
        return self.sample(rng)

    def points(self) -> Sequence[Point]:
        """List the space.

        Returns:
            Every point, in order.

        Raises:
            ValueError: There are too many to list.
        """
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

"""Integers, reals and choices in one decision."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from simlib.core import Point, Space
from simlib.core.outputs import as_mapping
from simlib.core.space import MAX_LISTED
from simlib.spaces.box import Box, NamedVector, OutsideError
from simlib.spaces.choices import Choices


class Mixed(Space):
    """Several spaces, joined by name. `x` has an entry for each: `x.staff`, or `x["staff"]`.

    A part with one variable between lone numbers gives a number, `Choices` gives the value, and any
    other part gives a tuple. Linear constraints hold within a part, and not between parts.

    Args:
        parts: A `Choices`, `Integers` or `Reals` for each name, as keyword arguments.

    Example:
        >>> import simlib
        >>> space = simlib.Mixed(
        ...     staff=simlib.Integers(1, 20),
        ...     rates=simlib.Reals([0.01, 0.01], [1, 1], log=True),
        ...     rule=simlib.Choices(["fifo", "spt"]),
        ... )
        >>> point = space.point({"staff": 4, "rates": [0.1, 0.5], "rule": "spt"})
        >>> point
        (4, 0.1, 0.5, 1)
        >>> space.value(point)
        (staff=4, rates=(0.1, 0.5), rule='spt')
    """

    def __init__(self, /, **parts: Choices | Box) -> None:
        if not parts:
            raise ValueError("Mixed needs at least one part, such as staff=Integers(1, 20)")
        for name, part in parts.items():
            if not isinstance(part, Choices | Box):
                raise TypeError(f"{name} must be a Choices, Integers or Reals, not {part!r}")
        self.parts, self.names = parts, tuple(parts)
        self.bounded = all(part.bounded for part in parts.values())
        # Each part, with where it lies in a point: at one position for Choices, else in a slice.
        self.layout: list[tuple[Choices | Box, Any]] = []
        self.width = 0
        for part in parts.values():
            end = self.width + (len(part.lower) if isinstance(part, Box) else 1)
            place = slice(self.width, end) if isinstance(part, Box) else self.width
            self.layout.append((part, place))
            self.width = end

    @property
    def size(self) -> int | None:
        sizes = [part.size for part in self.parts.values()]
        return None if None in sizes else math.prod(size or 1 for size in sizes)

    def sample(self, rng: np.random.Generator) -> tuple[Any, ...]:
        if not self.bounded:
            raise ValueError(f"space {self!r} is unbounded, so it has no random point")
        return _joined(part.sample(rng) for part in self.parts.values())

    def start(self, rng: np.random.Generator) -> tuple[Any, ...]:
        return _joined(part.start(rng) for part in self.parts.values())

    def value(self, point: Point) -> NamedVector:
        entries = [
            point[place][0]
            if isinstance(part, Box) and part.is_scalar
            else part.value(point[place])
            for part, place in self.layout
        ]
        return NamedVector(entries, self.names)

    def point(self, x: Any, name: str = "x") -> tuple[Any, ...]:
        """Translate a user's `x` into a solver's point.

        Args:
            x: A dict, named tuple or pandas row with the name of each part; or a tuple with an
                entry for each, in order.
            name: What to call `x` in an error.

        Returns:
            One flat tuple of numbers, part after part. A choice is its position in its list.

        Raises:
            ValueError: `x` is not in the space.
        """
        if isinstance(x, NamedVector):
            x = vars(x)
        elif (labelled := as_mapping(x)) is not None and set(labelled) == set(self.names):
            x = labelled
        if isinstance(x, Mapping):
            if set(x) != set(self.names):
                raise ValueError(f"{name} must have the keys {list(self.names)}, not {list(x)}")
            x = [x[key] for key in self.names]
        is_list = isinstance(x, list | tuple) or (isinstance(x, np.ndarray) and x.ndim > 0)
        if not is_list or len(x) != len(self.names):
            raise ValueError(
                f"{name} must be a dict or a tuple, with an entry for each of {list(self.names)}, "
                f"not {x!r}"
            )
        points, outside = [], None
        for (key, part), entry in zip(self.parts.items(), x, strict=True):
            try:
                points.append(part.point(entry, f"{name}.{key}"))
            except OutsideError as error:  # it must not hide a later entry that makes no sense
                outside = outside or error
        if outside:
            raise outside
        return _joined(points)

    def contains(self, x: Any) -> bool:
        """Test whether a decision is feasible.

        Args:
            x: As the simulator receives it, or as a dict.

        Returns:
            Whether each entry is in its part.
        """
        try:
            self.point(x)
        except (TypeError, ValueError):
            return False
        return True

    def points(self) -> Sequence[Point]:
        if self.size is None or self.size > MAX_LISTED:
            return super().points()
        return list(map(_joined, itertools.product(*(it.points() for it in self.parts.values()))))

    def __repr__(self) -> str:
        return f"Mixed({', '.join(f'{name}={part!r}' for name, part in self.parts.items())})"


def _joined(points: Iterable[Point]) -> tuple[Any, ...]:
    """The parts' points as one flat tuple."""
    return tuple(entry for it in points for entry in (it if isinstance(it, tuple) else (it,)))

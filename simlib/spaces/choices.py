"""One of a list of alternatives."""

import itertools
import reprlib
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from simlib.core import Space
from simlib.core.space import MAX_LISTED, same_value
from simlib.spaces.box import OutsideError

# How a table's empty cell prints. It is a fault in the data, and not a choice that was dropped.
_BLANKS = ("", "nan", "None", "<NA>", "NaT")


class Choices(Space):
    """One of a list of alternatives, which may be any objects. `x` is the value itself.

    It is not a copy, so a simulator must not change it.

    Args:
        values: From 1 to 1,000,000 alternatives, in a fixed order. A dict gives its keys. A set
            is refused, and so is a lone string.

    Example:
        >>> import simlib
        >>> space = simlib.Choices(["fifo", "shortest first", "priority"])
        >>> space.size, space.point("priority"), space.value(0)
        (3, 2, 'fifo')
    """

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, set | frozenset):
            raise TypeError("values must be in order for a seed to repeat a run: sort the set")
        if isinstance(values, str | bytes | bytearray):
            text = reprlib.repr(values)
            raise TypeError(
                f"values must be a list of alternatives, not the lone string {text}. Write "
                f"Choices([{text}]) for that one choice, or Choices(list({text})) for its letters"
            )
        if not np.iterable(values):
            raise TypeError(f"values must be a list of alternatives, not {values!r}")
        if hasattr(values, "columns"):
            raise TypeError('values is a table: pass a column, or table.to_dict("records")')
        if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind not in "Mm":
            values = values.tolist()
        self.values = tuple(itertools.islice(values, MAX_LISTED + 1))
        if not 1 <= len(self.values) <= MAX_LISTED:
            raise ValueError(f"values must hold from 1 to {MAX_LISTED:,} alternatives")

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
                with suppress(TypeError):  # pandas' NA is neither equal nor unequal to anything
                    if same_value(value, x):
                        return position
        kind = ValueError if str(x).strip() in _BLANKS else OutsideError
        raise kind(f"{name} must be one of the choices, not {x!r}")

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

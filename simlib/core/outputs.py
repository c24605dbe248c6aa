"""Simulators with several outputs, and the limits that constraints put on their means."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from simlib.core.errors import as_observation

# Every output of every final replication is kept, and each constraint has a model of its own.
MAX_OUTPUTS, MAX_CONSTRAINTS = 1000, 50

# In a table, an output whose name is taken by another column has this before its name.
COLUMN_PREFIX = "output_"

Constraints = Mapping[str, tuple[float | None, float | None]]


class OutputKeysError(TypeError):
    """A simulator's outputs are not those that its problem names. No retry can mend that."""


class Measured(float):
    """An observation of the objective, or its cost, that carries all its replication's outputs.

    An output that was a bool stays one, as only its type can show that it is a yes or a no.
    """

    __slots__ = ("outputs",)
    outputs: Mapping[str, float]

    def __new__(cls, value: float, outputs: Mapping[str, float]) -> "Measured":
        measured = super().__new__(cls, value)
        measured.outputs = outputs
        return measured

    def __reduce__(self) -> tuple[Any, ...]:
        return Measured, (float(self), self.outputs)


def cost_of(observation: float, sign: float) -> float:
    """An observation with the sign of a cost, and with any outputs that it carries."""
    if isinstance(observation, Measured):
        return observation if sign > 0 else Measured(-observation, observation.outputs)
    return sign * observation


class Limit(NamedTuple):
    """One side of a constraint. `sign` is 1 for an upper limit, and −1 for a lower one."""

    name: str
    sign: float
    bound: float

    def excess(self, outputs: Mapping[str, float]) -> float:
        """How far the output lies beyond the limit: zero or less if it keeps it."""
        return self.sign * (outputs[self.name] - self.bound)

    @property
    def rounding(self) -> float:
        """The excess that is put down to rounding: an exact 0.1 + 0.2 keeps a limit of 0.3."""
        return 1e-12 * abs(self.bound)

    def is_kept_by(self, means: Mapping[str, float]) -> bool:
        return bool(self.excess(means) <= self.rounding)

    def __str__(self) -> str:
        return f"{self.name} {'<=' if self.sign > 0 else '>='} {self.bound:.10g}"


def limits_of(constraints: Constraints) -> tuple[Limit, ...]:
    return tuple(
        Limit(name, sign, bound)
        for name, ends in constraints.items()
        for sign, bound in zip((-1.0, 1.0), ends, strict=True)
        if bound is not None
    )


def checked_constraints(constraints: Any) -> dict[str, tuple[float | None, float | None]]:
    """A copy of a user's constraints, with None for each end that is open."""
    if not isinstance(constraints, Mapping):
        raise TypeError(
            f'constraints must be a dict such as {{"served": (0.9, None)}}, not {constraints!r}'
        )
    if len(constraints) > MAX_CONSTRAINTS:
        raise ValueError(f"constraints may bound at most {MAX_CONSTRAINTS} outputs")
    return {name: _checked_ends(name, ends) for name, ends in constraints.items()}


def _checked_ends(name: Any, ends: Any) -> tuple[float | None, float | None]:
    if not isinstance(name, str):
        raise TypeError(f"constraints must have the names of outputs for keys, not {name!r}")
    label = f"constraints[{name!r}]"
    is_pair = isinstance(ends, tuple | list | np.ndarray) and np.shape(ends) == (2,)
    if not is_pair or not all(end is None or isinstance(end, Real) for end in ends):
        raise TypeError(
            f"{label} must be a pair (low, high) of numbers, with None for an open end, "
            f"not {ends!r}. At least 0.8 is (0.8, None), and at most 5 is (None, 5)"
        )
    low = -math.inf if ends[0] is None else float(ends[0])
    high = math.inf if ends[1] is None else float(ends[1])
    if low == high:
        raise ValueError(
            f"{label} needs low < high: no sample can show that a mean equals {low:g} exactly"
        )
    if not low < high:
        raise ValueError(f"{label} needs low < high, not {ends!r}")
    if math.isinf(low) and math.isinf(high):
        raise ValueError(f"{label} has no finite end, so it bounds nothing")
    return None if math.isinf(low) else low, None if math.isinf(high) else high


def as_mapping(returned: Any) -> dict[Any, Any] | None:
    """The outputs in a mapping, a named tuple or a pandas row or table; None for anything else."""
    if hasattr(returned, "_asdict"):
        return dict(returned._asdict())
    return dict(returned.items()) if hasattr(returned, "items") else None


def check_keys(keys: Iterable[Any], objective: str | None, constrained: Iterable[str]) -> None:
    """Refuse outputs that lack the objective or a constrained one, and list those there are."""
    keys = list(keys)
    if objective is None:
        raise OutputKeysError(
            f"it returned the outputs {_listed(keys)}: say which one to optimize, with objective="
        )
    if missing := [name for name in (objective, *constrained) if name not in keys]:
        raise OutputKeysError(
            f"it returned the outputs {_listed(keys)}, without {_listed(missing)}"
        )
    if len(keys) > MAX_OUTPUTS:
        raise OutputKeysError(f"it returned {len(keys):,} outputs, and may have {MAX_OUTPUTS:,}")
    if unnamed := [key for key in keys if not isinstance(key, str)]:
        raise OutputKeysError(f"the names of its outputs must be strings, not {unnamed[0]!r}")


def as_measured(returned: Any, objective: str | None, constrained: Sequence[str] = ()) -> float:
    """What a simulator returned: a `Measured` if there is an `objective`, else a plain float.

    An output that is only reported may be None or NaN, as the mean wait is on a day with no
    patients, or infinite, as a ratio may be. It is then left out of that replication.
    """
    if hasattr(returned, "columns"):
        returned = _only_row(returned)
    if (given := as_mapping(returned)) is None:
        if objective is None:
            return as_observation(returned)
        wanted = _listed(list(dict.fromkeys([objective, *constrained])))
        hint = " (is a return statement missing?)" if returned is None else ""
        raise TypeError(
            f"it returned {reprlib.repr(returned)}, not a mapping with the keys {wanted}{hint}"
        )
    check_keys(given, objective, constrained)
    outputs = {}
    for name, value in given.items():
        is_missing = value is None or (
            isinstance(value, float | np.floating) and not math.isfinite(value)
        )
        if is_missing and name != objective and name not in constrained:
            continue
        try:
            is_bool = isinstance(value, bool | np.bool_)
            outputs[name] = bool(value) if is_bool else as_observation(value)
        except (TypeError, ValueError) as cause:
            raise type(cause)(f"for the output {name!r} {cause}") from None
    assert objective is not None
    return Measured(outputs[objective], outputs)


def _only_row(table: Any) -> dict[Any, Any]:
    if len(table) != 1:
        raise TypeError(
            f"it returned a table of {len(table):,} rows, and a replication is one row. Summarize "
            "it, as with .mean() or .iloc[-1]"
        )
    return {name: next(iter(table[name])) for name in table.columns}


def columns_for(names: Iterable[str], taken: Iterable[str]) -> dict[str, str]:
    """The column of a table for each output, beside the columns that are `taken`."""
    columns, fixed = {name: name for name in names}, set(taken)
    for name in [name for name in columns if name in fixed]:
        while columns[name] in fixed or columns[name] in columns:
            columns[name] = COLUMN_PREFIX + columns[name]
    return columns


def _listed(keys: Sequence[Any], most: int = 30) -> str:
    return ", ".join([*map(repr, keys[:most]), *["…"] * (len(keys) > most)]) or "(none)"

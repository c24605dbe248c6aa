"""Observations that were made elsewhere, as a user gives them to a run: in a table, or in pairs."""

import ast
import os
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from simlib.core import Point, Problem, Result, Space
from simlib.core.outputs import COLUMN_PREFIX, as_mapping, as_measured, check_keys
from simlib.engine.storage.tables import OWN_COLUMNS
from simlib.spaces import Box, Choices, Mixed
from simlib.spaces.box import NamedVector, OutsideError

if TYPE_CHECKING:
    import pandas as pd

MAX_EARLIER = 10_000_000
_NOT_VARIABLES = {"observation", "rep", "replication", "run", "trial", "seed", "index", "id"}


class Earlier(dict[Point, list[float]]):
    """The observations of each point, and what the result must say of any that were left out."""

    notes: tuple[str, ...] = ()


def checked_earlier(earlier: Any, problem: Problem) -> Earlier:
    """The observations that lie in the space, from a table, a mapping or pairs."""
    observations: dict[Point, list[float]] = {}
    count, first_outside = 0, None
    for row, x, values in _rows(earlier, problem):
        try:
            own = observations.setdefault(_point(x, problem.space, f"earlier, {row}: x"), [])
        except OutsideError as error:
            own, first_outside = [], first_outside or (row, error)
        for value in values if _is_many(values, problem) else [values]:
            own.append(_observation(value, problem, f"earlier, {row}"))
            if (count := count + 1) > MAX_EARLIER:
                raise ValueError(f"earlier may hold at most {MAX_EARLIER:,} observations")
    # Sorted, so that the order of the rows changes nothing.
    kept = Earlier(
        (point, sorted(own, key=lambda y: (y, *getattr(y, "outputs", {}).values())))
        for point, own in sorted(observations.items())
        if own
    )
    if first_outside and (left_out := count - sum(map(len, kept.values()))):
        row, cause = first_outside
        if not kept:
            raise ValueError(f"{cause}. None of the earlier observations is in the space")
        kept.notes = (
            f"left out {left_out:,} of the {count:,} earlier observations for lying outside the "
            f"space, beginning with {row}",
        )
    return kept


def _is_many(values: Any, problem: Problem) -> bool:
    if problem.objective is not None and problem.objective in (as_mapping(values) or ()):
        return False
    is_lone = isinstance(values, str | Mapping) or getattr(values, "shape", None) == ()
    return isinstance(values, Iterable) and not is_lone


def _observation(value: Any, problem: Problem, label: str) -> float:
    """Only the deciding outputs are kept, as the others are estimated from fresh replications."""
    outputs, constrained = as_mapping(value), tuple(problem.constraints)
    try:
        if outputs is None:  # a lone number will do, unless there are constraints
            return as_measured(value, problem.objective if constrained else None, constrained)
        check_keys(outputs, problem.objective, constrained)
        deciding = {name: outputs[name] for name in problem.deciding_outputs}
        return as_measured(deciding, problem.objective, constrained)
    except (TypeError, ValueError, OverflowError) as cause:
        kind = TypeError if isinstance(cause, TypeError) else ValueError
        if constrained or outputs is not None:
            raise kind(f"{label} cannot be used: {cause}") from None
        raise kind(f"{label}: an observation must be a finite number, not {value!r}") from None


def _point(x: Any, space: Space, name: str) -> Point:
    try:
        return space.point(x, name)
    except (TypeError, ValueError):
        if (parsed := _from_text(x, space)) is x:
            raise
    return space.point(parsed, name)


def _from_text(x: Any, space: Space) -> Any:
    """An `x` that has been through a CSV file, which makes text of a tuple; or else `x` itself."""
    if isinstance(space, Mixed) and isinstance(x, tuple) and len(x) == len(space.names):
        labelled = vars(x) if isinstance(x, NamedVector) else as_mapping(x) or {}
        entries = map(labelled.get, space.names) if set(labelled) == set(space.names) else x
        return tuple(map(_from_text, entries, space.parts.values()))
    if isinstance(x, str) and not (isinstance(space, Choices) and _is_a_choice(x, space)):
        text = re.sub(r"[^(,=]+=", "", x) if isinstance(space, Box) else x  # (a=1, b=2)
        with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            return ast.literal_eval(text)
    return x


def _is_a_choice(x: str, space: Choices) -> bool:
    with suppress(ValueError):
        return space.point(x) >= 0
    return False


def _rows(earlier: Any, problem: Problem) -> Iterator[tuple[str, Any, Any]]:
    """What to call each row in an error, its `x`, and its observation or observations."""
    if hasattr(earlier, "columns"):
        yield from _table_rows(earlier, problem)
        return
    if isinstance(earlier, Result):
        raise TypeError(
            "earlier needs observations, and a Result keeps only their summaries. Give that run a "
            "checkpoint, and pass simlib.read_checkpoint(path)"
        )
    if isinstance(earlier, str | os.PathLike) or not isinstance(earlier, Iterable):
        raise TypeError(
            f"earlier must be a DataFrame or pairs of x and observation, not {earlier!r}. For a "
            "file, pass pandas.read_csv(path) or simlib.read_checkpoint(path)"
        )
    for number, pair in enumerate(earlier.items() if hasattr(earlier, "items") else earlier, 1):
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise TypeError(
                f"earlier must hold pairs of x and observation, not {reprlib.repr(pair)}"
            )
        yield f"pair {number}", pair[0], pair[1]


def _table_rows(table: "pd.DataFrame", problem: Problem) -> Iterator[tuple[str, Any, Any]]:
    if len(table) > MAX_EARLIER:
        raise ValueError(f"earlier may hold at most {MAX_EARLIER:,} observations")
    space, outputs = problem.space, _output_columns(table, problem)
    x_columns, is_whole = _x_columns(table, space, list(outputs.values()))
    y_columns = list(outputs.values()) or _observation_column(table, x_columns)
    if not (x_columns and y_columns):
        wanted = "x" if isinstance(space, Choices) else "x, or one for each variable,"
        each = "each output" if outputs else "observation"
        hint = "; give read_checkpoint the space that its run had" if "position" in table else ""
        raise ValueError(
            f"earlier needs a row for each replication, with a column called {wanted} and one "
            f"called {'after ' * bool(outputs)}{each}. It has {list(table.columns)}{hint}"
        )
    table = table.dropna(how="all")
    if "failure" in table and "failure" not in y_columns:
        is_unmarked = table["failure"].isna() | (table["failure"] == "")
        table = table[table[y_columns[0]].notna() | is_unmarked]
    xs, ys = (
        zip(*(table[column].tolist() for column in columns), strict=True)
        for columns in (x_columns, y_columns)
    )
    for label, x, y in zip(table.index, xs, ys, strict=True):
        observation = dict(zip(outputs, y, strict=True)) if outputs else y[0]
        yield f"row {label}", x[0] if is_whole else x, observation


def _column(table: "pd.DataFrame", name: str) -> Any:
    """The column of this name, or else of this name in another case or with spaces; or None."""
    alike = (it for it in table.columns if str(it).strip().lower() == name.lower())
    return name if name in table.columns else next(alike, None)


def _named_columns(table: "pd.DataFrame") -> list[Any]:
    # pandas gives such a name to a row number that was saved with the table.
    return [it for it in table.columns if not str(it).startswith("Unnamed:")]


def _output_columns(table: "pd.DataFrame", problem: Problem) -> dict[str, Any]:
    """The column of each deciding output. Without constraints, a lone observation may do."""
    found = {
        name: _column(table, COLUMN_PREFIX + name) or _column(table, name)
        for name in problem.deciding_outputs
    }
    if not problem.constraints and None in found.values():
        return {}
    if found and found[problem.deciding_outputs[0]] is None:
        found[problem.deciding_outputs[0]] = _column(table, "observation")
    if missing := [name for name, column in found.items() if column is None]:
        raise ValueError(
            f"earlier needs a row for each replication, with a column for each of the outputs "
            f"{list(found)}. It lacks {missing}, and has {list(table.columns)}"
        )
    return found


def _observation_column(table: "pd.DataFrame", x_columns: list[Any]) -> list[Any]:
    """The column called observation, or else the only one left; or none."""
    others = [it for it in _named_columns(table) if it not in x_columns]
    if (named := _column(table, "observation")) in others:
        return [named]
    return others if len(others) == 1 else []


def _x_columns(table: "pd.DataFrame", space: Space, outputs: list[Any]) -> tuple[list[Any], bool]:
    """The columns that hold `x`, if any do, and whether one of them holds the whole of it."""
    names = getattr(space, "names", None) or ()
    size = len(space.lower) if isinstance(space, Box) else max(1, len(names))
    whole, variables = _column(table, "x"), [_column(table, name) for name in names]
    if whole is not None and size > 1 and table[whole].dtype.kind in "iuf":
        whole = None
    # A variable with the name of one of read_checkpoint's columns has no column of its own there.
    is_hidden = not set(OWN_COLUMNS).isdisjoint(names) and set(OWN_COLUMNS) <= set(table.columns)
    is_hidden |= isinstance(space, Box) and whole in variables
    if names and None not in variables and not (whole is not None and is_hidden):
        return variables, size == 1 and isinstance(space, Box)
    if whole is not None:
        return [whole], True
    if isinstance(space, Box) and not names and (outputs or _column(table, "observation")):
        columns = [it for it in _named_columns(table) if it not in outputs]
        return _unnamed_variables(columns, size, bool(outputs)), size == 1
    return [], False


def _unnamed_variables(columns: list[Any], size: int, has_outputs: bool) -> list[Any]:
    """The columns of a space's variables: in order of their numbers, or else as they stand."""
    found = {str(it).strip().lower(): it for it in columns}
    variables = [name for name in found if name not in _NOT_VARIABLES]
    if has_outputs:  # the other columns may be outputs too, so x1, x2 and so on come first
        variables = [name for name in variables if re.fullmatch(r"x_?\d+", name)] or variables
    numbered = [match for name in variables if (match := re.fullmatch(r"(\D*)(\d+)", name))]
    if len(numbered) == len(variables) and len({match[1] for match in numbered}) == 1:
        variables = [match[0] for match in sorted(numbered, key=lambda match: int(match[2]))]
    return [found[name] for name in variables] if len(variables) == size else []

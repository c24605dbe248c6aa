"""A checkpoint's observations as a table."""

import json
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simlib.core import Space
from simlib.core.errors import Failure
from simlib.core.outputs import columns_for
from simlib.core.result import frame
from simlib.engine.storage import checkpoint, fingerprint
from simlib.engine.streams import STAGE_NAMES
from simlib.spaces import Choices, Mixed, Reals

if TYPE_CHECKING:
    import pandas as pd

OWN_COLUMNS = ("x", "observation", "stage", "stream", "failure")
_MAX_BYTES_OF_CHOICES = 100_000


def read_checkpoint(path: str | os.PathLike[str], space: Space | None = None) -> "pd.DataFrame":
    """Read a checkpoint's observations. Its run may be unfinished, or still going.

    Args:
        path: A file that `solve` or `AskTell` wrote.
        space: The run's space. It is needed only to give `x` for `Choices` other than numbers or
            text, also within `Mixed`, and for any `Choices` in a checkpoint of format 1.

    Returns:
        A table with a row for each replication, which `earlier=` accepts: `x`, `observation`,
        `stage` ("search", "final" or "timing"), `stream`, and `failure`, which is empty unless the
        observation is NaN. Each named variable and each output has a column too. Where `x` is
        unknown, `position` in the list stands in its place.

    Example:
        >>> import pathlib, tempfile
        >>> import simlib
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = pathlib.Path(folder.name, "run.jsonl")
        >>> problem = simlib.Problem(lambda x, rng: rng.normal(x), simlib.Choices([7, 1, 4]))
        >>> _ = simlib.solve(problem, simlib.OCBA(), budget=30, seed=1, checkpoint=path)
        >>> simlib.read_checkpoint(path).groupby("x").observation.count().to_dict()
        {1: 10, 4: 10, 7: 10}
        >>> folder.cleanup()
    """
    header, journal, _ = checkpoint.read(Path(path))
    entries, described = list(journal.entries()), header.get("run", {}).get("space", {})
    if space is not None and header and not fingerprint.describes(described, space):
        raise ValueError(
            f"space is not the one that checkpoint {path} was made with. Give the one that its "
            f"run had, or none, even if the table is for a run on another space"
        )
    if space is None and "choices" in header:
        space = _stand_in(described, header["choices"])
    xs = [it.point if space is None else space.value(it.point) for it, _ in entries]
    names = getattr(space, "names", described.get("names")) or ()
    variables: dict[str, Any] = {
        name: frame({"x": [x[axis] for x in xs]})["x"]
        for axis, name in enumerate(names)
        if name not in OWN_COLUMNS
    }
    rows = [getattr(outcome, "outputs", {}) for _, outcome in entries]
    columns = columns_for((name for row in rows for name in row), [*OWN_COLUMNS, *variables])
    table = frame(
        {
            "x": xs,
            **variables,
            "observation": [
                math.nan if isinstance(it, Failure) else float(it) for _, it in entries
            ],
            **{it: [1.0 * row.get(name, math.nan) for row in rows] for name, it in columns.items()},
            "stage": [STAGE_NAMES[replication.stage] for replication, _ in entries],
            "stream": [replication.stream for replication, _ in entries],
            "failure": [
                f"{it.name}: {it.message}" if isinstance(it, Failure) else "" for _, it in entries
            ],
        }
    )
    is_unknown = space is None and ("choices" in described or "parts" in described)
    return table.rename(columns={"x": "position"}) if is_unknown else table


def listed_choices(space: Space) -> dict[str, Any]:
    """For a checkpoint's header: the choices, if they are short lists of numbers or text."""
    if isinstance(space, Mixed):
        parts = {name: it for name, it in space.parts.items() if isinstance(it, Choices)}
        lists = {name: listed_choices(part).get("choices") for name, part in parts.items()}
        return {} if None in lists.values() else {"choices": lists}
    if isinstance(space, Choices) and {*map(type, space.values)} <= {int, float, str, bool}:
        with suppress(ValueError):  # infinity is not JSON
            if len(json.dumps(space.values, allow_nan=False)) <= _MAX_BYTES_OF_CHOICES:
                return {"choices": space.values}
    return {}


def _stand_in(described: dict[str, Any], choices: Any) -> Space:
    """A space that turns points into `x` as the described one does."""

    def part(it: dict[str, Any]) -> Choices | Reals:
        if "choices" in it:
            return Choices(choices[it["name"]])
        bounds = 0 if it["is_scalar"] else [0] * len(it["lower"])
        return Reals(bounds, bounds, names=it["names"])

    if "parts" in described:
        return Mixed(**{it["name"]: part(it) for it in described["parts"]})
    return Choices(choices)

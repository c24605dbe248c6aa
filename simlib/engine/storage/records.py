"""A checkpoint's lines, read and written. docs/checkpoints.md describes the format."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from simlib.core import Point, Tally
from simlib.core.errors import Failure, Outcome
from simlib.core.outputs import Measured
from simlib.engine.storage.journal import Answer, Plan, Record
from simlib.engine.streams import STAGE_NAMES, Replication

FORMAT, VERSION = "simlib checkpoint", 4
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()
_STAGES = {name: stage for stage, name in STAGE_NAMES.items()}
_FAILURE_FIELDS = ("name", "message", "place", "traceback")


class CheckpointError(ValueError):
    """A checkpoint cannot be resumed. The file has not been changed."""


def refusal(path: Path, cause: str) -> CheckpointError:
    return CheckpointError(
        f"checkpoint {path} {cause}. It was left as it is; to start a new run, give another path"
    )


class Line(NamedTuple):
    number: int
    content: Any
    end: int  # the offset of the byte after it


def lines_of(path: Path) -> Iterator[Line]:
    """The lines of a checkpoint of any version, less a last one that was only half written."""
    with path.open("rb") as file:
        if not _OPENING.startswith(file.read(len(_OPENING))):
            raise refusal(path, "is some other file, not a simlib checkpoint")
        end = file.seek(0)
        for number, text in enumerate(file, start=1):
            try:
                content = json.loads(text)
            except (ValueError, RecursionError):
                if file.read(1):
                    raise refusal(path, f"is damaged on line {number}") from None
                return
            if text.endswith(b"\n"):
                yield Line(number, content, end := end + len(text))


def line_of(record: Record | dict[str, Any]) -> bytes:
    content: Any = record
    if isinstance(record, Plan):
        content = {"plan": record._asdict()}
    elif isinstance(record, Answer):
        tally = record.tally and [record.tally.count, record.tally.mean, record.tally.squares]
        content = {"answer": record._asdict() | {"tally": tally}}
    elif isinstance(record, list):
        entries = [[it.stream, it.point, *_stored_outcome(outcome)] for it, outcome in record]
        content = [STAGE_NAMES[record[0][0].stage], *entries]
    return (json.dumps(content, default=lambda number: number.item()) + "\n").encode()


def record_of(content: Any) -> Record:
    """The record on a line of format 2 to 4. Damage raises a Type-, Value- or LookupError."""
    if isinstance(content, list):
        stage, (first, *others) = _STAGES[content[0]], content[1:]
        return [
            (Replication(stage, point_of(point), _whole(stream)), _outcome(*outcome))
            for stream, point, *outcome in (first, *others)
        ]
    if "plan" in content:
        plan = Plan(**content["plan"])
        for number in (plan.budget or 0, plan.final_replications, plan.retries, plan.first_trial):
            _whole(number)
        return plan
    point, finished, moments = (content["answer"][name] for name in Answer._fields)
    tally = None if moments is None else Tally()
    if tally is not None:
        tally.count, tally.mean, tally.squares = _whole(moments[0]), *map(float, moments[1:])
    return Answer(point_of(point), bool(finished), tally)


def point_of(stored: Any) -> Point:
    if not isinstance(stored, list):
        return _whole(stored)
    if not all(type(number) in (int, float) for number in stored):
        raise TypeError
    return tuple(stored)


def _stored_outcome(outcome: Outcome) -> list[Any]:
    if isinstance(outcome, Failure):
        return [{name: getattr(outcome, name) for name in _FAILURE_FIELDS}]
    return [outcome, outcome.outputs] if isinstance(outcome, Measured) else [outcome]


def _outcome(stored: Any, outputs: Any = None) -> Outcome:
    if isinstance(stored, dict):
        name, message, place, traceback = (str(stored[it]) for it in _FAILURE_FIELDS)
        return Failure(name, message, place, traceback)
    if outputs is None:
        return _finite(stored)
    values = {name: it if type(it) is bool else _finite(it) for name, it in dict.items(outputs)}
    return Measured(_finite(stored), values)


def _finite(stored: Any) -> float:
    if type(stored) not in (int, float) or not math.isfinite(stored):
        raise ValueError
    return float(stored)


def _whole(number: Any) -> int:
    if type(number) is not int or number < 0:
        raise ValueError
    return number

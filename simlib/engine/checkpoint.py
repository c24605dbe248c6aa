"""A run's observations on disk, written as they arrive.

No solver's state is stored. A solver is a function of its seed and its observations, so a run
resumes by starting again and being handed the old observations. docs/simulators.md has the format.
"""

import itertools
import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from simlib.core import Point

FORMAT, VERSION = "simlib checkpoint", 1
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()
_SECONDS_BETWEEN_SYNCS = 5


class CheckpointError(ValueError):
    """A checkpoint cannot be resumed. The file has not been changed."""


class Checkpoint:
    """An open checkpoint. Nothing is written to it until all that it holds has been used.

    Attributes:
        stored: The settings of the run that it holds; empty if it has no observation.
        simulator_is_known: False until a simulator with other code has been seen to agree.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {path!r}")
        self._path, self._synced = Path(path), time.monotonic()
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a+b", buffering=0)
        except OSError as error:
            raise CheckpointError(f"checkpoint {path} cannot be opened: {error.strerror}") from None
        try:
            self._lock()
            header, self._length = self._inspect()
        except BaseException:
            self._file.close()
            raise
        self.stored: dict[str, Any] = header.get("run", {})
        self.simulator_is_known, self._simulator = True, header.get("simulator")
        self._records = itertools.islice(self._read(self._length), 1, None)
        self._upcoming = next(self._records, None)
        self._checks: list[Callable[[], bool]] = []
        self._unwritten: list[Any] = []
        self._sign, self._is_truncated = 1.0, False

    def match_run(self, run: dict[str, Any], simulator: str) -> None:
        """Refuse a file that belongs to another run. For a new file, prepare its header."""
        run = json.loads(json.dumps(run))
        self._sign = -1.0 if run["maximize"] else 1.0
        if not self.stored:
            header = {"format": FORMAT, "version": VERSION, "run": run, "simulator": simulator}
            self._unwritten = [header]
            return
        for name, value in run.items():
            if (theirs := self.stored.get(name)) != value:
                was = "" if isinstance(value, dict) else f" ({theirs!r}, not {value!r})"
                raise self._refusal(f"was made with another {name}{was}")
        self.simulator_is_known = simulator == self._simulator

    def check_later(self, agrees: Callable[[], bool], has_replications: bool) -> None:
        """Keep a check that the simulator repeats a replication, to run at the file's end.

        Only the first request's check and the last two are kept. The last are nearest the answer,
        which is where an edit to a model is likeliest to matter.
        """
        if has_replications:
            self._checks = [*self._checks[:1], *self._checks[1:][-1:], agrees]
        if self._upcoming is None:
            if not all(check() for check in self._checks):
                raise self._refusal("was made with another simulator: this one gives other numbers")
            self.simulator_is_known = True

    def begin(
        self, points: Sequence[Point], counts: Sequence[int]
    ) -> Iterator[tuple[int, list[float | None]]]:
        """Start a request, and yield its stored costs as (first position, consecutive costs)."""
        request = {
            "points": [list(p) if isinstance(p, tuple) else p for p in points],
            "times": list(counts),
        }
        if self._upcoming is None:
            self._unwritten.append(request)
            return
        if self._upcoming[1] != request:
            raise self._refusal(
                f"asks on line {self._upcoming[0]} for other points than this run does: the "
                "solver, or the version of simlib or NumPy, is not the same"
            )
        missing = set(range(sum(counts)))
        while (record := next(self._records, None)) is not None and isinstance(record[1], list):
            first, *values = record[1]
            if not missing.issuperset(places := range(first, first + len(values))):
                raise self._refusal(f"is damaged on line {record[0]}")
            missing.difference_update(places)
            yield first, [None if value is None else self._sign * value for value in values]
        if record is not None and missing:
            raise self._refusal(f"is damaged: observations are missing before line {record[0]}")
        self._upcoming = record

    def append(self, places: Sequence[int], costs: Sequence[float | None]) -> None:
        """Write the costs at these positions of the current request. None is a failure."""
        records, self._unwritten = self._unwritten, []
        previous = None
        for place, cost in zip(places, costs, strict=True):
            if place - 1 != previous:
                records.append([place])
            records[-1].append(None if cost is None else self._sign * cost)
            previous = place
        if not self._is_truncated:
            self._file.truncate(self._length)  # drops a torn last record
            self._is_truncated = True
        content = "".join(json.dumps(it, default=int) + "\n" for it in records).encode()
        while content:
            content = content[self._file.write(content) :]
        if time.monotonic() > self._synced + _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        self._records = itertools.islice((), 0)
        if self._is_truncated and not self._file.closed:
            os.fsync(self._file.fileno())
        self._file.close()

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise CheckpointError(f"checkpoint {self._path} is in use by another run") from None
            except OSError:  # some network file systems have no locks
                pass

    def _inspect(self) -> tuple[dict[str, Any], int]:
        """The header and the byte length of the complete records; ({}, 0) without observations."""
        with self._path.open("rb") as file:
            if not _OPENING.startswith(file.read(len(_OPENING))):
                raise self._refusal("is some other file, not a simlib checkpoint")
        header: dict[str, Any] = {}
        length, observed = 0, False
        for number, record, end in self._read(sys.maxsize):
            if number == 1:
                header = record
                if header.get("version") != VERSION:
                    raise self._refusal(
                        f"has format version {header.get('version')}, and this simlib reads "
                        f"version {VERSION}"
                    )
            length, observed = end, observed or isinstance(record, list)
        return (header, length) if observed else ({}, 0)

    def _read(self, length: int) -> Iterator[tuple[int, Any, int]]:
        """Yield each record with its line number and end offset, bar a half-written last one."""
        with self._path.open("rb") as file:
            end = 0
            for number, line in enumerate(file, start=1):
                if (end := end + len(line)) > length or not line.endswith(b"\n"):
                    return
                if (record := _parsed(line)) is None:
                    if file.read(1):
                        raise self._refusal(f"is damaged on line {number}")
                    return
                yield number, record, end

    def _refusal(self, cause: str) -> CheckpointError:
        return CheckpointError(
            f"checkpoint {self._path} {cause}. It was left as it is; "
            "to start a new run, give another path"
        )


def _parsed(line: bytes) -> Any:
    try:
        record = json.loads(line)
    except ValueError:
        return None
    if isinstance(record, list) and len(record) > 1 and type(record[0]) is int:
        return record if all(it is None or type(it) is float for it in record[1:]) else None
    return record if isinstance(record, dict) else None

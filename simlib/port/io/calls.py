"""From a user's table of calls to a `Port`."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from simlib.core import checks
from simlib.port import model
from simlib.port.io.cells import CellFault, Row, keyword, shown, text
from simlib.port.io.table import Source, Table
from simlib.port.io.times import Times, checked_period
from simlib.port.model import DeepSea, Feeders, Port

COLUMNS = (
    *("vessel", "kind", "arrival", "earliest", "latest"),
    *("handling", "handling_sd", "berths", "due", "cost"),
)
_ALWAYS_NEEDED = ("vessel", "kind", "arrival", "handling", "cost")
_TIMES = ("arrival", "earliest", "latest", "due")
_LONGEST_NAME = 200


def read_calls(
    calls: Source,
    *,
    berths: int,
    horizon: int,
    queue_limit: float,
    overtaking: bool = False,
    period: str | dt.timedelta | None = None,
    start: str | dt.datetime | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Port:
    """Read and check a table with a row for each vessel. docs/port.md gives its columns.

    Args:
        calls: The path of a CSV or xlsx file, or a DataFrame.
        berths: How many the quay has.
        horizon: How many periods are planned.
        queue_limit: The most feeders that may be waiting, on average, in any period.
        overtaking: Let a feeder pass one that fits nowhere.
        period: Its length, such as "1h", if the table has dates or durations.
        start: When period 0 begins. By default, with the period of the table's earliest time,
            counting periods from that day's midnight.
        day_first: Whether 03/04/2026 is in April. Needed only if no date settles it.
        encoding: Of a CSV file that is not Unicode. By default it is guessed, with a note.
        sheet: Of a workbook that has several tables of calls.

    Returns:
        A `Port`. Its `notes` list whatever had to be assumed.

    Raises:
        PortError: The table cannot be used. The message names each row, column and cause.

    Example:
        >>> from simlib import port
        >>> port.read_calls(port.example_file("small"), berths=6, horizon=48, queue_limit=1)
        <Port: 4 deep-sea vessels and 20 feeders; 6 berths, 48 periods, queue limit 1>
    """
    berths = model.checked_size("berths", berths, model.MAX_BERTHS)
    horizon = model.checked_size("horizon", horizon, model.MAX_PERIODS)
    queue_limit = checks.finite_number("queue_limit", queue_limit, least=0)
    overtaking, length = checks.flag("overtaking", overtaking), checked_period(period)
    if day_first is not None:
        checks.flag("day_first", day_first)
    table = Table(calls, COLUMNS, _ALWAYS_NEEDED, encoding, sheet)
    times = Times(table, _TIMES, length, start, day_first)
    reader = _CallReader(table, times, berths, horizon)
    for row in table.rows:
        with table.noting_faults(row):
            reader.read(row)
    table.raise_faults()
    return Port(
        tuple(reader.rows_by_name),
        np.array(reader.is_feeder),
        DeepSea(*_columns(reader.deep_sea, "iiiif")),
        Feeders(*_columns(reader.feeders, "iiifff")),
        berths,
        horizon,
        queue_limit,
        overtaking,
        times.clock,
        reader.notes(),
    )


def _columns(rows: Sequence[Sequence[float]], kinds: str) -> list[np.ndarray]:
    return [np.array([row[at] for row in rows], dtype=kind + "8") for at, kind in enumerate(kinds)]


def _is_feeder(cell: Any) -> bool:
    if keyword(cell) not in ("feeder", "deepsea"):
        raise CellFault(f"{shown(cell)} is neither deep-sea nor feeder")
    return keyword(cell) == "feeder"


class _CallReader:
    def __init__(self, table: Table, times: Times, berths: int, horizon: int) -> None:
        self._table, self._times, self._berths, self._horizon = table, times, berths, horizon
        self._early_dues: list[str] = []
        self._unused: set[str] = set()
        self.rows_by_name: dict[str, Any] = {}
        self.is_feeder: list[bool] = []
        self.deep_sea: list[tuple[float, ...]] = []
        self.feeders: list[tuple[float, ...]] = []

    def read(self, row: Row) -> None:
        name = row.read("vessel", text)
        row.require("vessel", len(name) <= _LONGEST_NAME, f"over {_LONGEST_NAME} characters long")
        row.register_name(name, self.rows_by_name)
        self.is_feeder.append(row.read("kind", _is_feeder))
        cost = row.read("cost", self._table.number)
        row.require("cost", cost >= 0, f"{cost:g} is negative")
        if self.is_feeder[-1]:
            self.feeders.append((*self._feeder(row), cost))
        else:
            self.deep_sea.append((*self._deep_sea(row), cost))

    def notes(self) -> tuple[str, ...]:
        notes = self._table.notes + [f"{what} is not used" for what in sorted(self._unused)]
        if self._early_dues:
            notes.append(f"due is before the arrival in row {', '.join(self._early_dues[:10])}")
        if (clock := self._times.clock) is not None:
            notes.append(f"period 0 begins at {clock.text(0)}")
        if self._times.rounded:
            notes.append(f"times rounded to whole periods, on the safe side: {self._times.rounded}")
        return tuple(notes)

    def _deep_sea(self, row: Row) -> tuple[int, ...]:
        times = self._times
        arrival = self._within_horizon(row, "arrival", math.ceil, "the arrival")
        handling = row.read("handling", times.whole_length)
        row.require("handling", handling >= 1, f"{handling} is less than one period")
        why = f"{handling} periods from period {arrival} end outside the horizon of {self._horizon}"
        row.require("handling", arrival + handling <= self._horizon, why)
        width = row.read("berths", self._table.whole)
        row.require("berths", width >= 1, f"{width} is less than one berth")
        why = f"the vessel is longer than the quay: it needs {width} berths of {self._berths}"
        row.require("berths", width <= self._berths, why)
        due = row.read("due", lambda cell: times.period(cell, math.floor))
        if due < arrival:
            self._early_dues.append(str(row.label))
        self._note_unused(row, "deep-sea vessel", "earliest", "latest", "handling_sd")
        return arrival, handling, width, due

    def _feeder(self, row: Row) -> tuple[float, ...]:
        times = self._times
        earliest = self._within_horizon(row, "earliest", math.ceil, "the window")
        latest = self._within_horizon(row, "latest", math.floor, "the window")
        window = f"the window from {times.text(earliest)} to {times.text(latest)}"
        row.require("latest", earliest <= latest, f"{window} holds no period")
        # Rounded both ways, a request at the very edge of its window still touches it.
        before, after = (
            row.read("arrival", lambda cell, way=way: times.period(cell, way))  # type: ignore[misc]
            for way in (math.floor, math.ceil)
        )
        times.rounded -= 2 * (before != after)
        inside = earliest <= after and before <= latest
        row.require("arrival", inside, f"{times.text(before)} is outside {window}")
        requested = min(max(row.read("arrival", times.period), earliest), latest)
        mean, sd = (row.read(column, times.length) for column in ("handling", "handling_sd"))
        most = model.MAX_PERIODS
        row.require("handling", 0 < mean <= most, f"{mean:g} is not above 0 and up to {most:,}")
        row.require("handling_sd", 0 <= sd <= most, f"{sd:g} is not from 0 to {most:,}")
        if row.has("berths"):
            width = row.read("berths", self._table.whole)
            row.require("berths", width in (0, 1), f"a feeder takes one berth, not {width}")
        self._note_unused(row, "feeder", "due")
        return requested, earliest, latest, mean, sd

    def _within_horizon(self, row: Row, column: str, rounding: Any, what: str) -> int:
        times = self._times
        period = row.read(column, lambda cell: times.period(cell, rounding))
        row.require(
            column,
            0 <= period < self._horizon,
            f"{what} is outside the horizon: period {times.text(period)} is not within "
            f"{times.text(0)} to {times.text(self._horizon - 1)}",
        )
        return period

    def _note_unused(self, row: Row, kind: str, *columns: str) -> None:
        filled = [it for it in columns if row.has(it) and text(row.cells[it]) != "0"]
        self._unused.update(f"a {kind}'s {column}" for column in filled)

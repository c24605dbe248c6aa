"""Reading places on the quay as the port gives them: its own numbers, ranges, and lengths."""

import datetime as dt
import math
import re
from contextlib import suppress
from typing import Any

from simlib.port.io.tables import units
from simlib.port.io.tables.cells import CellFault, Row, keyword, shown
from simlib.port.io.tables.headers import USUAL_NAMES, header_of
from simlib.port.io.tables.table import Table
from simlib.port.model import FREE, PortError

_BERTH = r"([^\W\d]*)[ .#]{0,2}(\d{1,9})"
_STRETCH = re.compile(rf"{_BERTH}(?: ?(?:[-–—−~/]|\.\.|to) ?{_BERTH})?")
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d]+)\.?")


class Stretches:
    """Reads berths such as 3, 3-10 or B3-B10, as the first and last of the port's own numbers."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._prefix = ""

    def read(self, cell: Any) -> tuple[int, int]:
        if isinstance(cell, dt.date):
            raise CellFault(
                f"{shown(cell)} is a date. A spreadsheet turns a range like 3-10 into one, unless "
                "the column is formatted as text"
            )
        if not (match := isinstance(cell, str) and _STRETCH.fullmatch(cell)):
            try:
                return (self._table.whole(cell),) * 2
            except CellFault:
                raise CellFault(
                    f"{shown(cell)} is not a berth like 3, or a range like 3-10"
                ) from None
        for prefix in filter(None, map(keyword, (match[1], match[3]))):
            self._prefix = self._prefix or prefix
            if prefix.removesuffix("s") != self._prefix.removesuffix("s"):
                raise CellFault(
                    f"{shown(cell)} seems to be on another quay than the berths that begin with "
                    f"{self._prefix!r}. Plan one quay at a time"
                )
        first, last = sorted((int(match[2]), int(match[4] or match[2])))
        return first, last


class Quay:
    """Reads where a row's vessel must lie, and how many berths it needs."""

    def __init__(
        self, table: Table, berths: int, first_berth: int, section_length: float | None
    ) -> None:
        self._table, self._berths, self._first = table, berths, first_berth
        self._section_length, self._stretches = section_length, Stretches(table)
        self._notes: dict[str, None] = {}
        self._length_column, self._longest_feeder = "length", 0.0
        if (column := table.columns.get("berths")) and (
            units.length_unit(column.unit)
            or {"length", *USUAL_NAMES["length"].split()} & set(header_of(column.header).stems)
        ):
            self._length_column = "berths"

    def notes(self) -> list[str]:
        notes = list(self._notes)
        if self._section_length and self._longest_feeder > self._section_length:
            notes.append(
                f"warning: feeders of up to {self._longest_feeder:.0f} m each get one berth of "
                f"{self._section_length:g} m, so their queue is understated. Divide the quay into "
                "sections that hold a feeder, with --section-length and --berths"
            )
        return notes

    def place(self, row: Row) -> tuple[int, int]:
        """The fixed first berth, counted from 1, or `FREE`; and the number of berths."""
        if not row.has("fixed_berth"):
            return FREE, self._checked_width(row)
        first, last = row.read("fixed_berth", self._stretches.read)
        if first < last:
            if self._has_count(row):
                width = row.read("berths", self._count)
                cause = f"it is {width}, but {first} to {last} are {last - first + 1} berths"
                row.require("berths", width == last - first + 1, cause)
            self._notes["a range of fixed berths also gives the number of berths"] = None
        elif self._has_count(row) or row.has(self._length_column):
            last = first + self._checked_width(row) - 1
        else:
            self._notes["a row with one fixed berth, and no length, takes just that berth"] = None
        end = self._first + self._berths - 1
        row.require(
            "fixed_berth",
            self._first <= first and last <= end,
            f"it holds berths {first} to {last}, but the quay's are {self._first} to {end}. "
            "--first-berth and --berths say how the quay is numbered",
        )
        return first - self._first + 1, last - first + 1

    def check_feeder(self, row: Row) -> None:
        if self._has_count(row):
            width = row.read("berths", self._count)
            row.require("berths", width in (0, 1), f"a feeder takes one berth, not {width}")
        if row.has(self._length_column):
            self._notes["a feeder takes one berth, whatever its length"] = None
            with suppress(CellFault):  # the length is not needed, so a faulty one is let pass
                metres = self._metres(row.cells[self._length_column])[0]
                self._longest_feeder = max(self._longest_feeder, metres)

    def _has_count(self, row: Row) -> bool:
        return self._length_column != "berths" and row.has("berths")

    def _checked_width(self, row: Row) -> int:
        column = self._length_column
        if self._has_count(row) or (column == "length" and self._lacks_length(row)):
            column, width = "berths", row.read("berths", self._count)
        else:
            width = row.read(column, self._sections)
        row.require(column, width >= 1, f"{width} is less than one berth")
        cause = f"the vessel is longer than the quay: it needs {width} berths of {self._berths}"
        row.require(column, width <= self._berths, cause)
        return width

    def _lacks_length(self, row: Row) -> bool:
        """Whether to ask for `berths` rather than for a length."""
        return "length" not in row.cells or ("berths" in row.cells and not row.has("length"))

    def _count(self, cell: Any) -> int:
        if isinstance(cell, dt.date) or (
            isinstance(cell, str) and (match := _STRETCH.fullmatch(cell)) and match[4]
        ):
            first, last = self._stretches.read(cell)
            self._notes["a range in berths gives their number, and does not fix them"] = None
            return last - first + 1
        return self._table.whole(cell)

    def _sections(self, cell: Any) -> int:
        header = self._table.columns[self._length_column].header
        if self._section_length is None:
            raise PortError(
                f"{self._table.name}: {header!r} gives lengths, so say how many metres one berth "
                "or section of the quay has, as in --section-length 50"
            )
        metres, unit = self._metres(cell)
        note = (
            f"{header!r} is in {'metres' if unit == 1 else 'feet'}, and is rounded up to "
            f"sections of {self._section_length:g} m, with no clearance added"
        )
        self._notes[note] = None
        return math.ceil(round(metres / self._section_length, 9))

    def _metres(self, cell: Any) -> tuple[float, float]:
        """A length, and the unit that it was written in, both in metres."""
        unit = units.length_unit(self._table.unit(self._length_column)) or 1
        match = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
        if match and match[2].lower() in units.METRES:
            cell, unit = match[1], units.METRES[match[2].lower()]
        return self._table.number(cell) * unit, unit

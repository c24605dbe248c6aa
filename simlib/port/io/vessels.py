"""Reading one row of the calls: a deep-sea vessel, a feeder or a closure."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from simlib.port import model
from simlib.port.io.berths import Quay
from simlib.port.io.formats.workbook import FORMULA_ERROR, UNSAVED_FORMULA
from simlib.port.io.kinds import CLOSURE, DEEP_SEA, FEEDER
from simlib.port.io.rounding import Stay, down, fixed_stay, movable_stay, up
from simlib.port.io.tables import units
from simlib.port.io.tables.cells import Row, fault_in, listed, text
from simlib.port.io.tables.table import Table
from simlib.port.io.timing.times import Times

_LONGEST_NAME = 200
_FAR = 2  # a stay is far from due less arrival if one is this many times the other


@dataclass
class Call:
    """A row that has been read. `begins` and `ends` are its own times, in periods, unrounded."""

    row: Any
    name: str
    begins: float
    ends: float
    cost: float

    def __str__(self) -> str:
        return f"row {self.row} ({self.name})"


@dataclass
class FeederCall(Call):
    requested: int
    earliest: int
    latest: int
    mean: float
    sd: float


@dataclass
class BerthedCall(Call):
    """A call that is given its berths in advance: a deep-sea vessel's, or a closure."""

    stay: Stay
    width: int
    fixed_berth: int
    has_fixed_start: bool
    is_closure: bool = False


class CallReader:
    """Reads rows, and keeps notes of what it assumed."""

    def __init__(
        self, table: Table, times: Times, quay: Quay, horizon: int, kinds: dict[Row, str]
    ) -> None:
        self._table, self._times, self._quay, self._horizon = table, times, quay, horizon
        self._kinds = kinds
        self._general: dict[str, None] = {}
        self._rows_by_note: dict[str, list[str]] = defaultdict(list)
        self._rounded: set[tuple[Row, str]] = set()
        self._horizon_needed = 0
        # An export may give stays for feeders alone. But if others of its kind have one, an empty
        # cell is a fault.
        self._kinds_with_handling = {kind for row, kind in kinds.items() if row.has("handling")}

    def read(self, row: Row) -> Call | None:
        """The call in a row, or None if it has no part in the horizon."""
        kind = self._kinds[row]
        if kind == CLOSURE:
            return self._closure(row, self._name(row) if row.has("vessel") else CLOSURE)
        name = self._name(row)
        if kind == FEEDER and not row.has("fixed_berth"):
            return self._feeder(row, name)
        if kind == FEEDER:
            note = "a feeder with a fixed berth is planned as a deep-sea vessel, for its mean stay"
            self._note(row, name, note)
        else:
            self._note_unused(row, "deep-sea vessel", "earliest", "latest", "handling_sd")
        return self._deep_sea(row, name)

    def notes(self) -> list[str]:
        notes = list(self._general)
        notes += [f"{note}: row {listed(rows)}" for note, rows in self._rows_by_note.items()]
        if self._rounded:
            notes.append(f"times rounded to whole periods, on the safe side: {len(self._rounded)}")
        return notes

    def advice_on_horizon(self) -> str:
        """The horizon that all the rows need, unless it is so long that a time must be wrong."""
        if not self._horizon < self._horizon_needed <= model.MAX_PERIODS:
            return ""
        return f"To hold every call, it needs --horizon {self._horizon_needed} or more"

    def _deep_sea(self, row: Row, name: str) -> Call | None:
        is_fixed = row.has("fixed_start")
        column = "fixed_start" if is_fixed else "arrival"
        begins = self._time(row, column)
        if is_fixed and row.has("arrival"):
            cause = "it is before the vessel's arrival"
            row.require(column, self._times.moment(row, "arrival") <= begins, cause)
        handling = self._handling(row, begins)
        due = self._due(row, name, begins, handling)
        has_berth, cost = row.has("fixed_berth"), self._cost(row)
        if up(begins + handling) <= 0 and (has_berth or due <= 0):
            self._note(row, name, "left out, as it leaves before period 0")
            return None
        if begins < 0 and (has_berth or is_fixed or up(begins) < 0):
            row.require(
                column,
                has_berth,
                f"{name} arrives before period {self._times.text(0)}, outside the horizon. If it "
                "is already alongside, give its berth in a column fixed_berth, and it stays there. "
                "If it is still waiting, give it a later arrival, or else give an earlier --start",
            )
            self._note(row, name, "alongside before period 0, and held for the rest of its stay")
            is_fixed = True
        if is_fixed:
            stay = fixed_stay(begins, handling, due, self._horizon)
            self._horizon_needed = max(self._horizon_needed, stay.start + 1)
            self._check_within_horizon(row, column, stay.start, "the start")
            if up(begins + handling) > self._horizon:
                self._note(row, name, "held to the end of the horizon, which its stay runs past")
        else:
            stay = movable_stay(begins, handling, due)
            self._horizon_needed = max(self._horizon_needed, stay.start + stay.handling)
            self._check_within_horizon(row, column, stay.start, "the arrival")
            row.require(
                "handling" if row.has("handling") else "due",
                stay.start + stay.handling <= self._horizon,
                f"{stay.handling} periods from period {self._times.text(stay.start)} end outside "
                f"the horizon of {self._horizon}",
            )
        berth, width = self._quay.place(row)
        ends = begins + handling
        return BerthedCall(row.label, name, begins, ends, cost, stay, width, berth, is_fixed)

    def _closure(self, row: Row, name: str) -> Call | None:
        begins = self._time(row, "fixed_start" if row.has("fixed_start") else "arrival")
        length = self._handling(row, begins)
        row.read("fixed_berth", text)
        berth, width = self._quay.place(row)
        ends = begins + length
        stay = fixed_stay(begins, length, ends, self._horizon)
        if stay.handling <= 0:
            self._note(row, name, "left out, as the closure is outside the horizon")
            return None
        return BerthedCall(row.label, name, begins, ends, 0, stay, width, berth, True, True)

    def _feeder(self, row: Row, name: str) -> Call | None:
        is_fixed = row.has("fixed_start")
        column = "fixed_start" if is_fixed else "arrival"
        request = self._time(row, column)
        mean, sd, cost = self._handling(row, request), self._sd(row), self._cost(row)
        most = model.MAX_PERIODS
        row.require("handling", mean <= most, f"{mean:g} is not above 0 and up to {most:,}")
        row.require("handling_sd", 0 <= sd <= most, f"{sd:g} is not from 0 to {most:,}")
        self._quay.check_feeder(row)
        if row.has("handling"):
            self._note_unused(row, FEEDER, "due")
        has_window = not is_fixed and (self._table.is_own or {"earliest", "latest"} & {*row.cells})
        if has_window:
            earliest, latest = up(self._time(row, "earliest")), down(self._time(row, "latest"))
        else:
            earliest = latest = 0 if -1 < request < 0 else round(request)
            cause = "it has a fixed start" if is_fixed else "there is no column earliest or latest"
            self._note(row, name, f"a feeder is not moved, as {cause}")
        if max(request, latest) + mean <= 0:
            self._note(row, name, "left out, as it leaves before period 0")
            return None
        self._horizon_needed = max(self._horizon_needed, latest + 1)
        for end, period in (("earliest", earliest), ("latest", latest)):
            where, what = (end, "the window") if has_window else (column, "the arrival")
            self._check_within_horizon(row, where, period, what)
        # Rounded both ways, a request at the very edge of its window still touches it.
        if not (earliest <= latest and earliest <= up(request) and down(request) <= latest):
            times = self._times
            window = f"the window from {times.text(earliest)} to {times.text(latest)}"
            row.require("latest", earliest <= latest, f"{window} holds no period")
            raise fault_in(column, f"{times.text(down(request))} is outside {window}")
        requested = min(max(round(request), earliest), latest)
        return FeederCall(
            row.label, name, request, request + mean, cost, requested, earliest, latest, mean, sd
        )

    def _name(self, row: Row) -> str:
        name = row.read("vessel", text)
        row.require("vessel", len(name) <= _LONGEST_NAME, f"over {_LONGEST_NAME} characters long")
        is_faulty = name.endswith((UNSAVED_FORMULA, FORMULA_ERROR))
        row.require("vessel", not is_faulty, f"{name!r} is not a name")
        return name

    def _time(self, row: Row, column: str) -> float:
        periods = self._times.moment(row, column)
        if periods % 1:
            self._rounded.add((row, column))
        return periods

    def _handling(self, row: Row, begins: float) -> float:
        """The stay in periods, as given, or else until the departure."""
        kind = self._kinds[row]
        is_expected = kind != CLOSURE and (self._table.is_own or kind in self._kinds_with_handling)
        if not (row.has("handling") or is_expected or "due" not in row.cells):
            handling = self._time(row, "due") - begins
            row.require("due", up(handling) > 0, "the departure is not after the arrival")
            if kind != CLOSURE:
                self._general["a stay is the time from arrival, or fixed start, to departure"] = (
                    None
                )
            return handling
        handling = self._times.length(row, "handling")
        row.require("handling", up(handling) > 0, f"{handling:g} is not above 0")
        if kind == DEEP_SEA and self._times.period is None:
            return row.read("handling", self._table.whole)
        if kind == DEEP_SEA and round(handling, 5) % 1:
            self._rounded.add((row, "handling"))
        return handling

    def _due(self, row: Row, name: str, begins: float, handling: float) -> float:
        is_optional = self._kinds[row] == FEEDER or not (self._table.is_own or "due" in row.cells)
        if is_optional and not row.has("due"):
            self._general["without a due time, a vessel is late for as long as it waits"] = None
            return begins + handling
        due, times = self._time(row, "due"), self._times
        if due < begins:
            cause = "it is before the arrival; for a stay past midnight, give the dates too"
            row.require("due", not times.has_only_times_of_day, cause)
            self._note(row, name, "due is before the arrival")
        elif row.has("handling") and times.is_bare(row, "handling"):
            self._warn_if_far(row, name, handling, due - begins)
        return due

    def _warn_if_far(self, row: Row, name: str, handling: float, allowed: float) -> None:
        """Among dates, a bare number may well have been meant as hours or days."""
        clock = self._times.clock
        if clock and not allowed / _FAR < handling < allowed * _FAR:
            spans = (units.span_text(min(it, 1e6) * clock.period) for it in (handling, allowed))
            note = "warning: check the unit of handling. The stay is far from due less arrival"
            self._note(row, f"{name}, {' against '.join(spans)}", note)

    def _sd(self, row: Row) -> float:
        if self._table.is_own or "handling_sd" in row.cells:
            return self._times.length(row, "handling_sd")
        self._general["there is no column handling_sd, so a feeder's stay never varies"] = None
        return 0

    def _cost(self, row: Row) -> float:
        if "cost" not in row.cells:
            self._general["there is no column cost, so each period late or moved costs 1"] = None
            return 1
        cost = row.read("cost", self._table.number)
        row.require("cost", cost >= 0, f"{cost:g} is negative")
        return cost * self._times.per_period("cost")

    def _check_within_horizon(self, row: Row, column: str, period: int, what: str) -> None:
        if not 0 <= period < self._horizon:
            text = self._times.text
            raise fault_in(
                column,
                f"{what} is outside the horizon: period {text(period)} is not within "
                f"{text(0)} to {text(self._horizon - 1)}",
            )

    def _note(self, row: Row, name: str, note: str) -> None:
        self._rows_by_note[note].append(f"{row.label} ({name})")

    def _note_unused(self, row: Row, kind: str, *columns: str) -> None:
        for column in columns:
            if row.has(column) and text(row.cells[column]) != "0":
                self._general[f"a {kind}'s {column} is not used"] = None

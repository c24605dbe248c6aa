"""Reading a table's times as periods, whether it gives numbers or dates."""

import datetime as dt
import math
from collections.abc import Callable, Sequence
from typing import Any

from simlib.port.io import dates
from simlib.port.io.cells import CellFault, shown, text
from simlib.port.io.table import Table
from simlib.port.model import Clock, PortError

Rounding = Callable[[float], int]


class Times:
    """Converts the cells of a table's time `columns`.

    Attributes:
        clock: None unless there are dates, or an `origin`.
        rounded: How many values fell between periods.
    """

    def __init__(
        self,
        table: Table,
        columns: Sequence[str],
        period: dt.timedelta | None,
        origin: Any,
        day_first: bool | None,
        numbers_allowed: bool = False,
    ) -> None:
        self._table, self._period, self.rounded = table, period, 0
        cells = [
            (f"row {row.label}, column {column}", row.cells[column])
            for row in table.rows
            for column in columns
            if row.has(column)
        ]
        if day_first is None and period is not None:
            day_first = _day_first_from_cells(table, [*cells, ("--start", origin)])
        moments = {where: dates.moment(cell, day_first) for where, cell in cells}
        dated = {where: moment for where, moment in moments.items() if moment is not None}
        self._dates_only = bool(dated) and not numbers_allowed
        self.clock: Clock | None = None
        if period is None:
            if dated:
                raise PortError(
                    f"{table.name}: {next(iter(dated))}: times are dates, so say how long a "
                    "period is, as in --period 1h"
                )
            if origin is not None:
                raise PortError("--start needs --period, as in --period 1h")
        elif origin is not None:
            start = dates.moment(origin, day_first)
            if start is None:
                raise PortError(f"--start must be like '2026-03-02 06:00', not {shown(origin)}")
            if start.tzinfo is None and (zoned := [it for it in dated.values() if it.tzinfo]):
                start = start.replace(tzinfo=min(zoned).tzinfo)
            self.clock = Clock(start, period, day_first)
        elif dated:
            zone = next(iter(dated.values())).tzinfo
            first = min(it for it in dated.values() if (it.tzinfo is None) == (zone is None))
            midnight = first.replace(hour=0, minute=0, second=0)
            self.clock = Clock(first - (first - midnight) % period, period, day_first)

    def period(self, cell: Any, rounding: Rounding = round) -> int:
        """The period of a cell. A time between two is rounded, by `rounding`."""
        if self.clock is None:
            return self._table.whole(cell)
        moment = dates.moment(cell, self.clock.day_first)
        if moment is None and self._dates_only:
            raise CellFault(
                f"{shown(cell)} is not a date and time like 2026-03-02 14:00, as other times are"
            )
        if moment is None:
            return self._table.whole(cell)
        if (moment.tzinfo is None) != (self.clock.origin.tzinfo is None):
            raise CellFault("some times have a time zone and others have none")
        return self._round(self.clock.periods(moment), rounding)

    def length(self, cell: Any) -> float:
        """A number of periods, or a duration such as 7:30 or 90 min."""
        if isinstance(cell, dt.time):
            cell = cell.isoformat("seconds")
        span = cell if isinstance(cell, dt.timedelta) else dates.duration(text(cell)[:100])
        if span is None:
            return self._table.number(cell)
        if self._period is None:
            raise CellFault(f"{shown(cell)} is a duration, which needs --period, as in --period 1h")
        return span / self._period

    def whole_length(self, cell: Any) -> int:
        """A length in whole periods. If the period is known, a fraction is rounded up."""
        length = self.length(cell)
        return self._table.whole(cell) if self._period is None else self._round(length, math.ceil)

    def text(self, period: int) -> str:
        """A period as a message shows it, with its date if it has one."""
        return f"{period}" + ("" if self.clock is None else f" ({self._date(period)})")

    def _date(self, period: int) -> str:
        assert self.clock is not None
        try:
            return self.clock.text(period)
        except OverflowError:
            return "beyond the calendar"

    def _round(self, periods: float, rounding: Rounding) -> int:
        periods = round(periods, 6)
        self.rounded += not periods.is_integer()
        return rounding(periods)


def checked_period(period: str | dt.timedelta | None) -> dt.timedelta | None:
    if period is None:
        return None
    span = period if isinstance(period, dt.timedelta) else dates.duration(str(period)[:100])
    if span is None or not dt.timedelta(seconds=1) <= span <= dt.timedelta(days=7):
        raise PortError(f"period must be like 1h or 30min, and at most a week, not {period!r}")
    return span


def _day_first_from_cells(table: Table, cells: Sequence[tuple[str, Any]]) -> bool | None:
    """Whether days come before months. Raises if no date shows it and the order matters."""
    pairs = [
        (where, cell, pair)
        for where, cell in cells
        if isinstance(cell, str) and (pair := dates.day_and_month(text(cell)))
    ]
    for _, _, (one, other) in pairs:
        if max(one, other) > 12:
            return one > 12
    for where, cell, (one, other) in pairs:
        if one != other:
            raise PortError(
                f"{table.name}: {where}: in {shown(cell)} the day could be {one} or {other}. "
                "Settle it with --day-first or --month-first (in Python, day_first=), "
                "or write dates like 2026-03-02"
            )
    return None

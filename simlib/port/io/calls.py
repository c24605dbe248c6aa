"""From a user's table of calls to a `Port`."""

import datetime as dt
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simlib.core import checks
from simlib.port import model
from simlib.port.io import clashes
from simlib.port.io.berths import Quay
from simlib.port.io.kinds import CLOSURE, FEEDER, kinds_of
from simlib.port.io.tables.cells import listed
from simlib.port.io.tables.headers import Schema
from simlib.port.io.tables.table import Source, Table
from simlib.port.io.timing.times import Times, checked_period
from simlib.port.io.vessels import BerthedCall, Call, CallReader, FeederCall
from simlib.port.model import FREE, DeepSea, Feeders, Port, PortError

COLUMNS = (
    *("vessel", "kind", "arrival", "earliest", "latest", "handling", "handling_sd"),
    *("berths", "length", "due", "cost", "fixed_berth", "fixed_start"),
)
_OWN_FORMAT = ("vessel", "kind", "arrival", "handling", "cost")
_NEEDED = (("vessel",), ("arrival",), ("handling", "due"))
_TIMES = ("arrival", "earliest", "latest", "due", "fixed_start")
_MAX_CLASHES = 10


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
    columns: Mapping[str, str] | None = None,
    kinds: Mapping[str, str] | None = None,
    only: Mapping[str, str] | None = None,
    section_length: float | None = None,
    first_berth: int = 1,
) -> Port:
    """Read and check a table with a row for each call. docs/port_files.md gives its columns.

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
        columns: The table's header for each of our columns that it names in an unusual way, as
            in {"arrival": "Llegada"}. Our name may add a unit, as in "handling (h)".
        kinds: Our kind for each of the table's own words, as in {"Barge": "feeder"}.
        only: Read only the rows with this value under this header, as in {"quay": "North"}.
        section_length: The metres in one berth or section, if the table gives vessels' lengths.
        first_berth: The port's own number for the first berth.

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
    first_berth = checks.whole_number("first_berth", first_berth, 0, 1_000_000)
    if day_first is not None:
        checks.flag("day_first", day_first)
    if section_length is not None:
        section_length = checks.finite_number("section_length", section_length, least=1)

    schema = Schema(COLUMNS, _OWN_FORMAT, _NEEDED, _checked_texts("columns", columns))
    table = Table(calls, schema, encoding, sheet, _checked_texts("only", only))
    kind_of = kinds_of(table, _checked_texts("kinds", kinds))
    _forget_needless_guesses(table, set(kind_of.values()))
    # A closure may have begun months ago, so it has no say in when the plan begins.
    closures = {row for row, kind in kind_of.items() if kind == CLOSURE}
    times = Times(table, _TIMES, length, start, day_first, aside=closures)
    quay = Quay(table, berths, first_berth, section_length)
    reader, found = CallReader(table, times, quay, horizon, kind_of), []
    for row in kind_of:
        with table.noting_faults(row):
            if call := reader.read(row):
                found.append(call)
    table.raise_faults(*clashes.doubled_calls(found), advice=reader.advice_on_horizon())
    if not found:
        raise PortError(f"{table.name} has no call within the horizon: check --start")

    berthed = [call for call in found if isinstance(call, BerthedCall)]
    notes = [*table.notes_on_columns(), *table.notes, *times.notes(), *quay.notes()]
    notes += _notes_on_visits(found) + clashes.share_periods(berthed)
    if times.clock is not None:
        notes.append(f"period 0 begins at {times.clock.text(0)}")
    port = replace(
        _port_of(found, berths, horizon, queue_limit),
        overtaking=overtaking,
        clock=times.clock,
        notes=(*notes, *reader.notes()),
        first_berth=first_berth,
    )
    table.raise_faults(*itertools.islice(clashes.clashes(port, berthed), _MAX_CLASHES))
    return port


def _checked_texts(name: str, pairs: Mapping[str, str] | None) -> Mapping[str, str]:
    if pairs is None:
        return {}
    if not isinstance(pairs, Mapping) or not all(isinstance(key, str) for key in pairs):
        raise TypeError(f"{name} must be a dict with text for its keys, not {pairs!r}")
    return pairs


def _forget_needless_guesses(table: Table, kinds: set[str]) -> None:
    """A column that no row needs must not make a table fail, or move its first period."""
    if FEEDER not in kinds:
        table.forget_guesses("earliest", "latest", "handling_sd")
    if kinds == {FEEDER} and "handling" in table.columns:
        table.forget_guesses("due")
    needs_length = any(row.has("length") and not row.has("berths") for row in table.rows)
    if "berths" in table.columns and not needs_length:
        table.forget_guesses("length")


def _notes_on_visits(calls: Sequence[Call]) -> list[str]:
    vessels = (it for it in calls if not (isinstance(it, BerthedCall) and it.is_closure))
    repeated = [name for name, count in Counter(it.name for it in vessels).items() if count > 1]
    return [f"calling more than once: {listed(repeated)}"] if repeated else []


def _port_of(calls: Sequence[Call], berths: int, horizon: int, queue_limit: float) -> Port:
    berthed = [call for call in calls if isinstance(call, BerthedCall)]
    feeders = [call for call in calls if isinstance(call, FeederCall)]
    deep_sea = [(it.stay.start, it.stay.handling, it.width, it.stay.due, it.cost) for it in berthed]
    windows = [(it.requested, it.earliest, it.latest, it.mean, it.sd, it.cost) for it in feeders]

    def unless_all(usual: Any, values: list[Any]) -> np.ndarray | None:
        return None if all(value == usual for value in values) else np.array(values)

    return Port(
        tuple(call.name for call in calls),
        np.array([isinstance(call, FeederCall) for call in calls]),
        DeepSea(*_arrays(deep_sea, "iiiif")),
        Feeders(*_arrays(windows, "iiifff")),
        berths,
        horizon,
        queue_limit,
        fixed_berth=unless_all(FREE, [it.fixed_berth for it in berthed]),
        fixed_start=unless_all(
            FREE, [it.stay.start if it.has_fixed_start else FREE for it in berthed]
        ),
        is_closure=unless_all(False, [it.is_closure for it in berthed]),
    )


def _arrays(rows: Sequence[Sequence[float]], kinds: str) -> list[np.ndarray]:
    return [np.array([row[at] for row in rows], dtype=kind + "8") for at, kind in enumerate(kinds)]

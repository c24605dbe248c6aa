"""Finding the table in a file or a DataFrame, and the rows of it that are vessels."""

import datetime as dt
import itertools
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from simlib.port.io.sheets import Sheet, read_sheets
from simlib.port.io.tables import remarks
from simlib.port.io.tables.cells import CellFault, MissingColumn, Row, keyword, listed, shown, text
from simlib.port.io.tables.headers import USUAL_NAMES, Column, Header, Schema, header_of
from simlib.port.io.tables.numerals import Numerals
from simlib.port.io.tables.selection import Selection
from simlib.port.model import MAX_VESSELS, PortError, error_listing, too_many_vessels

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
Rows: TypeAlias = Iterator[tuple[Any, Sequence[Any]]]

_MAX_TITLE_ROWS = 50
_LONGEST_CELL = 250
_CELLS_SAMPLED = 12


class _Found(NamedTuple):
    """A row that may be the header, and the rows below it."""

    sheet: Sheet
    headers: list[Header]
    columns: dict[str, Column]
    rows: Rows


class Table:
    """The rows under the header that suits `schema`, or those of them that `only` selects.

    Attributes:
        columns: Those of the schema that the table has.
        is_own: Whether it is in our own format, and not an export from elsewhere.
        notes: What had to be assumed.
    """

    def __init__(
        self,
        source: Source,
        schema: Schema,
        encoding: str | None = None,
        sheet: str | None = None,
        only: Mapping[str, str] | None = None,
    ) -> None:
        self.notes: list[str] = []
        self._schema = schema
        self._faults: list[str] = []
        self._rows_by_fault: dict[tuple[str, str], list[Row]] = {}
        if isinstance(source, str | os.PathLike):
            self.name, sheets = str(source), read_sheets(Path(source), encoding, self.notes)
        else:
            self.name, sheets = "the table", [_frame_sheet(source)]
        found = self._find(_chosen(sheets, sheet))
        self._delimiter, self._headers = found.sheet.delimiter, found.headers
        self.columns, self.is_own = found.columns, schema.is_own(found.columns)
        self._their_names = {
            name: column.header
            for name, column in self.columns.items()
            if header_of(column.header).stems[0] != keyword(name)
        }
        if doubled := schema.doubled(self.columns, self._headers):
            raise PortError(f"{self.name} has two columns called {doubled[0]}")
        vessels = Selection(self.name, self._headers, list(self._vessels(found.rows)), self.notes)
        for header, value in (only or {}).items():
            vessels.keep(header, value)
        vessels.warn_of_strays(self._places_used())
        self.rows = vessels.rows()
        if len(self.rows) > MAX_VESSELS:
            raise too_many_vessels(self.name)
        if not self.rows and not self._faults:
            raise PortError(f"{self.name} has a header, but no vessels")
        cells = (it for row in self.rows for name, it in row.cells.items() if name != "vessel")
        numerals = Numerals(cells, self._delimiter)
        self.number, self.whole = numerals.number, numerals.whole

    def unit(self, column: str) -> str:
        """What the header of `column` says besides its name."""
        return self.columns[column].unit if column in self.columns else ""

    def forget_guesses(self, *columns: str) -> None:
        """Set aside those of `columns` that were matched only by a usual name."""
        for column in columns:
            if column in self.columns and self.columns[column].is_guess:
                del self.columns[column]
                for row in self.rows:
                    del row.cells[column]

    def notes_on_columns(self) -> list[str]:
        guesses = [f"{name} from {it.header!r}" for name, it in self.columns.items() if it.is_guess]
        used = self._places_used()
        unused = [
            shown(it.text) for at, it in enumerate(self._headers) if it.text and at not in used
        ]
        notes = [f"read {', '.join(guesses)}; --column changes that"] if guesses else []
        return notes + ([f"columns not used: {listed(unused, 40)}"] if unused else [])

    def where(self, row: Row, column: str) -> str:
        """A cell's place, under the table's own header."""
        return f"row {row.label}, column {self._their_names.get(column, column)}"

    @contextmanager
    def noting_faults(self, row: Row) -> Iterator[None]:
        """Keep any `CellFault` in this row, so that `raise_faults` can report all at once."""
        try:
            yield
        except MissingColumn as fault:
            advice = self._schema.advice(fault.column, self._headers)
            where = self.where(row, fault.column)
            raise PortError(f"{self.name}: {where}: {fault}. {advice}") from None
        except CellFault as fault:
            is_lone = sum(map(row.has, row.cells)) <= 1
            hint = ". If this row is a note, begin it with 'Note:'" if is_lone else ""
            self._rows_by_fault.setdefault((fault.column, f"{fault}{hint}"), []).append(row)

    def raise_faults(self, *others: str, advice: str = "") -> None:
        """A fault that many rows share is listed once, so that it does not crowd out the rest."""
        in_cells = [
            f"{self.where(first, column)}: {cause}"
            + (f" (also row {listed(row.label for row in rest)})" if rest else "")
            for (column, cause), (first, *rest) in self._rows_by_fault.items()
        ]
        if faults := [*self._faults, *in_cells, *others]:
            error = error_listing(self.name, faults)
            raise PortError(f"{error}\n{advice}") if advice else error

    def _find(self, sheets: list[Sheet]) -> _Found:
        """Find the header row. One in our own format goes before any other."""
        schema, candidates = self._schema, []
        for sheet in sheets:
            candidates.append(self._likeliest_header(sheet))
            if sheet.delimiter and not schema.missing(candidates[-1].columns):
                break
        found = [it for it in candidates if schema.is_own(it.columns)]
        found = found or [it for it in candidates if not schema.missing(it.columns)]
        if not found:
            nearest = min(candidates, key=self._distance, default=None)
            columns, headers = (nearest.columns, nearest.headers) if nearest else ({}, [])
            missing = schema.missing(columns)
            advice = schema.advice(missing[0].removesuffix(")").split()[-1], headers)
            raise PortError(f"{self.name} has no column {', '.join(missing)}. {advice}")
        if len(found) > 1:
            titles = ", ".join(repr(it.sheet.title) for it in found)
            advice = "choose with --sheet, or for a plan, save its sheet as a file"
            raise PortError(f"{self.name} has a table on each of {titles}: {advice}")
        return found[0]

    def _likeliest_header(self, sheet: Sheet) -> _Found:
        rows, seen = iter(sheet.rows), []
        best, below = _Found(sheet, [], {}, rows), 0
        for label, cells in itertools.islice(rows, _MAX_TITLE_ROWS):
            seen.append((label, cells))
            headers = [header_of(cell) for cell in cells]
            this = _Found(sheet, headers, self._schema.match(headers), rows)
            if self._schema.is_own(this.columns):
                return this
            if self._schema.missing(best.columns) and self._distance(this) < self._distance(best):
                best, below = this, len(seen)
        return best._replace(rows=itertools.chain(seen[below:], rows))

    def _distance(self, found: _Found) -> tuple[int, int]:
        """How far a row is from being the header. Failing all else, a header has many words."""
        words = sum(it.text[:1].isalpha() for it in found.headers)
        return len(self._schema.missing(found.columns)), -words

    def _vessels(self, rows: Rows) -> Iterator[tuple[Row, Sequence[Any]]]:
        """The rows that are no repeated header, total or note, each with all of its cells."""
        width, skipped, too_long = len(self._headers), [], []
        lengths: Counter[int] = Counter()
        for label, cells in rows:
            lengths[len(cells)] += 1
            row = Row(label, {name: _cell(cells, it) for name, it in self.columns.items()})
            if self._delimiter and _hides_rows(cells, self._delimiter, len(self.columns)):
                self._faults.append(f"row {label}: a quote is left open, and swallows other rows")
                continue
            if remarks.may_be_skipped(row):
                if self._repeats_header(cells):  # as on every printed page
                    continue
                filled = list(itertools.islice(filter(_is_filled, cells), _CELLS_SAMPLED))
                if lengths.total() == 1 and remarks.is_units(row, filled):
                    self._add_units(cells)
                    continue
                if remarks.is_total(row, filled) or remarks.is_note(row, filled):
                    skipped.append(f"{label} ({shown(filled[0])})")
                    continue
            if self._delimiter and len(cells) > width:
                too_long.append((label, bool(text("".join(cells[width:])))))
            yield row, cells
        # Some programs end every row but the header with a delimiter.
        is_ragged = bool(lengths) and lengths.most_common(1)[0][0] > width
        self._faults += [
            f"row {label}: it has more cells than the header. "
            f"A value with {self._delimiter!r} in it must be in quotes"
            for label, has_text in too_long
            if has_text or not is_ragged
        ]
        if skipped:
            self.notes.append(f"skipped as a note or a total: row {listed(skipped)}")

    def _places_used(self) -> set[int]:
        return {at for column in self.columns.values() for at in column.places}

    def _add_units(self, cells: Sequence[Any]) -> None:
        for name, column in self.columns.items():
            if words := text(_cell(cells, column)).strip("()[]"):
                unit = column.unit or f"({words.lower()})"
                self.columns[name] = column._replace(unit=unit)

    def _repeats_header(self, cells: Sequence[Any]) -> bool:
        return all(
            at < len(cells) and header_of(cells[at]).stems[0] == self._headers[at].stems[0]
            for at in self._places_used()
        )


def _cell(cells: Sequence[Any], column: Column) -> Any:
    """The value in `column`, with a date joined to its time of day."""
    date = _tidied(cells, column.places[0])
    if len(column.places) == 1 or (time := _tidied(cells, column.places[1])) in (None, ""):
        return date
    if isinstance(date, dt.datetime) and date.time() == dt.time():
        date = date.date()
    if isinstance(time, int | float) and time >= 1:  # a spreadsheet keeps 0800 as 800
        time = text(time).zfill(4)
    return f"{text(date)} {text(time)}".strip()


def _tidied(cells: Sequence[Any], at: int) -> Any:
    cell = cells[at] if at < len(cells) else None
    if not (isinstance(cell, str) and cell):
        return cell
    words = text(cell)
    return words if len(words) <= _LONGEST_CELL else words[:_LONGEST_CELL] + "…"


def _is_filled(cell: Any) -> bool:
    return cell is not None and cell != "" and bool(text(cell))


def _hides_rows(cells: Sequence[str], delimiter: str, columns: int) -> bool:
    """Whether a cell holds whole rows, as happens when a quote is left open."""
    joined = "\0".join(cells)
    if "\n" not in joined or delimiter not in joined:
        return False
    lines = (line.partition("\0")[0] for line in joined.split("\n")[1:])
    return any(line.count(delimiter) >= columns - 1 for line in lines)


def _chosen(sheets: list[Sheet], title: str | None) -> list[Sheet]:
    if title is None:
        return sheets
    if chosen := [sheet for sheet in sheets if sheet.title == title]:
        return chosen
    titles = ", ".join(repr(sheet.title) for sheet in sheets if sheet.title) or "none"
    raise PortError(f"there is no sheet {title!r}; the file's sheets are: {titles}")


def _frame_sheet(frame: Any) -> Sheet:
    """A DataFrame as a `Sheet`, with its index labels in place of row numbers."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"the table must be a path or a DataFrame, not a {type(frame).__name__}")
    if len(frame) > MAX_VESSELS:
        raise too_many_vessels("the table")
    labels = frame.index
    names_vessels = keyword(labels.name) in ("vessel", *USUAL_NAMES["vessel"].split())
    if names_vessels and labels.name not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [(label, row) for label, row in zip(labels, cells, strict=True) if any(map(text, row))]
    return Sheet("", [("header", list(frame.columns)), *rows])

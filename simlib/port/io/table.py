"""Finding the table in a file or a DataFrame, and reading its cells as text and numbers."""

import itertools
import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from simlib.port.io.cells import CellFault, Row, keyword, shown, text
from simlib.port.io.sheets import Sheet, read_sheets
from simlib.port.model import MAX_VESSELS, PortError, error_listing, too_many_vessels

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

LARGEST_NUMBER = 1e12
_MAX_TITLE_ROWS = 50
_TOTALS = ("total", "totals", "sum", "grandtotal", "summe", "合计", "总计")
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")
_GROUPED = r"[+-]?[1-9]\d{0,2}(%s\d{3})+"


class Table:
    """The rows under the first header that has all the `required` ones of `columns`.

    Attributes:
        notes: What had to be assumed.
    """

    def __init__(
        self,
        source: Source,
        columns: Sequence[str],
        required: Sequence[str],
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> None:
        self.notes: list[str] = []
        self._faults: list[str] = []
        self._known = {keyword(column): column for column in columns}
        if isinstance(source, str | os.PathLike):
            self.name, sheets = str(source), read_sheets(Path(source), encoding, self.notes)
        else:
            self.name, sheets = "the table", [_frame_sheet(source)]
        self._delimiter, header, rows = self._find(_chosen(sheets, sheet), required)
        places = self._places(header)
        self.rows: list[Row] = []
        body = list(rows)
        lengths = Counter(len(cells) for _, cells in body)
        is_ragged = bool(body) and lengths.most_common(1)[0][0] > len(header)
        for label, cells in body:
            extra = cells[len(header) :] if self._delimiter else ()
            if self._delimiter and any(
                _hides_rows(it, self._delimiter, len(places)) for it in cells
            ):
                self._faults.append(f"row {label}: a quote is left open, and swallows other rows")
            elif any(map(text, extra)) or (extra and not is_ragged):
                self._faults.append(
                    f"row {label}: it has more cells than the header. "
                    f"A value with {self._delimiter!r} in it must be in quotes"
                )
            elif self._columns(cells) != self._columns(header):  # repeated on every printed page
                padded = [*cells, *[None] * len(header)]
                if _is_total(
                    cells, [padded[places[it]] for it in ("vessel", "kind") if it in places]
                ):
                    continue
                self.rows.append(Row(label, {name: padded[at] for name, at in places.items()}))
        if len(self.rows) > MAX_VESSELS:
            raise too_many_vessels(self.name)
        if not self.rows and not self._faults:
            raise PortError(f"{self.name} has a header, but no vessels")

    @contextmanager
    def noting_faults(self, row: Row) -> Iterator[None]:
        """Keep any `CellFault` in this row, so that `raise_faults` can report all at once."""
        try:
            yield
        except CellFault as fault:
            self._faults.append(f"row {row.label}, column {fault.column}: {fault}")

    def raise_faults(self, *others: str) -> None:
        if faults := [*self._faults, *others]:
            raise error_listing(self.name, faults)

    def number(self, cell: Any) -> float:
        if isinstance(cell, Real) and not isinstance(cell, bool):
            value = float(cell)
        else:
            digits = self._plain_digits(_number_text(cell))
            if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", digits):
                raise CellFault(f"{shown(cell)} is not a number")
            value = float(digits)
        if not (math.isfinite(value) and abs(value) <= LARGEST_NUMBER):
            raise CellFault(f"{shown(cell)} is not a number below {LARGEST_NUMBER:g} in size")
        return value

    def whole(self, cell: Any) -> int:
        value = self.number(cell)
        if abs(value - round(value)) > 1e-9:  # formulas leave 7.999999999999
            raise CellFault(f"{shown(cell)} is not a whole number")
        return round(value)

    def _plain_digits(self, digits: str) -> str:
        """The number with a point as its decimal mark, and without marks for thousands."""
        for group, decimal in (",.", ".,"):
            if re.fullmatch(_GROUPED % re.escape(group), digits) and digits.count(group) == 1:
                if self._decimal_mark is None:
                    raise CellFault(
                        f"{digits!r} could be a decimal or thousands. Write thousands without a "
                        "mark, or give the decimal a fourth place"
                    )
                if self._decimal_mark == group:
                    break
            if re.fullmatch(_GROUPED % re.escape(group) + rf"(\{decimal}\d+)?", digits):
                digits = digits.replace(group, "")
                break
        return digits.replace(",", ".")

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the table's unambiguous decimals use, or that its delimiter implies."""
        cells = (it for row in self.rows for name, it in row.cells.items() if name != "vessel")
        marks = {
            match[1]
            for digits in (_number_text(cell) for cell in cells if isinstance(cell, str))
            if (match := re.fullmatch(r"[+-]?[\d.,]*([.,])\d+", digits))
            and not re.fullmatch(_GROUPED % "[.,]", digits)
        }
        if not marks and self._delimiter == ",":
            return "."
        return marks.pop() if len(marks) == 1 else None

    def _columns(self, cells: Sequence[Any]) -> list[str | None]:
        """For each header cell, the known column that it names, or None."""
        return [self._known.get(keyword(_UNIT.sub("", text(cell)[:200]))) for cell in cells]

    def _find(
        self, sheets: list[Sheet], required: Sequence[str]
    ) -> tuple[str | None, Sequence[Any], Iterator[tuple[Any, Sequence[Any]]]]:
        """Find the header row. Returns its delimiter, its cells and the rows below it."""
        found, missing = [], list(required)
        for sheet in sheets:
            rows = iter(sheet.rows)
            for _, cells in itertools.islice(rows, _MAX_TITLE_ROWS):
                present = self._columns(cells)
                missing = min(missing, [it for it in required if it not in present], key=len)
                if set(required) <= set(present):
                    found.append((sheet.title, (sheet.delimiter, cells, rows)))
                    break
            if found and sheet.delimiter:
                break
        if not found:
            raise PortError(
                f"{self.name} has no column {', '.join(missing)}. "
                f"Its header row should name: {', '.join(self._known.values())}"
            )
        if len(found) > 1:
            titles = ", ".join(repr(title) for title, _ in found)
            advice = "choose with --sheet, or for a plan, save its sheet as a file"
            raise PortError(f"{self.name} has a table on each of {titles}: {advice}")
        return found[0][1]

    def _places(self, header: Sequence[Any]) -> dict[str, int]:
        """The position of each known column in the header."""
        places: dict[str, int] = {}
        for place, name in enumerate(self._columns(header)):
            if name in places:
                raise PortError(f"{self.name} has two columns called {name}")
            if name is not None:
                places[name] = place
                if _UNIT.search(text(header[place])):
                    unit = shown(header[place])
                    self.notes.append(f"the unit in {unit} is not read: numbers count periods")
        return places


def _hides_rows(cell: str, delimiter: str, columns: int) -> bool:
    """Whether a cell holds whole rows, as happens when a quote is left open."""
    return any(line.count(delimiter) >= columns - 1 for line in cell.split("\n")[1:])


def _is_total(cells: Sequence[Any], identity: Sequence[Any]) -> bool:
    """A row that is labelled as a total, and has no other name or kind."""
    is_labelled = any(keyword(cell) in _TOTALS for cell in cells if isinstance(cell, str))
    return is_labelled and all(keyword(cell) in ("", *_TOTALS) for cell in identity)


def _number_text(cell: Any) -> str:
    digits = unicodedata.normalize("NFKC", text(cell)).replace("−", "-")
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", digits)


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
    if keyword(labels.name) == "vessel" and labels.name not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [(label, row) for label, row in zip(labels, cells, strict=True) if any(map(text, row))]
    return Sheet("", [("header", list(frame.columns)), *rows])

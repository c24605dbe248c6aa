"""A table's cells as text, a row of them, and what can be wrong with one."""

import re
import reprlib
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

Value = TypeVar("Value")


class CellFault(Exception):
    """What is wrong with a value. `Table.noting_faults` adds where it is."""

    column = ""


def keyword(cell: Any) -> str:
    """A header or a kind, without its case, width, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text(cell)).casefold())


def text(cell: Any) -> str:
    """A cell as one trimmed line, without control characters."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    words = " ".join(unicodedata.normalize("NFC", "" if cell is None else str(cell)).split())
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u200b\ufeff]", "", words).strip()


def shown(cell: Any) -> str:
    return reprlib.repr(text(cell))


@dataclass(frozen=True)
class Row:
    """One vessel's cells, by column name."""

    label: Any
    cells: dict[str, Any]

    def has(self, column: str) -> bool:
        return text(self.cells.get(column)) not in ("", "-", "–", "—")

    def read(self, column: str, convert: Callable[[Any], Value]) -> Value:
        try:
            if column not in self.cells:
                raise CellFault("this row needs that column, and the table has none")
            if not self.has(column):
                raise CellFault("it is empty")
            return convert(self.cells[column])
        except CellFault as fault:
            fault.column = column
            raise

    def require(self, column: str, condition: object, cause: str) -> None:
        if not condition:
            fault = CellFault(cause)
            fault.column = column
            raise fault

    def register_name(self, name: str, rows_by_name: dict[str, Any]) -> None:
        """Record that this is the row of the vessel `name`, unless another is."""
        duplicate = f"duplicate name: {name!r} is also in row {rows_by_name.get(name)}"
        self.require("vessel", name not in rows_by_name, duplicate)
        rows_by_name[name] = self.label

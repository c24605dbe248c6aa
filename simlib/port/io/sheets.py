"""A CSV or xlsx file as rows of cells, however it was saved."""

import codecs
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simlib.port.model import MAX_VESSELS, PortError, too_many_vessels

MAX_BYTES = 10_000_000
_MAX_UNPACKED_BYTES = 50_000_000
_MAX_ROWS = MAX_VESSELS + 100  # leaves room for titles
_MAX_COLUMNS = 500
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["gb18030", "big5", "cp932", "cp949", "cp874", *(f"cp125{n}" for n in range(9))]
_USUAL = ("cp1252", "gbk")


class Sheet(NamedTuple):
    """`rows` pairs each row that is not empty with its number. Text has a `delimiter`."""

    title: str
    rows: Iterable[tuple[Any, Sequence[Any]]]
    delimiter: str | None = None


def read_sheets(path: Path, encoding: str | None, notes: list[str]) -> list[Sheet]:
    """A workbook's visible sheets, or a text file split by each delimiter that it may have."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise PortError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise PortError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise PortError(f"{path} is an old .xls file, or has a password: save it as xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path, content)
    text = _decoded(path, content, encoding, notes).replace("\0", "").lstrip("\ufeff")
    if not text.strip():
        raise PortError(f"{path} is empty")
    return [Sheet("", _text_rows(path, text, delimiter), delimiter) for delimiter in ",;\t|"]


def _text_rows(path: Path, text: str, delimiter: str) -> Iterable[tuple[int, Sequence[str]]]:
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from _non_empty_rows(path, reader)
    except csv.Error as error:
        raise PortError(f"{path}, line {reader.line_num}: {error}; is a quote open?") from None


def _non_empty_rows(
    path: Path, rows: Iterable[Sequence[Any]]
) -> Iterable[tuple[int, Sequence[Any]]]:
    count = 0
    for number, row in enumerate(rows, start=1):
        if any(cell is not None and str(cell).strip() for cell in row):
            if (count := count + 1) > _MAX_ROWS:
                raise too_many_vessels(str(path))
            yield number, row[:_MAX_COLUMNS]


def _decoded(path: Path, content: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, by its byte-order mark, the given `encoding`, UTF-8, or a guess."""
    marked = next((name for mark, name in _BOMS.items() if content.startswith(mark)), None)
    start = content[:2000]
    if not (marked or encoding) and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    name = marked or encoding or "utf-8"
    try:
        return content.decode(name)
    except LookupError:
        raise PortError(f"encoding {name!r} is unknown; try one like cp1252 or gbk") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
    guess = None if marked or encoding else _code_page(path, content)
    if guess is None:
        raise PortError(
            f"{path}, line {line}: this is not {name} text. Save the file as CSV UTF-8, "
            "or name its encoding with --encoding"
        )
    text = content.decode(guess)
    example = next((it for it in re.split(r'[,;\t\r\n"]', text) if not it.isascii()), "")[:40]
    notes.append(f"{path.name} was read as {guess}; if {example!r} looks wrong, use --encoding")
    return text


def _code_page(path: Path, content: bytes) -> str | None:
    """The likeliest legacy encoding; None for UTF-8 with stray bytes, which none would suit."""
    import chardet

    as_utf8 = content.decode("utf-8", "replace")
    stray = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) - stray > 2 * stray:
        return None
    # The numbers would drown the few names, so only cells with other letters are shown.
    cells = [cell for cell in re.split(rb'[,;\t\r\n"]', content) if not cell.isascii()]
    sample = b" ".join(cells[:2000])
    guesses = chardet.detect_all(sample, True, include_encodings=_CODE_PAGES)
    names = [guess["encoding"] or "cp1252" for guess in guesses]
    # A few names are thin evidence, so the two commonest encodings go first where they look right.
    usual = [it for it in _USUAL if _looks_usual(sample, it)]
    confidence = {name.lower(): it["confidence"] for name, it in zip(names, guesses, strict=True)}
    if (
        not usual
        and names[0].lower() == "cp949"
        and 2 * confidence.get("gb18030", 0) > confidence["cp949"]
    ):
        chinese, korean = (cells[0].decode(it, "replace")[:40] for it in ("gbk", "cp949"))
        raise PortError(
            f"{path} is not Unicode, and a name in it could be {chinese!r} or {korean!r}. "
            "Settle it with --encoding gbk or --encoding cp949"
        )
    for name in (*usual, *names):
        try:
            content.decode(name)
        except UnicodeDecodeError:
            continue
        return name
    return None


def _looks_usual(sample: bytes, encoding: str) -> bool:
    """Whether `sample` reads as ordinary Western (cp1252) or Chinese (gbk) names."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if encoding == "gbk":
        # Korean fills only the first half of the rows that common Chinese characters do.
        is_common = all(re.fullmatch(rb"(?:[\xa1\xa3\xb0-\xd7][\xa1-\xfe])+", run) for run in runs)
        return (
            is_common
            and any(byte > 0xC8 for run in runs for byte in run[::2])
            and not _looks_usual(sample, "cp1252")
        )
    words = sample.decode(encoding, "replace").split()
    letters = set("".join(words).lower())
    is_western = all(it.isascii() or it in "àáâãäåæçèéêëíîïñóôõöøúüß’–" for it in letters)
    return is_western and 2 * len(b"".join(runs)) < len(sample)


def _workbook(path: Path, content: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise PortError(f"{path} unpacks to over {_MAX_UNPACKED_BYTES // 10**6} MB")
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            return [
                Sheet(sheet.title, _sheet_rows(path, sheet, formulas[sheet.title]))
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            ]
    except PortError:
        raise
    except Exception as error:  # openpyxl has no one kind of error for a damaged file
        raise _damaged(path, error) from None


def _sheet_rows(path: Path, values: Any, formulas: Any) -> Iterable[tuple[int, Sequence[Any]]]:
    """Yield the rows of a sheet. A formula saved without its value is given as its text."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs record wrong ones
    pairs = zip(values.values, formulas.values, strict=True)
    rows = ([b if a is None else a for a, b in itertools.zip_longest(*pair)] for pair in pairs)
    try:
        yield from _non_empty_rows(path, rows)
    except PortError:
        raise
    except Exception as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> PortError:
    return PortError(f"{path} cannot be opened as an xlsx workbook ({error}); save it as CSV")

"""Reading dates, times and durations as people write them."""

import datetime as dt
import re
import unicodedata

from dateutil import parser

_SECONDS = {"s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86_400, "day": 86_400}
_DAY_AND_MONTH = re.compile(
    r"^(?:[^\W\d]+\.?,? )?(\d{1,2})([./-] ?| )(\d{1,2})\2(\d{4}|\d{2})(?![\d:])"
)
_DOTTED_TIME = re.compile(r"(?<= )(\d{1,2})[.:](\d\d)(?:\.(\d\d))? ?(?:h|Uhr)?$")
_YEAR_FIRST = re.compile(r"(\d{4})[./年-] ?(\d{1,2})[./月-] ?(\d{1,2})[日.]?")


def duration(words: str) -> dt.timedelta | None:
    """The length of time written like 1h, 30 min, 1h30m or 7:30; None for anything else."""
    words = words.strip().lower().replace(",", ".")
    if match := re.fullmatch(r"(?:(\d{1,4}) days?\.? )?(\d{1,5}):([0-5]\d)(?::([0-5]\d))?", words):
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return dt.timedelta(days, hours=hours, minutes=minutes, seconds=seconds)
    part = r"(\d{1,6}(?:\.\d+)?) ?([a-z]+?)s?(?![a-z]) ?"
    parts = re.findall(part, words)
    if not re.fullmatch(f"(?:{part})+", words) or any(unit not in _SECONDS for _, unit in parts):
        return None
    return dt.timedelta(seconds=sum(float(count) * _SECONDS[unit] for count, unit in parts))


def day_and_month(words: str) -> tuple[int, int] | None:
    """The two leading numbers of a date like 03/04/2026, which could be either way round."""
    match = _DAY_AND_MONTH.search(_plain(words))
    return (int(match[1]), int(match[3])) if match else None


def moment(cell: object, day_first: bool | None) -> dt.datetime | None:
    """The date and time in a cell, or None unless it names a year, a month and a day."""
    if isinstance(cell, dt.datetime):
        # Spreadsheets keep times as fractions of a day, so 08:00 may come back as 07:59:59.999.
        plain = dt.datetime.combine(cell.date(), cell.timetz()) + dt.timedelta(milliseconds=500)
        offset = cell.utcoffset()
        return plain.replace(microsecond=0, tzinfo=None if offset is None else dt.timezone(offset))
    if isinstance(cell, dt.date):
        return dt.datetime.combine(cell, dt.time())
    if not isinstance(cell, str) or len(cell) > 100 or not re.search(r"\d\D+\d.*\d", cell):
        return None
    words = _YEAR_FIRST.sub(r"\1-\2-\3 ", _plain(cell)).replace(" T", " ")
    words = _DAY_AND_MONTH.sub(lambda match: _iso_date(match, day_first), words)
    words = _DOTTED_TIME.sub(lambda match: ":".join(filter(None, match.groups())), words)
    if not re.search(r"\d{4}-\d|^\d{8}|[a-z]{3}", words.lower()):  # the parser would guess
        return None
    words = re.sub(r"(UTC|GMT)\s*(?=[+-]\d)", "", words)  # dateutil would reverse the sign
    words, midnights = re.subn(r"(?<= )24:00(:00)?", "00:00", words)
    try:
        # The parser fills what is missing from its default, so two defaults show any gap.
        one, other = (
            parser.parse(words, default=default, tzinfos=_zone)
            for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 2))
        )
    except (ValueError, OverflowError):
        return None
    iso = re.search(r"\d{4}-(\d+)-(\d+)", words)
    if one != other or (iso and (one.month, one.day) != (int(iso[1]), int(iso[2]))):
        return None
    return moment(one + dt.timedelta(days=midnights), day_first)


def _plain(words: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", words).split())


def _iso_date(match: re.Match[str], day_first: bool | None) -> str:
    day, month = (match[1], match[3]) if day_first else (match[3], match[1])
    return f"{match[4] if len(match[4]) == 4 else '20' + match[4]}-{month}-{day}"


def _zone(name: str | None, offset: int | None) -> dt.tzinfo | None:
    if offset is None and name is not None:
        raise ValueError(f"{name} may stand for several time zones")
    return None if offset is None else dt.timezone(dt.timedelta(seconds=offset))

"""The course's parts, and what builds on what, as the schedule in docs/teaching.md has them."""

import re
from dataclasses import dataclass
from html import escape
from pathlib import Path

_PART = re.compile(r"\| \*\*(.+?)\*\* \|")
_LESSON = re.compile(r"\| \[(\d\d) · (.+?)\]\(\.\./notebooks/(\w+)\.ipynb\) \|([^|;]*)")

# The map's sizes, in pixels. It is narrow enough for a phone.
_ROW, _LANE, _BEND, _DOT, _TEXT_WIDTH = 28, 17, 9, 5, 280
_LANE_COLOURS = ("#3392cf", "#D55E00", "#009E73", "#CC79A7", "#B8860B")


@dataclass(frozen=True)
class Entry:
    number: str
    title: str
    stem: str
    part: str
    builds_on: frozenset[str]


def read(teaching: Path) -> list[Entry]:
    """The rows of the first table whose lessons stand under parts."""
    entries: list[Entry] = []
    part = None
    for line in teaching.read_text(encoding="utf-8").splitlines():
        if heading := _PART.match(line):
            part = heading[1]
        elif part and (row := _LESSON.match(line)):
            needs = frozenset(re.findall(r"\d\d", row[4]))
            entries.append(Entry(row[1], row[2], row[3], part, needs))
        elif entries:
            break
    return entries


def direct_needs(entries: list[Entry]) -> dict[str, set[str]]:
    """What each lesson builds on, less whatever those lessons build on in their turn."""
    every: dict[str, set[str]] = {}
    direct = {}
    for entry in entries:
        implied = {earlier for it in entry.builds_on for earlier in every[it]}
        every[entry.number] = implied | entry.builds_on
        direct[entry.number] = set(entry.builds_on - implied)
    return direct


def map_of(entries: list[Entry]) -> str:
    """An SVG like a railway map. A lesson on which distant ones build has a line of its own."""
    needs = direct_needs(entries)
    steps = [(first, then) for then in needs for first in sorted(needs[then])]
    lanes = sorted({first for first, then in steps if int(then) > int(first) + 1})
    colour = {it: _LANE_COLOURS[n % len(_LANE_COLOURS)] for n, it in enumerate(lanes)}
    left = _LANE * (len(lanes) + 2)
    places, labels, y, part = {}, [], -_ROW // 2, None
    for entry in entries:
        if entry.part != part:
            part, y = entry.part, y + _ROW
            labels.append(f'<text class="part" x="{left}" y="{y + 4}">{escape(part)}</text>')
        y += _ROW
        lane = lanes.index(entry.number) if entry.number in lanes else len(lanes)
        x = _LANE * lane + _LANE // 2
        places[entry.number] = x, y
        earlier = " and ".join(sorted(needs[entry.number])) or "no other lesson"
        fill = colour.get(entry.number, "currentColor")
        labels.append(
            f'<a href="notebooks/{entry.stem}.html">'
            f"<title>{entry.number} · {escape(entry.title)}. It builds on {earlier}.</title>"
            f'<circle cx="{x}" cy="{y}" r="{_DOT}" fill="{fill}"/>'
            f'<text x="{left}" y="{y}">{entry.number} · {escape(entry.title)}</text></a>'
        )
    lines = [
        _track(places[first], places[then], colour.get(first, "currentColor"))
        for first, then in steps
    ]
    size = f"0 0 {left + _TEXT_WIDTH} {y + _ROW // 2}"
    return f'<div class="map"><svg viewBox="{size}">{"".join(lines + labels)}</svg></div>'


def _track(start: tuple[int, int], end: tuple[int, int], colour: str) -> str:
    """Down from one lesson's dot, and then across to the other's."""
    (x, y), (end_x, end_y) = start, end
    bend = 0 if x == end_x else _BEND
    route = f"M{x} {y} V{end_y - bend} Q{x} {end_y} {x + bend} {end_y} H{end_x}"
    return f'<path d="{route}" stroke="{colour}"/>'

"""Builds the tables of docs/reproduction.md from the claims that the stored lessons display."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from simlib.course import runner
from simlib.course.claims import HEADER

PAGE = Path("docs/reproduction.md")

_TABLE = re.compile(r"(<!-- claims: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)


def claim_rows(lessons: Iterable[Path]) -> dict[str, list[str]]:
    """Markdown rows for each source, with a link to the lesson that measured them."""
    rows: dict[str, list[str]] = defaultdict(list)
    for lesson in lessons:
        link = f" [{lesson.name[:2]}](../notebooks/{lesson.name}) |"
        for cell in runner.read(lesson).cells:
            for output in cell.get("outputs", ()):
                if source := output.get("metadata", {}).get("simlib", {}).get("claims"):
                    body = output.data["text/markdown"].splitlines()[2:]
                    rows[source] += [row + link for row in body]
    return dict(rows)


def updated(page: str, lessons: Iterable[Path]) -> str:
    """`page` with the table between each pair of markers rewritten."""
    rows = claim_rows(lessons)
    marked = {match[2] for match in _TABLE.finditer(page)}
    if missing := set(rows) - marked:
        raise ValueError(f"{PAGE} has no <!-- claims: … --> marker for {sorted(missing)}")
    head = ["| " + " | ".join((*HEADER, "Lesson")) + " |", "|---" * (len(HEADER) + 1) + "|"]

    def table(match: re.Match[str]) -> str:
        return "\n".join([match[1], *head, *rows.get(match[2], ()), "", match[3]])

    return _TABLE.sub(table, page)

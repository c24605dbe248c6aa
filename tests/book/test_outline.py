import re

import nbformat
from support import LESSONS, ROOT

from tools.book import outline

ENTRIES = outline.read(ROOT / "docs/teaching.md")


def test_the_schedule_has_every_lesson_once_and_in_order():
    assert [entry.stem for entry in ENTRIES] == [lesson.stem for lesson in LESSONS]
    assert len({entry.part for entry in ENTRIES}) > 1


def test_a_lesson_names_at_its_start_the_lessons_that_it_builds_on():
    needs = outline.direct_needs(ENTRIES)
    for lesson in LESSONS[1:]:
        opening = nbformat.read(lesson, 4).cells[0].source
        assert set() < needs[lesson.name[:2]] <= set(re.findall(r"\((\d\d)_", opening)), lesson.name


def test_the_map_leaves_out_what_is_implied_or_only_helps(tmp_path):
    rows = {"01": "", "02": "01", "03": "02", "04": "01, 03", "05": "01; 04 helps"}
    table = [f"| [{n} · A & B](../notebooks/{n}_a.ipynb) | {it} | |" for n, it in rows.items()]
    (tmp_path / "page.md").write_text("\n".join(["| **Part** | | |", *table]), encoding="utf-8")
    entries = outline.read(tmp_path / "page.md")
    expected = {"01": set(), "02": {"01"}, "03": {"02"}, "04": {"03"}, "05": {"01"}}
    assert outline.direct_needs(entries) == expected
    drawing = outline.map_of(entries)
    dots = {at: n for n, at in enumerate(re.findall(r'cx="(\d+)" cy="(\d+)"', drawing), 1)}
    lines = re.findall(r'"M(\d+) (\d+) V\d+ Q\d+ \d+ \d+ (\d+) H(\d+)"', drawing)
    joined = {(dots[x, y], dots[end_x, end_y]) for x, y, end_y, end_x in lines}
    assert joined == {(1, 2), (2, 3), (3, 4), (1, 5)}

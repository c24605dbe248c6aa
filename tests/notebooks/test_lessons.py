"""What nbval cannot see in the stored lessons."""

import itertools
import json
import re

import nbformat
import pytest
from support import LESSONS, ROOT, other_parameters

from simlib.course import runner
from tools import refresh, reproduction

each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)

# Linear algebra steers some searches, and rounds differently on another processor. A cell that
# prints what such a search found has this tag: nbval runs it, and does not compare its output.
UNCOMPARED = "nbval-ignore-output"
WITH_STEERED_SEARCHES = ("13", "15", "16", "17")


def cells(lesson, kind):
    return [cell for cell in nbformat.read(lesson, 4).cells if cell.cell_type == kind]


def outputs(lesson):
    return [output for cell in cells(lesson, "code") for output in cell.outputs]


@each_lesson
def test_it_is_stored_tidy_and_free_of_errors_widgets_and_paths(lesson):
    stored, tidied = nbformat.read(lesson, 4), nbformat.read(lesson, 4)
    runner.drop_widgets(tidied)
    refresh.tidy(tidied)
    assert stored == tidied
    assert not [o for o in outputs(lesson) if o.output_type == "error" or o.get("name") == "stderr"]
    texts = [o.get("text") or o.data["text/plain"] for o in outputs(lesson)]
    assert not re.search(r"site-packages|/(home|root|tmp|Users)/|0x[0-9a-f]{8}", json.dumps(texts))


@each_lesson
def test_nbval_runs_every_cell_and_excuses_only_what_a_steered_search_prints(lesson):
    for cell in cells(lesson, "code"):
        if UNCOMPARED in cell.metadata.get("tags", ()):
            cell.metadata.tags.remove(UNCOMPARED)
            assert lesson.name[:2] in WITH_STEERED_SEARCHES
            assert any("image/png" not in it.get("data", {}) for it in cell.outputs), cell.source
            assert not re.search(r"check_exercise\(|report_claims\(", cell.source)
        written = json.dumps([cell.source, cell.metadata])
        assert not re.search(r"nbval|raises.exception|skip.execution", written.lower())


@each_lesson
def test_it_has_the_shape_of_a_lesson(lesson):
    code, prose = cells(lesson, "code"), "\n".join(c.source for c in cells(lesson, "markdown"))
    pictures = [o for o in outputs(lesson) if "image/png" in o.get("data", {})]
    solutions = [cell for cell in code if "solution" in cell.metadata.get("tags", ())]
    assert prose.startswith(f"# {lesson.name[:2]} · ")
    assert code[0].metadata.tags == ["parameters"]
    for cell in code:
        is_folded = cell.metadata.get("jupyter", {}).get("source_hidden")
        assert len(cell.source.splitlines()) <= (50 if is_folded else 32), cell.source
    assert 4 <= len(pictures) <= 12
    assert all(picture.metadata["image/png"]["alt"] for picture in pictures)
    assert 2 <= len(solutions) <= prose.count("<details>")
    for before, cell in itertools.pairwise(nbformat.read(lesson, 4).cells):
        assert cell not in solutions or before.source.endswith("</details>")
    assert all(cell.metadata.jupyter.source_hidden for cell in solutions)
    for target in re.findall(r"\]\(([^)#]+)", prose):
        assert (lesson.parent / target).exists()


NUMBER = re.compile(r"(?<![\w.])\d+(?:[,_]\d{3})*(?:\.\d+)?%?")


def value(text):
    return float(re.sub("[,_%]", "", text)) / (100 if text.endswith("%") else 1)


def half_a_last_digit(text):
    digits = re.sub("[,%]", "", text)
    if "." in digits:
        unit = 10.0 ** -len(digits.split(".")[1])
    else:
        unit = 1 if text.endswith("%") else 10.0 ** (len(digits) - len(digits.rstrip("0")))
    return 0.5001 * unit / (100 if text.endswith("%") else 1)


@each_lesson
def test_every_measured_number_in_the_prose_is_in_the_code_or_its_outputs(lesson):
    """A net for stale prose: decimals, percentages and thousands, outside formulas."""
    prose = "\n".join(cell.source for cell in cells(lesson, "markdown")).split("## References")[0]
    prose = re.sub(r"\$\$.*?\$\$|\$.*?\$", "", prose, flags=re.DOTALL)
    shown = [cell.source for cell in cells(lesson, "code")]
    for output in outputs(lesson):
        shown += [
            output.get("text", ""),
            *(output.get("data", {}).get(f"text/{kind}", "") for kind in ("plain", "html")),
        ]
    known = [0.95, *map(value, NUMBER.findall("\n".join(shown)))]
    quoted = [text for text in NUMBER.findall(prose) if set(text) & set(".,%")]
    assert [t for t in quoted if all(abs(value(t) - k) > half_a_last_digit(t) for k in known)] == []


@each_lesson
def test_it_runs_with_other_parameters(lesson, tmp_path, monkeypatch):
    monkeypatch.delenv("SIMLIB_CHECK_SLIDERS")
    rerun = runner.run_lesson(lesson, tmp_path, 300, other_parameters(lesson))
    assert outputs(rerun) != outputs(lesson)


def test_the_figures_folder_holds_the_lessons_named_figures():
    expected = {name: png for path in LESSONS for name, png in refresh.named_figures(path).items()}
    assert {path.name: path.read_bytes() for path in ROOT.glob("figures/*.png")} == expected


def test_the_reproduction_page_has_the_lessons_figures():
    page = (ROOT / reproduction.PAGE).read_text(encoding="utf-8")
    assert reproduction.claim_rows(LESSONS)
    assert reproduction.updated(page, LESSONS) == page, "run: make refresh"
    drifted = page.replace("| reproduces |", "| fails |", 1)
    assert reproduction.updated(drifted, LESSONS) != drifted

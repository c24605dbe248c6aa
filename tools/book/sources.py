"""The book's pages, made from its front page, the lessons, the README and the manual."""

import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import nbformat
from nbformat.v4 import new_markdown_cell

from simlib.course import copies, lessons, runner
from tools.book import outline, panel, pictures, reference
from tools.book.pictures import ROOT

PICTURES = "sliders"  # their folder in the site

_STILL = '<p class="aside still">In JupyterLab, this picture has sliders.</p>'
_FRONT_LESSON = "02"  # its panel is on the front page too
_GLOSSARY = "docs/notation.md"


def write(folder: Path, store: Path) -> None:
    """The folders keep their names, so that links work as they do in a checkout."""
    for name in ("docs", "figures"):
        shutil.copytree(ROOT / name, folder / name)
    for page in (folder / "docs").glob("*.md"):
        page.write_text(_with_book_anchors(page.read_text(encoding="utf-8")), encoding="utf-8")
    (folder / "notebooks").mkdir()
    front_panel = ""
    for lesson in lessons.lessons_in(ROOT / "notebooks"):
        drawn, place = pictures.panels(lesson, store), f"{PICTURES}/{lesson.stem}"
        panels = [(it["alt"], panel.html(it, f"../{place}")) for it in drawn]
        nbformat.write(chapter(runner.read(lesson), panels), folder / "notebooks" / lesson.name)
        if drawn and lesson.name.startswith(_FRONT_LESSON):
            front_panel = panel.html(drawn[0], place)
        for file in copies.SOURCE_LINK.findall(lesson.read_text(encoding="utf-8")):
            _write_source_page(folder, file)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (folder / "README.md").write_text(re.sub("^# .*", "# Overview", readme), encoding="utf-8")
    shutil.copy(ROOT / "CHANGELOG.md", folder)
    manual = re.findall(r"^\| \[[^]]+\]\((docs/[^)]+)\)", readme, re.MULTILINE)
    back_matter = {
        "For every lesson": [_GLOSSARY],
        "Manual": ["README.md", *(page for page in manual if page != _GLOSSARY), "CHANGELOG.md"],
        "API reference": reference.write(folder),
    }
    (folder / "index.md").write_text(_front_page(front_panel, back_matter), encoding="utf-8")


def _front_page(sliders: str, back_matter: Mapping[str, list[str]]) -> str:
    entries = outline.read(ROOT / "docs/teaching.md")
    text = Path(__file__).with_name("front.md").read_text(encoding="utf-8")
    if not sliders:
        text = re.sub(r"## Try it\n.*?(?=## )", "", text, flags=re.DOTALL)
    text = text.replace("{sliders}", sliders).replace("{map}", outline.map_of(entries))
    parts: dict[str, list[str]] = {}
    for entry in entries:
        parts.setdefault(entry.part, []).append(f"notebooks/{entry.stem}")
    for caption, pages in {**parts, **back_matter}.items():
        text += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}\n", *pages, "```\n"])
    return text


def chapter(lesson: runner.Notebook, panels: Sequence[tuple[str, str]]) -> runner.Notebook:
    """Fold each solution's code in with its answer, and give each picture its description.

    `panels` has the description and the HTML of each panel that was drawn, in the lesson's order.
    """
    waiting = list(panels)
    cells: list[runner.Notebook] = []
    for cell in lesson.cells:
        if cells and _is_folded(cells[-1]) and _is_folded(cell) and not cells[-1].outputs:
            cell.source = f"{cells.pop().source}\n\n{cell.source}"  # one fold, not a stack
        cells.append(cell)
        if cell.cell_type == "markdown":
            cell.source = _with_book_anchors(cell.source)
            cell.source = copies.SOURCE_LINK.sub(r"](../source/\1.md)", cell.source)
            cell.source = cell.source.replace("<details>", '<details class="answer">')
            continue
        if "solution" in cell.metadata.get("tags", ()):
            cells[-2].source = cells[-2].source.removesuffix("</details>")
            cell.metadata.tags = []
            cells.append(new_markdown_cell("</details>"))
        has_sliders = pictures.CALL in cell.source
        for output in list(cell.outputs):
            alt = output.get("metadata", {}).get("image/png", {}).get("alt")
            if has_sliders and waiting and alt == waiting[0][0]:
                cell.outputs.remove(output)
                cells.append(new_markdown_cell(waiting.pop(0)[1]))
            elif alt:
                cell.metadata["mystnb"] = {"image": {"alt": alt}}
        if has_sliders and not panels:
            cells.append(new_markdown_cell(_STILL))
    if waiting:
        raise lessons.CourseError(
            f"no lesson has stored the panel described as {waiting[0][0]!r}; run: make refresh"
        )
    lesson.cells = cells
    return lesson


def _with_book_anchors(text: str) -> str:
    """JupyterLab keeps a heading's capitals and punctuation in its anchor, and MyST does not."""

    def plain(link: re.Match[str]) -> str:
        return link[1] + "#" + re.sub(r"[^\w-]", "", link[2]).lower()

    return re.sub(r"(\.ipynb|\]\()#([^)]+)", plain, text)


def _write_source_page(folder: Path, file: str) -> None:
    code, page = (copies.PACKAGE / file).read_text(encoding="utf-8"), folder / f"source/{file}.md"
    page.parent.mkdir(parents=True, exist_ok=True)
    front = "---\norphan: true\nnosearch: true\n---"
    page.write_text(f"{front}\n\n# `simlib/{file}`\n\n````python\n{code}````\n", encoding="utf-8")


def _is_folded(cell: runner.Notebook) -> bool:
    return "hide-input" in cell.metadata.get("tags", ())

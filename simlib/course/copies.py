"""A copy of the course for a reader or a class, away from the checkout."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from simlib.core.files import write_atomically
from simlib.course.lessons import lessons_in, packaged_folder

PACKAGE = Path(__file__).parents[1]
# A lesson links to a solver's file. In a copy that folder has another name, since one called
# simlib would be imported in place of the package.
SOURCE_LINK = re.compile(r"\]\(\.\./simlib/([\w/]+\.py)\)")
_FOLDED_ANSWER = re.compile(r"\s*<details>.*?</details>", re.DOTALL)


def write_course(directory: Path, with_solutions: bool) -> Iterator[tuple[Path, str]]:
    """Copy in the course's files that `directory` lacks, yielding what became of each."""
    for name, content in _files(with_solutions).items():
        copy = directory / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        if not copy.exists():
            # A copy cut short would pass for an edited one next time, and never be repaired.
            write_atomically(copy, content)
            yield copy, "written"
        elif (found := copy.read_bytes()) == content:
            yield copy, "already there"
        elif not with_solutions and copy.suffix == ".ipynb" and b"<details>" in found:
            yield copy, "kept, WITH ITS SOLUTIONS: delete it to get a copy without them"
        else:
            yield copy, "kept, because it differs from the packaged one"


def without_solutions(lesson: str) -> str:
    """A notebook's text, less its folded answers and its solution cells."""
    notebook, cells = json.loads(lesson), []
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            text = _FOLDED_ANSWER.sub("", "".join(cell["source"])).strip()
            cell["source"] = text.splitlines(keepends=True)
        if cell["source"] and "solution" not in cell["metadata"].get("tags", ()):
            cells.append(cell)
    return json.dumps(notebook | {"cells": cells}, indent=1, ensure_ascii=False) + "\n"


def _files(with_solutions: bool) -> dict[Path, bytes]:
    folder, files, sources = packaged_folder(), {}, set[str]()
    for lesson in lessons_in(folder):
        text = lesson.read_text(encoding="utf-8")
        sources.update(SOURCE_LINK.findall(text))
        text = SOURCE_LINK.sub(r"](../source/\1)", text)
        kept = text if with_solutions else without_solutions(text)
        files[Path(folder.name, lesson.name)] = kept.encode()
    manual = sorted(folder.with_name("docs").glob("*.md"))
    for original in (*manual, folder.with_name("constraints.txt")):
        files[original.relative_to(folder.parent)] = original.read_bytes()
    return files | {Path("source", it): (PACKAGE / it).read_bytes() for it in sorted(sources)}

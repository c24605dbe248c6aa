"""Draws the pictures of the lessons' sliders, and keeps them until they are out of date."""

import hashlib
import json
import shutil
import tempfile
import time
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import nbformat
from joblib import Parallel, delayed
from nbformat.v4 import new_code_cell

from simlib.course import runner
from tools.book import positions, recorder

ROOT = Path(__file__).parents[2]
CALL = "viz.sliders("

_DRAWN_WITH = ("cmaes", "matplotlib", "numba", "numpy", "pandas", "scipy", "simpy")
_FINGERPRINT = "fingerprint.txt"
_SECONDS_FOR_A_LESSON = 3600


def draw(lessons: Sequence[Path], store: Path) -> list[Path]:
    """Draw the lessons whose pictures in `store` are missing or out of date, and return those."""
    stale = [it for it in lessons if _code(it) and not _is_current(it, store)]
    # Drawing keeps one core busy, so the lessons go side by side.
    runs = Parallel(n_jobs=-1, batch_size=1, return_as="generator_unordered")
    for report in runs(delayed(_draw_lesson)(it.resolve(), store.resolve()) for it in stale):
        print(report, flush=True)
    return stale


def panels(lesson: Path, store: Path) -> list[dict[str, Any]]:
    """What the recorder says of each panel, or nothing if the pictures are not current."""
    if not _is_current(lesson, store):
        return []
    return list(json.loads((store / lesson.stem / recorder.PANELS).read_text(encoding="utf-8")))


def copy(lesson: Path, store: Path, destination: Path) -> None:
    if _is_current(lesson, store):
        records = shutil.ignore_patterns(recorder.PANELS, _FINGERPRINT)
        shutil.copytree(store / lesson.stem, destination / lesson.stem, ignore=records)


def _draw_lesson(lesson: Path, store: Path) -> str:
    began, folder, fingerprint = time.monotonic(), store / lesson.stem, _fingerprint(lesson)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    prelude = (
        f"import sys; sys.path.append({str(ROOT)!r})\n"
        f"import {recorder.__name__}\n"
        f"{recorder.__name__}.install({str(folder)!r}, {lesson.name[:2]!r})"
    )
    notebook = runner.read(lesson)
    notebook.cells = [new_code_cell(source) for source in _code(lesson)]
    notebook.cells[
        0
    ].source = f"{notebook.cells[0].source}\n{prelude}"  # so cells keep their numbers
    with tempfile.TemporaryDirectory() as scratch:
        nbformat.write(notebook, Path(scratch, lesson.name))
        runner.run_lesson(
            Path(scratch, lesson.name), store / "runs", _SECONDS_FOR_A_LESSON
        ).unlink()
    # Written last, so that a lesson that failed or was interrupted is drawn again.
    (folder / _FINGERPRINT).write_text(fingerprint, encoding="utf-8")
    count = len(list(folder.glob("*.png")))
    return f"{lesson.stem}: drew {count} pictures in {time.monotonic() - began:.0f} s"


def _code(lesson: Path) -> list[str]:
    """The lesson's code as far as its last panel. Neither prose nor later cells can alter one."""
    code = [cell.source for cell in runner.read(lesson).cells if cell.cell_type == "code"]
    return code[: max((n for n, source in enumerate(code, 1) if CALL in source), default=0)]


def _is_current(lesson: Path, store: Path) -> bool:
    stamp = store / lesson.stem / _FINGERPRINT
    return stamp.exists() and stamp.read_text(encoding="utf-8") == _fingerprint(lesson)


def _fingerprint(lesson: Path) -> str:
    return hashlib.sha256(json.dumps([_code(lesson), _shared_fingerprint()]).encode()).hexdigest()


@cache
def _shared_fingerprint() -> str:
    """Of what any lesson's pictures may depend on: the library, the data and the dependencies."""
    digest = hashlib.sha256(json.dumps([version(name) for name in _DRAWN_WITH]).encode())
    tools = [Path(positions.__file__), Path(recorder.__file__)]
    for file in sorted([*ROOT.glob("simlib/**/*.py"), *ROOT.glob("data/**/*.csv"), *tools]):
        digest.update(file.read_bytes())
    return digest.hexdigest()

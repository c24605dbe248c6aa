"""Executing a lesson with papermill."""

import hashlib
import itertools
import json
import logging
import math
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from papermill.translators import PythonTranslator

from simlib.core.files import write_atomically
from simlib.course.lessons import CourseError

Notebook = Any


class LessonFailed(Exception):
    """The message names the lesson and the cell."""


def read(path: Path) -> Notebook:
    try:
        # Some Windows editors put a byte-order mark first.
        notebook = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
        _fingerprint(notebook)
    except (ValueError, AttributeError, KeyError, TypeError, nbformat.ValidationError) as error:
        raise CourseError(f"{path} is not a readable notebook: {error}") from None
    return notebook


def check_parameters(lessons: list[Path], parameters: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The given parameters that each lesson accepts. Raises if no lesson accepts one."""
    names = [_parameter_names(lesson) for lesson in lessons]
    known = set().union(*names)
    for name in parameters:
        if name not in known:
            listed = ", ".join(sorted(known)) or "none"
            raise CourseError(f"there is no parameter {name!r}. The parameters are: {listed}")
    return [{name: value for name, value in parameters.items() if name in own} for own in names]


def _parameter_names(lesson: Path) -> set[str]:
    cells = [it for it in read(lesson).cells if "parameters" in it.metadata.get("tags", ())]
    return {parameter.name for cell in cells for parameter in PythonTranslator.inspect(cell)}


def run_lesson(
    lesson: Path,
    out: Path,
    time_limit: float,
    parameters: Mapping[str, Any] | None = None,
    on_cell: Callable[[int, int], object] = lambda started, total: None,
) -> Path:
    """Execute `lesson` and return the path of the executed copy, which is in `out`.

    The copy is written even if a cell fails, and never over a notebook that someone has edited.
    """
    if out.resolve() == lesson.resolve().parent:
        raise CourseError(f"the output folder must not be the lessons' own folder, {out}")
    notebook = read(lesson)
    out.mkdir(parents=True, exist_ok=True)
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    deadline = time.monotonic() + time_limit
    started, first_line = 0, ""

    def seconds_left(cell: Any) -> int:
        nonlocal started, first_line
        started += "injected-parameters" not in cell.metadata.get("tags", ())
        first_line = cell.source.strip().splitlines()[0]
        on_cell(started, len(code))
        return max(1, math.ceil(deadline - time.monotonic()))

    for name in ("papermill", "traitlets"):  # they would say again what LessonFailed says
        logging.getLogger(name).setLevel(logging.CRITICAL)
    failure = None
    with tempfile.TemporaryDirectory() as scratch:
        source, executed = Path(scratch, "in.ipynb"), Path(scratch, "out.ipynb")
        nbformat.write(notebook, source)
        try:
            papermill.execute_notebook(
                source,
                executed,
                dict(parameters or {}),
                kernel_name="python3",
                language="python",
                cwd=lesson.resolve().parent,
                progress_bar=False,
                timeout_func=seconds_left,
                shutdown_kernel="immediate",
                extra_arguments=["--IPKernelApp.log_level=ERROR"],
            )
        except papermill.PapermillExecutionError as error:
            failure = f"{error.ename}: {error.evalue}"
        except CellTimeoutError:
            failure = f"the lesson ran past its time limit of {time_limit:g} s"
        except DeadKernelError:
            failure = "the kernel died"
        except RuntimeError as error:
            if started:
                raise
            raise CourseError(f"Jupyter's python3 kernel did not start: {error}") from None
        if failure is None and time.monotonic() > deadline:
            failure = f"the lesson ran past its time limit of {time_limit:g} s"
        outcome = read(executed)
    # papermill takes sys.exit() for a good end.
    errors = (o for c in outcome.cells for o in c.get("outputs", ()) if o.output_type == "error")
    if failure is None and (swallowed := next(errors, None)):
        failure = f"{swallowed.ename}: {swallowed.evalue}"
    copy = _save(outcome, out / lesson.name)
    if failure is not None:
        raise LessonFailed(
            f"{lesson.name} failed in code cell {started} ({first_line[:60]})\n"
            f"  {failure}\n  The run so far is in {copy}"
        )
    return copy


def _save(notebook: Notebook, wanted: Path) -> Path:
    drop_widgets(notebook)
    notebook.metadata["simlib"] = {"fingerprint": _fingerprint(notebook)}
    spares = (wanted.with_suffix(f".{number}.ipynb") for number in itertools.count(2))
    path = next(path for path in itertools.chain([wanted], spares) if _may_write(path))
    write_atomically(path, f"{nbformat.writes(notebook)}\n".encode())
    return path


def _may_write(path: Path) -> bool:
    """Whether `path` is free, or holds an earlier run's copy with its cells unedited."""
    if not path.exists():
        return True
    try:
        notebook = read(path)
    except CourseError:
        return False
    return bool(notebook.metadata.get("simlib", {}).get("fingerprint") == _fingerprint(notebook))


def _fingerprint(notebook: Notebook) -> str:
    cells = [(cell.cell_type, cell.source) for cell in notebook.cells]
    return hashlib.sha256(json.dumps(cells).encode()).hexdigest()


def drop_widgets(notebook: Notebook) -> None:
    """Remove the widgets and keep their pictures: a saved widget shows "model not found"."""
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)

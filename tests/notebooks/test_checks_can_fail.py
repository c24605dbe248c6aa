"""Spoil a copy of the project in several ways, and see the test command notice each."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest
from support import LESSONS, ROOT


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "simlib", tmp_path / "simlib")
    for name in ("conftest.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copy(LESSONS[0], tmp_path / "lesson.ipynb")
    return tmp_path


def nbval(folder):
    environment = os.environ | {"PYTHONPATH": str(folder)}
    command = [sys.executable, "-m", "pytest", "-x", "lesson.ipynb"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    return done.returncode, done.stdout


def replace_once(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert text.count(old) == 1
    path.write_text(text.replace(old, new), encoding="utf-8")


def test_a_changed_constant_in_a_solver_fails(copy):
    replace_once(copy / "simlib/solvers/selection/kn.py", "(2 * alpha", "(1.9 * alpha")
    code, report = nbval(copy)
    assert (code, "Cell outputs differ" in report, "simlib.KN(" in report) == (1, True, True)


def test_an_unexecuted_notebook_fails(copy):
    notebook = nbformat.read(copy / "lesson.ipynb", 4)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    nbformat.write(notebook, copy / "lesson.ipynb")
    code, report = nbval(copy)
    assert (code, "stored unexecuted" in report) == (1, True)


def test_an_exception_at_the_far_end_of_a_slider_fails(copy):
    definition = "def twenty_bakers(n, common):"
    replace_once(copy / "lesson.ipynb", definition, definition + r"\n    1 / (n - 3000)")
    code, report = nbval(copy)
    assert (code, "ZeroDivisionError" in report) == (1, True)


def test_a_cell_whose_output_is_not_compared_still_fails_on_an_error(copy):
    notebook = nbformat.read(copy / "lesson.ipynb", 4)
    stored = {"execution_count": 1, "outputs": [nbformat.v4.new_output("stream", text="1\n")]}
    notebook.cells = [
        nbformat.v4.new_code_cell(source, metadata={"tags": ["nbval-ignore-output"]}, **stored)
        for source in ("print(2)", "print(1 / 0)")
    ]
    nbformat.write(notebook, copy / "lesson.ipynb")
    code, report = nbval(copy)
    assert (code, "1 failed, 1 passed" in report, "ZeroDivisionError" in report) == (1, True, True)

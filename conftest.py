"""Settings shared by the tests and by nbval's runs of the lessons."""

import os

import pytest
from hypothesis import settings

from simlib.viz.interactive import CHECK_VARIABLE

os.environ[CHECK_VARIABLE] = "1"
pytest.register_assert_rewrite("release_cases")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    group = parser.getgroup("simlib")
    group.addoption("--install-from", choices=["wheel", "git"], default="wheel")
    group.addoption("--every-lesson", action="store_true", help="in the install test")
    group.addoption("--lessons", default="", help="those to run in JupyterLab, such as '2 3'")
    group.addoption("--screenshots", metavar="DIR", help="where the browser test keeps them")


def pytest_runtest_setup(item):
    """nbval passes a cell that was never executed, as there is no output to compare with."""
    cell = getattr(item, "cell", None)
    if cell is not None and cell.source.strip() and cell.execution_count is None:
        pytest.fail("this cell is stored unexecuted; run: make refresh", pytrace=False)

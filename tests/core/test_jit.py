"""Whoever edits what a kernel is built from gets the edited code, and nobody else recompiles."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

HEADER = "from simlib.core.jit import compiled\n"
MODULES = {
    "settings": "from collections import namedtuple\nSCALE = 1\nPair = namedtuple('Pair', 'a b')",
    "deep": HEADER + "@compiled\ndef deep():\n    return 10",
    "middle": HEADER
    + "from simlib.deep import deep\n"
    + "@compiled\ndef middle():\n    return later()\n"
    + "@compiled\ndef later():\n    return deep()",
    "dotted": HEADER + "@compiled\ndef helper():\n    return 100",
    "top": HEADER
    + "from simlib import dotted\n"
    + "from simlib.middle import middle\n"
    + "from simlib.settings import SCALE, Pair\n"
    + "@compiled\ndef top():\n    return SCALE + middle() + dotted.helper() + Pair(1000, 2000).a",
}
CALL = "from simlib.top import top; print(top(), len(top.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "simlib", tmp_path / "simlib", ignore=ignored)
    for name, source in MODULES.items():
        (tmp_path / f"simlib/{name}.py").write_text(source)
    return tmp_path / "simlib"


def printed(package, code=CALL):
    folders = {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": str(package.parent / "cache")}
    options = {"cwd": package.parent, "env": os.environ | folders, "text": True}
    return subprocess.check_output([sys.executable, "-B", "-c", code], **options).strip()


def edit(path, old, new):
    source = path.read_text(encoding="utf-8")
    assert source.count(old) == 1
    path.write_text(source.replace(old, new), encoding="utf-8")


def test_each_kind_of_edit_is_compiled_in_and_an_unrelated_one_keeps_the_cache(package):
    assert printed(package) == "1111 0"
    edit(package / "solvers/random_search.py", "replications: int = 10", "replications: int = 9")
    assert printed(package) == "1111 1"
    for module, old, new, total in [
        ("settings", "SCALE = 1", "SCALE = 2", 1112),
        ("deep", "10", "20", 1122),
        ("dotted", "100", "200", 1222),
        ("settings", "'a b'", "'b a'", 2222),
    ]:
        edit(package / f"{module}.py", old, new)
        assert printed(package) == f"{total} 0"


def test_a_session_that_imported_the_old_helper_leaves_no_stale_code_for_the_next(package):
    overwrite = "pathlib.Path(simlib.deep.__file__).write_text(%r)"
    session = "import pathlib, simlib.deep; " + overwrite % MODULES["deep"].replace("10", "20")
    assert printed(package, f"{session}; {CALL}") == "1111 0"
    assert printed(package) == "1121 0"


def test_editing_the_helper_of_the_ocba_kernel_changes_the_study(package):
    code = (
        "import simlib; problem = simlib.problems.normal_systems([0, 50]);"
        "study = simlib.compare(problem, simlib.OCBA(), 100, runs=3, seed=1, progress=False);"
        "print(study.to_frame().gap.mean())"
    )
    assert printed(package, code) == "0.0"
    edit(package / "studies/kernels/leader.py", "] < means[best]", "] > means[best]")
    assert printed(package, code) == "50.0"

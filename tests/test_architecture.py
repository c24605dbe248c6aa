import ast
import re
import subprocess
import sys

import pytest
from support import LESSONS, ROOT

from tools import public

LAYERS = [{"core"}, {"solvers", "problems"}, {"experiments", "port"}, {"course", "viz"}, {"cli"}]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}


@pytest.mark.parametrize("part", sorted(HEIGHT))
def test_imports_point_one_way(part):
    files = list(ROOT.glob(f"simlib/{part}/**/*.py"))
    imported = {
        node.module.split(".")[1]
        for file in files
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("simlib.")
    }
    assert files
    assert {other for other in imported - {part} if HEIGHT[other] >= HEIGHT[part]} == set()


def test_the_public_surface_is_the_listed_one():
    listed = public.LIST.read_text(encoding="utf-8").splitlines()
    assert list(public.lines()) == listed, "if this is meant, run: python -m tools.public"


@pytest.mark.parametrize("module", public.MODULES)
def test_every_public_name_has_a_docstring_of_its_own(module):
    things = public.exported(module) | public.handed_out(module)
    docs = {name: thing.__doc__ for name, thing in things.items() if callable(thing)}
    for name, kind in things.items():
        if isinstance(kind, type):
            docs |= {f"{name}.{member}": doc for member, doc in public.members(kind).items()}
    # A dataclass or a named tuple without one is given its signature.
    assert [name for name, doc in docs.items() if not doc or re.match(r"\w+\(", doc)] == []


def test_lessons_and_manual_import_only_public_names():
    pages = [*LESSONS, ROOT / "README.md", *ROOT.glob("docs/*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    imports = re.findall(r"from (simlib[\w.]*) import (\([^)]+|[\w, ]+)", text.replace(r"\n", "\n"))
    used = {(module, name) for module, names in imports for name in re.findall(r"\w+", names)}
    offered = {(module, name) for module in public.MODULES for name in public.exported(module)}
    assert len(used) > 20
    assert {it for it in used - offered if ".".join(it) not in public.MODULES} == set()


def test_viz_is_loaded_when_it_is_first_named():
    code = "import sys, simlib; assert 'matplotlib' not in sys.modules; simlib.viz.plot_study"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0

import ast
import re
import subprocess
import sys

import pytest
from support import LESSONS, ROOT

from tools import public

PACKAGE = ROOT / "simlib"
# Lowest first. A part may import from itself and from the parts before it, as may a port's part.
PARTS = "core spaces problems solvers engine port studies viz course cli"
PORT_PARTS = "model io simulation instances assessment methods planning"


def imports(file):
    """Every dotted name that the file imports, at the top or inside a function."""
    found = set()
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            found |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return found


def modules_in(package):
    folder = ROOT.joinpath(*package.split("."))
    return {".".join(f.relative_to(ROOT).with_suffix("").parts): f for f in folder.rglob("*.py")}


@pytest.mark.parametrize(("package", "order"), [("simlib", PARTS), ("simlib.port", PORT_PARTS)])
def test_imports_point_one_way(package, order):
    def part_of(name):
        return name.removeprefix(f"{package}.").split(".")[0]

    order, modules = order.split(), modules_in(package)
    inner = {name for name in modules if not part_of(name).startswith("__")}
    assert set(map(part_of, inner)) == set(order)
    upward = [
        (name, other)
        for name in inner
        for other in imports(modules[name])
        if other.startswith(f"{package}.")
        and part_of(other) not in order[: order.index(part_of(name)) + 1]
    ]
    assert upward == []


def test_the_public_surface_is_the_listed_one():
    listed = public.LIST.read_text(encoding="utf-8").splitlines()
    assert list(public.lines()) == listed, "if this is meant, run: python -m tools.public"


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

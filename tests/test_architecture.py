import ast

import pytest
from support import ROOT

import simlib

LAYERS = [{"core"}, {"solvers", "problems"}, {"experiments", "port"}, {"course", "viz"}, {"cli"}]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}


@pytest.mark.parametrize("part", HEIGHT)
def test_imports_point_one_way(part):
    files = [*ROOT.glob(f"simlib/{part}/*.py"), *ROOT.glob(f"simlib/{part}.py")]
    imported = {
        node.module.split(".")[1]
        for file in files
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("simlib.")
    }
    assert files
    assert {other for other in imported - {part} if HEIGHT[other] >= HEIGHT[part]} == set()


@pytest.mark.parametrize("name", simlib.__all__)
def test_every_public_name_has_a_docstring_of_its_own(name):
    assert not getattr(simlib, name).__doc__.startswith(f"{name}(")

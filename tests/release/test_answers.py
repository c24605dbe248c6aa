"""For a seed, each named solver and port method gives the answer that it gave at the release."""

import pkgutil

import pytest
from release_cases import RELEASE, SOLVES, compared, planned, recorded, solved

import simlib


@pytest.mark.parametrize("name", recorded("solves"))
def test_the_solver_simulates_the_same_points_and_gives_the_same_answer(name):
    released, present = recorded("solves")[name], solved(name)
    assert present["answer"] == released["answer"]
    assert set(released["details"]) <= set(present["details"])


def test_every_released_solver_but_the_default_is_pinned():
    lines = (RELEASE / "public_names.txt").read_text(encoding="utf-8").splitlines()
    things = [pkgutil.resolve_name(line.partition("(")[0]) for line in lines]
    solvers = {it for it in things if isinstance(it, type) and issubclass(it, simlib.Solver)}
    pinned = {type(SOLVES[name][1]) for name in recorded("solves")}
    assert solvers - pinned == {simlib.Solver, simlib.Auto}


@pytest.mark.parametrize("name", recorded("compiled"))
def test_the_compiled_kernel_gives_the_same_runs(name):
    assert compared(name) == recorded("compiled")[name]


@pytest.mark.parametrize("name", recorded("plans"))
def test_the_port_method_gives_the_same_plan(name):
    assert planned(name) == recorded("plans")[name]

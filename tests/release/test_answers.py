"""For a seed, each named solver and port method gives the answer that it gave at its release."""

import pkgutil

import pytest
import release_cases as cases
from release_cases import SOLVES, assert_same_answer, each_record

import simlib


@each_record("solves")
def test_the_solver_simulates_the_same_points_and_gives_the_same_answer(name, released):
    present, rounds = cases.solved(name), isinstance(SOLVES[name][1], cases.ROUNDING_SOLVERS)
    assert_same_answer(present["answer"], released["answer"], cases.TOLERANCE if rounds else None)
    assert set(released["details"]) <= set(present["details"])


def test_every_released_solver_but_the_default_is_pinned():
    things = [pkgutil.resolve_name(line.partition("(")[0]) for line in cases.released_names()]
    solvers = {it for it in things if isinstance(it, type) and issubclass(it, simlib.Solver)}
    names = [name for release in cases.RELEASES for name in cases.recorded("solves", release)]
    assert solvers - {type(SOLVES[name][1]) for name in names} == {simlib.Solver, simlib.Auto}


@pytest.mark.parametrize(
    ("settings", "change"),
    [
        ({}, {"x": [1.001]}),
        ({}, {"mean": 2.001}),
        ({}, {"interval": [2.1, 3.0]}),
        ({}, {"feasible": None}),
        ({"replications": 20}, {"feasible": False}),
        ({"fresh": False}, {"interval": [1.0, 3.001]}),
    ],
)
@pytest.mark.parametrize("tolerance", [None, cases.TOLERANCE])
def test_a_changed_answer_is_noticed(settings, change, tolerance):
    released = {"x": [1.0], "mean": 2.0, "interval": [1.0, 3.0], "feasible": True}
    released |= {"fresh": True, "replications": 200} | settings
    assert_same_answer(released, released, tolerance)
    with pytest.raises(AssertionError):
        assert_same_answer(released | change, released, tolerance)


@each_record("compiled")
def test_the_compiled_kernel_gives_the_same_runs(name, released):
    assert cases.compared(name) == released


@each_record("plans")
def test_the_port_method_gives_the_same_plan(name, released):
    assert cases.planned(name) == released

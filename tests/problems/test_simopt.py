"""These need the `simopt` extra, which has an environment of its own: `make simopt`."""

import numpy as np
import pytest
from support import Z, standard_error

import simlib
from simlib.problems import from_simopt

directory = pytest.importorskip("simopt.directory").problem_directory
NAMES = ["AMUSEMENTPARK-1", "TABLEALLOCATION-1", "RMITD-1", "DUALSOURCING-1", "EXAMPLE-2"]


@pytest.mark.parametrize("name", NAMES)
def test_the_space_is_the_one_that_simopt_accepts(name):
    theirs, space = directory[name](), from_simopt(name).space
    start, rng = np.array(theirs.factors["initial_solution"]), np.random.default_rng(1)
    for x in start + rng.integers(-60, 61, (300, len(start))) // rng.integers(1, 60, (300, 1)):
        inside = all(theirs.lower_bounds <= x) and all(x <= theirs.upper_bounds)
        assert space.contains(x) == (inside and theirs.check_deterministic_constraints(tuple(x)))


def test_replications_have_the_mean_that_simopt_gets():
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    theirs, ours, rng = directory["RMITD-1"](), from_simopt("RMITD-1"), np.random.default_rng(1)
    solution = Solution(x := (100, 50, 30), theirs)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[0, i, 0]) for i in range(theirs.model.n_rngs)])
    theirs.simulate(solution, 1000)
    values, expected = [ours.simulate(x, rng) for _ in range(1000)], solution.objectives[:, 0]
    error = np.hypot(standard_error(values), standard_error(expected))
    assert np.mean(values) == pytest.approx(expected.mean(), abs=Z * error)
    assert ours.maximize


def test_a_run_repeats_with_workers_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = from_simopt("TABLEALLOCATION-1")
    one, two = (simlib.solve(problem, budget=60, seed=1, workers=n) for n in (1, 2))
    assert (one, list(tmp_path.iterdir())) == (two, [])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("CONTAM-1", "stochastic constraints"), ("MM1-1", "integer"), ("NONE", "must be one of")],
)
def test_other_problems_are_refused(name, cause):
    with pytest.raises(ValueError, match=cause):
        from_simopt(name)


def test_bounds_and_constraints_can_be_replaced():
    space = from_simopt("EXAMPLE-2", lower=[0] * 4, upper=[2] * 4, A=[[1] * 4], b=[1]).space
    assert sorted(map(sum, space.points())) == [0, 1, 1, 1, 1]

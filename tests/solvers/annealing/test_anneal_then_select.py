import numpy as np
from support import Z, proportion_error

import simlib
from simlib import (
    AnnealThenSelect,
    Problem,
    solve,
)
from simlib.problems import normal_systems


def test_anneal_then_select_keeps_its_guarantee_on_the_shortlist():
    problem, listed, correct = normal_systems([0.5] * 19 + [0], np.linspace(0.5, 1.5, 20)), 0, 0
    solver = AnnealThenSelect(delta=0.5, alpha=0.1, n0=5, shortlist=5, search_budget=200)
    for seed in range(500):
        result = solve(problem, solver, seed=seed)
        if 20 in result.samples.query("shortlisted")["x"].tolist():
            listed, correct = listed + 1, correct + (result.x == 20)
    assert 100 < listed < 500
    assert correct / listed > 0.9 - Z * proportion_error(0.9, listed)
    assert "shortlist only" in result.guarantee


def test_the_selection_never_sees_the_searchs_observations():
    calls = iter(range(10**6))
    # During the search, 1 looks wonderful; afterwards it is plainly the worse.
    problem = Problem(
        lambda x, rng: -1e6 * x if next(calls) < 50 else rng.normal(x, 0.01), simlib.Choices([0, 1])
    )
    result = solve(problem, AnnealThenSelect(delta=0.5, search_budget=50), seed=1)
    assert (result.x, result.observations) == (0, 50 + 2 * 20)

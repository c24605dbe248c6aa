import numpy as np
import pytest
from support import Z, standard_error

import simlib

SUITE = simlib.problems.suite()


@pytest.mark.parametrize("name", SUITE)
def test_observations_average_to_the_true_mean_and_a_search_never_beats_the_optimum(name):
    problem, rng = SUITE[name], np.random.default_rng(1)
    x = simlib.solve(problem, budget=2000, seed=1).x
    values = [problem.simulate(x, rng) for _ in range(2000)]
    assert np.mean(values) == pytest.approx(problem.true_mean(x), abs=Z * standard_error(values))
    assert problem.sign * (problem.true_mean(x) - problem.optimum) >= -1e-9

import math

import pytest
from engine_support import Counted

import simlib
from simlib import CMAES, SPSA, Problem, Reals, StochasticKriging, TrustRegion

SQUARE = Reals([0, 0], [1, 1])


def noisy_bowl(x, rng):
    return math.dist(x, (0.6, 0.4)) ** 2 + rng.normal(0, 0.05)


@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize(
    "solver", [CMAES(), SPSA(), StochasticKriging(visits=15), TrustRegion()], ids=str
)
def test_a_resumed_run_equals_an_unbroken_one(solver, common, tmp_path):
    options = {"budget": 200, "seed": 1, "common_random_numbers": common}
    whole = simlib.solve(Problem(noisy_bowl, SQUARE), solver, **options)
    broken, mended = Counted(noisy_bowl, 90), Counted(noisy_bowl, None)
    for model in (broken, mended):
        result = simlib.solve(Problem(model, SQUARE), solver, checkpoint=tmp_path / "c", **options)
    assert result == whole
    assert result.samples.equals(whole.samples)
    # A few stored replications are checked, and none is made again.
    assert 0 < mended.calls < whole.observations - 80

import pytest

from simlib import Integers, Problem, solve
from simlib.course.baselines import ResponseSurface, StochasticApproximation


@pytest.mark.parametrize("baseline", [ResponseSurface(), StochasticApproximation()], ids=str)
def test_the_baselines_descend_a_bowl_and_stay_inside_the_box(baseline):
    def tilted(x, rng):
        assert 0 <= x[0] <= 9
        assert 0 <= x[1] <= 9
        assert x[2] == 2
        return (x[0] - 3) ** 2 + (x[1] - 11) ** 2 + rng.normal(0, 0.1)

    problem = Problem(tilted, Integers([0, 0, 2], [9, 9, 2]))
    assert solve(problem, baseline, 2000, seed=1).x == (3, 9, 2)

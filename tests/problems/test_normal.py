import numpy as np
import pytest
from scipy import stats

from simlib.problems import normal_systems, slippage, ten_systems


@pytest.mark.parametrize(("growing", "sd"), [("sd", 4), ("variance", 2)])
def test_system_four_of_the_ten_has_its_stated_law(growing, sd):
    problem, rng = ten_systems(growing), np.random.default_rng(1)
    observations = [problem.simulate(4, rng) for _ in range(5000)]
    assert stats.kstest(observations, stats.norm(-0.4, sd).cdf).pvalue > 0.001


def test_gaps_are_measured_in_the_problems_own_direction():
    assert [normal_systems([1, 3, 2], maximize=True).gap(x) for x in (1, 2, 3)] == [2, 0, 1]
    assert [slippage(3, 0.5).gap(x) for x in (1, 2, 3)] == [0.5, 0.5, 0]


@pytest.mark.parametrize("sds", [[1, 2, 3], -1])
def test_bad_standard_deviations_are_refused(sds):
    with pytest.raises(ValueError, match="sds"):
        normal_systems([0, 1], sds)

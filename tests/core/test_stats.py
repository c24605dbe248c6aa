import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simlib import Estimate, mean_interval, proportion_interval
from simlib.core.stats import Tally


@given(st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=40))
def test_tally_agrees_with_numpy(values):
    tally = Tally(values)
    assert tally.mean == pytest.approx(np.mean(values), abs=1e-9)
    assert tally.variance == pytest.approx(np.var(values, ddof=1), abs=1e-7)


def test_a_large_offset_does_not_swamp_the_variance():
    assert Tally(1e9 + value for value in (1, 2, 3)).variance == pytest.approx(1)


def test_mean_interval_agrees_with_scipy():
    values = np.random.default_rng(1).normal(size=7)
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.9)
    assert mean_interval(values, 0.9)[1:] == pytest.approx(tuple(expected))


def test_one_value_says_nothing_about_its_error():
    assert mean_interval([3]) == (3, -math.inf, math.inf)


@pytest.mark.parametrize("successes", [0, 1, 17, 20])
def test_proportion_interval_agrees_with_scipy(successes):
    expected = stats.binomtest(successes, 20).proportion_ci(method="wilson")
    assert proportion_interval(np.arange(20) < successes)[1:] == pytest.approx(tuple(expected))


def test_proportions_need_true_or_false():
    with pytest.raises(ValueError, match="outcomes"):
        proportion_interval([0.5, 1])


def test_a_format_applies_to_all_three_numbers():
    assert f"{Estimate(1234.5, 1000, 2000):,.1f}" == "1,234.5 [1,000.0, 2,000.0]"


def test_a_proportions_interval_at_another_confidence_is_scipys():
    theirs = stats.binomtest(7, 20).proportion_ci(0.8, method="wilson")
    ours = proportion_interval([1] * 7 + [0] * 13, confidence=0.8)
    assert ours[1:] == pytest.approx(theirs)

"""The rule behind a run's intervals, against closed forms and enumeration."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simlib import mean_interval, proportion_interval
from simlib.core.inference import Z_95, Output, rarest_seen, reach
from simlib.core.observed import Observed

CALM = stats.norm.ppf(np.linspace(0.02, 0.98, 40)).tolist()  # symmetric, with no outlier


def interval(fresh, others=(), x=0):
    return Output({**dict(others), x: fresh}, None).inference(x, fresh, False).estimate()


def scaled(values, factor=1, shift=0):
    return [shift + factor * it for it in values]


@pytest.mark.parametrize(("events", "count"), [(0, 20), (1, 50), (7, 400)])
def test_for_a_yes_or_a_no_the_formula_is_wilsons(events, count):
    share, _, high = proportion_interval([1] * events + [0] * (count - events))
    half_width = Z_95 * math.sqrt(share * (1 - share) / count)
    # The bad day that turns the variance at the estimate into that at the upper end.
    assert share + reach(half_width, 1 - share - high, count) == pytest.approx(high)


def test_with_no_sign_of_a_bad_day_it_is_students():
    assert interval(CALM, {1: scaled(CALM, 3, 10)}) == pytest.approx(mean_interval(CALM))


@pytest.mark.parametrize("count", [2, 4, 14, 40, 160])
def test_a_yes_or_no_in_any_units_is_covered_whatever_its_probability(count):
    events = np.arange(count + 1)
    ends = [interval([7.0] * k + [0.0] * (count - k), {1: [0.0, 7.0]})[1:] for k in events]
    low, high = np.transpose(ends) / 7
    assert (low.min(), high.max()) == (0, 1)
    for chance in np.linspace(0.001, 0.999, 500):
        assert stats.binom.pmf(events, count, chance) @ ((low <= chance) & (chance <= high)) > 0.92


@pytest.mark.parametrize("value", [0.0, 1.0, 12.5])
def test_equal_values_show_no_noise_only_if_they_are_many(value):
    assert interval([value] * 149)[1:] == (-math.inf, math.inf)
    assert interval([value] * 150)[1:] == (value, value)


def test_a_wage_bill_is_shown_to_be_exact_by_the_repeats_at_other_points_too():
    assert interval([30.0] * 10, {1: [40.0] * 25})[1:] == (30, 30)
    assert interval([30.0] * 10, {1: [40.0] * 10})[1:] == (-math.inf, math.inf)


RING = [(r * math.cos(7 * r), r * math.sin(7 * r)) for r in np.linspace(0.1, 5, 120)]
OUTAGES = {
    "at a replicated point": (0, {1: [*scaled(CALM, shift=9), 500]}),
    "where they are common": (0, {1: CALM + [500.0] * 17}),
    "in a pair": (0, {1: [2.0, 500.0], 2: scaled(CALM, shift=9)}),
    "at a point simulated once": (
        (0, 0),
        {at: [500.0 if n == 20 else math.hypot(*at) ** 2] for n, at in enumerate(RING)},
    ),
}


@pytest.mark.parametrize("name", OUTAGES)
def test_an_outage_elsewhere_lengthens_the_interval_on_its_own_side(name):
    x, others = OUTAGES[name]
    _, low, high = interval(CALM, others, x)
    assert low == pytest.approx(mean_interval(CALM).low)
    assert high > 490 * stats.beta.ppf(0.975, 1, len(CALM))  # the exact bound for no event in 40


NO_OUTAGES = {
    "an overloaded queue": (0, {1: stats.expon.ppf(np.linspace(0.01, 0.99, 20), 0, 1e4).tolist()}),
    "an overloaded pair": (0, {1: [900.0, 12_000.0]}),
    "a steep valley": ((0, 0), {at: [at[0] ** 2 + 1e4 * at[1] ** 2] for at in RING}),
    "a cliff": ((0, 0), {at: [at[0] + 1000 * (at[0] < -0.15)] for at in RING if at[0] > -0.3}),
    "a poor category": (
        (0, 0, 0),
        {(*at, int(n == 9)): [200.0 * (n == 9)] for n, at in enumerate(RING)},
    ),
    "outages that x has had every chance to show": (0, {1: CALM * 3 + [500.0] * 8}),
}


@pytest.mark.parametrize("name", NO_OUTAGES)
def test_a_point_that_is_simply_different_does_not(name):
    x, others = NO_OUTAGES[name]
    assert interval(CALM * 50, others, x) == pytest.approx(mean_interval(CALM * 50))


samples = st.lists(st.sampled_from([0, 0, 0, 1, 2, 3, 64, 4096]), min_size=2, max_size=40)


@given(samples, st.lists(samples, max_size=4), st.sampled_from([2.0**-40, -1, -(2.0**40)]))
def test_a_change_of_units_or_sign_changes_the_interval_likewise(fresh, others, unit):
    mean, *ends = interval(fresh, enumerate(others, 1))
    changed = interval(scaled(fresh, unit), enumerate((scaled(it, unit) for it in others), 1))
    assert ends[0] <= mean <= ends[1]
    assert sorted(it / unit for it in changed[1:]) == pytest.approx(ends)


def test_the_rarest_event_is_missed_one_time_in_twenty():
    assert stats.binom.pmf(0, 30, rarest_seen(30)) == pytest.approx(0.05)


def test_only_the_latest_observations_are_kept():
    observed = Observed()
    for point in range(9000):
        observed.add([[point], [-1]], [[1.0], [math.inf]])
    assert list(observed.by_point()) == [(it,) for it in range(5000, 9000)]

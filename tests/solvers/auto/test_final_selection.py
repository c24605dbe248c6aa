import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import Z, drive, proportion_error, recorded

import simlib
from simlib import Choices, Problem, Reals, solve
from simlib.core import Tally
from simlib.solvers.auto import halving, race

BOX = Reals([-5] * 3, [5] * 3)


class Halving:
    """Sequential halving among all the alternatives, of which the first is the favourite."""

    def __init__(self, earlier=None, common=False):
        self.earlier, self.common = earlier or {}, common

    def search(self, search):
        search.common_random_numbers = search.renews_random_numbers = self.common
        for point, costs in self.earlier.items():
            search.tallies[point].extend(costs)
        return halving.sequential_halving(search, list(search.alternatives()), favourite=0)


def upsets(means, budget, runs):
    problem = Problem(lambda x, rng: means[x] + rng.normal(), Choices(range(len(means))))
    searches = [drive(problem, Halving(), budget, np.random.default_rng(s))[0] for s in range(runs)]
    return np.mean([search.recommendation[0] != 0 for search in searches])


@settings(max_examples=50, deadline=None)
@given(st.integers(2, 30), st.integers(2, 30), st.floats(0.01, 100), st.integers(0, 1000))
def test_the_p_value_is_that_of_scipys_welch_test(rivals, favourites, sd, seed):
    rng = np.random.default_rng(seed)
    samples = sorted([rng.normal(0, sd, rivals), rng.normal(0, 1, favourites)], key=np.mean)
    expected = stats.ttest_ind(*samples, equal_var=False, alternative="less").pvalue
    assert halving._p_value(*(Tally(it.tolist()) for it in samples)) == pytest.approx(expected)


def test_one_equal_rival_beats_the_favourite_as_often_as_the_test_allows():
    level, runs = halving._SIGNIFICANCE, 2000
    assert upsets([0, 0], 40, runs) == pytest.approx(level, abs=Z * proportion_error(level, runs))


def test_more_rivals_do_not_have_more_luck():
    # Ten points take four rounds, but the same leaders are tested in each, on growing samples.
    most, runs = 2 * halving._SIGNIFICANCE, 1000
    assert upsets([0] * 10, 200, runs) < most + Z * proportion_error(most, runs)


def test_a_clearly_better_rival_wins():
    assert upsets([0, 0, -3, 0, 0], 100, 100) == 1  # by over six standard errors in the first round


def test_with_common_random_numbers_only_paired_observations_decide():
    """The favourite's earlier scenarios were far cheaper, and each new one shifts all costs."""
    search = simlib.Search(Choices(range(3)), 1, np.random.default_rng(1), remaining=60)
    requests = Halving({0: [-1000.0] * 50}, common=True).search(search)
    rng, request = np.random.default_rng(1), next(requests)
    with pytest.raises(StopIteration):
        while True:
            scenarios = rng.normal(0, 100, request.times)
            search.remaining -= request.times * len(request.points)
            request = requests.send([list(scenarios + (0, -1, 1)[it]) for it in request.points])
    assert search.recommendation[0] == 1


@pytest.mark.parametrize("budget", [60, 400, 3000])
def test_an_x0_that_no_model_can_see_is_not_given_up(budget):
    needle = (4.0, 4.0, 4.0)

    def simulate(x, rng):
        return (-20 if x == needle else math.hypot(*x) ** 2) + rng.normal()

    assert solve(Problem(simulate, BOX), budget=budget, seed=1, x0=needle).x == needle


def test_the_best_earlier_point_is_tried_again_however_long_the_extension():
    needle, rng = (4.0, 4.0, 4.0), np.random.default_rng(1)
    problem, recorder = recorded(
        Problem(lambda x, rng: (-20 if x == needle else math.hypot(*x) ** 2) + rng.normal(), BOX)
    )
    earlier = [(x, problem.simulate(x, rng)) for x in [needle] * 5 + [(0.0, 1.0, 0.0)] * 5]
    assert solve(problem, budget=1000, seed=1, x0=[0] * 3, earlier=earlier).x == needle
    assert len(recorder.at(needle)) > 5


def test_a_race_goes_by_ranks_only_if_outliers_would_decide_it():
    rng, means = np.random.default_rng(1), np.array([[0.0], [1.0]])
    normal = means + rng.normal(size=(2, 200))
    assert race._scores(normal) == pytest.approx(normal.mean(axis=1))
    wild = means + rng.standard_cauchy((100, 2, 200))
    # The mean of Cauchy noise is as wide as one draw, and would be right in 65% of the races.
    assert np.mean([race._scores(it).argmin() == 0 for it in wild]) > 0.65 + Z * proportion_error(
        0.65, 100
    )

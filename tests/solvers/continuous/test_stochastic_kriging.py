import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from space_support import assert_inside, real_spaces, shares
from support import Recorder, Z, standard_error

import simlib
from simlib import Choices, Integers, Mixed, Problem, Reals, StochasticKriging
from simlib.solvers.continuous.acquisition import augmented_expected_improvement

LINE, SQUARE = Reals([0], [1]), Reals([0, 0], [1, 1])
QUICK = StochasticKriging(visits=15)


def bowl(x, rng=None):
    return 4 * sum((value - 0.6) ** 2 for value in x)


def noisy(x, rng):
    return bowl(x) + rng.normal(0, 0.1)


def calls_of(simulate, solver, budget, space=SQUARE, noise_free=False, **options):
    recorder = Recorder(simulate)
    problem = Problem(recorder, space, noise_free=noise_free)
    result = simlib.solve(problem, solver, budget, **{"seed": 1} | options)
    return result, [x for x, _ in recorder.calls]


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (3, 0.7), (-2, 5)])
def test_the_acquisition_function_agrees_with_quadrature(mean, sd):
    exact, _ = integrate.quad(lambda m: (1 - m) * stats.norm.pdf(m, mean, sd), -np.inf, 1)
    noise = np.array([0, sd**2 * 9 / 16, 0])  # a 3-4-5 triangle, for a discount of 3/5
    found = augmented_expected_improvement(1, np.full(3, mean), np.array([sd, sd, 0]), noise)
    assert found == pytest.approx([exact, exact * 2 / 5, 0])


def test_it_learns_how_the_noise_varies_and_its_predictions_are_calibrated():
    problem = Problem(lambda x, rng: rng.normal(-bowl(x), 0.02 * 30 ** x[0]), LINE, maximize=True)
    solver, errors, covered = StochasticKriging(visits=30, initial_points=30), [], []
    for seed in range(30):
        table = simlib.solve(problem, solver, 90, seed=seed).samples
        x = np.ravel(table.x.tolist())
        errors.append(np.polyfit(x - 0.5, np.log(table.noise_sd / (0.02 * 30**x)), 1))
        covered.append(np.mean(abs(table.predicted + bowl([x])) < 1.96 * table.predicted_sd))
    slopes, levels = np.transpose(errors)
    assert abs(levels.mean()) < Z * standard_error(levels)
    assert abs(slopes.mean()) < math.log(30) / 4  # smoothing flattens the slope a little
    assert np.mean(covered) > 0.95 - Z * standard_error(covered)


def test_its_answer_beats_the_luckiest_sample_mean():
    problem, gains = Problem(lambda x, rng: bowl(x) + rng.normal(0, 0.5), LINE), []
    for seed in range(150):
        result = simlib.solve(
            problem, StochasticKriging(visits=40, initial_points=40), 80, seed=seed
        )
        gains.append(bowl(result.samples.x[result.samples["mean"].idxmin()]) - bowl(result.x))
    assert np.mean(gains) > Z * standard_error(gains)


@pytest.mark.parametrize(
    ("space", "cost", "best"),
    [
        (SQUARE, bowl, [0.6, 0.6]),
        (Reals([0, 0], [1, 1], [[1, 1]], [1]), bowl, [0.5, 0.5]),
        (shares(3), lambda x, rng: np.square(x) @ [1, 2, 2], [0.5, 0.25, 0.25]),
        (Reals([1e-9], [1], log=True), lambda x, rng: math.log(x[0] / 1e-6) ** 2, [1e-6]),
        (Reals([-math.inf], [math.inf]), lambda x, rng: (x[0] - 30) ** 2, [30]),
        (Integers([0, 0], [30, 30]), lambda x, rng: math.dist(x, (7, 19)) ** 2, [7, 19]),
        (Mixed(n=Integers(0, 9), p=Reals(0, 1)), lambda x, rng: bowl((x.n / 5, x.p)), [3, 0.6]),
    ],
)
def test_without_noise_it_finds_the_known_optimum_and_repeats_no_point(space, cost, best):
    result, calls = calls_of(cost, StochasticKriging(), 30, space, noise_free=True)
    assert np.allclose(result.x, best, rtol=0.05, atol=0)
    assert len(set(calls)) == len(calls)


def test_on_a_plateau_it_goes_on_exploring():
    solver = StochasticKriging(initial_points=2)
    result, _ = calls_of(lambda x, rng: -(abs(x[0] - 0.8) < 0.05), solver, 50, LINE, x0=[0.1])
    assert result.mean == -1


def test_a_large_budget_lengthens_the_visits_and_it_revisits_points():
    result, calls = calls_of(noisy, QUICK, 30_000, Integers([-2], [2]))
    assert (result.x, len(calls)) == ((1,), 30_000)
    assert all(count % 2000 == 0 for count in Counter(calls).values())


def test_a_batch_has_different_points():
    search = simlib.Search(SQUARE, 1, np.random.default_rng(1), remaining=60)
    requests = StochasticKriging(batch=4).search(search)
    design, n = next(requests)
    points, _ = requests.send([[noisy(x, search.rng) for _ in range(n)] for x in design])
    assert len(set(points)) == 4


def test_the_noise_stays_independent_under_common_random_numbers():
    luck = []
    problem = Problem(lambda x, rng: luck.append(rng.random()) or bowl(x) + luck[-1], SQUARE)
    simlib.solve(problem, StochasticKriging(batch=3), 40, seed=1, common_random_numbers=True)
    assert len(set(luck)) == 40


@pytest.mark.parametrize("count", [60, 1000])
def test_earlier_observations_are_pooled(count):
    rng = np.random.default_rng(1)
    earlier = {(x,): [noisy([x], rng)] for x in np.linspace(0, 1, count).tolist()}
    result, calls = calls_of(noisy, StochasticKriging(), 6, LINE, x0=[0.0], earlier=earlier)
    assert calls[0] == (0.0,)
    assert result.x[0] == pytest.approx(0.6, abs=0.1)
    assert min(count, 200) <= result.samples.predicted.count() <= min(count, 200) + 3
    assert ("200 of the 1,000" in str(result.notes)) == (count == 1000)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(real_spaces(), st.integers(1, 15), st.sampled_from([0, 1]), st.sampled_from([0, 1]))
def test_it_keeps_inside_the_space_and_the_budget(space, budget, slope, sd):
    result, calls = calls_of(lambda x, rng: rng.normal(slope * x[0], sd), QUICK, budget, space)
    assert 0 < len(calls) <= budget
    for x in [result.x, *calls]:
        assert_inside(space, x)


def test_it_goes_past_failures_and_keeps_away_from_them():
    def fragile(x, rng):
        return 1 / 0 if x[0] < 0.5 else noisy(x, rng)

    solver = StochasticKriging(visits=30, initial_points=1)
    result, calls = calls_of(fragile, solver, 120, x0=[0, 0], on_failure="infeasible")
    assert bowl(result.x) < 0.1  # one standard deviation of the noise
    assert len({x for x in calls if x[0] < 0.5}) < 10


@pytest.mark.parametrize(
    "setting", [{"visits": 5}, {"replications": 3}, {"initial_points": 6}, {"batch": 3}]
)
def test_each_setting_acts(setting):
    changed, usual = (calls_of(noisy, StochasticKriging(**it), 20)[1] for it in (setting, {}))
    assert changed != usual


@pytest.mark.parametrize(
    ("name", "value"),
    [("visits", 501), ("replications", 1), ("initial_points", 101), ("batch", 0), ("batch", "4")],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        StochasticKriging(**{name: value})


@pytest.mark.parametrize(
    ("space", "words"),
    [
        (Choices(["a", "b"]), "no Choices"),
        (Mixed(rate=Reals(0, 1), rule=Choices(["a", "b"])), "no Choices"),
        (Reals([0] * 31, [1] * 31), "at most 30 variables"),
    ],
)
def test_what_it_cannot_do_is_refused(space, words):
    with pytest.raises(ValueError, match=words):
        simlib.solve(Problem(noisy, space), StochasticKriging(), 100)

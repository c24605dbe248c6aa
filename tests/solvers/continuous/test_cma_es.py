import math

import numpy as np
import pytest
from cmaes import CMA
from hypothesis import given, settings
from hypothesis import strategies as st
from space_support import assert_inside, real_spaces, shares
from support import Recorder, Z, standard_error

import simlib
from simlib import CMAES, Choices, Integers, Mixed, Problem, Reals

SQUARE = Reals([0, 0], [1, 1])


def valley(x, rng=None):
    return (x[0] - 0.6) ** 2 + 10 * (x[0] - x[1] - 0.2) ** 2


def noisy(x, rng):
    return valley(x) + rng.normal(0, 0.05)


def calls_of(simulate, solver, budget, space=SQUARE, noise_free=False, **options):
    recorder = Recorder(simulate)
    problem = Problem(recorder, space, noise_free=noise_free)
    result = simlib.solve(problem, solver, budget, **{"seed": 1} | options)
    return result, [x for x, _ in recorder.calls]


def test_it_follows_the_library_run_directly():
    solver, x0 = CMAES(population=8, step=0.02), np.array([0.5, 0.5])
    result, calls = calls_of(valley, solver, 81, noise_free=True, x0=x0)
    decisions = simlib.engine.streams.seed_sequence(1, simlib.engine.streams.DECISIONS)
    seed = int(np.random.default_rng(decisions).integers(2**32))
    library, draws = CMA(x0, 0.02, seed=seed, population_size=8), []
    for _ in range(10):
        draws += [library.ask() for _ in range(8)]
        library.tell([(x, valley(x)) for x in draws[-8:]])
    assert np.allclose(calls[:80], draws, atol=1e-9)
    assert np.allclose(result.x, library.mean, atol=1e-9)


@pytest.mark.parametrize(
    ("space", "cost", "best"),
    [
        (SQUARE, valley, [0.6, 0.4]),
        (SQUARE, lambda x, rng: x[0] - x[1], [0, 1]),
        (Reals([0, 0], [1, 1], [[1, 1]], [1]), lambda x, rng: math.dist(x, (1, 0.6)), [0.7, 0.3]),
        (shares(3), lambda x, rng: np.square(x) @ [1, 2, 2], [0.5, 0.25, 0.25]),
        (Reals([1e-9], [1], log=True), lambda x, rng: math.log(x[0] / 1e-6) ** 2, [1e-6]),
        (Reals([-math.inf], [math.inf]), lambda x, rng: abs(x[0] - 3e7), [3e7]),
    ],
)
def test_without_noise_it_finds_the_known_optimum(space, cost, best):
    result, _ = calls_of(cost, CMAES(), 600, space, noise_free=True)
    assert np.allclose(result.x, best, rtol=1e-3, atol=1e-3 * max(best))


def test_under_noise_the_default_population_beats_the_usual_one():
    problem = Problem(lambda x, rng: valley(x) + rng.normal(0, 0.3), SQUARE)
    gains = [
        valley(simlib.solve(problem, CMAES(population=6), 1000, seed=seed).x)
        - valley(simlib.solve(problem, CMAES(), 1000, seed=seed).x)
        for seed in range(30)
    ]
    assert np.mean(gains) > Z * standard_error(gains)


def test_a_restart_doubles_the_population_and_leaves_a_poor_valley():
    def two_valleys(x, rng):
        return 1 + min((x[0] - 0.1) ** 2, (x[0] - 0.7) ** 2 - 0.1)

    steps, solver = [], CMAES(step=0.01)
    options = {"noise_free": True, "x0": [0.1], "callback": steps.append}
    result, _ = calls_of(two_valleys, solver, 2000, Reals([0], [1]), **options)
    assert sorted({step.details.get("population", 4) for step in steps})[:3] == [4, 8, 16]
    assert (steps[20].x[0], result.x[0]) == pytest.approx((0.1, 0.7), abs=0.01)


def test_common_random_numbers_are_shared_within_a_generation_only():
    luck = []
    problem = Problem(lambda x, rng: luck.append(rng.random()) or valley(x) + luck[-1], SQUARE)
    simlib.solve(problem, CMAES(population=5), 52, seed=1, common_random_numbers=True)
    generations = np.reshape(luck[:50], (10, 5))
    assert not np.ptp(generations, axis=1).any()
    assert len(set(generations[:, 0])) == 10


def test_a_large_budget_raises_the_replications_and_not_the_population():
    search = simlib.Search(SQUARE, 1, np.random.default_rng(1), remaining=10**6)
    points, times = next(CMAES().search(search))
    assert 190 <= len(points) <= 200 < len(points) * times / 50


@settings(max_examples=25, deadline=None, derandomize=True)
@given(real_spaces(), st.integers(10, 60), st.sampled_from([0, 1]), st.sampled_from([0, 1]))
def test_it_keeps_inside_the_space_and_the_budget(space, budget, slope, sd):
    result, calls = calls_of(lambda x, rng: rng.normal(slope * x[0], sd), CMAES(), budget, space)
    assert 0 < len(calls) <= budget
    for x in [result.x, *calls]:
        assert_inside(space, x)


def test_it_goes_past_failures():
    def fragile(x, rng):
        return 1 / 0 if x[0] < 0.5 else noisy(x, rng)

    options = {"x0": [0, 0], "on_failure": "infeasible"}
    result, _ = calls_of(fragile, CMAES(step=0.1), 1500, **options)
    assert result.x[0] >= 0.5
    assert valley(result.x) < 0.05  # one standard deviation of the noise


@pytest.mark.parametrize("setting", [{"population": 20}, {"replications": 2}, {"step": 0.1}])
def test_each_setting_acts(setting):
    assert calls_of(noisy, CMAES(**setting), 100)[1] != calls_of(noisy, CMAES(), 100)[1]


@pytest.mark.parametrize(
    ("name", "value"),
    [("population", 3), ("population", 1001), ("replications", 0), ("step", 0), ("step", "wide")],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        CMAES(**{name: value})


@pytest.mark.parametrize(
    ("space", "budget", "words"),
    [
        (Integers([0, 0], [9, 9]), 100, "needs Reals"),
        (Mixed(rate=Reals(0, 1), rule=Choices(["a", "b"])), 100, "needs Reals"),
        (Reals([0] * 201, [1] * 201), 100, "at most 200 variables"),
        (SQUARE, 6, "needs 7 observations"),
    ],
)
def test_what_it_cannot_do_is_refused(space, budget, words):
    with pytest.raises(ValueError, match=words):
        simlib.solve(Problem(noisy, space), CMAES(), budget)

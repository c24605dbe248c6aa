import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from space_support import assert_inside, real_spaces, shares
from support import Z, recorded, standard_error

import simlib
from simlib import SPSA, Choices, Integers, Mixed, Problem, Reals, solve


def bowl(x):
    return (x[0] - 1) ** 2 + 2 * (x[1] + 2) ** 2


BOWL = Problem(
    lambda x, rng: bowl(x) + rng.normal(), Reals([-5, -5], [5, 5]), true_mean=bowl, optimum=0
)


def iterations(problem, solver, budget, **options):
    """Each iteration's start, its gains, its simulated (x, y) and its end, after the first."""
    watched, recorder = recorded(problem)
    steps = [it for it in simlib.steps(watched, solver, budget, **options) if it.details]
    for before, step in itertools.pairwise(steps):
        calls = recorder.calls[before.observations : step.observations]
        yield np.array(before.x), step.details, calls, np.array(step.x)


def test_each_iteration_is_spalls_recursion():
    problem = Problem(lambda x, rng: bowl(x) + rng.normal(), Reals([-50, -50], [50, 50]))
    found = list(iterations(problem, SPSA(c=0.02), 300, seed=1, x0=(5, 5)))
    for k, (x, gains, [(plus, y_plus), (minus, y_minus)], after) in enumerate(found, 1):
        c_k = 0.02 / (k + 1) ** 0.101
        delta = (plus - x) / (100 * c_k)
        assert np.abs(delta) == pytest.approx(1)
        assert minus == pytest.approx(x - 100 * c_k * delta)
        g = (y_plus - y_minus) / (2 * c_k * delta)
        assert after == pytest.approx(x - 100 * gains["a_k"] * g)
    # 1 / a_k^(1/α) is linear in k + 1 + A. The pilot took 13 of the 300 observations.
    line = np.polyfit(range(2, len(found) + 2), [it[1]["a_k"] ** (-1 / 0.602) for it in found], 1)
    assert line[1] / line[0] == pytest.approx(0.1 * 287 / 2)


def test_over_all_perturbations_the_estimate_averages_to_the_gradient():
    slopes = np.array([3.0, -1.0, 0.5])
    plane = Problem(lambda x, rng: slopes @ x, Reals([-0.5] * 3, [0.5] * 3))
    estimates = {}
    for x, gains, calls, after in iterations(
        plane, SPSA(step=1e-4, c=0.01), 300, seed=1, x0=[0] * 3
    ):
        estimates[tuple(np.sign(calls[0][0] - x))] = (x - after) / gains["a_k"]
    assert set(estimates) == set(itertools.product([-1, 1], repeat=3))
    assert np.mean(list(estimates.values()), axis=0) == pytest.approx(slopes)


def test_the_first_move_is_as_long_as_step():
    line = Problem(lambda x, rng: 1e6 * x[0], Reals([0], [200]))
    first = next(
        it for it in simlib.steps(line, SPSA(step=0.03), 100, seed=1, x0=[100]) if it.details
    )
    assert first.x[0] == pytest.approx(100 - 0.03 * 200)


def test_the_perturbation_is_where_curvature_equals_noise():
    def first_c(seed):
        problem = Problem(lambda x, rng: 1000 * x[0] ** 2 + rng.normal(), Reals([-0.5], [0.5]))
        steps = simlib.steps(problem, SPSA(), 1000, seed=seed, x0=[0])
        return next(it for it in steps if it.details).details["c_k"]

    # 1000 c² estimates the standard deviation of a difference, so its square estimates 2.
    variances = [(1000 * first_c(seed) ** 2) ** 2 for seed in range(60)]
    assert abs(np.mean(variances) - 2) < Z * standard_error(variances)


def test_a_start_beside_the_optimum_does_not_make_it_diverge():
    exact = replace(BOWL, simulate=lambda x, rng: bowl(x), noise_free=True)
    assert solve(exact, SPSA(), 400, seed=1, x0=(1.001, -2)).gap < 1e-12


@pytest.mark.parametrize(
    ("space", "x0", "target", "expected"),
    [
        (Reals([-math.inf] * 2, [math.inf] * 2), (30, 30), (10, 45), (10, 45)),
        (Reals([0.1, 0.1], [10, 10], log=True), (1, 1), (2, 3), (2, 3)),
        (shares(3), (0.8, 0.1, 0.1), (0.3, 0.4, 0.6), (0.2, 0.3, 0.5)),
        (Reals([0], [1]), (0.5,), (2,), (1,)),
    ],
    ids=["unbounded", "log", "equality", "on a bound"],
)
def test_it_finds_the_nearest_point_to_a_target(space, x0, target, expected):
    problem = Problem(lambda x, rng: math.dist(x, target) ** 2, space, noise_free=True)
    assert solve(problem, SPSA(), 600, seed=1, x0=x0).x == pytest.approx(expected, rel=0.01)


def test_common_random_numbers_are_new_for_each_pair_and_help():
    problem = replace(BOWL, simulate=lambda x, rng: bowl(x) + 10 * rng.normal())
    found = iterations(problem, SPSA(), 100, seed=1, common_random_numbers=True)
    luck = np.array([[y - bowl(x) for x, y in calls] for _, _, calls, _ in found])
    assert luck[:, 0] == pytest.approx(luck[:, 1])
    assert len(set(luck[:, 0].round(6))) == len(luck)
    both = [gaps(problem, SPSA(), 300, 10, common_random_numbers=it) for it in (False, True)]
    gain = np.subtract(*np.log(both))
    assert gain.mean() > Z * standard_error(gain)


def test_one_wild_cost_moves_it_by_three_steps_at_most():
    calls = itertools.count()
    wild = replace(BOWL, simulate=lambda x, rng: bowl(x) + 1e9 * (next(calls) == 200))
    moves = [abs(after - x).max() for x, _, _, after in iterations(wild, SPSA(), 400, seed=1)]
    assert max(moves) == pytest.approx(3 * 0.05 * 10)


def test_the_answer_is_simulated_and_several_gradients_make_one_batch():
    assert {len(it[2]) for it in iterations(BOWL, SPSA(gradients=3), 300, seed=1)} == {6}
    assert solve(BOWL, SPSA(), 300, seed=1).replications == 10


@pytest.mark.parametrize(
    "setting", [{"step": 0.01}, {"c": 0.2}, {"alpha": 1}, {"gamma": 0}, {"gradients": 2}], ids=str
)
def test_each_setting_acts(setting):
    assert solve(BOWL, SPSA(**setting), 100, seed=1).x != solve(BOWL, SPSA(), 100, seed=1).x


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("step", 0), ("step", "big"), ("c", 0), ("c", 1), ("c", math.nan), ("alpha", 1.1)],
        *[("alpha", 0.1), ("gamma", -0.1), ("gamma", 0.7), ("gradients", 0), ("gradients", 1.5)],
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        SPSA(**{name: value})


def gaps(problem, solver, budget, runs, **options):
    return [solve(problem, solver, budget, seed=seed, **options).gap for seed in range(runs)]


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(real_spaces(), st.sampled_from([1, 2, 7, 30, 150]), st.booleans(), st.integers(0, 99))
def test_it_stays_inside_the_space_and_the_budget(space, budget, common, seed):
    problem, recorder = recorded(Problem(lambda x, rng: x[0] - x[-1] ** 2 + rng.normal(), space))
    result = solve(problem, SPSA(), budget, seed=seed, common_random_numbers=common)
    assert len(recorder.calls) == result.observations <= budget
    for x in {result.x, *(x for x, _ in recorder.calls)}:
        assert_inside(space, x)


@pytest.mark.parametrize(
    "space",
    [Choices(["a", "b"]), Integers([0], [9]), Mixed(n=Integers(0, 9), x=Reals(0, 1))],
    ids=str,
)
def test_it_refuses_other_spaces(space):
    with pytest.raises(ValueError, match=r"SPSA .* needs Reals"):
        solve(Problem(lambda x, rng: 0.0, space), SPSA(), 100)


@pytest.mark.parametrize("factor", [2.0**-400, 2.0**400])
def test_the_units_of_cost_do_not_matter(factor):
    scaled = Problem(lambda x, rng: factor * BOWL.simulate(x, rng), BOWL.space)
    expected = solve(BOWL, SPSA(), 200, seed=1).x
    assert solve(scaled, SPSA(), 200, seed=1).x == pytest.approx(expected)


@pytest.mark.parametrize("common", [False, True])
def test_on_a_flat_cost_it_keeps_the_start(common):
    flat = Problem(lambda x, rng: 7.0 + common * rng.normal(), BOWL.space)
    assert solve(flat, SPSA(), 200, seed=1, x0=(2, 3), common_random_numbers=common).x == (2, 3)


@pytest.mark.parametrize("seed", range(5))
def test_a_start_on_a_saddle_whose_curvatures_cancel_still_gets_a_gain(seed):
    saddle = Problem(lambda x, rng: x[0] * x[1], Reals([-1, -1], [1, 1]), noise_free=True)
    assert solve(saddle, SPSA(), 300, x0=(0, 0), seed=seed).mean <= 0


def test_it_looks_beyond_a_plateau():
    ledge = Problem(lambda x, rng: min(0.0, 0.5 - x[0]), Reals([0], [1]), noise_free=True)
    assert solve(ledge, SPSA(), 300, seed=1, x0=[0.2]).x[0] > 0.5


def test_a_space_of_one_point_finishes_at_once():
    result = solve(Problem(BOWL.simulate, Reals([1, 2], [1, 2])), SPSA(), 100, seed=1)
    assert (result.x, result.observations, result.stop_reason) == ((1, 2), 1, "finished")


@pytest.mark.parametrize("x0", [(-4, 4), (4, 4)], ids=["a start that works", "one that fails"])
def test_it_goes_as_far_as_the_simulator_works(x0):
    def fragile(x, rng):
        if x[0] > 0:
            raise RuntimeError("unstable")
        return BOWL.simulate(x, rng)

    result = solve(
        Problem(fragile, BOWL.space), SPSA(), 600, seed=1, x0=x0, on_failure="infeasible"
    )
    assert result.failures and math.isfinite(result.mean)
    assert result.x[0] <= 0
    assert bowl(result.x) < bowl((-2, -2))


@pytest.mark.parametrize("chance", [0.02, 0.2])
def test_it_survives_failures_that_strike_at_random(chance):
    def flaky(x, rng):
        if rng.random() < chance:
            raise RuntimeError("lost")
        return BOWL.simulate(x, rng)

    for seed in range(4):
        result = solve(Problem(flaky, BOWL.space), SPSA(), 200, seed=seed, on_failure="infeasible")
        assert_inside(BOWL.space, result.x)


def test_it_runs_on_a_time_limit_alone():
    result = solve(BOWL, SPSA(), time_limit=0.2, seed=1)
    assert_inside(BOWL.space, result.x)

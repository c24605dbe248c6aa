import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from space_support import assert_inside, real_spaces, shares
from support import Z, recorded, standard_error

import simlib
from simlib import Choices, Integers, Mixed, Problem, Reals, TrustRegion, solve
from simlib.solvers.continuous.local_model import Ball, LocalModel
from simlib.spaces.coordinates import Coordinates


def bowl(x):
    return (x[0] - 1) ** 2 + 2 * (x[1] + 2) ** 2


BOWL = Problem(
    lambda x, rng: bowl(x) + rng.normal(), Reals([-5, -5], [5, 5]), true_mean=bowl, optimum=0
)


def iterations(problem, solver, budget, **options):
    return [it for it in simlib.steps(problem, solver, budget, **options) if it.details]


def test_the_model_has_the_central_differences():
    rises = np.random.default_rng(1).normal(size=(2, 4))
    model = LocalModel.through(np.vstack([np.eye(4), -np.eye(4)]), rises.ravel())
    assert model.g == pytest.approx((rises[0] - rises[1]) / 2)
    assert model.h == pytest.approx(rises[0] + rises[1])


@pytest.mark.parametrize("centre", [(0.5, 0.5), (0.0, 1.0), (0.01, 0.9)])
def test_the_design_fixes_a_quadratic_even_in_a_corner(centre):
    ball = Ball(Coordinates(Reals([0, 0], [1, 1]), centre), centre, 0.25)
    steps, true = ball.steps_to(ball.design()), LocalModel(np.array([1, -2]), np.array([3, -4]))
    fitted = LocalModel.through(steps, np.array([true.rise(s) for s in steps]))
    assert np.array(fitted) == pytest.approx(np.array(true))


@pytest.mark.parametrize("size", [1, 2, 10])
def test_the_best_step_solves_the_secular_equation(size):
    rng = np.random.default_rng(size)
    for _ in range(20):
        g, h = rng.normal(size=size), rng.uniform(0.1, 6, size)
        # The minimum is at −g / (h + μ), for the least μ ≥ 0 that puts it in the ball.
        excess = lambda mu, g=g, h=h: np.linalg.norm(g / (h + mu)) - 1  # noqa: E731
        mu = optimize.brentq(excess, 0, 100) if excess(0) > 0 else 0
        step = LocalModel(g, h).best_step(np.empty((0, size)), np.empty(0))
        assert step == pytest.approx(-g / (h + mu), abs=1e-3)


def test_with_negative_curvature_the_step_is_as_good_as_the_cauchy_point():
    rng = np.random.default_rng(1)
    for _ in range(50):
        model = LocalModel(rng.normal(size=4), 3 * rng.normal(size=4))
        line = np.outer(np.linspace(0, 1, 50), -model.g / np.linalg.norm(model.g))
        step = model.best_step(np.empty((0, 4)), np.empty(0))
        assert np.linalg.norm(step) <= 1 + 1e-12
        assert model.rise(step) <= min(map(model.rise, line)) + 1e-8


def smooth(x):
    return math.exp(x[0] - 2) - x[0] + (x[1] - 3) ** 2 + (x[2] - 1) ** 4 + x[2] + x[0] * x[1] / 4


@pytest.mark.parametrize(
    "space",
    [
        Reals([-math.inf] * 3, [math.inf] * 3),
        Reals([0, 0, 0], [0.5, 9, 9]),
        Reals([0.01] * 3, [100] * 3, log=True),
        Reals([0] * 3, [5] * 3, [[1, 2, 1]], [4]),
        Reals([0.01] * 3, [5] * 3, [[1, 2, 1]], [4], log=True),
        shares(3),
    ],
    ids=["unbounded", "on a bound", "log", "on a constraint", "both", "equality"],
)
def test_without_noise_it_agrees_with_scipy(space):
    x0, bounds = (0.3, 0.3, 0.4), optimize.Bounds(space.lower, space.upper)
    linear = [optimize.LinearConstraint(space.A, ub=space.b)] if len(space.b) else []
    best = optimize.minimize(
        smooth, x0, method="SLSQP", bounds=bounds, constraints=linear, tol=1e-12
    )
    problem = Problem(lambda x, rng: smooth(x), space, noise_free=True)
    result = solve(problem, TrustRegion(), 3000, seed=1, x0=x0)
    assert result.mean == pytest.approx(best.fun, abs=1e-6)
    assert result.stop_reason == "finished"


def test_it_reaches_an_optimum_far_from_the_start():
    far = Problem(lambda x, rng: (x[0] - 1e5) ** 2, Reals([0], [math.inf]), noise_free=True)
    assert solve(far, TrustRegion(), 400, seed=1, x0=[1]).x[0] == pytest.approx(1e5)


def test_the_radius_follows_the_ratio_test():
    steps = iterations(BOWL, TrustRegion(), 5000, seed=1, x0=(-5, 5))
    factors = set()
    for step, after in itertools.pairwise(steps):
        facts = step.details
        factors.add(factor := round(after.details["radius"] / facts["radius"], 9))
        length = math.dist(facts["candidate"], facts["current"]) / (10 * facts["radius"])
        if step.x not in facts["design"]:
            assert step.x == facts["candidate" if facts["rho"] >= 0.1 else "current"]
            assert (factor == 0.6) == (facts["rho"] < 0.1 or length < 0.1)
        assert factor != 1.5 or facts["rho"] >= 0.5
        assert length <= 1 + 1e-9
    assert factors == {0.6, 1, 1.5}


def test_the_sample_size_grows_as_the_fourth_power_of_one_over_the_radius():
    # From the bottom of x², κ is 1 in the units of x, so n should be λₖ σ² / Δ⁴.
    problem = Problem(lambda x, rng: x[0] ** 2 + rng.normal(0, 0.01), Reals([-0.5], [0.5]))
    steps = simlib.steps(problem, TrustRegion(radius=0.5), 10**7, seed=1, x0=[0])
    facts = (it.details for it in steps if it.details)
    k, last = next(it for it in enumerate(facts) if it[1]["replications"] > 300)
    expected = round(2 * math.log10(10 + k) ** 1.1) * 0.01**2 / last["radius"] ** 4
    # κ is the least of some noisy estimates, so it is a little low, and n a little high.
    assert 1 - Z * math.sqrt(2 / 900) < last["replications"] / expected < 0.6**-4


def test_noise_that_common_random_numbers_cancel_costs_nothing():
    loud = replace(BOWL, simulate=lambda x, rng: bowl(x) + 100 * rng.normal())
    steps = iterations(loud, TrustRegion(), 200, seed=1, common_random_numbers=True)
    assert {it.details["replications"] for it in steps} <= {1, 2, 3}
    assert bowl(steps[-1].x) < 1e-6


def test_with_common_random_numbers_it_does_not_fit_a_few_scenarios():
    # The best x for n scenarios is their mean, with a gap of 1 / n.
    problem = Problem(
        lambda x, rng: (x[0] - rng.normal()) ** 2,
        Reals([-5], [5]),
        true_mean=lambda x: x[0] ** 2 + 1,
        optimum=1,
    )
    found = gaps(problem, TrustRegion(), 2000, 20, common_random_numbers=True)
    assert np.mean(found) + Z * standard_error(found) < 1 / 20


def test_more_budget_gives_a_smaller_gap():
    gain = np.subtract(*(np.log(gaps(BOWL, TrustRegion(), it, 30)) for it in (30, 4000)))
    assert gain.mean() > Z * standard_error(gain)


def test_it_says_when_the_budget_allows_no_step():
    result = solve(BOWL, TrustRegion(), 7, seed=1, x0=(2, 3))
    assert result.x == (2, 3)
    assert "needs 8 observations" in result.notes[0]


def test_each_setting_acts():
    [first, *_] = iterations(BOWL, TrustRegion(radius=0.05, replications=7), 200, seed=1, x0=(0, 0))
    assert sorted(first.details["design"]) == [(-0.5, 0), (0, -0.5), (0, 0.5), (0.5, 0)]
    assert first.details["replications"] == 7


@pytest.mark.parametrize(
    ("name", "value"),
    [("radius", 0), ("radius", 1), ("radius", None), ("replications", 1), ("replications", 2.5)],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        TrustRegion(**{name: value})


def gaps(problem, solver, budget, runs, **options):
    return [solve(problem, solver, budget, seed=seed, **options).gap for seed in range(runs)]


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(real_spaces(), st.sampled_from([1, 2, 7, 30, 150]), st.booleans(), st.integers(0, 99))
def test_it_stays_inside_the_space_and_the_budget(space, budget, common, seed):
    problem, recorder = recorded(Problem(lambda x, rng: x[0] - x[-1] ** 2 + rng.normal(), space))
    result = solve(problem, TrustRegion(), budget, seed=seed, common_random_numbers=common)
    assert len(recorder.calls) == result.observations <= budget
    for x in {result.x, *(x for x, _ in recorder.calls)}:
        assert_inside(space, x)


@pytest.mark.parametrize(
    "space",
    [Choices(["a", "b"]), Integers([0], [9]), Mixed(n=Integers(0, 9), x=Reals(0, 1))],
    ids=str,
)
def test_it_refuses_other_spaces(space):
    with pytest.raises(ValueError, match=r"TrustRegion .* needs Reals"):
        solve(Problem(lambda x, rng: 0.0, space), TrustRegion(), 100)


@pytest.mark.parametrize("factor", [2.0**-400, 2.0**400])
def test_the_units_of_cost_do_not_matter(factor):
    scaled = Problem(lambda x, rng: factor * BOWL.simulate(x, rng), BOWL.space)
    expected = solve(BOWL, TrustRegion(), 200, seed=1).x
    assert solve(scaled, TrustRegion(), 200, seed=1).x == pytest.approx(expected)


@pytest.mark.parametrize("common", [False, True])
def test_on_a_flat_cost_it_keeps_the_start(common):
    flat = Problem(lambda x, rng: 7.0 + common * rng.normal(), BOWL.space)
    assert solve(flat, TrustRegion(), 200, seed=1, x0=(2, 3), common_random_numbers=common).x == (
        2,
        3,
    )


def test_it_looks_beyond_a_plateau():
    ledge = Problem(lambda x, rng: min(0.0, 0.5 - x[0]), Reals([0], [1]), noise_free=True)
    assert solve(ledge, TrustRegion(), 300, seed=1, x0=[0.2]).x[0] > 0.5


def test_a_space_of_one_point_finishes_at_once():
    result = solve(Problem(BOWL.simulate, Reals([1, 2], [1, 2])), TrustRegion(), 100, seed=1)
    assert (result.x, result.observations, result.stop_reason) == ((1, 2), 1, "finished")


@pytest.mark.parametrize("x0", [(-4, 4), (4, 4)], ids=["a start that works", "one that fails"])
def test_it_goes_as_far_as_the_simulator_works(x0):
    def fragile(x, rng):
        if x[0] > 0:
            raise RuntimeError("unstable")
        return BOWL.simulate(x, rng)

    result = solve(
        Problem(fragile, BOWL.space), TrustRegion(), 600, seed=1, x0=x0, on_failure="infeasible"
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
        result = solve(
            Problem(flaky, BOWL.space), TrustRegion(), 200, seed=seed, on_failure="infeasible"
        )
        assert_inside(BOWL.space, result.x)


def test_it_runs_on_a_time_limit_alone():
    result = solve(BOWL, TrustRegion(), time_limit=0.2, seed=1)
    assert_inside(BOWL.space, result.x)

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from support import Z

import simlib
from simlib import Integers, Problem, Reals, solve
from simlib.solvers.auto import starts
from simlib.solvers.auto.domain import Domain
from simlib.solvers.auto.local import regression
from simlib.solvers.auto.local.archive import Archive
from simlib.solvers.auto.local.distribution import SearchDistribution
from simlib.solvers.auto.local.surface import Surface

BOX = Reals([-5] * 3, [5] * 3)
BEST = np.array([1.3, -2.1, 0.4])
ROTATION = np.linalg.qr(np.sin(np.arange(1, 10) ** 2).reshape(3, 3))[0]


def squared_distance(x):
    return math.dist(x, BEST) ** 2


def surface(z, y, power=1.0, batches=None):
    rows = Archive.of([()] * len(y), z, y[:, None].tolist())
    rows = rows if batches is None else rows._replace(batches=batches)
    return Surface(z, rows, y, power, batches is not None, None)


@pytest.mark.parametrize("batches", [None, np.arange(30) // 5], ids=["independent", "common"])
def test_the_loss_is_a_normal_density_and_its_gradient_is_exact(batches):
    rng = np.random.default_rng(1)
    z = rng.normal(size=(30, 2))
    model = surface(z, np.sin(z).sum(axis=1) + rng.normal(0, 0.1, 30), batches=batches)
    logs = model._prior_means + rng.normal(0, 0.3, len(model._prior_means))
    root = model._factored(np.exp(logs))[0]
    density = stats.multivariate_normal(cov=root @ root.T).logpdf(model._y)
    prior = (((logs - model._prior_means) / model._prior_sds) ** 2).sum() / 2
    loss, gradient = model._loss(logs)
    assert loss == pytest.approx(prior - density - 15 * math.log(2 * math.pi))
    slopes = optimize.approx_fprime(logs, lambda it: model._loss(it)[0], 1e-6)
    assert gradient == pytest.approx(slopes, abs=1e-3)


@pytest.mark.parametrize(("warp", "best"), [(lambda it: it, 1.0), (np.exp, 0.0)])
def test_the_likelihood_chooses_the_scale_on_which_the_cost_is_quadratic(warp, best):
    z = np.random.default_rng(1).normal(size=(60, 2))
    y = warp(((z - 0.5) ** 2).sum(axis=1))
    assert min((1.0, 0.0), key=lambda power: surface(z, y, power).loss) == best


@settings(max_examples=30, deadline=None)
@given(st.floats(-30, 30), st.floats(-100, 100), st.sampled_from([1.0, 0.0]))
def test_predictions_follow_a_change_of_units(log_scale, shift, power):
    rng, scale = np.random.default_rng(1), 10**log_scale
    z = rng.normal(size=(25, 2))
    y = (z**2).sum(axis=1) + rng.normal(0, 0.2, 25)
    plain, changed = surface(z, y, power), surface(z, scale * (y + shift), power)
    costs = changed.costs(changed.mean(z)) / scale - shift
    assert costs == pytest.approx(plain.costs(plain.mean(z)), abs=1e-4)


def test_a_small_budget_finds_the_bottom_of_a_narrow_slanted_valley():
    def height(x):
        return float((((x - BEST) @ ROTATION * [1, 30, 1000]) ** 2).sum())

    problem = Problem(lambda x, rng: height(x) * rng.normal(1, 0.1) + rng.normal(), BOX)
    # A random point costs about ten million, and the noise at the bottom has sd 1.
    assert np.median([height(solve(problem, budget=150, seed=s).x) for s in range(5)]) < 1


@pytest.mark.parametrize("orders", [20, 60])
def test_costs_may_span_many_orders_of_magnitude(orders):
    def mean(x):
        return 10 ** (orders * squared_distance(x) / squared_distance((-5, 5, -5)))

    problem = Problem(lambda x, rng: mean(x) * rng.normal(1, 0.1), BOX)
    found = [mean(solve(problem, budget=200, seed=s).x) for s in range(5)]
    assert np.median(found) < 1.1  # within one sd of the least cost


@pytest.mark.parametrize("budget", [120, 1500])
def test_common_random_numbers_cancel_noise_that_would_drown_the_search(budget):
    problem = Problem(lambda x, rng: squared_distance(x) + 100 * rng.normal(), BOX)
    result = solve(problem, budget=budget, seed=1, common_random_numbers=True)
    assert squared_distance(result.x) < 1e-3


def test_with_common_random_numbers_it_does_not_fit_a_few_scenarios():
    """Each scenario has its own best x, of sd 1. The mean of n has an error of variance 1 / n."""
    problem, runs = Problem(lambda x, rng: (x[0] - rng.normal()) ** 2, Reals([-5], [5])), 10
    found = [solve(problem, budget=1000, seed=s, common_random_numbers=True).x for s in range(runs)]
    assert np.mean(np.square(found)) < (1 + Z * math.sqrt(2 / runs)) / 50  # as if fifty at least


def test_regression_gives_each_batch_of_common_numbers_its_own_level():
    rng, domain = np.random.default_rng(1), Domain(Reals([-1] * 2, [1] * 2), (0, 0))
    z, batches = rng.normal(size=(40, 2)), np.arange(40) // 8
    y = z @ [3, -1] + (z**2).sum(axis=1) + rng.normal(0, 1000, 5)[batches]
    rows = Archive.of([()] * 40, z / 10, y[:, None].tolist())._replace(batches=batches)
    fitted = regression.fit(rows, SearchDistribution(domain, np.zeros(2), 0.1), True, False, True)
    assert [*fitted.gradient, *fitted.curvatures] == pytest.approx([3, -1, 2, 2], abs=1e-4)


def test_a_run_that_is_stopped_early_has_a_good_answer():
    problem = Problem(lambda x, rng: squared_distance(x) + rng.normal(), BOX)
    found = [solve(problem, budget=10_000, seed=s, history=[200, 1000]).history for s in range(5)]
    gaps = [[squared_distance(x) for x in history.x[:2]] for history in found]
    assert (np.median(gaps, axis=0) < 1).all()  # a random point's is about 30


def test_a_few_earlier_observations_join_the_kriging_model():
    rng = np.random.default_rng(1)
    earlier = [(tuple(x), squared_distance(x)) for x in rng.uniform(-5, 5, (30, 3))]
    problem = Problem(lambda x, rng: squared_distance(x), BOX, noise_free=True)
    # Ten observations alone could not fix the ten terms of a quadratic, and then try its minimum.
    assert squared_distance(solve(problem, budget=12, seed=1, earlier=earlier).x) < 1e-3


@pytest.mark.parametrize(("size", "budget"), [(3, 100), (3, 2000), (20, 300)])
def test_its_notes_name_only_the_stages_that_ran(size, budget):
    problem = Problem(lambda x, rng: sum(x) ** 2 + rng.normal(), Integers([-9] * size, [9] * size))
    phases = {it.details["phase"] for it in simlib.steps(problem, simlib.Auto(), budget, seed=1)}
    notes = " ".join(solve(problem, simlib.Auto(), budget, seed=1).notes)
    assert ("kriging" in notes) == ("kriging" in phases) == (size <= 15)
    assert ("descent" in notes) == ("evolving" in phases) == (budget > 100)


def test_once_noise_limits_the_kriging_a_true_quadratic_is_fitted_from_afar():
    problem = simlib.problems.suite()["ellipsoid"]
    # Among points whose costs differ by about the noise, 600 observations leave a gap near 0.1.
    # About one run in fifteen misses 0.01, and so the median of nine does once in thousands.
    assert np.median([solve(problem, budget=600, seed=s).gap for s in range(9)]) < 0.01


def test_a_lone_descent_that_comes_to_rest_leaves_its_budget_to_another(monkeypatch):
    def stuck(descent, budget):
        descent.state = "finished"
        return False
        yield

    after_kriging = starts.after_kriging

    def stuck_after_kriging(*arguments):
        descent = after_kriging(*arguments)
        descent.step = lambda budget: stuck(descent, budget)
        return descent

    monkeypatch.setattr(starts, "after_kriging", stuck_after_kriging)
    result = solve(simlib.problems.suite()["singular"], budget=1000, seed=1)
    assert "the best of 2 descents" in " ".join(result.notes)
    assert result.gap < 10  # the kriging alone leaves thousands


def test_a_small_budget_stays_wide_where_the_cost_is_a_quadratic_with_even_noise():
    problem = Problem(lambda x, rng: 5 * squared_distance(x) + rng.normal(), BOX)
    gaps = [5 * squared_distance(solve(problem, budget=120, seed=s).x) for s in range(9)]
    # Regression on n points of mean height h leaves a gap of about d² / (4 n h). This asks for
    # h = 5, five times the noise, which a region as narrow as the noise allows would not give.
    assert np.median(gaps) < 3**2 / (4 * 90 * 5)

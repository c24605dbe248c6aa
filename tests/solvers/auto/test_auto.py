import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from support import Z, proportion_error, recorded

import simlib
from simlib import Choices, Integers, Problem, Reals, solve
from simlib.solvers.auto.domain import Domain
from simlib.solvers.auto.local import regression
from simlib.solvers.auto.local.archive import Archive
from simlib.solvers.auto.local.distribution import SearchDistribution

pytestmark = pytest.mark.filterwarnings("error")


def bowl(best, space, sd=1.0, scale=1.0, shift=0.0):
    return Problem(
        lambda x, rng: shift + scale * (math.dist(x, best) ** 2 + sd * rng.normal()), space
    )


@st.composite
def spaces(draw):
    size = draw(st.integers(1, 5))
    widths = draw(st.lists(st.sampled_from([0, 1, 2, 30, 10**6]), min_size=size, max_size=size))
    kind = draw(st.sampled_from(["reals", "box", "endless", "cut", "equality"]))
    if kind in ("reals", "box"):
        return (Reals if kind == "reals" else Integers)([0] * size, widths)
    if kind == "endless":
        return Integers([0, *[-math.inf] * (size - 1)], [math.inf] * size)
    row = draw(st.lists(st.integers(-3, 3), min_size=size, max_size=size))
    total = int(np.dot(row, np.minimum(widths, 1)))
    A, b = ([row], [total]) if kind == "cut" else ([row, np.negative(row)], [total, -total])
    return Integers([0] * size, np.minimum(widths, 40), A, b)


@settings(max_examples=120, deadline=None)
@given(spaces(), st.sampled_from([10, 37, 100, 700]), st.sampled_from([0, 1, 1e4]), st.booleans())
def test_it_simulates_only_feasible_points_within_the_budget(space, budget, sd, is_flat):
    problem, recorder = recorded(bowl([4] * len(space.lower), space, sd, scale=not is_flat))
    result = solve(problem, budget=budget, seed=1)
    kind = float if isinstance(space, Reals) else int
    assert result.observations == len(recorder.calls) <= budget
    assert all(space.contains(x) and {*map(type, x)} == {kind} for x in dict(recorder.calls))
    assert result.fresh
    assert result.mean == pytest.approx(np.mean(recorder.at(result.x)[-result.replications :]))


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e9)])
def test_it_needs_no_knowledge_of_the_scale(scale, shift):
    problem = bowl((37, -62, 11), Integers([-100] * 3, [100] * 3), 10, scale, shift)
    runs = 60
    found = np.mean([solve(problem, budget=1000, seed=s).x == (37, -62, 11) for s in range(runs)])
    # At scale 1 it finds the exact optimum in 375 of 400 runs, on the seeds from 1,000.
    assert found > 375 / 400 - Z * proportion_error(375 / 400, runs, 400)


@pytest.mark.parametrize(
    ("space", "centre"),
    [
        (Integers([0] * 3, [20] * 3, [[2, 3, 5]], [47]), (9.2, 11.1, 7.4)),
        (Integers([0] * 3, [20] * 3, [[1, 1, 1], [-1, -1, -1]], [20, -20]), (3.2, 14.1, 9.4)),
        (Integers([0] * 3, [20] * 3, [[2, 3, 5], [-2, -3, -5]], [61, -61]), (3.2, 14.1, 9.4)),
        (Integers([0] * 8, [1] * 8, [[1] * 8], [3]), (0.9, 0, 0.6, 2, 0.1, 1.4, 0.7, -1)),
    ],
    ids=["budget", "equality", "weighted equality", "binary"],
)
def test_it_finds_the_enumerated_optimum_on_a_constraint(space, centre):
    best = min(space.points(), key=lambda x: math.dist(x, centre))
    assert solve(bowl(centre, space, sd=0.1), budget=2000, seed=1).x == best


def test_it_leaves_its_first_box_where_there_are_no_bounds():
    space = Integers([-math.inf] * 2, [math.inf] * 2)
    assert solve(bowl((5000, -777), space), budget=2000, seed=1).x == (5000, -777)


def test_without_noise_it_is_precise():
    result = solve(simlib.problems.rosenbrock(0), budget=4000, seed=1)
    assert result.gap < 1e-10


def test_a_rare_disaster_is_part_of_the_mean():
    def simulate(x, rng):
        return (x[0] - 1) ** 2 + 100 * (rng.random() < 0.04 * (x[0] + 2) ** 2 / 4) + rng.normal()

    found = [
        solve(Problem(simulate, Reals([-2], [3])), budget=20_000, seed=s).x[0] for s in range(11)
    ]
    # The cost's median is least near 1. About one run in twenty ends that way, and spoils a mean.
    assert np.median(found) == pytest.approx(-0.5, abs=0.25)


@pytest.mark.parametrize(("count", "budget"), [(10, 2000), (300, 2000), (5000, 300)])
def test_among_choices_it_beats_an_even_split(count, budget):
    problem = simlib.problems.normal_systems(np.linspace(0, 3, count))
    rival = simlib.RandomSearch(replications=max(1, budget // count))
    study = simlib.compare(problem, [simlib.Auto(), rival], budget, runs=40, seed=1, progress=False)
    ours, theirs = study.summary().gap
    assert ours < theirs


def test_the_interval_covers_the_mean_of_the_recommendation():
    problem, runs = simlib.problems.inventory(), 300
    results = [solve(problem, budget=100, seed=seed) for seed in range(runs)]
    covered = np.mean(
        [it.interval[0] <= problem.true_mean(it.x) <= it.interval[1] for it in results]
    )
    assert covered == pytest.approx(0.95, abs=Z * proportion_error(0.95, runs))


def test_it_says_what_it_did_and_promises_no_optimum():
    result = solve(simlib.problems.multimodal(), budget=3000, seed=1)
    assert "kriging" in result.notes[0]
    assert "several valleys" in result.notes[1]
    assert "a better x may exist" in repr(result)
    assert not result.guarantee_holds
    assert solve(Problem(lambda x, rng: 1, Choices(["only"])), budget=10).x == "only"


@pytest.mark.parametrize("seed", range(5))
def test_the_models_constrained_minimum_agrees_with_scipy(seed):
    rng, space = np.random.default_rng(seed), Integers([0] * 3, [100] * 3, [[1, 2, 1]], [150])
    domain, shape, centre = (
        Domain(space, (30, 30, 30)),
        rng.normal(size=(3, 3)),
        rng.uniform(0, 1, 3),
    )

    def height(u):
        return (((u - centre) @ (shape + 3 * np.eye(3))) ** 2).sum(axis=-1)

    u, distribution = rng.normal(0, 0.2, (40, 3)), SearchDistribution(domain, np.zeros(3), 0.2)
    archive = Archive.of([()] * 40, u, height(u)[:, None].tolist())
    found = regression.fit(archive, distribution, full=True, robust=False, common=False).minimum(
        distribution, domain, radius=50
    )
    rows, limits = domain.faces(np.zeros(3))
    constraint = optimize.LinearConstraint(rows, ub=limits)
    exact = optimize.minimize(height, np.zeros(3), constraints=constraint, tol=1e-12).x
    assert found == pytest.approx(exact, abs=1e-4)


def test_a_robust_fit_usually_sees_through_cauchy_noise():
    rng, domain, rows = np.random.default_rng(1), Domain(Reals([-1] * 2, [1] * 2), (0, 0)), 400
    errors = []
    for z in rng.normal(size=(20, rows, 2)):
        costs = z @ [3, -1] + (z**2).sum(axis=1) + rng.standard_cauchy(rows)
        archive = Archive.of([()] * rows, z / 10, costs[:, None].tolist())
        distribution = SearchDistribution(domain, np.zeros(2), 0.1)
        fitted = regression.fit(archive, distribution, full=True, robust=True, common=False)
        errors += [*(fitted.gradient - [3, -1])]
    # The median error of least squares is E|z| = 0.8, however many the rows, and no estimate has
    # one below 0.05. A lone, enormous outlier is taken for a rare disaster, so some fits are poor.
    assert np.mean(np.abs(errors) < 0.2) > 0.5 + Z * proportion_error(0.5, len(errors))


@pytest.mark.parametrize("growth", [0, 0.5, 4])
def test_a_fit_measures_how_much_quieter_its_centre_is(growth):
    rng, domain, rows = np.random.default_rng(1), Domain(Reals([-1] * 2, [1] * 2), (0, 0)), 2000
    found = []
    for z in rng.normal(size=(20, rows, 2)):
        heights = (z**2).mean(axis=1)  # their mean is 1
        costs = 100 * heights + (1 + growth * heights) * rng.normal(size=rows)
        archive = Archive.of([()] * rows, z / 10, costs[:, None].tolist())
        distribution = SearchDistribution(domain, np.zeros(2), 0.1)
        fitted = regression.fit(archive, distribution, full=True, robust=False, common=False)
        found.append(fitted.central_noise)
    # It errs on the high side by one standard error, which is about their own sd.
    error = np.std(found, ddof=1)
    assert np.mean(found) - error == pytest.approx(1 / (1 + growth), abs=Z * error / math.sqrt(10))


def test_regression_narrows_until_noise_that_grows_with_the_cost_lets_it_see():
    scales = np.logspace(0, 3, 7)

    def height(x):
        return float((((np.array(x) - 1) * scales) ** 2).sum())

    box = Reals([-5] * 7, [5] * 7)
    problem = Problem(lambda x, rng: height(x) + (3 + 0.3 * height(x)) * rng.normal(), box)
    found = [height(solve(problem, budget=4000, seed=seed).x) for seed in range(5)]
    assert np.median(found) < 0.3  # a tenth of the noise at the minimum


@pytest.mark.parametrize(("cubic", "detected"), [(0, 0), (1, 1)])
def test_the_model_notices_a_lopsided_valley_and_no_other(cubic, detected):
    rng, domain = np.random.default_rng(1), Domain(Reals([-1] * 2, [1] * 2), (0, 0))
    alarms = []
    for z in rng.normal(size=(100, 150, 2)):
        heights = (z**2).sum(axis=1) + 0.3 * cubic * z[:, 0] ** 3
        costs = (heights[:, None] + rng.normal(size=(150, 2))).tolist()
        fitted = regression.fit(
            Archive.of([()] * 150, z / 10, costs),
            SearchDistribution(domain, np.zeros(2), 0.1),
            full=True,
            robust=True,
            common=False,
        )
        alarms.append(fitted.cubic_z > 2.5)
    assert np.mean(alarms) == pytest.approx(detected, abs=0.02 + Z * proportion_error(0.02, 100))


@pytest.mark.parametrize(
    ("observe", "mean", "budget"),
    [(lambda rng: rng.random() < 0.95, 0.95, 100), (lambda rng: rng.exponential(), 1, 300)],
    ids=["yes or no", "skewed"],
)
def test_the_interval_covers_when_observations_are_far_from_normal(observe, mean, budget):
    problem, runs = Problem(lambda x, rng: observe(rng), Choices(["a", "b"]), maximize=True), 1000
    ends = np.array([solve(problem, budget=budget, seed=seed).interval for seed in range(runs)])
    assert ((ends[:, 0] <= mean) & (mean <= ends[:, 1])).mean() > 0.95 - Z * proportion_error(
        0.95, runs
    )


@pytest.mark.parametrize("outside", [10, math.nan], ids=["plateau", "failures"])
def test_it_searches_around_x0_when_all_else_is_featureless(outside):
    def simulate(x, rng):
        height = math.dist(x, [0.3] * 5) ** 2
        return (height if height < 10 else outside) + rng.normal(0, 0.3)

    problem = Problem(simulate, Reals([-20] * 5, [20] * 5))
    result = solve(problem, budget=3000, seed=1, x0=[1] * 5, on_failure="infeasible")
    assert math.dist(result.x, [0.3] * 5) < 0.5


def test_it_sets_thirty_switches():
    problem = Problem(lambda x, rng: sum(x) + rng.normal(0, 0.5), Integers([0] * 30, [1] * 30))
    assert [sum(solve(problem, budget=1000, seed=seed).x) for seed in range(3)] == [0] * 3

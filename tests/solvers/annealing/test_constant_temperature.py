"""The two annealers that are Markov chains, against exact chains."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats
from support import Z, recorded, standard_error

from simlib import (
    ConfidenceAnnealing,
    ConstantTemperatureAnnealing,
    LogarithmicCooling,
    solve,
    steps,
)
from simlib.problems import normal_systems, single_server

COSTS = np.array([0.0, 0.1, 0.9, 0.4, 0.6])
KINDS = [ConstantTemperatureAnnealing, ConfidenceAnnealing]
RULES = {"all": [4] * 5, "ring": [2] * 5, "line": [1, 2, 2, 2, 1]}


def star(x):
    return [2, 3, 4, 5] if x == 1 else [1]


def assert_visits_follow(law, problem, solver, budget, runs=24):
    # Each run starts from the law itself, so that there is no warm-up to allow for.
    starts = np.random.default_rng(1).choice(5, runs, p=law) + 1
    shares = []
    for seed, x0 in enumerate(starts.tolist()):
        visits = solve(problem, solver, budget, seed=seed, x0=x0).samples["visits"]
        shares.append(visits / visits.sum())
    for share, expected in zip(np.transpose(shares), law, strict=True):
        assert abs(share.mean() - expected) < Z * standard_error(share)


@pytest.mark.parametrize(("rule", "sizes"), [*RULES.items(), (star, [4, 1, 1, 1, 1])])
@pytest.mark.parametrize("kind", KINDS)
def test_without_noise_visits_follow_the_stationary_law(kind, rule, sizes):
    weights = sizes * np.exp(-COSTS / 0.5)
    solver = kind(temperature=0.5, neighbourhood=rule, replications=2)
    assert_visits_follow(weights / weights.sum(), normal_systems(COSTS, 0), solver, 6000)


@pytest.mark.parametrize("confidence", [None, 0.5, 0.95])
def test_with_noise_they_follow_the_exact_chain_for_that_many_replications(confidence):
    n, sds, temperature = 3, np.array([1.0, 0.2, 0.5, 0.2, 1.5]), 0.3
    grid = (np.arange(400) + 0.5) / 400
    t = stats.t.ppf(confidence or 0.5, n - 1)
    errors = stats.norm.ppf(grid)[:, None] - t * np.sqrt(stats.chi2.ppf(grid, n - 1) / (n - 1))
    matrix = np.zeros((5, 5))
    for i, j in zip(*np.nonzero(1 - np.eye(5)), strict=True):
        rises = COSTS[j] - COSTS[i] + errors * np.hypot(sds[i], sds[j]) / np.sqrt(n)
        matrix[i, j] = np.exp(-np.maximum(0, rises) / temperature).mean() / 4
    law = np.linalg.matrix_power(matrix + np.diag(1 - matrix.sum(axis=1)), 500)[0]
    settings = {"temperature": temperature, "replications": n}
    solver = (
        ConfidenceAnnealing(confidence=confidence, **settings)
        if confidence
        else ConstantTemperatureAnnealing(**settings)
    )
    assert_visits_follow(law, normal_systems(COSTS, sds), solver, 9000)


@pytest.mark.parametrize("kind", KINDS)
def test_dividing_by_the_neighbourhood_rescues_an_optimum_at_the_end_of_a_line(kind):
    solver = kind(temperature=0.4, neighbourhood="line", replications=2)
    result = solve(normal_systems(COSTS, 0), solver, 60_000, seed=1)
    assert result.samples["visits"].argmax() == 1
    assert result.x == 1


def test_each_step_follows_algorithm_2():
    problem, recorder = recorded(normal_systems(COSTS))
    solver = ConfidenceAnnealing(neighbourhood="line", confidence=0.9)
    visits, favourite, sizes, used = Counter([3]), 3, dict(enumerate(RULES["line"], 1)), 0
    for k, step in enumerate(steps(problem, solver, 3000, seed=1, x0=3)):
        here, there = np.reshape([y for _, y in recorder.calls[used:]], (2, -1))
        used = len(recorder.calls)
        limit = stats.ttest_rel(there, here, alternative="greater").confidence_interval(0.9).low
        assert len(here) == int(2 * np.log(10 + k))
        assert step.details["rise"] == pytest.approx(limit)
        x = step.details["current"]
        visits[x] += 1
        favourite = x if visits[x] / sizes[x] > visits[favourite] / sizes[favourite] else favourite
        assert step.x == favourite


def test_the_best_mean_estimator_pools_although_the_moves_do_not():
    problem, recorder = recorded(normal_systems(COSTS))
    solver = ConstantTemperatureAnnealing(estimator="best_mean", replications=1)
    for step in steps(problem, solver, 200, seed=1):
        (_, here), (_, there) = recorder.calls[-2:]
        assert step.details["rise"] == pytest.approx(there - here)
        assert step.x == min({x for x, _ in recorder.calls}, key=lambda x: np.mean(recorder.at(x)))


def test_a_schedule_gives_the_cooled_variant():
    solver = ConfidenceAnnealing(temperature=LogarithmicCooling(), estimator="current")
    for k, step in enumerate(steps(normal_systems(COSTS), solver, 500, seed=1)):
        assert step.details["temperature"] == pytest.approx(1 / np.log(10 + k))
        assert step.x == step.details["current"]


@pytest.mark.parametrize("rate", [1.25, 2.0, 4.0])
def test_the_single_server_is_unbiased_for_the_textbook_formula(rate):
    rng, problem = np.random.default_rng(1), single_server()
    costs = [problem.simulate(rate, rng) for _ in range(20_000)]
    assert abs(np.mean(costs) - (rate + 1 / (rate - 1))) < Z * standard_error(costs)
    assert problem.gap(rate) == pytest.approx(rate + 1 / (rate - 1) - 3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ConstantTemperatureAnnealing(temperature=0), "temperature"),
        (lambda: ConstantTemperatureAnnealing(estimator="current"), "estimator"),
        (lambda: ConfidenceAnnealing(confidence=0.05), "confidence"),
        (lambda: ConfidenceAnnealing(replications=1), "replications"),
        (lambda: ConfidenceAnnealing(temperature=lambda k: -1), "temperature"),
    ],
)
def test_bad_settings_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()

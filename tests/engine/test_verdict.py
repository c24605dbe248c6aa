"""The verdict on constraints, against exact binomial and normal calculations."""

import itertools
import math

import numpy as np
import pytest
from outputs_support import CheapestThatPasses, roster
from scipy import stats
from support import Z, proportion_error

from simlib import Choices, Problem, solve


def judged(simulate, constraints, fresh, seed=1, **settings):
    """The result for the only alternative: one replication of search, and then `fresh` more."""
    problem = Problem(simulate, Choices([0]), objective="y", constraints=constraints, **settings)
    return solve(problem, CheapestThatPasses(), fresh + 1, final_replications=fresh, seed=seed)


def verdict_after(successes, count, limits):
    outcomes = iter([True] + [True] * successes + [False] * (count - successes))
    return judged(lambda x, rng: {"y": next(outcomes), "z": rng.random()}, limits, count).feasible


@pytest.mark.parametrize(("count", "level"), [(20, 0.5), (60, 0.9), (45, 0.2)])
def test_a_probability_gets_the_verdict_of_the_exact_binomial_test(count, level):
    successes = np.arange(count + 1)
    verdicts = np.array([verdict_after(k, count, {"y": (level, None)}) for k in successes])
    yes, no = (np.array([it is wanted for it in verdicts]) for wanted in (True, False))
    law = stats.binom(count, level)
    assert yes.tolist() == (law.sf(successes - 1) <= 0.025).tolist()
    assert no.tolist() == (law.cdf(successes) < 0.025).tolist()
    # So at the boundary, where a verdict is likeliest to be wrong, this is its exact chance.
    assert 0 < law.pmf(successes[yes | no]).sum() <= 0.05


def verdicts_on_normal_outputs(means, fresh, runs):
    def simulate(x, rng):
        return {"y": 1.0} | {f"g{it}": rng.normal(mean) for it, mean in enumerate(means)}

    limits = {f"g{it}": (None, 0) for it in range(len(means))}
    return [judged(simulate, limits, fresh, seed).feasible for seed in range(runs)]


@pytest.mark.parametrize("means", [[0], [0, -5, -5], [0, 0, 0, 0]], ids=str)
def test_at_the_boundary_each_verdict_is_as_rare_as_promised(means):
    verdicts = verdicts_on_normal_outputs(means, fresh=150, runs=300)
    for verdict in (True, False):
        assert verdicts.count(verdict) / 300 <= 0.025 + Z * proportion_error(0.025, 300)


def test_inside_the_limit_it_has_nearly_the_power_of_students_test():
    fresh, runs, margin = 150, 200, 0.25
    share = verdicts_on_normal_outputs([-margin], fresh, runs).count(True) / runs
    critical = stats.t.ppf(0.975, fresh - 1)
    exact = stats.nct.sf(critical, fresh - 1, margin * math.sqrt(fresh))
    assert abs(share - exact) < Z * proportion_error(exact, runs)


@pytest.mark.parametrize("sigma", [1, 2])
def test_a_long_tail_does_not_make_a_wrong_verdict_likelier_than_promised(sigma):
    def simulate(x, rng):
        return {"y": rng.lognormal(0, sigma)}

    limit = {"y": (None, math.exp(sigma**2 / 2))}
    verdicts = [judged(simulate, limit, 150, seed).feasible for seed in range(400)]
    assert verdicts.count(True) / 400 <= 0.05 + Z * proportion_error(0.05, 400)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    ("limits", "expected"), [((4, 6), True), ((None, 4), False), ((6, None), False)]
)
def test_the_objective_itself_may_be_bounded(limits, expected, maximize):
    result = judged(lambda x, rng: {"y": rng.normal(5)}, {"y": limits}, 150, maximize=maximize)
    assert result.feasible is expected
    assert 4 < result.interval[0] < result.mean < result.interval[1] < 6


@pytest.mark.parametrize(("y", "expected"), [(0.1 + 0.2, True), (0.3001, False)])
def test_without_noise_the_verdict_is_exact(y, expected):
    result = judged(lambda x, rng: {"y": y}, {"y": (None, 0.3)}, 2, noise_free=True)
    assert result.feasible is expected


def test_there_is_no_verdict_without_fresh_replications():
    result = solve(roster(), CheapestThatPasses(), 400, seed=1)
    assert (result.feasible, result.outputs) == (None, {})
    assert "Set final_replications" in " ".join(str(result).split())


def test_an_answer_that_sometimes_fails_is_not_called_feasible():
    calls = itertools.count()
    problem = Problem(
        lambda x, rng: None if next(calls) == 50 else {"y": rng.normal()},
        Choices([0]),
        objective="y",
        constraints={"y": (None, 9)},
    )
    options = {"final_replications": 199, "on_failure": "infeasible", "seed": 1}
    assert solve(problem, CheapestThatPasses(), 200, **options).feasible is None


@pytest.mark.parametrize("solver", [None, CheapestThatPasses(100)], ids=str)
def test_where_nothing_is_feasible_the_result_begins_by_saying_so(solver):
    def simulate(staff, rng):
        return {"cost": staff, "served": rng.random() < staff / 6}

    result = solve(roster(simulate), solver, 1000, final_replications=200, seed=1)
    assert (result.x, result.feasible) == (4, False)
    assert result.warnings == ("nothing feasible was found, and x is only the nearest miss",)
    assert result.warnings[0] in str(result).splitlines()[1]

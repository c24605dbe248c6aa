"""The default under simulated constraints, against optima from enumeration and closed forms."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outputs_support import roster
from scipy import stats
from space_support import assert_inside, mixed_spaces, real_spaces
from support import Z, proportion_error

from simlib import Choices, Integers, Mixed, Problem, Reals, solve

INF = math.inf


def limited(simulate, space, maximize=False, noise_free=False, **constraints):
    return Problem(
        simulate, space, maximize, noise_free=noise_free, objective="cost", constraints=constraints
    )


def two_stations(need):
    """By Lagrange's method, the least cost with a time of at most 1 is need × (1 + √2)²."""

    def simulate(x, rng):
        return {"cost": x[0] + 2 * x[1], "time": rng.normal(need / x[0] + need / x[1], 0.2)}

    return simulate


def above_a_level(sd, **settings):
    """The cost and the output's mean are both x, and that mean must be at least 5."""

    def simulate(x, rng):
        return {"cost": x[0], "y": rng.normal(x[0], sd)}

    return limited(simulate, Reals([0], [10]), y=(5, None), **settings)


def test_on_a_list_it_takes_the_cheapest_that_is_feasible():
    results = [solve(roster(), budget=1500, seed=seed) for seed in range(10)]
    assert {(it.x, it.feasible) for it in results} == {(3, True)}


def test_on_a_long_list_it_is_not_misled_by_the_many_that_were_lucky():
    def simulate(x, rng):
        return {"cost": x, "met": rng.random() < 1 - math.exp(-x / 200)}

    problem, runs = limited(simulate, Choices(range(1000)), met=(0.9, None)), 12
    answers = np.array([solve(problem, budget=3000, seed=seed).x for seed in range(runs)])
    is_feasible = answers >= 200 * math.log(10)
    assert is_feasible.mean() >= 0.9 - Z * proportion_error(0.9, runs)
    assert np.median(answers) < 700  # a blind choice among the feasible would give about 730


def test_a_service_level_gets_the_staff_that_a_daily_penalty_overshoots():
    def level(staff):
        return stats.poisson.cdf(staff, 8)

    def day(x, rng):  # most days are far better than the mean, and some far worse
        p = min(level(x[0]), 0.9999)
        return {"cost": 100 * x[0], "on_time": rng.beta(3 * p, 3 * (1 - p))}

    least = min(staff for staff in range(1, 61) if level(staff) >= 0.9)
    result = solve(limited(day, Integers([1], [60]), on_time=(0.9, None)), budget=2000, seed=1)
    assert (result.x, result.feasible) == ((least,), True)


@pytest.mark.parametrize(
    ("need", "space", "x0"),
    [
        (10, Reals([1, 1], [100, 100]), None),
        (0.01, Reals([1e-4] * 2, [1e4] * 2, log=True), None),
        (1000, Reals([0.1, 0.1], [INF, INF]), (1, 1)),
        (100, Integers([1, 1], [INF, INF]), (2, 2)),
    ],
    ids=["box", "log", "reals far from x0", "integers far from x0"],
)
def test_it_ends_just_inside_a_curved_boundary(need, space, x0):
    problem = limited(two_stations(need), space, time=(None, 1))
    results = [solve(problem, budget=2000, seed=seed, x0=x0) for seed in range(5)]
    assert np.median([need / it.x[0] + need / it.x[1] for it in results]) <= 1
    # The margin is about 2.5% of the cost. Rounding steers the search, so most runs must do well.
    assert sorted(it.mean for it in results)[1] <= 1.05 * need * (1 + math.sqrt(2)) ** 2


def test_the_best_numbers_may_depend_on_a_choice():
    makes = {"cheap": (1, 0.2), "sound": (2, 0.5), "dear": (5, 1)}  # price and yield of a unit

    def simulate(x, rng):
        price, rate = makes[x.make]
        return {"cost": price * x.size, "made": rng.normal(rate * x.size, 2)}

    space = Mixed(size=Reals(0, 100), make=Choices(makes))
    problem = limited(simulate, space, made=(10, None))
    answers = [solve(problem, budget=2000, seed=seed).x for seed in range(7)]
    assert sum(x.make == "sound" and 20 <= x.size <= 21.5 for x in answers) >= 4


def test_a_maximum_between_two_limits():
    def simulate(x, rng):
        return {"cost": rng.normal(x[0]), "y": rng.normal(x[0], 0.5)}

    result = solve(limited(simulate, Reals([0], [10]), True, y=(3, 4)), budget=2000, seed=1)
    assert 3.8 < result.x[0] <= 4


def test_the_margin_is_that_of_the_formula_and_the_note_prices_it():
    results = [solve(above_a_level(sd=2), budget=1000, seed=seed) for seed in range(8)]
    error = 2 / math.sqrt(400)  # of the fresh mean
    margins = [(result.x[0] - 5) / error for result in results]
    prices = [float(re.search(r"cost about ([\d.]+)", " ".join(it.notes))[1]) for it in results]
    # 1.96 + 1.28 standard errors if the boundary were known, and a little more as it is not.
    assert 2.5 < np.median(margins) < 5.5
    assert 2.5 < np.median(prices) / error < 5.5


@pytest.mark.parametrize("space", [Reals([0], [4]), Integers([0], [4])], ids=["reals", "list"])
def test_where_nothing_is_feasible_it_says_so_and_gives_the_nearest_miss(space):
    problem = limited(above_a_level(sd=1).simulate, space, y=(5, None))
    result = solve(problem, budget=600, seed=1)
    assert result.x[0] == pytest.approx(4, abs=0.1)
    assert result.feasible is False
    assert "nothing feasible was found" in result.warnings[0]
    assert any("nearest miss" in note and "y >= 5" in note for note in result.notes)


def test_a_limit_that_does_not_bind_costs_nothing():
    def simulate(x, rng):
        return {"cost": (x[0] - 30) ** 2 + rng.normal(0, 0.1), "y": rng.normal(x[0])}

    result = solve(limited(simulate, Integers([0], [99]), y=(5, None)), budget=1000, seed=1)
    assert (result.x, result.feasible) == ((30,), True)


@pytest.mark.parametrize("noise_free", [True, False], ids=["declared", "undeclared"])
def test_without_noise_the_answer_may_lie_right_on_the_limit(noise_free):
    def simulate(x, rng):
        return {"cost": 3 * x[0] + 2 * x[1], "area": x[0] * x[1]}

    problem = limited(simulate, Integers([0, 0], [20, 20]), noise_free=noise_free, area=(12, None))
    least = min(3 * a + 2 * b for a, b in problem.space.points() if a * b >= 12)
    result = solve(problem, budget=500, seed=1)
    assert result.mean == least
    # Undeclared, a model without noise cannot be told from one that always uses the same seed.
    assert result.feasible is (noise_free or None)


def test_it_keeps_away_from_points_that_fail():
    def simulate(x, rng):
        if x[0] < 6:
            raise OverflowError
        return {"cost": x[0], "y": rng.normal(x[0])}

    problem = limited(simulate, Reals([0], [10]), y=(5, None))
    result = solve(problem, budget=1000, seed=1, on_failure="infeasible")
    assert 6 <= result.x[0] < 6.3


def test_the_units_of_the_outputs_do_not_matter():
    def answer(unit):
        def simulate(x, rng):
            return {"cost": x[0] / unit, "y": unit * rng.normal(x[0], 2)}

        return solve(limited(simulate, Reals([0], [10]), y=(5 * unit, None)), budget=300, seed=1).x

    assert answer(2.0**-30) == answer(1) == answer(2.0**30)


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([20, 60, 150]), st.sampled_from([0.002, 0.03]))
def test_a_point_that_fails_at_any_moment_is_never_called_feasible(seed, budget, chance):
    failed = set()

    def simulate(x, rng):
        if x[0] < 2 or rng.random() < chance:
            failed.add(x)
            raise OverflowError
        return {"cost": x[0], "y": rng.normal(x[0])}

    problem = limited(simulate, Reals([0], [10]), y=(5, None))
    result = solve(problem, budget=budget, seed=seed, x0=[9], on_failure="infeasible")
    assert result.x not in failed or result.feasible is not True


@settings(max_examples=25)
@given(real_spaces() | mixed_spaces(), st.sampled_from([10, 23, 90]), st.sampled_from([0.5, 2]))
def test_it_keeps_to_any_space_and_to_its_budget(space, budget, level):
    calls = []

    def simulate(x, rng):
        calls.append(x)
        return {"cost": rng.normal(), "met": rng.random() < 0.8}

    result = solve(limited(simulate, space, met=(level, None)), budget=budget, seed=1)
    for x in calls:
        assert_inside(space, x)
    assert len(calls) == result.observations <= budget
    assert level < 1 or result.feasible is False

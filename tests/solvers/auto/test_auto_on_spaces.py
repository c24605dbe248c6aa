"""The default on `Mixed`, and on reals with constraints, log scales or infinite bounds."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from space_support import assert_inside, mixed_spaces, real_spaces, shares

from simlib import Choices, Integers, Mixed, Problem, Reals, solve

pytestmark = pytest.mark.filterwarnings("error")

INF = math.inf
FREE = Reals([-INF] * 3, [INF] * 3)
BOWLS = {"wide": (5, -3, 1.0, 0.3), "narrow": (16, -1, 0.0, 3), "middle": (10, -2, 0.8, 1)}
ROSTER = Mixed(staff=Integers(1, 20), rate=Reals(1e-4, 1, log=True), rule=Choices(BOWLS))


def roster_cost(x):
    """The best rule has its own best numbers, and is the worst at most others."""
    staff, power, floor, steepness = BOWLS[x.rule]
    return floor + steepness * ((x.staff - staff) ** 2 / 10 + (math.log10(x.rate) - power) ** 2)


def noisy(mean, space, sd):
    return Problem(lambda x, rng: mean(x) + sd * rng.normal(), space)


@settings(max_examples=70)
@given(
    real_spaces() | mixed_spaces(),
    st.sampled_from([10, 23, 100, 400]),
    st.sampled_from(["flat", "noise", "endless slope", "failures"]),
)
def test_it_simulates_only_inside_the_space_and_the_budget(space, budget, kind):
    calls = []

    def simulate(x, rng):
        calls.append(x)
        total = sum(map(float, space.point(x)))
        if kind == "failures" and x != calls[0] and math.sin(1e3 * total) > 0:
            return math.nan
        return {"flat": 1, "endless slope": -total}.get(kind, rng.normal())

    result = solve(Problem(simulate, space), budget=budget, seed=1, on_failure="infeasible")
    assert result.observations == len(calls) <= budget
    for x in [result.x, *calls]:
        assert_inside(space, x)


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_choice_that_is_best_only_with_its_own_numbers(seed):
    x = solve(noisy(roster_cost, ROSTER, 0.5), budget=1500, seed=seed).x
    assert (x.rule, x.staff) == ("narrow", 16)
    assert x.rate == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize("budget", [40, 1000])
@pytest.mark.parametrize("given_as", ["x0", "earlier"])
def test_it_keeps_a_needle_that_it_is_shown(given_as, budget):
    def mean(x):
        return -10 if x.rule == "wide" and x.staff == 19 and x.rate > 0.9 else roster_cost(x)

    needle = {"staff": 19, "rate": 0.95, "rule": "wide"}
    shown = (
        needle if given_as == "x0" else [(needle, -10.0), (needle, -10.1), ((3, 0.1, "wide"), 2)]
    )
    assert (
        mean(solve(noisy(mean, ROSTER, 0.1), budget=budget, seed=1, **{given_as: shown}).x) == -10
    )


def test_it_learns_the_effects_of_many_choices():
    space = Mixed(**{f"machine{i}": Choices([2, 0, 3, 1]) for i in range(10)})
    assert sum(solve(noisy(sum, space, 0.5), budget=1000, seed=1).x) == 0  # of a million


def test_it_shortlists_a_long_list():
    space = Mixed(site=Choices(np.random.default_rng(1).permutation(400)), size=Reals(0, 1))
    problem = noisy(lambda x: x.site / 2 + 5 * (x.size - 0.3) ** 2, space, 0.3)
    assert solve(problem, budget=4000, seed=1).x == (0, pytest.approx(0.3, abs=0.05))


def test_a_few_choices_alone_are_a_list():
    result = solve(
        noisy(sum, Mixed(a=Choices(range(4)), b=Choices(range(5))), 0.3), budget=1000, seed=1
    )
    assert result.x == (0, 0)
    assert "OCBA" in result.notes[0]


def test_the_reals_are_best_for_the_rounded_integers():
    space = Mixed(n=Integers(0, 12), r=Reals(-5, 15))
    problem = noisy(lambda x: (x.n - 7.4) ** 2 + 5 * (x.r - x.n) ** 2, space, 0.01)
    assert solve(problem, budget=400, seed=1).x == (7, pytest.approx(7, abs=0.01))


@pytest.mark.parametrize(
    ("space", "centre", "nearest"),
    [
        (shares(4), (0.4, 0.3, 0.2, 0.1), (0.4, 0.3, 0.2, 0.1)),
        (shares(4), (0.8, 0.5, -0.2, 0), (0.65, 0.35, 0, 0)),
        (shares(3, lower=1e-6, log=True), (0.5, 0.3, 0.2), (0.5, 0.3, 0.2)),
        (Reals([0, 0], [INF, INF], [[1, 2]], [2]), (2, 2), (1.2, 0.4)),
        (Reals([-INF] * 2, [INF] * 2, [[1, -1], [-1, 1]], [0, 0]), (300, 100), (200, 200)),
    ],
    ids=["shares", "shares at zero", "log shares", "budget", "endless line"],
)
def test_it_finds_the_nearest_feasible_point(space, centre, nearest):
    problem = noisy(lambda x: math.dist(x, centre) ** 2, space, 0.005)
    assert solve(problem, budget=1000, seed=1).x == pytest.approx(nearest, abs=0.02)


@pytest.mark.parametrize("upper", [1e9, INF])
def test_a_log_scale_finds_small_and_large_values_alike(upper):
    space = Reals([1e-9] * 2, [upper] * 2, log=True)
    problem = noisy(lambda x: math.dist(np.log10(x), (-7, 6)) ** 2, space, 0.1)
    assert solve(problem, budget=1000, seed=1).x == pytest.approx((1e-7, 1e6), rel=0.1)


@pytest.mark.parametrize(
    ("x0", "best"),
    [
        ([1e6, 1e-6, -3], [3e6, -2e-6, -1]),
        ([1, 1, 1], [5000, -800, 2]),
        ([400, 0, 0], [500, 700, -0.003]),
        ([1e-6, 1, 1], [3, 2, 1]),
        (None, [5000, -800, 2]),
    ],
    ids=["unlike scales", "far", "zeros", "too small to show", "no x0"],
)
def test_it_finds_the_scale_of_an_unbounded_variable(x0, best):
    problem = noisy(lambda x: math.dist(np.divide(x, best), [1] * 3) ** 2, FREE, 0.01)
    assert solve(problem, budget=500, seed=1, x0=x0).x == pytest.approx(best, rel=0.05)


@pytest.mark.parametrize("x0", [None, [1, 1]])
def test_it_looks_far_for_a_faint_effect_if_the_start_gives_no_scale(x0):
    space = Reals([-INF] * 2, [INF] * 2)
    problem = noisy(lambda x: abs(x[0] - 3) + abs(x[1] / 1000 + 5), space, 0.2)
    assert solve(problem, budget=600, seed=1, x0=x0).x == pytest.approx((3, -5000), rel=0.05)


def test_noise_seldom_ends_the_look_for_a_faint_effect():
    problem = noisy(lambda x: abs(x[0] / 30_000 - 1), Reals(-INF, INF), 0.1)
    answers = [solve(problem, budget=1000, seed=seed, x0=[0]).x[0] for seed in range(20)]
    assert answers == pytest.approx([30_000] * 20, rel=0.1)


def test_it_stays_near_on_a_flat_side_once_the_other_has_shown_the_scale():
    tried = []

    def simulate(x, rng):
        tried.append(x[0])
        return -5 * math.tanh(x[0]) + 0.2 * rng.normal()

    solve(Problem(simulate, Reals(-INF, INF)), budget=200, seed=1, x0=[0])
    assert 100 < max(tried[:30]) < 700  # a model's exp(x) would overflow at 710


def order_cost(sizes):
    """It is least, at zero, for sizes of 0.02, 3 and 500, and soars towards a size of zero."""
    ratios = np.divide(sizes, [0.02, 3, 500]) + 1e-12
    return float(np.sum(ratios + 1 / ratios - 2))


@pytest.mark.parametrize("lower", [0, 1e-6])
def test_a_cost_that_soars_at_zero_needs_no_log_scale_to_be_declared(lower):
    problem = noisy(order_cost, Reals([lower] * 3, [INF] * 3), 0.3)
    answers = [solve(problem, budget=1000, seed=seed, x0=[1, 10, 100]).x for seed in range(9)]
    assert np.median([*map(order_cost, answers)]) < 0.008  # on a linear scale, about 0.03


def test_such_a_cost_may_fail_at_zero_and_have_been_observed_there():
    space = Mixed(rule=Choices([1, 0]), sizes=Reals([0] * 3, [INF] * 3), split=shares(2))
    calls = []

    def simulate(x, rng):
        calls.append(x)
        return x.rule + order_cost(x.sizes) + 0 / x.sizes[0] + 0.3 * rng.normal()

    earlier = [((0, (1, 0, 0), (0.5, 0.5)), 1e12)]
    x0 = 1, (1, 10, 100), (0.5, 0.5)
    options = {"x0": x0, "earlier": earlier, "on_failure": "infeasible"}
    answers = [solve(Problem(simulate, space), budget=1500, seed=s, **options).x for s in range(5)]
    assert np.median([x.rule + order_cost(x.sizes) for x in answers]) < 0.1  # one run in 50 is not
    for called in calls:
        assert_inside(space, called)


def test_it_refuses_too_many_variables():
    space = Mixed(a=Reals([0] * 600, [1] * 600), b=Integers([0] * 600, [1] * 600))
    with pytest.raises(ValueError, match="at most 1,000 variables"):
        solve(noisy(len, space, 1), budget=100)

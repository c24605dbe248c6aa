import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import Z, proportion_error, recorded, runs_of, standard_error

from simlib import KN, OCBA, Choices, Problem, RandomSearch, Reals, Rinott, ScreenAndSelect, solve
from simlib.problems import normal_systems, slippage, ten_systems
from simlib.solvers.selection import kn_speedups
from simlib.solvers.selection.ocba import ocba_shares
from simlib.solvers.selection.rinott import rinott_constant

PROCEDURES = [KN, Rinott, ScreenAndSelect]
SLIPPAGE = {
    "equal": slippage(5, 1.0, 1.0),
    "best is noisiest": slippage(5, 1.0, [0.3, 0.6, 1, 1.4, 2]),
    "best is quietest": slippage(5, 1.0, [2, 1.4, 1, 0.6, 0.3]),
    "two": slippage(2, 1.0, [1, 2]),
}


@pytest.mark.parametrize("case", SLIPPAGE)
@pytest.mark.parametrize("procedure", PROCEDURES)
def test_the_guarantee_holds_at_slippage(procedure, case):
    runs = 1500
    table = runs_of(SLIPPAGE[case], procedure(delta=1.0, n0=5), runs=runs, compiled=False)
    assert table["correct"].mean() > 0.95 - Z * proportion_error(0.95, runs)


def test_stopping_after_the_first_stage_would_fail_that_test():
    table = runs_of(SLIPPAGE["best is noisiest"], Rinott(delta=1.0, n0=5), 25, runs=1500)
    assert table["correct"].mean() < 0.95 - Z * proportion_error(0.95, 1500)


def test_kn_is_not_fooled_by_one_wild_system():
    problem = normal_systems([0, 0, 0.5], [0.1, 5, 0.1], maximize=True)
    correct = runs_of(problem, KN(delta=0.5), runs=4000)["correct"]
    assert correct.mean() > 0.95 - Z * proportion_error(0.95, 4000)


@pytest.mark.parametrize(
    ("k", "observations", "p"), [(2, 161, 0.949), (10, 1729, 0.962), (100, 24_017, 0.969)]
)
def test_kn_matches_the_reference_at_slippage(k, observations, p):
    delta, runs = 1 / math.sqrt(24), 1000
    table = runs_of(slippage(k, delta), KN(delta=delta, n0=24), runs=runs, workers=2)
    error = standard_error(table["observations"]) * math.sqrt(2)
    assert abs(table["observations"].mean() - observations) < Z * error
    assert abs(table["correct"].mean() - p) < Z * proportion_error(p, runs, 1000)


@pytest.mark.parametrize(
    ("growing", "n0", "observations", "stages"),
    [("sd", 10, 298_000, 94_000), ("sd", 20, 234_000, 71_000), ("variance", 10, 34_700, 10_300)],
)
def test_kn_matches_the_reference_on_the_ten_systems(growing, n0, observations, stages):
    table = runs_of(ten_systems(growing), KN(delta=0.1, n0=n0), runs=1500, workers=2)
    for ours, theirs in ((table["observations"], observations), (table["replications"], stages)):
        assert abs(ours.mean() - theirs) < Z * standard_error(ours) * math.sqrt(2)
    assert abs(table["correct"].mean() - 0.995) < Z * proportion_error(0.995, 1500, 1500)


def textbook_kn(streams, delta, alpha, n0):
    """Kim and Nelson's statement, maximizing, with every pair checked at every stage."""
    k = len(streams)
    h2 = (n0 - 1) * ((2 * alpha / (k - 1)) ** (-2 / (n0 - 1)) - 1)
    s2 = [[np.var(np.subtract(a[:n0], b[:n0]), ddof=1) for b in streams] for a in streams]
    alive, counts, r = range(k), [n0] * k, n0
    while True:
        mean = {i: np.mean(streams[i][:r]) for i in alive}
        w = np.maximum(0, delta / (2 * r) * (h2 * np.array(s2) / delta**2 - r))
        alive = [i for i in alive if all(mean[i] >= mean[j] - w[i, j] for j in alive)]
        if len(alive) == 1:
            return alive[0] + 1, counts
        r += 1
        for i in alive:
            counts[i] = r


@given(st.lists(st.floats(0.1, 2), min_size=2, max_size=5), st.integers(4, 9), st.booleans())
def test_kn_drops_each_system_at_the_stage_that_the_textbook_does(sds, n0, common):
    problem, recorder = recorded(normal_systems(np.arange(len(sds)) / 5, sds, maximize=True))
    result = solve(problem, KN(delta=0.6, alpha=0.1, n0=n0), seed=n0, common_random_numbers=common)
    streams = [recorder.at(x) for x in problem.space.values]
    assert textbook_kn(streams, 0.6, 0.1, n0) == (result.x, list(map(len, streams)))


@pytest.mark.parametrize("pairs_per_block", [200, 80_000])
def test_kn_still_matches_the_textbook_with_many_systems(pairs_per_block, monkeypatch):
    monkeypatch.setattr(kn_speedups, "_PAIRS_PER_BLOCK", pairs_per_block)
    problem, recorder = recorded(normal_systems(np.linspace(0, 4, 70), maximize=True))
    result = solve(problem, KN(delta=0.5, n0=10), seed=1)
    streams = [recorder.at(x) for x in problem.space.values]
    assert textbook_kn(streams, 0.5, 0.05, 10) == (result.x, list(map(len, streams)))


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_noisy_exact_ties_end(procedure):
    coins = Problem(lambda x, rng: rng.integers(2), Choices(["a", "b", "c"]))
    assert all(solve(coins, procedure(delta=0.3), seed=seed).guarantee_holds for seed in range(40))


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_a_procedure_cut_short_says_so(procedure):
    result = solve(ten_systems(), procedure(delta=0.1), 1000, seed=1)
    assert (result.stop_reason, result.guarantee_holds) == ("budget", False)
    assert "does not hold" in repr(result)
    assert result.observations > 990


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_a_budget_that_is_just_enough_keeps_the_guarantee(procedure):
    full = solve(SLIPPAGE["equal"], procedure(delta=0.3), seed=1)
    assert solve(SLIPPAGE["equal"], procedure(delta=0.3), full.observations, seed=1) == full


@pytest.mark.parametrize(
    ("procedure", "holds"), [(KN, True), (Rinott, False), (ScreenAndSelect, False)]
)
def test_only_kn_keeps_its_guarantee_under_common_random_numbers(procedure, holds):
    result = solve(SLIPPAGE["equal"], procedure(delta=1), seed=1, common_random_numbers=True)
    assert result.guarantee_holds == holds


@pytest.mark.parametrize(
    ("arguments", "h"),
    [
        ((0.95, 10, 2), 2.614),
        ((0.95, 20, 10), 3.875),
        ((0.9, 20, 10), 3.437),
        ((0.975, 10, 8), 4.635),
    ],
)
def test_rinotts_constant_matches_the_reference(arguments, h):
    assert rinott_constant(*arguments) == pytest.approx(h, abs=0.0006)


def test_rinotts_constant_meets_its_two_closed_forms():
    # For two systems h is a quantile of the difference of two t variables.
    assert rinott_constant(0.99, 2, 2) == pytest.approx(2 * stats.cauchy.ppf(0.99), rel=1e-5)
    assert rinott_constant(0.99, 10**6, 2) == pytest.approx(2**0.5 * stats.norm.ppf(0.99), rel=1e-5)


def test_rinott_takes_the_prescribed_number_of_observations():
    problem, recorder = recorded(normal_systems([0] * 10, np.linspace(0.1, 6, 10)))
    solve(problem, Rinott(delta=0.5), seed=1)
    for x in problem.space.values:
        wanted = max(20, 3.875**2 * np.var(recorder.at(x)[:20], ddof=1) / 0.25)
        assert len(recorder.at(x)) == pytest.approx(wanted, abs=1 + wanted * 3e-4)


def test_the_clean_up_keeps_its_guarantee_with_unequal_earlier_samples():
    problem, rng, runs = SLIPPAGE["best is noisiest"], np.random.default_rng(1), 1000
    correct = 0
    for seed in range(runs):
        earlier = {
            x: [problem.simulate(x, rng) for _ in range(count)]
            for x, count in zip(range(1, 6), (40, 0, 12, 25, 5), strict=True)
        }
        correct += solve(problem, ScreenAndSelect(delta=1, n0=5, earlier=earlier), seed=seed).x == 5
    assert correct / runs > 0.95 - Z * proportion_error(0.95, runs)


def test_the_clean_up_simulates_only_survivors_and_sizes_them_by_the_whole_field():
    problem, recorder = recorded(
        Problem(lambda x, rng: rng.normal(x[0]), Reals(0, 9), maximize=True)
    )
    wobble = np.array([-1.0, 1.0] * 5)
    earlier = {(8.0,): 8 + wobble, (7.9,): np.tile(7.9 + wobble, 2), (1.0,): 1 + wobble}
    result = solve(problem, ScreenAndSelect(delta=0.5, n0=10, earlier=earlier), seed=1)
    h = rinott_constant(0.975**0.5, 10, 2)
    expected = [0, math.ceil(h**2 * 20 / 19 / 0.25) - 20, math.ceil(h**2 * 10 / 9 / 0.25) - 10]
    assert [len(recorder.at((x,))) for x in (1.0, 7.9, 8.0)] == expected
    assert "shortlist" in result.guarantee


@given(
    st.lists(st.tuples(st.floats(0.1, 5), st.floats(0.1, 5)), min_size=1, max_size=6),
    st.floats(0.1, 5),
)
def test_ocba_shares_satisfy_the_papers_two_conditions(rivals, best_sd):
    distances, sds = np.array(rivals).T
    best, *others = ocba_shares(np.r_[0, distances] + 7, np.r_[best_sd, sds])
    assert best + sum(others) == pytest.approx(1)
    assert others / (sds / distances) ** 2 == pytest.approx(
        others[0] / (sds[0] / distances[0]) ** 2
    )
    assert best == pytest.approx(best_sd * math.sqrt(sum((others / sds) ** 2)))


def test_ocba_spends_its_whole_budget_and_beats_an_even_split():
    problem, runs = normal_systems(np.arange(10), 6), 4000
    table = runs_of(problem, OCBA(), 1103, runs=runs)
    even = np.random.default_rng(1).normal(np.arange(10), 6 / math.sqrt(110.3), (runs, 10))
    p_even = np.mean(even.argmin(axis=1) == 0)
    assert set(table["observations"]) == {1103}
    assert table["correct"].mean() > p_even + Z * proportion_error(p_even, runs, runs)


def test_random_search_finds_what_the_smallest_of_n_uniforms_should():
    problem = Problem(lambda x, rng: x[0], Reals(0, 1), true_mean=lambda x: x[0], optimum=0)
    gaps = runs_of(problem, RandomSearch(replications=2), 18, runs=1000)["gap"]
    assert abs(gaps.mean() - 1 / (9 + 1)) < Z * standard_error(gaps)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: KN(delta=0), "delta"),
        (lambda: KN(delta=1, alpha=0.95), "alpha"),
        (lambda: Rinott(delta=1, n0=1), "n0"),
        (lambda: OCBA(increment=0), "increment"),
        (lambda: ScreenAndSelect(delta=1, earlier={1: [math.nan]}), r"earlier\[1\]"),
        (lambda: solve(ten_systems(), ScreenAndSelect(delta=1, earlier={11: []})), "earlier"),
        (lambda: solve(slippage(10_001, 1), KN(delta=1)), "at most 10,000"),
    ],
)
def test_bad_settings_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_ocba_returns_to_an_alternative_whose_first_outcomes_were_all_equal():
    late_bloomer = itertools.chain([0] * 10, itertools.repeat(1))
    problem = Problem(
        lambda x, rng: next(late_bloomer) if x else rng.integers(2), Choices([0, 1]), True
    )
    assert solve(problem, OCBA(), 200, seed=1).x == 1

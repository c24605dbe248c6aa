"""The rules of the run loop, which hold for every solver."""

import dataclasses
import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SOLVERS, Z, proportion_error, recorded

import simlib
from simlib import Annealing, Choices, Problem, solve
from simlib.problems import normal_systems, ten_systems

FOUR = normal_systems([0.0, 0.6, -0.5, 0.3], [1, 2, 1, 0.5])
each_solver = pytest.mark.parametrize("solver", SOLVERS, ids=str)


@given(
    st.sampled_from(SOLVERS), st.integers(30, 400), st.sampled_from([0, 2, 9]), st.integers(0, 99)
)
def test_the_budget_counts_every_call_and_is_never_exceeded(solver, budget, final, seed):
    problem, recorder = recorded(FOUR)
    result = solve(problem, solver, budget, seed=seed, final_replications=final)
    assert result.observations == len(recorder.calls) <= budget
    assert result.fresh == bool(final)


@each_solver
def test_a_seed_repeats_a_run_and_no_global_state_is_touched(solver):
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first = solve(FOUR, solver, 300)
    assert solve(FOUR, solver, 300, seed=first.seed) == first
    assert solve(FOUR, solver, 300, seed=first.seed + 1).mean != first.mean
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


@each_solver
def test_maximizing_mirrors_minimizing(solver):
    mirrored = Problem(lambda x, rng: -FOUR.simulate(x, rng), FOUR.space, maximize=True)
    low, high = (solve(problem, solver, 300, seed=1) for problem in (FOUR, mirrored))
    assert (high.x, high.mean, high.observations) == (low.x, -low.mean, low.observations)
    assert high.interval == (-low.interval[1], -low.interval[0])
    assert high.history["mean"].equals(-low.history["mean"])


@each_solver
@pytest.mark.parametrize(
    "means", [[1.0], [0.1, 0.1, 0.1], [2.0, 0.1, 0.1], [3.0, 2.0, 1.0]], ids=str
)
def test_ties_zero_variance_and_a_lone_alternative_end_properly(solver, means):
    result = solve(normal_systems(means, 0), solver, 600, seed=1)
    assert (result.gap, result.mean) == (0, min(means))
    if not solver.needs_budget:
        assert result.guarantee_holds
        assert result.observations == 5 * len(means)


@each_solver
def test_x_is_the_users_own_object(solver):
    designs = [{"cost": 5}, {"cost": 1}, {"cost": 9}]
    result = solve(Problem(lambda x, rng: x["cost"], Choices(designs)), solver, 400, seed=1)
    assert result.x is designs[1]
    assert result.history["x"].iloc[-1] is designs[1]


@each_solver
def test_integers_reach_the_simulator_feasible_and_as_ints(solver):
    space = simlib.Integers([-2], [9], A=[[2]], b=[5])
    problem, recorder = recorded(Problem(lambda x, rng: rng.normal(-x[0]), space))
    solve(problem, solver, 300, seed=1, x0=[1.0])
    assert all(type(x[0]) is int and -2 <= x[0] <= 2 for x, _ in recorder.calls)


@pytest.mark.parametrize("solver", [Annealing(), simlib.KN(delta=0.1, n0=5)], ids=str)
def test_history_holds_the_answers_of_shorter_runs(solver):
    history = solve(ten_systems(), solver, 1000, seed=3, history=[51, 300, 777]).history
    assert history["observations"].tolist()[:3] == [51, 300, 777]
    for budget, x, mean in history.itertuples(index=False):
        shorter = solve(ten_systems(), solver, budget, seed=3)
        assert (shorter.x, shorter.mean) == (x, mean)


def test_steps_are_the_run_that_solve_makes():
    seen = []
    result = solve(FOUR, Annealing(), 20, seed=2, callback=seen.append)
    assert seen == list(simlib.steps(FOUR, Annealing(), 20, seed=2))
    assert [step.observations for step in seen] == list(range(2, 21, 2))
    assert (seen[-1].x, seen[-1].mean) == (result.x, result.mean)


def test_a_callback_can_stop_the_search():
    result = solve(FOUR, Annealing(), 999, seed=1, callback=lambda step: step.iteration == 7)
    assert (result.stop_reason, result.observations) == ("callback", 14)


def test_progress_is_shown_when_asked_for(capsys):
    solve(FOUR, Annealing(), 100, progress=True)
    assert "100/100" in capsys.readouterr().err


def test_fresh_intervals_cover_the_truth_and_the_searchs_own_do_not():
    equals, search, runs = normal_systems([0.0] * 20), simlib.RandomSearch(replications=5), 600

    def coverage(final):
        results = [
            solve(equals, search, 110, seed=s, final_replications=final) for s in range(runs)
        ]
        return np.mean([result.interval[0] <= 0 <= result.interval[1] for result in results])

    error = proportion_error(0.95, runs)
    assert abs(coverage(10) - 0.95) < Z * error
    assert coverage(0) < 0.95 - Z * error


def test_the_fresh_estimate_is_the_mean_of_the_last_calls():
    problem, recorder = recorded(FOUR)
    result = solve(problem, Annealing(), 2600, seed=1, final_replications=2500)
    assert {x for x, _ in recorder.calls[100:]} == {result.x}
    assert result.mean == pytest.approx(np.mean([y for _, y in recorder.calls[100:]]))


@pytest.mark.parametrize(
    ("space", "best"),
    [
        (Choices([(1,), (3,), (7,)]), 3),
        (simlib.Integers(0, 200), 3),
        (simlib.Integers(0, 10**6), 3),
        (simlib.Integers([-np.inf] * 12, [np.inf] * 12), 3),
        (simlib.Reals(0, 9), 3),
    ],
    ids=repr,
)
def test_without_a_solver_the_estimate_is_fresh(space, best):
    problem = Problem(lambda x, rng: abs(x[0] - best) + rng.normal(0, 0.1), space)
    result = solve(problem, budget=3000, seed=1)
    assert result.fresh
    assert result.observations <= 3000
    assert abs(result.x[0] - best) <= 3


@pytest.mark.parametrize(
    "solver",
    [Annealing(), simlib.KN(delta=1e-3), simlib.Rinott(delta=1e-3), simlib.RandomSearch()],
    ids=str,
)
def test_memory_does_not_grow_with_the_budget(solver):
    def peak(budget):
        tracemalloc.start()
        solve(normal_systems([0, 0, 0]), solver, budget, seed=1)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(100)
    # One float kept for each further observation would take 288,000 bytes.
    assert peak(56_000) - peak(20_000) < 50_000


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"budget": None}, ValueError, "budget is needed"),
        ({"budget": 0}, ValueError, "budget"),
        ({"budget": 10.5}, ValueError, "budget"),
        ({"budget": "100"}, TypeError, "budget"),
        ({"budget": 1}, ValueError, "budget is too small: Annealing needs 2"),
        ({"solver": Annealing}, TypeError, r"write Annealing\(...\)"),
        ({"solver": None, "budget": None}, ValueError, "budget"),
        ({"problem": print}, TypeError, "problem"),
        ({"seed": -1}, ValueError, "seed"),
        ({"x0": 99}, ValueError, "x0"),
        ({"workers": 0}, ValueError, "workers"),
        ({"final_replications": 1}, ValueError, "final_replications"),
        ({"final_replications": 100}, ValueError, "final_replications"),
        ({"retries": -1}, ValueError, "retries"),
        ({"replication_timeout": 0}, ValueError, "replication_timeout"),
        ({"history": 5}, TypeError, "history"),
        ({"callback": 5}, TypeError, "callback"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"common_random_numbers": "no"}, TypeError, "common_random_numbers"),
    ],
)
def test_bad_arguments_are_named_before_any_simulation(arguments, error, words):
    problem, recorder = recorded(FOUR)
    with pytest.raises(error, match=words):
        solve(**{"problem": problem, "solver": Annealing(), "budget": 100} | arguments)
    assert not recorder.calls


def test_a_simulator_without_rng_is_refused():
    with pytest.raises(TypeError, match=r"simulate\(x, rng\)"):
        Problem(lambda x: 0, Choices([1]))


@pytest.mark.parametrize("solver", [Annealing(), simlib.KN(delta=1)], ids=str)
def test_an_unsuitable_solver_names_those_that_would_do(solver):
    with pytest.raises(ValueError, match=r"can handle this problem: .*RandomSearch") as caught:
        solve(Problem(lambda x, rng: 0, simlib.Reals(0, 1)), solver, 100)
    assert "OCBA" not in str(caught.value)


def test_only_true_from_a_callback_stops_the_search():
    assert solve(FOUR, Annealing(), 20, callback=lambda step: len(str(step))).observations == 20


def test_without_a_solver_a_small_budget_still_tries_every_alternative():
    exact = Problem(lambda x, rng: x, Choices(range(10)))
    assert {solve(exact, budget=30, seed=seed).x for seed in range(30)} == {0}


def test_an_optimum_that_is_beaten_draws_a_warning():
    with pytest.warns(UserWarning, match="check optimum and maximize"):
        dataclasses.replace(FOUR, optimum=0).gap(3)


@pytest.mark.parametrize("common", [False, True])
@each_solver
def test_the_search_without_batches_is_the_search_with_them(solver, common):
    options = {"seed": 1, "common_random_numbers": common}
    plain, timed = (solve(FOUR, solver, 300, **options, time_limit=it) for it in (None, 1e6))
    assert plain == timed
    assert plain.history.equals(timed.history)

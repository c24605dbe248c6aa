"""Simulators that are slow, vectorized, outside Python, or apt to fail."""

import math
import os
import time

import numpy as np
import pytest
from support import ROOT, SOLVERS

import simlib
from simlib import AskTell, Choices, Integers, Problem, Reals, SimulationError, Study, solve

SQUARE = Integers([-9, -9], [9, 9])


def height(x):
    return (x[0] - 3) ** 2 + (x[1] + 2) ** 2


def raises():
    raise OverflowError("the queue is unstable")


BAD = [raises, lambda: math.nan, lambda: math.inf, lambda: None, lambda: [1, 2]]


def failing_beyond_1(outcome):
    return Problem(lambda x, rng: outcome() if x[0] > 1 else height(x) + rng.normal(0, 0.1), SQUARE)


@pytest.mark.parametrize("outcome", BAD)
@pytest.mark.parametrize("mode", ["plain", "workers", "checkpoint"])
def test_each_bad_simulator_stops_the_default_with_the_point_and_the_result(
    outcome, mode, tmp_path
):
    options = {"workers": {"workers": 2}, "checkpoint": {"checkpoint": tmp_path / "c"}}.get(
        mode, {}
    )
    with pytest.raises(SimulationError, match=r"failed at x = \([2-9], ") as caught:
        solve(failing_beyond_1(outcome), budget=500, seed=1, x0=(0, 0), **options)
    assert caught.value.__cause__ is not None
    assert caught.value.result.x[0] <= 1 < caught.value.x[0]


@pytest.mark.parametrize("outcome", BAD)
def test_failed_points_can_count_as_infeasible(outcome):
    result = solve(failing_beyond_1(outcome), budget=1000, seed=1, on_failure="infeasible")
    assert result.x == (1, -2)
    assert result.failures > 0
    assert result.mean == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_no_solver_recommends_a_point_that_failed(solver):
    problem = Problem(
        lambda x, rng: raises() if x < 2 else x + rng.normal(0, 0.1), Choices(range(5))
    )
    result = solve(problem, solver, 600, seed=1, x0=2, on_failure="infeasible")
    assert (result.x, result.guarantee_holds) == (2, False)


def test_if_every_point_fails_the_first_failure_is_shown():
    with pytest.raises(SimulationError, match=r"every point .* failed.*unstable"):
        solve(Problem(lambda x, rng: raises(), SQUARE), budget=200, on_failure="infeasible")


def test_failures_give_the_same_result_with_workers_and_after_a_resume(tmp_path):
    options = {"budget": 300, "seed": 1, "on_failure": "infeasible"}
    problem, path = failing_beyond_1(raises), tmp_path / "c"
    whole = solve(problem, **options)
    assert solve(problem, **options, workers=2, checkpoint=path) == whole
    assert solve(problem, **options, checkpoint=path) == whole


def test_a_worker_that_dies_is_reported():
    parent = os.getpid()
    problem = Problem(lambda x, rng: 0 if os.getpid() == parent else os._exit(1), SQUARE)
    with pytest.raises(SimulationError, match="a worker process died"):
        solve(problem, budget=100, workers=2)


@pytest.fixture
def slow(monkeypatch):
    """A simulator that takes a second, on a clock of its own."""
    now = [0.0]

    def simulate(x, rng):
        now[0] += 1
        return height(x) + rng.normal()

    for clock in ("monotonic", "perf_counter"):
        monkeypatch.setattr(time, clock, lambda: now[0])
    return Problem(simulate, SQUARE)


def test_a_time_limit_stops_within_a_request_and_leaves_time_for_a_fresh_estimate(slow):
    result = solve(slow, simlib.AHA(), 100_000, seed=1, time_limit=100, final_replications=50)
    assert (result.stop_reason, result.observations) == ("time", 100)
    assert (result.fresh, result.replications) == (True, 10)


@pytest.mark.parametrize("budget", [None, 10**6])
def test_the_default_plans_for_a_budget_that_fits_the_time(slow, budget):
    result = solve(slow, budget=budget, seed=1, time_limit=1000)
    assert result.stop_reason in ("finished", "budget")
    assert 500 < result.observations == time.monotonic() <= 1000
    assert result.x == (3, -2)


def test_a_run_that_ran_out_of_time_goes_on_from_its_checkpoint(slow, tmp_path):
    options = {"budget": 400, "seed": 1}
    solve(slow, **options, time_limit=150, checkpoint=tmp_path / "c")
    assert solve(slow, **options, checkpoint=tmp_path / "c") == solve(slow, **options)


def vectorized(simulate):
    return Problem(simulate, Reals([-9, -9], [9, 9]), vectorized=True)


def test_a_vectorized_simulator_gets_many_points_and_workers_change_nothing(monkeypatch):
    monkeypatch.setattr("simlib.engine.batch_evaluator._MIN_SECONDS_FOR_WORKERS", 0)
    sizes = []

    def simulate(xs, rng):
        sizes.append(len(xs))
        return height(xs.T) + rng.normal(size=len(xs))

    result = solve(vectorized(simulate), budget=6000, seed=1)
    assert sum(sizes) == result.observations > 20 * len(sizes)
    assert result.x == pytest.approx((3, -2), abs=0.1)
    assert solve(vectorized(simulate), budget=6000, seed=1, workers=2) == result


@pytest.mark.parametrize(
    ("simulate", "cause"),
    [
        (lambda xs, rng: 1.0, "not one number for each"),
        (lambda xs, rng: xs, "not one number for each"),
        (lambda xs, rng: np.where(xs[:, 0] > 5, np.nan, 1), r"x = \([5-9]\..*returned nan"),
        (lambda xs, rng: raises(), "unstable"),
    ],
)
def test_a_bad_vectorized_simulator_is_reported(simulate, cause):
    with pytest.raises(SimulationError, match=cause):
        solve(vectorized(simulate), budget=500, seed=1)


def test_compare_takes_a_vectorized_simulator_of_choices():
    problem = Problem(
        lambda xs, rng: rng.normal(list(map(len, xs))), Choices(["aaaa", "b"]), vectorized=True
    )
    study = simlib.compare(problem, simlib.Auto(), 200, runs=3, seed=1, progress=False)
    assert set(study.to_frame().x) == {"b"}


@pytest.mark.parametrize("solver", [None, simlib.AHA(), simlib.RandomSearch()], ids=str)
def test_ask_and_tell_in_any_order_is_the_run_that_solve_makes(solver):
    options = {"seed": 1, "final_replications": 10}
    run, numbers = AskTell(SQUARE, solver, 300, maximize=True, **options), []
    while trials := run.ask():
        for trial in reversed(trials):
            numbers.append(trial.number)
            run.tell(trial, -height(trial.x))
    assert run.result == solve(
        Problem(lambda x, rng: -height(x), SQUARE, True), solver, 300, **options
    )
    assert sorted(numbers) == list(range(1, run.result.observations + 1))


def test_ask_and_tell_outlives_the_program_one_trial_at_a_time(tmp_path):
    def observe(trial):
        return height(trial.x) + np.random.default_rng(trial.seed).normal()

    whole = AskTell(SQUARE, budget=60, seed=1)
    while not whole.done:
        with AskTell(SQUARE, budget=60, seed=1, checkpoint=tmp_path / "c") as run:
            assert run.ask() == whole.ask()
            trial = run.ask()[-1]
            run.tell(trial.number, observe(trial))
            whole.tell(trial, observe(trial))
    assert run.result == whole.result
    assert run.result.fresh


@pytest.mark.parametrize("common", [False, True])
def test_trials_share_seeds_only_under_common_random_numbers(common):
    run = AskTell(Choices("ab"), simlib.OCBA(n0=3), 20, seed=1, common_random_numbers=common)
    assert len({trial.seed for trial in run.ask()}) == (3 if common else 6)


def test_a_bad_tell_loses_nothing():
    run = AskTell(SQUARE, budget=100, seed=1)
    first, *others = run.ask()
    for bad in (math.nan, None, "3"):
        with pytest.raises((TypeError, ValueError), match="trial 1 must be a finite number"):
            run.tell(first, bad)
    run.tell(first, 3)
    with pytest.raises(ValueError, match="trial 1 is not awaited"):
        run.tell(first, 4)
    assert run.ask() == others
    assert run.result.x == first.x


def test_a_failed_trial_can_be_told():
    run = AskTell(SQUARE, budget=400, seed=1, on_failure="infeasible")
    while trials := run.ask():
        for trial in trials:
            run.tell(trial, None if trial.x[0] > 1 else height(trial.x))
    assert run.result.x == (1, -2)


@pytest.mark.parametrize(
    "space",
    [
        Integers([0, 0], [3, 3], names=["a", "b"]),
        Reals([0], [1]),
        Choices([{"rule": ("x", 1)}, [math.inf], "=text", None]),
    ],
    ids=repr,
)
def test_a_saved_study_gives_the_same_tables(space, tmp_path):
    problem = Problem(lambda x, rng: rng.normal(), space)
    solvers = [simlib.RandomSearch(), simlib.Auto()]
    study = simlib.compare(problem, solvers, 100, runs=6, seed=1, progress=False)
    study.save(tmp_path / "study.json")
    loaded = Study.load(tmp_path / "study.json")
    assert list(map(repr, loaded.to_frame().x)) == list(map(repr, study.to_frame().x))
    for table in (Study.to_frame, Study.summary, Study.curves):
        assert table(loaded).equals(table(study))
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "study.json").read_bytes()


STUDY = (ROOT / "tests/formats/study-1.json").read_text()


def test_a_version_1_study_still_opens():
    table = Study.load(ROOT / "tests/formats/study-1.json").to_frame()
    assert (len(table), set(table.observations)) == (3, {8})
    assert table.gap.tolist() == [x.n for x in table.x]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STUDY[:200], "not a whole"),
        ("[]", "not a simlib study"),
        (STUDY.replace('"version": 1', '"version": 2'), "format version 2"),
        (STUDY.replace('"runs"', '"rows"'), "damaged"),
    ],
    ids=range(4),
)
def test_what_is_no_study_is_refused(text, cause, tmp_path):
    (tmp_path / "study.json").write_text(text)
    with pytest.raises(ValueError, match=cause):
        Study.load(tmp_path / "study.json")


def test_more_final_replications_than_the_clock_allows_are_cut_short_and_not_refused():
    def simulate(x, rng):
        time.sleep(0.01)
        return x[0] + rng.normal()

    problem = simlib.Problem(simulate, simlib.Integers([0], [99]))
    result = simlib.solve(problem, budget=5000, final_replications=200, time_limit=0.5, seed=1)
    assert result.stop_reason == "time"
    assert 0 < result.observations < 200


def test_ask_and_tell_takes_a_start_and_final_replications():
    space, asked = simlib.Integers([0], [99]), []
    run = simlib.AskTell(space, simlib.AHA(), 100, seed=1, x0=[77], final_replications=9)
    while trials := run.ask():
        for trial in trials:
            asked.append(trial.x)
            run.tell(trial, trial.x[0])
    assert asked[0] == (77,)
    assert (run.result.fresh, run.result.replications) == (True, 9)


def test_steps_with_common_random_numbers_are_those_of_solve():
    problem, solver = simlib.problems.ten_systems(), simlib.OCBA()
    common, independent = (
        list(simlib.steps(problem, solver, 300, seed=1, common_random_numbers=flag))[-1].mean
        for flag in (True, False)
    )
    solved = simlib.solve(problem, solver, 300, seed=1, common_random_numbers=True)
    assert solved.mean == common != independent


def test_an_annealer_told_not_to_replay_can_checkpoint(tmp_path):
    problem = simlib.problems.shared_servers()
    solver = simlib.PerturbationAnnealing(reuse_paths=False)
    kept = simlib.solve(problem, solver, 20, seed=1, checkpoint=tmp_path / "run.jsonl")
    assert kept == simlib.solve(problem, solver, 20, seed=1)

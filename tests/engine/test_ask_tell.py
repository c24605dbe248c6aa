import math

import numpy as np
import pytest

import simlib
from simlib import AskTell, Choices, Integers, Problem, solve

SQUARE = Integers([-9, -9], [9, 9])


def height(x):
    return (x[0] - 3) ** 2 + (x[1] + 2) ** 2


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
    run = AskTell(Choices(["a", "b"]), simlib.OCBA(n0=3), 20, seed=1, common_random_numbers=common)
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


def test_ask_and_tell_takes_a_start_and_final_replications():
    space, asked = simlib.Integers([0], [99]), []
    run = simlib.AskTell(space, simlib.AHA(), 100, seed=1, x0=[77], final_replications=9)
    while trials := run.ask():
        for trial in trials:
            asked.append(trial.x)
            run.tell(trial, trial.x[0])
    assert asked[0] == (77,)
    assert (run.result.fresh, run.result.replications) == (True, 9)

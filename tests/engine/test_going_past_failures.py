"""Points that are ruled out, and replications that are retried."""

import math
import sys
from collections import Counter

import numpy as np
import pytest
from engine_support import EVERY_SOLVER, SMALL_SPACE, bowl
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Z, proportion_error, recorded

import simlib
from simlib import Choices, Integers, Problem, Reals, SimulationError, solve


@settings(max_examples=300)
@given(
    solver=st.sampled_from(EVERY_SOLVER),
    broken=st.sets(st.sampled_from(SMALL_SPACE.points()), min_size=1, max_size=15),
    seed=st.integers(0, 99),
)
def test_every_solver_tries_a_broken_point_once_and_never_recommends_it(solver, broken, seed):
    broken -= {(3, -2)}
    problem, recorder = recorded(
        Problem(lambda x, rng: bowl(x, rng) / (x not in broken), SMALL_SPACE)
    )
    result = solve(problem, solver, 300, seed=seed, x0=(2, -2), on_failure="infeasible")
    failures = Counter(x for x, y in recorder.calls if y is None)
    assert set(failures.values()) <= {1}
    assert (result.failures, result.observations) == (len(failures), len(recorder.calls))
    assert result.x not in broken
    assert result.warnings == ()
    assert not any(abs(mean) > 100 for mean in [*result.samples["mean"], *result.history["mean"]])


@given(st.integers(0, 999), st.sampled_from([Integers, Reals]), st.floats(-8, 8), st.floats(0, 0.2))
def test_the_default_does_no_arithmetic_on_failures(seed, kind, edge, chance):
    """NumPy would warn of it, and a warning fails a test."""

    def simulate(x, rng):
        return math.nan if x[0] > edge or rng.random() < chance else bowl(x, rng)

    result = solve(
        Problem(simulate, kind([-9, -9], [9, 9])), None, 600, seed=seed, on_failure="infeasible"
    )
    assert result.x[0] <= edge


def test_a_failure_does_not_heat_the_annealer():
    problem, steps = Problem(lambda x, rng: rng.normal(x) / (x != 2), Choices(range(5))), []
    solver = simlib.HypothesisTestAnnealing()
    solve(problem, solver, 400, seed=1, on_failure="infeasible", callback=steps.append)
    assert 1 < steps[-1].details["temperature"] < 3  # about 4 / ln 10


def test_kn_goes_on_with_the_others_when_its_leader_fails_late():
    calls = Counter()

    def simulate(x, rng):
        calls[x] += 1
        return rng.normal(x) / ((x, calls[x]) != (0, 25))

    problem = Problem(simulate, Choices([0, 0.1, 0.6]))
    result = solve(problem, simlib.KN(delta=0.1), seed=1, on_failure="infeasible")
    assert (result.x, result.stop_reason, calls[0]) == (0.1, "finished", 25)
    assert "x = 0 was ruled out by a failure despite 24 successful" in result.warnings[0]
    assert result.samples.set_index("x").loc[0, ["replications", "failed"]].tolist() == [24, True]


def test_each_kind_of_failure_is_named_with_a_count_a_point_and_a_traceback():
    def simulate(x, rng):
        if x >= 6:
            sys.exit(3)
        if x >= 3:
            return OVERTIME_RATE  # noqa: F821
        return rng.normal(x) if x else None

    for workers in (1, 2):
        problem = Problem(simulate, Choices(range(8)))
        result = solve(problem, simlib.OCBA(), 99, seed=1, on_failure="infeasible", workers=workers)
        kinds = [(kind.name, kind.count, kind.x) for kind in result.failure_kinds]
        assert kinds == [("TypeError", 1, 0), ("NameError", 3, 3), ("SystemExit", 2, 6)]
        assert "return OVERTIME_RATE" in result.failure_kinds[1].traceback
        assert "3 × NameError, first at x = 3" in str(result)


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"time_limit": 99}], ids=str)
def test_sys_exit_raises_like_any_other_failure(options):
    with pytest.raises(SimulationError, match=r"x = 'a': SystemExit: it called sys.exit\(2\)"):
        solve(
            Problem(lambda x, rng: sys.exit(2), Choices(["a", "b"])), simlib.OCBA(), 99, **options
        )


def flaky(x, rng):
    if rng.random() < 0.01:
        raise TimeoutError("licence server")
    return 3 * x + rng.normal()


def test_with_retries_a_flaky_model_gets_the_right_answer_and_an_honest_interval():
    runs, covered = 100, []
    for seed in range(runs):
        problem, recorder = recorded(Problem(flaky, Choices(range(10))))
        result = solve(problem, budget=1000, seed=seed, retries=3)
        assert (result.x, result.fresh) == (0, True)
        assert result.observations == len(recorder.calls) <= 1000
        assert result.failures == sum(y is None for _, y in recorder.calls)
        assert "can bias the mean" in result.warnings[0]
        covered.append(result.interval[0] < 0 < result.interval[1])
    assert np.mean(covered) > 0.95 - Z * proportion_error(0.95, runs)


def test_without_them_no_wrong_answer_comes_without_a_warning():
    wrong = 0
    for seed in range(40):
        result = solve(
            Problem(flaky, Choices(range(20))), None, 500, seed=seed, on_failure="infeasible"
        )
        wrong += result.x != 0
        assert result.x == 0 or "retries=" in result.warnings[0]
    assert wrong > 10


@pytest.mark.parametrize("common", [False, True])
def test_a_retry_has_a_new_stream_whatever_the_workers(common):
    problem = Problem(lambda x, rng: rng.normal(x) / (rng.random() > 0.3), Choices([0, 1]))
    options = {"seed": 1, "retries": 9, "common_random_numbers": common}
    result = solve(problem, simlib.OCBA(), 200, **options)
    assert result.failures > 30
    assert solve(problem, simlib.OCBA(), 200, **options, workers=2) == result


def test_a_point_that_always_fails_uses_up_its_retries_and_no_more():
    problem, recorder = recorded(Problem(lambda x, rng: rng.normal() / x, Choices([1, 0])))
    with pytest.raises(SimulationError, match="x = 0"):
        solve(problem, simlib.OCBA(), 200, retries=2)
    assert len(recorder.at(0)) == 3


def test_a_failed_trial_is_asked_again_with_another_seed():
    run = simlib.AskTell(Choices(["a"]), simlib.OCBA(n0=2), 9, seed=1, retries=1)
    first, second = run.ask()
    run.tell(first, None)
    run.tell(second, 1.0)
    [retry] = run.ask()
    assert retry.seed not in (first.seed, second.seed)
    with pytest.raises(TypeError, match="must be a finite number"):
        run.tell(retry, None)


def test_a_solver_that_asks_only_for_a_failed_point_is_stopped():
    class Stubborn(simlib.Solver):
        def search(self, search):
            yield simlib.Simulate([1])
            while True:
                yield simlib.Simulate([0])

    problem = Problem(lambda x, rng: rng.normal() / x, Choices([0, 1]))
    result = solve(problem, Stubborn(), 99, on_failure="infeasible")
    assert (result.x, result.observations) == (1, 2)

import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import simlib
from simlib import KN, Annealing, Choices, Problem, SimulationError, solve, steps


def failing_at_call(number, outcome):
    calls = []

    def simulate(x, rng):
        calls.append(x)
        if len(calls) < number:
            return len(x) + rng.normal(0, 0.1)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    return Problem(simulate, Choices(["long one", "b", "cde"])), calls


@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        (KeyError("lost"), "KeyError: 'lost'"),
        (StopIteration(), "StopIteration"),
        (math.nan, "nan"),
        (-math.inf, "-inf"),
        (np.float32("nan"), "nan"),
        (1e300, "beyond"),
        (10**400, "too large"),
        (None, "return statement"),
        ("3.5", "'3.5'"),
        ([1.0], "not a single number"),
        (np.ones(1), "not a single number"),
        (1j, "not a single number"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_bad_simulator_is_reported_with_the_point_and_the_result_so_far(outcome, words):
    problem, calls = failing_at_call(41, outcome)
    with pytest.raises(SimulationError, match=words) as caught:
        solve(problem, Annealing(), 100, seed=1)
    error = caught.value
    assert error.x == calls[-1]
    assert repr(error.x) in str(error)
    assert error.__cause__ is outcome or isinstance(
        error.__cause__, TypeError | ValueError | OverflowError
    )
    assert (error.result.x, error.result.observations, error.result.stop_reason) == (
        "b",
        41,
        "error",
    )
    assert pickle.loads(pickle.dumps(error)).result == error.result


@pytest.mark.parametrize(
    "value", [1, True, np.True_, np.int8(1), np.float32(1), np.array(1.0), Fraction(1), Decimal(1)]
)
def test_any_kind_of_number_will_do(value):
    assert solve(Problem(lambda x, rng: value, Choices(["a", "b"])), Annealing(), 10).mean == 1


def test_steps_keep_the_result_too():
    with pytest.raises(SimulationError) as caught:
        list(steps(failing_at_call(9, None)[0], Annealing(), 100))
    assert caught.value.result.observations == 9


def test_a_failure_in_the_final_replications_keeps_the_recommendation():
    with pytest.raises(SimulationError) as caught:
        solve(failing_at_call(95, None)[0], Annealing(), 100, seed=1, final_replications=10)
    assert (caught.value.result.x, caught.value.result.observations) == ("b", 95)


def test_ctrl_c_returns_the_result_so_far():
    result = solve(failing_at_call(41, KeyboardInterrupt())[0], Annealing(), 100, seed=1)
    assert (result.x, result.stop_reason, result.observations) == ("b", "interrupted", 41)
    assert "interrupted" in repr(result)


def test_ctrl_c_within_the_first_stage_keeps_what_came_back():
    result = solve(failing_at_call(26, KeyboardInterrupt())[0], KN(delta=0.1), seed=1)
    assert (result.x, result.guarantee_holds) == ("b", False)
    assert result.samples["replications"].tolist() == [20, 5]


def test_ctrl_c_before_any_observation_gives_an_empty_result():
    result = solve(failing_at_call(1, KeyboardInterrupt())[0], Annealing(), 100)
    assert result.x is None
    assert result.history.empty
    assert result.samples.empty
    assert "interrupted" in result._repr_html_()


def test_ctrl_c_keeps_the_fresh_replications_taken_so_far():
    problem, _ = failing_at_call(61, KeyboardInterrupt())
    result = solve(problem, Annealing(), 500, seed=1, final_replications=480)
    assert (result.fresh, result.replications) == (True, 40)


def test_ocba_spends_nothing_more_on_a_point_that_has_failed():
    calls = []

    def simulate(x, rng):
        calls.append(x)
        if x == 2 and calls.count(2) == 12:
            raise OSError
        return 0.05 * x + rng.normal()

    problem = simlib.Problem(simulate, simlib.Choices(range(5)))
    result = simlib.solve(problem, simlib.OCBA(), 5000, seed=1, on_failure="infeasible")
    assert (result.failures, result.observations) == (1, 5000)
    assert calls.count(2) <= 12 + simlib.OCBA().increment


def test_a_search_that_replays_goes_on_past_a_failure():
    def simulate(x, rng):
        return simlib.Recorded(1 / (x[0] % 2) * x[0], None)

    problem = simlib.Problem(
        simulate, simlib.Integers([0], [9]), replay=lambda path, x: (x[0], False)
    )
    solver = simlib.PerturbationAnnealing(temperature=5)
    result = simlib.solve(problem, solver, 300, seed=1, x0=[5], on_failure="infeasible")
    assert result.failures > 0
    assert result.stop_reason == "budget"

"""Selection procedures whose first stage shows no variation."""

import numpy as np
import pytest
from support import Z, proportion_error

import simlib
from benchmarks.reliability import false_guarantees
from simlib import KN, AndradottirKim, Choices, Integers, Problem, Rinott, ScreenAndSelect, solve

PROCEDURES = [KN, Rinott, ScreenAndSelect]


def is_rare_enough(wrong):
    return np.mean(wrong) <= 0.05 + Z * proportion_error(0.05, len(wrong))


@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize(("best", "rival", "k"), [(0.001, 0.005, 2), (0.02, 0.06, 5), (0.97, 1, 2)])
def test_the_guarantee_holds_on_rare_events(procedure, best, rival, k):
    assert is_rare_enough(false_guarantees(procedure, best, rival, k, runs=100))


def test_it_holds_where_common_random_numbers_make_the_first_stages_equal():
    assert is_rare_enough(false_guarantees(KN, 0.3, 0.32, 2, runs=100, common=True))
    counts = Problem(lambda p, rng: (rng.random(5) < p).sum(), Choices([0.305, 0.3]))
    results = [
        solve(counts, KN(delta=0.025), seed=it, common_random_numbers=True) for it in range(60)
    ]
    assert is_rare_enough([it.x != 0.3 for it in results])


def test_a_constant_system_does_not_cost_the_others_their_common_random_numbers():
    problem = Problem(lambda x, rng: x + (x < 9) * rng.normal(0, 50), Choices([0, 1, 9]))
    result = solve(problem, KN(delta=1), seed=1, common_random_numbers=True)
    counts = result.samples.set_index("x").replications
    assert result.x == 0
    assert counts[1] < 3000  # just the first stage; an independent pair would need over 10,000


def test_an_answer_that_never_varied_beside_many_that_did_has_no_guarantee():
    problem = simlib.problems.normal_systems(range(40), [0] + [1] * 39)
    result = solve(problem, KN(delta=1), seed=1)
    assert (result.x, result.guarantee_holds) == (1, False)
    few = simlib.problems.normal_systems([0, 1], [0, 1])  # here it is simulated for long enough
    assert solve(few, KN(delta=1), seed=1).guarantee_holds


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_a_rare_loss_beside_a_steady_cost_is_found(procedure):
    def simulate(x, rng):
        return rng.normal(10) if x == "insure" else 9 + 600 * (rng.random() < 0.005)

    problem = Problem(simulate, Choices(["risk it", "insure"]))
    assert is_rare_enough(
        [solve(problem, procedure(delta=2), seed=it).x != "insure" for it in range(100)]
    )


def test_the_test_of_a_local_optimum_waits_too():
    problem = Problem(lambda x, rng: rng.random() < [0.03, 0.01][x[0]], Integers(0, 1))
    test = simlib.LocalOptimalityTest(delta=0.02)
    assert is_rare_enough([solve(problem, test, x0=[0], seed=it).x != (1,) for it in range(100)])


@pytest.mark.parametrize(
    "solver", [*(it(delta=0.1) for it in PROCEDURES), simlib.AnnealThenSelect(delta=0.1)], ids=str
)
def test_if_nothing_ever_varies_it_stops_and_gives_no_guarantee(solver):
    problem = Problem(lambda x, rng: rng.random(9).max() > 1, Choices([0, 1, 2]))
    result = solve(problem, solver, seed=1)
    assert (result.stop_reason, result.guarantee_holds) == ("finished", False)
    assert "rare event" in result.guarantee


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_a_model_that_is_declared_noise_free_is_not_kept_waiting(procedure):
    result = solve(Problem(lambda x, rng: x, Choices([2, 1]), noise_free=True), procedure(delta=1))
    assert (result.x, result.observations, result.guarantee_holds) == (1, 40, True)


def constrained(simulate, limit):
    return Problem(simulate, Choices([1, 2]), objective="cost", constraints={"loss": (None, limit)})


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_loss_that_is_usually_zero_is_not_declared_feasible_unseen(unit):
    def simulate(x, rng):
        return {"cost": x, "loss": unit * rng.uniform(0.5, 1.5) * (rng.random() < 0.03 / x**3)}

    problem, solver = (
        constrained(simulate, 0.02 * unit),
        AndradottirKim(delta=1, epsilon=0.01 * unit),
    )
    assert is_rare_enough([solve(problem, solver, seed=seed).x != 2 for seed in range(100)])


def test_nor_is_there_a_guarantee_under_constraints_for_a_cost_that_hides_a_rare_event():
    def simulate(x, rng):
        return {"cost": float(rng.random() < 0.002 / x), "loss": rng.normal()}

    solver = AndradottirKim(delta=0.001, epsilon=1)
    results = [solve(constrained(simulate, 3), solver, 500, seed=seed) for seed in range(50)]
    assert is_rare_enough([it.guarantee_holds and it.x != 2 for it in results])

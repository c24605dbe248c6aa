import numpy as np
import pytest
from scipy import stats
from support import Z, proportion_error, recorded, runs_of

from simlib import (
    CMAES,
    KN,
    OCBA,
    Annealing,
    Choices,
    Integers,
    Problem,
    RandomSearch,
    Reals,
    SimulationError,
    compare,
    solve,
)
from simlib.problems import normal_systems, ten_systems

QUIET = {"seed": 1, "progress": False}


def test_the_table_has_a_row_a_run():
    table = runs_of([ten_systems(), normal_systems([0, 1])], [Annealing(), OCBA()], 200, runs=3)
    assert list(table.columns[:6]) == ["problem", "solver", "run", "x", "gap", "observations"]
    assert len(table.groupby(["problem", "solver", "run"])) == len(table) == 12
    ten = table[table["problem"] == "ten systems"]
    assert ten["gap"].tolist() == pytest.approx((1 - ten["x"] / 10).tolist())


@pytest.mark.parametrize("compiled", [True, False])
def test_workers_and_neighbouring_solvers_do_not_change_a_study(compiled):
    alone = runs_of(ten_systems(), Annealing(), 200, runs=31, compiled=compiled)
    shared = runs_of(
        ten_systems(), [Annealing(), OCBA()], 200, runs=31, compiled=compiled, workers=2
    )
    assert shared[:31].equals(alone)
    assert alone["mean"].nunique() == 31


def test_solve_repeats_a_run_from_its_seed():
    row = runs_of(ten_systems(), RandomSearch(), 200, runs=5).iloc[3]
    assert solve(ten_systems(), RandomSearch(), 200, seed=row["seed"]).mean == row["mean"]


@pytest.mark.parametrize("compiled", [True, False])
def test_p_correct_matches_the_closed_form_for_two_systems(compiled):
    # With two systems the annealer simulates both in every iteration: an even split.
    options = {"runs": 2000, "at": [1, 2, 20, 60], "compiled": compiled, **QUIET}
    study = compare(normal_systems([0, 0.3]), Annealing(), 60, **options)
    curves = study.curves()
    assert curves["budget"].tolist() == [2, 20, 60]
    for row in curves.itertuples():
        exact = stats.norm.cdf(0.3 / np.sqrt(4 / row.budget))
        assert abs(row.p_correct - exact) < Z * proportion_error(exact, 2000)
        assert row.gap_low < row.gap == pytest.approx(0.3 * (1 - row.p_correct))
    assert study.summary()["p_correct"].item() == curves["p_correct"].iloc[-1]


def test_a_finished_run_keeps_its_answer():
    for compiled in (True, False):
        options = {"runs": 5, "at": [10**6], "compiled": compiled, **QUIET}
        study = compare(normal_systems([0, 9]), KN(delta=1), **options)
        assert study.curves()["p_correct"].tolist() == [1]


def test_gaps_are_estimated_afresh_and_marked_when_the_truth_is_unknown():
    problem = Problem(lambda x, rng: x[0] + rng.normal(0, 3), Integers(0, 4), maximize=True)
    study = compare(problem, RandomSearch(replications=1), 3, runs=40, **QUIET)
    table = study.to_frame()
    assert table["gap_estimated"].all()
    assert table["correct"].isna().all()
    assert table["gap"].tolist() == pytest.approx([4 - x[0] for x in table["x"]])
    assert "(estimated)" in repr(study)


def test_labels_are_kept_apart_and_stay_text():
    twins = runs_of(
        ten_systems(), [Annealing(cooling=lambda k: 1), Annealing(cooling=lambda k: 2)], 9, runs=2
    )
    assert twins["solver"].nunique() == 2
    study = compare({"<i>": ten_systems()}, {"<b>": Annealing()}, 9, runs=2, **QUIET)
    assert "&lt;b&gt;" in study._repr_html_()
    assert "<i>" not in study._repr_html_()


def test_a_progress_bar_counts_the_runs(capsys):
    compare(ten_systems(), [Annealing(), RandomSearch()], 20, runs=4)
    assert "8/8" in capsys.readouterr().err


@pytest.mark.parametrize("workers", [1, 2])
def test_a_simulators_failure_keeps_its_point_cause_and_result(workers):
    problem = Problem(lambda x, rng: 1 / x, Choices([1, 0]))
    with pytest.raises(SimulationError, match="x = 0") as caught:
        runs_of(problem, OCBA(), 99, runs=9, workers=workers)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert caught.value.result.observations == 11


def test_ctrl_c_keeps_the_complete_runs():
    calls = iter(range(35))

    def simulate(x, rng):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return x

    problem = Problem(simulate, Choices([0, 1]), true_mean=float, optimum=0)
    with pytest.warns(UserWarning, match="keeping the 3 complete runs"):
        assert len(runs_of(problem, [Annealing(), RandomSearch()], 10, runs=9)) == 3


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"solvers": []}, ValueError, "solvers"),
        ({"solvers": ["KN"]}, TypeError, "solvers"),
        ({"solvers": [Annealing(), OCBA(n0=50)]}, ValueError, "budget is too small: OCBA"),
        ({"runs": 0}, ValueError, "runs"),
        ({"runs": 10**9}, ValueError, "runs"),
        ({"at": [101]}, ValueError, "at must stay"),
        ({"budget": None}, ValueError, "budget"),
    ],
)
def test_bad_arguments_are_named_before_any_simulation(arguments, error, words):
    problem, recorder = recorded(ten_systems())
    with pytest.raises(error, match=words):
        compare(**{"problems": problem, "solvers": Annealing(), "budget": 100} | arguments)
    assert not recorder.calls


def test_a_failure_while_evaluating_the_answers_keeps_the_runs():
    calls = iter(range(35))
    problem = Problem(lambda x, rng: next(calls), Choices([0, 1]))
    with pytest.raises(SimulationError) as caught:
        runs_of(problem, RandomSearch(), 10, runs=3)
    assert caught.value.study.to_frame()["observations"].tolist() == [10, 10, 10]
    assert "unknown" in repr(caught.value.study)


@pytest.mark.parametrize("compiled", [True, False])
def test_common_random_numbers_cancel_shared_noise(compiled):
    options = {"runs": 9, "compiled": compiled, "common_random_numbers": True}
    table = runs_of(normal_systems([0, 0.1], 5), KN(delta=0.1), **options)
    assert (table["correct"].all(), set(table["observations"])) == (True, {40})


def test_the_curves_table_shows_the_curves():
    study = compare(ten_systems(), [OCBA(), Annealing()], 2000, runs=50, **QUIET)
    row = study.curves().query("solver == 'OCBA' and budget == 1000").iloc[0]
    assert (
        study.curves_table([1000, 2000]).loc["OCBA", "1,000"].startswith(f"{row.p_correct:.3f} [")
    )
    with pytest.raises(ValueError, match=r"\[7\] are not"):
        study.curves_table([7])


def test_a_noise_free_problem_needs_no_budget_for_replications():
    exact = Problem(lambda x, rng: x[0] ** 2 + x[1] ** 2, Reals([-1, -1], [1, 1]), noise_free=True)
    assert (
        runs_of(exact, CMAES(population=1000), 1010, runs=2).observations.between(1000, 1010).all()
    )

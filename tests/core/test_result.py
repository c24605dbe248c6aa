import subprocess
import sys

import numpy as np
import pytest

import simlib
from simlib import Annealing, Choices, Problem, solve
from simlib.core.result import _estimate_text
from simlib.course import StochasticApproximation
from simlib.problems import ten_systems


def test_a_searchs_own_mean_is_labelled_biased_and_a_fresh_one_fresh():
    own = solve(ten_systems(), Annealing(), 100, seed=1)
    fresh = solve(ten_systems(), Annealing(), 100, seed=1, final_replications=20)
    for show in (repr, simlib.Result._repr_html_):
        assert "biased" in show(own)
        assert "biased" not in show(fresh)
        assert "20 fresh replications" in show(fresh)


def test_users_text_stays_text_in_a_notebook():
    page = solve(Problem(lambda x, rng: 0, Choices(["<b>x</b>"])), Annealing(), 9)._repr_html_()
    assert "<b>" not in page
    assert "&lt;b&gt;x" in page


def test_the_solver_is_shown_with_its_changed_settings_and_no_addresses():
    solver = Annealing(cooling=lambda k: 1.0, replications=2)
    assert solve(ten_systems(), solver, 9).solver == "Annealing(cooling=<lambda>, replications=2)"


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((1.23456, 1.11111, 1.35801), "1.23, 95% interval [1.11, 1.36]"),
        ((12345.6, 12000.1, 12691.1), "12,346, 95% interval [12,000, 12,691]"),
        ((2.5, 2.5, 2.5), "2.5"),
    ],
)
def test_an_estimate_shows_the_digits_that_its_interval_supports(numbers, text):
    assert _estimate_text(*numbers) == text


def test_importing_and_solving_load_no_heavy_library():
    script = (
        "import sys, simlib; simlib.solve(simlib.problems.ten_systems(), budget=999);"
        "heavy = {'matplotlib', 'IPython', 'ipywidgets', 'numba', 'pandas'};"
        "print(sorted(heavy & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_results_compare_when_x_is_an_array():
    problem = simlib.Problem(lambda x, rng: x[0] + rng.normal(), simlib.Choices(list(np.eye(3))))
    one, again, other = (simlib.solve(problem, simlib.OCBA(), 100, seed=s) for s in (1, 1, 2))
    assert (one == again, one == other, one == "x") == (True, False, False)


def test_a_recommendation_that_was_never_simulated_has_no_mean():
    solver = StochasticApproximation()
    result = simlib.solve(simlib.problems.multimodal(), solver, 50, seed=1)
    assert np.isnan(result.mean)
    assert result == simlib.solve(simlib.problems.multimodal(), solver, 50, seed=1)
    assert result.history["mean"].isna().all()


def test_a_phases_best_is_shown_as_the_users_value():
    problem = simlib.Problem(lambda x, rng: ord(x) + rng.normal(), simlib.Choices(["a", "b", "c"]))
    *_, last = simlib.steps(problem, simlib.AnnealThenSelect(delta=1), 400, seed=1)
    assert last.details["phase_best"] == "a"

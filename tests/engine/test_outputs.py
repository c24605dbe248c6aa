"""Several outputs reach the result, however the simulator is run."""

import math
import random
from collections import namedtuple
from statistics import fmean

import numpy as np
import pandas as pd
import pytest
from outputs_support import SERVICE, CheapestThatPasses, day, roster
from support import Recorder

import simlib
from simlib import AskTell, Choices, Problem, SimulationError, solve

STAFF = Choices(list(SERVICE))
Day = namedtuple("Day", "cost served wait")


def solved(problem, budget=600, **options):
    options = {"final_replications": 400, "seed": 1} | options
    return solve(problem, CheapestThatPasses(times=25), budget, **options)


@pytest.mark.parametrize("maximize", [False, True])
def test_each_output_is_estimated_from_the_fresh_replications_in_its_own_sign(maximize):
    returned = []

    def simulate(staff, rng):
        returned.append(day(staff, rng) | {"cost": rng.normal(10 * staff)})
        return returned[-1]

    result = solved(roster(simulate, maximize=maximize))
    assert (result.x, result.feasible, result.warnings) == (4 if maximize else 3, True, ())
    for name in ("cost", "served", "wait"):
        assert result.outputs[name].value == pytest.approx(fmean(y[name] for y in returned[-400:]))
    assert result.outputs["cost"] == (result.mean, *result.interval)


@pytest.mark.parametrize("solver", [None, simlib.KN(delta=0.5), simlib.Annealing()], ids=str)
def test_other_outputs_do_not_change_an_unconstrained_search(solver):
    alone = solve(Problem(lambda x, rng: day(x, rng)["wait"], STAFF), solver, 300, seed=1)
    among = solve(Problem(day, STAFF, objective="wait"), solver, 300, seed=1)
    assert (among.x, among.mean, among.interval) == (alone.x, alone.mean, alone.interval)
    assert among.feasible is None


@pytest.mark.parametrize("wrap", [lambda it: Day(**it), pd.Series], ids=["named tuple", "Series"])
def test_a_named_tuple_or_a_series_serves_as_a_mapping(wrap):
    assert solved(roster(lambda x, rng: wrap(day(x, rng)))) == solved(roster())


@pytest.mark.parametrize("options", [{"workers": 2}, {"replication_timeout": 60}], ids=str)
def test_outputs_come_back_from_other_processes(options):
    assert solved(roster(maximize=True), **options) == solved(roster(maximize=True))


def day_from_seed(staff, seed):
    return day(staff, np.random.default_rng(seed))


def day_from_globals(staff):
    return day_from_seed(staff, random.getrandbits(60))


def days(staff, rng):
    served = rng.random(len(staff)) < [SERVICE[it] for it in staff]
    return {"cost": 10.0 * np.array(staff), "served": served}


@pytest.mark.parametrize(
    "problem",
    [
        roster(day_from_seed, seeding="seed"),
        roster(day_from_globals, seeding="global"),
        roster(days, vectorized=True),
        roster(lambda xs, rng: pd.DataFrame(days(xs, rng)), vectorized=True),
        roster(lambda xs, rng: [Day(**day(x, rng)) for x in xs], vectorized=True),
    ],
    ids=["seed", "global", "columns", "table", "rows"],
)
def test_a_cost_without_noise_draws_no_warning_from_any_kind_of_simulator(problem):
    result = solved(problem)
    assert (result.x, result.mean, result.feasible, result.warnings) == (3, 30, True, ())


@pytest.mark.parametrize("name", ["served", "wait"])
def test_a_fixed_seed_still_draws_a_warning_and_no_verdict(name):
    def simulate(staff, rng):
        return day_from_seed(staff, 4)

    result = solved(roster(simulate, constraints={name: (0.9, None)}))
    assert "never differ" in result.warnings[0]
    assert result.feasible is None


@pytest.mark.parametrize("policy", [{}, {"retries": 3}, {"on_failure": "infeasible"}], ids=str)
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "say which one to optimize, with objective="),
        ({"objective": "price"}, "without 'price'"),
        ({"objective": "cost", "constraints": {"late": (None, 1)}}, "without 'late'"),
    ],
)
def test_a_wrong_key_ends_the_run_at_once_and_lists_the_keys(settings, words, policy):
    calls = []
    problem = Problem(lambda x, rng: calls.append(x) or day(x, rng), STAFF, **settings)
    with pytest.raises(SimulationError, match=f"'cost', 'served', 'wait'.* {words}"):
        solve(problem, budget=200, seed=1, **policy)
    assert len(calls) == 1


def test_a_wrong_key_is_not_tolerated_from_a_worker_or_a_vectorized_call():
    problem = roster(days, vectorized=True, objective="price")
    with pytest.raises(SimulationError, match="'cost', 'served', without 'price'"):
        solved(problem, replication_timeout=60, on_failure="infeasible")


def test_nan_in_a_constrained_output_is_a_failure():
    problem = roster(lambda x, rng: day(x, rng) | ({"served": math.nan} if x == 3 else {}))
    with pytest.raises(SimulationError, match=r"x = 3.*for the output 'served' it returned nan"):
        solved(problem)
    assert solved(problem, on_failure="infeasible").x == 4


def test_an_output_that_is_only_reported_may_be_missing():
    result = solved(roster(lambda x, rng: day(x, rng) | {"rare": rng.choice([math.nan, 7.0])}))
    assert (result.outputs["rare"].value, result.failures) == (7, 0)
    assert "missing in" in str(result)


@pytest.mark.parametrize("infinity", [math.inf, -math.inf, np.float32("inf")])
def test_so_may_it_be_infinite(infinity):
    result = solved(roster(lambda x, rng: day(x, rng) | {"ratio": [infinity, 7][rng.integers(2)]}))
    assert (result.outputs["ratio"].value, result.failures) == (7, 0)
    with pytest.raises(SimulationError, match=r"for the output 'served' it returned -?inf"):
        solved(roster(lambda x, rng: day(x, rng) | {"served": infinity}))


def test_a_table_of_one_row_serves_as_a_mapping_and_a_longer_one_is_refused():
    def table(rows):
        return roster(lambda x, rng: pd.DataFrame(day(x, rng), index=["first"] * rows))

    assert solved(table(1)) == solved(roster())
    with pytest.raises(SimulationError, match=r"a table of 3 rows.*\.mean\(\)"):
        solved(table(3))


def test_a_note_says_why_the_other_outputs_have_no_estimate():
    problem = Problem(day, STAFF, objective="wait")
    assert "set final_replications" in solved(problem, final_replications=0).notes[-1]


@pytest.mark.parametrize("level", [0.9, 0.96, 1.5])
def test_a_result_prints_on_a_western_windows_console(level):
    problem = roster(level=level, constraints={"served": (level, None), "wait": (None, 9)})
    assert b"served >= " in f"{problem}{solve(problem, budget=300, seed=1)}".encode("cp1252")


def test_a_solver_that_cannot_honour_constraints_names_those_that_can():
    problem = roster(recorder := Recorder(day))
    for call in (solve, simlib.steps, simlib.compare):
        with pytest.raises(ValueError, match=r"OCBA cannot honour.*AndradottirKim, Auto"):
            call(problem, simlib.OCBA(), 100)
    assert not recorder.calls


def test_names_of_outputs_stay_text_in_a_page():
    page = solved(roster(lambda x, rng: day(x, rng) | {"<b>": 1.5}))._repr_html_()
    assert "&lt;b&gt;: 1.5" in page


def asking(**options):
    settings = {"objective": "cost", "constraints": {"served": (0.9, None)}, "seed": 1} | options
    return AskTell(STAFF, CheapestThatPasses(times=25), 600, final_replications=400, **settings)


def test_ask_and_tell_takes_mappings():
    run, told = asking(), []
    while trials := run.ask():
        for trial in trials:
            told.append(day_from_seed(trial.x, trial.seed))
            run.tell(trial, told[-1])
    assert (run.result.x, run.result.feasible) == (3, True)
    assert run.result.outputs["wait"].value == pytest.approx(fmean(y["wait"] for y in told[-400:]))


@pytest.mark.parametrize(
    ("told", "words"),
    [
        ({"cost": 1, "Served": 1}, "'cost', 'Served', without 'served'"),
        (3.0, "not a mapping with the keys 'cost', 'served'"),
        ({"cost": 1, "served": "yes"}, "for the output 'served'"),
    ],
)
def test_a_bad_mapping_is_refused_even_where_failures_are_tolerated(told, words):
    run = asking(on_failure="infeasible")
    trials = run.ask()
    with pytest.raises(TypeError, match=f"trial 1 .*{words}"):
        run.tell(1, told)
    assert run.ask() == trials


def test_a_mapping_cannot_be_told_without_an_objective():
    with pytest.raises(TypeError, match=r"'cost', 'served'.*objective="):
        AskTell(STAFF, budget=50).tell(1, {"cost": 1, "served": 1})


@pytest.mark.parametrize("failed", [None, math.nan, {"cost": 30, "served": None}], ids=str)
def test_a_failed_trial_with_several_outputs_can_be_told(failed):
    run = asking(on_failure="infeasible")
    while trials := run.ask():
        for trial in trials:
            run.tell(trial, failed if trial.x == 3 else day_from_seed(trial.x, trial.seed))
    assert run.result.x == 4

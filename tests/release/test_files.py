"""Files that a release wrote, or read, open whole."""

import shutil

import pytest
import release_cases as cases
from release_cases import CHECKPOINTS, answer_in, assert_same_answer, each_record, released_file

import simlib

# A resume may repeat this many stored replications, to check that the simulator is the same.
CHECKS = 3


@each_record("checkpoints")
def test_a_finished_checkpoint_gives_the_answer_that_it_gave(name, released, tmp_path):
    path = shutil.copy(released_file(f"{name}-finished.jsonl"), tmp_path)
    result, calls = cases.checkpointed(name, path)
    assert_same_answer(answer_in(result), released["answer"])
    assert calls <= CHECKS


@each_record("checkpoints")
def test_an_unfinished_checkpoint_goes_on_without_repeating_itself(name, released, tmp_path):
    problem, solver, budget, _ = CHECKPOINTS[name]
    path = shutil.copy(released_file(f"{name}-unfinished.jsonl"), tmp_path)
    assert len(simlib.read_checkpoint(path, problem.space)) == released["stored"]
    result, calls = cases.checkpointed(name, path)
    assert result.observations > released["stored"]
    assert 0 <= released["stored"] + calls - result.observations <= CHECKS
    if solver is None or isinstance(solver, cases.ROUNDING_SOLVERS):
        # A later version, or another processor, may spend the rest of the budget in its own way.
        assert (result.fresh, result.observations <= budget) == (released["answer"]["fresh"], True)
    else:
        assert_same_answer(answer_in(result), released["answer"])


@each_record("ask-and-tell")
@pytest.mark.parametrize("state", ["finished", "unfinished"])
def test_an_ask_and_tell_checkpoint_asks_only_for_what_is_missing(name, released, state, tmp_path):
    result, told = cases.told(name, shutil.copy(released_file(f"{name}-{state}.jsonl"), tmp_path))
    assert_same_answer(answer_in(result), released["answer"])
    assert told == (0 if state == "finished" else result.observations - released["stored"])


@each_record("studies")
def test_the_study_gives_the_tables_that_it_gave(name, released):
    present = cases.tables_of(simlib.Study.load(released_file(name)))
    for title, table in released.items():
        assert {column: present[title][column] for column in table} == table


@each_record("calls")
def test_the_calls_and_their_plan_mean_what_they_meant(name, released):
    quay = cases.read_calls(name)
    plan = simlib.port.read_plan(released_file(cases.plan_file(name)), quay)
    meaning = cases.meaning_of(quay)
    assert {key: meaning[key] for key in released["port"]} == released["port"]
    assert (cases.plain(plan), quay.cost(plan)) == (released["plan"], released["cost"])


@each_record("calls")
def test_a_plan_keeps_its_columns_in_their_places(name, released, tmp_path):
    quay, paths = cases.read_calls(name), (released_file(cases.plan_file(name)), tmp_path / "p.csv")
    plan = simlib.port.read_plan(paths[0], quay)
    simlib.port.evaluate(quay, plan, replications=100, seed=1).save(paths[1])
    old, new = (path.read_text(encoding="utf-8-sig").splitlines()[0].split(",") for path in paths)
    assert new[: len(old)] == old

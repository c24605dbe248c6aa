"""A checkpoint with a larger budget, with other solver code, and of the release."""

import shutil
from dataclasses import dataclass, replace

import numpy as np
import pytest
import release_cases as cases
from engine_support import BOWL, CHECKS, EVERY_SOLVER, SMALL_SPACE, Counted, bowl
from support import Z, proportion_error, recorded, standard_error

import simlib
from simlib import KN, Choices, Problem, read_checkpoint, solve
from simlib.problems import slippage


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.mark.parametrize(
    "solver",
    [KN(delta=0.2, n0=4), simlib.Annealing(), simlib.AHA(), simlib.RandomSearch()],
    ids=str,
)
def test_a_solver_that_does_not_plan_by_its_budget_makes_the_longer_run(solver, path):
    problem = Problem(bowl, SMALL_SPACE)
    first = solve(problem, solver, 100, seed=1, checkpoint=path)
    counted = Counted(bowl)
    longer = solve(replace(problem, simulate=counted), solver, 2000, seed=1, checkpoint=path)
    assert longer == solve(problem, solver, 2000, seed=1)
    assert counted.calls == longer.observations - first.observations + CHECKS


@pytest.mark.parametrize("solver", EVERY_SOLVER, ids=str)
def test_the_new_estimate_rests_on_new_replications_alone(solver, path):
    options = {"seed": 1, "x0": (2, -2), "final_replications": 10, "checkpoint": path}
    first = solve(Problem(bowl, SMALL_SPACE), solver, 150, **options)
    problem, recorder = recorded(Problem(bowl, SMALL_SPACE))
    longer = solve(problem, solver, 600, **options)
    if first.stop_reason == "finished" and solver is not None:
        assert longer == first
    else:
        assert longer.mean == pytest.approx(np.mean([y for _, y in recorder.calls[-10:]]))
    assert read_checkpoint(path).observation.is_unique


def test_a_budget_too_small_for_more_leaves_the_run_as_it_was(path):
    first = solve(BOWL, budget=300, seed=1, checkpoint=path)
    content, again = path.read_bytes(), solve(BOWL, budget=305, seed=1, checkpoint=path)
    assert (again.x, again.interval, path.read_bytes()) == (first.x, first.interval, content)
    assert "no room" in again.notes[0]


@pytest.mark.parametrize("procedure", [simlib.Rinott, simlib.ScreenAndSelect])
def test_a_procedure_that_was_cut_short_keeps_its_guarantee_and_wastes_nothing(procedure, tmp_path):
    problem, solver, runs = slippage(3, 0.5), procedure(delta=0.5, alpha=0.2, n0=5), 300
    correct, extra = [], []
    for seed in range(runs):
        solve(problem, solver, 40, seed=seed, checkpoint=tmp_path / str(seed))
        result = solve(problem, solver, seed=seed, checkpoint=tmp_path / str(seed))
        assert result.guarantee_holds
        correct.append(result.gap == 0)
        extra.append(result.observations - solve(problem, solver, seed=seed).observations)
    assert np.mean(correct) > 0.8 - Z * proportion_error(0.8, runs)
    assert max(extra) == 0


def test_the_default_does_better_by_going_on_than_by_starting_again(tmp_path):
    problem, gains = simlib.problems.suite()["ellipsoid"], []
    for seed in range(36):
        solve(problem, budget=600, seed=seed, checkpoint=tmp_path / str(seed))
        longer = solve(problem, budget=800, seed=seed, checkpoint=tmp_path / str(seed))
        gains.append(np.log(solve(problem, budget=200, seed=seed).gap / longer.gap))
    assert np.mean(gains) > Z * standard_error(gains)


def even_split(step):
    """Versions of a user's solver, which ask for the same points in other orders and amounts."""

    class EvenSplit(simlib.Solver):
        def search(self, search):
            points, tallies = list(search.alternatives())[::step], search.tallies
            while True:
                observations = yield simlib.Simulate(points, 2 + step)
                for point, costs in zip(points, observations, strict=True):
                    tallies[point].extend(costs)
                best = min(points, key=lambda point: tallies[point].mean)
                search.recommend(best, tallies[best])

    return EvenSplit()


FOUR = Problem(lambda x, rng: rng.normal(x), Choices([3, 1, 2, 4]))


@pytest.mark.parametrize("common", [False, True])
def test_an_edited_solver_uses_what_is_stored_and_spends_only_the_rest(common, path):
    options = {"seed": 1, "checkpoint": path, "common_random_numbers": common}
    solve(replace(FOUR, simulate=Counted(FOUR.simulate, 121)), even_split(1), 200, **options)
    counted = Counted(FOUR.simulate)
    result = solve(replace(FOUR, simulate=counted), even_split(-1), 200, **options)
    table = read_checkpoint(path)
    assert (counted.calls, result.observations) == (80 + CHECKS, 200)
    assert not table.duplicated(["x", "stream"]).any()
    assert result.mean == pytest.approx(table[table.x == 1].observation.mean())
    assert solve(FOUR, even_split(-1), 200, **options) == result


@pytest.mark.parametrize("final", [0, 20])
def test_an_edited_solver_leaves_a_finished_runs_answer_alone(final, path):
    options = {"seed": 1, "checkpoint": path, "final_replications": final}
    first, content = solve(FOUR, even_split(1), 200, **options), path.read_bytes()
    again = solve(FOUR, even_split(-1), 200, **options)
    assert replace(again, notes=()) == first
    assert path.read_bytes() == content


def test_the_default_goes_on_with_another_processors_arithmetic(path, monkeypatch):
    problem = simlib.problems.suite()["ellipsoid"]
    options = {"budget": 900, "seed": 1, "final_replications": 0, "checkpoint": path}
    solve(problem, **options, callback=lambda step: step.observations > 500)
    before, eigh = read_checkpoint(path), np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: eigh(matrix * (1 + 1e-12)))
    result = solve(problem, **options)
    assert any("went on from" in note for note in result.notes)
    assert read_checkpoint(path)[: len(before)].equals(before)
    assert len(before) < result.observations == len(read_checkpoint(path)) <= 900
    assert result.gap < problem.gap(before.x[0]) / 100


@pytest.fixture
def another_default(monkeypatch):
    monkeypatch.setattr(simlib.Auto, "search", lambda _, it: simlib.RandomSearch().search(it))


@pytest.mark.usefixtures("another_default")
@pytest.mark.parametrize("kind", ["choices", "integers", "reals", "failures"])
def test_the_releases_default_opens_with_none_of_its_code(kind, tmp_path):
    released = cases.recorded("checkpoints", cases.RELEASES[0])[name := f"default-{kind}"]
    finished = shutil.copy(cases.released_file(f"{name}-finished.jsonl"), tmp_path)
    result, calls = cases.checkpointed(name, finished)
    cases.assert_same_answer(cases.answer_in(result), released["answer"])
    assert calls == CHECKS

    unfinished = shutil.copy(cases.released_file(f"{name}-unfinished.jsonl"), tmp_path)
    before = read_checkpoint(unfinished).observation
    result, calls = cases.checkpointed(name, unfinished)
    assert calls - CHECKS == result.observations - released["stored"] > 0
    assert read_checkpoint(unfinished).observation[: len(before)].equals(before)
    assert cases.checkpointed(name, unfinished)[0] == result


def test_a_finished_file_of_the_release_is_converted_only_when_it_is_extended(tmp_path):
    original = cases.released_file("aha-finished.jsonl")
    path = tmp_path / shutil.copy(original, tmp_path)
    solve(cases.BOWL, simlib.AHA(), 300, checkpoint=path)
    assert path.read_bytes() == original.read_bytes()
    longer = solve(cases.BOWL, simlib.AHA(), 900, checkpoint=path)
    assert longer == solve(cases.BOWL, simlib.AHA(), 900, seed=1)
    assert b'"version": 4' in path.read_bytes()


def test_a_setting_that_is_newer_than_the_file_does_not_strand_it(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class OCBA(simlib.OCBA):
        novelty: bool = False

    OCBA.__qualname__ = "OCBA"
    path = shutil.copy(cases.released_file("ocba-finished.jsonl"), tmp_path)
    assert solve(cases.MANY, OCBA(n0=2), 250, checkpoint=path).x == 51
    with pytest.raises(ValueError, match="another solver"):
        solve(cases.MANY, OCBA(n0=2, novelty=True), 250, checkpoint=path)


def test_ask_and_tell_goes_on_with_new_trial_numbers(path):
    numbers = []
    for budget in (100, 250):
        with simlib.AskTell(BOWL.space, budget=budget, seed=1, checkpoint=path) as run:
            while trials := run.ask():
                for trial in trials:
                    numbers.append(trial.number)
                    run.tell(trial, bowl(trial.x, np.random.default_rng(trial.seed)))
    assert 200 < len(set(numbers)) == len(numbers) == run.result.observations <= 250

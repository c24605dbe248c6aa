import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from engine_support import BOWL, EVERY_SOLVER, SMALL_SPACE, bowl
from support import recorded

import simlib
from simlib import Choices, Integers, Mixed, Problem, Reals, solve
from simlib.engine.storage.earlier import checked_earlier

RNG = np.random.default_rng(1)
PAIRS = [((a, b), bowl((a, b), RNG)) for a in range(-6, 7, 3) for b in (-5, -2, 4) for _ in "123"]
TABLE = pd.DataFrame([(*x, y) for x, y in PAIRS], columns=["a", "b", "observation"])
BY_X = pd.DataFrame(PAIRS, columns=["x", "observation"])


@pytest.mark.parametrize(
    "earlier",
    [
        TABLE,
        TABLE[["observation", "b", "a"]].astype(float).assign(remark="none"),
        TABLE.rename(columns={"observation": "cost", "a": " A"}),
        BY_X,
        pd.read_csv(io.StringIO(BY_X.to_csv())),
        iter(PAIRS),
        PAIRS[::-1],
        [({"a": a, "b": b}, np.float64(y)) for (a, b), y in PAIRS],
        {x: [y for at, y in PAIRS if at == x] for x, _ in PAIRS},
    ],
    ids=range(9),
)
def test_every_form_gives_the_same_run(earlier):
    expected = solve(BOWL, simlib.AHA(), 100, seed=1, earlier=PAIRS)
    assert solve(BOWL, simlib.AHA(), 100, seed=1, earlier=earlier) == expected


@pytest.mark.parametrize("maximize", [False, True])
def test_ocba_pools_them_at_no_cost(maximize):
    problem, recorder = recorded(Problem(lambda x, rng: rng.normal(x), Choices([0, 1]), maximize))
    earlier = {x: np.random.default_rng(x).normal(x, size=50).tolist() for x in (0, 1)}
    result = solve(problem, simlib.OCBA(), 6, seed=1, earlier=earlier)
    assert (result.x, result.observations, len(recorder.calls)) == (maximize, 6, 6)
    assert result.mean == pytest.approx(np.mean(earlier[result.x] + recorder.at(result.x)))


@pytest.mark.parametrize(
    "solver",
    [None, simlib.Annealing(), simlib.PerturbationAnnealing(), simlib.Compass(), simlib.ISC()],
    ids=str,
)
def test_a_search_starts_at_their_best_and_not_at_their_luckiest(solver):
    problem, recorder = recorded(BOWL)
    lucky = [((3, -2), y) for y in RNG.normal(size=30)] + [((4, -1), -1.0)]
    steps = []
    solve(problem, solver, 200, seed=1, earlier=PAIRS + lucky, callback=steps.append)
    # COMPASS has enough observations of its start, and need not simulate it.
    start = steps[0].details["sampled"] if solver == simlib.Compass() else recorder.calls[0]
    assert start[0] == (3, -2)


@pytest.mark.parametrize("solver", EVERY_SOLVER, ids=str)
def test_neither_a_guarantee_nor_a_fresh_estimate_rests_on_them(solver):
    """They say, falsely, that a poor point is by far the best."""
    problem, recorder = recorded(Problem(bowl, SMALL_SPACE))
    options = {"seed": 1, "x0": (2, -2), "final_replications": 10}
    result = solve(
        problem, solver, 3000, earlier=[((5, -4), -50.0 - it) for it in range(40)], **options
    )
    assert result.mean == pytest.approx(np.mean([y for _, y in recorder.calls[-10:]]))
    assert result.x == (3, -2) or not result.guarantee_holds
    if solver is not None and not solver.pools_earlier:
        assert "left the 40 earlier observations out" in result.notes[0]
        assert abs(result.samples["mean"]).max() < 20


def test_a_checkpoints_table_starts_another_solver(tmp_path):
    failing = replace(BOWL, simulate=lambda x, rng: bowl(x, rng) / (x.a < 6))
    first = solve(failing, budget=300, seed=1, checkpoint=tmp_path / "c", on_failure="infeasible")
    second = solve(BOWL, simlib.AHA(), 30, seed=2, earlier=simlib.read_checkpoint(tmp_path / "c"))
    assert second.x == first.x
    assert second.notes == (
        f"began with {first.observations - first.failures} earlier observations",
    )


@pytest.mark.parametrize(
    ("earlier", "error", "words"),
    [
        ("old.csv", TypeError, "read_csv"),
        ([1.0, 2.0], TypeError, "pairs of x and observation"),
        ([((99, 0), 1), ((0, 99), 1)], ValueError, "earlier, pair 1: x .* outside.* None of"),
        ([((0, 0), 1), ((99, 0, 0), 1)], ValueError, "pair 2: x must have 2 entries"),
        ([((0, 0), 1), ((99, 0.5), 1)], ValueError, "pair 2: x must hold whole numbers"),
        ([((0, 0), 1), ((99, np.nan), 1)], ValueError, "pair 2: x must hold finite numbers"),
        ([((0, 0), 1), ((99, 0), "n/a")], TypeError, "pair 2: an observation must be"),
        ([((0, 0), "1,5")], TypeError, "pair 1: an observation must be a finite number"),
        (TABLE.assign(observation=[1.0] * 44 + [np.nan]), ValueError, "row 44: an observation"),
        (TABLE.drop(columns="b"), ValueError, r"It has \['a', 'observation'\]"),
        (solve(BOWL, simlib.AHA(), 50).samples, ValueError, "a row for each replication"),
    ],
    ids=range(11),
)
def test_bad_data_are_named_before_any_simulation(earlier, error, words):
    problem, recorder = recorded(BOWL)
    with pytest.raises(error, match=words):
        solve(problem, budget=100, earlier=earlier)
    assert not recorder.calls


@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize("solver", [None, simlib.KN(delta=1)], ids=str)
def test_the_seed_that_made_them_does_not_make_them_again(solver, common, tmp_path):
    problem, recorder = recorded(Problem(bowl, SMALL_SPACE))
    options = {"seed": 1, "common_random_numbers": common, "final_replications": 20}
    solve(problem, solver, 500, checkpoint=tmp_path / "run", **options)
    solve(problem, solver, 500, earlier=simlib.read_checkpoint(tmp_path / "run"), **options)
    assert len(set(recorder.calls)) == len(recorder.calls)


def test_columns_are_matched_to_variables_or_refused(tmp_path):
    unnamed = Problem(bowl, simlib.Integers([-9, -9], [9, 9]))
    numbered = TABLE.rename(columns={"a": "x1", "b": "x2"})[["x2", "x1", "observation"]]
    expected = solve(unnamed, simlib.AHA(), 50, seed=1, earlier=PAIRS)
    assert solve(unnamed, simlib.AHA(), 50, seed=1, earlier=numbered.assign(rep=1)) == expected
    with pytest.raises(ValueError, match="one for each variable"):
        solve(unnamed, budget=50, earlier=TABLE.rename(columns={"a": "rep"}))

    plane = Problem(bowl, simlib.Integers([-9, -9], [9, 9], names=["x", "y"]))
    solve(plane, budget=40, seed=1, checkpoint=tmp_path / "run")
    table = simlib.read_checkpoint(tmp_path / "run")
    result = solve(plane, budget=40, seed=2, earlier=table)
    assert f"began with {len(table)} earlier" in result.notes[0]


def length(x, rng):
    """Tells every x apart that these tests use, whatever its space."""
    return sum(map(ord, str(x))) + rng.normal(0, 0.01)


RULES = ["fifo", "spt", "edd"]
WIDE = Mixed(staff=Integers(1, 6), rule=Choices(RULES))
NARROWED = {
    "bounds": (Reals(-9, [9, 9]), Reals(0, [9, 9]), lambda x: min(x) >= 0),
    "whole bounds": (Integers(0, 9), Integers(0, 4), lambda x: x[0] <= 4),
    "a constraint": (Reals(0, [1, 1]), Reals(0, 1, [[1, 1]], [1]), lambda x: sum(x) <= 1),
    "a choice": (Choices(RULES), Choices(["edd", "fifo"]), lambda x: x != "spt"),
    "a number": (Choices([1, 0, 2]), Choices([2, 0]), lambda x: x != 1),
    "parts": (
        WIDE,
        Mixed(rule=Choices(["edd", "fifo"]), staff=Integers(1, 4)),
        lambda x: x.staff <= 4 and x.rule != "spt",
    ),
}


@pytest.mark.parametrize(("wide", "narrow", "is_inside"), NARROWED.values(), ids=NARROWED)
def test_rows_outside_a_narrowed_space_are_left_out(wide, narrow, is_inside, tmp_path):
    solve(Problem(length, wide), simlib.RandomSearch(), 300, seed=1, checkpoint=tmp_path / "run")
    table = simlib.read_checkpoint(tmp_path / "run")
    inside = table.x.map(is_inside)
    problem = Problem(length, narrow)
    expected = solve(problem, budget=30, seed=1, earlier=table[inside])
    note = (
        f"left out {sum(~inside)} of the {len(table)} earlier observations for lying outside the "
        f"space, beginning with row {inside.idxmin()}"
    )
    result = solve(problem, budget=30, seed=1, earlier=table)
    assert (result.x, result.mean) == (expected.x, expected.mean)
    assert result.notes == (note, *expected.notes)
    from_csv = pd.read_csv(io.StringIO(table.to_csv()))
    assert checked_earlier(from_csv, problem).notes == (note,)
    pairs = zip(table.x, table.observation, strict=True)
    assert checked_earlier(pairs, problem) == checked_earlier(table[inside], problem)


@pytest.mark.parametrize("choices", [RULES, [2, 0, 1], [(1, 2), (3, 4), (5, 6)]], ids=str)
def test_a_checkpoints_choices_are_matched_by_value_and_not_by_position(choices, tmp_path):
    old, new = Choices(choices), Choices(choices[:0:-1])
    solve(Problem(length, old), simlib.OCBA(), 30, seed=1, checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match="the one that its run had"):
        simlib.read_checkpoint(tmp_path / "run", new)
    kept = checked_earlier(simlib.read_checkpoint(tmp_path / "run", old), Problem(length, new))
    assert list(kept) == [0, 1]
    for point, own in kept.items():
        assert own == pytest.approx([length(new.value(point), RNG)] * 10, abs=0.1)


@pytest.mark.parametrize("blank", [None, np.nan, pd.NA, " "], ids=repr)
def test_an_empty_cell_is_not_a_dropped_choice_even_in_a_row_that_is_outside(blank):
    rules = pd.Series(["fifo", blank], dtype=object)
    table = pd.DataFrame({"staff": [1, 99], "rule": rules, "observation": 1.0})
    with pytest.raises(ValueError, match=r"row 1: x\.rule must be one of the choices"):
        checked_earlier(table, Problem(length, WIDE))


def test_each_observation_of_a_point_outside_is_counted():
    run = simlib.AskTell(Integers(0, 4), budget=10, earlier={1: [1, 2], 7: [1, 2, 3]})
    while not run.done:
        for trial in run.ask():
            run.tell(trial, RNG.normal())
    assert run.result.notes[0].startswith("left out 3 of the 5 earlier observations")

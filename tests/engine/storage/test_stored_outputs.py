"""Checkpoints and earlier data, with several outputs and on mixed spaces."""

import io
import itertools
import math
from dataclasses import replace

import pandas as pd
import pytest
from engine_support import CHECKS, Counted
from outputs_support import CheapestThatPasses, day, roster
from support import Recorder

import simlib
from simlib import Choices, Integers, Mixed, Problem, RandomSearch, Reals, read_checkpoint, solve
from simlib.engine.storage.earlier import checked_earlier

SHOP = Mixed(
    staff=Integers(1, 4),
    rates=Reals([0.1, 0.1], [2, 2], log=True, names=["day", "night"]),
    rule=Choices(["fifo", "3", 7]),
)


def shop(x, rng):
    cost = 10 * x.staff + round(sum(x.rates), 2) + (x.rule != "fifo")
    return day(x.staff, rng) | {"cost": round(cost, 2)}


def run(path, problem, budget=400, **options):
    options = {"final_replications": 200, "seed": 1, "checkpoint": path} | options
    return solve(problem, CheapestThatPasses(times=10), budget, **options)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.mark.parametrize("stop_at", [50, 170])
@pytest.mark.parametrize(
    "problem",
    [roster(), roster(maximize=True), replace(roster(), simulate=shop, space=SHOP)],
    ids=["list", "maximized", "mixed"],
)
def test_a_resumed_run_equals_an_unbroken_one(problem, stop_at, path):
    whole = solve(problem, budget=200, seed=1)
    for simulate in (Counted(problem.simulate, stop_at), rest := Counted(problem.simulate)):
        result = solve(replace(problem, simulate=simulate), budget=200, seed=1, checkpoint=path)
    assert (result, str(result)) == (whole, str(whole))
    assert rest.calls <= whole.observations - (stop_at - 1) + CHECKS


def test_a_run_with_vectorized_calls_and_retries_opens_as_it_ended(path):
    def days(staff, rng):
        return [day(it, rng) if rng.random() < 0.95 else None for it in staff]

    problem = roster(days, vectorized=True)
    first = run(path, problem, retries=4)
    assert first.failures > 0
    assert run(path, problem, retries=4) == first == run(None, problem, retries=4)


def test_an_extended_run_is_judged_on_new_replications_alone(path):
    solve(roster(), budget=100, seed=1, checkpoint=path)
    recorder = Recorder(day)
    result = solve(roster(recorder), budget=1000, seed=1, checkpoint=path)
    assert (result.x, result.feasible, result.replications) == (3, True, 400)
    assert len(recorder.calls) <= 900 + CHECKS
    fresh = [outputs["wait"] for _, outputs in recorder.calls[-400:]]
    assert result.outputs["wait"].value == pytest.approx(sum(fresh) / 400)


def test_ask_and_tell_keeps_outputs_between_programs(path):
    def opened():
        settings = {"objective": "cost", "constraints": {"served": (0.9, None)}}
        return simlib.AskTell(Choices([3]), budget=10, seed=1, checkpoint=path, **settings)

    for _ in range(10):
        with opened() as asking:
            for trial in asking.ask()[:1]:
                asking.tell(trial, {"cost": 1, "served": 1, "trial": trial.number})
    table = read_checkpoint(path)
    assert opened().result.outputs["trial"].value == table[table.stage == "final"].trial.mean()


@pytest.mark.parametrize(
    ("change", "words"),
    [({"objective": "wait"}, "another objective"), ({"level": 0.8}, "other constraints")],
)
def test_another_question_is_refused_but_can_use_the_observations(change, words, path):
    run(path, roster())
    with pytest.raises(ValueError, match=f"{words}.*earlier=simlib.read_checkpoint"):
        run(path, roster(**change))
    table, problem = read_checkpoint(path), roster(**change)
    kept = checked_earlier(table, problem)
    assert sum(map(sum, kept.values())) == pytest.approx(table[problem.objective].sum())


SPACES = [
    Reals([1, 1], [2, 2]),
    Reals([1, 1], [2, 2], log=True),
    Reals([1, 1], [2, 2], A=[[1, 1]], b=[3]),
    Reals([1, 1], [2, 2], A=[[1, 1]], b=[3.5]),
    Integers([1, 1], [2, 2], A=[[1, 1]], b=[3]),
    Reals([1, 1], [2, math.inf]),
    Mixed(a=Reals(1, 2), b=Choices(["x", "y"])),
    Mixed(a=Reals([1], [2]), b=Choices(["x", "y"])),
    Mixed(a=Integers(1, 2), b=Choices(["x", "y"])),
    Mixed(a=Reals(1, 2), b=Choices(["y", "x"])),
    Mixed(b=Choices(["x", "y"]), a=Reals(1, 2)),
]


class StaysPut(simlib.Solver):
    def search(self, search):
        yield simlib.Simulate([point := search.start()], 2)
        search.recommend(point, simlib.Tally([0]))


def test_a_checkpoint_opens_with_its_own_space_and_no_other(tmp_path):
    def solved(space, number):
        problem = Problem(lambda x, rng: rng.normal(), space)
        return solve(problem, StaysPut(), 2, seed=1, checkpoint=tmp_path / str(number))

    for number, space in enumerate(SPACES):
        assert solved(space, number) == solved(space, number)
    for number, other in itertools.permutations(range(len(SPACES)), 2):
        with pytest.raises(ValueError, match="another space"):
            solved(SPACES[other], number)


@pytest.mark.parametrize("name", ["cost", "served"])
def test_a_change_to_any_deciding_output_is_refused(name, path):
    def changed(staff, rng):
        outputs = day(staff, rng)
        return outputs | {name: 1 - outputs[name]}

    run(path, roster())
    with pytest.raises(ValueError, match=f"another simulator.*gives {name} = "):
        run(path, roster(changed))


def test_a_change_to_a_reported_output_draws_a_warning_unless_it_never_repeats(path):
    clock = itertools.count()

    def timed(hours):
        return lambda x, rng: day(x, rng) | {"seconds": next(clock), "hours": hours}

    first = run(path, roster(timed(8)))
    assert run(path, roster(timed(8))) == first
    [warning] = run(path, roster(timed(9))).warnings
    assert "'hours' has changed" in warning


@pytest.mark.parametrize("through_csv", [False, True])
@pytest.mark.parametrize("space", [None, SHOP], ids=["alone", "with its space"])
def test_the_table_has_every_variable_and_output_and_serves_as_earlier(space, through_csv, path):
    recorder = Recorder(lambda x, rng: shop(x, rng) | {"failure": 0.5, "staff": -1})
    problem = Problem(recorder, SHOP, objective="cost")
    solve(problem, RandomSearch(replications=2), 40, seed=1, checkpoint=path)
    table, (xs, rows) = read_checkpoint(path, space), zip(*recorder.calls, strict=True)
    assert list(map(repr, table.x)) == list(map(repr, xs))
    assert list(zip(table.staff, table.rates, table.rule, strict=True)) == list(xs)
    stored = table[["cost", "served", "wait", "output_failure", "output_staff"]]
    assert stored.to_numpy().tolist() == [list(row.values()) for row in rows]

    kept = table[table.rule != "3"]  # a CSV file cannot tell the text from the number
    if through_csv:
        kept = pd.read_csv(io.StringIO(kept.to_csv()))
    bounded = replace(problem, constraints={"served": (0.9, None), "failure": (None, 1)})
    pairs = [(x, outputs) for x, outputs in recorder.calls if x.rule != "3"]
    assert outputs_of(kept, bounded) == outputs_of(pairs, bounded) != {}


def outputs_of(earlier, problem):
    return {x: [y.outputs for y in ys] for x, ys in checked_earlier(earlier, problem).items()}


def test_choices_that_a_checkpoint_cannot_list_need_the_space(path):
    space = Mixed(stage=Integers(1, 2), rule=Choices([min, max]))
    problem = Problem(lambda x, rng: rng.normal(x.rule(x.stage, 0)), space)
    solve(problem, RandomSearch(), 100, seed=1, checkpoint=path)
    with pytest.raises(ValueError, match="give read_checkpoint the space"):
        checked_earlier(read_checkpoint(path), problem)
    table = read_checkpoint(path, space)
    assert set(table.rule) == {min, max}
    assert checked_earlier(table, problem).keys() == set(read_checkpoint(path).position)


ROWS = [{"cost": 30.0, "served": 1.0}, {"cost": 30.0, "served": 0.0}]


@pytest.mark.parametrize(
    "earlier",
    [
        [((3, 1), ROWS[0] | {"remark": "calm"}), ((3, 1), pd.Series(ROWS[1]))],
        {(3, 1): ROWS},
        pd.DataFrame(ROWS).assign(x2=1, x1=3, wait=math.nan),
        pd.DataFrame(ROWS).assign(x=[(3, 1)] * 2).rename(columns=str.upper),
        pd.DataFrame(ROWS).assign(a=3, b=1).rename(columns={"cost": "observation"}),
    ],
    ids=range(5),
)
def test_earlier_outputs_may_take_many_shapes(earlier):
    problem = replace(roster(), space=Integers([1, 1], [4, 4]))
    assert outputs_of(earlier, problem) == {(3, 1): ROWS[::-1]}


def test_earlier_outputs_decide_the_search_but_not_the_verdict():
    flattering = {1: [{"cost": 10, "served": 1}] * 5000}
    result = run(None, roster(), earlier=flattering)
    assert (result.x, result.feasible) == (1, False)


@pytest.mark.parametrize(
    ("earlier", "words"),
    [
        ([(3, 30.0)], "pair 1 .* not a mapping with the keys 'cost', 'served'"),
        ([(3, {"cost": 30, "wait": 1})], "pair 1 .* 'cost', 'wait', without 'served'"),
        ([(3, {"cost": 30, "served": math.nan})], "pair 1 .* the output 'served'"),
        (pd.DataFrame({"x": [3], "cost": [30]}), r"lacks \['served'\], and has \['x', 'cost'\]"),
        (run(None, roster()), "a Result keeps only their summaries"),
    ],
    ids=range(5),
)
def test_bad_earlier_outputs_are_named(earlier, words):
    with pytest.raises((TypeError, ValueError), match=words):
        run(None, roster(), earlier=earlier)


def test_other_earlier_outputs_make_another_run(path):
    run(path, roster(), earlier={3: ROWS[0]})
    with pytest.raises(ValueError, match="another earlier"):
        run(path, roster(), earlier={3: ROWS[1]})

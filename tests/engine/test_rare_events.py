"""Verdicts and intervals of whole runs, on outputs with rare bad days."""

import itertools
import math
import re

import numpy as np
import pytest
from support import Z, proportion_error

import simlib
from benchmarks import reliability
from simlib import Choices, Problem, solve
from simlib.core import inference


def is_at_most(flags, rate):
    return np.mean(flags) <= rate + Z * proportion_error(rate, len(flags))


@pytest.mark.parametrize("usually", reliability.USUALLY)
@pytest.mark.parametrize(("chance", "budget"), [(0.02, 50), (0.02, 250), (0.005, 400)])
def test_true_is_seldom_wrong(usually, chance, budget):
    assert is_at_most(reliability.wrong_verdicts(usually, chance, "random", budget, 50), 0.05)


@pytest.mark.parametrize(
    ("name", "stand_in", "chance", "budget"),
    [("ENOUGH_REPLICATIONS", 2, 0.02, 50), ("bad_day", lambda *_, **options: 0, 0.005, 400)],
)
def test_that_test_notices_a_weakened_rule(name, stand_in, chance, budget, monkeypatch):
    monkeypatch.setattr(inference, name, stand_in)
    assert not is_at_most(reliability.wrong_verdicts("noisy", chance, "fixed", budget, 100), 0.05)


@pytest.mark.parametrize(
    ("usually", "slope", "budget"), [("constant", 1, 400), ("noisy", 1, 400), ("zero", 0, 30)]
)
def test_the_defaults_interval_covers(usually, slope, budget):
    outputs = [reliability.BadDays(usually, 0.02) for _ in range(200)]
    covered = [
        reliability.covers(it, reliability.STAFF, budget, seed, slope)
        for seed, it in enumerate(outputs)
    ]
    assert is_at_most(np.logical_not(covered), 0.05)


def test_outages_that_are_common_elsewhere_may_still_be_rare_at_the_answer():
    def simulate(x, rng):
        return rng.normal(x) + 500 * (rng.random() < (0.3 if x else 0.02))

    results = [solve(Problem(simulate, Choices(range(5))), None, 400, seed=it) for it in range(150)]
    assert is_at_most([not it.interval[0] <= 10 <= it.interval[1] for it in results], 0.05)


def test_a_pole_at_the_edge_of_the_space_is_not_taken_for_an_outage():
    problem = Problem(lambda x, rng: rng.normal(x[0] + 2500 / x[0]), simlib.Integers(1, 1000))
    widths = [np.ptp(solve(problem, budget=400, seed=seed).interval) for seed in range(5)]
    assert np.median(widths) < 1.5 * 2 * 1.96 / math.sqrt(40)


@pytest.mark.parametrize("final", [0, 30])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_named_solvers_interval_covers_too(sign, final):
    def simulate(x, rng):
        return sign * (rng.normal(x) + 500 * (rng.random() < 0.02))

    problem, misses = Problem(simulate, Choices([0, 5, 10]), maximize=sign < 0), []
    for seed in range(150):
        result = solve(problem, simlib.OCBA(), 400, seed=seed, final_replications=final)
        misses.append(not result.interval[0] <= sign * (result.x + 10) <= result.interval[1])
    assert is_at_most(misses, 0.05)


def with_loss(draw, limit, space=(1, 2)):
    def simulate(x, rng):
        return {"cost": x, "loss": draw(x, rng)}

    return Problem(simulate, Choices(space), objective="cost", constraints={"loss": (None, limit)})


@pytest.mark.parametrize("budget", [100, 400])
def test_the_answer_and_its_verdict_do_not_depend_on_units(budget):
    def answers(unit):
        problem = with_loss(lambda x, rng: unit * (rng.random() < 0.12 / x), unit / 10, (1, 2, 9))
        return [
            (it.x, it.feasible) for it in (solve(problem, None, budget, seed=s) for s in range(9))
        ]

    assert answers(1.0) == answers(2.0**20) == answers(2.0**-20)


@pytest.mark.parametrize("draws", [1, 50])
@pytest.mark.parametrize("usual", [lambda x: 1, lambda x: 1 / x], ids=["the same", "by x"])
def test_nor_does_the_verdict_on_an_output_that_never_varies(usual, draws):
    def verdict(unit):
        problem = with_loss(lambda x, rng: unit * (usual(x) + (rng.random(draws)[0] < 0)), 2 * unit)
        return solve(problem, budget=400, seed=1).feasible

    assert len({verdict(unit) for unit in (1, 1000, math.pi, 1e-6)}) == 1


def test_only_a_bool_is_taken_for_a_yes_or_a_no():
    def verdict(kind, budget, limit):
        problem = with_loss(lambda x, rng: kind(rng.random() < 1e-9), limit)
        return solve(problem, budget=budget, seed=1).feasible

    assert (verdict(bool, 100, 0.1), verdict(float, 100, 0.1)) == (True, None)
    assert verdict(np.bool_, 400, 0.001) is None  # 160 clear days cannot show so small a chance


@pytest.mark.parametrize("days", [(0.99, 1.01), (1.5, 7.5, 4.0, 5.0), (0.0,)], ids=str)
def test_an_undecided_verdict_says_what_is_likely_and_what_would_settle_it(days):
    losses = itertools.cycle(days)  # so that every sample has the same mean
    problem = with_loss(lambda x, rng: next(losses) + 0 * rng.random(), 4.7, [1])
    result = solve(problem, budget=300, final_replications=100, seed=1)
    text = " ".join(str(result).split())
    assert result.feasible is None
    assert "suggest that x keeps loss <= 4.7" in text
    assert "could miss an event that comes in up to 3% of replications" in text
    needed = int(re.search(r"([\d,]+) (would|should) settle it", text)[1].replace(",", ""))
    assert solve(problem, budget=needed + 50, final_replications=needed, seed=1).feasible is True


def test_from_a_budget_of_250_the_default_keeps_enough_for_a_verdict():
    problem = with_loss(lambda x, rng: rng.normal(), 5)
    assert solve(problem, budget=250, seed=1).feasible is True
    study = simlib.compare(problem, simlib.Auto(), 249, runs=2, seed=1, progress=False)
    assert set(study.to_frame().verdict) == {"undecided"}


def test_so_it_does_when_it_retries_or_is_extended_a_little_at_a_time(tmp_path):
    flaky = with_loss(lambda x, rng: rng.normal() if rng.random() > 0.02 else math.nan, 5)
    assert solve(flaky, budget=300, retries=3, seed=1).feasible is True
    problem, options = with_loss(lambda x, rng: rng.normal(), 5), {"checkpoint": tmp_path / "c"}
    results = [solve(problem, budget=it, seed=1, **options) for it in range(200, 401, 50)]
    assert any("need over 350" in note for note in results[1].notes)
    assert results[-1].feasible is True


def test_the_search_widens_its_margin_for_a_bad_day():
    """At 2 the mean is 3 in both, but with outages 400 replications are unlikely to show it."""
    calm = with_loss(lambda x, rng: rng.normal(7 - 2 * x, 0.1), 5, (2, 20))
    risky = with_loss(
        lambda x, rng: rng.normal(5 - 2 * x, 0.1) + 200 * (rng.random() < 0.01), 5, (2, 20)
    )
    for problem, x in ((calm, 2), (risky, 20)):
        assert np.median([solve(problem, budget=1000, seed=seed).x for seed in range(9)]) == x


def test_an_outage_in_earlier_data_counts():
    problem = with_loss(lambda x, rng: rng.normal(1, 0.1), 2, [1])
    earlier = [(1, {"cost": 1, "loss": it}) for it in (1.0, 1.1, 900.0)]
    assert solve(problem, budget=300, seed=1).feasible is True
    assert solve(problem, budget=300, seed=1, earlier=earlier).feasible is None


def test_a_bool_is_still_one_when_its_checkpoint_is_opened(tmp_path):
    problem, options = (
        with_loss(lambda x, rng: rng.random() < 0.01, 0.2),
        {"budget": 100, "seed": 1},
    )
    first = solve(problem, **options, checkpoint=tmp_path / "c")
    assert first.feasible is True
    assert solve(problem, **options, checkpoint=tmp_path / "c") == first


@pytest.mark.parametrize(
    ("solver", "limit", "final"), [(None, 0.1, None), (None, 0.1, 300), (simlib.OCBA(), None, 300)]
)
def test_extending_a_run_never_leaves_fewer_final_replications(solver, limit, final, tmp_path):
    problem = with_loss(lambda x, rng: rng.random() < 0.2 / x, limit or 1, range(1, 9))
    problem = problem if limit else Problem(problem.simulate, problem.space, objective="loss")
    options = {"seed": 1, "checkpoint": tmp_path / "c"}
    counts = [solve(problem, solver, 500, final_replications=final, **options).replications]
    for budget in (510, 700, 900, 1300, 4000):
        result = solve(problem, solver, budget, **options)
        counts.append(result.replications)
    assert counts == sorted(counts)
    assert result.observations > 3900


@pytest.mark.parametrize("solver", [None, simlib.KN(delta=1)], ids=str)
def test_a_noisy_model_that_is_declared_noise_free_gets_a_warning_and_an_interval(solver):
    problem = Problem(lambda x, rng: rng.normal(x), Choices([0, 1]), noise_free=True)
    result = solve(problem, solver, 500, seed=1)
    assert "Remove noise_free=True" in result.warnings[0]
    assert 0 < result.interval[1] - result.interval[0] < math.inf
    assert not result.guarantee_holds


def test_nor_does_that_declaration_excuse_it_from_the_replications_for_a_verdict():
    noisy = with_loss(lambda x, rng: rng.normal(), 500)
    problem = Problem(
        noisy.simulate,
        noisy.space,
        objective="cost",
        constraints=noisy.constraints,
        noise_free=True,
    )
    assert solve(problem, budget=100, seed=1).feasible is None

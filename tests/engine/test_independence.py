"""Replications that are not independent are noticed, and those that are draw no warning."""

import itertools
import random
from random import seed as reseed

import numpy as np
import pytest
from scipy import stats

import simlib
from simlib import KN, Choices, Integers, Problem, problems, solve


def seeded_with(seed_from):
    return lambda x, rng: x + random.Random(seed_from(rng)).gauss(0, 1)


STUCK = {
    "fixed": seeded_with(lambda rng: 42),
    "rounded to zero": seeded_with(lambda rng: int(rng.random())),
    "from the key": seeded_with(lambda rng: int(rng.bit_generator.state["state"]["key"][0])),
    "a count": lambda x, rng: int(np.random.default_rng(7).poisson(50 + x)),
    "yes or no": lambda x, rng: np.random.default_rng(7).random() < x / 2,
}


@pytest.mark.parametrize("solver", [None, KN(delta=1)], ids=str)
@pytest.mark.parametrize("name", STUCK)
def test_a_seed_that_never_changes_is_noticed_and_voids_the_guarantee(name, solver):
    problem = Problem(STUCK[name], Choices([0, 1, 2]))
    result = solve(problem, solver, 200, seed=1, final_replications=9)
    [warning] = result.warnings
    assert "same seed" in warning
    assert "noise_free=True" in warning
    assert not result.guarantee_holds
    assert str(result).splitlines()[1].startswith("  WARNING")
    assert result._repr_html_().index("WARNING") < result._repr_html_().index(">x<")


@pytest.mark.parametrize("tenths", range(1, 21))
def test_a_declared_noise_free_model_gets_no_warning_but_a_reason(tenths):
    problem = Problem(lambda x, rng: x + tenths / 10, Choices([0, 1]), noise_free=True)
    result = solve(problem, budget=200, seed=1)
    assert (result.interval, result.warnings) == ((tenths / 10, tenths / 10), ())
    assert "declared noise-free" in result.notes[-1]
    assert solve(problem, KN(delta=0.1)).guarantee_holds


def test_an_interval_of_no_width_says_how_rare_an_event_it_may_have_missed():
    problem = Problem(lambda x, rng: 100 + x * rng.random(9).sum(), Choices([0, 1]))
    result = solve(problem, budget=400, seed=1, final_replications=200)
    assert (result.interval, result.warnings) == ((100, 100), ())
    assert f"up to {100 * stats.beta.ppf(0.95, 1, 200):.2g}% of replications" in str(result)


def with_own(kind):
    own, plain, counter = np.random.default_rng(1), random.Random(1), itertools.count()
    return {
        "a generator": lambda x, rng: own.normal(),
        "a generator beside rng": lambda x, rng: rng.normal() + own.normal(),
        "a Random beside rng": lambda x, rng: rng.normal() + plain.gauss(0, 1),
        "a counter as the seed": lambda x, rng: random.Random(next(counter)).random(),
    }[kind]


@pytest.mark.parametrize(
    "kind",
    ["a generator", "a generator beside rng", "a Random beside rng", "a counter as the seed"],
)
def test_randomness_that_workers_copy_is_noticed(kind):
    problem = Problem(with_own(kind), Choices(["a", "b"]))
    assert solve(problem, KN(delta=1), seed=1).warnings == ()
    result = solve(problem, KN(delta=1), seed=1, workers=2)
    assert "each worker has a copy" in result.warnings[0]
    assert not result.guarantee_holds
    study = simlib.compare(problem, KN(delta=1), runs=4, seed=1, workers=2, progress=False)
    assert "each worker has a copy" in study.warnings[0]


def test_a_generator_that_is_seeded_from_rng_or_left_alone_is_no_fault():
    plain, frozen = random.Random(), stats.norm()

    def simulate(x, rng):
        plain.seed(int(rng.integers(2**32)))
        return plain.gauss(0, 1) + frozen.rvs(random_state=rng)

    problem = Problem(simulate, Choices(["a", "b"]))
    assert solve(problem, KN(delta=1), seed=1, workers=2) == solve(problem, KN(delta=1), seed=1)


def test_a_study_warns_first_and_keeps_the_warning(tmp_path):
    problem = Problem(STUCK["fixed"], Choices([0, 1]), name="<b>")
    simlib.compare(problem, simlib.OCBA(), 50, runs=2, progress=False).save(tmp_path / "s")
    study = simlib.Study.load(tmp_path / "s")
    assert repr(study).startswith("WARNING: on <b>, replications of the same point never differ")
    assert "on &lt;b&gt;" in study._repr_html_()


def test_the_built_in_problems_draw_no_warning_in_a_thousand_runs():
    named = [problems.ten_systems(), problems.slippage(5, 0.5), problems.single_server()]
    named += [problems.schaffer(), problems.rosenbrock(0), problems.high_dimensional(5)]
    named += [problems.shared_servers(), *problems.suite().values()]
    solvers = itertools.cycle([None, simlib.RandomSearch(replications=2), None, simlib.Auto()])
    for seed, problem, solver in zip(range(1000), itertools.cycle(named), solvers):
        options = {"seed": seed, "common_random_numbers": seed % 3 == 0}
        assert solve(problem, solver, 10 + seed % 50, **options).warnings == (), (problem, seed)


@pytest.mark.parametrize(
    "simulate",
    [
        lambda x, rng: rng.random() < 0.02 + x[0] / 21,
        lambda x, rng: x[0] - 10 + rng.normal() > 0,
        lambda x, rng: int(rng.poisson(0.2 + abs(x[0] - 7))),
        lambda x, rng: 10 * abs(x[0] - 7) + int(rng.integers(3)),
    ],
    ids=["a coin", "a steep threshold", "a count", "a whole cost"],
)
def test_whole_numbers_that_vary_draw_no_warning(simulate):
    problem = Problem(simulate, Integers([0], [20]))
    for seed in range(150):
        solver = [None, simlib.AHA(), simlib.Annealing()][seed % 3]
        assert solve(problem, solver, 20 + 2 * seed, seed=seed).warnings == ()


def counting_runs():
    runs = itertools.count()
    return lambda x: random.seed(next(runs)) or random.gauss(0, 1)


def spawning():
    parent = np.random.SeedSequence(42)
    return lambda x, seed: np.random.default_rng(parent.spawn(1)[0]).normal()


@pytest.mark.parametrize(("make", "seeding"), [(counting_runs, "global"), (spawning, "seed")])
def test_setting_seeding_does_not_hide_a_model_that_still_seeds_itself(make, seeding):
    problem = Problem(make(), Choices(["a", "b"]), seeding=seeding)
    assert "each worker has a copy" in solve(problem, KN(delta=1), seed=1, workers=2).warnings[0]


RESEEDING = {
    "random": lambda x: random.seed(42) or random.random(),
    "an imported name": lambda x: reseed(42) or random.random(),
    "NumPy": lambda x: np.random.seed(0) or np.random.rand(),  # noqa: NPY002
    "by x": lambda x: random.seed(x) or random.random(),
    "many draws": lambda x: random.seed(1) or sum(random.random() for _ in range(2000 + 400 * x)),
    "only at the answer": lambda x: 9 * x if x else random.seed(7) or random.random(),
}


def with_real_noise(part, seeding):
    def simulate(x, source):
        rng = np.random.default_rng(source)
        return part(x) + rng.normal(0, 0.1)

    return Problem(simulate, Choices([2, 1, 0]), seeding=seeding)


@pytest.mark.parametrize("seeding", ["rng", "seed", "global"])
@pytest.mark.parametrize("name", RESEEDING)
def test_a_fixed_seed_behind_part_of_the_noise_is_noticed(name, seeding):
    problem = with_real_noise(RESEEDING[name], seeding)
    for _ in range(2):  # the second run finds the generator as the model leaves it
        assert "in the same way" in solve(problem, budget=200, seed=1).warnings[0]


def test_it_is_noticed_on_workers_and_in_a_study():
    problem = with_real_noise(lambda x: random.seed(42) or random.random(), "rng")
    assert "in the same way" in solve(problem, budget=200, seed=1, workers=2).warnings[0]
    study = simlib.compare(problem, simlib.OCBA(), 50, runs=2, progress=False)
    assert "in the same way" in study.warnings[0]


@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize(
    ("simulate", "seeding"),
    [
        (lambda x, seed: random.seed(seed) or random.random(), "seed"),
        (lambda x, rng: random.seed(int(rng.integers(10**5))) or random.random(), "rng"),
        (lambda x, rng: rng.normal() + (rng.random() < 0.5 and random.random()), "rng"),
    ],
)
def test_a_global_generator_that_moves_on_is_not_taken_for_reseeded(simulate, seeding, common):
    problem = Problem(simulate, Choices(range(8)), seeding=seeding)
    assert solve(problem, budget=500, seed=1, common_random_numbers=common).warnings == ()


def test_a_seed_that_changes_too_seldom_is_noticed():
    ticks = itertools.count()
    by_the_clock = Problem(seeded_with(lambda rng: next(ticks) // 7), Choices([0, 0.1]))
    each_call = Problem(
        lambda xs, rng: xs + np.random.default_rng(42).normal(size=len(xs)),
        Choices([0, 0.2]),
        vectorized=True,
    )
    for problem in (by_the_clock, each_call):
        result = solve(problem, KN(delta=0.2), seed=1)
        assert "equal an earlier one" in result.warnings[0]
        assert not result.guarantee_holds


def test_a_cost_that_varies_only_where_there_is_a_risk_draws_no_warning():
    def simulate(x, rng):
        return x[0] / 3 + 100 * max(0, rng.poisson(5) - x[0])

    problem = Problem(simulate, Integers([0], [100]))
    for seed, solver in itertools.product(range(30), [simlib.RandomSearch(), simlib.Annealing()]):
        assert solve(problem, solver, 100, seed=seed).warnings == ()


def test_fixed_data_may_be_drawn_from_a_generator_of_the_models_own():
    own, data = np.random.default_rng(0), []

    def simulate(x, rng):
        data.extend([] if data else own.random(10))
        return x + sum(data) + rng.normal()

    assert solve(Problem(simulate, Choices([0, 1])), budget=40, seed=1, workers=2).warnings == ()


@pytest.mark.parametrize("seed_with", [random.seed, np.random.RandomState(0).seed, int])
def test_a_model_that_takes_rng_for_a_seed_is_told_of_seeding(seed_with):
    with pytest.raises(simlib.SimulationError, match='seeding="seed"'):
        solve(Problem(lambda x, seed: seed_with(seed), Choices(["a", "b"])), budget=20)


def test_a_budget_in_the_solvers_place_and_a_tuple_taken_for_a_number_get_their_cures():
    for names in (None, ["staff"]):
        problem = Problem(lambda x, rng: x**2, Integers(0, 9, names=names))
        with pytest.raises(simlib.SimulationError, match=r"use x\[0\]"):
            solve(problem, budget=20)
    with pytest.raises(TypeError, match="write budget=100"):
        solve(problem, 100)


def test_a_model_that_takes_no_rng_is_told_of_seeding():
    with pytest.raises(TypeError, match=r'simulate\(x, rng\).*seeding="global"'):
        Problem(lambda x: random.random(), Choices(["a", "b"]))


def never_clearing(has_fixed_seed=False):
    waits = []

    def mean_wait(x):
        if has_fixed_seed:
            random.seed(42)
        waits.extend(random.expovariate(x[0]) for _ in range(20))
        return sum(waits) / len(waits)

    return mean_wait


@pytest.mark.parametrize("has_fixed_seed", [False, True])
def test_a_list_of_results_that_is_never_cleared_is_noticed(has_fixed_seed):
    problem = Problem(never_clearing(has_fixed_seed), Integers([1], [9]), seeding="global")
    assert "resembles the one before" in solve(problem, budget=300, seed=1).warnings[-1]


def test_a_constrained_output_that_carries_over_leaves_the_verdict_open():
    mean_wait = never_clearing()
    problem = Problem(
        lambda x: {"cost": x[0], "wait": mean_wait(x)},
        Integers([1], [9]),
        objective="cost",
        constraints={"wait": (None, 0.6)},
        seeding="global",
    )
    result = solve(problem, budget=300, seed=1)
    assert "resembles the one before" in result.warnings[0]
    assert result.feasible is None


def test_two_rare_events_in_a_row_are_no_sign_of_carrying_over():
    calls = itertools.count()
    problem = Problem(lambda x, rng: next(calls) in (150, 151), Choices(["a"]))
    assert solve(problem, budget=200, seed=1, final_replications=180).warnings == ()

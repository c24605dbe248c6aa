import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Z, proportion_error, recorded, runs_of

import simlib
from simlib import (
    AHA,
    ISC,
    LCRS,
    AnnealThenSelect,
    Compass,
    Integers,
    LocalOptimalityTest,
    Problem,
    solve,
    steps,
)
from simlib.problems import multimodal, normal_systems, singular
from simlib.solvers.lattice.allocation import AllocationRule

INF = math.inf
LOCAL = [Compass(), Compass(estimation="visited"), LCRS(sampler="coordinate"), AHA()]
EVERY_SOLVER = [
    *LOCAL,
    AHA(delta=1),
    ISC(),
    ISC(delta=1, local=AHA()),
    AnnealThenSelect(delta=1, n0=3),
    simlib.Annealing(),
    simlib.ConfidenceAnnealing(),
    simlib.ConstantTemperatureAnnealing(),
    simlib.HypothesisTestAnnealing(neighbourhood="all"),
    simlib.PerturbationAnnealing(neighbourhood="all"),
    simlib.RandomSearch(),
]


def bowl(centre, space, sd=1.0):
    return Problem(lambda x, rng: np.sum(np.subtract(x, centre) ** 2) + rng.normal(0, sd), space)


@pytest.mark.parametrize("solver", EVERY_SOLVER, ids=str)
@settings(max_examples=8)
@given(
    rows=st.lists(
        st.lists(st.sampled_from([-2, -0.3, 0, 0.1, 1, 3]), min_size=3, max_size=3),
        min_size=1,
        max_size=2,
    ),
    equality=st.booleans(),
    reach=st.sampled_from([4, 300]),
)
def test_no_solver_simulates_an_infeasible_point_or_overspends(solver, rows, equality, reach):
    A = np.array(rows + ([np.negative(rows[0])] if equality else []))
    b = A @ [1, 2, 1]
    problem, recorder = recorded(bowl((9, -9, 3), Integers([-reach] * 3, [reach] * 3, A, b)))
    result = solve(problem, solver, 250, seed=1)
    points = np.array([x for x, _ in recorder.calls])
    assert result.observations == len(points) <= 250
    assert points.dtype.kind == "i"
    assert (abs(points) <= reach).all()
    assert (points @ A.T <= b + 1e-9).all()


@pytest.mark.parametrize("solver", [Compass(), AHA(), LCRS(), Compass(delta=1)], ids=str)
def test_runs_on_the_singular_problem_end_at_true_local_minima(solver):
    problem = singular()
    for x in runs_of(problem, solver, 40_000, runs=12, at=[], workers=2)["x"]:
        neighbours = np.vstack([np.eye(4, dtype=int), -np.eye(4, dtype=int)]) + x
        assert problem.true_mean(x) <= min(map(problem.true_mean, neighbours))


@pytest.mark.parametrize("solver", LOCAL, ids=str)
@pytest.mark.parametrize(
    ("space", "centre", "best"),
    [
        (
            Integers([0] * 5, [99] * 5, [[1] * 5, [-1] * 5], [30, -30]),
            (1, 4, 7, 10, 13),
            (0, 3, 6, 9, 12),
        ),
        (Integers([0] * 3, [99] * 3, [[1] * 3], [12]), (2, 4, 9), (1, 3, 8)),
        (Integers([0] * 3, [INF] * 3, [[2, 3, 5], [-2, -3, -5]], [61, -61]), (4, 6, 7), (4, 6, 7)),
        (Integers([-INF] * 2, [INF] * 2), (-700, 2500), (-700, 2500)),
        (Integers([5, -INF], [INF, 0]), (0, -90), (5, -90)),
    ],
    ids=["exact budget", "binding budget", "prices", "unbounded", "partly bounded"],
)
def test_they_reach_the_optimum_of_awkward_spaces(solver, space, centre, best):
    assert solve(bowl(centre, space, 0.3), solver, 20_000, seed=1).x == best


@pytest.mark.parametrize("estimation", ["visited", "active", "least", "new"])
def test_each_iteration_simulates_its_estimation_set_up_to_n_k(estimation):
    problem, recorder = recorded(bowl((3, 3), Integers([0, 0], [30, 30]), sd=5))
    run = steps(problem, LCRS(estimation=estimation, prune_every=1), 3000, seed=1, x0=(20, 25))
    incumbent, visited, idled = next(run).x, {(20, 25)}, False
    for k, step in enumerate(run, start=1):
        sampled, estimated = (set(step.details[name]) for name in ("sampled", "estimated"))
        visited |= sampled
        near = {y for y in visited if math.dist(y, incumbent) == 1}
        least = {(20, 25), incumbent} | near | sampled
        exact = {"visited": visited, "least": least, "new": {incumbent} | sampled}
        assert (
            estimated == exact[estimation] if estimation in exact else least <= estimated <= visited
        )
        assert step.details["region"].contains(list(sampled)).all()
        assert min(len(recorder.at(x)) for x in estimated) >= step.details["needed"]
        idled = idled or step.details["needed"] != max(5, math.ceil(5 * math.log(k) ** 1.01))
        assert k > 5 or not idled
        incumbent = min(estimated, key=lambda x: np.mean(recorder.at(x)))
        assert step.x == incumbent


@pytest.mark.parametrize(
    "solver", [*LOCAL, AHA(delta=1), ISC(), AnnealThenSelect(delta=1)], ids=str
)
@pytest.mark.parametrize(
    "space", [Integers(2, 2), Integers(0, 9), Integers([0, 4], [9, 4])], ids=repr
)
def test_flat_noiseless_and_tiny_problems_end_properly(solver, space):
    flat = solve(Problem(lambda x, rng: 1.0, space), solver, 2000, seed=1)
    assert (flat.mean, flat.observations <= 2000) == (1, True)
    assert (
        solve(Problem(lambda x, rng: -abs(x[0] - 2), space, True), solver, 2000, seed=1).x[0] == 2
    )


@pytest.mark.parametrize("solver", [AHA(), AHA(replications=lambda k: 1 + np.log(k))], ids=str)
def test_a_converged_run_spends_its_budget_without_idling(solver):
    run = list(steps(bowl((1, 1), Integers([0, 0], [2, 2])), solver, 200_000, seed=1))
    assert run[-1].observations > 150_000
    assert len(run) < 1000


def test_constant_replications_finish_when_nothing_is_left_to_learn():
    result = solve(bowl((1, 1), Integers([0, 0], [2, 2])), Compass(replications=2), 10**6, seed=1)
    assert (result.stop_reason, result.observations <= 18) == ("finished", True)


@pytest.mark.parametrize("schedule", [5, lambda k: min(k, 5)], ids=["constant", "capped"])
def test_a_schedule_that_has_stopped_growing_does_not_inflate_the_iteration_count(
    schedule, monkeypatch
):
    """New points now and then keep such a search going, and each idle iteration skips k ahead."""
    target = AllocationRule._target

    def bounded_target(rule, k):
        assert k.bit_length() < 100  # or else its digits alone soon fill the memory
        return target(rule, k)

    monkeypatch.setattr(AllocationRule, "_target", bounded_target)
    problem = bowl([0] * 5, Integers([-5] * 5, [5] * 5))
    assert solve(problem, AHA(replications=schedule), 20_000, seed=1).stop_reason == "finished"


def test_every_part_can_be_replaced():
    problem, recorder = recorded(bowl((3, 3), Integers([0, 0], [30, 30]), sd=0.1))
    solver = LCRS(
        region=lambda incumbent, visited: (np.eye(2), incumbent + 1),
        sampler=lambda region, count, rng: simlib.solvers.lattice.samplers.coordinate(
            region, count, rng
        ),
        estimation=lambda known: known.visited[-1:],
        replications=lambda k: k,
    )
    assert solve(problem, solver, 2000, seed=1, x0=(9, 9)).x == (3, 3)
    assert max(max(x) for x, _ in recorder.calls) <= 10


@pytest.mark.parametrize("sds", [(1, 1), (0.3, 2), (2, 0.3)], ids=str)
@pytest.mark.parametrize("improvement", [0, 1])
def test_the_local_test_keeps_both_error_rates(improvement, sds):
    # The hardest cases: every neighbour ties, or one is better by exactly delta.
    def simulate(x, rng):
        mean = -improvement if x == (1, 0) else 9 * improvement * any(x)
        return rng.normal(mean, sds[any(x)])

    problem, runs = Problem(simulate, Integers([-1, -1], [1, 1])), 800
    test = LocalOptimalityTest(delta=1, alpha=0.1, n0=8)
    passes = np.mean([solve(problem, test, x0=(0, 0), seed=s).x == (0, 0) for s in range(runs)])
    assert (passes if improvement else 1 - passes) < 0.1 + Z * proportion_error(0.1, runs)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: LCRS(region="ball"), "region"),
        (lambda: AHA(estimation="active"), "estimation"),
        (lambda: Compass(prune_every=0), "prune_every"),
        (lambda: ISC(shares=(0.6, 0.6)), "shares"),
        (lambda: solve(multimodal(), ISC(), 50), "budget is too small"),
        (lambda: solve(multimodal(), LocalOptimalityTest(delta=1)), "x0"),
        (lambda: solve(multimodal(), AnnealThenSelect(delta=1), 3), "budget"),
        (lambda: solve(normal_systems([1, 2]), AHA(), 99), "can handle this problem: .*KN"),
        (lambda: solve(bowl(0, Integers(0, INF)), ISC(), 999), "can handle this problem: AHA"),
        (lambda: solve(bowl(0, Integers(0, INF)), simlib.Annealing(), 99), 'use "lattice"'),
        (lambda: solve(multimodal(), AHA(sampler=lambda *_: [(-1, 0)]), 99), "sampler"),
    ],
)
def test_bad_settings_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_anneal_then_select_fits_its_shortlist_to_a_small_budget_and_walks_an_endless_space():
    result = solve(
        bowl((3, 3), Integers([-INF] * 2, [INF] * 2)), AnnealThenSelect(delta=0.01), 200, seed=1
    )
    assert result.samples["shortlisted"].sum() == 100 // 20
    assert result.observations == 200

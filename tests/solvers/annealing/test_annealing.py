import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import Z, proportion_error, recorded, runs_of, standard_error

import simlib
from simlib import Annealing, Choices, Integers, Problem, solve, steps
from simlib.problems import normal_systems, ten_systems
from simlib.solvers.annealing.argmin import ArgminTracker
from simlib.solvers.annealing.cooling import accepts
from simlib.solvers.annealing.neighbourhoods import Neighbourhood

# Measured by a separate implementation, over 4,000 runs.
ITERATIONS = [1_000, 5_000, 20_000, 50_000, 100_000, 196_000]
REFERENCE = {
    "best_mean": [0.327, 0.481, 0.705, 0.856, 0.941, 0.989],
    "most_visited": [0.310, 0.453, 0.640, 0.776, 0.881, 0.948],
}


@pytest.mark.parametrize("estimator", REFERENCE)
def test_the_reference_convergence_table_reproduces(estimator):
    budgets, runs = [2 * (k + 1) for k in ITERATIONS], 2000
    solver = Annealing(estimator=estimator)
    options = {"runs": runs, "seed": 1, "at": budgets, "workers": 2, "progress": False}
    curve = simlib.compare(ten_systems(), solver, budgets[-1], **options).curves()["p_correct"]
    for ours, theirs in zip(curve, REFERENCE[estimator], strict=True):
        assert abs(ours - theirs) < Z * proportion_error(theirs, runs, 4000)


def test_the_readable_solver_meets_the_table_too():
    correct = runs_of(ten_systems(), Annealing(), 2002, runs=400, compiled=False)["correct"]
    assert abs(correct.mean() - 0.327) < Z * proportion_error(0.327, 400, 4000)


@pytest.mark.parametrize("estimator", REFERENCE)
def test_each_step_follows_from_all_the_observations_before_it(estimator):
    problem, recorder = recorded(ten_systems())
    seen, visits, current = defaultdict(list), Counter([4]), 4
    for k, step in enumerate(steps(problem, Annealing(estimator=estimator), 400, seed=1, x0=4)):
        (x, at_x), (z, at_z) = recorder.calls[2 * k :]
        seen[x].append(at_x)
        seen[z].append(at_z)
        means = {system: np.mean(values) for system, values in seen.items()}
        assert x == current != z == step.details["candidate"]
        assert step.details["rise"] == pytest.approx(means[z] - means[x])
        assert step.details["temperature"] == pytest.approx(1 / math.log(10 + k))
        assert step.details["moved"] or means[z] > means[x]
        current = z if step.details["moved"] else x
        visits[current] += 1
        score = means.get if estimator == "best_mean" else lambda system: -visits[system]
        assert step.x == min(sorted(means), key=score)


def test_without_noise_the_visits_follow_boltzmanns_law():
    costs, runs = np.array([0.0, 0.3, 0.5, 1.0]), 30
    problem = normal_systems(costs, 0)
    results = [solve(problem, Annealing(cooling=0.4), 2000, seed=seed) for seed in range(runs)]
    shares = np.array([result.samples["visits"] / 1001 for result in results])
    law = np.exp(-costs / 0.4) / np.exp(-costs / 0.4).sum()
    for share, expected in zip(shares.T, law, strict=True):
        assert abs(share.mean() - expected) < Z * standard_error(share)


def test_uphill_moves_are_accepted_with_the_metropolis_probability():
    rng, p = np.random.default_rng(1), math.exp(-0.3 / 0.5)
    share = np.mean([accepts(0.3, 0.5, rng) for _ in range(20_000)])
    assert abs(share - p) < Z * proportion_error(p, 20_000)
    assert accepts(0, 0, rng)
    assert not accepts(1e-9, 0, rng)


def test_replications_may_grow_with_the_iteration():
    run = steps(ten_systems(), Annealing(replications=lambda k: k + 0.5), 21)
    assert [step.observations for step in run] == [2, 6, 12, 20]


def test_it_descends_a_lattice():
    bowl = Problem(
        lambda x, rng: (x[0] - 3) ** 2 + (x[1] + 7) ** 2 + rng.normal(),
        Integers([-20] * 2, [20] * 2),
    )
    assert solve(bowl, Annealing(neighbourhood="lattice"), 5000, seed=1).x == (3, -7)


@pytest.mark.parametrize(
    ("space", "rule", "point", "expected"),
    [
        (Choices(["a", "b", "c", "d"]), "all", 1, [0, 2, 3]),
        (Choices(["a", "b", "c", "d"]), "line", 0, [1]),
        (Choices(["a", "b", "c", "d"]), "ring", 0, [1, 3]),
        (Choices(["a", "b"]), "ring", 0, [1]),
        (Choices(["a", "b", "c", "d"]), lambda x: ["d", x, "b", "d"], 0, [1, 3]),
        (Integers(2, 5), "ring", (5,), [(2,), (4,)]),
        (Integers(2, 4), "all", (3,), [(2,), (4,)]),
        (Integers([0, 0], [3, 3], [[1, 1]], [2]), "lattice", (1, 1), [(0, 1), (1, 0)]),
        (Integers(0, 5), lambda x: [[x[0] - 2], [x[0] + 2], [0]], (4,), [(0,), (2,)]),
    ],
)
def test_neighbours_are_the_right_ones_and_equally_likely(space, rule, point, expected):
    neighbourhood, rng = Neighbourhood(space, rule), np.random.default_rng(1)
    counts = Counter(neighbourhood.propose(point, rng) for _ in range(600))
    assert sorted(counts) == expected
    assert rule == "all" or neighbourhood.of(point) == expected
    assert len(expected) == 1 or stats.chisquare(list(counts.values())).pvalue > 0.001


def test_a_dead_end_finishes_the_run():
    result = solve(ten_systems(), Annealing(neighbourhood=lambda x: [x + 1], cooling=1e9), 99, x0=8)
    assert (result.observations, result.stop_reason) == (5, "finished")


def test_a_schedule_that_fails_later_keeps_the_result_so_far():
    with pytest.raises(ValueError, match="cooling") as caught:
        solve(ten_systems(), Annealing(cooling=lambda k: 10 - k), 100)
    assert caught.value.result.observations == 24


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(-5, 5)), min_size=1, max_size=200))
def test_the_argmin_tracker_agrees_with_a_scan(posts):
    ranking, scores = ArgminTracker(), {}
    for point, score in posts:
        ranking.update(point, score)
        scores[point] = score
        assert ranking.argmin() == min(sorted(scores), key=scores.get)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"estimator": "best"}, "estimator"),
        ({"cooling": -1}, "cooling"),
        ({"cooling": lambda k: 1 - k}, r"cooling\(2\)"),
        ({"replications": 0}, "replications"),
        ({"replications": lambda k: -1.5}, r"replications\(0\)"),
        ({"neighbourhood": "grid"}, "neighbourhood"),
        ({"neighbourhood": lambda x: [11]}, "no feasible neighbour"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(ValueError, match=words):
        solve(ten_systems(), Annealing(**settings), 100)

import math

import numpy as np
import pytest
from scipy import stats
from support import Z, proportion_error, recorded, runs_of, standard_error

from simlib import Choices, HypothesisTestAnnealing, Integers, Problem, Reals, solve, steps
from simlib.problems import rosenbrock, schaffer
from simlib.solvers.annealing.hypothesis_test import cauchy_move

REFERENCE_RUNS = 300


@pytest.mark.parametrize(
    ("problem", "test", "replications", "distance", "observations"),
    [
        (rosenbrock(0.01), None, 1, 0.131, 3_300),
        (rosenbrock(0.01), None, 10, 0.100, 33_800),
        (rosenbrock(0.01), "pooled", 10, 0.099, 33_400),
        (rosenbrock(0.05), "pooled", 10, 0.137, 33_100),
        (rosenbrock(0.05), None, 10, 0.135, None),
        (rosenbrock(0.05), "pooled", 20, 0.137, 61_700),
        (schaffer(0.01), "pooled", 20, 0.029, 62_800),
        (schaffer(0.01), None, 20, 0.028, None),
        (schaffer(0.01), None, 1, 0.051, 3_200),
    ],
)
def test_the_reference_table_reproduces(problem, test, replications, distance, observations):
    runs, solver = 1200, HypothesisTestAnnealing(test=test, replications=replications)
    table = runs_of(problem, solver, 10**6, runs=runs, at=[], workers=2)
    both = math.sqrt(1 + runs / REFERENCE_RUNS)
    points = np.array(table["x"].tolist())
    if problem.name.startswith("Rosenbrock"):
        distances = np.linalg.norm(points - 1, axis=1)
        assert abs(distances.mean() - distance) < Z * standard_error(distances) * both
    else:  # the reference is a median
        below = np.mean(np.linalg.norm(points, axis=1) < distance)
        assert abs(below - 0.5) < Z * proportion_error(0.5, runs, REFERENCE_RUNS)
    used = table["observations"]
    assert observations is None or abs(used.mean() - observations) < Z * standard_error(used) * both


def p_value(test, one, other):
    if test == "pooled":
        return stats.ttest_ind(one, other).pvalue
    variances = 2 * 0.3**2 if test == "known_variance" else np.var([one, other], 1, ddof=1).sum()
    return 2 * stats.norm.sf(abs(np.mean(one) - np.mean(other)) / math.sqrt(variances / len(one)))


@pytest.mark.parametrize("test", ["pooled", "large_sample", "known_variance"])
def test_a_run_follows_the_papers_eight_steps(test):
    problem, recorder = recorded(schaffer(0.3))
    settings = {"replications": 4, "initial_points": 5, "moves_per_temperature": 3, "patience": 4}
    sd = 0.3 if test == "known_variance" else None
    solver = HypothesisTestAnnealing(test=test, sd=sd, alpha=0.2, **settings)
    run = list(steps(problem, solver, 10**5, seed=1))
    samples = np.reshape([y for _, y in recorder.calls], (-1, 4))
    means = samples.mean(axis=1)
    held = best = means[:5].argmin()
    first_temperature = (means[:5].min() - means[:5].max()) / math.log(0.1)
    moves, gains = 0, [-1]
    for index, step in list(enumerate(run))[5:]:
        assert step.details["temperature"] == pytest.approx(first_temperature * 0.9 ** (moves // 3))
        assert step.details["significant"] == (p_value(test, samples[held], samples[index]) < 0.2)
        if not step.details["significant"] or means[index] < means[held]:
            assert step.details["moved"] == step.details["significant"]
        held = index if step.details["moved"] else held
        if means[held] < means[best]:
            best = held
            gains.append(moves // 3)
        moves += step.details["significant"]
        assert step.x == recorder.calls[4 * best][0]
    assert moves == 3 * (gains[-1] + 1 + 4) < len(run) - 5


def test_moves_have_the_law_of_redrawn_cauchy_steps():
    rng = np.random.default_rng(1)
    ours = [cauchy_move(0.9, 0, 1, 0.1, u) for u in rng.random(5000)]
    redrawn = [x for x in 0.9 + 0.1 * rng.standard_cauchy(8000) if 0 <= x <= 1]
    assert stats.ks_2samp(ours, redrawn).pvalue > 0.001


@pytest.mark.parametrize("space", [Reals(0, 1), Integers(0, 9), Choices(["a", "b", "c"])], ids=repr)
def test_on_a_flat_objective_only_the_budget_ends_the_test(space):
    flat = Problem(lambda x, rng: 1.0, space)
    assert solve(flat, HypothesisTestAnnealing(), 20_000).stop_reason == "budget"
    assert solve(flat, HypothesisTestAnnealing(test=None)).observations == 10 * (20 + 30 * 50)


def test_equal_bounds_stay_fixed_while_the_other_variable_is_optimized():
    problem, recorder = recorded(Problem(lambda x, rng: (x[1] - 0.3) ** 2, Reals([2, 0], [2, 1])))
    result = solve(problem, HypothesisTestAnnealing(replications=2), 5000, seed=1)
    assert result.x == pytest.approx((2, 0.3), abs=0.01)
    assert all(x[0] == 2 and 0 <= x[1] <= 1 for x, _ in recorder.calls)


def test_a_one_point_space_of_reals_finishes():
    result = solve(
        Problem(lambda x, rng: rng.normal(), Reals(1, 1)), HypothesisTestAnnealing(), 999
    )
    assert (result.x, result.stop_reason) == ((1.0,), "finished")


def test_it_works_on_a_lattice():
    bowl = Problem(
        lambda x, rng: (x[0] - 3) ** 2 + x[1] ** 2 + rng.normal(), Integers([-9] * 2, [9] * 2)
    )
    assert solve(bowl, HypothesisTestAnnealing(), 30_000, seed=1).x == (3, 0)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"replications": 1}, "replications must be at least 2"),
        ({"test": "t"}, "test must be"),
        ({"test": "known_variance"}, "sd must be given"),
        ({"sd": 1}, "sd must be given"),
        ({"alpha": 1}, "alpha"),
        ({"cooling_rate": 1}, "cooling_rate"),
        ({"patience": 0}, "patience"),
        ({"step": 0}, "step"),
        ({"step": [1, 2, 3]}, "step must have"),
        ({"neighbourhood": "ring"}, "neighbourhood is for discrete"),
    ],
)
def test_bad_settings_are_named_before_any_simulation(settings, words):
    problem, recorder = recorded(rosenbrock())
    with pytest.raises(ValueError, match=words):
        solve(problem, HypothesisTestAnnealing(**settings), 999)
    assert not recorder.calls

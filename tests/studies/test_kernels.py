"""Fed the same random numbers, a kernel and its readable solver must do the very same thing."""

import dataclasses
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import drive

from simlib import (
    KN,
    OCBA,
    Annealing,
    Choices,
    GeometricCooling,
    HypothesisTestAnnealing,
    LogarithmicCooling,
    Rinott,
)
from simlib.problems import normal_systems, rosenbrock, schaffer, ten_systems
from simlib.studies import compiled

systems = st.lists(
    st.tuples(st.sampled_from([0.0, 0.1, 0.7, -1.0]), st.sampled_from([0.0, 0.5, 1.0, 3.0])),
    min_size=2,
    max_size=6,
)
solvers = st.one_of(
    st.builds(
        Annealing,
        estimator=st.sampled_from(["best_mean", "most_visited"]),
        cooling=st.sampled_from(
            [LogarithmicCooling(), GeometricCooling(2, 0.99), 0, 0.5, lambda k: 3 / (1 + k)]
        ),
        replications=st.integers(1, 3),
    ),
    st.builds(KN, delta=st.sampled_from([0.3, 1]), n0=st.integers(2, 8)),
    st.builds(OCBA, n0=st.integers(2, 8), increment=st.integers(1, 30)),
)


def in_step(problem):
    """The problem with common random numbers: every system's n-th variate is the same."""
    systems, variates, taken = problem.simulate, [], Counter()

    def simulate(x, rng):
        taken[x] += 1
        if taken[x] > len(variates):
            variates.append(rng.standard_normal())
        return systems.means[x - 1] + systems.sds[x - 1] * variates[taken[x] - 1]

    return dataclasses.replace(problem, simulate=simulate)


def assert_twins(problem, solver, budget, marks, seeds, common=False):
    rngs = [np.random.default_rng(seed) for seed in seeds]
    outcomes = compiled.compiled_runs(problem, solver, budget, marks, common, rngs)
    for seed, outcome in zip(seeds, outcomes, strict=True):
        rng = np.random.default_rng(seed)
        search, path, finished = drive(
            in_step(problem) if common else problem, solver, budget or math.inf, rng
        )
        point, tally, _ = search.recommendation
        assert (outcome.point, outcome.replications) == (point, tally.count)
        assert (outcome.observations, outcome.finished) == (max(path), finished)
        assert outcome.mean == pytest.approx(problem.sign * tally.mean, abs=1e-12)
        reached = [max((spent for spent in path if spent <= m), default=None) for m in marks]
        assert outcome.path == [path.get(spent) for spent in reached]


@pytest.mark.parametrize("window", [37, 2**17])
@pytest.mark.parametrize("kind", [Annealing, KN, OCBA])
@given(data=st.data())
def test_kernels_match_their_solvers(kind, window, data):
    means, sds = zip(*data.draw(systems), strict=True)
    if kind is KN and any(sds):  # its kernel is not used for a mixture of noisy and exact systems
        sds = [sd or 1 for sd in sds]
    problem = normal_systems(means, sds, maximize=data.draw(st.booleans()))
    solver = data.draw(solvers.filter(lambda solver: type(solver) is kind))
    budget = data.draw(st.integers(48, 700))
    marks = sorted(data.draw(st.sets(st.integers(1, budget), max_size=6)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "_WINDOW", window)
        assert_twins(problem, solver, budget, marks, [budget, budget + 1])


@pytest.mark.parametrize(
    ("solver", "budget"),
    [(Annealing(), 200_002), (KN(delta=0.1), None), (OCBA(), 140_001)],
    ids=str,
)
def test_they_still_match_at_the_lessons_scale(solver, budget):
    assert_twins(ten_systems(), solver, budget, [1000, 135_000], [1])


def test_kn_matches_with_common_random_numbers():
    assert_twins(ten_systems(), KN(delta=0.1, n0=10), None, [500, 2000], range(5), common=True)
    assert not compiled.has_kernel(ten_systems(), Annealing(), 99, common=True)


@given(
    st.sampled_from([rosenbrock, schaffer]),
    st.sampled_from([0, 0.01, 1]),
    st.sampled_from(
        [
            {},
            {"test": None, "replications": 1},
            {"test": "large_sample", "alpha": 0.3},
            {"test": "known_variance", "sd": 0.05},
        ]
    ),
    st.fixed_dictionaries(
        {"initial_points": st.integers(1, 6), "moves_per_temperature": st.integers(1, 8)},
        optional={
            "patience": st.sampled_from([None, 1, 3]),
            "temperature": st.sampled_from([0, 0.1]),
            "step": st.just((0.05, 2)),
        },
    ),
    st.integers(10, 1500),
)
def test_the_hypothesis_test_kernel_matches_its_solver(surface, noise, test, settings, budget):
    solver = HypothesisTestAnnealing(**test, **settings)
    assert_twins(surface(noise), solver, budget, [1, budget // 2, budget], [budget])


def test_anything_unusual_is_left_to_the_readable_solver():
    class Variant(Annealing):
        pass

    ten = ten_systems()
    assert compiled.has_kernel(ten, Annealing(), 99, False)
    assert not compiled.has_kernel(
        dataclasses.replace(ten, space=Choices([2, 5])), Annealing(), 99, False
    )
    for solver in (Variant(), Annealing(neighbourhood="ring"), Rinott(delta=1)):
        assert not compiled.has_kernel(ten, solver, 99, False)

"""From Python 3.14, an annotation may name something that is imported only for a type checker."""

import functools
import sys

import pytest

import simlib

pytestmark = pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are eager")


def simulators():
    def simulate(x: Design, rng: Generator) -> functools.absent:  # noqa: F821
        return x + rng.normal(0, 0.1)

    class Model:
        def __call__(self, x: Design, rng: Generator):  # noqa: F821
            return simulate(x, rng)

    return simulate, functools.partial(simulate), Model(), Model().__call__


@pytest.mark.parametrize("seeding", ["rng", "global"])
def test_a_simulators_annotations_are_not_evaluated(seeding):
    for simulate in simulators():
        problem = simlib.Problem(simulate, simlib.Choices([2, 1]), seeding=seeding)
        assert simlib.solve(problem, budget=30, seed=1).x == 1
        with pytest.raises(TypeError, match=r"callable as true_mean\(x\)"):
            simlib.Problem(simulate, problem.space, true_mean=simulate)


def test_nor_are_they_on_the_way_to_a_worker():
    for simulate in simulators():
        problem = simlib.Problem(simulate, simlib.Choices([2, 1]))
        assert simlib.solve(problem, budget=30, seed=1, workers=2).x == 1

"""A statistical test that a point is a local optimum."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simlib.core.problem import Problem
from simlib.core.solver import Requests, Search
from simlib.solvers.selection.base import IndifferenceZone, simulate_and_pool
from simlib.solvers.selection.kn import h_squared
from simlib.spaces import Integers, Point


@dataclass(frozen=True, kw_only=True)
class LocalOptimalityTest(IndifferenceZone):
    """Compare `x0` with its neighbours: the result is `x0` if it passes, else a better neighbour.

    A local optimum passes with probability at least 1 − alpha. A point with a neighbour that is
    better by `delta` fails with that probability. After Xu, Nelson and Hong (2010), known to us
    through standard accounts.

    Args:
        delta: The smallest improvement that is worth detecting.
        alpha: The accepted probability of each of the two errors.
        n0: Observations of each point from which the variances are estimated.
    """

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        return None if isinstance(problem.space, Integers) else "needs Integers"

    def guarantee(self) -> str:
        return (
            f"for normal observations, with probability at least {1 - self.alpha:.7g}: x is x0 if "
            f"that is a local optimum, and is not if a neighbour is better by {self.delta:.4g}"
        )

    def search(self, search: Search) -> Requests:
        space = search.space
        assert isinstance(space, Integers)
        if search.x0 is None:
            raise ValueError("x0 is needed: it is the point to test")
        neighbours = space.steps_from(search.x0, space.neighbour_moves)
        yield from challenge(search, search.x0, neighbours, self.delta, self.alpha, self.n0)


def challenge(
    search: Search, holder: Point, rivals: Sequence[Point], delta: float, alpha: float, n0: int
) -> Generator[Any, Any, Point]:
    """The point that wins when `holder` is given a head start of δ/2 over each of `rivals`.

    The head start puts both cases to be told apart δ/2 from zero, so KN's triangle for δ/2
    applies. The decision uses new observations only; they are also pooled.
    """
    first = np.array((yield from simulate_and_pool(search, [holder, *rivals], n0)))
    differences = first[0] - first[1:] - delta / 2
    heights = h_squared(len(rivals) + 1, alpha, n0) * differences.var(axis=1, ddof=1) / delta
    leads, r, left = differences.sum(axis=1), n0, list(rivals)
    while True:
        edge = np.maximum(0, heights - r * delta / 4)
        if (leads > edge).any():
            holder = left[int((leads - edge).argmax())]
            break
        if not (stay := leads > -edge).all():
            left = [rival for rival, kept in zip(left, stay, strict=True) if kept]
            leads, heights = leads[stay], heights[stay]
        if not left:
            break
        search.recommend(holder, search.tallies[holder], testing=len(left))
        stage = np.ravel((yield from simulate_and_pool(search, [holder, *left], 1)))
        leads, r = leads + stage[0] - stage[1:] - delta / 2, r + 1
    search.recommend(holder, search.tallies[holder], testing=0)
    return holder

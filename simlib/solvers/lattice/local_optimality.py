"""A statistical test that a point is a local optimum."""

import itertools
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from simlib.core import Point, Problem, Requests, Search, Simulate
from simlib.solvers.pooling import recommend_best, simulate_and_pool
from simlib.solvers.selection.base import IndifferenceZone
from simlib.solvers.selection.first_stage import go_on_until_it_varies, variance_of_twins
from simlib.solvers.selection.kn import h_squared
from simlib.spaces import Integers

_ITERATIONS_BEFORE_A_TEST = 10
_STOPPING_TEST_N0 = 10


@dataclass(frozen=True, kw_only=True)
class LocalOptimalityTest(IndifferenceZone):
    """Compare `x0` with its neighbours: the result is `x0` if it passes, else a better neighbour.

    A local optimum passes with probability at least 1 − alpha. A point with a neighbour that is
    better by `delta` fails with that probability.

    Args:
        delta: The smallest improvement that is worth detecting.
        alpha: The accepted probability of each of the two errors.
        n0: Observations of each point from which the variances are estimated.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + (x[1] + 7) ** 2 + rng.normal()
        >>> problem = simlib.Problem(simulate, simlib.Integers([-20, -20], [20, 20]))
        >>> test = simlib.LocalOptimalityTest(delta=0.5)
        >>> simlib.solve(problem, test, x0=(3, -7), seed=1).x  # it passes
        (3, -7)
        >>> simlib.solve(problem, test, x0=(5, -7), seed=1).x  # a neighbour is better
        (4, -7)

    References:
        Xu, Nelson and Hong (2010). Industrial strength COMPASS. ACM Transactions on Modeling
        and Computer Simulation 20(1). We know it through standard accounts.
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
        x, neighbours = search.x0, space.steps_from(search.x0, space.neighbour_moves)
        yield from compare_with_neighbours(search, x, neighbours, self.delta, self.alpha, self.n0)


def compare_with_neighbours(
    search: Search, x: Point, neighbours: list[Point], delta: float, alpha: float, n0: int
) -> Generator[Simulate, Any, Point]:
    """Test `x` against its neighbours. Returns `x` if it passes, or else the one that beat it.

    Z_i = (cost of x) − (cost of neighbour i) − δ/2 favours x by δ/2. Its mean is at most −δ/2 if
    i is no better than x, and at least δ/2 if i is better by δ. So KN's continuation region for
    an indifference zone of δ/2 tells the two apart. It stops at the first neighbour that wins,
    which need not be the best. It decides on fresh observations only, and adds them to the tallies.
    """
    # Initialization: n0 observations of every point give the variance S²_i of each Z_i.
    h2 = h_squared(len(neighbours) + 1, alpha, n0)
    first_stage = yield from simulate_and_pool(search, [x, *neighbours], n0)
    least_S2 = yield from go_on_until_it_varies(search, [x, *neighbours], first_stage)
    if x in search.failed:
        return recommend_best(search, [x, *neighbours], testing=0)
    costs = np.array(first_stage)[[it not in search.failed for it in [x, *neighbours]]]
    Z, neighbours = costs[0] - costs[1:] - delta / 2, search.usable(neighbours)
    floor = max(least_S2[x], variance_of_twins(costs))  # usually 0
    S2 = np.maximum(Z.var(axis=1, ddof=1), [max(floor, least_S2[it]) for it in neighbours])
    Z_sum, r, winner = Z.sum(axis=1), Z.shape[1], x

    while True:
        # The sum of r values of Z_i continues while it is between −boundary and +boundary.
        boundary = np.maximum(0, h2 * S2 / delta - r * delta / 4)
        if (Z_sum > boundary).any():  # x fails: a neighbour is significantly better
            winner = neighbours[int((Z_sum - boundary).argmax())]
            break
        survives = Z_sum > -boundary  # the other neighbours are eliminated
        neighbours = list(itertools.compress(neighbours, survives))
        S2, Z_sum = S2[survives], Z_sum[survives]
        if not neighbours:  # x passes
            break

        # Take one more observation of x and of each surviving neighbour.
        search.recommend(x, search.tallies[x], testing=len(neighbours))
        costs = np.ravel((yield from simulate_and_pool(search, [x, *neighbours], 1)))
        if x in search.failed:  # a neighbour that fails has Z = −∞, and is eliminated
            return recommend_best(search, [x, *neighbours], testing=0)
        Z_sum, r = Z_sum + costs[0] - costs[1:] - delta / 2, r + 1
    search.recommend(winner, search.tallies[winner], testing=0)
    return winner


class StoppingTest:
    """`LCRS`'s stopping rule: test an incumbent that has lasted ten iterations.

    The j-th test of a run has the error probability α / (j (j + 1)), and those sum to α. That
    split, and the ten iterations, are our own choices.
    """

    def __init__(self, search: Search, start: Point, delta: float, alpha: float) -> None:
        self._search, self._delta, self._alpha = search, delta, alpha
        self._incumbent, self._unchanged, self._tests = start, 0, 0

    def is_due(self, incumbent: Point) -> bool:
        """Take note of an iteration's incumbent, and say whether to test it now."""
        self._unchanged = self._unchanged + 1 if incumbent == self._incumbent else 0
        self._incumbent = incumbent
        return self._unchanged == _ITERATIONS_BEFORE_A_TEST

    def run(self, neighbours: list[Point]) -> Generator[Simulate, Any, Point]:
        """Returns the incumbent if it passes, or else the neighbour that beat it."""
        self._tests, self._unchanged = self._tests + 1, 0
        alpha = self._alpha / (self._tests * (self._tests + 1))
        self._incumbent = yield from compare_with_neighbours(
            self._search, self._incumbent, neighbours, self._delta, alpha, _STOPPING_TEST_N0
        )
        return self._incumbent

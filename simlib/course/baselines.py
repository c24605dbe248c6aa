"""The two baselines in Zeng and Wu's table, for a small box of integers.

The paper names them and gives no details. These are textbook versions with untuned settings,
kept for that one comparison.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from simlib.core import Problem, Requests, Search, Simulate, Solver
from simlib.solvers.pooling import observed_points, simulate_and_pool
from simlib.spaces import Integers


class _SmallBoxSolver(Solver):
    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        space = problem.space
        is_small = isinstance(space, Integers) and not len(space.b) and len(space.lower) <= 6
        if is_small and space.bounded:
            return None
        return "needs bounded Integers with at most 6 variables and no constraints"


@dataclass(frozen=True)
class ResponseSurface(_SmallBoxSolver):
    """Fit a quadratic to the observations near the centre, and step to its best neighbour.

    Each round adds twice as many random points of the surrounding cube as there are variables.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + (x[1] + 7) ** 2 + rng.normal()
        >>> problem = simlib.Problem(simulate, simlib.Integers([-20, -20], [20, 20]))
        >>> from simlib.course import ResponseSurface
        >>> simlib.solve(problem, ResponseSurface(), budget=1000, seed=1).x
        (3, -7)

    References:
        Zeng and Wu. A joint DEDS simulation-optimization algorithm with simulated annealing and
        perturbation analysis (in Chinese; received 1991). It names this baseline without
        details, so ours is a textbook version.
    """

    def search(self, search: Search) -> Requests:
        space = search.space
        assert isinstance(space, Integers)
        centre = np.array(search.start())
        cube = np.array(list(itertools.product((0, -1, 1), repeat=len(centre))))
        while True:
            around = np.clip(centre + cube, space.lower, space.upper)
            design = search.rng.choice(around, 2 * len(centre)).tolist()
            yield from simulate_and_pool(search, [*map(tuple, design)], 1)
            seen = {point: search.tallies[point] for point in observed_points(search)}
            if not any(abs(np.subtract(point, centre)).max() <= 2 for point in seen):
                centre = np.array(space.sample(search.rng))  # every point nearby has failed
                continue
            offsets = np.array(list(seen)) - centre
            means, counts = np.array([(tally.mean, tally.count) for tally in seen.values()]).T
            weights = np.sqrt(counts) * (abs(offsets).max(axis=1) <= 2)
            means -= np.average(means, weights=weights)
            # A plane until there are twice as many points as a quadratic has terms.
            curved = int(np.count_nonzero(weights)) >= (len(centre) + 1) * (len(centre) + 2)
            fit = np.linalg.lstsq(_terms(offsets, curved) * weights[:, None], means * weights)[0]
            # Rounding, so that equal predictions tie in the same way on every machine.
            predicted = (_terms(around - centre, curved) @ fit).round(9)
            predicted[[tuple(it) in search.failed for it in around.tolist()]] = np.inf
            centre = around[predicted.argmin()]
            point = tuple(centre.tolist())
            search.recommend(point, search.tallies[point])


def _terms(offsets: np.ndarray, curved: bool) -> np.ndarray:
    pairs = itertools.combinations_with_replacement(offsets.T, 2) if curved else ()
    return np.column_stack([np.ones(len(offsets)), offsets, *(a * b for a, b in pairs)])


@dataclass(frozen=True)
class StochasticApproximation(_SmallBoxSolver):
    """Simultaneous perturbation on a lattice: compare two opposite corners of the current cell.

    The step is the difference, scaled by the running size of such differences, times a gain of
    (1 + k)^−0.602.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + (x[1] + 7) ** 2 + rng.normal()
        >>> problem = simlib.Problem(simulate, simlib.Integers([-20, -20], [20, 20]))
        >>> from simlib.course import StochasticApproximation
        >>> simlib.solve(problem, StochasticApproximation(), 1000, x0=(0, 0), seed=1).x
        (3, -7)

    References:
        Zeng and Wu. A joint DEDS simulation-optimization algorithm with simulated annealing and
        perturbation analysis (in Chinese; received 1991). It names this baseline without
        details, so ours is a textbook version.
    """

    def search(self, search: Search) -> Requests:
        space = search.space
        assert isinstance(space, Integers)
        position, squares = np.array(search.start(), dtype=float), 0.0
        for k in itertools.count():
            cell = np.minimum(np.floor(position), np.maximum(space.lower, space.upper - 1))
            side = search.rng.integers(2, size=len(cell))
            corners = np.minimum([cell + side, cell + 1 - side], space.upper).astype(int)
            [one], [other] = yield Simulate([*map(tuple, corners.tolist())], 1)
            if np.isinf([one, other]).any():  # a failure gives no slope, so leave that corner
                elsewhere = corners[int(one > other)] if one != other else space.sample(search.rng)
                position = np.array(elsewhere, dtype=float)
            elif squares := squares + (one - other) ** 2:
                slope = (one - other) / np.sqrt(squares / (k + 1)) * (2 * side - 1)
                position = np.clip(position - slope / (1 + k) ** 0.602, space.lower, space.upper)
            point = tuple(position.round().astype(int).tolist())
            search.recommend(point, search.tallies[point])

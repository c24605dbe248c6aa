"""The covariance matrix adaptation evolution strategy, from the `cmaes` library."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simlib.core import Point, Problem, Requests, Search, Simulate, Solver, Tally, checks
from simlib.core.solver import LARGEST_BATCH
from simlib.solvers.continuous.suitability import objection_to
from simlib.solvers.pooling import simulate_and_pool
from simlib.spaces import Reals
from simlib.spaces.coordinates import Coordinates

# The library's update takes memory in proportion to the population times the variables squared.
MOST_VARIABLES, LARGEST_POPULATION = 200, 1000
# With fewer, one parent is selected, and the library's learning rates are not defined.
_SMALLEST_POPULATION = 4
# Beyond this a default population stops growing, and its points are replicated, which costs less.
_LARGEST_DEFAULT_POPULATION = 200
# Under noise a large population averages errors away, but enough generations must be left to move.
# Their number is this times the square root of the variables, times the budget's logarithm.
_GENERATIONS = 3
# The share of the budget that tests each finalist of a run: its mean, and the best mean before it.
_SHARE_FOR_A_FINALIST = 0.02
# A draw one standard deviation outside in every variable loses this share of the ranking. Much more
# would hold the mean back from an optimum on the boundary, and much less would let it drift away.
_CHARGE_FOR_STRAYING = 0.3
# The library gives up at a spread of 10⁴, but an unbounded variable may travel 10¹² of its widths.
# So it works in these smaller units. A power of two changes no rounding.
_UNIT = 2.0**-30
# The mean of so many space-filling points is taken as the centre of the space.
_POINTS_FOR_THE_CENTRE = 100


@dataclass(frozen=True, kw_only=True)
class CMAES(Solver):
    """Draw a population from a normal distribution, and move that towards the better half.

    The distribution's covariance learns the direction of a valley, and its scale grows or shrinks
    with progress. Only the ranks of the costs are used. A run begins at `x0`, or else at the centre
    of the space. When it has converged, another begins at a random point with twice the population.
    The answer is the distribution's mean: of several runs, the one that does best when tested.

    It takes up to 200 real variables, and no integers. A draw outside the space is simulated at a
    nearby point inside, and marked down for the distance. Common random numbers are shared within a
    generation. The draws come through an eigendecomposition, so a seed may give another answer on
    another kind of processor.

    Args:
        population: λ, the points in a generation of the first run, from 4 to 1,000. For d variables
            the default is 4 + ⌊3 ln d⌋ if the problem is `noise_free`. Otherwise it grows with the
            budget B, up to 200, so as to leave about 3 √d ln B generations.
        replications: The observations of each point. By default one; or more, if a default
            population has reached its limit.
        step: σ, the first standard deviation, as a share of each variable's range. Make it smaller
            if `x0` is known to be good.

    Example:
        >>> import simlib
        >>> def cost(x, rng):
        ...     return (x[0] - 3) ** 2 + (x[0] + x[1]) ** 2 + rng.normal(0, 0.1)
        >>> problem = simlib.Problem(cost, simlib.Reals([-10, -10], [10, 10]))
        >>> result = simlib.solve(problem, simlib.CMAES(), budget=2000, seed=1)
        >>> [round(value) for value in result.x]
        [3, -3]

    References:
        Hansen (2016). The CMA evolution strategy: a tutorial. arXiv:1604.00772. We know it through
        the source of the `cmaes` library, which does the sampling and the updates.

        Auger and Hansen (2005). A restart CMA evolution strategy with increasing population size.
        IEEE Congress on Evolutionary Computation. Known at second hand. The population under noise,
        the marking down and the test between runs are our own.
    """

    population: int | None = None
    replications: int | None = None
    step: float = 0.25

    needs_one_thread: ClassVar[bool] = True

    def __post_init__(self) -> None:
        limits = {"least": _SMALLEST_POPULATION, "most": LARGEST_POPULATION}
        self._validate("population", checks.whole_number, or_none=True, **limits)
        self._validate("replications", checks.whole_number, or_none=True)
        self._validate("step", checks.between, 1e-12, 10)

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        need = "draws from a normal distribution, so it needs Reals, and no Integers or Choices"
        return objection_to(problem.space, Reals, MOST_VARIABLES, need)

    def search(self, search: Search) -> Requests:
        from cmaes import CMA

        search.renews_random_numbers = True
        coordinates = Coordinates(search.space, search.start())
        if not coordinates.size:  # the space is one point
            yield from _better(search, [coordinates.start], 1)
            return
        m, finalists = _first_mean(search, coordinates), list[Point]()
        population, n = self._sizes(search, coordinates.size)
        tests = _replications_of_a_finalist(search)

        def fits(population: int) -> bool:
            return search.remaining >= population * n + (len(finalists) + 1) * tests

        while fits(population):
            seed = int(search.rng.integers(2**32))
            strategy = CMA(m * _UNIT, self.step * _UNIT, seed=seed, population_size=population)
            while fits(population) and not strategy.should_stop():
                draws = np.array([strategy.ask() for _ in range(population)])  # sample
                points = coordinates.points(draws / _UNIT, near=coordinates.start)
                costs = np.mean((yield Simulate(points, n)), axis=1)
                if np.isinf(costs).all():  # every point failed, so there is nothing to learn here
                    break
                scores = _scores(costs, draws / _UNIT, coordinates.coordinates(points))  # rank
                strategy.tell(list(zip(draws, scores, strict=True)))  # update m, σ and C
                [leader] = finalists or [_mean_of(strategy, coordinates)]
                search.recommend(leader, search.tallies.get(leader, Tally()), population=population)
            finalists.append(_mean_of(strategy, coordinates))
            finalists = yield from _better(search, finalists, tests)
            if 2 * population <= LARGEST_POPULATION and fits(2 * population):  # restart
                population *= 2
            [m] = coordinates.coordinates(coordinates.spread(1, search.rng))
        search.stop_for_budget(population * n + tests)

    def _sizes(self, search: Search, d: int) -> tuple[int, int]:
        """The first population, and the replications of each point."""
        usual = 4 + int(3 * math.log(d))
        if self.population or search.noise_free:
            return self.population or usual, self.replications or 1
        budget = max(2, search.remaining)
        per_generation = budget / (_GENERATIONS * math.sqrt(d) * math.log(budget))
        n = self.replications or min(
            math.ceil(per_generation / _LARGEST_DEFAULT_POPULATION), LARGEST_BATCH
        )
        return max(usual, min(int(per_generation / n), _LARGEST_DEFAULT_POPULATION)), n


def _first_mean(search: Search, coordinates: Coordinates) -> np.ndarray:
    if search.x0 is not None or not search.space.bounded:
        return np.zeros(coordinates.size)
    scattered = coordinates.spread(_POINTS_FOR_THE_CENTRE, search.rng)
    return np.asarray(coordinates.coordinates(scattered).mean(axis=0))


def _mean_of(strategy: Any, coordinates: Coordinates) -> Point:
    return coordinates.points(strategy.mean[None] / _UNIT, near=coordinates.start)[0]


def _scores(costs: np.ndarray, draws: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Ranks from 0 to 1, plus the squared distance outside the space, in standard deviations.

    Without that charge, the mean could drift far outside, where all its draws cost the same.
    """
    from scipy.stats import rankdata

    outside = (draws - simulated) / np.maximum(draws.std(axis=0), np.finfo(float).eps)
    # Draws inside come back with errors of rounding, which must not break ties.
    outside[np.isclose(draws, simulated, rtol=1e-13, atol=1e-13)] = 0
    scores = rankdata(costs) / len(costs) + _CHARGE_FOR_STRAYING * np.mean(outside**2, axis=1)
    return np.asarray(scores + np.isinf(costs) * scores.max())  # failures come last


def _replications_of_a_finalist(search: Search) -> int:
    if search.noise_free:
        return 1
    return min(max(1, int(_SHARE_FOR_A_FINALIST * search.remaining)), LARGEST_BATCH)


def _better(search: Search, points: list[Point], n: int) -> Generator[Simulate, Any, list[Point]]:
    """Recommend the better point on n new replications. Returns it in a list, unless all failed."""
    points = list(dict.fromkeys(points))
    costs = np.mean((yield from simulate_and_pool(search, points, n)), axis=1)
    best = points[int(np.argmin(costs))]
    search.recommend(best, search.tallies[best])
    return search.usable([best])

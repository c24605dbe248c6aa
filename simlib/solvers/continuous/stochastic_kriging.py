"""Search by stochastic kriging (Ankenman, Nelson and Staum, 2010; Huang et al., 2006)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from simlib.core import Point, Problem, Requests, Search, Solver, checks
from simlib.core.solver import LARGEST_BATCH
from simlib.solvers.continuous.acquisition import Metamodel
from simlib.solvers.continuous.suitability import objection_to
from simlib.solvers.pooling import most_promising, simulate_and_pool
from simlib.spaces import Box
from simlib.spaces.coordinates import Coordinates

# A fit takes time in proportion to the cube of the points, so they are limited.
MOST_VISITS, MOST_EARLIER_POINTS = 500, 200
# So few points cannot describe a surface in more variables than this.
MOST_VARIABLES = 30
# The usual rule of thumb for a first design, and a limit that leaves most visits for the search.
_POINTS_PER_VARIABLE, _LARGEST_SHARE_FOR_THE_DESIGN = 10, 1 / 3
# One Latin hypercube may leave a hole, in which a valley goes unseen.
_DESIGNS_TRIED = 10


@dataclass(frozen=True, kw_only=True)
class StochasticKriging(Solver):
    """Fit a surface to all the observations, and simulate where it promises most improvement.

    It suits a slow simulator with a smooth mean and up to about ten variables. A *visit* takes
    several replications of one point, which may be new or old. One kriging model smooths the sample
    variances, and a second the sample means, trusting each as far as its variance warrants. The
    answer is the simulated point whose prediction plus one standard deviation is lowest.
    `Result.samples` gains the columns `predicted`, `predicted_sd` and `noise_sd`.

    It takes `Reals`, `Integers` and `Mixed` without choices, with at most 30 variables. The model
    assumes independent noise, so the points never share random numbers. Of earlier observations, it
    pools those of at most 200 points. It stalls in a narrow valley that is slanted to the axes, as
    its length scales lie along them. `CMAES` learns such a valley.

    Args:
        visits: The most visits, up to 500, the first design's included. A larger budget makes each
            visit longer, so the solver's own time does not grow with it.
        replications: The fewest observations in a visit, if the budget allows; at least 2, for a
            variance. A `noise_free` problem gets one.
        initial_points: The size of the first design, a Latin hypercube plus any `x0`. By default
            ten for each variable, but at most a third of the visits.
        batch: The points that are chosen between fits. More than one keeps more workers busy.

    Example:
        >>> import simlib
        >>> def cost(x, rng):
        ...     return (x[0] - 7) ** 2 + rng.normal(0, 0.1 + x[0] / 20)
        >>> problem = simlib.Problem(cost, simlib.Integers([0], [20]))
        >>> simlib.solve(problem, simlib.StochasticKriging(), budget=60, seed=1).x
        (7,)

    References:
        Ankenman, Nelson and Staum (2010). Stochastic kriging for simulation metamodeling.
        Operations Research 58(2). The model; of the paper we have read only the opening.

        Huang, Allen, Notz and Zeng (2006). Global optimization of stochastic black-box systems via
        sequential kriging meta-models. Journal of Global Optimization 34. The search, which we know
        at second hand. The Matérn kernel, the trend and the logarithms of variances are our choice.
    """

    visits: int = 100
    replications: int = 2
    initial_points: int | None = None
    batch: int = 1

    needs_one_thread: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._validate("visits", checks.whole_number, most=MOST_VISITS)
        self._validate("replications", checks.whole_number, least=2)
        self._validate("initial_points", checks.whole_number, or_none=True, most=self.visits)
        self._validate("batch", checks.whole_number, most=self.visits)

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        need = "fits a surface over numbers, so it needs Reals or Integers, and no Choices"
        return objection_to(problem.space, Box, MOST_VARIABLES, need)

    def search(self, search: Search) -> Requests:
        search.renews_random_numbers = True
        coordinates = Coordinates(search.space, search.start())
        model, design = Metamodel(search, coordinates), _earlier_points(search)
        visits, n = self._plan(search, self.visits)
        points = self._first_design(search, coordinates, visits)  # step 1
        while points:
            yield from _visit(search, points, n)  # step 2
            design = search.usable(dict.fromkeys([*design, *points]))
            if design:
                model.fit(design)  # step 3: V(x), and then the surface
                _recommend(search, model)  # step 4: the effective best
            visits, n = self._plan(search, visits - len(points))
            if not visits or not coordinates.size:
                break
            if design:
                points = model.most_promising(min(self.batch, visits), n)  # step 5
            else:  # every point so far has failed
                points = coordinates.spread(1, search.rng)
        if search.remaining < self.batch:
            search.stop_for_budget()

    def _plan(self, search: Search, visits: int) -> tuple[int, int]:
        """How many of these visits the budget still allows, and the replications n of each."""
        least = 1 if search.noise_free else self.replications
        budget = max(0, int(search.remaining))
        visits = min(visits, budget, max(1, budget // least))
        return visits, 1 if search.noise_free or visits < 1 else budget // visits

    def _first_design(self, search: Search, coordinates: Coordinates, visits: int) -> list[Point]:
        k = self.initial_points
        if k is None:
            by_budget = math.ceil(_LARGEST_SHARE_FOR_THE_DESIGN * visits)
            k = min(_POINTS_PER_VARIABLE * coordinates.size, by_budget)
            # Earlier points stand in for some, but not all: they may lie in one small region.
            k = max(k - len(search.earlier), k // 2, 2)
        return _maximin_design(search, coordinates, max(1, min(k, visits)))


def _maximin_design(search: Search, coordinates: Coordinates, k: int) -> list[Point]:
    """Of several Latin hypercubes, the one whose two closest points are farthest apart."""
    from scipy.spatial.distance import pdist

    given = [] if search.x0 is None and search.space.bounded else [coordinates.start]
    designs = [
        given + coordinates.spread(k - len(given), search.rng) for _ in range(_DESIGNS_TRIED)
    ]
    # Rounding leaves ties on a lattice to the first design, on any processor.
    spacings = [pdist(coordinates.coordinates(it)).min(initial=1e9).round(9) for it in designs]
    return list(dict.fromkeys(designs[spacings.index(max(spacings))]))


def _earlier_points(search: Search) -> list[Point]:
    """If there are too many: the most promising, and as many more at random, for the overview."""
    ranked = most_promising(search.earlier, standard_errors=1)
    if len(ranked) <= MOST_EARLIER_POINTS:
        return ranked
    search.notes.append(f"modelled {MOST_EARLIER_POINTS} of the {len(ranked):,} earlier points")
    half = MOST_EARLIER_POINTS // 2
    drawn = search.rng.choice(range(half, len(ranked)), half, replace=False)
    return ranked[:half] + [ranked[place] for place in drawn]


def _visit(search: Search, points: Sequence[Point], n: int) -> Requests:
    """Random numbers are common only within a request, so lone points get independent noise."""
    for group in [[it] for it in points] if search.common_random_numbers else [points]:
        for done in range(0, n, LARGEST_BATCH):
            if usable := search.usable(group):
                yield from simulate_and_pool(search, usable, min(LARGEST_BATCH, n - done))


def _recommend(search: Search, model: Metamodel) -> None:
    columns = {
        "predicted": search.sign * model.means,
        "predicted_sd": model.sds,
        "noise_sd": model.V**0.5,
    }
    for name, values in columns.items():
        known = zip(model.points, values.tolist(), strict=True)
        search.columns[name] = defaultdict(lambda: math.nan, known)
    best = model.points[model.best]
    search.recommend(best, search.tallies[best])

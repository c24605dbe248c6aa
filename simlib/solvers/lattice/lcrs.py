"""Locally convergent random search, and its two best-known settings."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from simlib.core import MAX_VARIABLES, Point, Problem, Requests, Search, Solver, checks
from simlib.solvers.lattice.allocation import AllocationRule, bring_up_to
from simlib.solvers.lattice.estimation import ESTIMATION_SETS, EstimationRule
from simlib.solvers.lattice.local_optimality import StoppingTest
from simlib.solvers.lattice.regions import REGIONS, HalfSpaces
from simlib.solvers.lattice.samplers import SAMPLERS, RegionSampler
from simlib.solvers.lattice.visited import VisitedSet
from simlib.solvers.pooling import observed_points
from simlib.solvers.schedules import Replications, replications_at
from simlib.spaces import Integers, Region

_PARTS = {"region": [*REGIONS], "sampler": [*SAMPLERS], "estimation": [*ESTIMATION_SETS]}


def logarithmic(k: int) -> int:
    """N_k = max(5, ⌈5 (ln k)^1.01⌉)."""
    return max(5, math.ceil(5 * math.log(k) ** 1.01))


@dataclass(frozen=True, kw_only=True)
class LCRS(Solver):
    """Locally convergent random search: sample near the best point so far, and narrow in on it.

    The best point so far is the *incumbent*. Iteration k has four steps:

    1. Construct the most promising area C_k around the incumbent, from the visited points.
    2. Sample a set S_k of candidates from C_k.
    3. Choose an estimation set E_k of visited points, and bring each up to N_k observations.
    4. Make the point of E_k with the lowest sample mean the incumbent.

    If N_k grows without bound, and the parts meet the paper's Conditions 1 and 2 (lesson 09), the
    incumbent is in the end always a local optimum: no neighbour is better. A neighbour is one step
    along an axis, as in the paper, or an exchange of two variables along a linear constraint.
    Without `delta`, the search ends with the budget, or after 60 iterations in a row that had
    nothing to simulate. docs/solvers.md gives the form of a user's own parts.

    Args:
        region: How step 1 makes C_k: "promising_area", "hyperbox", or a function.
        sampler: How step 2 draws: "revised_mix_d", "mix_d", "coordinate", "box", or a function.
        estimation: What step 3 simulates besides the incumbent and S_k: everything "visited"; the
            "least" that the theory needs (the start and the incumbent's visited neighbours); those
            and the points whose half-spaces are "active"; nothing, for "new"; or a function.
        replications: N_k for k = 1, 2, …: a function of k, or a number. The default is
            max(5, ⌈5 (ln k)^1.01⌉). Unlike in the paper, an iteration with nothing to simulate
            at least doubles the k at which N_k is read.
        candidates: Points sampled in an iteration. Under constraints, a random neighbour is added.
        prune_every: Iterations between prunings of redundant half-spaces; None never prunes.
        delta: If given, stop at an incumbent that passes a `LocalOptimalityTest` with it.
        alpha: The accepted probability, over all the tests of a run, of stopping at a point
            with a neighbour that is better by `delta`.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + (x[1] + 7) ** 2 + rng.normal()
        >>> problem = simlib.Problem(simulate, simlib.Integers([-20, -20], [20, 20]))
        >>> solver = simlib.LCRS(sampler="coordinate", delta=1)
        >>> result = simlib.solve(problem, solver, budget=5000, seed=1)
        >>> result.x, result.stop_reason
        ((3, -7), 'finished')

    References:
        Hong and Nelson (2007). A framework for locally convergent random-search algorithms for
        discrete optimization via simulation. ACM Transactions on Modeling and Computer
        Simulation 17(4). We know it through a survey.
    """

    region: str | HalfSpaces = "promising_area"
    sampler: str | RegionSampler = "revised_mix_d"
    estimation: str | EstimationRule = "least"
    replications: Replications = logarithmic
    candidates: int = 5
    prune_every: int | None = 5
    delta: float | None = None
    alpha: float = 0.05

    def __post_init__(self) -> None:
        for name, built_in in _PARTS.items():
            if not callable(getattr(self, name)):
                checks.one_of(name, getattr(self, name), built_in)
        if (self.region, self.estimation) == ("hyperbox", "active"):
            raise ValueError('estimation "active" needs the half-spaces of a "promising_area"')
        replications_at(self.replications, 1)
        self._validate("candidates", checks.whole_number)
        self._validate("alpha", checks.between, 0, 0.5)
        self._validate("prune_every", checks.whole_number, or_none=True)
        self._validate("delta", checks.positive, or_none=True)

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        if isinstance(problem.space, Integers) and len(problem.space.lower) <= MAX_VARIABLES:
            return None
        return f"searches a lattice, so it needs Integers, with at most {MAX_VARIABLES:,} variables"

    def guarantee(self) -> str | None:
        if self.delta is None:
            return None
        return (
            f"if observations are normal, then with probability at least {1 - self.alpha:.7g} "
            f"no neighbour of x is better by {self.delta:.4g} or more"
        )

    @property
    def pools_earlier(self) -> bool:
        return True  # the stopping test, which gives the guarantee, never sees them

    def search(self, search: Search) -> Requests:
        # Initialization: the start x_0 is the first incumbent, and the first point visited.
        tallies, incumbent = search.tallies, search.start()
        visited = VisitedSet(self._checked_space(search), incumbent, self.region)
        # As a phase of ISC it inherits visited points. Earlier ones may be far too many for that.
        visited.add([incumbent, *(point for point in tallies if point not in search.earlier)])
        yield from bring_up_to(search, [incumbent], replications_at(self.replications, 1))
        if search.is_out_of_budget:
            return
        search.recommend(incumbent, tallies[incumbent], sampled=[incumbent])
        allocation = AllocationRule(search, self.replications)
        test = StoppingTest(search, incumbent, self.delta, self.alpha) if self.delta else None

        for k in itertools.count(1):
            # Step 1: construct the most promising area C_k around the incumbent.
            prune = self.prune_every is not None and k % self.prune_every == 0
            region = visited.region_around(incumbent, prune)

            # Step 2: sample the candidates S_k from C_k, and add them to the visited set.
            sampled = self._sample(region, visited, search.rng)
            visited.add(sampled)

            # Step 3: simulate each point of the estimation set E_k until it has N_k observations.
            estimated = self._estimation_set(incumbent, sampled, visited)
            N_k = yield from allocation.simulate(estimated)
            if search.is_out_of_budget:
                return

            # Step 4: the point of E_k with the lowest cumulative sample mean is the incumbent.
            incumbent = min(estimated, key=lambda point: tallies[point].mean)
            if incumbent in search.failed:
                visited.add([incumbent := _away_from_failures(search, sampled)])
            details = {"sampled": sampled, "estimated": estimated, "needed": N_k, "region": region}
            search.recommend(incumbent, tallies[incumbent], **details)

            # Stop if the incumbent passes the local-optimality test of Xu, Nelson and Hong (2010).
            # Without a test, stop once there has long been nothing to simulate.
            if test and test.is_due(incumbent):
                neighbours = search.usable(visited.feasible_neighbours(incumbent))
                winner = yield from test.run(neighbours)
                if winner == incumbent and winner not in search.failed:
                    return
                visited.add(neighbours)
                incumbent = winner
            elif not test and allocation.is_exhausted:
                return

    def _checked_space(self, search: Search) -> Integers:
        assert isinstance(search.space, Integers)
        if self.sampler == "mix_d" and search.space.equalities:
            raise ValueError('sampler "mix_d" cannot keep an equality; use "revised_mix_d"')
        return search.space

    def _sample(self, region: Region, visited: VisitedSet, rng: np.random.Generator) -> list[Point]:
        """S_k: `candidates` points from the region, without duplicates."""
        space = visited.space
        if callable(self.sampler):
            found = self.sampler(region, self.candidates, rng)
            sampled = [space.point(x, "each point from sampler") for x in found]
        else:
            sampled = SAMPLERS[self.sampler](region, self.candidates, rng)
        if len(space.b):
            # Our addition for linear constraints: one random neighbour. Convergence needs each to
            # have a chance of being sampled, and a region may cut off those along a constraint.
            neighbours = visited.feasible_neighbours(tuple(region.centre.tolist()))
            sampled = [point for point in sampled if space.contains(point)]
            sampled += [neighbours[int(rng.random() * len(neighbours))]] if neighbours else []
        return list(dict.fromkeys(sampled))

    def _estimation_set(
        self, incumbent: Point, sampled: list[Point], visited: VisitedSet
    ) -> list[Point]:
        """E_k: the incumbent, S_k, and whichever visited points the `estimation` rule adds."""
        rule = self.estimation if callable(self.estimation) else ESTIMATION_SETS[self.estimation]
        estimated = list(dict.fromkeys([incumbent, *sampled, *rule(visited.known(incumbent))]))
        if callable(self.estimation) and not all(point in visited for point in estimated):
            raise ValueError("estimation must return points that have been visited")
        return estimated


def _away_from_failures(search: Search, sampled: list[Point]) -> Point:
    """A new incumbent, when all of E_k has failed: the best point that has not, or a new start."""
    if observed := observed_points(search):
        return min(observed, key=lambda point: search.tallies[point].mean)
    return sampled[-1] if sampled and not search.space.bounded else search.space.start(search.rng)


@dataclass(frozen=True, kw_only=True)
class Compass(LCRS):
    """COMPASS: `LCRS` among the points to which the incumbent is the nearest visited point.

    By default it is the revised form, which simulates the points whose half-spaces were active at
    the last pruning, and those visited since. Its own work grows quickly with the number of
    variables: beyond about ten, prefer `AHA`.

    Args:
        region: As in `LCRS`; by default the "promising_area".
        sampler: As in `LCRS`; by default "revised_mix_d".
        estimation: As in `LCRS`; by default "active". The original method is "visited".
        replications: N_k, as in `LCRS`.
        candidates: Points sampled in an iteration. Under constraints, a random neighbour is added.
        prune_every: Iterations between prunings of redundant half-spaces; None never prunes.
        delta: If given, stop at an incumbent that passes a `LocalOptimalityTest` with it.
        alpha: The accepted probability of stopping at a point with a neighbour better by `delta`.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + (x[1] + 7) ** 2 + rng.normal()
        >>> problem = simlib.Problem(simulate, simlib.Integers([-20, -20], [20, 20]))
        >>> simlib.solve(problem, simlib.Compass(), budget=2000, seed=1).x
        (3, -7)

    References:
        Hong and Nelson (2006). Discrete optimization via simulation using COMPASS. Operations
        Research 54(1). We know it through a survey.

        Hong and Nelson (2007). A framework for locally convergent random-search algorithms for
        discrete optimization via simulation. ACM Transactions on Modeling and Computer
        Simulation 17(4). We know it through a survey.
    """

    estimation: str | EstimationRule = "active"


@dataclass(frozen=True, kw_only=True)
class AHA(LCRS):
    """The adaptive hyperbox algorithm: `LCRS` in a box around the incumbent.

    Along each axis, the box reaches to the nearest visited coordinate on either side. Only the
    incumbent and the new sample are simulated. Its convergence needs finite bounds.

    Args:
        region: As in `LCRS`; by default the "hyperbox".
        sampler: As in `LCRS`; by default "box". From about 20 variables, prefer "coordinate".
        estimation: As in `LCRS`; by default "new".
        replications: N_k, as in `LCRS`.
        candidates: Points sampled in an iteration. Under constraints, a random neighbour is added.
        prune_every: It has no effect on a hyperbox.
        delta: If given, stop at an incumbent that passes a `LocalOptimalityTest` with it.
        alpha: The accepted probability of stopping at a point with a neighbour better by `delta`.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + (x[1] + 7) ** 2 + rng.normal()
        >>> problem = simlib.Problem(simulate, simlib.Integers([-20, -20], [20, 20]))
        >>> simlib.solve(problem, simlib.AHA(), budget=2000, seed=1).x
        (3, -7)

    References:
        Xu, Nelson and Hong (2013). An adaptive hyperbox algorithm for high-dimensional discrete
        optimization via simulation problems. INFORMS Journal on Computing 25(1). We know it
        through a survey.
    """

    region: str | HalfSpaces = "hyperbox"
    sampler: str | RegionSampler = "box"
    estimation: str | EstimationRule = "new"

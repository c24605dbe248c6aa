"""Locally convergent random search, and its two best-known settings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from simlib.core import checks
from simlib.core.problem import Problem
from simlib.core.solver import LARGEST_BATCH, Requests, Search, Simulate, Solver
from simlib.core.space import MAX_VARIABLES
from simlib.solvers.lattice.estimation import ESTIMATION_SETS, EstimationRule
from simlib.solvers.lattice.local_optimality import challenge
from simlib.solvers.lattice.regions import REGIONS, HalfSpaces
from simlib.solvers.lattice.samplers import SAMPLERS, RegionSampler
from simlib.solvers.lattice.visited import VisitedSet
from simlib.solvers.schedules import Replications, replications_at
from simlib.solvers.selection.base import simulate_and_pool
from simlib.spaces import Integers, Point, Region

_MAX_IDLE_ITERATIONS = 60
_LARGEST_K = 2**53
_ITERATIONS_BEFORE_A_TEST = 10
_LOCAL_TEST_FIRST_STAGE = 10


def logarithmic(k: int) -> int:
    """N_k = max(5, ⌈5 (ln k)^1.01⌉)."""
    return max(5, math.ceil(5 * math.log(k) ** 1.01))


@dataclass(frozen=True, kw_only=True)
class LCRS(Solver):
    """Sample near the best point so far, simulate, and narrow the region in which to sample.

    If `replications` grows without bound, and the parts meet the conditions of lesson 09, the
    incumbent is in the end always a local optimum. Hong and Nelson (2007), known to us through a
    survey. docs/solvers.md gives the form of a user's own parts.

    Args:
        region: "promising_area", "hyperbox", or a function.
        sampler: "revised_mix_d", "mix_d", "coordinate", "box", or a function.
        estimation: What to simulate besides the incumbent and the new sample: everything
            "visited"; the points whose half-spaces are "active"; the "least" that the theory
            needs (the start and the visited neighbours); nothing, for "new"; or a function.
        replications: The observations N_k that each of those must have in all by iteration
            k = 1, 2, …: a function of k, or a number.
        candidates: Points sampled in an iteration.
        prune_every: Iterations between prunings of redundant half-spaces; None never prunes.
        delta: If given, stop at an incumbent that passes a `LocalOptimalityTest` with it.
        alpha: The accepted probability, over all the tests of a run, of stopping at a point
            with a neighbour that is better by `delta`.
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
        for name, known in (
            ("region", REGIONS),
            ("sampler", SAMPLERS),
            ("estimation", ESTIMATION_SETS),
        ):
            if not callable(getattr(self, name)):
                checks.one_of(name, getattr(self, name), known)
        if (self.region, self.estimation) == ("hyperbox", "active"):
            raise ValueError('estimation "active" needs the half-spaces of a "promising_area"')
        replications_at(self.replications, 1)
        self._store(
            candidates=checks.whole_number("candidates", self.candidates),
            alpha=checks.between("alpha", self.alpha, 0, 0.5),
        )
        if self.prune_every is not None:
            self._store(prune_every=checks.whole_number("prune_every", self.prune_every))
        if self.delta is not None:
            self._store(delta=checks.positive("delta", self.delta))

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

    def search(self, search: Search) -> Requests:
        space, tallies = search.space, search.tallies
        assert isinstance(space, Integers)
        if self.sampler == "mix_d" and space.equalities:
            raise ValueError('sampler "mix_d" cannot keep an equality; use "revised_mix_d"')
        estimation = (
            self.estimation if callable(self.estimation) else ESTIMATION_SETS[self.estimation]
        )
        start = incumbent = search.start()
        ground = VisitedSet(space, start, self.region)
        ground.visit([start, *tallies])
        yield from _bring_up(search, [start], replications_at(self.replications, 1))
        search.recommend(start, tallies[start], sampled=[start])

        k = iteration = idle = unchanged = tests = 0
        while idle < _MAX_IDLE_ITERATIONS or self.delta is not None:
            k, iteration = k + 1, iteration + 1
            prune = self.prune_every is not None and iteration % self.prune_every == 0
            region = ground.region(incumbent, prune)
            sampled = self._sample(ground, region, search)
            ground.visit(sampled)

            estimated = list(
                dict.fromkeys([incumbent, *sampled, *estimation(ground.known(incumbent))])
            )
            if callable(self.estimation) and not all(map(ground.has_visited, estimated)):
                raise ValueError("estimation must return points that have been visited")
            needed = self._needed(k)
            if any(tallies[point].count < needed for point in estimated):
                yield from _bring_up(search, estimated, needed)
                idle = 0
            else:
                # Waiting for a logarithm to grow would take for ever, so k skips ahead.
                k, idle = k << max(1, k.bit_length() // 10), idle + 1
                yield Simulate([], 0)  # lets the run loop see the iteration

            best = min(estimated, key=lambda point: tallies[point].mean)
            incumbent, unchanged = best, unchanged + 1 if best == incumbent else 0
            search.recommend(
                best,
                tallies[best],
                sampled=sampled,
                estimated=estimated,
                needed=needed,
                region=region,
            )

            if self.delta is not None and unchanged == _ITERATIONS_BEFORE_A_TEST:
                tests, unchanged = tests + 1, 0
                alpha = self.alpha / (tests * (tests + 1))  # these sum to alpha
                rivals = ground.neighbours(best)
                incumbent = yield from challenge(
                    search, best, rivals, self.delta, alpha, _LOCAL_TEST_FIRST_STAGE
                )
                if incumbent == best:
                    return
                ground.visit(rivals)

    def _needed(self, k: int) -> int:
        """N_k. Past the k that NumPy can take, a schedule that grows goes on as a logarithm."""
        needed = replications_at(self.replications, min(k, _LARGEST_K))
        if k > _LARGEST_K and needed > replications_at(self.replications, math.isqrt(_LARGEST_K)):
            return math.ceil(needed * math.log(k) / math.log(_LARGEST_K))
        return needed

    def _sample(self, ground: VisitedSet, region: Region, search: Search) -> list[Point]:
        space, rng = ground.space, search.rng
        if callable(self.sampler):
            found = self.sampler(region, self.candidates, rng)
            sampled = [space.point(x, "each point from sampler") for x in found]
        else:
            sampled = SAMPLERS[self.sampler](region, self.candidates, rng)
        if len(space.b):
            # A region may cut off the exchanges along a constraint, which must keep a chance.
            neighbours = ground.neighbours(tuple(region.centre.tolist()))
            sampled = [point for point in sampled if space.contains(point)]
            sampled += [neighbours[int(rng.random() * len(neighbours))]] if neighbours else []
        return list(dict.fromkeys(sampled))


@dataclass(frozen=True, kw_only=True)
class Compass(LCRS):
    """`LCRS` in the most promising area, simulating the points whose half-spaces are active.

    That is the revised form, with the active set found exactly. `estimation="visited"` is the
    original of Hong and Nelson (2006). We know both through a survey. Its own work grows quickly
    with the number of variables: beyond about ten, prefer `AHA`.
    """

    estimation: str | EstimationRule = "active"


@dataclass(frozen=True, kw_only=True)
class AHA(LCRS):
    """`LCRS` in a hyperbox, simulating only the incumbent and the new sample.

    The adaptive hyperbox algorithm of Xu, Nelson and Hong (2013), known to us through a survey.
    Its convergence needs finite bounds.
    """

    region: str | HalfSpaces = "hyperbox"
    sampler: str | RegionSampler = "box"
    estimation: str | EstimationRule = "new"


def _bring_up(search: Search, points: Sequence[Point], needed: int) -> Requests:
    owed = [max(0, needed - search.tallies[point].count) for point in points]
    if sum(owed) > search.remaining:
        yield Simulate(points, owed)  # which ends the run
    while any(owed):
        batch = [min(count, LARGEST_BATCH) for count in owed]
        yield from simulate_and_pool(search, points, batch)
        owed = [count - taken for count, taken in zip(owed, batch, strict=True)]

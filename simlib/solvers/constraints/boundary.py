"""A search over vectors that closes in on the best feasible point, guided by kriging.

It is Thompson sampling in a trust region. The idea is that of SCBO (Eriksson and Poloczek, 2021);
the details, and the treatment of noise, are our own.
"""

import math
from itertools import compress

import numpy as np

from simlib.core import Point, Requests
from simlib.solvers.constraints.beliefs import Beliefs
from simlib.solvers.constraints.evidence import Evidence
from simlib.solvers.constraints.region import Region
from simlib.solvers.constraints.selection import recommend
from simlib.solvers.constraints.surfaces import Surfaces
from simlib.spaces.coordinates import Coordinates

_SHARE_FOR_THE_DESIGN = 0.2
_POINTS_A_DIMENSION, _LEAST_POINTS = 8, 10  # of the design, and of a model
_ROUNDS, _POINTS_A_ROUND = 18, 6
# With few variables, and with many. The time of a fit grows with the cube of this.
_MOST_POINTS_MODELLED = 250, 500
_REACH_OF_A_MODEL = 1.5  # in radii, so that the region's edge is not the edge of the data
_ROUNDS_BETWEEN_FITS = 3
_GENERATIONS, _OFFSPRING, _PARENTS = 6, 100, 10
_WEIGHT_OF_A_CENTRE = 4  # it counts as so many parents
_POINTS_OF_A_DRAWN_SURFACE = 200
# The region stops shrinking once an output varies over it by only so many of the standard errors
# that the whole budget could give. In a smaller one, the models would mostly fit noise.
_LEAST_SIGNAL = 18
# The selection looks in an ever smaller share of the region, so that the answer lies where its
# observations have tested the models.
_NARROWING, _LEAST_SHARE = 0.5, 0.12


class BoundarySearch:
    """Simulates a space-filling design, and then the best points of surfaces drawn by the models.

    Those lie around the boundary of the feasible set, wherever it is cheap and still uncertain.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._search = evidence, evidence.search
        self._budget, self._start = self._search.remaining, self._search.start()
        self._space = Coordinates(self._search.space, self._start)
        self._dimensions = self._space.size + sum(self._space.levels)
        self._most_points = int(np.clip(5 * self._dimensions, *_MOST_POINTS_MODELLED))
        self._region = Region(self._search, self._space, self._start)
        self._assessments, self._share = 0, 1.0
        self._kept: list[Point] = []
        self._surfaces: Surfaces | None = None
        self._u = np.zeros((0, self._dimensions))

    def run(self, budget: int) -> Requests:
        search, evidence = self._search, self._evidence
        end = search.remaining - budget
        yield from self._design(budget)
        rounds = _ROUNDS + min(self._dimensions, _ROUNDS)
        rounds = min(rounds, int(search.remaining - end) // _POINTS_A_ROUND)
        for left in range(rounds, 0, -1):
            share = int(search.remaining - end) // left
            count = min(max(_POINTS_A_ROUND, self._dimensions), share // 2)
            if not len(evidence.usable):
                yield from self._design(int(share / _SHARE_FOR_THE_DESIGN))
            elif count > 0:
                beliefs = self._evolved(self._fit())
                self._move(beliefs)
                points = self._next_points(beliefs, count, is_early=2 * left > rounds)[:share]
                yield from evidence.observe(search.usable(points), share // len(points))
                recommend(search, beliefs, "search")

    def _next_points(self, beliefs: Beliefs, count: int, is_early: bool) -> list[Point]:
        """The best point and its likeliest rivals, and some points that test the models."""
        best, *others = self._region.centres
        if is_early:
            others = (
                self._region.best_of_each_choice(
                    [best, *(beliefs.points[row] for row in beliefs.ranking_by_promise)]
                )[1:]
                + others[:1]
            )
        probes = self._region.probes(count // (3 if is_early else 6))
        if beliefs.aim == "nearest" and not self._search.space.bounded:
            probes.append(self._region.leap())
        drawn = self._thompson(beliefs, max(0, count - 1 - len(probes)))
        return [best, *drawn, *probes, *(others if is_early else [])]

    def finalists(self, is_last: bool) -> Beliefs:
        """Beliefs about the points near the best, in the light of the evidence so far.

        The last ones cannot be tested any more, so they stay close to what has been simulated.
        """
        self._share = max(_NARROWING * self._share, _LEAST_SHARE)
        known = [it for it in self._fit() if not is_last or it in self._evidence]
        is_near = self._region.reach(self._space.embedded(known), self._share) <= 1
        near = list(compress(known, is_near)) or known
        beliefs = self._evolved(near, self._share, may_jump=not is_last)
        if not beliefs.has_a_safe_point:
            beliefs = self._evolved(known, 1, may_jump=not is_last)
        self._region.move(beliefs.ranked, may_shrink=False)
        return beliefs

    def surroundings(self) -> Beliefs:
        """Beliefs about the leading points of the whole region, on the last finalists' models."""
        return self._evolved(self._kept)

    def _fit(self) -> list[Point]:
        """Fit the models to the evidence in the region, and return the points known there."""
        evidence, region = self._evidence, self._region
        self._u = np.vstack([self._u, self._space.embedded(evidence.points[len(self._u) :])])
        if not self._assessments:
            sampled = Beliefs.from_samples(evidence)
            region.centres = [sampled.points[sampled.ranking[0]]]
        rows, size = self._rows_to_model(), self._space.size
        spans = np.ones(self._dimensions)
        spans[:size] = np.maximum(np.ptp(self._u[rows, :size], axis=0), region.radii)
        refit = self._assessments < 2 or self._assessments % _ROUNDS_BETWEEN_FITS == 0
        self._surfaces = Surfaces(evidence, rows, self._u[rows], spans, self._surfaces, refit)
        self._assessments += 1
        known = [*region.centres, *self._kept, *(evidence.points[row] for row in rows)]
        return self._search.usable(dict.fromkeys(known))

    def _design(self, budget: int) -> Requests:
        search, evidence = self._search, self._evidence
        total = int(min(search.remaining, max(4, _SHARE_FOR_THE_DESIGN * budget)))
        wanted = _LEAST_POINTS + _POINTS_A_DIMENSION * self._dimensions
        count = max(1, min(wanted, self._most_points // 2, total // 2))
        points = [self._start, *self._space.spread(count - 1, search.rng)]
        yield from evidence.observe(points, total // count)
        if len(evidence.usable):
            recommend(search, Beliefs.from_samples(evidence), "survey")

    def _rows_to_model(self) -> np.ndarray:
        rows = self._evidence.usable
        reach = self._region.reach(self._u[rows])
        least = 2 * _LEAST_POINTS + _POINTS_A_DIMENSION * self._dimensions
        count = min(max(int((reach <= _REACH_OF_A_MODEL).sum()), least), self._most_points)
        return rows[np.argsort(reach, kind="stable")[:count]]

    def _beliefs(self, points: list[Point]) -> Beliefs:
        assert self._surfaces is not None
        return self._surfaces.beliefs(points, self._space.embedded(points))

    def _evolved(self, points: list[Point], share: float = 1, may_jump: bool = True) -> Beliefs:
        """Beliefs about `points`, and about better ones that evolution finds on the models."""
        beliefs, seen = self._beliefs(list(dict.fromkeys(points))), set(points)
        for _ in range(_GENERATIONS):
            parents = _leaders(beliefs) + _WEIGHT_OF_A_CENTRE * self._region.best_of_each_choice(
                beliefs.ranked
            )
            offspring = self._region.offspring(parents, _OFFSPRING, share, may_jump)
            new = self._away_from_failures(
                [it for it in dict.fromkeys(offspring) if it not in seen]
            )
            seen.update(offspring)
            if new:
                beliefs = beliefs.joined(self._beliefs(new))
        self._kept = _leaders(beliefs)
        return beliefs

    def _away_from_failures(self, points: list[Point]) -> list[Point]:
        """Those that lie nearer to a point that worked than to one where the simulator failed."""
        from scipy.spatial.distance import cdist

        if not self._search.failed or not points:
            return points
        u, failed = self._space.embedded(points), self._space.embedded(sorted(self._search.failed))
        worked = self._u[self._evidence.usable]
        is_safe = cdist(u, worked).min(axis=1) < cdist(u, failed).min(axis=1)
        return list(compress(points, is_safe))

    def _move(self, beliefs: Beliefs) -> None:
        """Move the region. It may shrink while each output that matters stands out of its noise."""
        best = beliefs.ranking[0]
        signals = self._beliefs(self._region.scattered(_OFFSPRING)).means.std(axis=0)
        is_clear = signals >= _LEAST_SIGNAL * beliefs.noise[best] / math.sqrt(self._budget)
        # A limit does not matter if the best point keeps it by much more than it could change.
        room = -beliefs.means[best, 1:] - beliefs.margins[best]
        is_clear[1:] |= room > 2 * np.maximum(signals, beliefs.errors[best])[1:]
        self._region.move(beliefs.ranked, may_shrink=bool(is_clear.all()))

    def _thompson(self, beliefs: Beliefs, count: int) -> list[Point]:
        """The best point on each of `count` sets of surfaces, drawn from the posteriors."""
        assert self._surfaces is not None
        pool = beliefs.ranking_by_promise[:_POINTS_OF_A_DRAWN_SURFACE]
        points = [beliefs.points[row] for row in pool]
        deviations = self._surfaces.deviations(
            self._space.embedded(points), count, self._search.rng
        )
        drawn = beliefs.means[pool] + deviations
        drawn[..., 1:] += beliefs.margins[pool]
        orders = np.lexsort((drawn[..., 0], beliefs.violations(drawn)))
        return [points[order[0]] for order in orders]


def _leaders(beliefs: Beliefs) -> list[Point]:
    """The points that are best with a margin, best without, and most worth simulating."""
    promising = beliefs.ranking_by_promise[:_PARENTS]
    orders = beliefs.ranking[:_PARENTS], beliefs.ranking_without_margin[: _PARENTS // 2], promising
    return [beliefs.points[row] for row in dict.fromkeys(np.concatenate(orders).tolist())]

"""Running descents: one at a time, or several against each other."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from simlib.core import Requests, Search
from simlib.solvers.auto.domain import Domain
from simlib.solvers.auto.halving import observe_evenly
from simlib.solvers.auto.local.descent import Descent
from simlib.solvers.auto.local.regression import tail_weight

SHARE_FOR_A_FIRST_ANSWER = 0.04  # refines the first descent before the search looks elsewhere
_CLEARLY = 3  # a clear difference is so many sds of one observation
_SHARE_FOR_JUDGING = 0.35  # of a race, which goes to the descents' incumbents
_WILD = 3  # a `tail_weight` beyond which outliers rule a mean
_SAME_PLACE = 0.03  # of each variable's range. Descents that near each other are in one valley


def advance(
    search: Search, descent: Descent, budget: float, leads: bool = False, cma_only: bool = False
) -> Requests:
    """Run a descent on `budget`, or if `cma_only`, until noise hides its differences.

    One that `leads` gives the recommendation unless it is clearly worse. Any other must be clearly
    better, so that a run which is stopped while it explores keeps a good answer.
    """
    site, end = descent.site, descent.spent + int(budget)
    while not (cma_only and descent.state == "polishing"):
        phase = descent.state
        if not (yield from descent.step(end - descent.spent)):
            return
        assert site.evaluated is not None and search.recommendation is not None
        point, tally = search.recommendation[:2]
        level = math.inf if point in search.failed else tally.mean
        margin = _CLEARLY * descent.spread_of_incumbent
        if site.evaluated[1].mean < (level + margin if leads else level - margin):
            point, tally = site.evaluated
        search.recommend(point, tally, phase=phase, sampled=site.sampled)


def race(
    search: Search, domain: Domain, alive: list[Descent], budget: float
) -> Generator[Any, Any, Descent]:
    """Advance every descent, drop the half with the worse incumbents, and repeat."""
    rounds = math.ceil(math.log2(len(alive)))
    for _ in range(rounds):
        each = int((1 - _SHARE_FOR_JUDGING) * budget / rounds / len(alive))
        for descent in alive:
            yield from advance(search, descent, each)
        points = list(dict.fromkeys(it.incumbent for it in alive))
        for_judging = max(len(points), _SHARE_FOR_JUDGING * budget / rounds)
        costs = np.array((yield from observe_evenly(search, points, for_judging)))
        if not costs.size:
            break
        scores = dict(zip(points, _scores(costs), strict=True))
        ranked = sorted(alive, key=lambda it: scores[it.incumbent])
        alive = _distinct(domain, ranked)[: (len(alive) + 1) // 2]
        search.recommend(alive[0].incumbent, search.tallies[alive[0].incumbent], phase="race")
        if len(alive) == 1:
            break
    return alive[0]


def _scores(costs: np.ndarray) -> np.ndarray:
    """Each row's mean; or its mean rank, if outliers would decide every one of the means."""
    from scipy.stats import rankdata

    if np.isfinite(costs).all() and np.median([tail_weight(row) for row in costs]) > _WILD:
        costs = rankdata(costs).reshape(costs.shape)
    return np.asarray(costs.mean(axis=1))


def _distinct(domain: Domain, ranked: list[Descent]) -> list[Descent]:
    """The descents, less those whose incumbent is very near that of a better one."""
    points = [it.incumbent for it in ranked]
    u = np.hstack([domain.coordinates(points), domain.picks(points)])
    return [
        descent
        for place, descent in enumerate(ranked)
        if not (np.abs(u[:place] - u[place]).max(axis=1) < _SAME_PLACE).any()
    ]

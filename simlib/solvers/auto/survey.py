"""First looks at the whole space: a design, how far it is from quadratic, and its valleys."""

from collections.abc import Generator
from typing import Any

import numpy as np

from simlib.core import Point, Search, Simulate, Tally
from simlib.solvers.auto.domain import Domain
from simlib.solvers.auto.local import regression
from simlib.solvers.auto.local.archive import Archive
from simlib.solvers.auto.local.distribution import SearchDistribution

_BATCH = 200  # points to a request, so that a long survey has an answer before it ends
_MOST_REPEATED, _REPEATED_SHARE = 16, 1 / 8  # of the points, simulated twice to measure the noise

_ROWS_PER_TERM = 2  # with fewer, a quadratic fits anything
_SD_OF_A_DESIGN = 0.3  # that of a uniform variable, as a share of its range
_GOOD_R_SQUARED, _LEAST_UNEXPLAINED = 0.9, 1e-3

_TRIED_PER_VALLEY, _TRIED_SHARE = 3, 0.25  # the best points that may each start a valley
_STOPS = (0.3, 0.6)  # of the way to a better point, where a hill is looked for
_WEIGHT_OF_A_REPEAT = 0.75  # against the first observation, which was chosen for being low
# A hill must be higher than so many sds of the noise, and than this share of the design's spread:
# rounding to a lattice makes small hills of its own.
_SDS_OF_A_HILL, _LEAST_HILL = 2.5, 0.2


def initial_design(
    search: Search, domain: Domain, count: int, repeats: bool = True, recommends: bool = True
) -> Generator[Simulate, Any, Archive]:
    """Simulate the start and a Latin hypercube; if it `repeats`, a few of the points twice."""
    points = [domain.start, *domain.design(count - 1, search.rng)]
    twice = min(_MOST_REPEATED, int(_REPEATED_SHARE * count)) * repeats
    times = [2] * twice + [1] * (count - twice)
    design, best = Archive.of_tallies([], domain.coordinates([]), []), (points[0], [np.inf])
    for first in range(0, count, _BATCH):
        batch = points[first : first + _BATCH]
        costs = yield Simulate(batch, times[first : first + _BATCH])
        u = domain.coordinates(batch)
        design = design.joined(Archive.of(batch, u, costs, search.common_random_numbers))
        best = min(best, *zip(batch, costs, strict=True), key=lambda it: max(it[1]))
        kept = None if recommends else search.recommendation
        point, tally = kept[:2] if kept else (best[0], Tally(best[1]))
        search.recommend(point, tally, phase="survey", sampled=batch)
    return design


def unexplained_share(domain: Domain, design: Archive, common: bool) -> float:
    """The share of the design's variation that no quadratic explains; 0 if it is only noise."""
    size, most_terms = domain.size, len(design.u) / _ROWS_PER_TERM
    full = size <= regression.MAX_FULL_MODEL_SIZE and regression.terms(size, True) <= most_terms
    if regression.terms(size, full) > most_terms:
        return 1.0
    whole = SearchDistribution(domain, design.u.mean(axis=0), _SD_OF_A_DESIGN)
    fitted = regression.fit(design, whole, full, robust=False, common=common)
    if fitted.r_squared > _GOOD_R_SQUARED and fitted.leaves_only_noise(design):
        return 0.0
    return float(np.clip(1 - fitted.r_squared, _LEAST_UNEXPLAINED, 1))


def valleys(
    search: Search, domain: Domain, design: Archive, most: int
) -> Generator[Simulate, Any, list[Point]]:
    """Up to `most` of the best points seen, with a hill between each and the nearest better one.

    The hill-valley test of Ursem (1999): on one slope, nothing between two points is worse than
    both.
    """
    tried = max(0, min(_TRIED_PER_VALLEY * most, int(_TRIED_SHARE * len(design.u)) + 1))
    order = np.argsort(design.means, kind="stable")[:tried]
    best = design.rows(order[~design.failed[order]])
    if len(best.u) < 2:
        return list(best.points)
    apart = ((best.u[:, None] - best.u) ** 2).sum(axis=2)
    others = best.u[[apart[row, :row].argmin() for row in range(1, len(apart))]]
    between = np.vstack([best.u[1:] + share * (others - best.u[1:]) for share in _STOPS])
    costs = yield Simulate([*best.points[1:], *domain.points(between, best.points[0])], 1)
    ends, *middles = np.reshape(costs, (1 + len(_STOPS), -1))
    ends[np.isinf(ends)] = np.nan  # a point that has now failed starts no valley
    if not search.common_random_numbers:  # or the first observation is of another scenario
        ends = _WEIGHT_OF_A_REPEAT * ends + (1 - _WEIGHT_OF_A_REPEAT) * best.means[1:]
    spread = np.median(design.means) - best.means[0]
    least = max(_SDS_OF_A_HILL * design.noise_sd(), _LEAST_HILL * spread)
    return [best.points[0], *best.points[1:][np.max(middles, axis=0) - ends > least]][:most]

"""The ways in which a descent may begin: where, how wide, and with which observations."""

import itertools
import math

import numpy as np

from simlib.core import Point, Search
from simlib.solvers.auto.domain import Domain
from simlib.solvers.auto.local import regression
from simlib.solvers.auto.local.archive import Archive
from simlib.solvers.auto.local.descent import Descent
from simlib.solvers.auto.local.kriging_search import KrigingSearch
from simlib.solvers.auto.local.site import Site
from simlib.solvers.pooling import observed_points

# Standard deviations, as shares of each variable's range.
_SD_OF_THE_WHOLE_SPACE, _SD_AFTER_SCREENING, _LEAST_SD = 0.25, 0.1, 1e-9
_ELITE_SHARE = 1 / 8  # of a survey, whose mean is the first global descent's start
_NEAREST_SHARE = 0.1  # of the earlier points, which a descent from them spans at first
# A descent stays in its valley if its sd is these shares of the survey's spacing, and of the
# distance to the next valley. That is taken to be at most `_FARTHEST_VALLEY`.
_SHARE_OF_SPACING, _SHARE_OF_DISTANCE, _FARTHEST_VALLEY = 0.4, 0.15, 0.3
_WIDER = 2.2  # than the kriging's region, which a descent with noisy ranks would find too narrow
# A quadratic is tried on the points within each of these multiples of a descent's width, if they
# are so many for each term. The widest is kept whose residuals are hardly larger, less a margin.
_WIDENINGS, _ROWS_PER_TERM, _JUST_AS_WELL, _MARGIN = 2.0 ** np.arange(10), 2, 1.15, 2
_WIDEST = 0.18  # median sd, of the ranges. Wider still, it would throw away what the kriging found
_MORE_FOR_NOISE, _SMALL_POPULATION = 6, 6  # points in a generation


def usual_population(size: int) -> int:
    """Hansen's rule, 4 + 3 ln n, and some more for the noise."""
    return int(4 + _MORE_FOR_NOISE + 3 * math.log(size))


def after_kriging(search: Search, domain: Domain, kriging: KrigingSearch) -> Descent:
    """In the shape that the kriging has learnt."""
    [centre] = domain.coordinates([kriging.incumbent])
    archive = _nearest_last(kriging.archive, kriging.nearest_rows())
    sd = math.sqrt(np.median(np.diag(kriging.region.covariance)))
    wider = min(_WIDER, _WIDEST / sd)
    site = Site(search, domain, centre, wider * kriging.region.root, archive)
    site.dist.reshape(_widening(site) ** 2 * site.dist.covariance)
    return Descent(site, usual_population(domain.size))


def _widening(site: Site) -> float:
    """How much wider a descent can be, with a quadratic that fits its archive just as well.

    Regression would widen it too, but in more steps than a short run has.
    """
    distances = np.sqrt(site.squared_distances(site.archive) / site.domain.size)
    factor, usual = 1.0, None
    for wider in _WIDENINGS:
        rows = site.archive.rows(distances <= wider)
        if len(rows.u) >= _ROWS_PER_TERM * site.terms:
            residual = site.fit(rows, robust=False).residual_sd
            if residual > _JUST_AS_WELL * (usual := usual or residual):
                break
            factor = max(1, min(wider, distances.max()) / _MARGIN)
    return factor


def from_earlier(search: Search, domain: Domain) -> Descent | None:
    """A ball around the start, with the earlier observations; or None if they are too few."""
    if len(search.earlier) <= (terms := regression.terms(domain.size, full=False)):
        return None
    archive, [centre] = Archive.of_earlier(search, domain), domain.coordinates([domain.start])
    search.recommend(domain.start, search.tallies[domain.start], phase="survey")
    distances = np.linalg.norm(archive.u - centre, axis=1)
    reach = np.sort(distances)[max(terms, int(_NEAREST_SHARE * len(distances)))]
    sd = float(np.clip(reach / math.sqrt(domain.size), _LEAST_SD, _SD_OF_THE_WHOLE_SPACE))
    population = usual_population(domain.size)
    archive = _nearest_last(archive, np.argsort(distances, kind="stable"))
    return Descent(Site(search, domain, centre, sd, archive), population)


def from_survey(
    search: Search,
    domain: Domain,
    survey: Archive,
    population: int,
    is_restart: bool,
    is_patient: bool,
) -> Descent:
    """As wide as the space: from the mean of the survey's best points, or else from any one."""
    population, count = max(population, usual_population(domain.size)), len(survey.u)
    if not count:
        centre = np.zeros(domain.size)
    elif is_restart:
        centre = survey.u[search.rng.integers(count)]
    else:
        elite = max(1, min(int(_ELITE_SHARE * count), population // 2))
        centre = survey.u[np.argsort(survey.means, kind="stable")[:elite]].mean(axis=0)
    return Descent(
        Site(search, domain, centre, _SD_OF_THE_WHOLE_SPACE, survey), population, is_patient
    )


def in_valleys(
    search: Search, domain: Domain, bottoms: list[Point], surveyed: int
) -> list[Descent]:
    """One for each valley, narrow enough to stay in it. They are many, so each is small."""
    places, spacing, descents = domain.coordinates(bottoms), surveyed ** (-1 / domain.size), []
    nothing = Archive.of_tallies([], places[:0], [])
    population = _SMALL_POPULATION + 2 * domain.size
    for place in places:
        apart = np.linalg.norm(places - place, axis=1)
        nearest = apart[apart > 0].min(initial=_FARTHEST_VALLEY)
        sd = max(_SHARE_OF_SPACING * spacing, _SHARE_OF_DISTANCE * nearest)
        descents.append(Descent(Site(search, domain, place, sd, nothing), population))
    return descents


def with_choices_of(search: Search, domain: Domain, leader: Point) -> Descent:
    """From `leader`, keeping its choices, with what was observed with them."""
    seen = observed_points(search)
    own = list(itertools.compress(seen, (domain.picks(seen) == domain.picks([leader])).all(axis=1)))
    archive = Archive.of_tallies(own, domain.coordinates(own), [search.tallies[it] for it in own])
    [centre], population = domain.coordinates([leader]), usual_population(domain.size)
    return Descent(Site(search, domain, centre, _SD_AFTER_SCREENING, archive, leader), population)


def _nearest_last(archive: Archive, outwards: np.ndarray) -> Archive:
    """A descent keeps the last rows of its archive, and has no use for failures."""
    return archive.rows(outwards[~archive.failed[outwards]][::-1])

"""Response surface methodology: regression on a cloud of points, where noise hides their ranks."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from simlib.core import LARGEST_BATCH, Point
from simlib.solvers.auto.local.regression import Quadratic
from simlib.solvers.auto.local.site import LEAST_SD_FOR_REGRESSION, Site, State

# A batch adds a fifth to the observations so far, so later fits are rare. The last takes what is
# left, if that is less than half as much again. Beyond so many points, each is replicated more.
_SMALLEST_BATCH, _ONE_NEW_IN, _LAST_BATCH, _POINTS = 20, 5, 1.5, 100
_MOST_FAILED = 0.2  # of a batch. The model cannot predict failures, and ranks can

# The rows that are fitted: those within so many sds of a draw's squared distance, but at least so
# many for each term, and so many more.
_SDS_OF_DISTANCE, _ROWS_PER_TERM, _SPARE_ROWS = 3, 1.5, 10

# A fit is good if the z scores of cubic terms and of lack of fit, and the quartic's share of the
# curvature, are all below the first of their limits. It is poor if one is above the second. Lack of
# fit must then also be a real share of the residuals; at the larger share, CMA-ES takes over again.
_CUBIC_Z, _LACK_OF_FIT_Z, _QUARTIC_SHARE = (1.3, 2.5), (1.5, 2.2), (0.5, 1)
_REAL_LACK_OF_FIT, _HOPELESS_LACK_OF_FIT = 0.25, 0.7

# A step is at most this share of a far draw's length, or a multiple if the fit is all but exact.
_RADIUS, _EXACT_R_SQUARED, _REACH_IF_EXACT = 0.7, 0.95, 3
_LONG_STEP, _FLAT = 0.6, 1.5  # as a share of that radius; and in standard errors of a curvature
# A wider cloud shows the curvature better, as long as a quadratic can describe it.
_NARROWING, _WIDENING, _FAST_WIDENING = 0.75, 1.2, 1.7
# Flat directions also widen, by this power of their flatness, until the cost rises alike in all.
_EVENING, _MOST_EVENING = 0.2, 1.3
# Where the noise grows with the cost, a wide cloud is a noisy one. Its steep directions narrow if
# the `central_noise` is below the first of these, and stop widening below the second.
_QUIET_CENTRE = (0.6, 0.75)

_MOVES_PER_VARIABLE, _MOST_RANKED = 4, 10  # on a lattice, among the minimum's neighbours


class Polish:
    """Keeps the distribution as wide as a quadratic can describe, and its mean at the minimum."""

    def __init__(self, site: Site) -> None:
        self._site, self._spent, self._anchor = site, 0, site.dist.mean

    def step(self, budget: int) -> Generator[Any, Any, bool]:
        """Simulate one batch. Returns False if too much of it failed for a fit."""
        site, size = self._site, self._site.domain.size
        wanted = max(_SMALLEST_BATCH, site.between_fits, self._spent // _ONE_NEW_IN)
        total = budget if budget < _LAST_BATCH * wanted else wanted
        count = min(total // 2, max(_POINTS, site.terms))
        times = min(total // count // 2 * 2, LARGEST_BATCH)  # even, so that halves show the noise
        count = min(total // times, 2 * count)
        # With common random numbers, a pair of points for each variable shows all that one scenario
        # has to tell, so the batch is split among several.
        requests = max(1, count // (2 * size + 3)) if site.search.common_random_numbers else 1
        count, failed = count // requests, []
        for _ in range(requests):
            z = site.search.rng.standard_normal((count // 2, size))
            # Antithetic pairs cancel whatever is symmetric about the mean, modelled or not.
            u = site.dist.mean + np.vstack([z, -z])[: count - 1] @ site.dist.root
            failed += (yield from site.observe(u, [times] * count)).failed.tolist()
            self._spent += times * count
        return not (failed[-1] or np.mean(failed) > _MOST_FAILED)

    def refit(self) -> State:
        """Go to the minimum of a new fit, and reshape the cloud. Returns the state to follow."""
        site, dist, domain = self._site, self._site.dist, self._site.domain
        distances, size = site.squared_distances(site.archive), domain.size
        enough = np.sort(distances)[: int(_ROWS_PER_TERM * site.terms) + _SPARE_ROWS][-1]
        usual = size + _SDS_OF_DISTANCE * math.sqrt(2 * size)
        fit = site.fit(site.archive.rows(distances <= max(enough, usual)), robust=True)
        self._fit, self._fitted_in = fit, (dist.mean, dist.inverse)

        is_good = _is_good(fit)
        radius = _RADIUS + _RADIUS * math.sqrt(size)
        radius *= _REACH_IF_EXACT if is_good and fit.r_squared > _EXACT_R_SQUARED else 1
        target = self._shrunk(fit.minimum(dist, domain, radius))
        is_long = np.linalg.norm(dist.whitened(target)) > _LONG_STEP * radius
        scale = _NARROWING if _is_poor(fit) else 1
        if is_good:
            is_flat = fit.curvatures[-1] < _FLAT * fit.curvature_error
            scale = _FAST_WIDENING if is_long or is_flat else _WIDENING
            scale *= domain.growth if is_long else 1
        evening = np.minimum((fit.curvatures[-1] / fit.curvatures) ** _EVENING, _MOST_EVENING)
        factors = scale * (evening if scale >= 1 else np.sqrt(evening))
        if fit.central_noise < _QUIET_CENTRE[0]:
            factors = np.minimum(factors, _NARROWING * evening)
        elif fit.central_noise < _QUIET_CENTRE[1]:
            factors = np.minimum(factors, evening)
        dist.mean = domain.project(target[None])[0]
        dist.stretch(fit.axes, factors, LEAST_SD_FOR_REGRESSION)
        site.incumbent = self._best_point_near(target)

        if self._spent and _lacks_fit(fit, _HOPELESS_LACK_OF_FIT):
            dist.reset_paths()
            return "finished" if dist.is_at_min_sd else "evolving"
        return "polishing"

    def ranked(self, point: Point) -> list[Point]:
        """`point` and its neighbours on the lattice, if there is one, by predicted cost."""
        domain, (mean, inverse) = self._site.domain, self._fitted_in
        if not domain.lattice_step.any():
            return [point]
        [u] = domain.coordinates([point])
        points = [point, *self._with_reals_following(domain.neighbours(point), u)]
        z = (domain.coordinates(points) - mean) @ inverse
        # The model is not believed far from the points that it was fitted to.
        reach = np.maximum((z[0] ** 2).sum(), 2 * (domain.size + 2))
        values = np.where((z**2).sum(axis=1) <= reach, self._fit.at(z), np.inf)
        return [points[place] for place in np.argsort(values, kind="stable")[:_MOST_RANKED]]

    def _shrunk(self, target: np.ndarray) -> np.ndarray:
        """`target`, drawn back towards where the regression began, as James and Stein would.

        Ranks chose that place. Noise can be so wild that a fit to the costs themselves knows less,
        and it would then wander off. So a move counts as far as its predicted gain is significant.
        """
        z = self._site.dist.whitened(np.array([self._anchor, target]))
        before, after = self._fit.at(z)
        # From a pure error in each slope, the squared z score of twice the gain averages the size.
        by_chance = len(target) * (self._fit.slope_error * math.dist(*z)) ** 2
        found = (2 * (before - after)) ** 2
        drawn_back = float(by_chance / found) if found > by_chance else 1.0
        return np.asarray(target + drawn_back * (self._anchor - target))

    def _best_point_near(self, target: np.ndarray) -> Point:
        """In a slanted valley, the nearest point of a lattice need not be the best."""
        site = self._site
        rounded = site.domain.points(target[None], site.incumbent)
        [site.incumbent] = self._with_reals_following(rounded, target)
        for _ in range(_MOVES_PER_VARIABLE * site.domain.size):
            if (best := self.ranked(site.incumbent)[0]) == site.incumbent:
                break
            site.incumbent = best
        return site.incumbent

    def _with_reals_following(self, points: list[Point], best: np.ndarray) -> list[Point]:
        """Points whose integers differ from those of `best`, with the reals moved to suit them."""
        domain, fit, inverse = self._site.domain, self._fit, self._fitted_in[1]
        is_real = domain.lattice_step == 0
        if is_real.all() or not is_real.any():
            return points
        u, root = domain.coordinates(points), inverse @ fit.axes * np.sqrt(fit.curvatures)
        response = np.linalg.lstsq(root[is_real].T, root[~is_real].T)[0]
        u[:, is_real] -= (u - best)[:, ~is_real] @ response.T
        return domain.points(u, self._site.incumbent)


def _is_good(fit: Quadratic) -> bool:
    is_symmetric = fit.cubic_z < _CUBIC_Z[0] and fit.quartic_share < _QUARTIC_SHARE[0]
    return is_symmetric and fit.lack_of_fit_z < _LACK_OF_FIT_Z[0]


def _is_poor(fit: Quadratic) -> bool:
    is_misshapen = fit.cubic_z > _CUBIC_Z[1] or fit.quartic_share > _QUARTIC_SHARE[1]
    return is_misshapen or _lacks_fit(fit, _REAL_LACK_OF_FIT)


def _lacks_fit(fit: Quadratic, share: float) -> bool:
    return fit.lack_of_fit_z > _LACK_OF_FIT_Z[1] and fit.lack_of_fit > share

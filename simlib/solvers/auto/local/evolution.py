"""CMA-ES, with a quadratic model that proposes one point in each generation."""

import math
from collections import deque
from collections.abc import Generator
from typing import Any

import numpy as np

from simlib.solvers.auto.local.archive import Archive
from simlib.solvers.auto.local.regression import Quadratic
from simlib.solvers.auto.local.site import Site, State

# One point in so many is simulated twice, up to a limit, to measure the noise.
_ONE_REPEAT_IN, _MOST_REPEATS, _ROOM_FOR_REPEATS = 7, 4, 1.15
# The least sd on a lattice, in steps, falls with the logarithm of the number of variables. Then
# about two coordinates of each point differ from the mean's.
_LATTICE_SD, _LATTICE_SD_SLOPE, _LEAST_LATTICE_SD = 0.45, 0.05, 0.23

# It is stuck after so many generations with no gain: more while it can still narrow, and more for a
# population that is small for the number of variables.
_PATIENCE, _PATIENCE_WHILE_WIDE, _PATIENCE_PER_VARIABLE = 12, 36, 10
_LARGEST_POPULATION = 2000  # being stuck doubles it, which averages out more noise
_CONVERGED_SD = 1e-11
_WINDOW = 8  # generations, whose median costs are compared with those of as many before
_HEAVY_TAILS = 1.2  # a mean `tail_weight` over that window, which normal noise seldom reaches

# In sds of the noise: a generation's spread on a plateau, and the lead of a point worth going to.
_PLATEAU, _CLEAR_LEAD = 3.5, 3
_NARROWING_OFF_A_PLATEAU = 5  # of the covariance, as the low ground was small enough to miss

# The model is fitted to the latest rows: so many for each term, and so many more. It needs the
# second pair at least, and takes two generations or `_FEWEST_ROWS` if that is more.
_ROWS_WANTED, _ROWS_NEEDED, _FEWEST_ROWS = (1.6, 10), (1.3, 5), 30
_USEFUL_R_SQUARED, _EXACT_R_SQUARED, _REACH_IF_EXACT = 0.5, 0.99, 3
# After a step of the model, the distribution moves this far towards its shape, and narrows by this
# share. Both are multiplied by a power of R², which leaves little unless the fit is close.
_ADOPTION, _NARROWING, _DOUBT = 0.35, 0.4, 4
_STRETCH_LIMITS = (0.3, 3)


class Evolution:
    """CMA-ES uses only the points' ranks, and so copes with any shape and scale of the costs.

    Args:
        is_patient: Under noise with heavy tails, go on for as long as the costs fall. Ranks then
            still make progress, although a quadratic seems to leave only noise.

    Attributes:
        may_regress: Whether it hands over to regression once a quadratic leaves only noise.
    """

    def __init__(self, site: Site, population: int, is_patient: bool) -> None:
        self._site, self.population, self._is_patient = site, population, is_patient
        self.may_regress = True
        slope = _LATTICE_SD_SLOPE * math.log(site.domain.size)
        self._least_sd = max(_LEAST_LATTICE_SD, _LATTICE_SD - slope)
        self._far = 1 + math.sqrt(site.domain.size)  # a draw is seldom farther, in its own sds
        self._proposal: tuple[np.ndarray, Quadratic] | None = None
        self._rows_since_fit = len(site.archive.u)
        self._stalled, self._best_level = 0, math.inf
        self._medians: deque[float] = deque(maxlen=2 * _WINDOW)
        self._tail_weights: deque[float] = deque(maxlen=_WINDOW)

    def step(self, budget: int) -> Generator[Any, Any, State]:
        """One generation. Returns the state that is to follow."""
        site, dist = self._site, self._site.dist
        count = min(self.population, int((budget - 2) / _ROOM_FOR_REPEATS))
        z = site.search.rng.standard_normal((count, site.domain.size))
        u = dist.mean + z @ dist.root
        if self._proposal is not None:
            u[-1], z[-1] = self._proposal[0], dist.whitened(self._proposal[0])
            z[-1] *= min(1, self._far / (np.linalg.norm(z[-1]) or 1))
        repeats = min(_MOST_REPEATS, count // _ONE_REPEAT_IN)
        batch = yield from site.observe(u, [2] * repeats + [1] * (count - repeats) + [2])
        means = batch.means[:-1]
        # Ties go to the point that needed less repair; among failures, to the one nearer a success.
        anchors = np.where(batch.failed[:-1, None], u[means.argmin()], batch.u[:-1])
        order = np.lexsort((((u - anchors) ** 2).sum(axis=1), means))

        if (restart := self._restart_point(batch)) is not None:
            dist.mean, self._rows_since_fit = restart, -count
            dist.reshape(dist.covariance / _NARROWING_OFF_A_PLATEAU, self._least_sd)
        elif self._proposal is not None and order[0] == count - 1:
            self._follow(*self._proposal)
        else:
            dist.cma_update(z[order], self._least_sd)
        self._proposal, self._rows_since_fit = None, self._rows_since_fit + count
        [site.incumbent] = site.domain.points(dist.mean[None], site.incumbent)
        return self._next_state(batch, count)

    def _next_state(self, batch: Archive, count: int) -> State:
        site, dist = self._site, self._site.dist
        if not batch.failed.any():
            self._medians.append(float(np.median(batch.means[:-1])))
        level = float(batch.means.min() + np.median(batch.means))
        self._stalled = self._stalled + 1 if level >= self._best_level else 0
        self._best_level = min(level, self._best_level)
        patience = _PATIENCE if dist.is_at_min_sd else _PATIENCE_WHILE_WIDE
        is_stuck = self._stalled > patience + _PATIENCE_PER_VARIABLE * site.domain.size / count
        if dist.largest_sd < _CONVERGED_SD or (is_stuck and not site.archive.noise_sd()):
            return "finished"

        if (quadratic := self._model(count)) is not None:
            self._tail_weights.append(quadratic.tail_weight)
            is_noise = quadratic.leaves_only_noise(site.archive)
            prefers_ranks = np.mean(self._tail_weights) > _HEAVY_TAILS and self._is_advancing()
            if is_noise and self.may_regress and not prefers_ranks:
                return "polishing"
            if quadratic.r_squared > _USEFUL_R_SQUARED:
                reach = _REACH_IF_EXACT if quadratic.r_squared > _EXACT_R_SQUARED else 1
                self._proposal = quadratic.minimum(dist, site.domain, reach * self._far), quadratic
        if is_stuck:
            self.population, self._stalled = min(2 * self.population, _LARGEST_POPULATION), 0
        return "finished" if is_stuck and dist.is_at_min_sd else "evolving"

    def _is_advancing(self) -> bool:
        if not self._is_patient or len(self._medians) < 2 * _WINDOW:
            return self._is_patient
        before, lately = np.reshape(self._medians, (2, _WINDOW)).mean(axis=1)
        return bool(lately < before)

    def _restart_point(self, batch: Archive) -> np.ndarray | None:
        """A far better point of the archive, if a generation shows only a plateau or failures."""
        archive, least, all_failed = self._site.archive, batch.means.min(), batch.failed.all()
        sd = archive.noise_sd()
        is_plateau = not batch.failed.any() and np.median(batch.means) - least <= _PLATEAU * sd
        # The archive's other batches met other scenarios, so only the plainest plateau counts.
        is_plateau &= not (self._site.search.common_random_numbers and sd)
        if not (all_failed or is_plateau) or not len(archive.u):
            return None
        noise = 0 if all_failed else max(sd, float(batch.means.std()))
        upper_bounds = np.where(archive.counts > 1, archive.means + np.abs(archive.noise), np.inf)
        best = upper_bounds.argmin()
        is_sure = upper_bounds[best] < least - _CLEAR_LEAD * noise
        if not is_sure and (all_failed or not sd):
            best = archive.means.argmin()
            is_sure = archive.means[best] < least
        return archive.u[best] if is_sure else None

    def _model(self, count: int) -> Quadratic | None:
        """A quadratic through the latest rows, if a fit is due and they are enough."""
        site = self._site
        wanted, needed = (each * site.terms + more for each, more in (_ROWS_WANTED, _ROWS_NEEDED))
        recent = site.archive.rows(slice(-max(int(wanted), 2 * count, _FEWEST_ROWS), None))
        if self._rows_since_fit < site.between_fits / 2 or len(recent.u) < needed:
            return None
        self._rows_since_fit = 0
        return site.fit(recent, robust=False)

    def _follow(self, target: np.ndarray, quadratic: Quadratic) -> None:
        """Move to the model's minimum, which beat a whole generation, and adopt its curvatures."""
        domain, dist, trust = self._site.domain, self._site.dist, quadratic.r_squared**_DOUBT
        is_short = np.linalg.norm(dist.whitened(target)) < self._far
        relative = quadratic.curvatures / np.exp(np.log(quadratic.curvatures).mean())
        factors = np.clip(relative ** (-_ADOPTION * trust), *_STRETCH_LIMITS)
        dist.mean = domain.project(target[None])[0]
        scale = 1 - _NARROWING * trust if is_short else domain.growth
        dist.stretch(quadratic.axes, scale * factors, self._least_sd)
        dist.reset_paths()

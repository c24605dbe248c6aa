"""Finding the promising combinations of a `Mixed` space's choices, with rough numbers for each."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from simlib.core import LARGEST_BATCH, Point, Requests, Search
from simlib.solvers.auto.domain import Domain
from simlib.solvers.continuous.kriging import Kriging
from simlib.solvers.pooling import most_promising, sample_statistics, simulate_and_pool

_MOST_POINTS = 300  # that are modelled: the time of a fit grows with the cube of this
_MOST_ALTERNATIVES = 40  # of one choice, that are modelled
_SHARE_FOR_THE_DESIGN = 0.4
_ROUNDS, _ROUNDS_BETWEEN_FITS = 14, 4
_GENERATIONS, _OFFSPRING, _PARENTS, _POOL = 3, 150, 12, 120
_OPTIMISM = 2.5  # standard deviations
_SPAN_OF_AN_ALTERNATIVE = 1.5  # at first, the alternatives are expected to have much in common
# The points that it wants: so many, and so many more for each number and for each alternative.
_POINTS, _POINTS_PER_NUMBER, _POINTS_PER_ALTERNATIVE = 80, 15, 8
_SMALLEST_BATCH = 3
# A shortlist is as long as leaves so many observations for each; and trying the alternatives takes
# a third of the budget, at no more than so many points.
_SHORTEST_SHORTLIST, _OBSERVATIONS_PER_ALTERNATIVE, _MOST_BASES = 4, 6, 20
_KNEE_QUANTILE, _LEAST_NOISE = 0.75, 1e-3  # the last is a share of the costs' variance
_LOG_STEPS, _LEAST_MOVED = (-1.7, -0.4), 0.2  # an offspring's step, and its share of the numbers
_LEAST_LATTICE_STEP = 0.7  # a smaller sd would seldom change an integer
_CHANGED_CHOICES, _CHANGED_CHOICES_ALONE = 0.5, 1.5  # on average; the last if there are no numbers


class Screening:
    """Thompson sampling on one kriging model of all the combinations.

    The model learns how much the alternatives have in common. So the numbers that suit one are the
    first to be tried with another, yet each can end with numbers of its own.
    """

    def __init__(self, search: Search, domain: Domain) -> None:
        self._search, self._domain = search, domain
        self._alternatives = [np.arange(level) for level in domain.levels]
        self._points = most_promising(search.earlier, standard_errors=1)[: _MOST_POINTS // 2]
        self._model: Kriging | None = None
        self._kept: list[Point] = []

    def run(self, budget: int) -> Generator[Any, Any, list[Point]]:
        """Spend `budget`. Returns the best point of each combination, the most promising first."""
        search, domain = self._search, self._domain
        end = search.remaining - budget
        yield from self._shortlist(budget)
        budget = int(search.remaining - end)
        wanted = _POINTS + _POINTS_PER_NUMBER * domain.size
        wanted += _POINTS_PER_ALTERNATIVE * sum(map(len, self._alternatives))
        times = min(math.ceil(budget / min(wanted, _MOST_POINTS)), LARGEST_BATCH)
        count = min(budget // times, _MOST_POINTS)
        design = domain.spread(int(_SHARE_FOR_THE_DESIGN * count), search.rng, self._alternatives)
        yield from self._observe([domain.start, *design], times, "survey")
        each = max(_SMALLEST_BATCH, math.ceil((count - len(design)) / _ROUNDS))
        for number, done in enumerate(range(len(design) + 1, count, each)):
            if not (size := min(each, count - done, int(search.remaining - end) // times)):
                break
            if search.usable(self._points):
                self._fit(refit=number % _ROUNDS_BETWEEN_FITS == 0)
                points = self._thompson(size)
            else:
                points = domain.spread(size, search.rng)
            yield from self._observe(points, times, "screening")
        if not search.usable(self._points):
            return [domain.start]
        self._fit(refit=True)
        points, means, sds = self._candidates(optimism=0)
        order = np.argsort(means + sds / 2, kind="stable")
        leaders = order[domain.first_of_each_combination([points[row] for row in order])]
        hopes = (means - _OPTIMISM * sds)[leaders[1:]]
        return [points[row] for row in [leaders[0], *leaders[1:][np.argsort(hopes, kind="stable")]]]

    def _shortlist(self, budget: int) -> Requests:
        """Cut each long list of alternatives short, by trying them all at the same few points."""
        search, domain = self._search, self._domain
        most = max(_SHORTEST_SHORTLIST, budget // _OBSERVATIONS_PER_ALTERNATIVE)
        most = min(_MOST_ALTERNATIVES, most)
        long = [part for part, level in enumerate(domain.levels) if level > most]
        for part in long:
            share = budget // (3 * len(long))
            tried = search.rng.permutation(domain.levels[part])[:share]
            known = domain.picks([domain.start, *self._points[: most // 2]])[:, part]
            if len(tried) > most:
                totals = np.zeros(len(tried))
                for base in domain.spread(min(share // len(tried), _MOST_BASES), search.rng):
                    u, picks = (
                        np.repeat(it([base]), len(tried), axis=0)
                        for it in (domain.coordinates, domain.picks)
                    )
                    picks[:, part] = tried
                    costs = yield from simulate_and_pool(search, domain.points(u, base, picks), 1)
                    totals += np.ravel(costs)
                tried = tried[np.argsort(totals, kind="stable")]
            self._alternatives[part] = np.union1d(tried[:most], known)

    def _observe(self, points: list[Point], times: int, phase: str) -> Requests:
        search = self._search
        yield from simulate_and_pool(search, points, times)
        self._points = list(dict.fromkeys(self._points + points))
        best = min(self._points, key=lambda it: (it in search.failed, search.tallies[it].mean))
        if self._model is not None and (usable := search.usable(self._points)):
            best = usable[self._model.predict(self._embedded(usable))[0].argmin()]
        search.recommend(best, search.tallies[best], phase=phase)

    def _embedded(self, points: list[Point]) -> np.ndarray:
        return self._domain.embedded(points, self._alternatives)

    def _fit(self, refit: bool) -> None:
        """Model the sample means. A point that failed counts as worse than any other."""
        counts, y, variances = sample_statistics(self._search, self._points)
        works = np.array([point not in self._search.failed for point in self._points])
        y[~works] = y[works].max() + np.ptp(y[works])
        # A few dreadful points would hide the differences among the good ones, so the worst quarter
        # are put on a logarithmic scale.
        knee = np.quantile(y[works], _KNEE_QUANTILE)
        known, unit = variances[works & (counts > 1) & (y <= knee)], knee - y.min() or 1.0
        y = np.minimum(y, knee) + unit * np.log1p(np.maximum(0, y - knee) / unit)
        # Without replications, the model's own roughness has to stand for the noise.
        variance = known.mean() if len(known) > 3 else _LEAST_NOISE * y.var()

        u, size = self._embedded(self._points), self._domain.size
        spans = np.full(u.shape[1], _SPAN_OF_AN_ALTERNATIVE)
        spans[:size] = np.maximum(1, np.ptp(u[:, :size], axis=0))
        spans *= math.sqrt((size + len(self._alternatives)) / len(spans))  # a choice counts once
        former = None if self._model is None else self._model.parameters
        self._model = Kriging(u, spans, y, variance / counts, former, refit or former is None)

    def _candidates(self, optimism: float) -> tuple[list[Point], np.ndarray, np.ndarray]:
        """Points that evolve on the model to lower mean − optimism × sd; their means and sds."""
        assert self._model is not None
        new = self._search.usable(dict.fromkeys(self._points + self._kept))
        points, found = list[Point](), np.zeros((2, 0))
        for generation in range(_GENERATIONS + 1):
            points += new
            found = np.hstack([found, self._model.predict(self._embedded(new))])
            order = np.argsort(found[0] - optimism * found[1], kind="stable")
            firsts = self._domain.first_of_each_combination([points[row] for row in order])
            rows = [*order[firsts[:_PARENTS]], *found[0].argsort()[:3], *order[:3]]
            self._kept = [points[row] for row in rows]
            if generation < _GENERATIONS:
                seen = set(points) | self._search.failed
                new = [it for it in dict.fromkeys(self._offspring(self._kept)) if it not in seen]
        return points, found[0], found[1]

    def _offspring(self, parents: list[Point]) -> list[Point]:
        """Parents with some numbers moved, at any scale, and now and then another choice."""
        domain, rng = self._domain, self._search.rng
        own = rng.integers(len(parents), size=_OFFSPRING)
        u, picks = domain.coordinates(parents)[own], domain.picks(parents)[own]
        scales = np.maximum(1, abs(u)) * 10 ** rng.uniform(*_LOG_STEPS, (_OFFSPRING, 1))
        is_moved = rng.random(u.shape) < rng.uniform(_LEAST_MOVED, 1, (_OFFSPRING, 1))
        scales = np.maximum(scales, _LEAST_LATTICE_STEP * domain.lattice_step)
        u += is_moved * scales * rng.standard_normal(u.shape)
        others = np.column_stack([rng.choice(it, _OFFSPRING) for it in self._alternatives])
        changes = _CHANGED_CHOICES if domain.size else _CHANGED_CHOICES_ALONE
        is_changed = rng.random(picks.shape) < changes / picks.shape[1]
        return domain.points(u, parents[0], np.where(is_changed, others, picks))

    def _thompson(self, count: int) -> list[Point]:
        """The best point on each of `count` surfaces that are drawn from the model."""
        assert self._model is not None
        points, means, sds = self._candidates(_OPTIMISM)
        pool = np.argsort(means - _OPTIMISM * sds, kind="stable")[:_POOL]
        u = self._embedded([points[row] for row in pool])
        drawn = means[pool] + self._model.deviations(u, count, self._search.rng)
        return [points[row] for row in pool[drawn.argmin(axis=1)]]

"""A local search that makes the most of each observation: kriging in a region that moves."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from simlib.core import Point, Search, Simulate, Tally
from simlib.solvers.auto.domain import Domain
from simlib.solvers.auto.local import regression
from simlib.solvers.auto.local.archive import Archive
from simlib.solvers.auto.local.distribution import SearchDistribution
from simlib.solvers.auto.local.surface import Surface
from simlib.solvers.auto.survey import initial_design

MOST_VARIABLES = 15  # beyond this, the model cannot hold a quadratic's worth of points
# Kriging learns most from each observation, but it is slow. It gets so many observations, and so
# many more for each variable; or all, if the budget is less than so many times that.
_ALLOWANCE, _ALLOWANCE_PER_VARIABLE, _ALONE = 80, 40, 1.5
# After so many steps in a row that only noise limits, regression does better with so many more.
_NOISY_STEPS, _FOR_REGRESSION = 10, 100
_SHARE_FOR_THE_DESIGN = 0.15
_RIVALS = 8  # of its answer, that go on to the final selection

# The model has the nearest points: so many, and so many more for each term of a quadratic. A fit's
# time grows with the cube of their number.
_FEWEST_ROWS, _ROWS_PER_TERM, _MOST_ROWS = 70, 2.8, 220
_POWERS = (1.0, 0.0)  # the costs themselves, which suits a quadratic; and their logarithm
_FITS_BETWEEN_CONTESTS = 2  # of those powers. In between, only the winner is fitted
_TRUST_IN_FORMER_FIT = 0.5  # for a point's level. Alone, an observation would set its own weight

_FIRST_SD = 0.15  # of each variable's range
_LEAST_LATTICE_SD = 0.8  # in steps, so that an integer's neighbours are still tried
_WIDENING = 1.06  # of the region in one step, along a direction in which the cost does not rise
_ELITE = 4  # the region holds about so many of the best points for each coordinate, and two more
_NOISE_TEMPERATURE = 2  # in sds of the noise. A narrower region would show only noise
_LEAST_EFFECTIVE_SHARE = 0.15  # of the draws, which limits how fast the region can change
_WARMING = 1.5  # of the temperature, until that share is reached
_MOST_STEPS_TO_SETTLE = 25  # on earlier observations; more seldom change the region's shape
_DRAWS, _DRAWS_PER_COORDINATE = 150, 50

_SCALES = (1, 0.4, 0.15, 0.05, 0.02)  # of the region, at which the model's minimum is sought
_BEST_DRAWS, _BEST_PROBES = 10, 4  # of the cheap predictions, whose sds are then worked out
_STRIDES = np.array([0.3, 0.6, 1, 1.6, 2.5])  # down its slope, at each of those scales
_TRUSTED_RADIUS = 0.9  # in root mean square sds of the region, beyond which no minimum is believed
_CAUTION = 0.2  # sds that are added to a mean, so that a surer point wins a near tie

_CANDIDATES = 70  # for the next observation
_NEAREST, _FARTHEST = 0.3, 1.5  # their sds, in those of the region
_BATCH_PER_COORDINATE = 0.6
# A four-point rule for the expectation over a standard normal. It has variance 1.6, which favours
# the observations that might surprise.
_NODES, _WEIGHTS = np.array([-2.2, -1, 1, 2.2]), np.array([0.08, 0.42, 0.42, 0.08])
# Gains that differ by less are tied, so that rounding does not choose among them.
_NEGLIGIBLE = 1e-7


def search_by_kriging(
    search: Search, domain: Domain, budget: int
) -> Generator[Simulate, Any, "KrigingSearch | None"]:
    """Search from a design and any earlier observations. Returns None if all of those failed."""
    before, allowance = search.remaining, _ALLOWANCE + _ALLOWANCE_PER_VARIABLE * domain.size
    is_hurried = budget >= _ALONE * allowance
    own = allowance if is_hurried else budget
    wanted = max(domain.size + 2, int(_SHARE_FOR_THE_DESIGN * own)) - len(search.earlier)
    design = yield from initial_design(search, domain, max(2, min(wanted, own)), repeats=False)
    archive = Archive.of_earlier(search, domain).joined(design)
    if archive.failed.all():
        return None
    kriging = KrigingSearch(search, domain, archive, is_hurried)
    search.recommend(*kriging.evaluated, phase="survey", sampled=list(design.points))
    for _ in range(own):  # a step that asks only for failed points spends nothing
        spent = int(before - search.remaining)
        is_limited_by_noise = kriging.noisy_steps >= _NOISY_STEPS
        if spent >= own or (is_limited_by_noise and budget - spent >= _FOR_REGRESSION):
            break
        yield from kriging.step(own - spent)
        search.recommend(*kriging.evaluated, phase="kriging", sampled=kriging.sampled)
    spent = int(before - search.remaining)
    if search.earlier:
        search.notes.append(
            f"fitted a kriging model to the earlier observations and {spent:,} more"
        )
    else:
        search.notes.append(f"searched with a kriging model for {spent:,} observations")
    return kriging


class KrigingSearch:
    """Fits a `Surface` to the points near the best one, and simulates where it would learn most.

    The *region* is a normal distribution. At each step it moves to the best point, and takes the
    shape in which the model's cost is low. Distances are measured in that shape, so the model sees
    a narrow valley as a round bowl.

    Args:
        archive: The observations so far, of which some must have succeeded.
        is_hurried: Take larger batches, which saves time where observations are plentiful.

    Attributes:
        incumbent: The model's minimum if the model is sure enough of it, or else `best_simulated`.
        best_simulated: The simulated point with the lowest prediction.
        sampled: The points of the latest batch.
        noisy_steps: For how many steps in a row only the noise has kept the region from narrowing.
    """

    def __init__(self, search: Search, domain: Domain, archive: Archive, is_hurried: bool) -> None:
        self._search, self._domain, self.archive = search, domain, archive
        size = domain.size
        self._most_rows = min(
            _MOST_ROWS, int(_FEWEST_ROWS + _ROWS_PER_TERM * regression.terms(size, True))
        )
        # Common random numbers help only within a batch.
        is_large = is_hurried or search.common_random_numbers
        self._batch = size + 2 if is_large else max(2, round(1 + _BATCH_PER_COORDINATE * size))
        self._levels = archive.means.copy()
        self._surfaces: dict[float, Surface] = {}
        self._fits = self.noisy_steps = 0
        self.region = SearchDistribution(domain, archive.u[archive.means.argmin()], _FIRST_SD)
        self.region.reshape(self.region.covariance, _LEAST_LATTICE_SD)
        self.sampled: list[Point] = []
        self._refit()
        # Earlier observations shape the region as if they had come in steps of this search.
        for _ in range(min(len(search.earlier) // self._batch, _MOST_STEPS_TO_SETTLE)):
            self._move()
            self._refit()

    @property
    def evaluated(self) -> tuple[Point, Tally]:
        """`best_simulated`, and its observations."""
        point, archive = self.best_simulated, self.archive
        own = [mean for it, mean in zip(archive.points, archive.means, strict=True) if it == point]
        return point, self._search.earlier.get(point) or Tally(map(float, own))

    def step(self, budget: int) -> Generator[Simulate, Any, None]:
        """Simulate one batch of at most `budget` points, and refit."""
        self.sampled = points = self._most_informative(min(self._batch, budget))
        self._move()
        costs = yield Simulate(points, 1)
        batch = Archive.of(points, self._domain.coordinates(points), costs)
        self.archive, self._levels = (
            self.archive.joined(batch),
            np.append(self._levels, batch.means),
        )
        self._refit()

    def rivals(self) -> list[Point]:
        """A model smooths over a narrow dip, so the best observations may beat its minimum."""
        return [self.best_simulated, *self.archive.best_points(_RIVALS)]

    def nearest_rows(self) -> np.ndarray:
        """The archive's rows, from the region's centre outwards."""
        z = self.region.whitened(self.archive.u)
        # Many points of a lattice are equally far, and single precision keeps them so.
        return np.argsort(np.linalg.norm(z, axis=1).astype(np.float32), kind="stable")

    def _refit(self) -> None:
        z, near = self.region.whitened(self.archive.u), self.nearest_rows()[: self._most_rows]
        if (failed := self.archive.failed[near]).all():
            near[-1], failed[-1] = self.archive.means.argmin(), False
        z, rows = z[near], self.archive.rows(near)
        worst = rows.means[~failed].max()  # stands for the cost of a point that failed
        rows = rows._replace(means=np.minimum(rows.means, worst))
        levels = np.minimum(self._levels[near], worst)
        levels = rows.means + _TRUST_IN_FORMER_FIT * (levels - rows.means)
        common = self._search.common_random_numbers
        is_open = not self._fits % _FITS_BETWEEN_CONTESTS
        fitted_now = {
            power: Surface(z, rows, levels, power, common, self._surfaces.get(power))
            for power in (_POWERS if is_open else [self._surface.power])
        }
        self._surface: Surface = min(fitted_now.values(), key=lambda it: it.loss)
        self._surfaces, self._fits = self._surfaces | fitted_now, self._fits + 1

        fitted = self._surface.mean(z)
        self._levels[near], self._fitted = self._surface.costs(fitted), np.sort(fitted[~failed])
        best = np.where(failed, np.inf, fitted).argmin()
        self.best_simulated, self._best_z = rows.points[best], z[best]
        self._draw()
        self._find_minimum()

    def _draw(self) -> None:
        """Predict the cost at antithetic draws from the widened region, of exact covariance."""
        size = self._domain.size
        z = self._search.rng.standard_normal(((_DRAWS + _DRAWS_PER_COORDINATE * size) // 2, size))
        z = _WIDENING * np.linalg.solve(np.linalg.cholesky(z.T @ z / len(z)), z.T).T
        self._draws = np.vstack([z, -z])
        self._feasible_draws = self._feasible(self._draws)
        self._drawn_costs = self._surface.mean(self._feasible_draws)

    def _find_minimum(self) -> None:
        """Search the model at ever finer scales. What is met on the way may yet prove the best."""
        surface, size, best = self._surface, self._domain.size, self._best_z
        trusted = max(_TRUSTED_RADIUS**2 * (size + 2), best @ best)
        options = self._feasible_draws[np.argsort(self._drawn_costs, kind="stable")[:_BEST_DRAWS]]
        pairs, met = 2 * (size + _BEST_PROBES), []
        for scale in _SCALES:
            offsets = scale * self._search.rng.standard_normal((pairs, size))
            around = self._feasible(best + np.vstack([offsets, -offsets]))
            costs = surface.mean(around)
            slope = np.linalg.lstsq(offsets, costs[:pairs] - costs[pairs:])[0]
            slope *= scale * math.sqrt(size) / (np.linalg.norm(slope) or 1)
            downhill = self._feasible(best - np.outer(_STRIDES, slope))
            options = np.vstack(
                [best, options, around[costs.argsort(kind="stable")[:_BEST_PROBES]], downhill]
            )
            means, covariance = surface.posterior(options)
            scores = means + _CAUTION * np.sqrt(np.abs(covariance.diagonal()))
            scores[1:][np.vecdot(options, options)[1:] > trusted] = np.inf
            met += [around[: pairs // 2], options[means.argsort(kind="stable")[:2]]]
            best, options = options[scores.argmin()], options[:0]

        self._contenders = np.vstack([best, self._best_z, *met])
        [point] = self._points(best[None])
        if self._domain.lattice_step.any():  # rounding may have spoilt it
            points = [point, *self._points(self._contenders[2:]), *self._domain.neighbours(point)]
            points = self._search.usable(dict.fromkeys([self.best_simulated, *points]))
            z = self._whitened(points or [point])
            order = surface.mean(z).argsort(kind="stable")[: len(self._contenders)]
            point, self._contenders = (points or [point])[order[0]], z[order]
        self._minimum = point
        variances = surface.posterior(np.array([self._contenders[0], self._best_z]))[1].diagonal()
        is_sure = variances[0] - variances[1] < surface.noise_variance(0)
        is_usable = point not in self._search.failed
        self.incumbent: Point = point if is_sure and is_usable else self.best_simulated

    def _most_informative(self, count: int) -> list[Point]:
        """The points with the greatest knowledge gradient (Frazier, Powell and Dayanik, 2009).

        That is the amount by which one more observation is expected to lower the least of the
        means. Each point of the batch is chosen as if those before it had been observed.
        """
        rng, size = self._search.rng, self._domain.size
        sds = rng.uniform(_NEAREST, _FARTHEST, (_CANDIDATES, 1))
        drawn = self._points(self._contenders[0] + sds * rng.standard_normal((_CANDIDATES, size)))
        points = [self._minimum, *drawn]
        means, covariance = self._surface.posterior(
            np.vstack([self._whitened(points), self._contenders])
        )
        noise = self._surface.noise_variance(np.maximum(means - means[0], 0))
        is_taken = np.array([point in self._search.failed for point in points])
        chosen, own = [], slice(len(points))
        for _ in range(count):
            variances = np.maximum(covariance.diagonal(), 0) + noise
            shifts = covariance[own] / np.sqrt(variances[own, None])
            expected_least = _WEIGHTS @ (means + _NODES[:, None, None] * shifts).min(axis=2)
            expected_least[is_taken] = np.inf
            best = (expected_least <= expected_least.min() + _NEGLIGIBLE).argmax()
            chosen.append(points[best])
            is_taken[best] = True
            covariance = covariance - np.outer(shifts[best], shifts[best])
        return chosen

    def _move(self) -> None:
        """Weigh the draws by exp(−cost / temperature), and give the region their covariance."""
        size, fitted = self._domain.size, self._fitted
        elite = fitted[min(len(fitted) - 1, int(_ELITE * (size + 2)))] - fitted[0]
        # In a quadratic bowl, the mean height under such weights is size / 2 temperatures.
        wanted = elite / (size / 2)
        least = _NOISE_TEMPERATURE * math.sqrt(self._surface.noise_variance(0))
        self.noisy_steps = self.noisy_steps + 1 if wanted < least else 0
        temperature = max(wanted, least, self._surface.quadratic_height() / (size / 2))
        while True:
            weights = np.exp((self._drawn_costs.min() - self._drawn_costs) / temperature)
            weights /= weights.sum()
            if 1 / (weights @ weights) >= _LEAST_EFFECTIVE_SHARE * len(weights):
                break
            temperature *= _WARMING
        steps = self._draws @ self.region.root
        [self.region.mean] = self._domain.coordinates([self.best_simulated])
        self.region.reshape((steps.T * weights) @ steps, _LEAST_LATTICE_SD)

    def _feasible(self, z: np.ndarray) -> np.ndarray:
        return self.region.whitened(self._domain.project(self.region.mean + z @ self.region.root))

    def _points(self, z: np.ndarray) -> list[Point]:
        return self._domain.points(self.region.mean + z @ self.region.root, self.best_simulated)

    def _whitened(self, points: list[Point]) -> np.ndarray:
        return self.region.whitened(self._domain.coordinates(points))

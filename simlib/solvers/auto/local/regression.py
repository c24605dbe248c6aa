"""A quadratic fitted to many noisy points, and how far it can be trusted."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from simlib.solvers.auto.domain import Domain
from simlib.solvers.auto.local.archive import SD_OVER_MEAN_DEVIATION, Archive
from simlib.solvers.auto.local.distribution import SearchDistribution

MAX_FULL_MODEL_SIZE = 25  # coordinates; beyond this there are too many products of pairs to fit
_RESIDUAL_OVER_NOISE = 1.5  # more than 1, as both are rough estimates
_DAMPINGS, _DAMPING_RATIO = 6, 4  # tried in turn, up to the one that is sure to keep a step short
_TWO_LEVEL_RIDGE = 1e-4  # of the total weight
# Beyond these z scores, cubic terms correct the fit, and a quartic is reported.
_CUBIC_Z, _QUARTIC_Z = 1, 2.5
_FEWEST_TO_TEST = 5  # degrees of freedom, or rows with a known noise

# A trend in the noise is fitted if there are so many rows for each of its terms. An offset, as a
# share of the mean size, keeps the logarithm of a tiny difference from dominating.
_ROWS_PER_NOISE_TERM, _NOISE_OFFSET = 10, 0.2
# That offset flattens the trend, so a weight goes as a little more than the sd's inverse square.
# It counts only in so far as its F ratio exceeds `_NOISE_F`, and for at most a factor of e.
_WEIGHT_POWER, _NOISE_F = -2.5, 2

_SD_OVER_MEDIAN_DEVIATION = 1.48  # for normal noise
_OUTLIER_SDS, _HUBER_SDS = 3, 1.5
_REWEIGHTINGS = 4  # a huge outlier bends the first fit, and so hides behind the residuals it causes
# Tails are heavy if there are so many outliers, and this share of the rows more: five times what
# normal noise gives. They are heavy on both sides if each has the last share of them.
_FEWEST_OUTLIERS, _OUTLIER_SHARE, _SHARE_OF_A_SIDE = 2, 0.015, 0.25


def terms(size: int, full: bool) -> int:
    """The coefficients of a quadratic in `size` variables, with or without products of pairs."""
    return (size + 1) * (size + 2) // 2 if full else 2 * size + 1


def tail_weight(values: np.ndarray) -> float:
    """The sd over what the middle half suggests: 1 for normal noise, and more with outliers."""
    typical = _SD_OVER_MEDIAN_DEVIATION * np.median(np.abs(values - np.median(values)))
    return float(values.std() / typical) if typical else 1.0


class Quadratic(NamedTuple):
    """gradient @ z + z @ H @ z / 2 in whitened z, where H has `curvatures` along `axes`.

    Attributes:
        slope_error: The standard error of an entry of the gradient.
        curvature_error: The standard error of a curvature. No curvature is set below it.
        r_squared: The share of the variation that the quadratic accounts for.
        residual_sd: The typical residual, scaled to one observation like `Archive.noise_sd`.
        tail_weight: The `tail_weight` of the residuals.
        central_noise: The residuals' size at z = 0 over their mean size, by their trend with the
            fitted cost, plus one standard error. Well below 1, a narrower cloud has less noise.
        lack_of_fit: The share of the squared residuals that is not noise.
        lack_of_fit_z: Its z score.
        cubic_z: The z score of cubic terms, which would put the minimum in the wrong place.
        quartic_share: How much of the curvature a quartic term changes, if it is significant.
    """

    gradient: np.ndarray
    curvatures: np.ndarray
    axes: np.ndarray
    slope_error: float
    curvature_error: float
    r_squared: float
    residual_sd: float
    tail_weight: float
    central_noise: float
    lack_of_fit: float
    lack_of_fit_z: float
    cubic_z: float
    quartic_share: float

    def at(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(z @ self.gradient + (z @ self.axes) ** 2 @ self.curvatures / 2)

    def leaves_only_noise(self, archive: Archive) -> bool:
        return self.residual_sd < _RESIDUAL_OVER_NOISE * archive.noise_sd()

    def minimum(self, dist: SearchDistribution, domain: Domain, radius: float) -> np.ndarray:
        """The feasible minimum within a trust region of about `radius`, found by damping."""
        faces, limits = domain.faces(dist.mean)
        slopes, rows = self.gradient @ self.axes, faces @ dist.root @ self.axes
        slack = np.maximum(0, limits - faces @ dist.mean)
        near = slack < 2 * radius * np.linalg.norm(rows, axis=1)
        max_damping = max(float(np.linalg.norm(slopes)) / radius, 1e-300)
        for damping in (0, *(max_damping / _DAMPING_RATIO**k for k in reversed(range(_DAMPINGS)))):
            scales = 1 / np.sqrt(self.curvatures + damping)
            z = scales * _nearest(-slopes * scales, rows[near] * scales, slack[near])
            if np.linalg.norm(z) <= radius:
                break
        return np.asarray(dist.mean + self.axes @ z @ dist.root)


def fit(
    archive: Archive, dist: SearchDistribution, full: bool, robust: bool, common: bool
) -> Quadratic:
    """Least squares, with all products of pairs if `full`, or else with squares alone.

    A `robust` fit also weighs rows by their noise, and tests for cubic and quartic terms. Under
    `common` random numbers each batch has a level of its own.
    """
    z, sds = dist.whitened(archive.u), np.sqrt(np.diag(dist.covariance))
    standard, (count, size) = (archive.u - dist.mean) / sds, z.shape
    first, second = _pairs(size) if full else (np.arange(size),) * 2
    x = z if full else standard
    features = np.column_stack([np.ones(count), x, x[:, first] * x[:, second]])
    y = archive.means - np.median(archive.means)
    unit = float(np.abs(y).max()) or 1.0
    y, noise = y / unit, archive.noise / unit
    weights = archive.counts * (_precisions(z, noise, archive.counts) if robust else 1)
    # For a two-level variable x² is collinear with x, so a ridge shrinks the second-order terms.
    ridge = (
        _TWO_LEVEL_RIDGE
        * weights.sum()
        * (np.arange(features.shape[1]) > size)
        * dist.has_two_levels
    )
    batches = archive.batches if common else None
    solution = _Regression(features, y, weights, ridge, batches)
    if robust and _has_outliers(solution.residuals):
        huber = np.ones(count)
        for _ in range(_REWEIGHTINGS):
            huber = _huber_weights(solution.residuals / np.sqrt(huber))
            solution = _Regression(features, y, weights * huber, ridge, batches)
        weights = weights * huber

    coefficients, cubic_z, quartic_share = solution.coefficients, -math.inf, 0.0
    if robust:
        radii = (z**2).sum(axis=1, keepdims=True) / size
        tests = [solution.extended(cubes) for cubes in (standard**3, z * radii)[: 1 + (size > 1)]]
        cubic_z, change = max(tests, key=lambda test: test[0])
        quartic_z, quartic_change = solution.extended(radii**2)
        squares = 1 + size + np.flatnonzero(first == second)
        if quartic_z > _QUARTIC_Z:
            curvature = abs(coefficients[squares].sum()) + 1e-300
            quartic_share = abs(quartic_change[squares].sum()) / curvature
        coefficients = coefficients + change * (cubic_z > _CUBIC_Z)

    gradient, hessian = coefficients[1 : 1 + size], np.zeros((size, size))
    hessian[first, second] = coefficients[1 + size :]
    hessian += hessian.T
    two_level_error = solution.variance / weights.sum() / 4
    errors = two_level_error if dist.has_two_levels else solution.variances[1 + size :]
    error = max(2 * math.sqrt(np.median(errors)), 1e-12)
    if not full:
        to_standard = dist.root / sds
        gradient, hessian = to_standard @ gradient, to_standard @ hessian @ to_standard.T
    curvatures, axes = np.linalg.eigh(hessian)
    # Noise inflates the spread of the eigenvalues, so they are shrunk towards their mean.
    by_chance = error**2 * (size / 4 if full else 1)
    kept = math.sqrt(max(0, 1 - by_chance / max(curvatures.var(), 1e-300)))
    curvatures = np.maximum(curvatures.mean() + kept * (curvatures - curvatures.mean()), error)

    residuals = solution.residuals
    total = solution.total_variance
    unscaled = residuals * np.sqrt(archive.counts / weights)
    return Quadratic(
        unit * gradient,
        unit * curvatures,
        axes,
        unit * math.sqrt(np.median(solution.variances[1 : 1 + size])),
        unit * error,
        1 - solution.variance / total if total else 0.0,
        unit * SD_OVER_MEAN_DEVIATION * float(np.abs(unscaled).mean()),
        tail_weight(unscaled),
        _central_noise(np.abs(unscaled), features[:, 1:] @ solution.coefficients[1:]),
        *_lack_of_fit(residuals, noise * np.sqrt(weights)),
        cubic_z,
        quartic_share,
    )


class _Regression:
    """Weighted least squares. `residuals` are weighted, and scaled up for the terms fitted."""

    def __init__(
        self,
        features: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray,
        ridge: np.ndarray | float = 0.0,
        batches: np.ndarray | None = None,
    ) -> None:
        self._roots, self._members = np.sqrt(weights), np.empty((len(y), 0))
        if batches is not None:  # orthonormal columns, whose span is removed from everything
            self._members = (batches[:, None] == np.unique(batches)) * self._roots[:, None]
            self._members /= np.linalg.norm(self._members, axis=0)
        self._design = self._weighted(features)
        [target] = self._weighted((y - np.average(y, weights=weights))[:, None]).T
        levels = max(1, self._members.shape[1])
        self.total_variance = float(target @ target) / max(1, len(y) - levels)
        self._inverse = _inverse(self._design.T @ self._design, ridge)
        self.coefficients = self._inverse @ (self._design.T @ target)
        self._raw = target - self._design @ self.coefficients
        self._freedom = max(1, len(y) - features.shape[1] - levels + 1)
        self.residuals = self._raw * math.sqrt(len(y) / self._freedom)
        self.variance = float(self._raw @ self._raw) / self._freedom
        self.variances = self.variance * np.abs(np.diag(self._inverse))

    def _weighted(self, columns: np.ndarray) -> np.ndarray:
        columns = columns * self._roots[:, None]
        return np.asarray(columns - self._members @ (self._members.T @ columns))

    def extended(self, more: np.ndarray) -> tuple[float, np.ndarray]:
        """Test adding the columns `more`: their z score, and the shrunk change in coefficients."""
        more = self._weighted(more)
        projection = self._inverse @ (self._design.T @ more)
        residual, added = more - self._design @ projection, more.shape[1]
        moments = residual.T @ self._raw
        extra = _inverse(residual.T @ residual, ridge=1e-6 * (more**2).sum(axis=0)) @ moments
        gain, left = float(extra @ moments), self._freedom - added
        rest = self.variance * self._freedom - gain
        if left < _FEWEST_TO_TEST or gain <= 0 or rest <= 1e-20:
            return -1.0, np.zeros(len(projection))
        ratio = gain / added / (rest / left)
        # Wilson and Hilferty's cube root makes an F ratio nearly normal.
        spread = 2 / (9 * added) + 2 / (9 * left)
        score = (ratio ** (1 / 3) - 1 + 2 / (9 * added)) / math.sqrt(spread)
        return score, -max(0, 1 - 1 / ratio) * projection @ extra


def _inverse(gram: np.ndarray, ridge: np.ndarray | float) -> np.ndarray:
    """Invert with a small ridge, since on a lattice some terms may be collinear."""
    diagonal = np.diag(gram)
    return np.linalg.inv(gram + np.diag(1e-10 * diagonal + 1e-13 * diagonal.max() + ridge + 1e-200))


def _precisions(z: np.ndarray, noise: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Weights that favour the rows with less noise, if the noise clearly varies with z."""
    sizes = np.abs(noise) * np.sqrt(counts)
    known = ~np.isnan(sizes)
    if known.sum() < _ROWS_PER_NOISE_TERM * (z.shape[1] + 2) or not sizes[known].any():
        return np.ones(len(z))
    logs = np.log(sizes[known] + _NOISE_OFFSET * sizes[known].mean())
    features = np.column_stack([z, (z**2).mean(axis=1)])
    features -= features[known].mean(axis=0)
    trend = _Regression(features[known], logs, np.ones(len(logs)))
    fitted = features @ trend.coefficients
    ratio = fitted[known] @ fitted[known] / features.shape[1] / (trend.variance + 1e-300)
    believed = max(0, 1 - _NOISE_F / (ratio + 1e-300)) * fitted
    return np.asarray(np.exp(_WEIGHT_POWER * np.clip(believed, -1, 1)))


def _has_outliers(residuals: np.ndarray) -> bool:
    """Whether the tails are heavy on both sides.

    Outliers on one side only are part of the mean, as a rare disaster is, and keep their weight.
    """
    scale = _SD_OVER_MEDIAN_DEVIATION * np.median(np.abs(residuals))
    high, low = ((sign * residuals > _OUTLIER_SDS * scale).sum() for sign in (1, -1))
    is_heavy = high + low >= _FEWEST_OUTLIERS + _OUTLIER_SHARE * len(residuals)
    return bool(scale and is_heavy and min(high, low) >= _SHARE_OF_A_SIDE * (high + low))


def _huber_weights(residuals: np.ndarray) -> np.ndarray:
    limit = _HUBER_SDS * _SD_OVER_MEDIAN_DEVIATION * np.median(np.abs(residuals)) + 1e-300
    return np.asarray(np.maximum(limit / np.maximum(np.abs(residuals), limit), 1e-12))


def _central_noise(sizes: np.ndarray, heights: np.ndarray) -> float:
    """The intercept of a line through the residuals' `sizes`, as a share of their mean."""
    centred = heights - heights.mean()
    if not (spread := centred @ centred) or not sizes.any():
        return 1.0
    weights = 1 / len(sizes) - heights.mean() * centred / spread
    return float((weights @ sizes + np.linalg.norm(weights) * sizes.std()) / sizes.mean())


def _lack_of_fit(residuals: np.ndarray, noise: np.ndarray) -> tuple[float, float]:
    """The share of the squared residuals that noise does not explain, and its z score.

    Only squares can be compared: the noise is symmetric even where the residuals are skewed.
    """
    known = ~np.isnan(noise)
    squares = residuals[known] ** 2
    if known.sum() <= _FEWEST_TO_TEST or squares.mean() < 1e-18:
        return 0.0, 0.0
    excess = squares - noise[known] ** 2
    score = excess.mean() * math.sqrt(len(excess)) / (excess.std() + 1e-300)
    return max(0.0, float(excess.sum() / squares.sum())), float(score)


def _nearest(target: np.ndarray, rows: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The point with rows @ x <= limits nearest to `target` (Lawson and Hanson, 1974)."""
    from scipy.optimize import nnls

    excess = rows @ target - limits
    if not len(rows) or excess.max() <= 0:
        return target
    lengths = np.linalg.norm(rows, axis=1)
    unit = (excess / lengths).max()
    matrix, wanted = np.vstack([-rows.T, excess / unit]) / lengths, np.eye(len(target) + 1)[-1]
    try:
        left = matrix @ nnls(matrix, wanted)[0] - wanted
    except RuntimeError:  # undecided; the domain clips whatever it is given
        return target
    return target if abs(left[-1]) < 1e-12 else np.asarray(target - unit * left[:-1] / left[-1])


@cache
def _pairs(size: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(size)

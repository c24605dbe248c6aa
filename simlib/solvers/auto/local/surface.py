"""Kriging for one neighbourhood, where the costs may span many orders of magnitude."""

import math
from typing import NamedTuple

import numpy as np

from simlib.solvers.auto.local.archive import Archive
from simlib.solvers.continuous.gaussian_process import JITTER, distances, matern, posterior_loss


class Prior(NamedTuple):
    """A lognormal prior: its median, the sd of its logarithm, and the largest value allowed."""

    median: float
    log_sd: float
    most: float = math.inf


# In whitened coordinates, and for each root of their number. It is about the region's radius.
_LENGTH = Prior(0.8, 0.9)
# The rest are variances, in units of the spread of the better costs. They are vague, and only keep
# the fit finite where points are few.
_MATERN, _QUADRATIC, _NOISE, _SCENARIO = Prior(0.5, 2.5), Prior(1, 2.5), Prior(0.02, 5), Prior(1, 5)
# Noise and misfit that grow with the cost. Were its sd allowed to be much more than a sixth of a
# cost's excess over the best, the model could explain away every bad point.
_PROPORTIONAL = Prior(0.003, 4, most=0.18**2)
_REACH_OF_A_PRIOR = 4  # standard deviations
_LEVEL_VARIANCE, _SLOPE_VARIANCE = 4.0, 2.0  # wide enough not to matter, in the same units
_BETTER_SHARE = 0.35  # of the costs, whose spread is the unit
# Costs are warped only beyond a *knee*, as the logarithm would magnify the noise among the best. It
# is a share of the way up to the cost of this rank for each coordinate, and two more. But where the
# best costs themselves span orders of magnitude, it is a multiple of the way to the third best.
_KNEE_RANK, _KNEE_SHARE, _HIGHEST_KNEE = 2, 0.25, 10
# It passes for a quadratic with even noise while its Matérn term, and the growth of its noise, are
# at most these multiples of the noise's variance.
_MOST_MISFIT, _MOST_GROWTH = 20, 4
_NOTHING = 1e-120  # of the largest cost. The square of a wider span would overflow
_EVALUATIONS, _TOLERANCE = 10, 1e-3  # of one fit, which starts from the last and need not finish


class Surface:
    """A Gaussian process: a full quadratic, a Matérn 5/2 term, and noise that grows with the cost.

    The quadratic lets it see along a narrow, slanted valley from very few points. The growing noise
    stops a few enormous costs from drowning the small ones. It models a Box–Cox power of the costs,
    and `loss` says which power suits them. All its predictions are on that *warped* scale.

    Args:
        z: The whitened coordinates of the `rows`.
        levels: A first guess at each row's true cost, from which its noise is judged.
        power: 1 leaves the costs as they are, and less compresses the high ones.
        shares_scenarios: Whether the rows of a batch had common random numbers.
        former: The last fit with this power, or None.

    Attributes:
        loss: Minus the log posterior density of the unwarped costs.
    """

    def __init__(
        self,
        z: np.ndarray,
        rows: Archive,
        levels: np.ndarray,
        power: float,
        shares_scenarios: bool,
        former: "Surface | None",
    ) -> None:
        from scipy.linalg import lapack

        size, self._z, self.power = z.shape[1], z, power
        self._least = float(rows.means.min())
        excess = rows.means - self._least
        self._knee = _knee(excess, size)
        warped = self._warped(excess)
        self._unit = _positive(np.quantile(warped, _BETTER_SHARE), warped.max())
        self._y = warped / self._unit

        self._r, products = distances(z, z) / math.sqrt(size), z @ z.T / size
        self._trend = _LEVEL_VARIANCE + _SLOPE_VARIANCE * products
        self._terms = [products**2]
        priors = [_LENGTH, _MATERN, _QUADRATIC]
        if shares_scenarios:
            self._terms.append(1.0 * (rows.batches[:, None] == rows.batches))
            priors.append(_SCENARIO)
        heights = self._warped(levels - levels.min()) / self._unit
        self._diagonals = np.array([heights**2, 1 / rows.counts])
        self._fit(np.array([*priors, _PROPORTIONAL, _NOISE]).T, former)
        self.loss: float = self._density_loss + len(z) * math.log(self._unit)
        self.loss += (1 - power) * float(np.log1p(excess / self._knee).sum())  # the Jacobian

        self._whitening = lapack.dtrtri(self._factored(self._values)[0], lower=True)[0]
        self._weights = self._whitening.T @ (self._whitening @ self._y)

    def mean(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(self._kernel(z, self._z) @ self._weights)

    def posterior(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means at the rows of `z`, and their covariance matrix."""
        kernel = self._kernel(z, self._z)
        v = kernel @ self._whitening.T
        return kernel @ self._weights, self._kernel(z, z) - v @ v.T

    def noise_variance(self, heights: np.ndarray | float) -> np.ndarray:
        """That of one observation, where the surface is so far above its least."""
        proportional, constant = self._values[-2:]
        return np.asarray(constant + proportional * np.square(heights))

    def quadratic_height(self) -> float:
        """How far above its least it is a quadratic with even noise; 0 if it is not one at all.

        Points that high locate the minimum better than nearer ones do.
        """
        smooth, (proportional, constant) = self._values[1], self._values[-2:]
        is_quadratic = self.power == 1 and smooth < _MOST_MISFIT * constant
        return math.sqrt(_MOST_GROWTH * constant / proportional) if is_quadratic else 0.0

    def costs(self, predictions: np.ndarray) -> np.ndarray:
        """Predictions in the costs' own units."""
        excess = np.clip(predictions, 0, self._y.max()) * self._unit / self._knee
        logs = np.log1p(self.power * excess) / self.power if self.power else excess
        return np.asarray(self._least + self._knee * np.expm1(logs))

    def _warped(self, excess: np.ndarray) -> np.ndarray:
        logs = np.log1p(excess / self._knee)
        powers = np.expm1(self.power * logs) / self.power if self.power else logs
        return np.asarray(self._knee * powers)

    def _kernel(self, some: np.ndarray, others: np.ndarray) -> np.ndarray:
        (length, smooth, quadratic), size = self._values[:3], some.shape[1]
        r, products = distances(some, others) / (length * math.sqrt(size)), some @ others.T / size
        trend = _LEVEL_VARIANCE + products * (_SLOPE_VARIANCE + quadratic * products)
        return np.asarray(matern(r, smooth) + trend)

    def _fit(self, priors: np.ndarray, former: "Surface | None") -> None:
        """Find the most probable length and variances."""
        from scipy.optimize import minimize

        self._prior_means, self._prior_sds = np.log(priors[0]), priors[1]
        start, reach = self._prior_means.copy(), _REACH_OF_A_PRIOR * self._prior_sds
        low, high = start - reach, np.minimum(start + reach, np.log(priors[2]))
        if former is not None:  # the noise stays as it was, though the unit shrinks
            start = np.log(former._values)
            start[-1] += 2 * (math.log(former._unit) - math.log(self._unit))
        found = minimize(
            self._loss,
            np.clip(start, low, high),
            jac=True,
            bounds=np.column_stack([low, high]),
            options={"maxfun": _EVALUATIONS, "ftol": _TOLERANCE},
        )
        self._values: np.ndarray = np.exp(found.x)
        self._density_loss = float(found.fun)

    def _factored(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The covariance's Cholesky factor; its Matérn term; and that by the log of the length."""
        r = self._r / values[0]
        decay = values[1] * np.exp(-r)
        linear, square = (1 + r) * decay, r * r / 3
        smooth = linear + square * decay
        covariance = smooth + self._trend
        for value, term in zip(values[2:-2], self._terms, strict=True):
            covariance += value * term
        variances = (1 + JITTER) * covariance.diagonal() + values[-2:] @ self._diagonals
        np.fill_diagonal(covariance, variances)
        return np.linalg.cholesky(covariance), smooth, square * linear

    def _loss(self, logs: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior, and its gradient."""
        values, from_prior = np.exp(logs), (logs - self._prior_means) / self._prior_sds
        root, smooth, by_length = self._factored(values)
        loss, common = posterior_loss(root, self._y, from_prior)
        sums = np.array([np.vdot(common, it) for it in (by_length, smooth, *self._terms)])
        gradient = np.append(sums, self._diagonals @ common.diagonal()) / 2
        gradient[2:] *= values[2:]
        return loss, gradient + from_prior / self._prior_sds


def _knee(excess: np.ndarray, size: int) -> float:
    usual = np.sort(excess)[min(len(excess) // 2, int(_KNEE_RANK * (size + 2)))]
    knee = min(_KNEE_SHARE * usual, _HIGHEST_KNEE * np.unique(excess)[:3][-1])
    return _positive(knee, excess.max())


def _positive(value: float, largest: float) -> float:
    """`value`, unless it is nothing beside `largest`, as when many costs are equal."""
    return float(max(value, _NOTHING * largest) if value else largest or 1.0)

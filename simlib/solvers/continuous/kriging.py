"""Stochastic kriging (Ankenman, Nelson and Staum, 2010): a smooth surface through noisy means."""

import math

import numpy as np

from simlib.solvers.continuous.gaussian_process import JITTER, distances, matern, posterior_loss

# The parameters are logarithms, with normal priors. That of a length scale is meant to be felt
# where points are few; those of the variances only keep them finite.
_PRIOR_SD_OF_A_SCALE, _PRIOR_SD_OF_A_VARIANCE = 1.0, 3.0
# The variances of the smooth part, the roughness, the slopes and the curvatures.
_TYPICAL_LOG_VARIANCES = 0.0, -9.0, 1.0, 0.0
_MOST_ITERATIONS = 20


class Kriging:
    """A Gaussian process with a Matérn 5/2 kernel, and a length scale for each coordinate.

    It lies on a trend, with a slope and a curvature along each coordinate, which carries it where
    points are sparse. It also has a *roughness*, a variance that is each point's own. So a point
    with enough observations is believed, even where the surface is not smooth.

    Args:
        u: A row of coordinates for each point.
        spans: How widely each coordinate ranges, which suggests its length scale.
        y: The sample mean at each.
        variances: The variance of each of those means.
        parameters: The logarithms of the length scales and the four variances, as an earlier fit
            found them; or None.
        refit: Whether to maximize their posterior density again.
    """

    def __init__(
        self,
        u: np.ndarray,
        spans: np.ndarray,
        y: np.ndarray,
        variances: np.ndarray,
        parameters: np.ndarray | None,
        refit: bool,
    ) -> None:
        from scipy.linalg import solve_triangular

        self._level = float(y[0] + np.mean(y - y[0]))
        self._unit = math.sqrt(np.mean((y - self._level) ** 2) + np.median(variances))
        unit = self._unit or 1.0
        self._u, self._y, self._variances = u, (y - self._level) / unit, variances / unit**2
        size = u.shape[1]
        self._middle, self._widths = u.mean(axis=0), spans * math.sqrt(size) / 2
        self._prior = np.array([*np.log(spans * math.sqrt(size)), *_TYPICAL_LOG_VARIANCES])
        self._prior_sds = np.repeat([_PRIOR_SD_OF_A_SCALE, _PRIOR_SD_OF_A_VARIANCE], [size, 4])
        self._trends = [terms @ terms.T for terms in self._trend_terms(u)]
        self.parameters = self._prior if parameters is None else parameters
        if refit and self._unit:
            self.parameters = self._most_probable_parameters()
        self._scales, self._parts = np.split(np.exp(self.parameters), [size])
        root = np.linalg.cholesky(self._kernel(u, u) + np.diag(self._noise(self._parts)))
        self._whitening = solve_triangular(root, np.eye(len(u)), lower=True)
        self._whitened_y = self._whitening @ self._y

    def predict(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean and standard deviation of the surface at each row."""
        v = self._kernel(u, self._u) @ self._whitening.T
        trends = [np.vecdot(terms, terms) for terms in self._trend_terms(u)]
        variances = 1 + self._parts[:2].sum() + self._parts[2:] @ trends - np.vecdot(v, v)
        sds = self._unit * np.sqrt(np.maximum(variances, 0))
        return self._level + self._unit * (v @ self._whitened_y), sds

    def deviations(self, u: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw `count` surfaces from the posterior, less its mean. Each is a row, over `u`."""
        v = self._kernel(u, self._u) @ self._whitening.T
        prior = self._kernel(u, u)
        # The subtraction is rounded in proportion to the prior, and may leave a variance below 0.
        root = np.linalg.cholesky(prior - v @ v.T + np.diag(100 * JITTER * np.diag(prior)))
        return np.asarray(self._unit * rng.standard_normal((count, len(u))) @ root.T)

    def _kernel(self, some: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The 1 is the variance of the surface's unknown level."""
        r = distances(some / self._scales, others / self._scales)
        smooth, rough, *of_trends = self._parts
        pairs = zip(of_trends, self._trend_terms(some), self._trend_terms(others), strict=True)
        trend = sum(variance * left @ right.T for variance, left, right in pairs)
        return np.asarray(1 + matern(r, smooth) + rough * (r == 0) + trend)

    def _trend_terms(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        linear = (u - self._middle) / self._widths
        return linear, linear**2 * math.sqrt(u.shape[1])

    def _noise(self, parts: np.ndarray) -> np.ndarray:
        return np.asarray(self._variances + JITTER * (1 + parts.sum()))

    def _most_probable_parameters(self) -> np.ndarray:
        from scipy.optimize import minimize

        reach = 4 * self._prior_sds
        bounds = np.column_stack([self._prior - reach, self._prior + reach])
        options = {"maxfun": _MOST_ITERATIONS, "ftol": 1e-4}
        start = np.clip(self.parameters, *bounds.T)
        found = minimize(self._loss, start, jac=True, bounds=bounds, options=options)
        return np.asarray(found.x)

    def _loss(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior, and its gradient."""
        z, parts = self._u / np.exp(parameters[:-4]), np.exp(parameters[-4:])
        r = distances(z, z)
        decay = parts[0] * np.exp(-r)
        terms = [(1 + r + r * r / 3) * decay, parts[1] * np.eye(len(z))]
        terms += [variance * it for variance, it in zip(parts[2:], self._trends, strict=True)]
        root = np.linalg.cholesky(1 + sum(terms) + np.diag(self._noise(parts)))
        from_prior = (parameters - self._prior) / self._prior_sds
        loss, common = posterior_loss(root, self._y, from_prior)
        by_pair = common * (1 + r) * decay * (5 / 3)
        by_scale = by_pair.sum(axis=1) @ z**2 - np.vecdot(z.T, z.T @ by_pair)
        by_variances = [np.vdot(common, term) / 2 for term in terms]
        return loss, np.array([*by_scale, *by_variances]) + from_prior / self._prior_sds

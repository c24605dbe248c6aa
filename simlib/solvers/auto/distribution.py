"""The normal distribution from which a search draws its points, and how ranks reshape it."""

import math

import numpy as np

from simlib.solvers.auto.domain import Domain

_WIDEST = 0.35  # of a bounded variable's range
_NARROWEST = 1e-13


class Cloud:
    """Points are `mean + z @ root`, with z standard normal. z is called *whitened*.

    `evolve` is the update of CMA-ES, in the notation of Hansen's tutorial (2016).
    """

    def __init__(self, domain: Domain, mean: np.ndarray, sd: float) -> None:
        self._domain, self.mean = domain, mean
        self.has_two_levels = bool(domain.grain.max() > 0.9)
        self._widest = max(_WIDEST, domain.grain.max() / 2) if domain.space.bounded else 1e9
        self.reshape(sd**2 * np.eye(domain.size))
        self.forget_paths()

    def forget_paths(self) -> None:
        self._path, self._size_path = np.zeros((2, self._domain.size))

    def reshape(self, covariance: np.ndarray, least_steps: float = 0.0) -> None:
        """On a lattice, each coordinate keeps an sd of `least_steps`, so that points differ."""
        least = (least_steps * self._domain.grain) ** 2
        self.at_lattice = bool(least.any() and np.median(np.diag(covariance) / least) < 1.3)
        covariance = covariance + np.diag(np.maximum(0, least - np.diag(covariance)))
        variances, axes = np.linalg.eigh(covariance)
        floor = max(_NARROWEST**2, 1e-15 * variances[-1], least.min() / 4)
        sds = np.sqrt(np.clip(variances, floor, max(floor, self._widest**2)))
        self.root, self.inverse = (axes * sds) @ axes.T, (axes / sds) @ axes.T
        self.covariance, self.longest = self.root @ self.root, float(sds[-1])

    def stretch(self, axes: np.ndarray, factors: np.ndarray, least_steps: float) -> None:
        """Multiply the sd along each of some orthogonal, whitened `axes` (columns)."""
        stretched = self.root @ (axes * factors)
        self.reshape(stretched @ stretched.T, least_steps)

    def whitened(self, u: np.ndarray) -> np.ndarray:
        return np.asarray((u - self.mean) @ self.inverse)

    def evolve(self, ranked: np.ndarray, least_steps: float) -> None:
        """Move towards the better half of the whitened points `ranked`, and take their shape."""
        d, count = self._domain.size, len(ranked)
        raw = math.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
        good, bad = np.maximum(raw, 0), np.maximum(-raw, 0)
        good, bad = good / good.sum(), bad / bad.sum()
        mu = 1 / (good @ good)
        c_sigma, c_c = (mu + 2) / (d + mu + 5), (4 + mu / d) / (d + 4 + 2 * mu / d)
        c_1 = 2 / ((d + 1.3) ** 2 + mu)
        c_mu = min(0.8 - c_1, 2 * (mu - 1.75 + 1 / mu) / ((d + 2) ** 2 + mu))
        damping = 1 + c_sigma + 2 * max(0, math.sqrt((mu - 1) / (d + 1)) - 1)

        moved = self._domain.inside(self.mean + good[None] @ ranked @ self.root)[0]
        step = self.whitened(moved) * math.sqrt(mu)
        self._size_path += math.sqrt(c_sigma * (2 - c_sigma)) * step - c_sigma * self._size_path
        length = np.linalg.norm(self._size_path) / (
            math.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d))
        )
        steady = length < 1.4 + 2 / (d + 1)
        self._path += steady * math.sqrt(c_c * (2 - c_c)) * step - c_c * self._path

        # The worse half shrinks the cloud in its directions, but never by enough to flatten it.
        shrinking = min(1, (1 - c_1 - c_mu) / (d * c_mu))
        weights = good - shrinking * bad * d / np.maximum(1e-9, (ranked**2).sum(axis=1))
        shape = (1 - c_1 - c_mu * (1 - shrinking)) * np.eye(d)
        shape += c_1 * np.outer(self._path, self._path) + c_mu * (ranked.T * weights) @ ranked
        growth = math.exp(2 * min(1, c_sigma / damping * (length - 1)))
        self.mean = moved
        self.reshape(growth * self.root @ shape @ self.root, least_steps)

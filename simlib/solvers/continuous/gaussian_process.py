"""The algebra that every kriging model shares: its kernel, and the likelihood of its parameters."""

import math

import numpy as np

JITTER = 1e-10  # of a variance; it keeps a covariance matrix positive definite


def distances(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """√5 times the distance of each pair of rows, as `matern` takes it."""
    from scipy.spatial.distance import cdist

    return np.asarray(math.sqrt(5) * cdist(some, others))


def matern(r: np.ndarray, variance: float) -> np.ndarray:
    """The Matérn 5/2 covariance at the `distances` r."""
    return np.asarray(variance * (1 + r + r * r / 3) * np.exp(-r))


def posterior_loss(
    root: np.ndarray, y: np.ndarray, from_prior: np.ndarray
) -> tuple[float, np.ndarray]:
    """Minus the log posterior of a model's parameters (Rasmussen and Williams, 2006, eq. 5.9).

    Args:
        root: The Cholesky factor of the covariance of `y`, whose mean is zero.
        from_prior: How far each parameter is from its normal prior's mean, in standard deviations.

    Returns:
        The loss, and a matrix. The likelihood's part of the loss has, by any parameter, a
        derivative that is half the sum of that matrix times the covariance's derivative.
    """
    from scipy.linalg import lapack

    inverse = lapack.dpotri(root, lower=True)[0]
    inverse += np.tril(inverse, -1).T
    weights = inverse @ y
    loss = (y @ weights + from_prior @ from_prior) / 2 + np.log(root.diagonal()).sum()
    return float(loss), inverse - np.outer(weights, weights)

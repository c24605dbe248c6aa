"""The compiled version of `KN`."""

import math

import numpy as np
from numpy.random import Generator

from simlib.core.jit import Array, compiled
from simlib.studies.kernels.leader import best_mean


@compiled
def kn(
    rng: Generator,
    true_means: Array,
    sds: Array,
    counts: Array,
    means: Array,
    alive: Array,
    intercepts: Array,
    h_squared: float,
    delta: float,
    n0: int,
    common: bool,
    stops: Array,
    chosen: Array,
) -> bool:
    """Advance one run, and return whether it has finished. If `common`, stages share a variate."""
    spent = counts.sum()
    survivors = np.flatnonzero(alive)
    finished = False
    for index, stop in enumerate(stops):
        if not spent:
            if stop < n0 * len(true_means):
                continue
            noise = rng.standard_normal((1 if common else len(true_means), n0))
            costs = true_means.reshape(-1, 1) + sds.reshape(-1, 1) * noise
            _first_stage(costs, counts, means, intercepts, h_squared / (2 * delta))
            spent = counts.sum()
        while not finished:
            r = counts[survivors[0]]
            dropped, finished, margin = False, True, math.inf
            for one in survivors:
                for other in survivors:
                    boundary = intercepts[one, other] - r * delta / 2
                    finished &= boundary <= 0
                    behind = r * (means[one] - means[other])
                    if behind > max(0.0, boundary):
                        alive[one], dropped = False, True
                    if one != other:
                        margin = min(margin, boundary - behind)
            if dropped:
                survivors, finished = np.flatnonzero(alive), False
            elif finished or spent + len(survivors) > stop:
                break
            else:
                for _ in range((stop - spent) // len(survivors)):
                    r, low, high = r + 1, math.inf, -math.inf
                    shared = rng.standard_normal() if common else 0.0
                    for system in survivors:
                        variate = shared if common else rng.standard_normal()
                        cost = true_means[system] + sds[system] * variate
                        means[system] += (cost - means[system]) / r
                        low, high = min(low, cost), max(high, cost)
                    spent += len(survivors)
                    margin -= delta / 2 + high - low
                    if margin <= 0:
                        break
                for system in survivors:
                    counts[system] = r
        chosen[index] = best_mean(means, alive)
    return finished


@compiled
def _first_stage(
    costs: Array, counts: Array, means: Array, intercepts: Array, scale: float
) -> None:
    k, n0 = costs.shape
    for one in range(k):
        for j in range(n0):
            means[one] += (costs[one, j] - means[one]) / (j + 1)
        counts[one] = n0
        for other in range(one + 1):
            squares = 0.0
            for j in range(n0):
                squares += (costs[one, j] - means[one] - (costs[other, j] - means[other])) ** 2
            intercepts[one, other] = intercepts[other, one] = scale * squares / (n0 - 1)

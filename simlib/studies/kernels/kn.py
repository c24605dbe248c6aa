"""The twin of `KN`."""

import math

import numpy as np
from numpy.random import Generator

from simlib.core.jit import Array, compiled
from simlib.studies.kernels.leader import best_mean


@compiled
def kn(
    rng: Generator,
    centres: Array,
    spreads: Array,
    counts: Array,
    means: Array,
    alive: Array,
    heights: Array,
    h_squared: float,
    delta: float,
    n0: int,
    common: bool,
    stops: Array,
    chosen: Array,
) -> bool:
    """Returns whether it has finished. If `common`, a stage's systems share one variate."""
    spent = counts.sum()
    survivors = np.flatnonzero(alive)
    finished = False
    for index, stop in enumerate(stops):
        if not spent:
            if stop < n0 * len(centres):
                continue
            noise = rng.standard_normal((1 if common else len(centres), n0))
            costs = centres.reshape(-1, 1) + spreads.reshape(-1, 1) * noise
            _first_stage(costs, counts, means, heights, h_squared / (2 * delta))
            spent = counts.sum()
        while not finished:
            r = counts[survivors[0]]
            dropped, finished, margin = False, True, math.inf
            for one in survivors:
                for other in survivors:
                    allowance = heights[one, other] - r * delta / 2
                    finished &= allowance <= 0
                    behind = r * (means[one] - means[other])
                    if behind > max(0.0, allowance):
                        alive[one], dropped = False, True
                    if one != other:
                        margin = min(margin, allowance - behind)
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
                        cost = centres[system] + spreads[system] * variate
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
    costs: Array, counts: Array, means: Array, heights: Array, height_per_variance: float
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
            heights[one, other] = heights[other, one] = height_per_variance * squares / (n0 - 1)

"""The compiled version of `OCBA`."""

import math

import numpy as np
from numpy.random import Generator

from simlib.core.jit import Array, compiled
from simlib.solvers.selection.ocba import SMALLEST_DISTANCE
from simlib.studies.kernels.leader import best_mean


@compiled
def ocba(
    rng: Generator,
    true_means: Array,
    sds: Array,
    counts: Array,
    means: Array,
    squares: Array,
    n0: int,
    increment: int,
    budget: int,
    stops: Array,
    chosen: Array,
) -> None:
    k = len(true_means)
    spent = counts.sum()
    extra, starving, shortfall = np.zeros(k, np.int64), np.zeros(k, np.uint64), np.empty(k)
    for index, stop in enumerate(stops):
        while 0 < (batch := min(increment, budget - spent) if spent else k * n0) <= stop - spent:
            if spent:
                _ocba_shares(counts, means, squares, shortfall)
                for system in range(k):
                    shortfall[system] = (spent + batch) * shortfall[system] - counts[system]
                    extra[system] = 0
                # The shortfalls sum to the batch, so only those with one can be most starving.
                count = 0
                for system in range(k):
                    starving[count] = system
                    count += shortfall[system] > 0
                for _ in range(batch):
                    most_starving = starving[0]
                    for place in range(1, count):
                        if shortfall[starving[place]] > shortfall[most_starving]:
                            most_starving = starving[place]
                    extra[most_starving] += 1
                    shortfall[most_starving] -= 1
            else:
                extra[:] = n0
            for system in range(k):
                for _ in range(extra[system]):
                    counts[system] += 1
                    cost = true_means[system] + sds[system] * rng.standard_normal()
                    step = cost - means[system]
                    means[system] += step / counts[system]
                    squares[system] += step * (cost - means[system])
            spent += batch
        chosen[index] = best_mean(means, counts)


@compiled
def _ocba_shares(counts: Array, means: Array, squares: Array, shares: Array) -> None:
    k, best = len(means), best_mean(means, counts)
    unit = 0.0
    for system in range(k):
        shares[system] = squares[system] / (counts[system] - 1)
    average = shares.sum() / k
    for system in range(k):
        shares[system] = math.sqrt(shares[system] if shares[system] else average)
        unit = max(unit, shares[system])
    unit = unit if unit else 1.0
    rivals_sum = 0.0
    for system in range(k):
        if system != best:
            distance = min(max((means[system] - means[best]) / unit, SMALLEST_DISTANCE), 1e30)
            shares[system] = (shares[system] / unit / distance) ** 2
            rivals_sum += shares[system] / distance**2
    shares[best] = shares[best] / unit * math.sqrt(rivals_sum)
    total = shares.sum()
    for system in range(k):
        shares[system] = shares[system] / total if total else 1 / k

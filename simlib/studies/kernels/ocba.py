"""The twin of `OCBA`."""

import math

import numpy as np
from numpy.random import Generator

from simlib.core.jit import Array, compiled
from simlib.studies.kernels.leader import best_mean


@compiled
def ocba(
    rng: Generator,
    centres: Array,
    spreads: Array,
    counts: Array,
    means: Array,
    squares: Array,
    n0: int,
    increment: int,
    budget: int,
    smallest_distance: float,
    stops: Array,
    chosen: Array,
) -> None:
    k = len(centres)
    spent = counts.sum()
    extra, needy, shortfall = np.zeros(k, np.int64), np.zeros(k, np.uint64), np.empty(k)
    for index, stop in enumerate(stops):
        while 0 < (batch := min(increment, budget - spent) if spent else k * n0) <= stop - spent:
            if spent:
                _ocba_shares(counts, means, squares, smallest_distance, shortfall)
                for system in range(k):
                    shortfall[system] = (spent + batch) * shortfall[system] - counts[system]
                    extra[system] = 0
                # Only those with a shortfall can be neediest, as the shortfalls sum to the batch.
                count = 0
                for system in range(k):
                    needy[count] = system
                    count += shortfall[system] > 0
                for _ in range(batch):
                    neediest = needy[0]
                    for place in range(1, count):
                        if shortfall[needy[place]] > shortfall[neediest]:
                            neediest = needy[place]
                    extra[neediest] += 1
                    shortfall[neediest] -= 1
            else:
                extra[:] = n0
            for system in range(k):
                for _ in range(extra[system]):
                    counts[system] += 1
                    cost = centres[system] + spreads[system] * rng.standard_normal()
                    step = cost - means[system]
                    means[system] += step / counts[system]
                    squares[system] += step * (cost - means[system])
            spent += batch
        chosen[index] = best_mean(means, counts)


@compiled
def _ocba_shares(
    counts: Array, means: Array, squares: Array, smallest_distance: float, shares: Array
) -> None:
    k, best = len(means), best_mean(means, counts)
    unit = 0.0
    for system in range(k):
        shares[system] = squares[system] / (counts[system] - 1)
    average = shares.sum() / k
    for system in range(k):
        shares[system] = math.sqrt(shares[system] if shares[system] else average)
        unit = max(unit, shares[system])
    unit = unit if unit else 1.0
    pull = 0.0
    for system in range(k):
        if system != best:
            distance = min(max((means[system] - means[best]) / unit, smallest_distance), 1e30)
            shares[system] = (shares[system] / unit / distance) ** 2
            pull += shares[system] / distance**2
    shares[best] = shares[best] / unit * math.sqrt(pull)
    total = shares.sum()
    for system in range(k):
        shares[system] = shares[system] / total if total else 1 / k

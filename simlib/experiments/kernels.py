"""Compiled twins of `Annealing`, `KN` and `OCBA`, for normal systems.

The readable solvers are the definition. Given the same random numbers, each kernel makes the
same decisions in the same order, and the tests hold it to that.

A kernel advances one run through `stops`, a list of observation counts, and writes what it would
recommend at each into `chosen`. All its state is in the arrays passed to it, so a long run can
be made in short calls, between which Ctrl-C works. `centres` are mean costs; a negative `spread`
mirrors the noise of a problem that maximizes.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.random import Generator

Function = TypeVar("Function", bound=Callable[..., Any])
Array = np.ndarray

NOTHING_YET = -1


def _compiled(function: Function) -> Function:
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write the cache
        return cast(Function, numba.njit(**options)(function))


@_compiled
def anneal(
    rng: Generator,
    centres: Array,
    spreads: Array,
    counts: Array,
    means: Array,
    visits: Array,
    position: Array,
    temperatures: Array,
    replications: int,
    by_visits: bool,
    stops: Array,
    chosen: Array,
) -> None:
    """`temperatures` starts at the first iteration that has not been made."""
    k = len(centres)
    first = done = counts.sum() // (2 * replications)
    if not visits.any():
        position[0] = int(rng.random() * k)
        visits[position[0]] = 1
    # Unsigned indices spare the test for negative ones.
    current = np.uint64(position[0])
    for index, stop in enumerate(stops):
        last = stop // (2 * replications)
        for temperature in temperatures[done - first : last - first]:
            candidate = np.uint64(int(rng.random() * (k - 1)))
            candidate += np.uint64(candidate >= current)
            here, there = means[current], means[candidate]
            for _ in range(replications):
                counts[current] += 1
                cost = centres[current] + spreads[current] * rng.standard_normal()
                here += (cost - here) / counts[current]
            for _ in range(replications):
                counts[candidate] += 1
                cost = centres[candidate] + spreads[candidate] * rng.standard_normal()
                there += (cost - there) / counts[candidate]
            means[current], means[candidate] = here, there
            moved = there - here <= temperature * rng.standard_exponential()
            current = candidate if moved else current
            visits[current] += 1
        done = last
        if done:
            chosen[index] = visits.argmax() if by_visits else _best_mean(means, counts)
    position[0] = current


@_compiled
def _best_mean(means: Array, eligible: Array) -> int:
    best = NOTHING_YET
    for system in range(len(means)):
        if eligible[system] and (best == NOTHING_YET or means[system] < means[best]):
            best = system
    return best


@_compiled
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
        chosen[index] = _best_mean(means, alive)
    return finished


@_compiled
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


@_compiled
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
        chosen[index] = _best_mean(means, counts)


@_compiled
def _ocba_shares(
    counts: Array, means: Array, squares: Array, smallest_distance: float, shares: Array
) -> None:
    k, best = len(means), _best_mean(means, counts)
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

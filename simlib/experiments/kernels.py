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
    stops: Array,
    chosen: Array,
) -> bool:
    """Returns whether the procedure has finished."""
    spent = counts.sum()
    survivors = np.flatnonzero(alive)
    finished = False
    for index, stop in enumerate(stops):
        if not spent:
            if stop < n0 * len(centres):
                continue
            _first_stage(rng, centres, spreads, counts, means, heights, h_squared / (2 * delta), n0)
            spent = counts.sum()
        while not finished:
            r = counts[survivors[0]]
            dropped, finished = False, True
            for one in survivors:
                for other in survivors:
                    allowance = heights[one, other] - r * delta / 2
                    finished &= allowance <= 0
                    if r * (means[one] - means[other]) > max(0.0, allowance):
                        alive[one], dropped = False, True
            if dropped:
                survivors, finished = np.flatnonzero(alive), False
            elif finished or spent + len(survivors) > stop:
                break
            else:
                for system in survivors:
                    counts[system] += 1
                    cost = centres[system] + spreads[system] * rng.standard_normal()
                    means[system] += (cost - means[system]) / (r + 1)
                spent += len(survivors)
        chosen[index] = _best_mean(means, alive)
    return finished


@_compiled
def _first_stage(
    rng: Generator,
    centres: Array,
    spreads: Array,
    counts: Array,
    means: Array,
    heights: Array,
    height_per_variance: float,
    n0: int,
) -> None:
    costs = np.empty((len(centres), n0))
    for one in range(len(centres)):
        for j in range(n0):
            costs[one, j] = centres[one] + spreads[one] * rng.standard_normal()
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
    extra, shortfall = np.zeros(k, np.int64), np.empty(k)
    for index, stop in enumerate(stops):
        while 0 < (batch := min(increment, budget - spent) if spent else k * n0) <= stop - spent:
            if spent:
                _ocba_shares(counts, means, squares, smallest_distance, shortfall)
                for system in range(k):
                    shortfall[system] = (spent + batch) * shortfall[system] - counts[system]
                    extra[system] = 0
                for _ in range(batch):
                    neediest = 0
                    for system in range(1, k):
                        if shortfall[system] > shortfall[neediest]:
                            neediest = system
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
        shares[system] = math.sqrt(squares[system] / (counts[system] - 1))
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

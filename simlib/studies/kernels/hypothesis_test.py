"""The compiled version of `HypothesisTestAnnealing`, on the two noisy surfaces."""

import math

import numpy as np
from numpy.random import Generator

from simlib.core.jit import Array, compiled


@compiled
def anneal_with_test(
    rng: Generator,
    schaffer: bool,
    noise: float,
    axes: Array,
    n: int,
    test: tuple[float, float],
    counts: tuple[int, int, int],
    start: tuple[float, float],
    cooling_rate: float,
    stops: Array,
    chosen: Array,
) -> tuple[float, int, bool]:
    """Returns the best mean, the observations used and whether the run stopped by itself.

    The rows of `axes` are the lower bounds, upper bounds and steps. A negative critical value,
    known variance or temperature means that there is none.
    """
    critical, known_variance = test
    initial_points, moves_per_temperature, patience = counts
    temperature, initial_acceptance = start
    best, current, candidate = np.full(2, np.nan), np.empty(2), np.empty(2)
    best_mean, worst, current_mean, current_variance = math.inf, -math.inf, 0.0, 0.0
    points, stop, moves, coolings_without_gain, gained = 0, 0, 0, 0, False
    while coolings_without_gain != patience:
        while stop < len(stops) and stops[stop] < (points + 1) * n:
            chosen[stop, 0], chosen[stop, 1] = best[0], best[1]
            stop += 1
        if stop == len(stops):
            return best_mean, points * n, False
        starting = points < initial_points
        for axis in range(2):
            low, high, step, x = axes[0, axis], axes[1, axis], axes[2, axis], current[axis]
            if starting:
                candidate[axis] = low + (high - low) * rng.random()
            else:
                first, last = math.atan((low - x) / step), math.atan((high - x) / step)
                moved_to = x + step * math.tan(first + rng.random() * (last - first))
                candidate[axis] = min(max(moved_to, low), high)
        mean, variance = _observe(rng, _true_mean(schaffer, candidate[0], candidate[1]), noise, n)
        points += 1

        if starting:
            worst, moved = max(worst, mean), mean < best_mean
        else:
            variances = current_variance + variance if known_variance < 0 else 2 * known_variance
            if critical >= 0 and abs(mean - current_mean) <= critical * math.sqrt(variances / n):
                continue
            moves += 1
            moved = mean - current_mean <= temperature * rng.standard_exponential()
        if moved:
            current[0], current[1] = candidate[0], candidate[1]
            current_mean, current_variance = mean, variance
            if mean < best_mean:
                best[0], best[1], best_mean, gained = current[0], current[1], mean, not starting
        if points == initial_points and temperature < 0:
            temperature = (best_mean - worst) / math.log(initial_acceptance)
        if moves == moves_per_temperature:
            temperature *= cooling_rate
            coolings_without_gain = 0 if gained else coolings_without_gain + 1
            moves, gained = 0, False
    for later in range(stop, len(stops)):
        chosen[later, 0], chosen[later, 1] = best[0], best[1]
    return best_mean, points * n, True


@compiled
def _true_mean(schaffer: bool, x: float, y: float) -> float:
    if schaffer:
        squared = x * x + y * y
        return (math.sin(math.sqrt(squared)) ** 2 - 0.5) / (1 + 0.001 * squared) ** 2 - 0.5
    return 100 * (x * x - y) ** 2 + (1 - x) ** 2


@compiled
def _observe(rng: Generator, true_mean: float, noise: float, n: int) -> tuple[float, float]:
    total = squares = 0.0
    for _ in range(n):
        variate = rng.standard_normal()
        total += variate
        squares += variate * variate
    sample_variance = max(0.0, squares - total * total / n) / max(1, n - 1)
    return true_mean + noise * total / n, noise * noise * sample_variance

"""The compiled version of `Annealing`."""

import numpy as np
from numpy.random import Generator

from simlib.core.jit import Array, compiled
from simlib.studies.kernels.leader import best_mean


@compiled
def anneal(
    rng: Generator,
    true_means: Array,
    sds: Array,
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
    """Advance one run. `temperatures` starts at the first iteration that has not been made."""
    k = len(true_means)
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
                cost = true_means[current] + sds[current] * rng.standard_normal()
                here += (cost - here) / counts[current]
            for _ in range(replications):
                counts[candidate] += 1
                cost = true_means[candidate] + sds[candidate] * rng.standard_normal()
                there += (cost - there) / counts[candidate]
            means[current], means[candidate] = here, there
            moved = there - here <= temperature * rng.standard_exponential()
            current = candidate if moved else current
            visits[current] += 1
        done = last
        if done:
            chosen[index] = visits.argmax() if by_visits else best_mean(means, counts)
    position[0] = current

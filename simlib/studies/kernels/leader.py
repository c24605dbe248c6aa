"""The system with the lowest mean."""

from simlib.core.jit import Array, compiled

NOTHING_YET = -1


@compiled
def best_mean(means: Array, eligible: Array) -> int:
    best = NOTHING_YET
    for system in range(len(means)):
        if eligible[system] and (best == NOTHING_YET or means[system] < means[best]):
            best = system
    return best

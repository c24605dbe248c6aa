"""A three-station flow line: how to share out service rates and buffer space."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from simlib.core import Problem
from simlib.spaces import Integers

_WARM_UP, _HORIZON = 50.0, 100.0


def _simulate(x: Sequence[int], rng: np.random.Generator) -> float:
    from simlib.problems.flow_events import departures

    return departures(rng, np.array(x), _WARM_UP, _HORIZON) / (_HORIZON - _WARM_UP)


@lru_cache(maxsize=4096)
def _throughput(x: tuple[int, ...]) -> float:
    """The exact throughput, from the line's Markov chain.

    Its state (i, j) counts the jobs that have finished stations 1 and 2, but not the next. A job
    that is blocked at a station is counted there too, as it still takes a place.
    """
    rate1, rate2, rate3, capacity2, capacity3 = x
    i, j = (index.ravel() for index in np.indices((capacity2 + 2, capacity3 + 2)))
    second_blocked = j == capacity3 + 1
    state, count = np.arange(len(i)), len(i)
    generator = np.zeros((count, count))
    for works, shift, rate in (
        (i + second_blocked <= capacity2, capacity3 + 2, rate1),
        ((i > 0) & ~second_blocked, 1 - (capacity3 + 2), rate2),
        (j > 0, -1, rate3),
    ):
        generator[state[works], state[works] + shift] += rate
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = 1  # one balance equation gives way to "the probabilities sum to 1"
    law = np.linalg.solve(generator.T, (state == 0).astype(float))
    return float(rate3 * law[j > 0].sum())


@cache
def flow_line() -> Problem:
    """Maximize the throughput of three exponential stations in series, blocking after service.

    `x` is three service rates, which sum to at most 20, and the capacities of stations 2 and 3,
    servers included, which sum to exactly 20: 21,660 designs. A replication counts the jobs
    finished in 50 time units, after a warm-up of 50.

    Returns:
        A `Problem` whose true means come from the line's Markov chain.

    Example:
        >>> from simlib import problems
        >>> line = problems.flow_line()
        >>> round(line.true_mean((6, 7, 7, 12, 8)), 4), line.gap((6, 7, 7, 12, 8))
        (5.7761, 0.0)
    """
    space = Integers(
        [1] * 5,
        [18, 18, 18, 19, 19],
        A=[[1, 1, 1, 0, 0], [0, 0, 0, 1, 1], [0, 0, 0, -1, -1]],
        b=[20, 20, -20],
    )
    return Problem(
        _simulate,
        space,
        maximize=True,
        name="flow line",
        true_mean=lambda x: _throughput(tuple(x)),
        optimum=_throughput((6, 7, 7, 12, 8)),
    )

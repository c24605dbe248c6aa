"""How fast a server to pay for: an M/M/1 queue, whose steady state is known."""

import numpy as np

from simlib.core import Problem
from simlib.spaces import Choices

_CUSTOMERS = 20
_RATES = [1.25 + 0.25 * step for step in range(12)]


def _simulate(rate: float, rng: np.random.Generator) -> float:
    # The customer before the first is in the steady state, so that there is no warm-up bias.
    stay, total = rng.exponential(1 / (rate - 1)), 0.0
    for gap, work in rng.standard_exponential((_CUSTOMERS, 2)).tolist():
        stay = (stay - gap if stay > gap else 0.0) + work / rate  # Lindley's recursion
        total += stay
    return total / _CUSTOMERS + rate


def _true_mean(rate: float) -> float:
    return 1 / (rate - 1) + rate


def single_server() -> Problem:
    """Choose a service rate from 1.25, 1.5, …, 4 for Poisson arrivals at rate 1.

    The cost is the rate plus the mean time that 20 successive customers spend in the system, so
    its true mean is rate + 1 / (rate − 1). Slow servers are by far the noisiest.

    Returns:
        A `Problem` over 12 `Choices`, of which the rate 2 is best.

    Example:
        >>> from simlib import problems
        >>> queue = problems.single_server()
        >>> queue.true_mean(2.0), queue.gap(3.0)
        (3.0, 0.5)
    """
    best = min(map(_true_mean, _RATES))
    return Problem(
        _simulate, Choices(_RATES), name="single server", true_mean=_true_mean, optimum=best
    )

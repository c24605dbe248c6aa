"""An (s, S) inventory policy: when to reorder, and up to what level."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy import special

from simlib.core import Problem
from simlib.spaces import Integers

_MEAN_DEMAND = 25
_ORDER, _UNIT, _HOLDING, _BACKLOG = 32, 3, 1, 5
_WARM_UP, _PERIODS = 60, 30


def _simulate(x: Sequence[int], rng: np.random.Generator) -> float:
    s, S = x
    # Orders come almost periodically, so a warm-up of fixed length would leave a bias.
    warm_up = int(_WARM_UP * (1 + rng.random()))
    demands = rng.poisson(_MEAN_DEMAND, warm_up + _PERIODS).tolist()
    level, total = S, 0
    for demand in demands[:warm_up]:
        level = (S if level < s else level) - demand
    for demand in demands[warm_up:]:
        if level < s:
            total += _ORDER + _UNIT * (S - level)
            level = S
        level -= demand
        total += _HOLDING * level if level > 0 else -_BACKLOG * level
    return total / _PERIODS


@lru_cache(maxsize=4096)
def _steady_cost(s: int, S: int) -> float:
    """The exact cost a period, from the Markov chain of the level after ordering (s to S)."""
    demands, levels = np.arange(200), np.arange(s, S + 1)
    chances = np.exp(demands * np.log(_MEAN_DEMAND) - _MEAN_DEMAND - special.gammaln(demands + 1))
    after = levels[:, None] - demands
    ordering = (after < s) * (_ORDER + _UNIT * (S - after))
    costs = (np.maximum(_HOLDING * after, -_BACKLOG * after) + ordering) @ chances
    drops = levels[:, None] - levels
    matrix = np.where(drops >= 0, chances[drops], 0)
    matrix[:, -1] += (after < s) @ chances
    balance = matrix.T - np.eye(len(levels))
    balance[0] = 1
    return float(np.linalg.solve(balance, (levels == s).astype(float)) @ costs)


@cache
def inventory() -> Problem:
    """Choose (s, S): when stock is below s, order up to S. 2,901 designs.

    Demand is Poisson with mean 25 a period, and orders arrive at once. An order costs 32 plus 3
    a unit; holding costs 1 a unit, and backlog 5. A replication averages 30 periods after a
    warm-up of 60 to 119.

    Returns:
        A `Problem` whose true means are steady-state costs, from a Markov chain.

    Example:
        >>> from simlib import problems
        >>> stock = problems.inventory()
        >>> stock.space.size, round(stock.true_mean((20, 53)), 3)
        (2901, 111.127)
    """
    return Problem(
        _simulate,
        Integers([20, 40], [80, 100], A=[[1, -1]], b=[0]),
        name="inventory",
        true_mean=lambda x: _steady_cost(*x),
        optimum=_steady_cost(20, 53),
    )

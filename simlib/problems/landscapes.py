"""Three test functions on integer lattices, from the COMPASS literature."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from simlib.core import Problem, checks
from simlib.spaces import Integers


@lru_cache(maxsize=256)
def _ripple(value: int) -> float:
    return float(math.sin(0.05 * math.pi * value) ** 6 / 2 ** (2 * ((value - 10) / 80) ** 2))


def _multimodal(x: Sequence[int]) -> float:
    return -_ripple(x[0]) - _ripple(x[1])


def multimodal() -> Problem:
    """A function on {0, …, 100}² with 25 local minima, and normal noise with sd 0.3.

    Returns:
        A `Problem` whose global minimum is −2, at (10, 10).

    Example:
        >>> from simlib import problems
        >>> problem = problems.multimodal()
        >>> round(problem.true_mean((10, 10)), 3), round(problem.gap((30, 10)), 3)
        (-2.0, 0.083)
    """
    return Problem(
        lambda x, rng: _multimodal(x) + 0.3 * rng.standard_normal(),
        Integers([0, 0], [100, 100]),
        name="multimodal",
        true_mean=_multimodal,
        optimum=_multimodal((10, 10)),
    )


def _singular(x: Sequence[int]) -> float:
    a, b, c, d = x
    return float(1 + (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)


def _observe_singular(x: Sequence[int], rng: np.random.Generator) -> float:
    mean = _singular(x)
    return mean + math.sqrt(min(mean, 900)) * rng.standard_normal()


def singular() -> Problem:
    """Powell's function plus 1 on [−100, 100]⁴; normal noise with variance min(mean, 900).

    The minimum is 1, at the origin. Its slanted valley holds other local minima too.

    Returns:
        A `Problem` over four `Integers`.

    Example:
        >>> from simlib import problems
        >>> problem = problems.singular()
        >>> problem.true_mean((0, 0, 0, 0)), problem.true_mean((1, 0, 0, 1))  # a local minimum
        (1.0, 7.0)
    """
    space = Integers([-100] * 4, [100] * 4)
    return Problem(_observe_singular, space, name="singular", true_mean=_singular, optimum=1)


@lru_cache(maxsize=256)
def _bell(x: tuple[int, ...]) -> float:
    return -1e4 * math.exp(-0.001 * sum(j * value * value for j, value in enumerate(x, start=1)))


def high_dimensional(variables: int) -> Problem:
    """−10,000 exp(−0.001 Σ j x_j²), with its minimum at the origin.

    The normal noise has a standard deviation of a tenth of the mean's size. Each variable runs
    from −m to m, with m = max(2, 100 // variables), so that few starts are in a dead-flat tail.

    Args:
        variables: How many there are, from 1 to 200.

    Returns:
        A `Problem` over `Integers`.

    Example:
        >>> from simlib import problems
        >>> problem = problems.high_dimensional(5)
        >>> problem.space, problem.true_mean((0, 0, 0, 0, 0))
        (Integers([-20, -20, -20, -20, -20], [20, 20, 20, 20, 20]), -10000.0)
    """
    variables = checks.whole_number("variables", variables, most=200)
    bound = max(2, 100 // variables)
    return Problem(
        lambda x, rng: _bell(tuple(x)) * (1 + 0.1 * rng.standard_normal()),
        Integers([-bound] * variables, [bound] * variables),
        name=f"bell, {variables} variables",
        true_mean=lambda x: _bell(tuple(x)),
        optimum=-1e4,
    )

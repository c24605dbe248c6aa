"""Twelve synthetic problems on which to compare general-purpose solvers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simlib.core import Problem
from simlib.problems.flow import flow_line
from simlib.problems.landscapes import high_dimensional, multimodal, singular
from simlib.problems.stock import inventory
from simlib.problems.surfaces import rosenbrock
from simlib.spaces import Box, Integers, Reals

Noise = Callable[[Any, np.random.Generator], float]


def suite() -> dict[str, Problem]:
    """Twelve synthetic problems on which to compare general-purpose solvers, as lesson 14 does.

    Each knows its true means, and no optimum is at the centre of its space.

    Returns:
        A dict from names to problems.

    Example:
        >>> from simlib import problems
        >>> suite = problems.suite()
        >>> len(suite), list(suite)[:3]
        (12, ['bowl', 'Rosenbrock', 'multimodal'])
    """
    problems = {
        "bowl": _bowl(),
        "Rosenbrock": rosenbrock(0.05),
        "multimodal": multimodal(),
        "singular": _shifted(singular(), [31, -47, 12, 58]),
        "bell": _shifted(high_dimensional(20), [2, -3, 1, 3, -2] * 4),
        "ellipsoid": _ellipsoid(),
        "rugged": _rugged(),
        "heavy tails": _heavy_tails(),
        "unequal variances": _unequal_variances(),
        "allocation": _allocation(),
        "flow line": flow_line(),
        "inventory": inventory(),
    }
    return {name: replace(problem, name=name) for name, problem in problems.items()}


def _noisy(mean: Callable[[Any], float], noise: Noise, space: Box, best: Any) -> Problem:
    return Problem(
        lambda x, rng: mean(x) + noise(x, rng), space, true_mean=mean, optimum=mean(best)
    )


def _normal(sd: float) -> Noise:
    return lambda x, rng: sd * rng.standard_normal()


def _shifted(problem: Problem, best: Sequence[int]) -> Problem:
    """`problem`, whose optimum is at the origin, with it moved to `best`."""
    simulate, mean = problem.simulate, problem.true_mean
    assert mean is not None

    def back(x: Sequence[int]) -> tuple[int, ...]:
        return tuple(a - b for a, b in zip(x, best, strict=True))

    return replace(
        problem, simulate=lambda x, rng: simulate(back(x), rng), true_mean=lambda x: mean(back(x))
    )


def _bowl() -> Problem:
    """Ten integers from −100 to 100; a sum of squares, with sd 10."""
    best = (37, -62, 11, 80, -25, 54, -9, -71, 43, 18)
    space = Integers([-100] * 10, [100] * 10)
    return _noisy(lambda x: 1 + math.dist(x, best) ** 2, _normal(10), space, best)


def _ellipsoid() -> Problem:
    """Eight reals; a rotated quadratic whose curvatures span a factor of 10,000, with sd 1."""
    best = np.array([1.7, -3.1, 0.6, 2.4, -1.2, 3.3, -2.6, 0.9])
    rotation = np.linalg.qr(np.sin(np.arange(1, 65) ** 2).reshape(8, 8))[0]
    stretch = np.geomspace(1, 100, 8)[:, None] * rotation
    space = Reals([-5] * 8, [5] * 8)
    return _noisy(lambda x: float(((stretch @ (x - best)) ** 2).sum()), _normal(1), space, best)


def _rugged() -> Problem:
    """Five reals; Rastrigin's function, with about 100,000 local minima, and sd 2."""
    best = (1.3, -2.2, 0.7, 2.6, -1.6)

    def mean(x: Sequence[float]) -> float:
        offsets = [a - b for a, b in zip(x, best, strict=True)]
        return sum(z * z + 10 - 10 * math.cos(2 * math.pi * z) for z in offsets)

    return _noisy(mean, _normal(2), Reals([-5] * 5, [5] * 5), best)


def _heavy_tails() -> Problem:
    """Six reals; a cone, with Student's t noise on 2.5 degrees of freedom."""
    best = (4.0, -6.5, 2.5, 7.0, -1.5, -3.0)
    space = Reals([-10] * 6, [10] * 6)
    return _noisy(lambda x: math.dist(x, best), lambda x, rng: rng.standard_t(2.5), space, best)


def _unequal_variances() -> Problem:
    """Four reals; an asymmetric bowl. The sd runs from 0.2 to 10 along the first variable."""
    best = (1.0, -1.5, 0.5, 2.0)

    def mean(x: Sequence[float]) -> float:
        return sum(math.exp(a - b) - (a - b) for a, b in zip(x, best, strict=True))

    def noise(x: Sequence[float], rng: np.random.Generator) -> float:
        return float(0.2 * 50 ** ((x[0] + 4) / 8) * rng.standard_normal())

    return _noisy(mean, noise, Reals([-4] * 4, [4] * 4), best)


def _allocation() -> Problem:
    """Share at most 100 units among eight jobs, each of whose times is its work over its units."""
    work, best = [20, 45, 80, 125, 180, 245, 320, 405], [1] * 8
    for _ in range(100 - 8):  # for a sum of convex terms, the greedy choice is the optimum
        best[max(range(8), key=lambda i: work[i] / best[i] - work[i] / (best[i] + 1))] += 1

    def mean(x: Sequence[int]) -> float:
        return sum(amount / units for amount, units in zip(work, x, strict=True))

    return _noisy(mean, _normal(3), Integers([1] * 8, [40] * 8, [[1] * 8], [100]), best)

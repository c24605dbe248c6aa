"""Simultaneous perturbation stochastic approximation, of Spall (1992)."""

import itertools
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simlib.core import Point, Problem, Requests, Search, Simulate, Solver, Tally, checks
from simlib.solvers.pooling import simulate_rows
from simlib.spaces.coordinates import Coordinates
from simlib.spaces.reals import Reals

# Spall's stability constant A is this share of the iterations that the budget allows.
_STABILITY_SHARE = 0.1
# A run that has only a time limit sets A as if it had this budget.
_NOMINAL_BUDGET = 1000
# The pilot, and the simulation of the answer, each take at most this share of the budget.
_SIDE_SHARE = 0.05
# With more perturbations in the pilot, or replications of the answer, little more is learned.
_PILOT_PERTURBATIONS, _ANSWER_REPLICATIONS = 6, 10
# The pilot's c: wide enough to feel a curvature through noise, and narrow enough to be local.
_PILOT_C = 0.1
# The least calibrated c. A smaller one would magnify any noise that the pilot missed.
_LEAST_C = 0.01
# No variable moves by more than this many times `step` at once, so one wild cost does little harm.
_LONGEST_MOVE = 3


class Pilot(NamedTuple):
    """What a few perturbations at the start show, with the search's coordinates as units."""

    point: Point
    c: float  # its last perturbation
    slope: float  # the typical size of (y₊ − y₋) / 2c
    curvature: float  # the size of the second derivative along Δ, whose mean is the Hessian's trace
    noise: float  # the standard deviation of the difference of two costs


@dataclass(frozen=True, kw_only=True)
class SPSA(Solver):
    """Step downhill along a gradient that is estimated from two observations in any dimension.

    Iteration k moves every variable at once by ±cₖ, with random signs Δ, and simulates both that
    point and its mirror image. The gains are aₖ = a / (k + 1 + A)^α and cₖ = c / (k + 1)^γ, where A
    is a tenth of the iterations. The search is local, and its answer is the last iterate, which
    gets the last few observations. Iterates and perturbed points are projected onto the space.

    Lengths are shares of each variable's range (or its logarithm's). The range of an unbounded
    variable is taken to be twice its size at the start, and a run seldom travels many ranges.

    As Spall advises, a pilot at the start sets c from the noise, and a from the size of the
    gradient estimates. We add two safeguards: a is at most what the pilot's curvature allows, and
    no move is longer than three times `step`.

    Args:
        step: About how far each variable should move in each of the first iterations. It sets a.
        c: The first perturbation. By default, the distance at which the cost's curvature stands
            out from its noise, kept between 0.01 and 0.1 unless the start is on a plateau.
        alpha: The rate α at which the steps shrink. Spall recommends the default for finite runs;
            1 is best in the limit.
        gamma: The rate γ at which the perturbations shrink; 1/6 is best in the limit.
        gradients: How many estimates are averaged in each iteration. They are simulated
            together, so up to twice as many workers can be used. With common random numbers they
            share one scenario.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + 2 * (x[1] + 1) ** 2 + rng.normal(0, 0.1)
        >>> problem = simlib.Problem(simulate, simlib.Reals([-10, -10], [10, 10]))
        >>> result = simlib.solve(problem, simlib.SPSA(), budget=500, seed=1)
        >>> [round(it) for it in result.x]
        [3, -1]

    References:
        Spall (1992). Multivariate stochastic approximation using a simultaneous perturbation
        gradient approximation. IEEE Transactions on Automatic Control 37(3).

        Spall (1998). Implementation of the simultaneous perturbation algorithm for stochastic
        optimization. IEEE Transactions on Aerospace and Electronic Systems 34(3).
    """

    step: float = 0.05
    c: float | None = None
    alpha: float = 0.602
    gamma: float = 0.101
    gradients: int = 1

    def __post_init__(self) -> None:
        self._validate("step", checks.positive)
        self._validate("c", checks.between, 0, 1, or_none=True)
        self._validate("alpha", checks.positive)
        self._validate("gamma", checks.finite_number, least=0)
        self._validate("gradients", checks.whole_number)
        if not self.gamma < self.alpha <= 1:
            raise ValueError(
                f"alpha must be greater than gamma and at most 1, but alpha is {self.alpha:g} "
                f"and gamma is {self.gamma:g}"
            )

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        return None if isinstance(problem.space, Reals) else "follows a gradient, so it needs Reals"

    def search(self, search: Search) -> Requests:
        search.renews_random_numbers = True
        coordinates = Coordinates(search.space, search.start())
        if (pilot := (yield from _pilot(search, coordinates))) is None:
            return
        a, A, c = self._gains(pilot, coordinates.size, search.remaining)  # step 1
        x = last_working = pilot.point
        kept = _side_count(search, 1, _ANSWER_REPLICATIONS)
        for k in itertools.count():
            if search.remaining < 2 * self.gradients + kept:
                break
            a_k, c_k = a / (k + 1 + A) ** self.alpha, c / (k + 1) ** self.gamma
            theta = coordinates.coordinates([x])
            delta = _signs(search, self.gradients, coordinates.size)  # step 2
            points = coordinates.points(theta + c_k * np.vstack([delta, -delta]), x)
            costs = yield from simulate_rows(search, points, 1)  # step 3
            if not (working := search.usable(points)):
                x = last_working
                continue
            last_working = working[0]

            # Step 4. Dividing by Δᵢ = ±1 is multiplying by it, and a bound may have cut it short.
            plus, minus = coordinates.coordinates(points).reshape(2, self.gradients, -1)
            slopes = _slopes(costs, c_k, if_failed=self.step * (1 + A) ** self.alpha / a)
            g = slopes @ ((plus - minus) / (2 * c_k)) / self.gradients
            move = np.clip(a_k * g, -_LONGEST_MOVE * self.step, _LONGEST_MOVE * self.step)
            [x] = coordinates.points(theta - move, x)  # step 5
            search.recommend(x, Tally(), a_k=a_k, c_k=c_k)
        yield from _simulate_the_answer(search, [x, last_working], kept)

    def _gains(self, pilot: Pilot, d: int, budget: float) -> tuple[float, float, float]:
        """Spall's a, A and c, for d variables."""
        c = self.c or pilot.c
        if self.c is None and pilot.curvature and pilot.c <= _PILOT_C:  # it met no plateau
            # At this distance, the curvature changes the cost by as much as the noise does.
            c = min(c, max(math.sqrt(2 * pilot.noise / pilot.curvature), _LEAST_C))
        # Averaging shrinks all of an estimate's mean square but a variable's own 1 / d of it.
        left = 1 - (1 - 1 / d) * (1 - 1 / self.gradients)
        size_of_g = math.sqrt(left) * max(pilot.slope, pilot.noise / (2 * c))
        # A gain of 1 / curvature steps to the lowest point along Δ. Twice that would diverge.
        a_0 = 1 / max(size_of_g / self.step, pilot.curvature)
        A = (
            _STABILITY_SHARE
            * (budget if budget < math.inf else _NOMINAL_BUDGET)
            / (2 * self.gradients)
        )
        return a_0 * (1 + A) ** self.alpha, A, c


def _slopes(costs: np.ndarray, c: float, if_failed: float) -> np.ndarray:
    """(y₊ − y₋) / 2c for each pair. A side that failed is taken to be uphill, by `if_failed`."""
    failed = np.isinf(costs).reshape(2, -1)
    y_plus, y_minus = np.where(failed, 0, costs.reshape(2, -1))
    uphill = if_failed * (1.0 * failed[0] - failed[1])
    return np.asarray(np.where(failed.any(axis=0), uphill, (y_plus - y_minus) / (2 * c)))


def _pilot(search: Search, coordinates: Coordinates) -> Generator[Simulate, Any, Pilot | None]:
    """Simulate the ends and the middle of a few perturbations, twice each.

    They narrow after a failure, and widen while no two costs differ. A start that fails gives way
    to a random one. Returns None if the space has only one point.
    """
    x, c = coordinates.start, _PILOT_C
    count = _side_count(search, 3 * 2, _PILOT_PERTURBATIONS)
    yield from simulate_rows(search, [x], 1)
    found: list[tuple[float, float, float]] = []
    while len(found) < count or not np.any(found):
        while x in search.failed:
            [x] = coordinates.spread(1, search.rng)
            yield from simulate_rows(search, [x], 1)
        search.recommend(x, search.tallies[x])
        if not coordinates.size:
            return None
        delta = _signs(search, 1, coordinates.size)
        ends = coordinates.points(coordinates.coordinates([x]) + c * np.vstack([delta, -delta]), x)
        middle = coordinates.points(coordinates.coordinates(ends).mean(axis=0, keepdims=True), x)
        y_plus, y_minus, y_middle = costs = yield from simulate_rows(search, [*ends, *middle], 2)
        if np.isinf(costs).any():
            if c == _LEAST_C:  # x is at the very edge of where the simulator works
                x = [*search.usable(ends), *coordinates.spread(1, search.rng)][0]
            c = max(c / 2, _LEAST_C)
            continue
        first, second = y_plus - y_minus
        bend = np.mean((y_plus - y_middle) + (y_minus - y_middle))
        found.append((math.hypot(first, second) / (2 * c), bend / c**2, first - second))
        if not np.any(found):
            c = min(2 * c, 1)
    # Each slope holds two estimates, and each disagreement the noise of two differences.
    slopes, curvatures, disagreements = np.transpose(found)
    slope, noise = (math.hypot(*it) / math.sqrt(2 * len(found)) for it in (slopes, disagreements))
    # At a saddle the curvatures may cancel, and with no slope nothing else would set the gain.
    curvature = abs(curvatures.mean()) or np.abs(curvatures).mean()
    return Pilot(x, c, slope, float(curvature), noise)


def _simulate_the_answer(search: Search, choices: Sequence[Point], count: int) -> Requests:
    """Recommend the first of `choices` that works. No iterate has been simulated until now."""
    for point in choices:
        if search.remaining and point not in search.failed:
            yield from simulate_rows(search, [point], int(min(count, search.remaining)))
        if point not in search.failed:
            search.recommend(point, search.tallies[point])
            break
    search.stop_for_budget()


def _signs(search: Search, rows: int, size: int) -> np.ndarray:
    return np.where(search.rng.random((rows, size)) < 0.5, -1.0, 1.0)


def _side_count(search: Search, each: int, most: int) -> int:
    """How many things of `each` observations a side task may have: from 1 to `most`."""
    return max(1, int(min(most, _SIDE_SHARE * search.remaining / each)))

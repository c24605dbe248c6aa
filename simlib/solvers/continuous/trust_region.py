"""A trust region with adaptive sampling, after ASTRO-DF (Shashaani, Hashemi and Pasupathy)."""

import itertools
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simlib.core import Point, Problem, Requests, Search, Simulate, Solver, checks
from simlib.solvers.continuous.local_model import Ball, LocalModel
from simlib.solvers.pooling import observed_points, simulate_rows
from simlib.spaces.coordinates import Coordinates
from simlib.spaces.reals import Reals

# A step is taken if it gains η₁ of what the model promised. The region grows if it gains η₂.
_ETA_1, _ETA_2 = 0.1, 0.5
# The radius grows by γ₁ and shrinks by γ₂. These are gentler than the textbook's 2 and ½, because
# under noise either verdict may be a fluke, and halving the radius costs 16 times the replications.
_GAMMA_1, _GAMMA_2 = 1.5, 0.6
# A step shorter than this many radii was not held back by the region, and is no reason to grow it.
_AT_THE_EDGE = 0.9
# A step shorter than this shows that the region is wider than it need be, which biases the model.
_NEAR_THE_CENTRE = 0.1
# Direct search needs a gain of θκΔ², and of this many standard errors, as a design point that wins
# by luck is a whole radius from where the search should be.
_THETA, _STANDARD_ERRORS = 0.1, 2
# A larger sample takes at most this share of the budget that is left, so that more steps follow.
_LARGEST_SHARE = 1 / 3
# Below this radius, about the root of a float's precision, a curvature is lost in rounding.
_SMALLEST_RADIUS = 1e-8
# The ratio test simulates the centre, the candidate and the best design point.
_TESTED_POINTS = 3

Sampling = Generator[Simulate, Any, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class TrustRegion(Solver):
    """Fit a quadratic around the current point, and step to its least point within a radius Δ.

    The radius grows when the model predicts well, and shrinks when it does not. The replications
    grow as it shrinks, so that a mean's standard error stays below a multiple of Δ². As in Ha and
    Shashaani's version, the model has a diagonal Hessian, so d variables need 2d + 1 points, and
    one of those is taken instead if it beats the model's candidate. The search is local. It
    finishes early only if the radius shrinks to nothing, as it may without noise.

    We depart from the papers in four ways, so their convergence proofs do not cover this solver.
    The constant κ is estimated from the costs. The points of an iteration share one sample size,
    which the budget caps. The ratio test uses new replications. And in place of the criticality
    step, the radius shrinks after a very short step. The constants of the ratio test are our own.

    Args:
        radius: The first radius, as a share of each variable's range (or its logarithm's). The
            range of an unbounded variable is taken to be twice its size at the start.
        replications: The least sample size at first, λ₀. It grows like the logarithm of the
            iteration. A problem that is declared `noise_free` gets one replication a point.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + 2 * (x[1] + 1) ** 2 + rng.normal(0, 0.1)
        >>> problem = simlib.Problem(simulate, simlib.Reals([-10, -10], [10, 10]))
        >>> result = simlib.solve(problem, simlib.TrustRegion(), budget=500, seed=1)
        >>> [round(it) for it in result.x]
        [3, -1]

    References:
        Shashaani, Hashemi and Pasupathy (2018). ASTRO-DF: a class of adaptive sampling
        trust-region algorithms for derivative-free stochastic optimization. SIAM Journal on
        Optimization 28(4).

        Ha and Shashaani (2023). Iteration complexity and finite-time efficiency of adaptive
        sampling trust-region methods for stochastic derivative-free optimization.
        arXiv:2305.10650.
    """

    radius: float = 0.2
    replications: int = 2

    needs_one_thread: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._validate("radius", checks.between, _SMALLEST_RADIUS, 1)
        self._validate("replications", checks.whole_number, least=2)

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        is_real = isinstance(problem.space, Reals)
        return None if is_real else "takes steps of any length, so it needs Reals"

    def search(self, search: Search) -> Requests:
        search.renews_random_numbers = True
        x = search.start()
        coordinates = Coordinates(search.space, x)
        delta, kappa, n = self.radius, math.inf, 0
        for k in itertools.count():
            x = yield from _working_point(search, coordinates, x)
            if not coordinates.size or delta < _SMALLEST_RADIUS:
                return
            ball = Ball(coordinates, x, delta)
            design = ball.design()  # step 1
            costs = yield from self._sample(search, [x, *design], k, kappa * delta**2, n)  # step 2
            if x in search.failed or not (working := search.usable(design)):
                delta *= _GAMMA_2
                continue
            n, rises = costs.shape[1], costs[1:].mean(axis=1) - costs[0].mean()
            error = _noise(search, costs) * math.sqrt(2 / n)  # the standard error of a rise
            if size := max(_root_mean_square(rises), error):
                kappa = min(kappa, size / delta**2)  # κΔ² is their size where they were gentlest
            elif kappa == math.inf:  # no two costs have differed yet, so look further
                delta = min(_GAMMA_1 * delta, 1)
                continue

            model = LocalModel.through(ball.steps_to(working), rises)  # step 3
            z = ball.least_point(model, [it for it in design if it in search.failed])  # step 4
            [s], best = ball.steps_to([z]), working[rises.argmin()]
            at_x, at_z, at_best = (yield from _simulate(search, [x, z, best], n)).mean(1).tolist()
            promised = -model.rise(s)
            rho = (at_x - at_z) / promised if promised > 0 else 0.0  # step 5
            details = {"current": x, "design": design, "candidate": z, "radius": delta}

            sufficient = max(_THETA * kappa * delta**2, _STANDARD_ERRORS * error)
            if at_best < min(at_z, at_x - sufficient):  # step 6
                x = best
            else:
                x = z if rho >= _ETA_1 else x
                delta *= _radius_factor(rho, float(np.linalg.norm(s)))
            search.recommend(x, search.tallies[x], **details, model=model, rho=rho, replications=n)

    def _sample(
        self, search: Search, points: list[Point], k: int, allowed: float, n_before: int
    ) -> Sampling:
        """Simulate until σ/√n ≤ κΔ²/√λₖ, where `allowed` is κΔ², or the budget forbids more.

        Returns a row of n costs for each of the points that has not failed.
        """
        lambda_k = 1 if search.noise_free else round(self.replications * _slow_growth(k))
        n, most = _sample_sizes(search, len(points) + _TESTED_POINTS, lambda_k, n_before)
        costs = yield from _simulate(search, points, n)
        while len(working := costs[[it not in search.failed for it in points]]) > 1:
            excess = _noise(search, working) / allowed
            # An estimate of σ from few replications is rough, so n at most doubles at a time.
            wanted = math.ceil(min(lambda_k * excess * excess, 2 * n, most))
            if wanted <= n:
                break
            costs = np.hstack([costs, (yield from _simulate(search, points, wanted - n))])
            n = wanted
        return working


def _radius_factor(rho: float, length: float) -> float:
    """What the radius is multiplied by, after a step of this length in radii."""
    if rho < _ETA_1 or length < _NEAR_THE_CENTRE:
        return _GAMMA_2
    return _GAMMA_1 if rho >= _ETA_2 and length > _AT_THE_EDGE else 1


def _slow_growth(k: int) -> float:
    """λₖ / λ₀. The theory needs it to grow a little faster than log k."""
    return float(math.log10(10 + k) ** 1.1)


def _sample_sizes(search: Search, points: int, lambda_k: int, n_before: int) -> tuple[int, float]:
    """The replications with which an iteration begins, and the most that its budget allows.

    A small iteration at the end would undo a precise one. So n never falls by more than half, even
    if that ends the run, and an iteration that could not be repeated may take all that is left.
    """
    affordable = search.remaining / points
    if affordable < 1 and not n_before:
        search.notes.append(f"could not take a step, as one needs {points} observations")
    most = max(_LARGEST_SHARE * affordable, n_before)
    most = affordable if affordable < 2 * most else most
    return int(max(min(lambda_k, affordable), n_before // 2, 1)), float(np.floor(most))


def _simulate(search: Search, points: Sequence[Point], n: int) -> Sampling:
    """A row of n new costs for each point. A point that is listed twice is simulated once."""
    distinct = list(dict.fromkeys(points))
    costs = dict(zip(distinct, (yield from simulate_rows(search, distinct, n)), strict=True))
    return np.array([costs[point] for point in points])


def _noise(search: Search, costs: np.ndarray) -> float:
    """The standard deviation σ of a cost, pooled over the rows, of which the centre's is first.

    Only differences enter the model, so noise that common random numbers cancel is not counted.
    """
    if (n := costs.shape[1]) < 2:
        return 0.0
    if search.common_random_numbers:
        costs = (costs[1:] - costs[0]) / math.sqrt(2)
    return _root_mean_square(costs - costs.mean(axis=1, keepdims=True)) * math.sqrt(n / (n - 1))


def _root_mean_square(values: np.ndarray) -> float:
    return math.hypot(*values.ravel().tolist()) / math.sqrt(values.size)  # hypot cannot overflow


def _working_point(
    search: Search, coordinates: Coordinates, x: Point
) -> Generator[Simulate, Any, Point]:
    """x, unless the simulator fails there; then the best point so far, or else a random one."""
    while x in search.failed or not search.tallies[x].count:
        if x in search.failed:
            others = observed_points(search) or coordinates.spread(1, search.rng)
            x = min(others, key=lambda it: search.tallies[it].mean)
        yield from _simulate(search, [x], 1)
        search.recommend(x, search.tallies[x])
    return x

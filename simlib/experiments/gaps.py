"""How good the recommended points really are."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from simlib.core import streams
from simlib.core.problem import Problem
from simlib.core.sampler import new_sampler
from simlib.core.spaces import Point
from simlib.core.stats import Tally
from simlib.experiments.outcome import Outcome


class Gaps(NamedTuple):
    """Each recommended point's `x` and gap. An `estimated` gap is from the best of those points."""

    values: dict[Point, Any]
    gaps: dict[Point, float]
    estimated: bool


def measure_gaps(
    problem: Problem, outcomes: Sequence[Outcome], replications: int, seed: int, workers: int
) -> Gaps:
    points = {point for run in outcomes for point in (run.point, *run.path) if point is not None}
    values = {point: problem.space.value(point) for point in points}
    if problem.optimum is not None:
        return Gaps(values, {p: problem.gap(x) or 0.0 for p, x in values.items()}, estimated=False)
    if problem.true_mean is not None:
        costs = {point: problem.sign * problem.true_mean(x) for point, x in values.items()}
    else:
        # Common random numbers, because only differences matter here.
        sampler = new_sampler(problem, seed, streams.FRESH, common=True, workers=workers)
        costs = {p: Tally(*sampler.observe([p], replications)).mean for p in sorted(values)}
    least = min(costs.values())
    return Gaps(values, {point: cost - least for point, cost in costs.items()}, estimated=True)

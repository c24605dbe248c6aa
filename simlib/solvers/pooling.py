"""Pooling: keeping all the observations of a point in one tally, and reading the tallies."""

import math
import statistics
from collections.abc import Generator, Mapping, Sequence
from typing import Any

import numpy as np

from simlib.core import Point, Search, Simulate, Tally


def simulate_and_pool(
    search: Search, points: Sequence[Point], times: int | Sequence[int]
) -> Generator[Simulate, Any, list[list[float]]]:
    """Request observations, add them to `search.tallies`, and return the new ones."""
    observations: list[list[float]] = yield Simulate(points, times)
    for point, costs in zip(points, observations, strict=True):
        search.tallies[point].extend(costs)
    return observations


def simulate_rows(
    search: Search, points: Sequence[Point], n: int
) -> Generator[Simulate, Any, np.ndarray]:
    """A row of n new costs for each point. Those of a point that has failed are not pooled."""
    costs = yield Simulate(points, n)
    for point, own in zip(points, costs, strict=True):
        if point not in search.failed:
            search.tallies[point].extend(own)
    return np.array(costs)


def observed_points(search: Search) -> list[Point]:
    """The points that have observations, and have not failed."""
    return search.usable(point for point, tally in search.tallies.items() if tally.count)


def sample_statistics(search: Search, points: Sequence[Point]) -> np.ndarray:
    """Three rows: each point's number of observations, sample mean and sample variance."""
    tallies = [search.tallies[point] for point in points]
    return np.array([(tally.count, tally.mean, tally.variance) for tally in tallies]).T


def recommend_best(search: Search, points: Sequence[Point], **details: Any) -> Point:
    """Recommend and return the point with the lowest sample mean; of equals, the first."""
    best = min(points, key=lambda point: search.tallies[point].mean)
    search.recommend(best, search.tallies[best], **details)
    return best


def most_promising(tallies: Mapping[Point, Tally], standard_errors: float) -> list[Point]:
    """The observed points, in order of their mean plus so many standard errors.

    By their means alone, the first would be points that were seen once, and luckily.
    """
    variances = [tally.variance for tally in tallies.values() if tally.count > 1]
    variance = statistics.fmean(variances) if variances else 0.0
    score = {
        point: tally.mean + standard_errors * math.sqrt(variance / tally.count)
        for point, tally in tallies.items()
        if tally.count
    }
    return sorted(score, key=score.__getitem__)

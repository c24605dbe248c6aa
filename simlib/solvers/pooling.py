"""Pooling: keeping all the observations of a point in one tally, and reading the tallies."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from simlib.core import Point, Search, Simulate


def simulate_and_pool(
    search: Search, points: Sequence[Point], times: int | Sequence[int]
) -> Generator[Simulate, Any, list[list[float]]]:
    """Request observations, add them to `search.tallies`, and return the new ones."""
    observations: list[list[float]] = yield Simulate(points, times)
    for point, costs in zip(points, observations, strict=True):
        search.tallies[point].extend(costs)
    return observations


def sample_statistics(search: Search, points: Sequence[Point]) -> np.ndarray:
    """Three rows: each point's number of observations, sample mean and sample variance."""
    tallies = [search.tallies[point] for point in points]
    return np.array([(tally.count, tally.mean, tally.variance) for tally in tallies]).T


def recommend_best(search: Search, points: Sequence[Point]) -> None:
    """Recommend the point with the lowest sample mean; of equals, the first."""
    best = min(points, key=lambda point: search.tallies[point].mean)
    search.recommend(best, search.tallies[best])

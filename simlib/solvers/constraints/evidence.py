"""What has been observed of the cost and of each limit, whichever search asked for it."""

import math
from collections import defaultdict
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from simlib.core import LARGEST_BATCH, Point, Search, Simulate
from simlib.core.inference import Output
from simlib.core.outputs import Measured
from simlib.solvers.pooling import simulate_and_pool

# The observations are searched for bad days again once they have grown by this factor.
_GROWTH_BETWEEN_REVIEWS = 1.2


class Evidence:
    """A row of moments for each point. Column 0 is the cost, and then each limit's excess follows.

    Attributes:
        points: The point of each row.
        counts: Its number of observations.
        means: Their means.
        squares: Their sums of squared deviations from those.
        bad_days: For each limit, the bad day that a verdict on the best point would allow for.
    """

    def __init__(self, search: Search) -> None:
        self.search, self.limits = search, search.limits
        self.points: list[Point] = []
        self.counts = np.zeros(0)
        self.means, self.squares = np.zeros((2, 0, 1 + len(self.limits)))
        self._rows: dict[Point, int] = {}
        self.bad_days, self._count_reviewed = np.zeros(len(self.limits)), 0.0
        # For each column, the excesses of a yes and of a no; infinite unless it has just those two.
        self.possible_means = np.tile([[-math.inf], [math.inf]], 1 + len(self.limits))
        self._signs = np.array([limit.sign for limit in self.limits])
        self.bounds = np.array([limit.bound for limit in self.limits])
        self._rounding = np.array([limit.rounding for limit in self.limits])
        for limit in self.limits:
            search.columns[f"mean_{limit.name}"] = defaultdict(lambda: math.nan)
        self._add(list(search.earlier_costs), list(search.earlier_costs.values()))

    def observe(
        self, points: Sequence[Point], times: int | Sequence[int]
    ) -> Generator[Simulate, Any, None]:
        """Simulate the points, and keep what comes back."""
        left = np.broadcast_to(times, len(points)).astype(int)
        while left.any():
            now = np.minimum(left, LARGEST_BATCH)
            asked = [point for point, count in zip(points, now, strict=True) if count]
            costs = yield from simulate_and_pool(self.search, asked, now[now > 0].tolist())
            self._add(asked, costs)
            left = left - now

    def __contains__(self, point: Point) -> bool:
        return point in self._rows

    @property
    def is_exact(self) -> np.ndarray:
        """For each column, whether it seems to have no noise. A run of successes is no proof."""
        if self.search.noise_free:
            return np.ones(1 + len(self.limits), dtype=bool)
        has_varied = self.squares.any(axis=0) | (self.boundary_variances > 0)
        return np.asarray(~has_varied & (self.counts.max(initial=0) > 1))

    @property
    def usable(self) -> np.ndarray:
        """The rows of the points that have not failed."""
        is_usable = np.ones(len(self.points), dtype=bool)
        is_usable[[self._rows[it] for it in self.search.failed if it in self._rows]] = False
        return np.flatnonzero(is_usable)

    @property
    def boundary_variances(self) -> np.ndarray:
        """For each column, the variance of an output whose mean is at its limit, or 0 if unknown.

        It is known for a probability. A run of successes has a sample variance of zero, which would
        make a handful of them look like proof.
        """
        low, high = np.nan_to_num(self.possible_means, posinf=0, neginf=0)
        return np.asarray(np.maximum(0, -low * high))

    @property
    def sizes(self) -> np.ndarray:
        """The size of each limit. For one of zero, it is how far from it the nearer points lie."""
        if self.bounds.all():
            return np.asarray(np.abs(self.bounds))
        typical = np.quantile(np.abs(self.means[:, 1:]), 0.25, axis=0)
        return np.where(self.bounds, np.abs(self.bounds), typical)

    def _add(self, points: Sequence[Point], costs: Sequence[Sequence[Any]]) -> None:
        pairs = zip(points, costs, strict=True)
        observed = [(point, own) for point, own in pairs if own and isinstance(own[0], Measured)]
        self._add_rows([point for point, _ in observed])
        for point, own in observed:
            outputs = np.array([[cost.outputs[it.name] for it in self.limits] for cost in own])
            row = self._rows[point]
            excesses = self._signs * (outputs - self.bounds)
            excesses[np.abs(excesses) <= self._rounding] = 0
            self._merge(row, np.column_stack([own, excesses]))
            for limit, excess in zip(self.limits, self.means[row, 1:].tolist(), strict=True):
                column: Any = self.search.columns[f"mean_{limit.name}"]
                column[point] = limit.bound + limit.sign * excess
        if self.counts.sum() > _GROWTH_BETWEEN_REVIEWS * self._count_reviewed:
            self.review()

    def review(self) -> None:
        """Look at each output as the verdict will: for being a yes or a no, and for bad days."""
        search, self._count_reviewed = self.search, self.counts.sum()
        if search.noise_free or not self.points:
            return
        costs, best = search.observed.by_point(), search.recommendation
        row = self._rows.get(best and best[0], int(self.counts.argmax()))
        sds = np.sqrt(self.squares[row, 1:] / max(1, self.counts[row] - 1))
        means = self.bounds + self._signs * self.means[row, 1:]
        for column, limit in enumerate(self.limits):
            output = Output(costs, limit.name)
            ends = np.array(output.two_values or (-math.inf, math.inf))
            self.possible_means[:, 1 + column] = np.sort(limit.sign * (ends - limit.bound))
            self.bad_days[column] = output.bad_day(
                self.points[row],
                limit.sign,
                means[column],
                sds[column],
                to_come=search.final_replications,
            )

    def _add_rows(self, points: Sequence[Point]) -> None:
        if new := [point for point in dict.fromkeys(points) if point not in self._rows]:
            self._rows |= {point: row for row, point in enumerate(new, len(self.points))}
            self.points += new
            self.counts = np.pad(self.counts, (0, len(new)))
            self.means = np.pad(self.means, ((0, len(new)), (0, 0)))
            self.squares = np.pad(self.squares, ((0, len(new)), (0, 0)))

    def _merge(self, row: int, values: np.ndarray) -> None:
        """Pool new observations with a row's (Chan, Golub and LeVeque's update)."""
        old, new = self.counts[row], len(values)
        # Measured from the first value, so that an output with no noise has a variance of just 0.
        mean = values[0] + (values - values[0]).mean(axis=0)
        step, share = mean - self.means[row], new / (old + new)
        self.squares[row] += ((values - mean) ** 2).sum(axis=0) + old * share * step**2
        self.means[row] += share * step
        self.counts[row] += new

"""The simulation-allocation rule of `LCRS`: bring each point up to N_k observations in all."""

import math
from collections.abc import Generator, Sequence
from typing import Any

from simlib.core import LARGEST_BATCH, Point, Requests, Search, Simulate
from simlib.solvers.pooling import simulate_and_pool
from simlib.solvers.schedules import Replications, replications_at

# This many in a row take k beyond any that the schedule is asked for, so N_k has stopped growing.
_MAX_IDLE_ITERATIONS = 60
_LARGEST_K = 2**53  # a user's schedule may use NumPy, which cannot take much larger integers


def bring_up_to(search: Search, points: Sequence[Point], target: int) -> Requests:
    """Give each point `target` observations in all; or none, if the budget cannot cover them."""
    missing = [max(0, target - search.tallies[point].count) for point in points]
    if sum(missing) > search.remaining:
        return search.stop_for_budget(sum(missing))
    while any(missing):
        batch = [min(count, LARGEST_BATCH) for count in missing]
        yield from simulate_and_pool(search, points, batch)
        missing = [count - taken for count, taken in zip(missing, batch, strict=True)]


class AllocationRule:
    """Follows a schedule N_k, skipping the iterations in which there is nothing to simulate.

    A converged search meets no new points, and waits for N_k to grow. With a logarithm that
    would take for ever. So an iteration that needs no observation at least doubles the k at which
    the schedule is read. Until the first such iteration, that k is the iteration's number.
    """

    def __init__(self, search: Search, schedule: Replications) -> None:
        self._search, self._schedule, self._k, self._idle_in_a_row = search, schedule, 0, 0

    @property
    def is_exhausted(self) -> bool:
        """Whether the search should end, having long had nothing to simulate."""
        return self._idle_in_a_row >= _MAX_IDLE_ITERATIONS

    def simulate(self, points: Sequence[Point]) -> Generator[Any, Any, int]:
        """Bring `points` up to the next iteration's N_k, and return N_k."""
        self._k += 1
        N_k = self._target(self._k)
        if any(self._search.tallies[point].count < N_k for point in points):
            self._idle_in_a_row = 0
            yield from bring_up_to(self._search, points, N_k)
        else:
            if self._k <= _LARGEST_K or self._keeps_growing():
                self._k *= 2 ** max(1, self._k.bit_length() // 10)  # ln k grows by about a tenth
            self._idle_in_a_row += 1
            yield Simulate([], 0)  # the run loop reports an iteration at each request
        return N_k

    def _target(self, k: int) -> int:
        """N_k. Beyond the largest k, a schedule that is still growing goes on as a logarithm."""
        target = replications_at(self._schedule, min(k, _LARGEST_K))
        if k > _LARGEST_K and self._keeps_growing():
            return math.ceil(target * math.log(k) / math.log(_LARGEST_K))
        return target

    def _keeps_growing(self) -> bool:
        return self._target(_LARGEST_K) > self._target(math.isqrt(_LARGEST_K))

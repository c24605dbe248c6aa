"""Sharing a request's replications among processes."""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from simlib.core.errors import FailureInWorker, SimulationError
from simlib.core.problem import Problem
from simlib.core.sampler import Sampler
from simlib.core.spaces import Point

# (position in the request, point, first stream, replications)
_Piece = tuple[int, Point, int, int]

# Below this much work, handing a request to other processes takes longer than doing it.
_SECONDS_WORTH_SHARING = 0.015
# Work goes out in shares of about this length, so that Ctrl-C loses little.
_SECONDS_A_SHARE = 0.25


def check_portable(problem: Problem) -> None:
    import cloudpickle

    try:
        cloudpickle.dumps(problem)
    except Exception as error:
        raise TypeError(
            f"workers need a problem that can be sent to another process, but: {error}. "
            "Open files and connections inside simulate, or use workers=1"
        ) from error


class SharedSampler(Sampler):
    """A `Sampler` that spreads slow requests over processes, and returns the same numbers."""

    def __init__(
        self, problem: Problem, seed: int, purpose: int, common: bool, workers: int
    ) -> None:
        super().__init__(problem, seed, purpose, common)
        check_portable(problem)
        self._workers = workers
        self._seconds = 0.0

    def observe(self, points: Sequence[Point], times: int | Sequence[int]) -> list[list[float]]:
        counts = [times] * len(points) if isinstance(times, int) else times
        total = sum(counts)
        if total > 1 and total * self._seconds >= _SECONDS_WORTH_SHARING * self.calls:
            return self._observe_elsewhere(points, counts)
        started = time.perf_counter()
        observations = super().observe(points, times)
        self._seconds += time.perf_counter() - started
        return observations

    def _observe_elsewhere(
        self, points: Sequence[Point], counts: Sequence[int]
    ) -> list[list[float]]:
        from joblib import Parallel, delayed

        shares = self._divide(points, counts)
        self.latest = [[] for _ in points]
        keep_paths = self.paths is not None
        self.paths = [] if keep_paths else None
        failures: list[FailureInWorker] = []
        answers = Parallel(self._workers, return_as="generator")(
            delayed(_observe_share)(self._problem, self._seed, self._purpose, share, keep_paths)
            for share in shares
            if not failures  # read as work is handed out: after a failure, start no more
        )
        for share, (observations, paths, calls, seconds, failure) in zip(
            shares, answers, strict=False
        ):
            self.calls += calls
            self._seconds += seconds
            if self.paths is not None:
                self.paths += paths
            for (position, *_), costs in zip(share, observations, strict=False):
                self.latest[position] += costs
            if failure is not None:
                failures.append(failure)
        if failures:
            raise failures[0].unpack()
        return self.latest

    def _divide(self, points: Sequence[Point], counts: Sequence[int]) -> list[list[_Piece]]:
        """Cut a request into near-equal shares, as many for each worker, keeping its order."""
        seconds_each = sum(counts) * self._seconds / max(1, self.calls) / self._workers
        rounds = math.ceil(seconds_each / _SECONDS_A_SHARE) if self._seconds else 16
        room = share_size = math.ceil(sum(counts) / (self._workers * rounds))
        shares: list[list[_Piece]] = [[]]
        stream = self.calls
        for position, (point, count) in enumerate(zip(points, counts, strict=True)):
            if self._taken is not None:
                stream = self._taken[point]
                self._taken[point] += count
            while count:
                if not room:
                    shares.append([])
                    room = share_size
                piece = min(count, room)
                shares[-1].append((position, point, stream, piece))
                stream, count, room = stream + piece, count - piece, room - piece
        return shares


class _Answer(NamedTuple):
    observations: list[list[float]]
    paths: list[Any]
    calls: int
    seconds: float
    failure: FailureInWorker | None


def _observe_share(
    problem: Problem, seed: int, purpose: int, share: list[_Piece], keep_paths: bool
) -> _Answer:
    sampler = Sampler(problem, seed, purpose)
    sampler.paths = [] if keep_paths else None
    observations, calls, failure = [], 0, None
    paths: list[Any] = []
    started = time.perf_counter()
    for _, point, stream, count in share:
        sampler.calls = stream
        try:
            sampler.observe([point], count)
        except SimulationError as error:
            failure = FailureInWorker(error)
        observations += sampler.latest
        paths += sampler.paths or ()
        calls += sampler.calls - stream
        if failure is not None:
            break
    return _Answer(observations, paths, calls, time.perf_counter() - started, failure)


def new_sampler(problem: Problem, seed: int, purpose: int, common: bool, workers: int) -> Sampler:
    if workers == 1:
        return Sampler(problem, seed, purpose, common)
    return SharedSampler(problem, seed, purpose, common, workers)

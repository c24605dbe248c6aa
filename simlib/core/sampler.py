"""The only place where a simulator is called."""

import math
import time
from collections import Counter
from collections.abc import Sequence

from simlib.core.errors import (
    LARGEST_OBSERVATION,
    FailureInWorker,
    SimulationError,
    as_observation,
    failure_at,
)
from simlib.core.problem import Problem
from simlib.core.spaces import Point
from simlib.core.streams import Streams


class Sampler:
    """Runs replications, each on its own random stream, and returns them as costs.

    The n-th replication of the run uses stream n. With common random numbers, the n-th
    replication *of each point* does.

    Attributes:
        calls: How often the simulator has been called, failures included.
        latest: The observations of the latest request, as far as it got.
    """

    def __init__(self, problem: Problem, seed: int, purpose: int, common: bool = False) -> None:
        self.calls = 0
        self.latest: list[list[float]] = []
        self._problem, self._seed, self._purpose = problem, seed, purpose
        self._taken: Counter[Point] | None = Counter() if common else None
        streams = Streams(seed, purpose)
        self._model = (problem.simulate, problem.space.value, problem.sign)
        self._streams = (streams.rng, streams.bits, streams.state, streams.counter)

    def observe(self, points: Sequence[Point], times: int | Sequence[int]) -> list[list[float]]:
        simulate, value, sign = self._model
        rng, bits, state, counter = self._streams
        taken, calls = self._taken, self.calls
        observations: list[list[float]] = []
        self.latest = observations
        try:
            for point in points:
                x = value(point)
                count = times if isinstance(times, int) else times[len(observations)]
                if taken is None:
                    stream = calls
                else:
                    stream = taken[point]
                    taken[point] += count
                costs: list[float] = []
                observations.append(costs)
                while count > 0:
                    counter[1] = stream
                    bits.state = state
                    calls += 1
                    y = simulate(x, rng)
                    if type(y) is not float or not abs(y) < LARGEST_OBSERVATION:
                        y = as_observation(y)
                    costs.append(sign * y)
                    stream += 1
                    count -= 1
        except Exception as cause:
            raise failure_at(x, cause) from cause
        finally:
            self.calls = calls
        return observations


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
        failures: list[FailureInWorker] = []
        answers = Parallel(self._workers, return_as="generator")(
            delayed(_observe_share)(self._problem, self._seed, self._purpose, share)
            for share in shares
            if not failures  # read as work is handed out: after a failure, start no more
        )
        for share, (observations, calls, seconds, failure) in zip(shares, answers, strict=False):
            self.calls += calls
            self._seconds += seconds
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


def _observe_share(
    problem: Problem, seed: int, purpose: int, share: list[_Piece]
) -> tuple[list[list[float]], int, float, FailureInWorker | None]:
    sampler = Sampler(problem, seed, purpose)
    observations, calls, failure = [], 0, None
    started = time.perf_counter()
    for _, point, stream, count in share:
        sampler.calls = stream
        try:
            sampler.observe([point], count)
        except SimulationError as error:
            failure = FailureInWorker(error)
        observations += sampler.latest
        calls += sampler.calls - stream
        if failure is not None:
            break
    return observations, calls, time.perf_counter() - started, failure


def new_sampler(problem: Problem, seed: int, purpose: int, common: bool, workers: int) -> Sampler:
    if workers == 1:
        return Sampler(problem, seed, purpose, common)
    return SharedSampler(problem, seed, purpose, common, workers)

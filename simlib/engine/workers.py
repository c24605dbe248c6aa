"""Running a list of replications, here or in another process, with the same numbers."""

import reprlib
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from simlib.core import Point, Problem, SimulationError
from simlib.core.errors import FailureInWorker, as_observation, failure_at
from simlib.engine.evaluator import Evaluator
from simlib.engine.streams import Streams
from simlib.spaces import Box

# A vectorized simulator gets this many points a call. It is fixed, so that workers change nothing.
VECTOR_SIZE = 256

Replication = tuple[Point, int]  # its point, and the number of its random stream


class ChunkResult(NamedTuple):
    """The outcome of a chunk. A failure's cost is None; unless tolerated, it ends the chunk."""

    costs: list[float | None]
    paths: list[Any]
    seconds: float
    failure: FailureInWorker | None


class Worker:
    """Simulates the replications that it is given. It is what is sent to other processes."""

    def __init__(self, problem: Problem, seed: int, purpose: int, tolerates_failures: bool) -> None:
        self.arguments = problem, seed, purpose, tolerates_failures
        self._problem, self._tolerates_failures = problem, tolerates_failures
        self._evaluator, self._streams = Evaluator(problem, seed, purpose), Streams(seed, purpose)

    def __reduce__(self) -> tuple[Any, ...]:
        return Worker, self.arguments

    def run(self, replications: Sequence[Replication], keep_paths: bool = False) -> ChunkResult:
        costs: list[float | None] = []
        paths: list[Any] = []
        failure, started = None, time.perf_counter()
        if self._problem.vectorized:
            outcomes = self._vectorized(replications)
        else:
            outcomes = self._one_at_a_time(replications, paths if keep_paths else None)
        for outcome in outcomes:
            if isinstance(outcome, SimulationError):
                failure = failure or FailureInWorker(outcome)
                costs.append(None)
                if not self._tolerates_failures:
                    break
            else:
                costs.append(outcome)
        return ChunkResult(costs, paths, time.perf_counter() - started, failure)

    def _one_at_a_time(
        self, replications: Sequence[Replication], paths: list[Any] | None
    ) -> Iterator[float | SimulationError]:
        evaluator = self._evaluator
        for point, stream in replications:
            evaluator.calls = stream  # which is the number of the stream that it uses next
            evaluator.paths = None if paths is None else []
            try:
                [[cost]] = evaluator.observe([point], 1)
            except SimulationError as error:
                yield error
            else:
                if paths is not None:
                    paths += evaluator.paths or ()
                yield cost

    def _vectorized(self, replications: Sequence[Replication]) -> Iterator[float | SimulationError]:
        problem, space, streams = self._problem, self._problem.space, self._streams
        for first in range(0, len(replications), VECTOR_SIZE):
            points = [point for point, _ in replications[first : first + VECTOR_SIZE]]
            xs = np.array(points) if isinstance(space, Box) else list(map(space.value, points))
            streams.counter[1] = replications[first][1]
            streams.bits.state = streams.state
            try:
                returned: Any = problem.simulate(xs, streams.rng)
                if np.shape(returned) != (len(points),):
                    raise TypeError(
                        f"it returned {reprlib.repr(returned)}, not one number for each of the "
                        f"{len(points)} points that begin with this one"
                    )
            except Exception as cause:
                yield from [failure_at(space.value(points[0]), cause)] * len(points)
                continue
            for point, value in zip(points, np.asarray(returned).tolist(), strict=True):
                try:
                    yield problem.sign * as_observation(value)
                except (TypeError, ValueError) as cause:
                    yield failure_at(space.value(point), cause)


def run_chunk(
    worker: Worker, first: int, replications: Sequence[Replication], keep_paths: bool
) -> tuple[int, ChunkResult]:
    """Run a chunk in a worker. Its position `first` is returned too, as chunks end in any order."""
    # A cluster may hand one copy of the worker to several threads, so each makes its own.
    return first, Worker(*worker.arguments).run(replications, keep_paths)


def check_picklable(problem: Problem) -> None:
    import cloudpickle

    try:
        cloudpickle.dumps(problem)
    except Exception as error:
        raise TypeError(
            f"workers need a problem that can be sent to another process, but: {error}. "
            "Open files and connections inside simulate, or use workers=1"
        ) from error

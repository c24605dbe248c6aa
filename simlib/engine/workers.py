"""Running a list of replications, here or in another process, with the same numbers."""

import reprlib
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from simlib.core.errors import FailureInWorker, SimulationError, as_observation, failure_at
from simlib.core.problem import Problem
from simlib.engine.evaluator import Sampler
from simlib.engine.streams import Streams
from simlib.spaces import Box, Point

# A vectorized simulator gets this many points a call. It is fixed, so that workers change nothing.
VECTOR_SIZE = 256

Row = tuple[Point, int]  # a replication: its point, and its random stream


class Answer(NamedTuple):
    """What came of some rows. A failed one costs None, and unless `lenient` it is the last."""

    costs: list[float | None]
    paths: list[Any]
    seconds: float
    failure: FailureInWorker | None


class Worker:
    """Simulates rows. It is what travels to other processes."""

    def __init__(self, problem: Problem, seed: int, purpose: int, lenient: bool) -> None:
        self._arguments = problem, seed, purpose, lenient
        self._problem, self._lenient = problem, lenient
        self._sampler, self._streams = Sampler(problem, seed, purpose), Streams(seed, purpose)

    def __reduce__(self) -> tuple[Any, ...]:
        return Worker, self._arguments

    def run(self, rows: Sequence[Row], keep_paths: bool = False) -> Answer:
        costs: list[float | None] = []
        paths: list[Any] = []
        failure, started = None, time.perf_counter()
        outcomes = (
            self._together(rows)
            if self._problem.vectorized
            else self._singly(rows, paths if keep_paths else None)
        )
        for outcome in outcomes:
            if isinstance(outcome, SimulationError):
                failure = failure or FailureInWorker(outcome)
                costs.append(None)
                if not self._lenient:
                    break
            else:
                costs.append(outcome)
        return Answer(costs, paths, time.perf_counter() - started, failure)

    def _singly(
        self, rows: Sequence[Row], paths: list[Any] | None
    ) -> Iterator[float | SimulationError]:
        sampler = self._sampler
        for point, sampler.calls in rows:
            sampler.paths = None if paths is None else []
            try:
                [[cost]] = sampler.observe([point], 1)
            except SimulationError as error:
                yield error
            else:
                if paths is not None:
                    paths += sampler.paths or ()
                yield cost

    def _together(self, rows: Sequence[Row]) -> Iterator[float | SimulationError]:
        problem, space, streams = self._problem, self._problem.space, self._streams
        for first in range(0, len(rows), VECTOR_SIZE):
            points = [point for point, _ in rows[first : first + VECTOR_SIZE]]
            xs = np.array(points) if isinstance(space, Box) else list(map(space.value, points))
            streams.counter[1] = rows[first][1]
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


def run_share(
    worker: Worker, share: int, rows: Sequence[Row], keep_paths: bool
) -> tuple[int, Answer]:
    # A cluster may hand one copy of the worker to several threads, so each makes its own.
    return share, Worker(*worker.__reduce__()[1]).run(rows, keep_paths)


def check_portable(problem: Problem) -> None:
    import cloudpickle

    try:
        cloudpickle.dumps(problem)
    except Exception as error:
        raise TypeError(
            f"workers need a problem that can be sent to another process, but: {error}. "
            "Open files and connections inside simulate, or use workers=1"
        ) from error

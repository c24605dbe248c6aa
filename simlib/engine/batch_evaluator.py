"""An evaluator for slow and unreliable simulators, which keeps track of every replication."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import NamedTuple

from simlib.core import Point, Problem, SimulationError, Tally
from simlib.core.errors import FAILED_COST
from simlib.core.solver import counts_of
from simlib.engine import streams, workers
from simlib.engine.checkpoint import Checkpoint
from simlib.engine.evaluator import Evaluator
from simlib.engine.workers import VECTOR_SIZE, ChunkResult, Replication, Worker, run_chunk

# Below this much work, handing a request to other processes takes longer than doing it.
_MIN_SECONDS_FOR_WORKERS = 0.015
# Work goes out in chunks of about this length, so that little is lost if the run is killed.
_SECONDS_PER_CHUNK = 0.25
_MAX_FALLBACKS = 50


class OutOfTime(Exception):
    """The deadline passed in the middle of a request."""


class ExecutionOptions(NamedTuple):
    """How replications are run.

    Attributes:
        tolerates_failures: A point at which the simulator fails is infeasible; nothing is raised.
        timed: There is a time limit.
        external: The observations come from `AskTell`, and no simulator is called.
    """

    workers: int = 1
    tolerates_failures: bool = False
    checkpoint: Checkpoint | None = None
    timed: bool = False
    external: bool = False


class BatchEvaluator(Evaluator):
    """An `Evaluator` that can use workers, a checkpoint, a deadline or a vectorized simulator.

    It fixes each replication's random stream beforehand, so the numbers are the same wherever and
    in whatever order they are made.

    Attributes:
        replications: Those of the request that is being served.
        missing: The positions among them that have no observation yet.
        deadline: When to start no more replications, on the monotonic clock.
    """

    def __init__(
        self, problem: Problem, seed: int, purpose: int, common: bool, execution: ExecutionOptions
    ) -> None:
        super().__init__(problem, seed, purpose, common)
        if execution.workers > 1:
            workers.check_picklable(problem)
        self.checkpoint, self.deadline = execution.checkpoint, math.inf
        self.replications: list[Replication] = []
        self.missing: dict[int, None] = {}
        self._execution = execution
        self._worker = Worker(problem, seed, purpose, execution.tolerates_failures)
        self._is_plain = execution == ExecutionOptions(execution.workers) and not problem.vectorized
        self._costs: list[float | None] = []
        self._is_open = self._stopping = False
        self._seconds, self._timed_calls = 0.0, 0

    def open(self, points: Sequence[Point], counts: Sequence[int]) -> None:
        """Begin a request, with whatever the checkpoint already has of it."""
        self.replications, stream = [], self.calls
        for point, count in zip(points, counts, strict=True):
            if self._used_streams is not None:
                stream = self._used_streams[point]
                self._used_streams[point] += count
            self.replications += ((point, number) for number in range(stream, stream + count))
            stream += count
        self._costs = [None] * len(self.replications)
        self.missing = dict.fromkeys(range(len(self.replications)))
        self._is_open, self._request = True, (points, counts)
        if self.checkpoint is not None and self.replications:
            for first, costs in self.checkpoint.begin(points, counts):
                self._keep(range(first, first + len(costs)), costs)
            if not self.checkpoint.simulator_is_known:
                self._check_simulator(self.checkpoint)

    def record(self, places: Sequence[int], costs: Sequence[float | None]) -> None:
        """Store the costs at these positions of the request. None stands for a failure."""
        if self.checkpoint is not None:
            self.checkpoint.append(places, costs)
        self._keep(places, costs)

    def observe(self, points: Sequence[Point], times: int | Sequence[int]) -> list[list[float]]:
        counts = counts_of(points, times)
        if self._is_plain and not self._is_worth_workers(sum(counts)):
            started = time.perf_counter()
            observations = super().observe(points, times)
            self._seconds += time.perf_counter() - started
            self._timed_calls += sum(counts)
            return observations
        if not self._is_open:
            self.open(points, counts)
        try:
            self._simulate_what_is_missing()
        finally:
            self._is_open = False
            self.collect_latest()
            if self._execution.tolerates_failures:
                self._remember_fallbacks()
        return self.latest

    def collect_latest(self) -> None:
        """Group the costs by point in `latest`. In a search, a failed point's are FAILED_COST."""
        costs, self.latest = iter(self._costs), []
        for point, count in zip(*self._request, strict=True):
            own = [cost for cost in itertools.islice(costs, count) if cost is not None]
            is_ruled_out = point in self.failed and self._purpose == streams.SEARCH
            self.latest.append([FAILED_COST] * len(own) if is_ruled_out else own)

    def _remember_fallbacks(self) -> None:
        """Keep the best points that have not failed, to answer with if the recommended one does."""
        for point, costs in zip(self._request[0], self.latest, strict=True):
            if costs and point not in self.failed:
                self.fallbacks.setdefault(point, Tally()).extend(costs)
        if len(self.fallbacks) > 2 * _MAX_FALLBACKS:
            best = sorted(self.fallbacks.items(), key=lambda item: item[1].mean)
            self.fallbacks = dict(best[:_MAX_FALLBACKS])

    def _keep(self, places: Sequence[int], costs: Sequence[float | None]) -> None:
        for place, cost in zip(places, costs, strict=True):
            if cost is None:
                self.failures += 1
                self.failed.add(point := self.replications[place][0])
                self.fallbacks.pop(point, None)
            self._costs[place] = FAILED_COST if cost is None else cost
            del self.missing[place]
        self.calls += len(places)

    def _simulate_what_is_missing(self) -> None:
        keep_paths, failure, paths = self.paths is not None, None, {}
        self._stopping = False
        for places, result in self._chunk_results(list(self.missing), keep_paths):
            self._seconds += result.seconds
            self._timed_calls += len(result.costs)
            self.first_failure = self.first_failure or result.failure
            costs, paths[places[0]] = result.costs, result.paths
            if result.failure is not None and not self._execution.tolerates_failures:
                failure, self._stopping = failure or result.failure, True
                # A vectorized call is kept whole or not at all, so that a resume repeats it.
                costs = costs[: (len(costs) - 1) // self._call_size * self._call_size]
                self.calls += len(result.costs) - len(costs)
            self.record(places[: len(costs)], costs)
        if keep_paths:
            self.paths = [path for first in sorted(paths) for path in paths[first]]
        if failure is not None:
            raise failure.unpack()
        if self.missing:
            raise OutOfTime

    @property
    def _call_size(self) -> int:
        return VECTOR_SIZE if self._problem.vectorized else 1

    def _chunk_results(
        self, places: list[int], keep_paths: bool
    ) -> Iterator[tuple[list[int], ChunkResult]]:
        """Simulate these positions in chunks, here or on workers, yielding each as it ends."""
        uses_workers = self._is_worth_workers(math.ceil(len(places) / self._call_size), len(places))
        size = self._chunk_size(len(places)) if uses_workers else self._call_size
        # Read as work is handed out: after a failure or the deadline, no more is started.
        chunks = (
            (first, [self.replications[place] for place in places[first : first + size]])
            for first in range(0, len(places), size)
            if not self._stopping and time.monotonic() < self.deadline
        )
        if not uses_workers:
            for first, replications in chunks:
                yield places[first : first + size], self._worker.run(replications, keep_paths)
            return
        from joblib import Parallel, delayed

        parallel = Parallel(self._execution.workers, return_as="generator_unordered", batch_size=1)
        try:
            for first, result in parallel(
                delayed(run_chunk)(self._worker, *chunk, keep_paths) for chunk in chunks
            ):
                yield places[first : first + size], result
        except BrokenExecutor as cause:
            raise SimulationError(
                "a worker process died, perhaps because the simulator crashed or ran out of "
                "memory. With workers=1, a failure names its point"
            ) from cause

    def _is_worth_workers(self, calls: int, replications: int | None = None) -> bool:
        seconds = (replications or calls) * self._seconds
        is_slow = seconds >= _MIN_SECONDS_FOR_WORKERS * self._timed_calls
        return self._execution.workers > 1 and calls > 1 and is_slow

    def _chunk_size(self, replications: int) -> int:
        """The replications in a chunk, so that each worker gets as many near-equal chunks."""
        count = self._execution.workers
        seconds_each = replications * self._seconds / max(1, self._timed_calls) / count
        rounds = math.ceil(seconds_each / _SECONDS_PER_CHUNK) if self._seconds else 16
        return self._call_size * math.ceil(replications / (count * rounds * self._call_size))

    def _check_simulator(self, checkpoint: Checkpoint) -> None:
        """Check that a simulator whose code has changed still repeats stored replications."""
        known = [place for place, cost in enumerate(self._costs) if cost is not None]
        places = known[:VECTOR_SIZE] if self._problem.vectorized else known[-1:]
        worker, repeated = self._worker, [self.replications[place] for place in places]
        stored = [None if self._costs[at] == FAILED_COST else self._costs[at] for at in places]
        checkpoint.check_later(lambda: worker.run(repeated).costs == stored, bool(repeated))


def new_evaluator(
    problem: Problem, seed: int, purpose: int, common: bool, execution: ExecutionOptions
) -> Evaluator:
    """The plain `Evaluator`, which is faster, unless something calls for a `BatchEvaluator`."""
    if execution == ExecutionOptions() and not problem.vectorized:
        return Evaluator(problem, seed, purpose, common)
    return BatchEvaluator(problem, seed, purpose, common, execution)

"""A sampler for slow and unreliable simulators, which keeps track of every replication."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import NamedTuple

from simlib.core.errors import FAILED, SimulationError
from simlib.core.problem import Problem
from simlib.core.solver import counts_of
from simlib.core.stats import Tally
from simlib.engine import streams
from simlib.engine.checkpoint import Checkpoint
from simlib.engine.evaluator import Sampler
from simlib.engine.workers import VECTOR_SIZE, Answer, Row, Worker, check_portable, run_share
from simlib.spaces import Point

# Below this much work, handing a request to other processes takes longer than doing it.
_SECONDS_WORTH_SHARING = 0.015
# Work goes out in shares of about this length, so that little is lost if the run is killed.
_SECONDS_A_SHARE = 0.25
_MOST_FALLBACKS = 50


class OutOfTime(Exception):
    """The deadline passed in the middle of a request."""


class Handling(NamedTuple):
    """How replications are run. `lenient` makes a point that fails infeasible, not an error."""

    workers: int = 1
    lenient: bool = False
    checkpoint: Checkpoint | None = None
    timed: bool = False
    external: bool = False


class Piecework(Sampler):
    """A `Sampler` that returns the same numbers, wherever and in whatever order they are made.

    Attributes:
        rows: The replications of the open request.
        missing: The places among them that have no observation yet.
        deadline: On the monotonic clock.
    """

    def __init__(
        self, problem: Problem, seed: int, purpose: int, common: bool, handling: Handling
    ) -> None:
        super().__init__(problem, seed, purpose, common)
        if handling.workers > 1:
            check_portable(problem)
        self.checkpoint, self.deadline = handling.checkpoint, math.inf
        self.rows: list[Row] = []
        self.missing: dict[int, None] = {}
        self._handling, self._worker = handling, Worker(problem, seed, purpose, handling.lenient)
        self._only_shares = handling == Handling(handling.workers) and not problem.vectorized
        self._costs: list[float | None] = []
        self._is_open = self._stopping = False
        self._seconds, self._timed_calls = 0.0, 0

    def open(self, points: Sequence[Point], counts: Sequence[int]) -> None:
        """Begin a request, with whatever the checkpoint already has of it."""
        self.rows, stream = [], self.calls
        for point, count in zip(points, counts, strict=True):
            if self._taken is not None:
                stream = self._taken[point]
                self._taken[point] += count
            self.rows += ((point, number) for number in range(stream, stream + count))
            stream += count
        self._costs, self.missing = [None] * len(self.rows), dict.fromkeys(range(len(self.rows)))
        self._is_open, self._request = True, (points, counts)
        if self.checkpoint is not None and self.rows:
            for first, costs in self.checkpoint.begin(points, counts):
                self._keep(range(first, first + len(costs)), costs)
            if not self.checkpoint.simulator_is_known:
                self._vouch_for_simulator(self.checkpoint)

    def record(self, places: Sequence[int], costs: Sequence[float | None]) -> None:
        if self.checkpoint is not None:
            self.checkpoint.append(places, costs)
        self._keep(places, costs)

    def observe(self, points: Sequence[Point], times: int | Sequence[int]) -> list[list[float]]:
        counts = counts_of(points, times)
        if self._only_shares and not self._is_worth_sharing(sum(counts)):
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
            self.gather()
            if self._handling.lenient:
                self._remember_fallbacks()
        return self.latest

    def gather(self) -> None:
        """Set `latest`. In a search, a point that has failed once has only failures."""
        costs, self.latest = iter(self._costs), []
        for point, count in zip(*self._request, strict=True):
            own = [cost for cost in itertools.islice(costs, count) if cost is not None]
            spreads = point in self.failed and self._purpose == streams.SEARCH
            self.latest.append([FAILED] * len(own) if spreads else own)

    def _remember_fallbacks(self) -> None:
        for point, costs in zip(self._request[0], self.latest, strict=True):
            if costs and point not in self.failed:
                self.fallbacks.setdefault(point, Tally()).extend(costs)
        if len(self.fallbacks) > 2 * _MOST_FALLBACKS:
            best = sorted(self.fallbacks.items(), key=lambda item: item[1].mean)
            self.fallbacks = dict(best[:_MOST_FALLBACKS])

    def _keep(self, places: Sequence[int], costs: Sequence[float | None]) -> None:
        for place, cost in zip(places, costs, strict=True):
            if cost is None:
                self.failures += 1
                self.failed.add(point := self.rows[place][0])
                self.fallbacks.pop(point, None)
            self._costs[place] = FAILED if cost is None else cost
            del self.missing[place]
        self.calls += len(places)

    def _simulate_what_is_missing(self) -> None:
        keep_paths, failure, paths = self.paths is not None, None, {}
        self._stopping = False
        for places, answer in self._answers(list(self.missing), keep_paths):
            self._seconds += answer.seconds
            self._timed_calls += len(answer.costs)
            self.first_failure = self.first_failure or answer.failure
            costs, paths[places[0]] = answer.costs, answer.paths
            if answer.failure is not None and not self._handling.lenient:
                failure, self._stopping = failure or answer.failure, True
                # A vectorized call is kept whole or not at all, so that a resume repeats it.
                costs = costs[: (len(costs) - 1) // self._unit * self._unit]
                self.calls += len(answer.costs) - len(costs)
            self.record(places[: len(costs)], costs)
        if keep_paths:
            self.paths = [path for first in sorted(paths) for path in paths[first]]
        if failure is not None:
            raise failure.unpack()
        if self.missing:
            raise OutOfTime

    @property
    def _unit(self) -> int:
        return VECTOR_SIZE if self._problem.vectorized else 1

    def _answers(self, places: list[int], keep_paths: bool) -> Iterator[tuple[list[int], Answer]]:
        shared = self._is_worth_sharing(math.ceil(len(places) / self._unit), len(places))
        size = self._share_size(len(places)) if shared else self._unit
        # Read as work is handed out: after a failure or the deadline, no more is started.
        shares = (
            (first, [self.rows[place] for place in places[first : first + size]])
            for first in range(0, len(places), size)
            if not self._stopping and time.monotonic() < self.deadline
        )
        if not shared:
            for first, rows in shares:
                yield places[first : first + size], self._worker.run(rows, keep_paths)
            return
        from joblib import Parallel, delayed

        parallel = Parallel(self._handling.workers, return_as="generator_unordered", batch_size=1)
        try:
            for first, answer in parallel(
                delayed(run_share)(self._worker, *share, keep_paths) for share in shares
            ):
                yield places[first : first + size], answer
        except BrokenExecutor as cause:
            raise SimulationError(
                "a worker process died, perhaps because the simulator crashed or ran out of "
                "memory. With workers=1, a failure names its point"
            ) from cause

    def _is_worth_sharing(self, pieces: int, rows: int | None = None) -> bool:
        seconds = (rows or pieces) * self._seconds
        is_slow = seconds >= _SECONDS_WORTH_SHARING * self._timed_calls
        return self._handling.workers > 1 and pieces > 1 and is_slow

    def _share_size(self, rows: int) -> int:
        """Near-equal shares, as many for each worker."""
        workers = self._handling.workers
        seconds_each = rows * self._seconds / max(1, self._timed_calls) / workers
        rounds = math.ceil(seconds_each / _SECONDS_A_SHARE) if self._seconds else 16
        return self._unit * math.ceil(rows / (workers * rounds * self._unit))

    def _vouch_for_simulator(self, checkpoint: Checkpoint) -> None:
        """Its code has changed, which may not matter. It must repeat some stored replications."""
        known = [place for place, cost in enumerate(self._costs) if cost is not None]
        places = known[:VECTOR_SIZE] if self._problem.vectorized else known[-1:]
        worker, rows = self._worker, [self.rows[place] for place in places]
        stored = [None if self._costs[place] == FAILED else self._costs[place] for place in places]
        checkpoint.check_later(lambda: worker.run(rows).costs == stored, has_rows=bool(rows))


def new_sampler(
    problem: Problem, seed: int, purpose: int, common: bool, handling: Handling
) -> Sampler:
    if handling == Handling() and not problem.vectorized:
        return Sampler(problem, seed, purpose, common)
    return Piecework(problem, seed, purpose, common, handling)

"""The two executors. Each takes replications, and yields their outcomes one call at a time."""

import math
import time
from collections.abc import Iterator, Sequence

from simlib.core import Point
from simlib.engine.executors.global_seeding import global_state_kept
from simlib.engine.executors.model import VECTOR_SIZE, Model
from simlib.engine.executors.process import Limits, Lost
from simlib.engine.executors.workers import Workers, failure_of
from simlib.engine.storage.journal import Call
from simlib.engine.streams import Replication

ON_WORKERS = "ran on workers"
# At the deadline, a call in flight may go on for a second, or three times the longest call so far.
_LEAST_GRACE_SECONDS, _GRACE_FACTOR = 1.0, 3
_SECONDS_TO_SEND_A_RESULT = 2e-5
_SECONDS_SPENT_ON_ISOLATION = 1.0


class Executor:
    """Calls the simulator in this process.

    Attributes:
        deadline: When to start no more calls, on the monotonic clock.
        overruns: The points of calls that ran on long after it, and whether each was ended.
        seconds: The time that the simulator has taken, over `calls` calls.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.deadline = model, math.inf
        self.overruns: list[tuple[Point, bool]] = []
        self.seconds, self.calls, self._longest, self._is_stopping = 0.0, 0, 0.0, False

    @property
    def findings(self) -> set[str]:
        """What has been noticed about how the model gets its random numbers."""
        return self.model.findings

    @property
    def is_plain(self) -> bool:
        """Whether it does no more than call a simulator with one point, here and at once."""
        problem = self.model.problem
        return self.deadline == math.inf and not problem.vectorized and problem.seeding == "rng"

    def execute(self, replications: Sequence[Replication]) -> Iterator[Call]:
        """Yield each call as it ends. After the deadline, or `stop`, the rest are left out."""
        self._is_stopping = False
        with global_state_kept(self.model.seeds_globals):
            for call in self._calls_of(replications):
                if self._is_stopping or (started := time.monotonic()) >= self.deadline:
                    return
                outcomes = self.model(call)
                if (ended := time.monotonic()) > self.deadline + self._grace:
                    self.overruns.append((call[0].point, False))
                self._note_time(ended - started)
                yield list(zip(call, outcomes, strict=True))

    def stop(self) -> None:
        """Start no more of the replications that `execute` was given."""
        self._is_stopping = True

    def close(self) -> None:
        pass

    def _calls_of(self, replications: Sequence[Replication]) -> list[Sequence[Replication]]:
        size = VECTOR_SIZE if self.model.problem.vectorized else 1
        return [replications[first : first + size] for first in range(0, len(replications), size)]

    @property
    def _grace(self) -> float:
        return max(_LEAST_GRACE_SECONDS, _GRACE_FACTOR * self._longest)

    def _note_time(self, seconds: float) -> None:
        self.seconds, self.calls = self.seconds + seconds, self.calls + 1
        self._longest = max(self._longest, seconds)


class WorkerExecutor(Executor):
    """Calls the simulator in worker processes, which it can end after `timeout` seconds."""

    def __init__(self, model: Model, count: int, timeout: float | None) -> None:
        super().__init__(model)
        self._workers, self._timeout = Workers(model, count), timeout
        self._wasted_seconds = 0.0

    @property
    def findings(self) -> set[str]:
        return self.model.findings | self._workers.findings | {ON_WORKERS}

    @property
    def is_plain(self) -> bool:
        return False

    def execute(self, replications: Sequence[Replication]) -> Iterator[Call]:
        calls = self._calls_of(replications)
        if self._is_better_done_here(len(calls)):
            yield from super().execute(replications)
            return
        deadline = time.time() + self.deadline - time.monotonic()

        def limits() -> Limits:
            return Limits(self._timeout or math.inf, deadline, deadline + self._grace)

        for place, outcomes, seconds in self._workers.map(calls, limits):
            call = calls[place]
            if not isinstance(outcomes, Lost):
                self._note_time(seconds)
                yield list(zip(call, outcomes, strict=True))
            elif outcomes.reason == "cutoff":
                self.overruns.append((call[0].point, True))
            else:
                failure = failure_of(outcomes, self._timeout)
                yield [(replication, failure) for replication in call]

    def stop(self) -> None:
        super().stop()
        self._workers.stop()

    def close(self) -> None:
        self._workers.close()

    def _is_better_done_here(self, calls: int) -> bool:
        """Whether handing these calls over would take longer than making them.

        A crash in a worker spares the run, so they go there anyway until that has cost a second.
        """
        if self._timeout is not None or not self.calls:
            return False
        work = calls * self.seconds / self.calls
        hand_over = self._workers.hand_over_seconds + calls * _SECONDS_TO_SEND_A_RESULT
        if work > 2 * hand_over:
            return False
        self._wasted_seconds += hand_over
        return self._wasted_seconds > _SECONDS_SPENT_ON_ISOLATION


def executor_for(model: Model, workers: int, timeout: float | None = None) -> Executor:
    if workers == 1 and timeout is None:
        return Executor(model)
    return WorkerExecutor(model, workers, timeout)

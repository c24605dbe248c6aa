"""A run's accounts: the streams that it has used, the calls that it has made, and its failures."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from simlib.core import Point, Tally
from simlib.core.errors import Failure
from simlib.core.outputs import OutputKeysError
from simlib.engine.storage.journal import Answer, Call
from simlib.engine.storage.recall import Recall
from simlib.engine.streams import FRESH, SEARCH, Replication


class FailurePolicy(NamedTuple):
    """What follows a failed replication.

    Attributes:
        retries: How often it is repeated first.
        rules_out: If it still fails, its point is ruled out. Otherwise the run ends.
        probes: Try a new point once before its other replications, which may then be spared.
    """

    retries: int = 0
    rules_out: bool = False
    probes: bool = False

    @property
    def is_tolerant(self) -> bool:
        return self.rules_out or self.retries > 0

    def is_fatal(self, replication: Replication, failure: Failure) -> bool:
        """Whether this failure would end the run."""
        is_last_try = replication.attempt >= self.retries
        return is_mistake(failure) or (is_last_try and not self.rules_out)

    def ends_at(self, call: Call) -> bool:
        return any(isinstance(it, Failure) and self.is_fatal(at, it) for at, it in call)


def is_mistake(failure: Failure) -> bool:
    """Whether the fault lies in how the problem is stated, so that no policy tolerates it."""
    return failure.name == OutputKeysError.__name__


class FailureCount(NamedTuple):
    """The failures of one kind: how many, and the first of them."""

    total: int
    replication: Replication
    failure: Failure


class Ledger:
    """Numbers the replications, and counts their outcomes in whatever order they arrive.

    The n-th replication of a stage uses stream n. With common random numbers, the n-th replication
    *of each point* in the search does, unless the streams are renewed for each request.

    Attributes:
        calls: The replications of each stage that have had an outcome.
        failed: The points that are ruled out.
        fatal: The first failure that must end the run, if there has been one.
        successes: A tally of each point's costs in the search; kept only if failures are tolerated.
        retried: The failures that were due another try.
        failed_final: At each point, the final replications that failed on their last try.
        keep: It is given each new call, and the answer, for a checkpoint.
    """

    def __init__(self, policy: FailurePolicy, common: bool, recall: Recall) -> None:
        self.policy, self.recall, self.next_stream = policy, recall, recall.next_stream
        self.next_stream_of = recall.next_stream_of if common else None
        self.calls = {SEARCH: 0, FRESH: 0}
        self.failed: set[Point] = set()
        self.fatal: FailureCount | None = None
        self.successes: dict[Point, Tally] = {}
        self.retried, self.failed_final = 0, Counter[Point]()
        self.keep: Callable[[Call | Answer], object] | None = None
        self._kinds: dict[tuple[str, str], FailureCount] = {}
        self._last_renewed: Sequence[Point] = ()

    def number(
        self, stage: int, points: Sequence[Point], counts: Sequence[int]
    ) -> list[Replication]:
        """A request's replications, each with the next stream that is due to it."""
        replications: list[Replication] = []
        for point, count in zip(points, counts, strict=True):
            if stage == SEARCH and self.next_stream_of is not None:
                first = self.next_stream_of[point]
                self.next_stream_of[point] += count
            else:
                first = self.next_stream[stage]
                self.next_stream[stage] += count
            replications += [Replication(stage, point, it) for it in range(first, first + count)]
        return replications

    def renew_streams(self, points: Sequence[Point]) -> None:
        """Start all of `points` on the first stream that the search has not used."""
        assert self.next_stream_of is not None
        ends = [self.next_stream_of[point] for point in self._last_renewed]
        self.next_stream[SEARCH] = first = max([self.next_stream[SEARCH], *ends])
        self.next_stream_of.update(dict.fromkeys(points, first))
        self._last_renewed = list(points)

    def note_failure(self, replication: Replication, failure: Failure) -> None:
        this = FailureCount(0, replication, failure)
        known = self._kinds.get(kind := (failure.name, failure.place), this)
        self._kinds[kind] = min(known, this, key=_turn)._replace(total=known.total + 1)
        if self.policy.is_fatal(replication, failure):
            self.fatal = min(self.fatal or this, this, key=_turn)
        elif replication.attempt < self.policy.retries:
            self.retried += 1
        elif replication.stage == FRESH:
            self.failed_final[replication.point] += 1
        else:
            self.failed.add(replication.point)

    @property
    def failures(self) -> list[FailureCount]:
        """Each kind, in the order that its first replication was asked for."""
        return sorted(self._kinds.values(), key=_turn)


def _turn(count: FailureCount) -> tuple[int, int, Point]:
    return count.replication.stage, count.replication.stream, count.replication.point

"""One request's replications, from being asked for until each has an outcome."""

import math
from collections.abc import Iterable, Sequence

from simlib.core import Point, Simulate, Tally
from simlib.core.errors import Failure, Outcome
from simlib.core.outputs import cost_of
from simlib.core.solver import counts_of
from simlib.engine.run.ledger import Ledger, is_mistake
from simlib.engine.storage.journal import Call
from simlib.engine.streams import SEARCH, Replication


def by_point(points: Sequence[Point], costs: Iterable[list[float]]) -> dict[Point, list[float]]:
    """Each point's costs so far. A request may name a point more than once."""
    merged: dict[Point, list[float]] = {point: [] for point in points}
    for point, own in zip(points, costs, strict=False):
        merged[point] += own
    return merged


class Batch:
    """A request is served in *waves*, of which there is one unless failures are tolerated.

    Then a point that has yet to succeed is tried once before the rest, and a failed replication is
    retried in the next wave. A wave depends only on the outcomes of those before it, so the same
    replications are run wherever, and in whatever order, each wave is. Whatever a checkpoint holds
    of a wave is filled in as it begins.

    Attributes:
        replications: Those that were asked for, followed by their retries.
        outcomes: The latest outcome of each that was asked for, or None.
        awaited: The position of each replication of this wave that has no outcome yet.
        unstarted: The positions of those that have been in no wave.
        to_retry: The positions of failures that are due another try.
    """

    def __init__(self, ledger: Ledger, stage: int, request: Simulate, sign: float) -> None:
        self._ledger, self._stage, self._sign = ledger, stage, sign
        self._points, self._counts = request[0], counts_of(*request)
        self.replications = ledger.number(stage, self._points, self._counts)
        self.outcomes: list[Outcome | None] = [None] * len(self.replications)
        self.awaited: dict[Replication, int] = {}
        self.unstarted = list(range(len(self.replications)))
        self.to_retry: list[int] = []
        self._original = list(self.unstarted)  # for a retry, the position of its first try
        self._wave: list[int] = []
        self._rules_out_points = stage == SEARCH and ledger.policy.is_tolerant
        self.begin_next_wave()

    def tell(self, call: Call) -> None:
        """Take the outcomes of a new call."""
        for replication, outcome in call:
            self._fill(self.awaited.pop(replication), outcome)
        # One that ends the run is not kept, so a resume makes it again, perhaps of a mended model.
        if self._ledger.keep and not self._ledger.policy.ends_at(call):
            self._ledger.keep(call)

    def end_wave(self) -> None:
        for place in self._wave if self._rules_out_points else ():
            if isinstance(outcome := self.outcomes[self._original[place]], float):
                point = self.replications[place].point
                self._ledger.successes.setdefault(point, Tally()).extend([self._sign * outcome])

    def begin_retries(self, count: int) -> None:
        """Make a wave of the first `count` retries that are due, and give up on the others."""
        places, self.to_retry, first = sorted(self.to_retry)[:count], [], len(self.replications)
        self.replications += [self.replications[place].retry() for place in places]
        self._original += [self._original[place] for place in places]
        self._begin(list(range(first, len(self.replications))))

    def begin_next_wave(self) -> bool:
        """Make a wave of unstarted replications. Returns False if only failed points' are left."""
        wave, later = self._split() if self._rules_out_points else (self.unstarted, [])
        if not wave:
            # Format 1 went on simulating a failed point, and what it stored has been paid for.
            later = self._not_recalled(later)
        self.unstarted = later
        self._begin(wave)
        return bool(wave)

    def observed(self) -> list[list[float]]:
        """For each point, the costs that have come back."""
        sign, groups, first = self._sign, [], 0
        for count in self._counts:
            own = self.outcomes[first : first + count]
            groups.append([cost_of(it, sign) for it in own if isinstance(it, float)])
            first += count
        return groups

    def costs(self) -> list[list[float]]:
        """What the solver is sent: for a point that is ruled out, only infinities."""
        rows = zip(self._points, self._counts, self.observed(), strict=True)
        return [[math.inf] * n if point in self._ledger.failed else own for point, n, own in rows]

    def _split(self) -> tuple[list[int], list[int]]:
        """The unstarted replications that may run now, and the others."""
        ledger, wave, later, probed = self._ledger, [], [], set()
        for place in self.unstarted:
            point = self.replications[place].point
            if point in ledger.failed or point in probed:
                later.append(place)
                continue
            wave.append(place)
            if ledger.policy.probes and point not in ledger.successes:
                probed.add(point)
        return wave, later

    def _begin(self, wave: list[int]) -> None:
        self._wave = wave
        self.awaited = {self.replications[place]: place for place in self._not_recalled(wave)}

    def _not_recalled(self, places: list[int]) -> list[int]:
        """Fill in the stored outcomes at these positions, and return those that have none."""
        if (recall := self._ledger.recall).is_empty:
            return places
        missing = []
        for place in places:
            if (outcome := recall.take(self.replications[place])) is None:
                missing.append(place)
            else:
                self._fill(place, outcome)
        return missing

    def _fill(self, place: int, outcome: Outcome) -> None:
        self.outcomes[self._original[place]] = outcome
        self._ledger.calls[self._stage] += 1
        if isinstance(outcome, Failure):
            self._ledger.note_failure(replication := self.replications[place], outcome)
            if replication.attempt < self._ledger.policy.retries and not is_mistake(outcome):
                self.to_retry.append(place)

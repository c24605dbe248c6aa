"""The run itself. It owns the budget, and calls no simulator, reads no clock and opens no file."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from simlib.core import Point, Problem, Search, Simulate, Solver, Step, Tally
from simlib.core.errors import Outcome
from simlib.core.solver import LARGEST_BATCH, BudgetTooSmall, Replay, observations_in
from simlib.engine.run.batch import Batch, by_point
from simlib.engine.run.history import History
from simlib.engine.run.inheritance import inherit
from simlib.engine.run.ledger import FailurePolicy, Ledger
from simlib.engine.run.repeats import Repeats
from simlib.engine.run.replay import rebuilt
from simlib.engine.run.threads import on_one_thread
from simlib.engine.storage.journal import Answer, Call, Journal
from simlib.engine.storage.recall import Recall
from simlib.engine.streams import DECISIONS, FRESH, SEARCH, Replication, seed_sequence
from simlib.solvers.rules import requests_of

_POINT_DETAILS = ("current", "candidate", "phase_best")
_NOTHING = Simulate([], 0)
# Requests for failed points cost nothing, so only this ends a solver that makes no others.
_MAX_FRUITLESS_REQUESTS = 10_000


class Run:
    """One solver on one problem with one seed: its search, and then the final replications.

    After `start`, and while there is a `stage`: `ask` for replications, `tell` their outcomes, and
    `advance` once all have been told.

    Attributes:
        stage: SEARCH, then FRESH, and None at the end.
        request: The points and counts that are being served, and `batch` their replications.
        numbered: How many replications the batches before this one had.
        unsent: What had come back of the search's last request, if that was cut short.
    """

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        budget: float | None,
        seed: int,
        *,
        x0: Any = None,
        marks: Iterable[int] | None = None,
        common: bool = False,
        final_replications: int = 0,
        policy: FailurePolicy = FailurePolicy(),  # noqa: B008 (it is immutable)
        earlier: Mapping[Point, Sequence[float]] | None = None,
        recall: Recall | None = None,
    ) -> None:
        if common and problem.vectorized:
            raise ValueError("common_random_numbers needs a simulator that is not vectorized")
        self.problem, self.solver, self.seed, self.common = problem, solver, seed, common
        self.recall = recall = recall or Recall(Journal(), pools=True, common=common)
        self.ledger, deciding = Ledger(policy, common, recall), problem.deciding_outputs
        self.repeats = Repeats(problem.noise_free, deciding)
        self._has_outputs = bool(deciding)
        self.history = History(marks, recall.spent)
        # A search that pools a former one's observations must not repeat its random choices.
        restart = [len(recall.inherited)] if recall.inherited and solver.pools_earlier else []
        restart += [recall.first_stream] if earlier else []
        self.search = Search(
            problem.space,
            problem.sign,
            np.random.default_rng(seed_sequence(seed, DECISIONS, *restart)),
            x0=None if x0 is None else problem.space.point(x0, "x0"),
            remaining=math.inf if budget is None else budget - final_replications - recall.spent,
        )
        self.search.failed = self.ledger.failed
        self.search.limits, self.search.final_replications = problem.limits, final_replications
        self.search.noise_free, self.search.common_random_numbers = problem.noise_free, common
        pooled = earlier if earlier and solver.pools_earlier else {}
        self._best_before = inherit(self.search, self.ledger, self.repeats, pooled)

        self.stage: int | None = SEARCH
        self.request, self.solver_finished = _NOTHING, False
        self.batch: Batch | None = None
        self.numbered = recall.spent if recall.answer else 0
        self.unsent: dict[Point, list[float]] = {}
        self.keeps_paths = solver.replays and problem.replay is not None
        self._final_left, self._final_to_lend = final_replications, final_replications // 2
        self._fresh: list[float] = []
        self._iterations = self._fruitless = 0
        self._reported: object = None
        self._replay: Replay | None = None
        self._latest: Sequence[Outcome | None] = ()

    def start(self) -> None:
        if (answer := self.recall.answer) is not None:  # a checkpoint has settled it
            self.search.recommend(answer.point, answer.tally or self.search.tallies[answer.point])
            self.solver_finished = answer.finished
            return self.end_search(is_final=False)
        self._send = requests_of(self.solver, self.search).send
        if self.solver.needs_one_thread:
            self._send = on_one_thread(self._send)
        self.hand_over(None)

    def ask(self) -> list[Replication]:
        """The replications that are awaited. There may be none, and then it can `advance`."""
        assert self.stage is not None
        if self.batch is None:
            self.batch = Batch(self.ledger, self.stage, self.request, self.problem.sign)
        # Stored observations that the solver has not reached have been paid for all the same.
        if self.stage == SEARCH and self.batch.awaited and self._room < 0:
            self.search.stop_for_budget()
            return []
        return list(self.batch.awaited)

    def tell(self, call: Call) -> None:
        """Take the outcomes of one call of the simulator."""
        assert self.batch is not None
        self.batch.tell(call)

    def advance(self) -> None:
        """Go on to the request's next wave; or after its last, to the next request."""
        batch = self.batch
        assert batch is not None
        self.raise_if_fatal()
        batch.end_wave()
        retries = self._pay_for_retries(len(batch.to_retry)) if batch.to_retry else None
        if self.stage == SEARCH and self.search.is_out_of_budget:
            self.end_search()
        elif retries is not None:
            batch.begin_retries(retries)
        elif not batch.begin_next_wave():
            self._end_batch(batch)

    def raise_if_fatal(self) -> None:
        if (fatal := self.ledger.fatal) is not None:
            raise fatal.failure.error_at(self.problem.space.value(fatal.replication.point))

    def hand_over(self, costs: Any) -> None:
        """Send the solver the costs that it asked for, and take its next request."""
        search = self.search
        if costs:
            search.observed.add(self.request[0], costs)
            if self.repeats.is_watching:
                self.repeats.watch(SEARCH, self.request[0], costs)
        if self._replay is not None:
            point, self._replay = self._replay.point, None
            can_rebuild = self.keeps_paths and point not in search.failed
            costs = rebuilt(self.problem, self._latest, point) if can_rebuild else None
        try:
            request: Any = self._send(costs)
        except StopIteration:
            self.solver_finished = not search.is_out_of_budget
            return self.end_search()
        except BudgetTooSmall:
            if not self.recall.is_continuation:
                raise
            return self.end_search()
        if isinstance(request, Replay):
            self.request, self._replay = _NOTHING, request
            return
        points, times = self.request = request
        size = len(points) * times if type(times) is int else observations_in(points, times)
        if size > search.remaining:
            search.stop_for_budget(size)
        if search.is_out_of_budget:
            return self.end_search()
        search.remaining -= size
        if self.common and search.renews_random_numbers:
            self.ledger.renew_streams(points)
        if self.history.due < (total := self.ledger.calls[SEARCH] + size):
            self.history.record(search, total)

    def end_search(self, is_final: bool = True) -> None:
        """Go on to the final replications. Unless `is_final`, the search may yet be resumed."""
        if self.stage != SEARCH:
            return
        self.unsent, search = self._unsent(), self.search
        self._leave_batch()
        self.stage = FRESH
        has_begun = (
            self.ledger.calls[SEARCH] or self.recall.is_continuation or search.recommendation
        )
        if search.is_out_of_budget and not has_begun:
            raise too_small_for_a_first_step(self.solver, search)
        seen = sum(map(bool, self.unsent.values()))
        if search.recommendation is None and seen < len(self.unsent):
            search.notes.append(
                f"was stopped in its first step, with only {seen:,} of its "
                f"{len(self.unsent):,} points simulated"
            )
        point, tally = self.answer()
        if is_final and point is not None and self.ledger.keep:
            self.ledger.keep(Answer(point, self.solver_finished, tally))
        self._request_final_replications()

    def new_step(self) -> Step | None:
        """The iteration that has ended since this was last called, if one has."""
        recommendation = self.search.recommendation
        if recommendation is None or recommendation is self._reported:
            return None
        self._reported, self._iterations = recommendation, self._iterations + 1
        point, tally, details = recommendation
        value, mean = self.problem.space.value, self.mean_of(tally)
        shown = {name: value(it) if name in _POINT_DETAILS else it for name, it in details.items()}
        return Step(self._iterations, self.observations, value(point), mean, shown)

    @property
    def is_plain(self) -> bool:
        """Whether it needs nothing of a replication but its cost."""
        ledger = self.ledger
        return not (
            ledger.keep or ledger.policy.is_tolerant or self.keeps_paths or self._has_outputs
        )

    @property
    def search_observations(self) -> int:
        return self.recall.spent + self.recall.queued + self.ledger.calls[SEARCH]

    @property
    def observations(self) -> int:
        return self.search_observations + self.ledger.calls[FRESH]

    @property
    def fresh(self) -> list[float]:
        """The costs of the final replications so far."""
        return self._fresh + (
            self.batch.observed()[0] if self.batch and self.stage == FRESH else []
        )

    def mean_of(self, tally: Tally) -> float:
        """A tally's mean in the problem's own sign; NaN if it is empty, or its point has failed."""
        return self.problem.sign * tally.mean if tally.count and tally.mean < math.inf else math.nan

    def answer(self) -> tuple[Point | None, Tally]:
        """The recommended point, and the search's own tally of it."""
        search = self.search
        if search.recommendation is not None:
            candidates = dict([search.recommendation[:2]])
        elif self._best_before is not None:
            candidates = {self._best_before: search.earlier[self._best_before]}
        else:  # cut off within the first request: the best of what came back is better than nothing
            candidates = self.observed_tallies()
        if not search.usable(candidates):
            candidates = self.ledger.successes
        best = min(search.usable(candidates), key=lambda it: candidates[it].mean, default=None)
        return best, Tally() if best is None else candidates[best]

    def observed_tallies(self) -> dict[Point, Tally]:
        """A tally for each point whose observations the solver has kept, or has yet to receive."""
        tallies = {point: tally for point, tally in self.search.tallies.items() if tally.count}
        if self.search.recommendation is not None:
            point, tally, _ = self.search.recommendation
            return {point: tally} | tallies
        return {point: Tally(costs) for point, costs in self._unsent().items() if costs} | tallies

    @property
    def _room(self) -> float:
        return self.search.remaining - self.recall.queued

    def _unsent(self) -> dict[Point, list[float]]:
        if self.stage == SEARCH and self.batch is not None:
            return by_point(self.request[0], self.batch.observed())
        return self.unsent

    def _pay_for_retries(self, due: int) -> int:
        """How many the budget allows. The search needs all, and may borrow final replications."""
        own = int(min(due, max(0, self._room)))
        borrowed = due - own if self.stage == SEARCH else 0
        if borrowed > self._final_to_lend:
            self.search.stop_for_budget(due)
            return 0
        self.search.remaining -= own
        self._final_to_lend -= borrowed
        self._final_left -= borrowed
        return own + borrowed

    def _end_batch(self, batch: Batch) -> None:
        self._leave_batch()
        if self.stage == FRESH:
            self._fresh += batch.observed()[0]
            self.repeats.watch(FRESH, self.request[0], batch.observed())
            return self._request_final_replications()
        # The replications of a failed point are not run, so their share of the budget comes back.
        self.search.remaining += len(batch.unstarted)
        if batch.replications:
            is_fruitless = len(batch.unstarted) == len(batch.replications)
            self._fruitless, self._latest = is_fruitless * (self._fruitless + 1), batch.outcomes
        if self._fruitless < _MAX_FRUITLESS_REQUESTS:
            return self.hand_over(batch.costs())
        self.search.notes.append("stopped, as the solver asked only for points that had failed")
        self.end_search()

    def _leave_batch(self) -> None:
        self.numbered += len(self.batch.replications) if self.batch else 0
        self.batch = None

    def _request_final_replications(self) -> None:
        """Simulate the answer again, on streams that had no part in choosing it."""
        count, (point, _) = min(self._final_left, LARGEST_BATCH), self.answer()
        self.request, self._final_left = Simulate([point], count), self._final_left - count
        if point is None or not count:
            self.stage = None


def too_small_for_a_first_step(solver: Solver, search: Search) -> BudgetTooSmall:
    return BudgetTooSmall(
        f"budget is too small: {type(solver).__name__} needs {search.observations_needed:,} "
        f"observations for its first step, and has {search.remaining:,} once any "
        "final_replications are set aside"
    )

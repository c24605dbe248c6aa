"""One call of `solve` or `AskTell`: its settings, its checkpoint, and the run that they make."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import chain
from typing import Any

from simlib.core import Result, SimulationError, checks
from simlib.core.errors import Failure, Outcome
from simlib.core.result import StopReason
from simlib.core.solver import BudgetTooSmall
from simlib.engine.distrust import ignores_rng, on_stored_timeouts, warnings_about
from simlib.engine.executors.executor import Executor
from simlib.engine.report import result_of
from simlib.engine.run.ledger import FailurePolicy
from simlib.engine.run.machine import Run
from simlib.engine.setup import Settings
from simlib.engine.storage import fingerprint
from simlib.engine.storage.checkpoint import Checkpoint
from simlib.engine.storage.journal import Answer, Call, Journal, Record
from simlib.engine.storage.recall import Recall
from simlib.engine.storage.records import VERSION
from simlib.engine.storage.resume import Rehearsal, Resumption, resumption
from simlib.engine.storage.tables import listed_choices
from simlib.engine.storage.verification import verify
from simlib.engine.streams import SEARCH, stream_named_by

_OLD_DRAWS = "draws as in version 3"


class Job:
    """It opens any checkpoint at once, and `closing` is told to close that. `begin` makes the run.

    Attributes:
        journal: What the checkpoint held, with the plan of this call.
        executor: What calls the simulator; None for the outside world.
        draws_as_in_format_3: The checkpoint was begun in that format or an earlier one, so its
            replications must get their random numbers in the way that they did then.
    """

    def __init__(
        self, closing: ExitStack, settings: Settings, path: str | os.PathLike[str] | None
    ) -> None:
        self._settings, self.journal = settings, Journal()
        self.executor: Executor | None = None
        self._earlier = fingerprint.of_observations(settings.earlier) if settings.earlier else None
        self._warnings: list[str] = []
        self._notes: list[str] = []
        self._checkpoint = None if path is None else self._open(closing, path)
        header = self._checkpoint.header if self._checkpoint else {}
        self.seed = checks.seed_or_entropy(
            header.get("run", {}).get("seed") if settings.seed is None else settings.seed
        )
        self.draws_as_in_format_3 = header.get("version", VERSION) <= 3 or _OLD_DRAWS in header
        if self._checkpoint is not None:
            self._load(self._checkpoint)

    def begin(self, budget: int | None, timing: Sequence[Call] = ()) -> Run:
        """Make the run. `timing` holds any calls that were made in order to choose `budget`."""
        checkpoint, wanted = self._checkpoint, self._settings.plan(budget, self.journal)
        how = Resumption(wanted)
        if checkpoint is not None and self.journal.plan is not None:
            stops_by_itself = not self._settings.solver.needs_budget
            how = resumption(checkpoint.path, self.journal, wanted, self._rehearse, stops_by_itself)
        self._stored = Journal(self.journal.records)
        # A failure that ends the run is not kept, as the model may be mended before a resume.
        fatal = [call for call in timing if self._settings.ends_at(call)]
        records: list[Record] = [call for call in timing if call not in fatal]
        records += [] if how.plan is None else [how.plan]
        for record in records:
            self.journal.add(record)
            if checkpoint is not None:
                checkpoint.append_later(record)
        self.run = self._run_on(self.journal, how.is_settled)
        for replication, outcome in chain(*fatal):
            self.run.recall.spent += 1
            if isinstance(outcome, Failure):
                self.run.ledger.note_failure(replication, outcome)
        self._notes = [*self._notes_on_what_came_before(how), *filter(None, [how.note])]
        if checkpoint is not None:
            self.run.ledger.keep = self._keep
        return self.run

    def check_the_model(self, timeout: float | None) -> None:
        """Refuse a checkpoint that the simulator, as it is now, does not agree with."""
        if self._checkpoint is None or self._stored.plan is None or self.executor is None:
            return
        executor = self.executor

        def repeat(call: Call) -> list[Outcome] | None:
            made = list(executor.execute([replication for replication, _ in call]))
            return [outcome for _, outcome in made[0]] if made else None

        path, problem = self._checkpoint.path, self._settings.problem
        self._warnings += verify(
            path, self._stored, problem, repeat, lambda: ignores_rng(executor.findings)
        )
        self._warnings += on_stored_timeouts(self._stored, timeout)

    def result(self, stop_reason: StopReason | None = None) -> Result:
        warnings = self._warnings + warnings_about(self.run, self.executor)
        return result_of(self.run, stop_reason, warnings, self._notes)

    def _open(self, closing: ExitStack, path: str | os.PathLike[str]) -> Checkpoint:
        problem, solver = self._settings.problem, self._settings.solver
        if solver.replays and problem.replay is not None:
            raise ValueError(f"checkpoint cannot store the sample paths that {solver} reuses")
        checkpoint = Checkpoint(path)
        closing.callback(checkpoint.close)
        return checkpoint

    def _load(self, checkpoint: Checkpoint) -> None:
        settings, problem = self._settings, self._settings.problem
        identity: dict[str, Any] = {
            "problem name": problem.name,
            "space": fingerprint.of_space(problem.space),
            "maximize": bool(problem.maximize),
            "objective": problem.objective,
            "constraints": dict(problem.constraints),
            "vectorized": bool(problem.vectorized),
            "seeding": problem.seeding,
            "solver": fingerprint.without_addresses(str(settings.solver)),
            "seed": self.seed,
            "x0": None if settings.x0 is None else problem.space.point(settings.x0),
            "common_random_numbers": settings.common,
            "earlier": self._earlier,
            "ask and tell": settings.is_external,
        }
        if checkpoint.header:
            fingerprint.check_same_run(
                checkpoint.path, checkpoint.header, identity, settings.solver, problem.space
            )
        header = {"run": identity, **listed_choices(problem.space)}
        header |= {_OLD_DRAWS: True} if self.draws_as_in_format_3 else {}
        self.journal = checkpoint.load(header, lambda it: self._rehearse(it) != "departs")

    def _run_on(self, journal: Journal, is_settled: bool = False) -> Run:
        settings, plan = self._settings, journal.plan
        assert plan is not None
        pools, common = settings.solver.pools_earlier, settings.common
        # Probes would change which points share a vectorized call, or an `ask`.
        probes = not (settings.is_external or settings.problem.vectorized)
        # Earlier observations may have come from this very seed, and must not be made again.
        first = 0 if self._earlier is None else stream_named_by(self._earlier)
        return Run(
            settings.problem,
            settings.solver,
            plan.budget,
            self.seed,
            x0=settings.x0,
            marks=settings.marks,
            common=common,
            final_replications=plan.final_replications,
            policy=FailurePolicy(plan.retries, plan.on_failure == "infeasible", probes),
            earlier=settings.earlier,
            recall=Recall(
                journal, pools=pools, common=common, is_settled=is_settled, first_stream=first
            ),
        )

    def _rehearse(self, journal: Journal) -> Rehearsal:
        """Run the search on the journal alone, until it ends or needs a new observation."""
        run = self._run_on(journal)
        try:
            run.start()
            while run.stage == SEARCH and not run.ask():
                run.advance()
        except (SimulationError, BudgetTooSmall):
            return "departs"
        if run.recall.holds_more_than(run.batch.replications if run.batch else ()):
            return "departs"
        if journal.answer is not None:
            is_same = run.stage != SEARCH and run.answer()[0] == journal.answer.point
            return "ends" if is_same else "departs"
        return "goes on" if run.stage == SEARCH else "ends"

    def _keep(self, record: Call | Answer) -> None:
        assert self._checkpoint is not None
        if not (isinstance(record, Answer) and self.journal.answer is not None):
            self._checkpoint.append(record)

    def _notes_on_what_came_before(self, how: Resumption) -> list[str]:
        settings, recall = self._settings, self.run.recall
        notes = list(settings.notes)
        if count := sum(map(len, settings.earlier.values())):
            if settings.solver.pools_earlier:
                notes.append(f"began with {count:,} earlier observations")
            else:
                notes.append(f"left the {count:,} earlier observations out, to keep its guarantee")
        if recall.is_continuation and not how.is_settled:
            notes.append(f"went on from {recall.spent + recall.queued:,} stored observations")
        return notes

"""Ask and tell: a run for a simulator that Python cannot call."""

import math
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import Any, Literal, NamedTuple, Self

from simlib.core import Problem, Result, Solver, Space, checks
from simlib.core.errors import Failure, Outcome
from simlib.core.outputs import Constraints, OutputKeysError, as_mapping, as_measured
from simlib.engine.job import Job
from simlib.engine.report import raise_if_every_point_failed, result_kept_on_failure
from simlib.engine.setup import checked_settings
from simlib.engine.streams import Replication, seed_sequence


class Trial(NamedTuple):
    """One replication that `AskTell` asks you to run.

    Attributes:
        number: What identifies it to `tell`. Trials are numbered from 1.
        x: The decision to simulate.
        seed: A 31-bit seed for the simulator, if it takes one.

    Example:
        >>> import simlib
        >>> run = simlib.AskTell(simlib.Choices(["a", "b"]), simlib.OCBA(n0=2), budget=20, seed=1)
        >>> [(trial.number, trial.x) for trial in run.ask()]
        [(1, 'a'), (2, 'a'), (3, 'b'), (4, 'b')]
    """

    number: int
    x: Any
    seed: int


class AskTell:
    """Ask which replications to run, run them anywhere, and tell their observations.

    With a `checkpoint`, all that has been told survives the end of the program, and the same call
    picks it up. Use a `with` block, or `close`, to release that file before the run is `done`.

    Args:
        space: A `Choices`, `Integers`, `Reals` or `Mixed`.
        solver: The method. By default `Auto`, followed by a fresh estimate of its answer.
        budget: The most trials. A procedure that stops by itself needs none.
        maximize: Whether larger is better.
        objective: If each trial is told a mapping of outputs, the one to optimize.
        constraints: Limits (low, high) on the expected values of outputs, as in `Problem`.
        seed: The same seed, and the same observations, give the same trials.
        x0: Where a search starts.
        final_replications: Trials set aside to estimate the recommendation, as in `solve`.
        common_random_numbers: Give the n-th trial of every point the same seed: over the whole
            search, or within each request if the solver renews random numbers, as in `solve`.
        on_failure: With "infeasible", a trial may be told None or NaN, which rules its point out.
        retries: How often a trial that is told None or NaN is first asked again, with a new seed.
        checkpoint: A file that keeps every observation. If it exists, the run resumes from it, or
            with a larger `budget` goes on from its end. Nothing checks that the model is the same.
        earlier: Observations made elsewhere, as in `solve`.
        noise_free: The simulator has no randomness, so equal replications are no cause to warn.

    Example:
        >>> import numpy as np
        >>> import simlib
        >>> with simlib.AskTell(simlib.Choices([3, 1, 2]), budget=200, seed=1) as run:
        ...     while trials := run.ask():
        ...         for trial in trials:
        ...             run.tell(trial, np.random.default_rng(trial.seed).normal(trial.x))
        >>> run.result.x
        1
    """

    def __init__(
        self,
        space: Space,
        solver: Solver | None = None,
        budget: int | None = None,
        *,
        maximize: bool = False,
        objective: str | None = None,
        constraints: Constraints | None = None,
        seed: int | None = None,
        x0: Any = None,
        final_replications: int | None = None,
        common_random_numbers: bool = False,
        on_failure: Literal["raise", "infeasible"] = "raise",
        retries: int = 0,
        checkpoint: str | os.PathLike[str] | None = None,
        earlier: Any = None,
        noise_free: bool = False,
    ) -> None:
        outputs: dict[str, Any] = {"objective": objective, "constraints": constraints}
        settings = checked_settings(
            Problem(_never_called, space, maximize, noise_free=noise_free, **outputs),
            solver,
            budget,
            seed=seed,
            x0=x0,
            final_replications=final_replications,
            common=common_random_numbers,
            on_failure=on_failure,
            retries=retries,
            earlier=earlier,
            is_external=True,
        )
        with ExitStack() as closing:
            self._job = Job(closing, settings, checkpoint)
            self._run = self._job.begin(settings.budget)
            self._awaited: dict[int, Replication] = {}
            self._go_on(self._run.start)
            self._is_closed, self._closing = False, closing.pop_all()
        if self.done:
            self.close()

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return not self._awaited

    @property
    def result(self) -> Result:
        """The result; until the run is `done`, the one so far."""
        return self._job.result(None if self.done else "interrupted")

    def ask(self) -> list[Trial]:
        """Ask what to simulate next.

        Returns:
            The trials whose observations are awaited, which may be run in any order. The list is
            empty when the run is `done`.
        """
        return [self._trial(number) for number in self._awaited]

    def tell(self, trial: Trial | int, observation: float | Mapping[str, Any] | None) -> None:
        """Report the outcome of a trial. After an error, the trial can be told again.

        Args:
            trial: A `Trial`, or its number.
            observation: A finite number; or if there is an `objective`, a mapping from the names
                of the outputs to such numbers. Under `on_failure="infeasible"`, or while `retries`
                are left, None or NaN says that the trial failed.
        """
        number = trial.number if isinstance(trial, Trial) else checks.whole_number("trial", trial)
        is_awaited = number in self._awaited
        if not is_awaited or (isinstance(trial, Trial) and trial.seed != self._trial(number).seed):
            raise ValueError(f"trial {number} is not awaited: it was told already, or never asked")
        if self._is_closed:
            raise ValueError("this run has been closed")
        self._run.tell([(self._awaited[number], self._outcome(number, observation))])
        del self._awaited[number]
        try:
            if not self._awaited:
                self._go_on(self._run.advance)
        finally:
            if self.done:
                self.close()

    def close(self) -> None:
        """Release the checkpoint."""
        self._is_closed = True
        self._closing.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _outcome(self, number: int, told: Any) -> Outcome:
        """What a trial was told, checked. It is a `Failure` only if the run tolerates one."""
        problem, policy = self._run.problem, self._run.ledger.policy
        try:
            return as_measured(told, problem.objective, tuple(problem.constraints))
        except OutputKeysError as cause:
            raise TypeError(f"trial {number} cannot be used: {cause}") from None
        except (TypeError, ValueError) as cause:
            outputs = as_mapping(told)
            needed = [told] if outputs is None else map(outputs.get, problem.deciding_outputs)
            says_it_failed = isinstance(cause, ValueError) or _is_missing(needed)
            failure = Failure("FailedTrial", f"it was told {reprlib.repr(told)}")
            if says_it_failed and not policy.is_fatal(self._awaited[number], failure):
                return failure
            if problem.objective is not None:
                raise type(cause)(f"trial {number} cannot be used: {cause}") from None
            raise type(cause)(
                f"the observation of trial {number} must be a finite number, not {told!r}"
            ) from None

    def _go_on(self, first_move: Callable[[], None]) -> None:
        """Advance the run until it awaits observations, and number those."""
        run, plan = self._run, self._job.journal.plan
        with result_kept_on_failure(run, self._job.result):
            first_move()
            while run.stage is not None and not run.ask():
                run.advance()
            if run.stage is None:
                return raise_if_every_point_failed(run)
        assert run.batch is not None and plan is not None
        first = plan.first_trial + run.numbered
        self._awaited = {first + place: it for it, place in run.batch.awaited.items()}

    def _trial(self, number: int) -> Trial:
        stage, point, stream = self._awaited[number]
        [seed] = seed_sequence(self._run.seed, stage, stream).generate_state(1) >> 1
        return Trial(number, self._run.problem.space.value(point), int(seed) or 1)


def _is_missing(values: Iterable[Any]) -> bool:
    return any(it is None or (isinstance(it, float) and math.isnan(it)) for it in values)


def _never_called(x: Any, rng: Any) -> float:
    raise AssertionError("every observation has been told before the run goes on")

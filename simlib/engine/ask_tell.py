"""Ask and tell: a run for a simulator that Python cannot call."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, Literal, NamedTuple, Self

from simlib.core import Problem, Result, Solver, Space, checks
from simlib.core.errors import as_observation
from simlib.engine import streams
from simlib.engine.batch_evaluator import BatchEvaluator, ExecutionOptions
from simlib.engine.report import result_kept_on_failure, result_of
from simlib.engine.setup import prepare


class Trial(NamedTuple):
    """One replication that `AskTell` asks you to run.

    Attributes:
        number: What identifies it to `tell`. Trials are numbered from 1.
        x: The decision to simulate.
        seed: A 31-bit seed for the simulator, if it takes one.

    Example:
        >>> import simlib
        >>> run = simlib.AskTell(simlib.Choices("ab"), simlib.OCBA(n0=2), budget=20, seed=1)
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
        space: A `Choices`, `Integers` or `Reals`.
        solver: The method. By default `Auto`, followed by a fresh estimate of its answer.
        budget: The most trials. A procedure that stops by itself needs none.
        maximize: Whether larger is better.
        seed: The same seed, and the same observations, give the same trials.
        x0: Where a search starts.
        final_replications: Trials set aside to estimate the recommendation, as in `solve`.
        common_random_numbers: Give the n-th trial of every point the same seed.
        on_failure: With "infeasible", a trial may be told None or NaN, which rules its point out.
        checkpoint: A file that keeps every observation. If it exists, the run resumes from it.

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
        seed: int | None = None,
        x0: Any = None,
        final_replications: int | None = None,
        common_random_numbers: bool = False,
        on_failure: Literal["raise", "infeasible"] = "raise",
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        with ExitStack() as closing:
            self._run, _, self._final_count = prepare(
                closing,
                Problem(_never_called, space, maximize),
                solver,
                budget,
                ExecutionOptions(external=True),
                seed=seed,
                x0=x0,
                final_replications=final_replications,
                common=common_random_numbers,
                on_failure=on_failure,
                checkpoint=checkpoint,
            )
            self._tolerates_failures = on_failure == "infeasible"
            self._open_requests = self._requests()
            self._waiting = next(self._open_requests, None)
            self._is_closed, self._closing = False, closing.pop_all()
        if self.done:
            self.close()

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._waiting is None

    @property
    def result(self) -> Result:
        """The result; until the run is `done`, the one so far."""
        if self._waiting is not None:
            self._waiting.collect_latest()
        return result_of(self._run, None if self.done else "interrupted")

    def ask(self) -> list[Trial]:
        """Ask what to simulate next.

        Returns:
            The trials whose observations are awaited, which may be run in any order. The list is
            empty when the run is `done`.
        """
        if (evaluator := self._waiting) is None:
            return []
        run, trials = self._run, []
        purpose = streams.SEARCH if evaluator is run.evaluator else streams.FRESH
        for place in evaluator.missing:
            point, stream = evaluator.replications[place]
            [seed] = streams.seed_sequence(run.seed, purpose, stream).generate_state(1) >> 1
            x = run.problem.space.value(point)
            trials.append(Trial(self._first_number + place, x, int(seed) or 1))
        return trials

    def tell(self, trial: Trial | int, observation: float | None) -> None:
        """Report the outcome of a trial. After an error, the trial can be told again.

        Args:
            trial: A `Trial`, or its number.
            observation: A finite number. Under `on_failure="infeasible"`, None or NaN says that the
                trial failed.
        """
        number = trial.number if isinstance(trial, Trial) else checks.whole_number("trial", trial)
        evaluator = self._waiting
        if evaluator is None or number - self._first_number not in evaluator.missing:
            raise ValueError(f"trial {number} is not awaited: it was told already, or never asked")
        if self._is_closed:
            raise ValueError("this run has been closed")
        cost: float | None = None
        try:
            cost = self._run.problem.sign * as_observation(observation)
        except (TypeError, ValueError) as cause:
            is_failure = observation is None or isinstance(cause, ValueError)
            if not (is_failure and self._tolerates_failures):
                raise type(cause)(
                    f"the observation of trial {number} must be a finite number, "
                    f"not {observation!r}"
                ) from None
        evaluator.record([number - self._first_number], [cost])
        if not evaluator.missing:
            self._waiting = None
            try:
                self._waiting = next(self._open_requests, None)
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

    def _requests(self) -> Iterator[BatchEvaluator]:
        """Advance the run, pausing at each request that still lacks observations."""
        run = self._run
        with result_kept_on_failure(run):
            for stage in (run.steps(yield_steps=False), run.post_replicate(self._final_count)):
                for evaluator in stage:
                    assert isinstance(evaluator, BatchEvaluator)
                    told = len(evaluator.replications) - len(evaluator.missing)
                    self._first_number = 1 + run.observations - told
                    if evaluator.missing:
                        yield evaluator


def _never_called(x: Any, rng: Any) -> float:
    raise AssertionError("every observation has been told before the run goes on")

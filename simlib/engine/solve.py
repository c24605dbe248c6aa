"""One run: to its end with `solve`, or an iteration at a time with `steps`."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import Any, Literal

import numpy as np

from simlib.core import Problem, Result, Solver, Step, checks
from simlib.core.progress import progress_bar
from simlib.core.result import StopReason
from simlib.engine.batch_evaluator import BatchEvaluator, ExecutionOptions, OutOfTime
from simlib.engine.report import result_kept_on_failure, result_of
from simlib.engine.run import Run, check_first_step, checked_budget
from simlib.engine.setup import prepare


def solve(
    problem: Problem,
    solver: Solver | None = None,
    budget: int | None = None,
    *,
    seed: int | None = None,
    x0: Any = None,
    final_replications: int | None = None,
    common_random_numbers: bool = False,
    history: Iterable[int] | None = None,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    on_failure: Literal["raise", "infeasible"] = "raise",
    callback: Callable[[Step], bool | None] | None = None,
    progress: bool = False,
) -> Result:
    """Run `solver` on `problem`. Ctrl-C ends the run and returns the result so far.

    Args:
        problem: What to optimize.
        solver: How. By default `Auto`, followed by a fresh estimate of its answer.
        budget: The most calls of the simulator, final replications included. A procedure that
            stops by itself needs none.
        seed: The same seed gives the same result. Without one, `Result.seed` records a new one.
        x0: Where a search starts. Procedures that simulate every alternative have no use for it.
        final_replications: Observations set aside to estimate the recommendation without the
            search's bias. By default none with a solver; without one, twice the square root of the
            budget, but at most a seventh of it and at least 2.
        common_random_numbers: Give the n-th replication of every point the same random numbers.
        history: Observation counts at which `Result.history` records the recommendation. By
            default about twenty for each tenfold step.
        workers: Processes that share the replications (-1 for one a core). By default one, or
            those of the joblib backend in force, such as Dask's. The result is the same.
        checkpoint: A file that keeps every observation. If it exists, the run resumes from it.
        time_limit: Seconds after which no replication is started. A few may be timed first,
            to plan for a budget that should fit.
        on_failure: "infeasible" rules out a point at which the simulator fails, and goes on.
        callback: Called with a `Step` after each iteration; returning True stops the search.
        progress: Show a progress bar.

    Returns:
        A `Result`, with the recommendation `x`, and its estimated `mean` and `interval`.

    Raises:
        SimulationError: The simulator failed. The error carries the result so far.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + (x[1] + 7) ** 2 + rng.normal()
        >>> problem = simlib.Problem(simulate, simlib.Integers([-20, -20], [20, 20]))
        >>> result = simlib.solve(problem, budget=2000, seed=1)
        >>> result.x, result.fresh
        ((3, -7), True)
        >>> simlib.solve(problem, simlib.AHA(), budget=2000, seed=1).x
        (3, -7)
    """
    began = time.monotonic()
    seconds = None if time_limit is None else checks.positive("time_limit", time_limit)
    if callback is not None:
        checks.function("callback", callback)
    checks.flag("progress", progress)
    stop_reason: StopReason | None = None
    with ExitStack() as stack:
        run, budget, final_count = prepare(
            stack,
            problem,
            solver,
            budget,
            ExecutionOptions(checks.worker_count(workers)),
            seed=seed,
            x0=x0,
            final_replications=final_replications,
            common=common_random_numbers,
            on_failure=on_failure,
            checkpoint=checkpoint,
            history=history,
            seconds=seconds,
        )
        if seconds is not None:
            _batch_evaluator(run.evaluator).deadline = began + seconds * (0.9 if final_count else 1)
            _batch_evaluator(run.fresh_evaluator).deadline = began + seconds
        stack.enter_context(result_kept_on_failure(run))
        advance = stack.enter_context(progress_bar(progress, budget, "observations"))
        try:
            stop_reason = _search(run, callback, advance if progress else None)
            if stop_reason is not None and checkpoint is not None:
                # The file is to go on with the search, so this early estimate stays out of it.
                _batch_evaluator(run.fresh_evaluator).checkpoint = None
            list(run.post_replicate(final_count))
            advance(run.observations)
        except OutOfTime:
            stop_reason = stop_reason or "time"
        except KeyboardInterrupt:
            stop_reason = "interrupted"
    return result_of(run, stop_reason)


def _search(
    run: Run,
    callback: Callable[[Step], bool | None] | None,
    advance: Callable[[int], object] | None,
) -> StopReason | None:
    """Run the search. Returns why it was stopped, or None if it ended by itself."""
    with suppress(OutOfTime):
        for step in run.steps(yield_steps=advance is not None or callback is not None):
            if advance is not None:
                advance(step.observations)
            answer: object = None if callback is None else callback(step)
            if (answer is True or answer is np.True_) and not run.solver_finished:
                return "callback"
        return None
    return "time"


def _batch_evaluator(evaluator: object) -> BatchEvaluator:
    assert isinstance(evaluator, BatchEvaluator)
    return evaluator


def steps(
    problem: Problem,
    solver: Solver,
    budget: int | None = None,
    *,
    seed: int | None = None,
    x0: Any = None,
    common_random_numbers: bool = False,
) -> Iterator[Step]:
    """Make the run that `solve` would, one iteration at a time.

    The arguments are checked at once, but nothing is simulated until a step is asked for.

    Args:
        problem: What to optimize.
        solver: How.
        budget: The most calls of the simulator. A procedure that stops by itself needs none.
        seed: The same seed gives the same steps.
        x0: Where a search starts.
        common_random_numbers: Give the n-th replication of every point the same random numbers.

    Returns:
        An iterator with a `Step` for each iteration.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.normal_systems([3.0, 1.0, 2.0, 4.0])  # system 2 is best
        >>> for step in simlib.steps(problem, simlib.Annealing(), budget=6, seed=1):
        ...     print(step.iteration, step.observations, round(step.details["temperature"], 3))
        1 2 0.434
        2 4 0.417
        3 6 0.402
    """
    budget = checked_budget(problem, solver, budget)
    common = checks.flag("common_random_numbers", common_random_numbers)
    run = Run(problem, solver, budget, checks.seed_or_entropy(seed), x0=x0, common=common)
    check_first_step(problem, solver, budget, run.search.x0)

    def lazily() -> Iterator[Step]:
        with result_kept_on_failure(run):
            yield from run.steps()

    return lazily()

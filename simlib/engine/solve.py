"""One run: to its end with `solve`, or an iteration at a time with `steps`."""

import math
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import Any, Literal

import numpy as np

from simlib.core import Problem, Result, Solver, Step, checks
from simlib.core.progress import progress_bar
from simlib.core.result import StopReason
from simlib.engine.executors.executor import Executor, executor_for
from simlib.engine.executors.model import Model
from simlib.engine.job import Job
from simlib.engine.loop import OutOfTime, search_steps, serve, steps_here
from simlib.engine.report import raise_if_every_point_failed, result_kept_on_failure
from simlib.engine.run.machine import Run
from simlib.engine.setup import (
    allows_common_numbers,
    check_first_step,
    checked_budget,
    checked_settings,
    kept_for_a_verdict,
)
from simlib.engine.storage.journal import Call
from simlib.engine.timing import budget_for

# The rest of a time limit is kept for the final replications, if there are any.
_SHARE_OF_TIME_FOR_THE_SEARCH = 0.9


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
    earlier: Any = None,
    time_limit: float | None = None,
    replication_timeout: float | None = None,
    retries: int = 0,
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
            budget, but at most a seventh of it and at least 2. Under constraints, `Auto` keeps
            40% of the budget, and from a budget of 250 at least the 150 that a verdict needs. A run
            that goes on from a checkpoint keeps at least as many as it had.
        common_random_numbers: Give the n-th replication of every point the same random numbers.
            `SPSA`, `TrustRegion`, `CMAES` and the default over vectors renew them: they are common
            to the points that are requested together, and new for the next request.
            `StochasticKriging` requests one point at a time, and so shares none.
        history: Observation counts at which `Result.history` records the recommendation. By
            default about twenty for each tenfold step.
        workers: Processes that share the replications (-1 for one a core). By default one, or
            those of the joblib backend in force, such as Dask's. The result is the same.
        checkpoint: A file that keeps every observation. If it exists, the run resumes from it,
            or with a larger `budget` goes on from its end. Up to three stored replications are
            first repeated, outside the budget, to check that the model is the same.
        earlier: Observations made elsewhere, for the search to start from: a DataFrame with the
            columns `x` and `observation`, or such pairs. They cost no budget, and neither a
            guarantee nor a fresh estimate rests on them.
        time_limit: Seconds after which no replication is started. A few may be timed first,
            to plan for a budget that should fit.
        replication_timeout: Seconds after which a replication is ended, and counts as failed. The
            simulator then runs in another process, even with one worker.
        retries: How often a failed replication is repeated, on a new stream and within the budget.
        on_failure: "infeasible" rules out a point at which the simulator fails, and goes on.
        callback: Called with a `Step` after each iteration; returning True stops the search.
        progress: Show a progress bar.

    Returns:
        A `Result`, with the recommendation `x`, its estimated `mean` and `interval`, and any
        `warnings`.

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
    if replication_timeout is not None:
        replication_timeout = checks.positive("replication_timeout", replication_timeout)
    if callback is not None:
        checks.function("callback", callback)
    checks.flag("progress", progress)
    workers = checks.worker_count(workers)
    settings = checked_settings(
        problem,
        solver,
        budget,
        seed=seed,
        x0=x0,
        final_replications=final_replications,
        common=common_random_numbers,
        on_failure=on_failure,
        retries=retries,
        earlier=earlier,
        history=history,
        has_time_limit=seconds is not None,
    )
    stop_reason: StopReason | None = None
    with ExitStack() as stack:
        job = Job(stack, settings, checkpoint)
        model = Model(problem, job.seed, settings.solver.replays, job.draws_as_in_format_3)
        executor = job.executor = executor_for(model, workers, replication_timeout)
        stack.callback(executor.close)
        budget, timing = settings.budget, list[Call]()
        if seconds is not None:
            executor.deadline = began + seconds
            if job.journal.plan is None:
                can_resume = checkpoint is not None
                budget, timing = budget_for(
                    settings, executor, job.seed, seconds, workers, can_resume
                )
            elif budget is None and settings.solver.needs_budget:
                budget = job.journal.plan.budget
        run = job.begin(budget, timing)
        stack.enter_context(result_kept_on_failure(run, job.result))
        advance = stack.enter_context(progress_bar(progress, budget, "observations"))
        try:
            run.raise_if_fatal()  # a replication that was timed may have failed
            job.check_the_model(replication_timeout)
            deadline = executor.deadline
            if seconds is not None and run.search.final_replications:
                executor.deadline = began + seconds * _share_of_time_for_the_search(run)
            stop_reason = _search(run, executor, callback, advance if progress else None)
            executor.deadline = deadline
            run.end_search(is_final=False)  # unless it has ended by itself
            raise_if_every_point_failed(run)
            while run.stage is not None:
                serve(run, executor)
            advance(run.observations)
        except OutOfTime:
            stop_reason = stop_reason or "time"
        except KeyboardInterrupt:
            stop_reason = "interrupted"
    return job.result(stop_reason)


def _share_of_time_for_the_search(run: Run) -> float:
    """A verdict on constraints needs its replications, so they get their share of the time too."""
    searching, final = max(0, run.search.remaining), run.search.final_replications
    if not run.problem.constraints or not 0 < searching < math.inf:
        return _SHARE_OF_TIME_FOR_THE_SEARCH
    return min(_SHARE_OF_TIME_FOR_THE_SEARCH, searching / (searching + final))


def _search(
    run: Run,
    executor: Executor,
    callback: Callable[[Step], bool | None] | None,
    advance: Callable[[int], object] | None,
) -> StopReason | None:
    """Run the search. Returns why it was stopped, or None if it ended by itself."""
    with suppress(OutOfTime):
        for step in search_steps(run, executor, advance is not None or callback is not None):
            if advance is not None:
                advance(step.observations)
            answer: object = None if callback is None else callback(step)
            if (answer is True or answer is np.True_) and not run.solver_finished:
                return "callback"
        return None
    return "time"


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
        common_random_numbers: Give the n-th replication of every point the same random numbers:
            over the whole search, or within each request if the solver renews them, as in `solve`.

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
    common = common and allows_common_numbers(problem, solver)
    seed, final = checks.seed_or_entropy(seed), kept_for_a_verdict(problem, solver, budget)
    run = Run(problem, solver, budget, seed, x0=x0, common=common, final_replications=final)
    check_first_step(problem, solver, budget, run.search.x0)

    return steps_here(run)

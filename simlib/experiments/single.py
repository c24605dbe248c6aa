"""One run: to its end with `solve`, or an iteration at a time with `steps`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from simlib.core import checks
from simlib.core.integers import Integers
from simlib.core.problem import Problem
from simlib.core.progress import progress_bar
from simlib.core.report import result_kept_on_failure, result_of
from simlib.core.result import Result, Step, StopReason
from simlib.core.run import Run, check_first_step, checked_budget
from simlib.core.solver import LARGEST_BATCH, Solver
from simlib.solvers.isc import ISC
from simlib.solvers.lcrs import AHA
from simlib.solvers.ocba import OCBA
from simlib.solvers.random_search import RandomSearch

_SMALLEST_DEFAULT_BUDGET = 10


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
    workers: int = 1,
    callback: Callable[[Step], bool | None] | None = None,
    progress: bool = False,
) -> Result:
    """Run `solver` on `problem`. Ctrl-C ends the run and returns the result so far.

    Args:
        problem: What to optimize.
        solver: How. Without one: `OCBA` if the budget can give each alternative two observations,
            else `ISC` or `AHA` on `Integers`, else `RandomSearch`.
        budget: The most calls of the simulator, final replications included. A procedure that
            stops by itself needs none.
        seed: The same seed gives the same result. Without one, `Result.seed` records a new one.
        x0: Where a search starts. Procedures that simulate every alternative have no use for it.
        final_replications: Observations set aside to estimate the recommendation afresh, free of
            the search's bias. By default none with a solver, and a tenth of the budget without.
        common_random_numbers: Give the n-th replication of every point the same random numbers.
        history: Observation counts at which `Result.history` records the recommendation. By
            default about twenty for each tenfold step.
        workers: Processes that share the replications (-1 for one a core). The result is the same.
        callback: Called with a `Step` after each iteration; returning True stops the search.
        progress: Show a progress bar.

    Raises:
        SimulationError: The simulator failed. The error carries the result so far.
    """
    if solver is None:
        if budget is None:
            raise ValueError("budget is needed when no solver is given")
        budget = checks.whole_number("budget", budget, least=_SMALLEST_DEFAULT_BUDGET)
        if final_replications is None:
            final_replications = max(2, budget // 10)
    set_aside = _checked_final_replications(final_replications)
    if solver is None:
        assert budget is not None
        solver = _default_solver(problem, budget - set_aside)
    budget = checked_budget(problem, solver, budget)
    if budget is not None and set_aside >= budget:
        raise ValueError(f"final_replications must leave some of the budget of {budget:,}")
    if callback is not None:
        checks.function("callback", callback)
    run = Run(
        problem,
        solver,
        None if budget is None else budget - set_aside,
        checks.seed_or_entropy(seed),
        x0=x0,
        marks=None if history is None else checks.observation_counts("history", history),
        common=checks.flag("common_random_numbers", common_random_numbers),
        workers=checks.worker_count(workers),
    )

    stop_reason: StopReason | None = None
    with ExitStack() as stack:
        stack.enter_context(result_kept_on_failure(run))
        advance = stack.enter_context(progress_bar(progress, budget, "observations"))
        try:
            for step in run.steps(watched=progress or callback is not None):
                advance(step.observations)
                answer: object = None if callback is None else callback(step)
                if (answer is True or answer is np.True_) and not run.solver_finished:
                    stop_reason = "callback"
                    break
            run.estimate_afresh(set_aside)
            advance(run.observations)
        except KeyboardInterrupt:
            stop_reason = "interrupted"
    return result_of(run, stop_reason)


def steps(
    problem: Problem,
    solver: Solver,
    budget: int | None = None,
    *,
    seed: int | None = None,
    x0: Any = None,
    common_random_numbers: bool = False,
) -> Iterator[Step]:
    """The run that `solve` makes with these arguments, yielding a `Step` for each iteration.

    Nothing is simulated until a step is asked for.
    """
    budget = checked_budget(problem, solver, budget)
    run = Run(
        problem,
        solver,
        budget,
        checks.seed_or_entropy(seed),
        x0=x0,
        common=checks.flag("common_random_numbers", common_random_numbers),
    )
    check_first_step(problem, solver, budget, run.search.x0)

    def lazily() -> Iterator[Step]:
        with result_kept_on_failure(run):
            yield from run.steps()

    return lazily()


def _checked_final_replications(count: int | None) -> int:
    if count is None or checks.whole_number("final_replications", count, least=0) == 0:
        return 0
    return checks.whole_number("final_replications", count, least=2)


def _default_solver(problem: Problem, budget: int) -> Solver:
    if isinstance(problem, Problem) and OCBA.objection(problem) is None:
        assert problem.space.size is not None
        size = problem.space.size
        if budget >= 2 * size:
            # A fifth of the budget goes evenly, so that a bad start starves nobody.
            n0 = min(max(2, budget // (5 * size)), LARGEST_BATCH)
            return OCBA(n0=n0, increment=max(20, min(size, budget // 20)))
    if isinstance(problem, Problem) and AHA.objection(problem) is None:
        assert isinstance(problem.space, Integers)
        few_variables = len(problem.space.lower) <= 10
        if few_variables and problem.space.bounded and budget >= 1000:
            return ISC()
        if budget >= 100 or not problem.space.bounded:
            return AHA(sampler="box" if few_variables else "coordinate")
    return RandomSearch(replications=max(1, min(10, budget // 20)))

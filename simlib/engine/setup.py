"""From a user's arguments to a `Run`, for `solve` and `AskTell` alike."""

import math
import os
import time
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np

from simlib.core import Problem, Solver, checks
from simlib.engine import fingerprint, streams
from simlib.engine.batch_evaluator import ExecutionOptions
from simlib.engine.checkpoint import Checkpoint
from simlib.engine.run import Run, checked_budget
from simlib.engine.workers import VECTOR_SIZE, Worker
from simlib.solvers.auto.solver import Auto

_SMALLEST_DEFAULT_BUDGET = 10
_LARGEST_TIMED_BUDGET = 1_000_000
_SOLVER_SECONDS_PER_OBSERVATION = 6e-5


def prepare(
    closing: ExitStack,
    problem: Problem,
    solver: Solver | None,
    budget: int | None,
    execution: ExecutionOptions,
    *,
    seed: int | None,
    x0: Any,
    final_replications: int | None,
    common: bool,
    on_failure: str,
    checkpoint: str | os.PathLike[str] | None,
    history: Iterable[int] | None = None,
    seconds: float | None = None,
) -> tuple[Run, int | None, int]:
    """Check the arguments, and return the run, its whole budget and its final replications.

    A checkpoint is opened here, and `closing` is told to close it.
    """
    checks.one_of("on_failure", on_failure, ("raise", "infeasible"))
    common = checks.flag("common_random_numbers", common)
    marks = None if history is None else checks.observation_counts("history", history)
    final_count = _checked_final_replications(final_replications)
    if seed is not None:
        seed = checks.seed_or_entropy(seed)
    chosen = Auto() if solver is None else solver
    if solver is None and budget is None and seconds is None:
        either = "" if execution.external else " or time_limit"
        raise ValueError(f"budget{either} is needed when no solver is given")
    if solver is None and budget is not None:
        budget = checks.whole_number("budget", budget, least=_SMALLEST_DEFAULT_BUDGET)
    is_time_limited = budget is None and seconds is not None
    checked = checked_budget(problem, chosen, 1 if is_time_limited else budget)
    budget = None if is_time_limited else checked
    start = None if x0 is None else problem.space.point(x0, "x0")
    if checkpoint is not None and chosen.replays and problem.replay is not None:
        raise ValueError(f"checkpoint cannot store the sample paths that {chosen} reuses")

    file, stored = None, {}
    if checkpoint is not None:
        file = Checkpoint(checkpoint)
        closing.callback(file.close)
        stored = file.stored
    seed = checks.seed_or_entropy(stored.get("seed") if seed is None else seed)
    timed = 0
    if seconds is not None and budget is None and chosen.needs_budget:  # the time limit sets it
        budget = stored.get("budget")
        if budget is None:
            fitting, timed = _timed_budget(problem, seconds, execution.workers, seed, max_calls=50)
            budget = min(fitting, _LARGEST_TIMED_BUDGET) + final_count
    elif seconds is not None and solver is None and file is None and budget and budget >= 100:
        # The default splits its budget among stages, so the budget must be one that it can reach.
        fitting, timed = _timed_budget(problem, seconds, execution.workers, seed, max_calls=2)
        budget = min(budget - timed, fitting + final_count)
    if solver is None and final_replications is None:
        assert budget is not None
        final_count = max(2, min(budget // 7, math.isqrt(4 * budget)))
    if budget is not None and final_count >= budget:
        raise ValueError(f"final_replications must leave some of the budget of {budget:,}")
    if file is not None:
        settings = {
            "problem name": problem.name,
            "space": fingerprint.of_space(problem.space),
            "maximize": bool(problem.maximize),
            "vectorized": bool(problem.vectorized),
            "solver": fingerprint.text_of(chosen),
            "seed": seed,
            "budget": budget,
            "final_replications": final_count,
            "x0": start,
            "common_random_numbers": common,
            "on_failure": on_failure,
            "ask and tell": execution.external,
        }
        simulator = "" if execution.external else fingerprint.of_simulator(problem.simulate)
        file.match_run(settings, simulator)

    execution = execution._replace(
        tolerates_failures=on_failure == "infeasible", checkpoint=file, timed=seconds is not None
    )
    left = None if budget is None else budget - final_count
    run = Run(problem, chosen, left, seed, x0=x0, marks=marks, common=common, execution=execution)
    run.timing_calls, run.allows_for_skew = timed, solver is None
    return run, budget, final_count


def _checked_final_replications(count: int | None) -> int:
    if count is None or checks.whole_number("final_replications", count, least=0) == 0:
        return 0
    return checks.whole_number("final_replications", count, least=2)


def _timed_budget(
    problem: Problem, seconds: float, workers: int, seed: int, max_calls: int
) -> tuple[int, int]:
    """The budget that should fit in `seconds`, and the replications that were timed to find it."""
    rng = np.random.default_rng(streams.seed_sequence(seed, streams.TIMING))
    worker = Worker(problem, seed, streams.TIMING, tolerates_failures=True)
    size = VECTOR_SIZE // 16 if problem.vectorized else 1
    began, times = time.monotonic(), list[float]()
    while len(times) < 2 or (len(times) < max_calls and time.monotonic() < began + seconds / 50):
        times.append(worker.run([(problem.space.start(rng), len(times))] * size).seconds / size)
        if time.monotonic() > began + seconds / 10:
            break
    # The first call may have had to import or compile something.
    each = float(np.mean(times[1:] or times)) / workers + _SOLVER_SECONDS_PER_OBSERVATION
    budget = int(0.75 * (seconds - (time.monotonic() - began)) / each)
    return max(budget, _SMALLEST_DEFAULT_BUDGET), size * len(times)

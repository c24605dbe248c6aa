"""Turns a run, finished or not, into a `Result` in the user's terms."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from simlib.core import Estimate, Result, SimulationError, Tally
from simlib.core.result import StopReason
from simlib.core.stats import proportion_interval, skewed_interval
from simlib.engine.checkpoint import CheckpointError
from simlib.engine.run import Run


def result_of(run: Run, stop_reason: StopReason | None = None) -> Result:
    """The result so far. Without a `stop_reason`, the run is taken to have ended by itself."""
    point, own = run.answer()
    problem = run.problem
    x = None if point is None else problem.space.value(point)
    # Adding zero turns -0.0 into 0.0.
    mean, *ends = (problem.sign * cost + 0.0 for cost in _estimate(run, own))
    guarantee, holds = _guarantee(run)
    return Result(
        x=x,
        mean=mean,
        interval=(min(ends), max(ends)),
        replications=len(run.fresh) or own.count,
        fresh=bool(run.fresh),
        observations=run.observations,
        stop_reason=stop_reason or ("finished" if run.solver_finished else "budget"),
        guarantee=guarantee,
        guarantee_holds=holds,
        gap=None if point is None else problem.gap(x),
        solver=str(run.solver),
        seed=run.seed,
        notes=_notes(run),
        failures=run.failures,
        _history=_history_columns(run),
        _samples=_sample_columns(run),
    )


@contextmanager
def result_kept_on_failure(run: Run) -> Iterator[None]:
    """Attach the result so far to any exception that ends the run."""
    try:
        yield
    except CheckpointError:
        raise
    except SimulationError as error:
        error.result = result_of(run, "error")
        raise
    except Exception as error:  # from a user's schedule, neighbourhood or callback
        if run.observations:
            vars(error)["result"] = result_of(run, "error")
            error.add_note("The run so far is in this exception's `result` attribute.")
        raise


def _estimate(run: Run, own: Tally) -> Estimate:
    """The answer's mean cost and interval. Binary outcomes get Wilson's, never of zero width."""
    sign, fresh = run.problem.sign, run.fresh
    if not fresh:
        return own.estimate()
    if run.began_with_binary_output and {sign * cost for cost in fresh} <= {0, 1}:
        return Estimate(*(sign * it for it in proportion_interval([sign * cost for cost in fresh])))
    return skewed_interval(fresh) if run.allows_for_skew else Tally(fresh).estimate()


def _notes(run: Run) -> tuple[str, ...]:
    notes = tuple(run.search.notes)
    if failures := run.fresh_evaluator.failures:
        notes += (f"x ITSELF FAILED in {failures:,} fresh replications, left out above",)
    return notes


def _guarantee(run: Run) -> tuple[str | None, bool]:
    """What the result says about the solver's guarantee, and whether it holds."""
    promise = run.solver.guarantee()
    if promise is None:
        return run.solver.caveat, False
    if run.failures:
        return "does not hold: some replications failed", False
    if not run.solver_finished:
        return "does not hold: the run stopped before the procedure had finished", False
    if run.common and run.solver.needs_independence:
        return "does not hold: it needs independent, not common, random numbers", False
    return promise, True


def _history_columns(run: Run) -> dict[str, list[Any]]:
    point, tally = run.answer()
    rows = [row for row in run.history if row[0] < run.evaluator.calls]
    if point is not None:
        rows.append((run.evaluator.calls, point, run.mean_of(tally)))
    return {
        "observations": [mark for mark, _, _ in rows],
        "x": [run.problem.space.value(point) for _, point, _ in rows],
        "mean": [mean for _, _, mean in rows],
    }


def _sample_columns(run: Run) -> dict[str, list[Any]]:
    tallies = run.observed_tallies()
    points = sorted(tallies)
    return {
        "x": [run.problem.space.value(point) for point in points],
        "replications": [tallies[point].count for point in points],
        "mean": [run.mean_of(tallies[point]) for point in points],
        "sd": [math.sqrt(tallies[point].variance) for point in points],
        **{name: [column[p] for p in points] for name, column in run.search.columns.items()},
    }

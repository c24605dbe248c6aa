"""Turns a run, finished or not, into a `Result` in the user's terms."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from simlib.core import Result, SimulationError, Tally
from simlib.core.inference import Output, rarest_seen
from simlib.core.result import FailureKind, OutputText, StopReason
from simlib.engine.distrust import doubts_independence
from simlib.engine.estimates import inferences_of, outputs_of
from simlib.engine.run.machine import Run
from simlib.engine.storage.records import CheckpointError
from simlib.engine.verdict import verdict_on
from simlib.solvers.selection.first_stage import NO_VARIATION

# Where other points vary, an answer that never has needs so many observations for a guarantee.
_ENOUGH_BESIDE_NOISE = 1000


def result_of(
    run: Run,
    stop_reason: StopReason | None = None,
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> Result:
    """The result so far. Without a `stop_reason`, the run is taken to have ended by itself."""
    point, own = run.answer()
    problem, fresh = run.problem, run.fresh
    x = None if point is None else problem.space.value(point)
    seen = outputs_of(run)
    inferences = inferences_of(run, seen)
    estimates = {name: it.estimate() for name, it in inferences.items()}
    # Adding zero turns -0.0 into 0.0.
    mean, low, high = (float(it + 0.0) for it in estimates[problem.objective])
    outputs = {name: it for name, it in estimates.items() if fresh and name is not None}
    verdict = verdict_on(run, inferences, is_independent=not doubts_independence(warnings))
    lacking = {name: len(fresh) - inferences[name].sample.count for name in outputs}
    replications, kinds = len(fresh) or own.count, _failure_kinds(run)
    guarantee, holds = _guarantee(run, warnings, seen)
    return Result(
        x=x,
        mean=mean,
        interval=(low, high),
        replications=replications,
        fresh=bool(fresh),
        observations=run.observations,
        stop_reason=stop_reason or ("finished" if run.solver_finished else "budget"),
        guarantee=guarantee,
        guarantee_holds=holds,
        gap=None if point is None else problem.gap(x),
        solver=str(run.solver),
        seed=run.seed,
        notes=(*notes, *run.search.notes, *_notes_on_estimates(run, seen, low == high)),
        failures=sum(kind.count for kind in kinds),
        _history=_history_columns(run),
        _samples=_sample_columns(run),
        warnings=(*warnings, *_on_infeasibility(run, verdict.feasible)),
        failure_kinds=kinds,
        outputs=outputs,
        feasible=verdict.feasible,
        _output_text=OutputText(
            problem.deciding_outputs,
            tuple((name, count) for name, count in lacking.items() if count),
            verdict.limits,
            verdict.text,
            rarest_seen(replications) if replications and not problem.noise_free else 0,
        ),
    )


def raise_if_every_point_failed(run: Run) -> None:
    if run.ledger.failed and run.answer()[0] is None:
        _, replication, failure = run.ledger.failures[0]
        first = failure.error_at(run.problem.space.value(replication.point))
        hint = ". Some had worked before: if failures strike at random, use retries="
        message = f"every point that was tried failed; first, {first}"
        raise SimulationError(
            message + hint * bool(run.ledger.successes), first.x
        ) from failure.cause


@contextmanager
def result_kept_on_failure(run: Run, result: Callable[[StopReason], Result]) -> Iterator[None]:
    """Attach the `result` so far to any exception that ends the run."""
    try:
        yield
    except CheckpointError:
        raise
    except SimulationError as error:
        error.result = result("error")
        raise
    except Exception as error:  # from a user's schedule, neighbourhood or callback
        if run.observations:
            vars(error)["result"] = result("error")
            error.add_note("The run so far is in this exception's `result` attribute.")
        raise


def _notes_on_estimates(run: Run, seen: dict[str | None, Output], is_exact: bool) -> Iterator[str]:
    problem = run.problem
    if is_exact and problem.noise_free:
        yield "the interval has no width, as the problem is declared noise-free"
    elif is_exact:
        name = problem.objective or "the output"
        yield f"the interval has no width, as {name} never differed between replications of x"
    if len(seen) > 1 and not (run.search.final_replications or problem.constraints):
        yield "the other outputs are estimated only from fresh replications: set final_replications"


def _on_infeasibility(run: Run, feasible: bool | None) -> Iterator[str]:
    """An answer that misses its constraints must not be taken for a solution at a glance."""
    if run.search.found_nothing_feasible and not feasible:
        yield "nothing feasible was found, and x is only the nearest miss"
    elif feasible is False:
        yield "x is not feasible, though it was the best that the search could find"


def _failure_kinds(run: Run) -> tuple[FailureKind, ...]:
    value = run.problem.space.value
    return tuple(
        FailureKind(failure.name, count, value(at.point), failure.message, failure.traceback)
        for count, at, failure in run.ledger.failures
    )


def _guarantee(
    run: Run, warnings: Sequence[str], seen: dict[str | None, Output]
) -> tuple[str | None, bool]:
    """What the result says about the solver's guarantee, and whether it holds."""
    promise = run.solver.guarantee()
    if promise is None:
        return run.solver.caveat, False
    if run.ledger.failures:
        return "does not hold: some replications failed", False
    if not run.solver_finished:
        return "does not hold: the run stopped before the procedure had finished", False
    if warnings:
        return "does not hold: see the warning", False
    withheld = run.search.guarantee_withheld or _why_too_constant(run, seen[run.problem.objective])
    if withheld is not None:
        return f"does not hold: {withheld}", False
    if run.common and run.solver.needs_independence:
        return "does not hold: it needs independent, not common, random numbers", False
    return promise, True


def _why_too_constant(run: Run, objective: Output) -> str | None:
    if run.problem.noise_free:
        return None
    if not objective.has_varied:  # a solver says so itself, unless its answer is a stored one
        return NO_VARIATION if run.recall.answer else None
    _, own = run.answer()
    if own.variance == 0 and own.count < _ENOUGH_BESIDE_NOISE and not objective.two_values:
        return "x never varied, though other points did, so it may have missed a rare event"
    return None


def _history_columns(run: Run) -> dict[str, list[Any]]:
    point, tally = run.answer()
    sign, end = run.problem.sign, run.search_observations
    rows = [(mark, at, sign * cost) for mark, at, cost in run.history.rows if mark < end]
    if point is not None:
        rows.append((end, point, run.mean_of(tally)))
    return {
        "observations": [mark for mark, _, _ in rows],
        "x": [run.problem.space.value(point) for _, point, _ in rows],
        "mean": [mean for _, _, mean in rows],
    }


def _sample_columns(run: Run) -> dict[str, list[Any]]:
    """A point that was ruled out shows whatever it gave before that."""
    failed, tallies = run.ledger.failed, run.observed_tallies()
    tallies |= {point: run.ledger.successes.get(point, Tally()) for point in failed}
    points = sorted(tallies)
    return {
        "x": [run.problem.space.value(point) for point in points],
        "replications": [tallies[point].count for point in points],
        "mean": [run.mean_of(tallies[point]) for point in points],
        "sd": [math.sqrt(tallies[point].variance) for point in points],
        **{name: [column[p] for p in points] for name, column in run.search.columns.items()},
        **({"failed": [point in failed for point in points]} if failed else {}),
    }

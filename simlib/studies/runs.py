"""Making one solver's runs on one problem: here, on threads if compiled, or on workers."""

from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simlib.core import Problem, SimulationError, Solver
from simlib.core.errors import Failure
from simlib.engine.distrust import COPIED_WARNING, on_independence
from simlib.engine.estimates import inferences_of, outputs_of
from simlib.engine.executors.backends import cluster_in_force
from simlib.engine.executors.child import COPIED_GENERATOR
from simlib.engine.executors.executor import ON_WORKERS
from simlib.engine.executors.process import Lost
from simlib.engine.executors.workers import Workers, failure_of
from simlib.engine.loop import finish_here
from simlib.engine.run.machine import Run
from simlib.engine.setup import allows_common_numbers, kept_for_a_verdict
from simlib.engine.verdict import verdict_on
from simlib.studies.compiled import compiled_runs, has_kernel
from simlib.studies.outcome import NOT_CHECKED, VERDICTS, Outcome

# Some runs, and a reason to doubt that their replications were independent, if there is one.
Runs = tuple[list[Outcome], str | None]


class Task(NamedTuple):
    problem: Problem
    solver: Solver
    budget: int | None
    marks: Sequence[int]
    common: bool


def batches_of_runs(
    task: Task, seeds: Sequence[int], workers: int, compiled: bool
) -> Generator[Runs, None, None]:
    """The runs, in order, a few at a time."""
    compiled = compiled and has_kernel(task.problem, task.solver, task.budget, task.common)
    size = 1
    if compiled:
        # KN keeps a number for each pair of systems in each run of a batch.
        fits = 4_000_000 // (task.problem.space.size or 1) ** 2
        size = max(1, min(25, fits, len(seeds) // workers))
    batches = [seeds[start : start + size] for start in range(0, len(seeds), size)]
    if workers == 1:
        yield from map(_Runner(task, compiled).runs, batches)
    elif compiled and cluster_in_force() is None:
        # Kernels release the interpreter's lock, so threads serve, and start at once.
        with ThreadPoolExecutor(workers) as threads:
            yield from threads.map(_Runner(task, compiled).runs, batches)
    else:
        with closing(Workers(_Runner(task, compiled, is_on_worker=True), workers)) as pool:
            yield from _in_order(pool, batches)


class _Raised(NamedTuple):
    """An exception on its way back from a worker. Pickling would drop its cause and traceback."""

    error: Failure
    cause: Failure | None


@dataclass(frozen=True)
class _Runner:
    task: Task
    is_compiled: bool
    is_on_worker: bool = False

    def __call__(self, seeds: Sequence[int]) -> Runs | _Raised:
        try:
            return self.runs(seeds)
        except Exception as error:
            cause = error.__cause__
            return _Raised(Failure.of(error), None if cause is None else Failure.of(cause))

    def runs(self, seeds: Sequence[int]) -> Runs:
        if self.is_compiled:
            return compiled_runs(*self.task, [np.random.default_rng(it) for it in seeds]), None
        (problem, solver, budget, marks, common), [seed] = self.task, seeds
        common = common and allows_common_numbers(problem, solver)
        final = kept_for_a_verdict(problem, solver, budget)
        run = Run(
            problem, solver, budget, seed, marks=marks, common=common, final_replications=final
        )
        findings = finish_here(run) | ({ON_WORKERS} if self.is_on_worker else set())
        (point, tally), end = run.answer(), run.search_observations
        doubt = next(on_independence(run, findings), None)
        verdict = NOT_CHECKED
        if final:
            inferences = inferences_of(run, outputs_of(run))
            verdict = VERDICTS[verdict_on(run, inferences, is_independent=doubt is None).feasible]
        passed = {mark: earlier for mark, earlier, _ in run.history.rows}
        outcome = Outcome(
            point=point,
            mean=run.mean_of(tally),
            replications=tally.count,
            observations=run.observations,
            finished=run.solver_finished,
            path=[point if mark >= end else passed.get(mark) for mark in marks],
            verdict=verdict,
        )
        return [outcome], doubt


def _in_order(pool: Workers, batches: list[Sequence[int]]) -> Iterator[Runs]:
    """A failure is raised in its turn, so that all the runs before it are kept."""
    waiting, turn = {}, 0
    for place, result, _ in pool.map(batches):
        waiting[place] = result
        while turn in waiting:
            result = waiting.pop(turn)
            if isinstance(result, Lost):
                raise SimulationError(
                    f"in the run with seed {batches[turn][0]}, {failure_of(result).message}. "
                    "To find the point, pass that seed to solve, with workers"
                )
            if isinstance(result, _Raised):
                assert result.error.cause is not None
                raise result.error.cause from (result.cause.cause if result.cause else None)
            outcomes, doubt = result
            yield outcomes, doubt or (COPIED_WARNING if COPIED_GENERATOR in pool.findings else None)
            turn += 1

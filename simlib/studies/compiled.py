"""Runs a kernel in place of a readable solver, where one applies."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from simlib.core import Problem, Solver
from simlib.problems.normal import NormalSystems
from simlib.problems.surfaces import NoisySurface
from simlib.solvers.annealing.cooling import temperatures
from simlib.solvers.annealing.cumulative_means import Annealing
from simlib.solvers.annealing.hypothesis_test import HypothesisTestAnnealing
from simlib.solvers.selection.kn import KN, h_squared
from simlib.solvers.selection.ocba import OCBA
from simlib.spaces import Choices, Reals
from simlib.studies.outcome import Outcome

# Observations in one call of a kernel: bounds both the memory and the wait for Ctrl-C.
_WINDOW = 2**17
# The largest budget for a kernel that makes its whole run in one call.
_MAX_SINGLE_CALL = 10**8
# The kernels scan every system, or every pair, where the solvers keep indexes.
_MAX_SYSTEMS = 500

# The arguments that every kernel starts with: rng, true_means, sds, counts, means.
_CommonArguments = tuple[np.random.Generator, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
# (run, shared, stops, chosen) -> whether the run is over
_Advance = Callable[[int, _CommonArguments, np.ndarray, np.ndarray], bool | None]


def has_kernel(problem: Problem, solver: Solver, budget: int | None, common: bool) -> bool:
    """Whether a kernel can make this run. Types must match exactly, as a subclass may differ."""
    systems, space = problem.simulate, problem.space
    if type(solver) is HypothesisTestAnnealing:
        is_plane = type(space) is Reals and len(space.lower) == 2
        is_plain = (budget or math.inf) <= _MAX_SINGLE_CALL and not (common or problem.maximize)
        return type(systems) is NoisySurface and is_plane and is_plain
    if type(systems) is not NormalSystems or type(space) is not Choices:
        return False
    if not 2 <= space.size <= _MAX_SYSTEMS or space.values != tuple(
        range(1, len(systems.means) + 1)
    ):
        return False
    if type(solver) is KN and not (problem.noise_free or all(systems.sds)):
        return False  # a system without noise lengthens the first stage
    if common:
        return type(solver) is KN
    if type(solver) is Annealing:
        return solver.neighbourhood == "all" and not callable(solver.replications)
    return type(solver) in (KN, OCBA)


def compiled_runs(
    problem: Problem,
    solver: Solver,
    budget: int | None,
    marks: Sequence[int],
    common: bool,
    rngs: Sequence[np.random.Generator],
) -> list[Outcome]:
    """One run for each generator. `marks` are increasing, and within the budget."""
    if isinstance(solver, HypothesisTestAnnealing):
        assert budget is not None
        return [_hypothesis_test(problem, solver, budget, marks, rng) for rng in rngs]
    systems = problem.simulate
    assert isinstance(systems, NormalSystems)
    true_means, sds = problem.sign * np.array(systems.means), problem.sign * np.array(systems.sds)
    shape = (len(rngs), len(true_means))
    counts, means = np.zeros(shape, dtype=np.int64), np.zeros(shape)
    if isinstance(solver, KN):
        advance = _kn(solver, common, shape)
    elif isinstance(solver, OCBA):
        advance = _ocba(solver, budget, shape)
    else:
        assert isinstance(solver, Annealing)
        advance = _annealing(solver, shape)

    paths: list[list[int]] = [[] for _ in rngs]
    latest, finished = [0] * len(rngs), [False] * len(rngs)
    for stops in _windows(marks, budget):
        for run, rng in enumerate(rngs):
            chosen = np.full(len(stops), latest[run] if finished[run] else -1)
            if not finished[run]:
                shared = (rng, true_means, sds, counts[run], means[run])
                finished[run] = bool(advance(run, shared, stops, chosen))
            *at_marks, latest[run] = chosen.tolist()
            paths[run] += at_marks
        if all(finished):
            break
    return [
        Outcome(
            point=best,
            mean=problem.sign * float(means[run, best]),
            replications=int(counts[run, best]),
            observations=int(counts[run].sum()),
            finished=finished[run],
            path=[None if point < 0 else point for point in paths[run]]
            + [best] * (len(marks) - len(paths[run])),
        )
        for run, best in enumerate(latest)
    ]


def _windows(marks: Sequence[int], budget: int | None) -> Iterator[np.ndarray]:
    """The marks within each window, followed by the window's end."""
    for start in itertools.count(0, _WINDOW):
        end = min(start + _WINDOW, math.inf if budget is None else budget)
        yield np.array([*(mark for mark in marks if start < mark <= end), end], dtype=np.int64)
        if end == budget:
            return


def _annealing(solver: Annealing, shape: tuple[int, int]) -> _Advance:
    from simlib.studies.kernels.annealing import anneal

    assert not callable(solver.replications)
    replications, by_visits = int(solver.replications), solver.estimator == "most_visited"
    visits, positions = np.zeros(shape, dtype=np.int64), np.zeros((shape[0], 1), dtype=np.int64)
    done, schedule = 0, np.empty(0)

    def advance(run: int, shared: _CommonArguments, stops: np.ndarray, chosen: np.ndarray) -> None:
        nonlocal done, schedule
        if run == 0:  # the runs move in step, so they share a window's temperatures
            first, done = done, int(stops[-1]) // (2 * replications)
            schedule = temperatures(solver.cooling, first, done)
        own = (visits[run], positions[run], schedule, replications, by_visits)
        anneal(*shared, *own, stops, chosen)

    return advance


def _kn(solver: KN, common: bool, shape: tuple[int, int]) -> _Advance:
    from simlib.studies.kernels.kn import kn

    k = shape[1]
    alive, intercepts = np.ones(shape, dtype=bool), np.zeros((*shape, k))
    constants = (h_squared(k, solver.alpha, solver.n0), solver.delta, solver.n0, common)

    def advance(run: int, shared: _CommonArguments, stops: np.ndarray, chosen: np.ndarray) -> bool:
        return kn(*shared, alive[run], intercepts[run], *constants, stops, chosen)

    return advance


def _ocba(solver: OCBA, budget: int | None, shape: tuple[int, int]) -> _Advance:
    from simlib.studies.kernels.ocba import ocba

    assert budget is not None
    squares = np.zeros(shape)
    constants = (solver.n0, solver.increment, budget)

    def advance(run: int, shared: _CommonArguments, stops: np.ndarray, chosen: np.ndarray) -> None:
        ocba(*shared, squares[run], *constants, stops, chosen)

    return advance


def _hypothesis_test(
    problem: Problem,
    solver: HypothesisTestAnnealing,
    budget: int,
    marks: Sequence[int],
    rng: np.random.Generator,
) -> Outcome:
    from simlib.studies.kernels.hypothesis_test import anneal_with_test

    surface, space = problem.simulate, problem.space
    assert isinstance(surface, NoisySurface)
    assert isinstance(space, Reals)
    chosen = np.full((len(marks) + 1, 2), np.nan)
    mean, observations, finished = anneal_with_test(
        rng,
        surface.name == "Schaffer",
        surface.noise,
        np.array([space.lower, space.upper, np.broadcast_to(solver.step, 2)]),
        solver.replications,
        (solver.critical_value(), -1.0 if solver.sd is None else solver.sd**2),
        (solver.initial_points, solver.moves_per_temperature, solver.patience or budget),
        (-1.0 if solver.temperature is None else solver.temperature, solver.initial_acceptance),
        solver.cooling_rate,
        np.array([*marks, budget], dtype=np.int64),
        chosen,
    )
    *path, best = (None if math.isnan(x[0]) else tuple(x) for x in chosen.tolist())
    return Outcome(best, mean, solver.replications, observations, finished, path)

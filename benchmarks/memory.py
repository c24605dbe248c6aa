"""Peak memory against the budget. tracemalloc sees Python's and NumPy's allocations."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import simlib

# A tiny delta keeps the selection procedures going until the budget ends.
SOLVERS = [
    simlib.Annealing(),
    simlib.KN(delta=1e-4),
    simlib.Rinott(delta=1e-4),
    simlib.ScreenAndSelect(delta=1e-4),
    simlib.OCBA(),
    simlib.RandomSearch(),
]


def report(label: str, run: Callable[[int], object], budgets: tuple[int, ...]) -> None:
    run(budgets[0])
    peaks = []
    for budget in budgets:
        tracemalloc.start()
        run(budget)
        peaks.append(f"{tracemalloc.get_traced_memory()[1] / 1000:,.0f} kB at {budget:,}")
        tracemalloc.stop()
    print(f"{label}: {', '.join(peaks)}")


def main() -> None:
    problem = simlib.problems.ten_systems()
    for solver in SOLVERS:
        run = partial(simlib.solve, problem, solver, seed=1)
        report(type(solver).__name__, run, (40_000, 400_000))
    for solver in (simlib.Annealing(), simlib.KN(delta=1e-4), simlib.OCBA()):
        run = partial(simlib.compare, problem, solver, runs=2, seed=1, progress=False)
        report(f"compiled {type(solver).__name__}", run, (400_000, 40_000_000))

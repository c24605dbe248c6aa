"""The default under simulated constraints: how often its verdict is right, and what it pays.

python -m benchmarks.constraints [held_out] [development]
"""

import sys
from collections.abc import Callable

import numpy as np
from scipy import stats

import simlib
from benchmarks.constrained_problems import development_problems
from benchmarks.constrained_problems_held_out import held_out_problems

BUDGET = 3000


def percent(flags: list[bool]) -> str:
    return "{:.1f} [{:.1f}, {:.1f}]".format(*100 * np.array(simlib.proportion_interval(flags)))


def row(problem: simlib.Problem, runs: int) -> str:
    results = [simlib.solve(problem, budget=BUDGET, seed=it, progress=False) for it in range(runs)]
    costs, is_feasible = np.transpose([problem.truth(result.x) for result in results])
    is_shown = np.array([result.feasible is True for result in results])
    gaps = 100 * problem.sign * (costs - problem.optimum) / abs(problem.optimum)
    # An infeasible answer counts as the worst, however cheap it is.
    gaps = np.sort(np.where(is_feasible, gaps, np.inf))
    rank = int(stats.binom.ppf(0.025, runs, 0.5))
    cells = [
        problem.name,
        percent(is_shown.tolist()),
        f"{np.sum(is_shown & (is_feasible == 0))}",
        f"{np.sum(is_feasible == 0)}",
        f"{np.median(gaps):.1f} [{gaps[rank - 1]:.1f}, {gaps[-rank]:.1f}]",
        f"{gaps[int(0.9 * runs) - 1]:.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def table(problems: list[simlib.Problem], runs: int) -> None:
    print(f"In {runs} runs: % True, wrongly True, infeasible, median and 90% quantile of % gap")
    for problem in problems:
        print(row(problem, runs), flush=True)


def held_out() -> None:
    table(held_out_problems(), 200)


def development() -> None:
    table(development_problems(), 40)


PARTS = {it.__name__: it for it in (held_out, development)}


def run_parts(parts: dict[str, Callable[[], None]], names: tuple[str, ...]) -> None:
    if unknown := set(names) - set(parts):
        sys.exit(f"no part {', '.join(sorted(unknown))}; there are {', '.join(parts)}")
    for name in names:
        parts[name]()


def main(names: tuple[str, ...] = tuple(PARTS)) -> None:
    run_parts(PARTS, names)


if __name__ == "__main__":
    main(tuple(sys.argv[1:] or PARTS))

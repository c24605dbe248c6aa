"""AHA's own work at 100 variables, and a replay's cost beside a simulation's. One core."""

import itertools
from functools import partial

import numpy as np

import simlib
from benchmarks.timing import seconds_each

VARIABLES = 100


def trivial(x: tuple[int, ...], rng: np.random.Generator) -> float:
    return x[0] + rng.normal()


def bare_calls(seed: int) -> int:
    rng, x = np.random.default_rng(seed), (0,) * VARIABLES
    for _ in range(100_000):
        trivial(x, rng)
    return 100_000


def aha(budget: int, seed: int) -> int:
    problem = simlib.Problem(trivial, simlib.Integers([-100] * VARIABLES, [100] * VARIABLES))
    return simlib.solve(problem, simlib.AHA(), budget, seed=seed).observations


def main() -> None:
    budgets = (10_000, 100_000, 1_000_000)
    bare, *times = seconds_each(bare_calls, *(partial(aha, budget) for budget in budgets), rounds=3)
    for budget, each in zip(budgets, times, strict=True):
        print(
            f"AHA, budget {budget:,}: overhead {each / bare - 1:.1f} bare calls (target: under 50)"
        )
    growth = ", then ".join(f"{10 * b / a:.1f}" for a, b in itertools.pairwise(times))
    print(f"  ten times the budget multiplies the time by {growth} (target: about 12 at most)")

    problem, rng = simlib.problems.shared_servers(), np.random.default_rng(1)
    paths = [problem.simulate((4, 5, 5, 6), rng).path for _ in range(500)]
    simulated, replayed = seconds_each(
        lambda seed: len([problem.simulate((4, 5, 5, 7), rng) for _ in paths]),
        lambda seed: len([problem.replay(path, (4, 5, 5, 7)) for path in paths]),
    )
    print(f"shared servers: a replay takes {replayed / simulated:.2f} of a simulation's time")

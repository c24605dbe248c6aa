"""How often a verdict, an interval or a guarantee is wrong, on outputs with rare bad days.

python -m benchmarks.reliability [verdicts] [weakened] [intervals] [awkward] [widths] [guarantees]

Every problem is synthetic, with exact means. Each run has its own units, from 10⁻⁶ to 10⁶.
"""

import itertools
import sys
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np
from numpy.random import Generator

import simlib
from benchmarks.constraints import percent, run_parts
from simlib.core import inference

Draw = Callable[[Generator], float]

# What an ordinary day gives, with its mean.
USUALLY: dict[str, tuple[Draw, float]] = {
    "zero": (lambda rng: 0, 0),
    "constant": (lambda rng: 1, 1),
    "noisy": (lambda rng: rng.gamma(25, 1 / 25), 1),
}
# The size of a bad day, over its mean size.
SIZES: dict[str, Draw] = {"fixed": lambda rng: 1, "random": lambda rng: rng.exponential()}
# Outputs with a mean of 1 and a long tail, but no single kind of bad day.
TAILS: dict[str, Draw] = {
    "exponential": lambda rng: rng.exponential(),
    "lognormal, σ = 1": lambda rng: rng.lognormal(-0.5, 1),
    "lognormal, σ = 2": lambda rng: rng.lognormal(-2, 2),
}
STAFF = simlib.Choices([1, 2, 3, 4])


def unit_of(seed: int) -> float:
    return float(10 ** np.random.default_rng([seed, 1]).uniform(-6, 6))


class BadDays:
    """An output to whose mean the bad days add 1. It remembers whether it has had one."""

    def __init__(self, usually: str, chance: float, size: str = "fixed") -> None:
        (self._usual, usual_mean), self._chance, self._size = USUALLY[usually], chance, SIZES[size]
        self.mean, self.has_had_one = usual_mean + 1, False

    def __call__(self, rng: Generator) -> float:
        is_bad = rng.random() < self._chance
        self.has_had_one |= is_bad
        return self._usual(rng) + is_bad * self._size(rng) / self._chance


def is_wrongly_true(draw: Draw, mean: float, budget: int, seed: int) -> bool:
    """Four staffings all break the limit, the best of them by a hair. So any True is wrong."""
    unit = unit_of(seed)
    problem = simlib.Problem(
        lambda staff, rng: {"cost": staff, "loss": unit * (1.4 - staff / 10) * draw(rng)},
        STAFF,
        objective="cost",
        constraints={"loss": (None, 0.999 * unit * mean)},
    )
    return simlib.solve(problem, budget=budget, seed=seed).feasible is True


def wrong_verdicts(usually: str, chance: float, size: str, budget: int, runs: int) -> list[bool]:
    """For an event that is rarer than 2%, of the runs that saw one."""
    outputs = [BadDays(usually, chance, size) for _ in range(runs)]
    wrong = [is_wrongly_true(it, it.mean, budget, seed) for seed, it in enumerate(outputs)]
    return [
        flag for flag, it in zip(wrong, outputs, strict=True) if it.has_had_one or chance >= 0.02
    ]


def show(label: str, cells: Iterator[str]) -> None:
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def verdicts(runs: int = 200) -> None:
    budgets, kinds = (30, 100, 250, 400, 1000, 5000), list(itertools.product(USUALLY, SIZES))
    print(f"% wrongly True at {budgets}, over all {len(kinds)} kinds, and (in the worst kind)")
    for chance in (0.1, 0.02, 0.005, 0.001):
        cells = [
            [wrong_verdicts(usually, chance, size, budget, runs) for usually, size in kinds]
            for budget in budgets
        ]
        show(
            f"Bad days {chance:.1%}",
            (
                f"{100 * np.concatenate(it).mean():.1f} ({100 * max(map(np.mean, it)):.1f})"
                for it in cells
            ),
        )
    for name, draw in TAILS.items():
        cells = [[is_wrongly_true(draw, 1, it, seed) for seed in range(runs)] for it in budgets]
        show(name, (f"{100 * np.mean(it):.1f}" for it in cells))


def weakened(runs: int = 200) -> None:
    """The same experiment must catch the rule when either of its safeguards is taken away."""
    for label, name, stand_in, case in [
        ("No least number", "ENOUGH_REPLICATIONS", 2, (0.02, "fixed", 50)),
        ("No bad days", "bad_day", lambda *_, **options: 0, (0.005, "fixed", 400)),
    ]:
        whole = wrong_verdicts("noisy", *case, runs)
        with mock.patch.object(inference, name, stand_in):
            show(f"{label}, {case}", map(percent, [wrong_verdicts("noisy", *case, runs), whole]))


def bowl(x: Any) -> float:
    return float(np.sum(np.square(np.subtract(x, 1))))


SPACES = {"list": STAFF, "3 reals": simlib.Reals([-2] * 3, [3] * 3)}


def covers(output: BadDays, space: Any, budget: int, seed: int, slope: float = 0.1) -> bool:
    unit = unit_of(seed)
    problem = simlib.Problem(lambda x, rng: unit * (slope * bowl(x) + output(rng)), space)
    result = simlib.solve(problem, budget=budget, seed=seed)
    return result.interval[0] <= unit * (slope * bowl(result.x) + output.mean) <= result.interval[1]


def intervals(runs: int = 100) -> None:
    budgets = (30, 100, 400, 2000)
    print(f"% covered at {budgets}")
    for (name, space), chance in itertools.product(SPACES.items(), (0.1, 0.02)):
        # The constant part is the bowl's, so "usually zero" would add nothing.
        cases = list(itertools.product(("constant", "noisy"), SIZES, range(runs)))
        cells = [
            [
                covers(BadDays(usually, chance, size), space, budget, n)
                for n, (usually, size, _) in enumerate(cases)
            ]
            for budget in budgets
        ]
        show(f"{name}, bad days {chance:.0%}", map(percent, cells))
    for chance in (0.5, 0.1, 0.02, 0.005):
        cells = [
            [covers(BadDays("zero", chance), STAFF, it, seed, slope=0) for seed in range(4 * runs)]
            for it in budgets
        ]
        show(f"list, yes or no {chance:.1%}", map(percent, cells))


def awkward(runs: int = 400) -> None:
    """Forty alternatives, with bad days of 200 on 2% of the best one's days, at a budget of 400."""

    def coverage(chance: float = 0.02, growth: float = 0, **options: Any) -> str:
        def simulate(x: int, rng: Generator) -> float:
            return rng.normal(x, 1 + growth * x) + 200 * (rng.random() < (chance if x else 0.02))

        problem, flags = simlib.Problem(simulate, simlib.Choices(range(40))), []
        for seed in range(runs):
            result = simlib.solve(problem, budget=400, seed=seed, **options)
            mean = result.x + 200 * (chance if result.x else 0.02)
            flags.append(result.interval[0] <= mean <= result.interval[1])
        return percent(flags)

    for label, settings in {
        "As it is": {},
        "Bad days on 30% of the others' days": {"chance": 0.3},
        "No bad days but the best one's": {"chance": 0},
        "Noise that grows 40-fold along the list": {"growth": 1},
        "Common random numbers": {"common_random_numbers": True},
        "OCBA, with no final replications": {"solver": simlib.OCBA(n0=5)},
    }.items():
        show(label, iter([coverage(**settings)]))


def width_over_students(problem: simlib.Problem, budget: int, seed: int) -> float:
    values = []

    def simulate(x: Any, rng: Generator) -> float:
        values.append(problem.simulate(x, rng))
        return values[-1]

    result = simlib.solve(simlib.Problem(simulate, problem.space), budget=budget, seed=seed)
    _, low, high = simlib.mean_interval(values[-result.replications :])
    return (result.interval[1] - result.interval[0]) / (high - low)


def widths(runs: int = 100) -> None:
    budgets, space = (30, 100, 400, 2000), SPACES["3 reals"]
    print(f"Mean width over Student's, on normal noise, at {budgets}")
    for name, problem in {
        "ten systems": simlib.problems.ten_systems(),
        "3 reals": simlib.Problem(lambda x, rng: rng.normal(bowl(x)), space),
        "3 reals, noise that grows with the mean": simlib.Problem(
            lambda x, rng: rng.normal(bowl(x), 1 + bowl(x)), space
        ),
    }.items():
        cells = [[width_over_students(problem, it, seed) for seed in range(runs)] for it in budgets]
        show(name, (f"{simlib.mean_interval(it):.2f}" for it in cells))


def false_guarantees(
    solver: type[Any], best: float, rival: float, k: int, runs: int, common: bool = False
) -> list[bool]:
    """The best of k yes-or-no systems is listed last, and leads by exactly delta."""
    chances = [rival] * (k - 1) + [best]
    problem = simlib.Problem(lambda i, rng: rng.random() < chances[i], simlib.Choices(range(k)))
    options = {"solver": solver(delta=rival - best), "common_random_numbers": common}
    results = (simlib.solve(problem, seed=seed, **options) for seed in range(runs))
    return [it.guarantee_holds and it.x != k - 1 for it in results]


def guarantees(runs: int = 1000) -> None:
    print("% with a guarantee and a wrong x: KN, KN with common numbers, Rinott, ScreenAndSelect")
    solvers = [
        (simlib.KN, False),
        (simlib.KN, True),
        (simlib.Rinott, False),
        (simlib.ScreenAndSelect, False),
    ]
    for case in [
        (0.001, 0.005, 2),
        (0.02, 0.06, 5),
        (0.05, 0.1, 2),
        (0.1, 0.2, 10),
        (0.2, 0.3, 10),
        (0.4, 0.5, 5),
    ]:
        cells = (percent(false_guarantees(it, *case, runs, common)) for it, common in solvers)
        show("{} against {}, k = {}".format(*case), cells)


PARTS = {it.__name__: it for it in (verdicts, weakened, intervals, awkward, widths, guarantees)}


def main(names: tuple[str, ...] = tuple(PARTS)) -> None:
    run_parts(PARTS, names)


if __name__ == "__main__":
    main(tuple(sys.argv[1:] or PARTS))

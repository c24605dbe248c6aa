"""How often `AndradottirKim` is right at its least favourable configurations, all synthetic."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple
from unittest import mock

import numpy as np

import simlib
from simlib.solvers.selection import andradottir_kim, kn
from simlib.solvers.selection.contenders import Contenders

RUNS = 1000
SOLVER = simlib.AndradottirKim(delta=1, epsilon=1, alpha=0.05, n0=10)
RISING = np.linspace(1, 3, 5)  # standard deviations, so the variances run from 1 to 9
FALLING = RISING[::-1]

# Each system's cost, and its outputs' means, which have an upper limit of 0. The best is inside by
# only ε. A rival is either dearer by only δ, or far cheaper and outside by only ε.
BEST = 2
BOTH_KINDS = [1, 1, 0, -20, -20], [[-1], [-1], [-1], [1], [1]]
ALL_UNACCEPTABLE = [-20, -20, 0, -20, -20], [[1], [1], [-1], [1], [1]]
THREE_LIMITS = [1, -20, 0, -20, -20], [[-1] * 3, [1, -9, -9], [-1] * 3, [-9, 1, -9], [-9, -9, 1]]
NONE_FEASIBLE = [0] * 5, [[1]] * 5


class Case(NamedTuple):
    label: str
    problem: simlib.Problem
    solver: simlib.AndradottirKim = SOLVER
    common_random_numbers: bool = False
    has_feasible_system: bool = True


def systems(simulate: Callable[..., object], **limits: tuple[float | None, ...]) -> simlib.Problem:
    return simlib.Problem(simulate, simlib.Choices(range(5)), objective="cost", constraints=limits)


def normal(
    means: tuple[Sequence[int], Sequence[Sequence[int]]], cost_sd: np.ndarray, y_sd: np.ndarray
) -> simlib.Problem:
    costs, ys = means
    names = [f"y{c}" for c in range(len(ys[0]))]

    def simulate(i: int, rng: np.random.Generator) -> dict[str, float]:
        outputs = {name: rng.normal(y, y_sd[i]) for name, y in zip(names, ys[i], strict=True)}
        return outputs | {"cost": rng.normal(costs[i], cost_sd[i])}

    return systems(simulate, **dict.fromkeys(names, (None, 0)))


def indicator(level: float, epsilon: float) -> Case:
    """Fixed costs, and a probability that must reach `level`."""

    def simulate(i: int, rng: np.random.Generator) -> dict[str, float]:
        is_best = i == BEST
        return {"cost": is_best, "met": rng.random() < level + (epsilon if is_best else -epsilon)}

    return Case(
        f"a 0/1 output, at least {level} ± {epsilon}, n0 = 20",
        systems(simulate, met=(level, None)),
        simlib.AndradottirKim(delta=1, epsilon=epsilon),
    )


def cases() -> Iterator[Case]:
    for label, means in {"both kinds": BOTH_KINDS, "all unacceptable": ALL_UNACCEPTABLE}.items():
        yield Case(f"{label}, variances increasing", normal(means, RISING, RISING))
        yield Case(f"{label}, variances decreasing", normal(means, FALLING, FALLING))
    yield Case("both kinds, variances opposed", normal(BOTH_KINDS, RISING, FALLING))
    common = normal(BOTH_KINDS, RISING, RISING)
    yield Case("both kinds, common random numbers", common, common_random_numbers=True)
    yield Case("three constraints", normal(THREE_LIMITS, RISING, FALLING))
    yield Case("none feasible", normal(NONE_FEASIBLE, RISING, RISING), has_feasible_system=False)


def report(case: Case, runs: int) -> None:
    correct, observations = [], 0
    for seed in range(runs):
        result = simlib.solve(
            case.problem, case.solver, seed=seed, common_random_numbers=case.common_random_numbers
        )
        says_none = any("no system was declared feasible" in note for note in result.notes)
        is_best = result.x == BEST and not says_none
        correct.append(is_best if case.has_feasible_system else says_none)
        observations += result.observations
    share = simlib.proportion_interval(correct)
    print(f"{case.label}: {share:.3f} of {runs}, in {observations / runs:.0f} each", flush=True)


def main() -> None:
    for case in cases():
        report(case, RUNS)
    report(indicator(0.9, 0.05), RUNS // 2)

    print("With each decision allowed all of alpha:")
    with mock.patch.object(andradottir_kim, "h_squared", lambda _, *rest: kn.h_squared(2, *rest)):
        report(next(cases()), RUNS // 2)
    print("With no floor under the variance of a 0/1 output:")
    with mock.patch.object(Contenders, "_distrust_small_variances"):
        report(indicator(0.9, 0.05), RUNS // 2)


if __name__ == "__main__":
    main()

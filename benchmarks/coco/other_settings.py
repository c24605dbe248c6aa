"""The held-out bbob functions again, with other instances, sizes, budgets and noise."""

import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import simlib
from benchmarks.coco.contestants import CONTESTANTS
from benchmarks.coco.problems import DEVELOPMENT, FUNCTIONS, Case

HELD_OUT = [it for it in FUNCTIONS["bbob"] if it not in DEVELOPMENT["bbob"]]
SEEDS, FLOOR = range(70, 73), 0.01
NOISES: dict[str, Callable[[float, np.random.Generator], float]] = {
    "Normal, sd 0.1": lambda gap, rng: 0.1 * rng.normal(),
    "Normal, sd 3 + 0.3 × the gap": lambda gap, rng: (3 + 0.3 * gap) * rng.normal(),
    "Student's t₃, times 1 + 0.1 × the gap": lambda gap, rng: (1 + 0.1 * gap) * rng.standard_t(3),
}
# Each peer's sizes and budgets; and its settings, of which the best in hindsight counts.
PEERS: dict[str, tuple[list[tuple[int, int]], list[dict[str, Any]]]] = {
    "PyBADS": ([(3, 120), (5, 180)], [{}]),
    "cma": ([(3, 2500), (7, 4000)], [{"population": it} for it in (15, 30, 60)]),
}


def log_gap(solver: str, noise: str, case: Case, settings: dict[str, Any]) -> float:
    plain = case.problem()

    def simulate(x: Any, rng: np.random.Generator) -> float:
        gap = plain.gap(x)
        return gap + NOISES[noise](gap, rng)

    problem = simlib.Problem(simulate, plain.space)
    start = plain.space.start(np.random.default_rng([case.function, case.seed]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        answer = CONTESTANTS[solver](problem, start, case.budget, case.seed, **settings)
    return float(np.log(plain.gap(answer) + FLOOR))


def levels(solver: str, noise: str, size: int, budget: int, settings: dict[str, Any]) -> np.ndarray:
    """Each function's mean over the seeds."""
    cases = [Case("bbob", it, size, budget, seed) for it in HELD_OUT for seed in SEEDS]
    logs = Parallel(-1)(delayed(log_gap)(solver, noise, case, settings) for case in cases)
    return np.reshape(logs, (len(HELD_OUT), -1)).mean(axis=1)


def main() -> None:
    for (peer, (plans, options)), noise in itertools.product(PEERS.items(), NOISES):
        logs = np.zeros(len(HELD_OUT))
        for plan in plans:
            theirs = min((levels(peer, noise, *plan, it) for it in options), key=np.mean)
            logs += (levels("default", noise, *plan, {}) - theirs) / len(plans)
        ratio = "{:.2g} [{:.2g}, {:.2g}]".format(*np.exp(simlib.mean_interval(logs)))
        worst = f"{np.exp(logs.max()):.2g} on f{HELD_OUT[logs.argmax()]}"
        print(f"| {peer} | {noise} | {ratio} | {worst} |", flush=True)


if __name__ == "__main__":
    main()

"""The default solver beside SimOpt's solvers for integers, on three of SimOpt's problems."""

import numpy as np
from joblib import Parallel, delayed

import simlib
from simlib.problems import from_simopt

BUDGET, EVALUATIONS = 1000, 2000
# Each problem's solvers, with their seeds. DASSO needs a finite box, and is slow.
SOLVERS = {
    "TABLEALLOCATION-1": {"default": 30, "RNDSRCH": 30},
    "RMITD-1": {"default": 30, "RNDSRCH": 30},
    "EXAMPLE-2": {"default": 30, "RNDSRCH": 30, "DASSO": 10},
}


def recommendation(name: str, solver: str, seed: int) -> tuple[int, ...]:
    from simopt.directory import problem_directory, solver_directory
    from simopt.experiment.run_solver import _run_mrep  # its public runner writes files

    problem = problem_directory[name](fixed_factors={"budget": BUDGET})
    if solver == "default":
        start = problem.factors["initial_solution"]
        return simlib.solve(from_simopt(problem), budget=BUDGET, seed=seed, x0=start).x
    independent = solver_directory[solver](fixed_factors={"crn_across_solns": False})
    return tuple(round(it) for it in _run_mrep(independent, problem, seed)[0].solution.iloc[-1])


def cost(name: str, x: tuple[int, ...]) -> float:
    """On fresh replications, the same for every x."""
    problem = from_simopt(name)
    values = [problem.simulate(x, np.random.default_rng([9, n])) for n in range(EVALUATIONS)]
    return problem.sign * float(np.mean(values))


def main() -> None:
    parallel = Parallel(-1)
    for name, solvers in SOLVERS.items():
        found = {
            solver: parallel(delayed(recommendation)(name, solver, seed) for seed in range(seeds))
            for solver, seeds in solvers.items()
        }
        points = sorted({x for own in found.values() for x in own})
        costs = dict(zip(points, parallel(delayed(cost)(name, x) for x in points), strict=True))
        for solver, own in found.items():
            gap = simlib.mean_interval([costs[x] - min(costs.values()) for x in own])
            print(f"{name}, {solver}: {gap:.3g} from the best found", flush=True)


if __name__ == "__main__":
    main()

"""SimOpt's integer problems, from the optional package `simoptlib`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Problem
from simlib.spaces import Integers


def from_simopt(
    problem: Any,
    *,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    A: ArrayLike | None = None,
    b: ArrayLike | None = None,
) -> Problem:
    """A SimOpt problem with integer variables and no stochastic constraint, as a `Problem`.

    SimOpt starts its own solvers from `factors["initial_solution"]`; pass that as `x0`.

    Args:
        problem: Its short name, such as "TABLEALLOCATION-1", or an instance.
        lower: Bounds to use instead of its own, which are often infinite.
        upper: Likewise.
        A: With `b`, its constraints as `A @ x <= b`. SimOpt has them only as code, so they are
            needed for a constrained problem other than the three that it comes with.
        b: See `A`.

    Returns:
        A `Problem` with SimOpt's name for it, which maximizes if SimOpt's does.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.from_simopt("TABLEALLOCATION-1")
        >>> problem.name, problem.maximize
        ('TABLEALLOCATION-1', True)
    """
    try:
        from simopt.directory import problem_directory
    except ImportError:
        raise ImportError("this needs SimOpt. Run: python -m pip install simoptlib") from None
    if isinstance(problem, str):
        if problem not in problem_directory:
            raise ValueError(f"problem must be one of {', '.join(sorted(problem_directory))}")
        problem = problem_directory[problem]()
    name = problem.class_name_abbr
    if problem.variable_type.name != "DISCRETE" or problem.n_objectives != 1:
        raise ValueError(f"problem {name} must have integer variables and one objective")
    if problem.n_stochastic_constraints:
        raise ValueError(f"problem {name} has stochastic constraints, which simlib cannot keep")
    if A is None and b is None and problem.constraint_type.name == "DETERMINISTIC":
        A, b = _known_constraints(problem)
    space = Integers(
        problem.lower_bounds if lower is None else lower,
        problem.upper_bounds if upper is None else upper,
        A,
        b,
    )
    return Problem(_SimOptSimulator(problem), space, maximize=problem.minmax[0] > 0, name=name)


def _known_constraints(problem: Any) -> tuple[ArrayLike, ArrayLike]:
    factors, size = problem.model.factors, problem.dim
    match problem.class_name_abbr:
        case "AMUSEMENTPARK-1":
            return [[1] * size], [factors["park_capacity"]]
        case "TABLEALLOCATION-1":
            return [factors["table_cap"]], [factors["capacity"]]
        case "RMITD-1":
            return np.diff(np.eye(size), axis=0), np.zeros(size - 1)
    raise ValueError(f"A and b are needed for the constraints of {problem.class_name_abbr}")


class _SimOptSimulator:
    def __init__(self, problem: Any) -> None:
        self._problem = problem

    def __call__(self, x: Sequence[int], rng: np.random.Generator) -> float:
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.base import Solution

        problem, x = self._problem, tuple(x)
        if not problem.check_deterministic_constraints(x):
            raise ValueError("the point breaks SimOpt's constraints: check the bounds, A and b")
        solution = Solution(x, problem)
        seeds = rng.integers(1, 2**31, (problem.model.n_rngs, 6)).tolist()
        solution.attach_rngs([MRG32k3a(tuple(seed)) for seed in seeds], copy=False)
        problem.simulate(solution, 1)
        return float(solution.objectives[0, 0])

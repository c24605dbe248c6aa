"""SimOpt's problems, from the optional package `simoptlib`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Problem
from simlib.core.outputs import Limit
from simlib.problems.simopt_spaces import space_of

_OBJECTIVE = "objective"


def from_simopt(
    problem: Any,
    *,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    A: ArrayLike | None = None,
    b: ArrayLike | None = None,
) -> Problem:
    """A SimOpt problem with one objective, as a `Problem`.

    Its variables may be integers, reals or both, and it may have stochastic constraints. SimOpt
    starts its own solvers from `factors["initial_solution"]`. With real or mixed variables a search
    starts there too; with integers, pass that as `x0`.

    Args:
        problem: Its short name, such as "TABLEALLOCATION-1", or an instance.
        lower: Bounds to use instead of its own, which are often infinite. A lone number holds for
            every variable.
        upper: Likewise.
        A: With `b`, its deterministic constraints as `A @ x <= b`. SimOpt has them only as code,
            so they are needed for a constrained problem other than those that it comes with.
        b: See `A`.

    Returns:
        A `Problem` with SimOpt's name for it, which maximizes if SimOpt's does. With stochastic
        constraints, its outputs are "objective" and one for each of its `constraints`.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.from_simopt("TABLEALLOCATION-1")
        >>> problem.name, problem.maximize
        ('TABLEALLOCATION-1', True)
        >>> simlib.problems.from_simopt("FACSIZE-1").constraints
        {'stockout_flag': (None, 0.05)}
    """
    problem = _instance(problem)
    name, limits = problem.class_name_abbr, _stochastic_limits(problem)
    if problem.n_objectives != 1:
        raise ValueError(f"problem {name} must have one objective, not {problem.n_objectives}")
    return Problem(
        _SimOptSimulator(problem),
        space_of(problem, lower, upper, A, b),
        maximize=problem.minmax[0] > 0,
        objective=_OBJECTIVE if limits else None,
        constraints={
            it.name: (None, it.bound) if it.sign > 0 else (it.bound, None) for it in limits
        },
        name=name,
        # That model ignores the generators that SimOpt gives it, and draws from `np.random`.
        seeding="global" if name == "ERM-EXAMPLE-1" else "rng",
    )


def _instance(problem: Any) -> Any:
    try:
        from simopt.directory import problem_directory
    except ImportError:
        raise ImportError(
            "this needs SimOpt 1.2.4, and that needs Python 3.13 or earlier. Run: "
            "python -m pip install simoptlib==1.2.4"
        ) from None
    if not isinstance(problem, str):
        if not hasattr(problem, "model"):
            raise TypeError(f"problem must be a SimOpt problem's name or instance, not {problem!r}")
        return problem
    if problem not in problem_directory:
        raise ValueError(f"problem must be one of {', '.join(sorted(problem_directory))}")
    try:
        return problem_directory[problem]()
    except FileNotFoundError as error:
        raise FileNotFoundError(
            f"problem {problem} reads {error.filename} from the working directory, and that file "
            f"is not installed with SimOpt"
        ) from error


def _stochastic_limits(problem: Any) -> list[Limit]:
    """For each of SimOpt's constraints E[g] <= 0, a limit on an output whose excess over it is g.

    For SimOpt's own problems that output is the model's. So an indicator is a bool again, which
    earns it an exact interval, and a result reads in the model's units.
    """
    factors = problem.factors
    match problem.class_name_abbr:
        case "CHESS-1":
            return [Limit("avg_wait_time", 1, factors["upper_time"])]
        case "CONTAM-1" | "CONTAM-2":
            risks = enumerate(factors["error_prob"], start=1)
            return [Limit(f"under_control_{stage}", -1, 1 - risk) for stage, risk in risks]
        case "FACSIZE-1":
            return [Limit("stockout_flag", 1, factors["epsilon"])]
        case "SAN-2":
            nodes, lengths = factors["constraint_nodes"], factors["length_to_node_constraint"]
            if len(set(nodes)) != len(nodes) or len(lengths) < len(nodes):
                raise ValueError("SAN-2 needs different constraint_nodes, and a length for each")
            return [Limit(f"length_to_node_{it}", 1, lengths[i]) for i, it in enumerate(nodes)]
    return [Limit(f"constraint_{i + 1}", 1, 0) for i in range(problem.n_stochastic_constraints)]


class _SimOptSimulator:
    def __init__(self, problem: Any) -> None:
        self._problem = problem

    def __call__(self, x: Sequence[float], rng: np.random.Generator) -> float | dict[str, float]:
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.base import Solution

        problem, x = self._problem, tuple(x)
        if not problem.check_deterministic_constraints(x):
            raise ValueError("the point breaks SimOpt's constraints: check the bounds, A and b")
        solution = Solution(x, problem)
        seeds = rng.integers(1, 2**31, (problem.model.n_rngs, 6)).tolist()
        solution.attach_rngs([MRG32k3a(tuple(seed)) for seed in seeds], copy=False)
        problem.simulate(solution, 1)
        objective = float(solution.objectives[0, 0])
        if not (limits := _stochastic_limits(problem)):
            return objective
        excesses = zip(limits, solution.stoch_constraints[0].tolist(), strict=True)
        return {_OBJECTIVE: objective} | {it.name: _output(it, excess) for it, excess in excesses}


def _output(limit: Limit, excess: float) -> float:
    """The inverse of `limit.excess`."""
    value = limit.bound + limit.sign * excess
    return value > 0.5 if limit.name.startswith(("under_control", "stockout_flag")) else value

"""The points that a SimOpt problem accepts, as a space.

SimOpt declares bounds and one type for all the variables. The rest it has only as code, in
`check_deterministic_constraints`, so what that code says for its own problems is restated here.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Point, Space
from simlib.spaces import Integers, Mixed, Reals

# These declare a lower bound of zero, and then refuse zero itself.
_STRICTLY_POSITIVE, _JUST_ABOVE_ZERO = {"CHESS-1", "CNTNEWS-1", "DYNAMNEWS-1"}, 1e-9
# Their means range over powers of ten, and SimOpt draws its own random solutions on a log scale.
_ON_A_LOG_SCALE = {"FIXEDSAN-1", "SAN-1", "SAN-2"}
# `Reals` keeps an inequality to rounding and SimOpt exactly, so each is tightened by this share.
_ROOM_FOR_ROUNDING = 1e-10
# A step of this share of the way to the centre takes a point on the boundary inside again.
_STEP_INSIDE = 1e-8


def space_of(problem: Any, lower: Any, upper: Any, A: Any, b: Any) -> Space:
    """The problem's own space, with any bounds or constraints that are not None in their place."""
    if A is None and b is None and problem.constraint_type.name == "DETERMINISTIC":
        A, b = _known_constraints(problem)
    lower = problem.lower_bounds if lower is None else lower
    upper = problem.upper_bounds if upper is None else upper
    if np.isscalar(lower) and np.isscalar(upper):
        lower = [lower] * problem.dim
    if problem.variable_type.name == "DISCRETE":
        return Integers(lower, upper, A, b)
    declared = Reals(lower, upper, A, b)
    if len(declared.lower) != problem.dim:
        raise ValueError(f"lower and upper must have {problem.dim} entries, one for each variable")
    if problem.variable_type.name == "CONTINUOUS":
        return _SimOptReals(problem, declared)
    return _SimOptMixed(problem, declared)


def _known_constraints(problem: Any) -> tuple[ArrayLike, ArrayLike]:
    factors, size = problem.model.factors, problem.dim
    match problem.class_name_abbr:
        case "AMUSEMENTPARK-1":
            return [[1] * size], [factors["park_capacity"]]
        case "FACSIZE-2":
            return [problem.factors["installation_costs"]], [problem.factors["installation_budget"]]
        case "NETWORK-1":
            return [[1] * size, [-1] * size], [1, -1]
        case "TABLEALLOCATION-1":
            return [factors["table_cap"]], [factors["capacity"]]
        case "RMITD-1":
            return np.diff(np.eye(size), axis=0), np.zeros(size - 1)
    raise ValueError(f"A and b are needed for the constraints of {problem.class_name_abbr}")


def _least_accepted(problem: Any) -> float:
    if problem.class_name_abbr == "CHESS-1":
        # Its objective is NaN if no two of n players are matched. With ratings that span 2,400,
        # and an allowed difference of d, the chance of that is at most exp(−n (n − 1) d / 2400).
        n = max(2, problem.model.factors["num_players"])
        return float(min(25 * 2400 / (n * (n - 1)), *problem.factors["initial_solution"]))
    return _JUST_ABOVE_ZERO if problem.class_name_abbr in _STRICTLY_POSITIVE else -np.inf


def _initial_solution(problem: Any) -> np.ndarray:
    """SimOpt leaves it at its default length if only the model's dimension is changed."""
    return np.resize(np.array(problem.factors["initial_solution"], dtype=float), problem.dim)


class _SimOptReals(Reals):
    """A search starts at SimOpt's initial solution, which gives unbounded variables their scale."""

    def __init__(self, problem: Any, declared: Reals) -> None:
        lower = np.maximum(declared.lower, _least_accepted(problem))
        A, b = (declared.A, declared.b) if len(declared.b) else (None, None)
        start = _initial_solution(problem)
        self._starts_at_a_refused_zero = not start.any() and (lower == _JUST_ABOVE_ZERO).all()
        start[(start == 0) & (lower == _JUST_ABOVE_ZERO)] = 1  # 1e-9 would be a useless scale
        if declared.shape is not None:
            terms = np.abs(declared.b) + np.abs(declared.A) @ np.abs(start)
            b = declared.b - _ROOM_FOR_ROUNDING * terms * declared.shape.is_loose
        log = (lower > 0) & (problem.class_name_abbr in _ON_A_LOG_SCALE)
        super().__init__(lower, declared.upper, A, b, log.tolist())
        self._start = self._off_the_boundary(np.clip(start, lower, declared.upper))

    def start(self, rng: np.random.Generator) -> tuple[float, ...]:
        return tuple(self._start.tolist()) if self.contains(self._start) else super().start(rng)

    def point(self, x: Any, name: str = "x") -> tuple[float, ...]:
        vector = self.vector(x, name)
        if self._starts_at_a_refused_zero and not vector.any():
            vector = self._start
        vector = self._off_the_boundary(vector)
        return super().point(vector if self.contains(vector) else x, name)

    def _off_the_boundary(self, vector: np.ndarray) -> np.ndarray:
        """Move inside a point that is outside only because the inequalities were tightened."""
        moved = np.array(vector, dtype=float)
        if self.shape is not None and not self.contains(vector):
            moved[self.linked] += _STEP_INSIDE * (self.shape.centre - moved[self.linked])
        return moved


class _SimOptMixed(Mixed):
    """A part for each decision factor of the model, whose type says whether it is an integer."""

    def __init__(self, problem: Any, declared: Reals) -> None:
        name, positions = problem.class_name_abbr, list(range(problem.dim))
        if len(declared.b):
            raise ValueError(f"problem {name} has mixed variables, which A and b cannot link")
        factors = problem.vector_to_factor_dict(tuple(positions))
        if sorted(it for it in factors.values() if isinstance(it, int)) != positions:
            raise ValueError(
                f"problem {name} has mixed variables, so each must be a factor of its model on its "
                f"own: only a factor's type says whether it is an integer"
            )
        types = {key: it["datatype"] for key, it in problem.model.specifications.items()}
        parts: dict[str, Integers | Reals] = {
            key: (Integers if types.get(key) is int else Reals)(low, high)
            for key, low, high in zip(
                sorted(factors, key=factors.get), declared.lower, declared.upper, strict=True
            )
        }
        super().__init__(**parts)
        self._start = np.clip(_initial_solution(problem), declared.lower, declared.upper).tolist()

    def start(self, rng: np.random.Generator) -> Point:
        return self.point(self._start) if self.contains(self._start) else super().start(rng)

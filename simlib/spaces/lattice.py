"""Integer points under linear constraints: finding one, and the steps that lead to others."""

import itertools
import math
from fractions import Fraction

import numpy as np

MAX_LINKED_VARIABLES = 200
EMPTY_SPACE_MESSAGE = "no integer point between lower and upper satisfies A @ x <= b"


def nearest_feasible(
    A: np.ndarray, b: np.ndarray, lower: np.ndarray, upper: np.ndarray, target: np.ndarray
) -> np.ndarray:
    """An integer point with A @ x <= b, close to `target`. The bounds may be infinite."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    size, eye = len(target), sparse.identity(len(target))
    # The second half of the variables are the distances |x − target|.
    rows = sparse.bmat([[sparse.csr_matrix(A), None], [eye, -eye], [-eye, -eye]])
    found = milp(
        np.repeat([0, 1], size),
        constraints=LinearConstraint(rows, ub=np.concatenate([b, target, -target])),
        integrality=np.repeat([1, 0], size),
        bounds=Bounds(np.r_[lower, np.zeros(size)], np.r_[upper, np.full(size, np.inf)]),
        options={"node_limit": 20_000, "mip_rel_gap": 0.5},
    )
    if found.x is not None:
        return np.asarray(found.x[:size].round(), dtype=np.int64)
    if found.status == 2:
        raise ValueError(EMPTY_SPACE_MESSAGE)
    raise ValueError("no integer point with A @ x <= b was found, though one may exist")


def linear_minimum(
    direction: np.ndarray, A: np.ndarray, b: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> float:
    """The minimum of direction @ x over the real points of the region; −∞ if there is none."""
    from scipy.optimize import linprog

    found = linprog(direction, A, b, bounds=np.column_stack([lower, upper]))
    return float(found.fun) if found.status == 0 else -math.inf


def integer_row(row: np.ndarray) -> list[int]:
    """The smallest integers in the same proportions as `row`."""
    scale = np.abs(row).max() or 1.0
    ratios = [Fraction(value / scale).limit_denominator(10**7) for value in row]
    common = math.lcm(*(ratio.denominator for ratio in ratios))
    return [int(ratio * common) for ratio in ratios]


def exchanges(rows: list[list[int]]) -> list[np.ndarray]:
    """The shortest moves of two variables at once that leave every row's total unchanged."""
    columns = list(zip(*rows, strict=True))
    linked = [axis for axis, column in enumerate(columns) if any(column)]
    moves = []
    for i, j in itertools.combinations(linked, 2):
        one, other = next(pair for pair in zip(columns[i], columns[j], strict=True) if any(pair))
        if all(p * other == q * one for p, q in zip(columns[i], columns[j], strict=True)):
            move = np.zeros(len(columns), dtype=np.int64)
            move[[i, j]] = other // math.gcd(one, other), -one // math.gcd(one, other)
            moves.append(move)
    return moves


def null_basis(rows: list[list[int]]) -> list[np.ndarray]:
    """Short integer moves whose sums are all the moves that leave every row's total unchanged."""
    basis = list(np.eye(len(rows[0]), dtype=np.int64).astype(object))
    for row in np.array(rows, dtype=object):
        # Euclid's algorithm on the moves' effects, until only one has any; that one is dropped.
        while active := sorted(
            ((abs(move @ row), index) for index, move in enumerate(basis) if move @ row)
        ):
            pivot = basis[active[0][1]]
            for _, index in active[1:]:
                basis[index] = basis[index] - (basis[index] @ row) // (pivot @ row) * pivot
            if len(active) == 1:
                del basis[active[0][1]]
    shortened = True
    while shortened:
        shortened = False
        for i, j in itertools.permutations(range(len(basis)), 2):
            overlap, length = basis[i] @ basis[j], basis[j] @ basis[j]
            if 2 * abs(overlap) > length:
                basis[i] = basis[i] - (2 * overlap + length) // (2 * length) * basis[j]
                shortened = True
    return [move.astype(np.int64) for move in basis]


def distinct(moves: list[np.ndarray], size: int) -> np.ndarray:
    """The moves as rows, in order, with a move and its reverse counted once."""
    signed = {tuple((m * np.sign(m[np.flatnonzero(m)[0]])).tolist()) for m in moves if m.any()}
    return np.array(sorted(signed, reverse=True), dtype=np.int64).reshape(-1, size)

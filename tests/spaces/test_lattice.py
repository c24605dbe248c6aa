"""Constraints, equalities and infinite bounds, against enumeration."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simlib import Integers
from simlib.spaces.lattice import null_basis

INF = math.inf


def exactly(row, total, lower, upper):
    return Integers(lower, upper, A=[row, np.negative(row)], b=[total, -total])


def reachable(space, start):
    found = {start}
    frontier = [start]
    while frontier:
        new = set(space.steps_from(frontier.pop(), space.axes)) - found
        found |= new
        frontier += new
    return found


@pytest.mark.parametrize(
    "space",
    [
        exactly([1, 1, 1, 1], 6, [0] * 4, [4] * 4),
        exactly([2, 3, 5], 40, [0] * 3, [20] * 3),
        exactly([0.1, 0.3, 0], 1.5, [0] * 3, [15, 5, 2]),
        exactly([1, 1, 1], 5, [0, 2, 0], [5, 2, 5]),
        Integers(
            [0] * 3, [6] * 3, [[1, 1, 1], [-1, -1, -1], [1, 2, 3], [-1, -2, -3]], [8, -8, 16, -16]
        ),
    ],
    ids=["budget", "prices", "decimals", "a fixed variable", "two equalities"],
)
def test_steps_connect_every_point_of_an_equality(space):
    points = space.points()
    assert len(points) > 2
    assert reachable(space, points[0]) == set(points)


@given(st.lists(st.lists(st.integers(-6, 6), min_size=4, max_size=4), min_size=1, max_size=2))
def test_the_null_basis_generates_every_integer_solution(rows):
    basis = np.array(null_basis(rows))
    assert len(basis) == 4 - np.linalg.matrix_rank(rows)
    assert not (basis @ np.transpose(rows)).any()
    box = np.array(list(itertools.product(range(-3, 4), repeat=4)))
    solutions = box[~(box @ np.transpose(rows)).any(axis=1)]
    weights = np.linalg.lstsq(basis.T, solutions.T)[0]
    assert weights == pytest.approx(weights.round(), abs=1e-7)


def test_a_large_space_with_an_equality_is_sampled_evenly():
    space, rng = exactly([1] * 4, 3, [0] * 4, [40] * 4), np.random.default_rng(1)
    counts = Counter(space.sample(rng) for _ in range(600))
    assert space.size is None
    assert all(sum(point) == 3 and min(point) >= 0 for point in counts)
    assert len(counts) == math.comb(6, 3)
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_a_start_is_found_where_random_points_never_land():
    space = exactly([997, 1009, 1013], 1_000_003, [0] * 3, [1000] * 3)
    assert np.dot(space.start(np.random.default_rng(1)), [997, 1009, 1013]) == 1_000_003


@pytest.mark.parametrize("upper", [5, 5000, INF])
def test_an_empty_space_says_so(upper):
    with pytest.raises(ValueError, match="no integer point"):
        exactly([2, 4, 6], 7, [0] * 3, [upper] * 3)


def test_constraints_close_infinite_bounds():
    space = Integers([0, 0], [INF, INF], [[1, 2]], [5])
    assert (space.bounded, space.upper.tolist(), space.size) == (True, [5, 2], 12)


def test_an_unbounded_space_starts_near_zero_and_has_no_random_point():
    space, rng = Integers([-INF, 3], [INF, INF], [[-1, 0]], [-7]), np.random.default_rng(1)
    assert (space.start(rng), space.size) == ((7, 3), None)
    assert repr(space) == "Integers([7, 3], [inf, inf], A @ x <= b)"
    with pytest.raises(ValueError, match="unbounded"):
        space.sample(rng)


def test_an_infinite_bound_on_the_wrong_side_is_refused():
    with pytest.raises(ValueError, match="lower"):
        Integers([INF], [INF])

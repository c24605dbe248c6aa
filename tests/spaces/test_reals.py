import math
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from space_support import assert_inside, real_spaces, shares

from simlib import Integers, Reals

INF = math.inf


@given(real_spaces(), st.integers(0, 99))
def test_a_start_is_inside(space, seed):
    point = space.start(np.random.default_rng(seed))
    assert_inside(space, point)
    assert space.point(point) == point


@pytest.mark.parametrize(
    "arguments",
    [
        ([0] * 3, [0.3] * 3, [[1, 1, 1], [-1, -1, -1]], [1, -1]),
        ([0, 0], [1, 1], [[1, 1], [-1, -1]], [1, -1 - 1e-9]),
        ([-INF] * 2, [INF] * 2, [[1, -1], [-1, 1]], [-1, -1]),
        ([0], [INF], [[1]], [-1e-8]),
        ([0], [1], [[0]], [-1]),
    ],
    ids=["shares too small", "nearly an equality", "unbounded", "just beyond a bound", "zero row"],
)
def test_an_empty_space_is_refused(arguments):
    with pytest.raises(ValueError, match="no point between lower and upper"):
        Reals(*arguments)


@given(st.integers(0, 10**6))
def test_it_is_empty_exactly_when_a_linear_program_says_so(seed):
    rng = np.random.default_rng(seed)
    A, b = rng.integers(-2, 3, (4, 3)), rng.integers(-3, 3, 4)
    lower, upper = rng.choice([-INF, 0], 3), rng.choice([0, 1, INF], 3)
    if optimize.linprog(np.zeros(3), A, b, bounds=np.column_stack([lower, upper])).success:
        space = Reals(lower, upper, A, b)
        assert_inside(space, space.start(rng))
    else:
        with pytest.raises(ValueError, match="no point"):
            Reals(lower, upper, A, b)


def test_constraints_can_bound_a_space_or_leave_one_point():
    assert shares(3, upper=INF).bounded
    assert not Reals([0, 0], [INF, INF], [[1, -1]], [0]).bounded
    assert shares(4, upper=0.25).points() == [(0.25,) * 4]


def test_samples_are_uniform_on_their_scale():
    rng, space = np.random.default_rng(1), Reals([1e-6, 2], [100, 3], log=[True, False])
    rates, plain = np.array([space.sample(rng) for _ in range(1000)]).T
    assert stats.kstest(np.log10(rates), stats.uniform(-6, 8).cdf).pvalue > 0.001
    assert stats.kstest(plain, stats.uniform(2, 1).cdf).pvalue > 0.001
    space = shares(4)
    firsts = [space.sample(rng)[0] for _ in range(150)]
    assert stats.kstest(firsts, stats.beta(1, 3).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1, None, None, True), "a log scale needs a positive lower bound"),
        (([1, 1], [2, 2], None, None, [True]), "one for each of the 2 variables"),
        ((INF, INF), "lower"),
        ((0, math.nan), "upper"),
        ((-1e308, 1e308), "for no bound, use math.inf"),
        ((0, 1, [[1]]), "A and b must be given together"),
        (([0], [1], [[1, 1]], [1]), "a column for each"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Reals(*arguments)


@pytest.mark.parametrize(
    ("x0", "fault"),
    [
        ([0.333] * 3, r"A\[1\] @ x exceeds b\[1\] by 0.001$"),
        ([0.5, 0.5, 1e-9], r"A\[0\] @ x exceeds b\[0\] by 1e-09$"),
        ([0.6, 0.5, -0.1], "entry 2 is not between 0 and 1$"),
    ],
)
def test_a_point_outside_is_told_what_it_breaks(x0, fault):
    with pytest.raises(ValueError, match=fault):
        shares(3).point(x0, "x0")


@pytest.mark.parametrize("vector", [[0.5], [0.5] * 3])
def test_it_contains_no_vector_of_another_length(vector):
    assert not Reals([0, 0], [1, 1]).contains(vector)


@pytest.mark.parametrize("kind", [Reals, Integers])
@pytest.mark.parametrize("labelled", [dict, pd.Series, lambda x: namedtuple("Row", x)(**x)])
def test_a_labelled_point_is_read_by_its_names(kind, labelled):
    space = kind([0, 0], [9, 9], names=["cooks", "waiters"])
    assert space.point(labelled({"waiters": 7, "cooks": 2})) == (2, 7)

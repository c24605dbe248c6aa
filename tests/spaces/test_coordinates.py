import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from space_support import assert_inside, mixed_spaces, real_spaces, shares

from simlib import Choices, Integers, Mixed, Reals
from simlib.spaces.coordinates import Coordinates


@settings(max_examples=150, deadline=None)
@given(real_spaces() | mixed_spaces(), st.integers(0, 99))
def test_no_point_leaves_the_space(space, seed):
    rng = np.random.default_rng(seed)
    start = space.start(rng)
    transform = Coordinates(space, start)
    u = rng.normal(size=(24, transform.size)) * np.repeat([1e-3, 0.3, 5, 1e30], 6)[:, None]
    for point in [start, *transform.points(u, start), *transform.spread(6, rng)]:
        assert_inside(space, space.value(point))


@settings(max_examples=60, deadline=None)
@given(real_spaces() | mixed_spaces(), st.integers(0, 99))
def test_a_points_coordinates_lead_back_to_it(space, seed):
    rng = np.random.default_rng(seed)
    transform = Coordinates(space, start := space.start(rng))
    points = transform.spread(5, rng)
    u, picks = transform.coordinates(points), transform.picks(points)
    again = transform.points(u, start, picks)
    assert transform.coordinates(again) == pytest.approx(u, abs=1e-6)
    assert (transform.picks(again) == picks).all()


def test_shares_are_projected_to_the_nearest_point_of_the_simplex():
    rng, start = np.random.default_rng(1), (0.2,) * 5
    transform = Coordinates(shares(5), start)
    wanted = rng.normal(size=(200, 5))
    wanted += (1 - wanted.sum(axis=1, keepdims=True)) / 5
    # The closed form: lower every share by one amount, and stop at zero.
    amounts = ((np.sort(wanted)[:, ::-1].cumsum(axis=1) - 1) / np.arange(1, 6)).max(axis=1)
    found = transform.points(transform.coordinates(wanted), start)
    assert np.array(found) == pytest.approx(np.maximum(0, wanted - amounts[:, None]), abs=1e-12)


def test_shares_on_a_log_scale_are_a_softmax():
    rng, start = np.random.default_rng(1), (0.25,) * 4
    transform = Coordinates(shares(4, lower=1e-9, log=True), start)
    logits = 3 * rng.normal(size=(50, 4))
    found = transform.points(transform.coordinates(np.exp(logits)), start)
    assert np.array(found) == pytest.approx(special.softmax(logits, axis=1), rel=1e-6)


def test_each_range_is_one_wide_and_unlinked_variables_keep_their_axes():
    space = Mixed(
        a=Integers([0, 0, 0], [10, 4, 4], [[0, 1, 1], [0, -1, -1]], [4, -4]),
        rule=Choices(["a", "b", "c"]),
        b=Reals([1e-3, 7, -math.inf], [10, 7, math.inf], log=[True, False, False]),
    )
    transform = Coordinates(space, (0, 2, 2, 0, 1e-3, 7.0, -50.0))
    assert (transform.size, transform.levels) == (4, (3,))
    assert transform.lattice_step.tolist() == pytest.approx([0.1, 0.25, 0, 0])
    [u] = transform.coordinates([(10, 2, 2, 1, 0.1, 7.0, 50.0)])
    assert u.tolist() == pytest.approx([1, 0, 0.5, 1])


@pytest.mark.parametrize(
    "space",
    [shares(7), Reals([0] * 6, [1] * 6, [[1] * 6], [1])],
    ids=["equality", "inequality"],
)
def test_a_design_is_uniform_on_a_simplex(space):
    rng = np.random.default_rng(1)
    points = np.array(Coordinates(space, space.start(rng)).spread(2000, rng))
    for column in points.T[[0, -1]]:
        assert stats.kstest(column, stats.beta(1, 6).cdf).pvalue > 0.001


def test_a_design_of_constrained_integers_is_not_piled_on_the_constraint():
    space, rng = Integers([0] * 4, [100] * 4, [[1] * 4], [100]), np.random.default_rng(1)
    totals = np.sum(Coordinates(space, (0,) * 4).spread(1000, rng), axis=1)
    assert totals.mean() == pytest.approx(80, abs=2)  # Beta(4, 1): a standard error of 0.5


def test_a_design_is_balanced_over_the_choices():
    space = Mixed(
        a=Choices(["a", "b"]), x=Reals(0, 1), b=Choices(["a", "b", "c"]), c=Choices(["a", "b"])
    )
    transform = Coordinates(space, (0, 0.5, 0, 0))
    picks = transform.picks(transform.spread(36, np.random.default_rng(1)))
    combinations = itertools.product(range(2), range(3), range(2))
    assert Counter(map(tuple, picks.tolist())) == dict.fromkeys(combinations, 3)

import itertools
import math
import pickle
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from space_support import assert_inside, mixed_spaces, shares

from simlib import Choices, Integers, Mixed, Reals

SPACE = Mixed(
    staff=Integers(1, 20),
    rate=Reals(1e-4, 1, log=True),
    rule=Choices(["fifo", "spt"]),
    split=shares(2),
    beds=Integers([0], [5], names=["ward"]),
)
X = {"staff": 4, "rate": 0.1, "rule": "spt", "split": [0.25, 0.75], "beds": [2]}


def test_each_part_gives_its_own_type():
    x = SPACE.value(SPACE.point(X))
    assert x == (4, 0.1, "spt", (0.25, 0.75), (2,))
    assert [type(it) for it in (x.staff, x["rate"], x.rule, x.split)] == [int, float, str, tuple]
    assert x.beds.ward == 2
    assert pickle.loads(pickle.dumps(x)).beds.ward == 2


def test_a_part_may_be_named_like_a_method_of_tuple():
    space = Mixed(count=Integers(1, 3), index=Choices(["a", "b"]), self=Reals(0, 1))
    x = space.value((2, 1, 0.5))
    assert (x.count, x.index, x.self) == (2, "b", 0.5)


@given(mixed_spaces(), st.integers(0, 99))
def test_a_value_leads_back_to_its_point(space, seed):
    point = space.start(np.random.default_rng(seed))
    x = space.value(point)
    assert_inside(space, x)
    assert space.point(x) == space.point(vars(x)) == space.point(tuple(x)) == point


def test_a_finite_space_lists_the_product_of_its_parts():
    space = Mixed(a=Choices(["x", "y"]), b=Integers([0, 0], [1, 1], [[1, 1]], [1]), c=Reals(2, 2))
    expected = list(itertools.product("xy", [(0, 0), (0, 1), (1, 0)], [2.0]))
    assert [space.value(point) for point in space.points()] == expected
    assert (space.size, SPACE.size) == (6, None)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (X | {"staff": 21}, "x0.staff = 21 is outside"),
        (X | {"staff": 2.5}, "x0.staff"),
        (X | {"rule": "lifo"}, "x0.rule must be one of the choices"),
        (X | {"split": [0.5, 0.6]}, "x0.split"),
        (X | {"rate": math.nan}, "x0.rate"),
        ({"staff": 4}, "must have the keys"),
        ((4, 0.1), "an entry for each of"),
    ],
)
def test_a_wrong_x_is_refused_by_the_name_of_its_part(x, message):
    with pytest.raises(ValueError, match=message):
        SPACE.point(x, "x0")
    assert not SPACE.contains(x)


@pytest.mark.parametrize("labelled", [dict, pd.Series, lambda x: namedtuple("Row", x)(**x)])
def test_labels_count_for_more_than_order(labelled):
    space = Mixed(cooks=Integers(1, 9), waiters=Integers(1, 9))
    assert space.point(labelled({"waiters": 2, "cooks": 7})) == (7, 2)


def test_it_needs_parts_that_are_plain_spaces():
    with pytest.raises(ValueError, match="at least one part"):
        Mixed()
    for part in (["fifo", "spt"], SPACE):
        with pytest.raises(TypeError, match="rule must be a Choices, Integers or Reals"):
            Mixed(rule=part)

import itertools
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simlib import Choices, Integers, Mixed, Reals
from simlib.engine.storage import fingerprint


@st.composite
def small_polytopes(draw):
    size = draw(st.integers(1, 3))
    vectors = st.lists(st.integers(-3, 3), min_size=size, max_size=size)
    lower = draw(vectors)
    upper = [low + draw(st.integers(0, 4)) for low in lower]
    rows = draw(st.lists(vectors, min_size=1, max_size=3))
    return lower, upper, rows, [draw(st.integers(-4, 8)) for _ in rows]


@given(small_polytopes())
def test_integers_hold_exactly_the_points_that_enumeration_finds(polytope):
    lower, upper, rows, limits = polytope
    box = list(itertools.product(*(range(a, b + 1) for a, b in zip(lower, upper, strict=True))))
    feasible = [x for x in box if (np.array(rows) @ x <= limits).all()]
    if not feasible:
        with pytest.raises(ValueError, match="no integer point"):
            Integers(*polytope)
        return
    space = Integers(*polytope)
    assert space.points() == feasible
    assert space.size == len(feasible)
    assert [x for x in box if space.contains(x)] == feasible
    assert space.sample(np.random.default_rng(0)) in feasible


@pytest.mark.parametrize(
    "space",
    [
        Choices(["a", "b", "c", "d", "e"]),
        Integers([0, -1], [2, 1]),
        Integers([0, 0], [4, 4], A=[[1, 1]], b=[3]),
    ],
    ids=repr,
)
def test_sampling_is_uniform(space):
    rng = np.random.default_rng(1)
    counts = Counter(space.sample(rng) for _ in range(4000))
    assert sorted(counts) == list(space.points())
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_a_space_too_large_to_list_is_sampled_feasibly_as_python_ints():
    space = Integers([0] * 5, [100] * 5, A=[[1] * 5], b=[100])
    rng = np.random.default_rng(1)
    points = [space.sample(rng) for _ in range(50)]
    assert space.size is None
    assert all(sum(point) <= 100 and {type(v) for v in point} == {int} for point in points)


def test_rounding_neither_excludes_nor_admits_a_point():
    assert Integers(0, 5, A=[0.1], b=0.3).points() == [(0,), (1,), (2,), (3,)]
    assert not Integers(0, 10**12, A=[1], b=10**11).contains((10**11 + 1,))


def test_named_variables_answer_to_position_attribute_and_key():
    space = Integers([0, 0], [5, 5], names=["count", "night shift"])
    x = pickle.loads(pickle.dumps(space.value(space.point({"night shift": 2, "count": 1}))))
    assert (x, x.count, x["night shift"], x[1]) == ((1, 2), 1, 2, 2)
    assert repr(x) == "(count=1, night shift=2)"


@pytest.mark.parametrize(
    ("kind", "lower", "upper", "options", "count"),
    [
        (Reals, 0, [1, 2, 3], {}, 3),
        (Reals, [0, 0], 5, {}, 2),
        (Reals, np.float64(0), np.array([1, np.inf]), {}, 2),
        (Reals, 0, 1, {"A": [[1, 1, 1]], "b": [1]}, 3),
        (Reals, 1, 9, {"log": [True, False]}, 2),
        (Reals, 1, 9, {"log": True, "names": ["a", "b"]}, 2),
        (Integers, 0, 9, {"names": ["a", "b"]}, 2),
        (Integers, 0, np.inf, {"A": [1, 2], "b": 4}, 2),
        (Integers, -np.inf, [1, 2], {}, 2),
    ],
)
def test_a_lone_bound_holds_for_every_variable(kind, lower, upper, options, count):
    short = Mixed(part=kind(lower, upper, **options))
    full = Mixed(part=kind(np.full(count, lower), np.full(count, upper), **options))
    assert fingerprint.of_space(short) == fingerprint.of_space(full)
    assert len(short.value(short.start(np.random.default_rng(1))).part) == count


@pytest.mark.parametrize("options", [{}, {"names": ["a"]}, {"log": [True]}, {"A": [[1]], "b": [2]}])
def test_one_variable_between_lone_bounds_is_a_number_in_mixed(options):
    space = Mixed(lone=Reals(1, 3, **options), listed=Reals(1, [3], **options))
    assert space.value((2.0, 2.0)) == (2.0, (2.0,))


def test_a_dict_gives_its_keys_as_choices():
    prices = {"spt": 2, "fifo": 1}
    assert Choices(prices).values == Choices(prices.keys()).values == ("spt", "fifo")


def test_choices_may_be_unhashable_or_none():
    values = [{"a": 1}, np.arange(3), None, [1, 2]]
    space = Choices(values)
    assert [space.point(v) for v in ({"a": 1}, np.arange(3), None, [1, 2])] == [0, 1, 2, 3]
    assert space.value(1) is values[1]


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Choices([]), ValueError, "values"),
        (lambda: Choices(5), TypeError, "values"),
        (lambda: Choices({"a", "b"}), TypeError, "sort the set"),
        (lambda: Choices(np.array(5)), TypeError, "values must be a list"),
        (lambda: Choices("fifo"), TypeError, r"Choices\(\['fifo'\]\).*list\('fifo'\)"),
        (lambda: Choices(np.str_("fifo")), TypeError, "lone string"),
        (lambda: Choices(b"fifo"), TypeError, "lone string"),
        (lambda: Choices(itertools.count()), ValueError, "1,000,000"),
        (lambda: Integers([0, 5], [1, 4]), ValueError, r"lower\[1\] = 5 exceeds"),
        (lambda: Integers([0], [1, 1]), ValueError, "upper has 2"),
        (lambda: Integers([0.5], [2]), ValueError, "lower must hold whole"),
        (lambda: Integers([0], [2**60]), ValueError, "upper"),
        (lambda: Integers(["0"], [2]), TypeError, "lower"),
        (lambda: Integers([0], [2], A=[[1]]), ValueError, "A and b"),
        (lambda: Integers([0], [2], A=[[1, 1]], b=[1]), ValueError, "A must have"),
        (lambda: Reals([0], [np.nan]), ValueError, "upper"),
        (lambda: Reals([0, 0], [1, 1, 1]), ValueError, "lower has 2 entries but upper has 3"),
        (lambda: Reals(2, [3, 1]), ValueError, r"lower\[1\] = 2 exceeds"),
        (lambda: Reals(0, []), ValueError, "upper"),
        (lambda: Reals(0, 1, names=[]), ValueError, "names"),
        (lambda: Reals(0, [1, 2], names=["a"]), ValueError, "names must be 2"),
        (lambda: Reals(0, 1, names={"a", "b"}), TypeError, "names must be a list"),
        (lambda: Reals(0, 1, [[1, 1, 1]], [1], names=["a", "b"]), ValueError, "A must have"),
        (lambda: Reals(1, 2, log=[True], names=["a", "b"]), ValueError, "each of the 2 variables"),
        (lambda: Reals(1, 2, log=[]), ValueError, "log must be"),
        (lambda: Reals([], []), ValueError, "lower"),
        (lambda: Reals([0, 0], [1, 1], names=["a", "a"]), ValueError, "names"),
        (lambda: Reals([0, 0], [1, 1], names="ab"), TypeError, "names"),
    ],
)
def test_bad_arguments_are_named(make, error, words):
    with pytest.raises(error, match=words):
        make()


def test_integers_contain_no_fractions():
    space = Integers([0, 0], [3, 3])
    assert (space.contains([1.0, 2.0]), space.contains([0.5, 0.5])) == (True, False)
    assert not space.contains((10**30, 1))


@pytest.mark.parametrize("space", [Integers, Reals])
def test_none_as_a_bound_is_told_of_infinity(space):
    with pytest.raises(ValueError, match=r"upper .* write math\.inf"):
        space(0, None)
    with pytest.raises(ValueError, match=r"lower .* write -math\.inf"):
        space([0, None], [1, 1])

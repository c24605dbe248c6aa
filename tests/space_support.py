"""Random spaces of every shape, and a check of membership that does not use the spaces' own."""

import math

import numpy as np
from hypothesis import strategies as st

from simlib import Choices, Integers, Mixed, Reals


def shares(count, lower=0, upper=1, **options):
    return Reals([lower] * count, [upper] * count, [[1] * count, [-1] * count], [1, -1], **options)


@st.composite
def real_spaces(draw):
    """Bounds and constraints around a point that keeps them, in units far from alike."""
    size = draw(st.integers(1, 5))

    def each(options):
        return np.array(draw(st.lists(st.sampled_from(options), min_size=size, max_size=size)))

    units, inside = each([1, 1, 1e-6, 0.3, 1e7]), each([0, 0.1, 1, 1, 7, -2])
    lower = inside - each([0, 0.05, 0.999, 30, math.inf])
    upper = inside + each([0, 1, 1, 1000, math.inf])
    log = each([False, True]) & (lower > 0)
    A, b = [], []
    for kind in draw(st.lists(st.sampled_from(["loose", "touching", "equality"]), max_size=3)):
        row = each([0, 1, 1, -1, 0.1, 3])
        A.append(row / units)
        b.append(row @ inside + 0.5 * (kind == "loose"))
        if kind == "equality":
            A.append(-A[-1] / 3)
            b.append(-b[-1] / 3)
    return Reals(lower * units, upper * units, A or None, b or None, log)


def mixed_spaces():
    others = [
        Choices(["a"]),
        Choices([[1], {"a": 2}, None]),
        Choices(range(7)),
        Integers(0, 1),
        Integers(3, 3),
        Integers(1, math.inf),
        Integers([0] * 3, [9] * 3, [[2, 3, 5]], [17]),
        Integers([0] * 3, [9] * 3, [[0, 1, 1], [0, -1, -1]], [9, -9]),
        Reals(1e-4, 1, log=True),
        shares(3),
    ]
    parts = st.lists(st.sampled_from(others) | real_spaces(), min_size=1, max_size=4)
    return parts.map(lambda it: Mixed(**dict(zip("abcd", it, strict=False))))


def assert_inside(space, x):
    if isinstance(space, Mixed):
        for name, part in space.parts.items():
            assert_inside(part, (x[name],) if getattr(part, "is_scalar", False) else x[name])
    elif isinstance(space, Choices):
        assert any(x is value for value in space.values)
    else:
        assert {*map(type, x)} == {float if isinstance(space, Reals) else int}
        assert np.isfinite(x).all()
        assert (space.lower <= x).all() and (x <= space.upper).all()
        for row, limit in zip(space.A, space.b, strict=True):
            assert math.fsum(row * x) <= limit + 1.01e-12 * math.fsum(abs(row * x))

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simlib.viz import Slider
from tools.book.positions import offered

sliders = st.integers(2, 12).flatmap(
    lambda size: st.integers(0, size - 1).map(lambda start: Slider("", range(size), start))
)


@given(st.lists(sliders, min_size=1, max_size=5), st.integers(32, 400))
def test_every_slider_moves_and_nothing_is_left_out_that_would_fit(listed, most):
    controls = dict(zip("abcde", listed, strict=False))
    options = offered(controls, {}, most)
    count = math.prod(map(len, options.values()))
    assert count <= most
    for name, control in controls.items():
        kept = options[name]
        assert control.start in kept
        assert len(kept) >= 2
        assert kept == [it for it in control.options if it in kept]
        if len(kept) < len(control.options):
            assert count // len(kept) * (len(kept) + 1) > most


def test_the_ends_come_first_and_then_the_middles():
    controls = {"x": Slider("", range(9), start=4)}
    assert offered(controls, {}, 3) == {"x": [0, 4, 8]}
    assert offered(controls, {}, 5) == {"x": [0, 2, 4, 6, 8]}


def test_what_a_question_asks_for_comes_before_the_ends():
    assert offered({"x": Slider("", range(9), start=4)}, {"x": [5, 6]}, 3) == {"x": [4, 5, 6]}


@pytest.mark.parametrize("asked_for", [{}, {"x": [1, 2], "y": [1, 2]}])
def test_a_panel_that_cannot_fit_is_refused(asked_for):
    controls = dict.fromkeys("xy", Slider("", range(3), start=0))
    with pytest.raises(ValueError, match="x, y need more than 3 pictures"):
        offered(controls, asked_for, 3)

import pytest

from simlib import viz
from simlib.viz.interactive import Panel

SLOPE = viz.Slider("Slope", [0, 1, 2], start=1)


def line(slope):
    figure, ax = viz.figure(width=2, height=1.5)
    ax.plot([0, 1], [0, slope])
    return figure


def fails_at(bad):
    def draw(slope):
        if slope == bad:
            raise ValueError("<too steep>")
        return line(slope)

    return draw


def test_moving_a_slider_redraws_and_moving_it_back_restores():
    panel = Panel(line, {"slope": SLOPE})
    first = panel.image.value
    panel.controls["slope"].value = 2
    assert panel.image.value != first
    panel.controls["slope"].value = 1
    assert panel.image.value == first


def test_a_failure_after_a_drag_is_shown_as_text_and_then_cleared():
    panel = Panel(fails_at(2), {"slope": SLOPE})
    panel.controls["slope"].value = 2
    assert "ValueError: &lt;too steep&gt;" in panel.status.value
    panel.controls["slope"].value = 0
    assert panel.status.value == ""


@pytest.mark.parametrize("bad", [0, 1, 2])
def test_under_test_a_failure_at_the_start_or_either_end_is_raised(bad):
    with pytest.raises(ValueError, match="too steep"):
        viz.sliders(fails_at(bad), "a line", slope=SLOPE)


def test_under_test_a_slider_that_does_nothing_is_an_error():
    with pytest.raises(RuntimeError, match="'Slope' does not change"):
        viz.sliders(lambda slope: line(1), "a line", slope=SLOPE)

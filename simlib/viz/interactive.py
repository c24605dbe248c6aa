"""Sliders that work in JupyterLab, and under papermill and nbval too.

`ipywidgets.interact` draws into an Output widget, which stalls papermill now and then, differs
on every run, and hides exceptions. Here a plain function makes a figure, and its PNG is put into
an Image widget.
"""

import html
import os
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from simlib.viz.display import png, publish, screen_width

# When this is set, as it is by the tests, every slider is tried at both of its ends.
CHECK_VARIABLE = "SIMLIB_CHECK_SLIDERS"


@dataclass(frozen=True)
class Slider:
    """One control of `sliders`.

    Args:
        label: The text beside it.
        options: The values through which it moves, in order.
        start: The option at which it begins.

    Example:
        >>> from simlib import viz
        >>> viz.Slider("temperature", [0.1, 1, 10], start=1)
        Slider(label='temperature', options=[0.1, 1, 10], start=1)
    """

    label: str
    options: Sequence[Any]
    start: Any

    def __post_init__(self) -> None:
        if self.start not in self.options:
            raise ValueError(f"start must be one of the options, not {self.start!r}")


class Panel:
    """The widgets of one `sliders` call."""

    def __init__(self, draw: Callable[..., Figure], controls: dict[str, Slider]) -> None:
        import ipywidgets as widgets

        self._draw = draw
        first = draw(**{name: control.start for name, control in controls.items()})
        if not isinstance(first, Figure):
            raise TypeError(f"draw must return a matplotlib Figure, not {first!r}")
        self.width = screen_width(first)
        self.image = widgets.Image(
            value=png(first), layout={"width": f"{self.width}px", "max_width": "100%"}
        )
        self.status = widgets.HTML()
        self.controls = {
            name: widgets.SelectionSlider(
                options=[(option_text(option), option) for option in control.options],
                value=control.start,
                description=control.label,
                continuous_update=False,
                style={"description_width": "15em"},
                layout={"width": "44em", "max_width": "95%"},
            )
            for name, control in controls.items()
        }
        for control in self.controls.values():
            control.observe(self._redraw, names="value")
        self.box = widgets.VBox(
            [*self.controls.values(), self.image, self.status], layout={"align_items": "flex-start"}
        )

    def _redraw(self, change: Any) -> None:
        self.status.value = "Simulating…"
        try:
            figure = self._draw(**{name: control.value for name, control in self.controls.items()})
            self.image.value = png(figure)
        except (Exception, KeyboardInterrupt):
            # ipywidgets would send this to a log that nobody reads.
            self.status.value = (
                "<b>The picture above is out of date, because drawing failed:</b>"
                f'<pre class="tex2jax_ignore">{html.escape(traceback.format_exc())}</pre>'
            )
        else:
            self.status.value = ""


def sliders(draw: Callable[..., Figure], alt: str, /, **controls: Slider) -> None:
    """Show a figure under sliders in a notebook, and redraw it whenever one moves.

    The saved notebook keeps the first picture. An exception in the first drawing is raised; one
    after a drag is shown under the picture.

    Args:
        draw: A function that takes a keyword argument for each slider, and returns a Figure.
        alt: A description of the picture, for those who cannot see it.
        controls: A `Slider` for each of those keywords.

    Example:
        >>> from simlib import viz
        >>> def draw(power):
        ...     figure, ax = viz.figure()
        ...     ax.plot([x**power for x in range(10)])
        ...     return figure
        >>> viz.sliders(draw, "A power.", power=viz.Slider("power", [1, 2, 3], start=2))
        {...'text/plain': 'Figure: A power.'...}
    """
    panel = Panel(draw, controls)
    if os.environ.get(CHECK_VARIABLE):
        _try_the_ends(draw, controls)
    view = {"version_major": 2, "version_minor": 0, "model_id": panel.box.model_id}
    publish(bytes(panel.image.value), panel.width, alt, None, view)


def _try_the_ends(draw: Callable[..., Figure], controls: dict[str, Slider]) -> None:
    starts = {name: control.start for name, control in controls.items()}
    for name, control in controls.items():
        low, high = (png(draw(**starts | {name: control.options[end]})) for end in (0, -1))
        if low == high:
            raise RuntimeError(f"the slider {control.label!r} does not change the picture")


def option_text(option: Any) -> str:
    if isinstance(option, float):
        return f"{option:g}"
    return f"{option:,}" if type(option) is int else str(option)

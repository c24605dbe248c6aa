"""Figures as notebook outputs that rerun identically."""

import base64
import io
from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure

_DOTS_PER_INCH = 125
_SCREEN_PIXELS_PER_INCH = 100


def png(figure: Figure, dots_per_inch: int = _DOTS_PER_INCH) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dots_per_inch, metadata={"Software": None})
    return buffer.getvalue()


def screen_width(figure: Figure) -> int:
    return round(figure.get_figwidth() * _SCREEN_PIXELS_PER_INCH)


def publish(
    picture: bytes, width: int, alt: str, name: str | None, widget_view: Any = None
) -> None:
    """Display one output: the picture, its description, and a live widget if there is one."""
    from IPython.display import display

    data = {"image/png": base64.b64encode(picture).decode(), "text/plain": f"Figure: {alt}"}
    if widget_view is not None:
        data["application/vnd.jupyter.widget-view+json"] = widget_view
    metadata: dict[str, Any] = {"image/png": {"alt": alt, "width": width}}
    if name is not None:
        metadata["simlib"] = {"figure": name}
    display(data, metadata=metadata, raw=True)


def show(figure: Figure, alt: str, *, name: str | None = None) -> None:
    """Display a figure in a notebook, as an output that is the same on every rerun.

    Args:
        figure: A matplotlib Figure, such as `figure` makes.
        alt: A description, for those who cannot see it.
        name: The course keeps a copy of each figure with a name in its figures folder.

    Example:
        >>> from simlib import viz
        >>> figure, ax = viz.figure()
        >>> line = ax.plot([1, 2, 3])
        >>> viz.show(figure, "A rising line.")  # outside a notebook, it prints its data
        {...'text/plain': 'Figure: A rising line.'...}
    """
    publish(png(figure), screen_width(figure), alt, name)


def animate(frames: Iterable[Figure], alt: str, *, name: str | None = None) -> None:
    """Display figures in a notebook as an animation that loops, and pauses on the last.

    Args:
        frames: Figures of one size.
        alt: A description, for those who cannot see it.
        name: As in `show`.

    Example:
        >>> from simlib import viz
        >>> frames = [viz.figure(width=2, height=2)[0] for _ in range(3)]
        >>> viz.animate(frames, "Three frames.")  # outside a notebook, it prints its data
        {...'text/plain': 'Figure: Three frames.'...}
    """
    from PIL import Image

    pictures, width = [], 0
    for frame in frames:
        pictures.append(Image.open(io.BytesIO(png(frame, _SCREEN_PIXELS_PER_INCH))).convert("RGB"))
        width = screen_width(frame)
    buffer, durations = io.BytesIO(), [700] * (len(pictures) - 1) + [2500]
    pictures[0].save(buffer, "PNG", save_all=True, append_images=pictures[1:], duration=durations)
    publish(buffer.getvalue(), width, alt, name)

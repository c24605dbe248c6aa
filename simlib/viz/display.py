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
    """One output: the picture, its description, and a live widget for front ends that show one."""
    from IPython.display import display

    data = {"image/png": base64.b64encode(picture).decode(), "text/plain": f"Figure: {alt}"}
    if widget_view is not None:
        data["application/vnd.jupyter.widget-view+json"] = widget_view
    metadata: dict[str, Any] = {"image/png": {"alt": alt, "width": width}}
    if name is not None:
        metadata["simlib"] = {"figure": name}
    display(data, metadata=metadata, raw=True)


def show(figure: Figure, alt: str, *, name: str | None = None) -> None:
    """Display `figure` in a notebook, with `alt` describing it for those who cannot see it.

    The course keeps a copy of each figure with a `name` in its figures folder.
    """
    publish(png(figure), screen_width(figure), alt, name)


def animate(frames: Iterable[Figure], alt: str, *, name: str | None = None) -> None:
    """Display figures of one size in a loop, as an animated PNG that rests on the last."""
    from PIL import Image

    pictures, width = [], 0
    for frame in frames:
        pictures.append(Image.open(io.BytesIO(png(frame, _SCREEN_PIXELS_PER_INCH))).convert("RGB"))
        width = screen_width(frame)
    buffer, durations = io.BytesIO(), [700] * (len(pictures) - 1) + [2500]
    pictures[0].save(buffer, "PNG", save_all=True, append_images=pictures[1:], duration=durations)
    publish(buffer.getvalue(), width, alt, name)

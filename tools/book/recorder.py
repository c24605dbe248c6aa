"""Runs in a lesson's kernel in place of `viz.sliders`, and saves each position's picture."""

import itertools
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from simlib import viz
from simlib.viz.display import png, screen_width
from simlib.viz.interactive import option_text
from tools.book import positions

PANELS = "panels.json"


def install(folder: str, lesson_number: str) -> None:
    """A picture's name is its panel's number and then each slider's index, as in 0-3-1.png."""
    panels: list[dict[str, Any]] = []

    def record(draw: Callable[..., Figure], alt: str, /, **controls: viz.Slider) -> None:
        options = positions.offered(controls, positions.ASKED_FOR.get(lesson_number, {}))
        starts = [options[name].index(control.start) for name, control in controls.items()]
        panel = {"number": len(panels), "alt": alt}
        titles = {}
        for position in itertools.product(*map(enumerate, options.values())):
            indices, values = zip(*position, strict=True)
            figure = draw(**dict(zip(controls, values, strict=True)))
            name = "-".join(map(str, (len(panels), *indices)))
            Path(folder, f"{name}.png").write_bytes(png(figure))
            titles[name] = _title(figure)
            if list(indices) == starts:
                width, shape = screen_width(figure), figure.get_figheight() / figure.get_figwidth()
                panel |= {"first": name, "width": width, "height": round(width * shape)}
        sliders = [
            {
                "label": control.label,
                "options": [option_text(it) for it in options[name]],
                "start": start,
                "is_thinned": len(options[name]) < len(control.options),
            }
            for (name, control), start in zip(controls.items(), starts, strict=True)
        ]
        panels.append(panel | {"sliders": sliders, "titles": titles})
        Path(folder, PANELS).write_text(json.dumps(panels), encoding="utf-8")

    viz.sliders = record


def _title(figure: Figure) -> str:
    """A title states the picture's result, which a fixed description cannot."""
    of_axes = (ax.get_title(side) for ax in figure.axes for side in ("left", "center"))
    return " ".join((figure.get_suptitle() or "; ".join(filter(None, of_axes))).split())

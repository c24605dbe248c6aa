"""Figures and sliders. These need the `course` extra."""

from simlib.viz.display import animate, show
from simlib.viz.interactive import Slider, sliders
from simlib.viz.studies import band, plot_study
from simlib.viz.style import COLOURS, figure, use_style

__all__ = [
    "COLOURS",
    "Slider",
    "animate",
    "band",
    "figure",
    "plot_study",
    "show",
    "sliders",
    "use_style",
]

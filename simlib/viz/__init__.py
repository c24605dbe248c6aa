"""Figures and sliders. Showing them in a notebook needs the `course` extra."""

from simlib.viz.display import animate, show
from simlib.viz.interactive import Slider, sliders
from simlib.viz.quay import plot_plan, plot_quay, plot_queue
from simlib.viz.studies import band, plot_study
from simlib.viz.style import COLOURS, figure, use_style

__all__ = [
    "COLOURS",
    "Slider",
    "animate",
    "band",
    "figure",
    "plot_plan",
    "plot_quay",
    "plot_queue",
    "plot_study",
    "show",
    "sliders",
    "use_style",
]

"""Which positions of a panel's sliders the book offers: all of them, unless they are too many."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from simlib.viz import Slider

# About five minutes of drawing and 15 MB, for the slowest and the largest panel.
MOST_PICTURES = 350

# The values that a lesson's question needs, by lesson and keyword, where not all of them fit.
ASKED_FOR: dict[str, dict[str, Sequence[Any]]] = {
    "05": {"count": [400], "temperature": [1], "alpha": [0.001, 0.5]},
    "13": {
        "clerks": [2, 4, 6],
        "nurses": [6, 7],
        "technicians": [4, 5],
        "doctors": [8, 9],
        "rooms": [16, 20],
    },
}


def offered(
    controls: Mapping[str, Slider],
    asked_for: Mapping[str, Sequence[Any]],
    most: int = MOST_PICTURES,
) -> dict[str, list[Any]]:
    """Each slider's options in the book, such that every combination can be drawn.

    A slider keeps its start, and what is asked for. Then, while there is room, the slider with
    the fewest options gains the one that lies farthest from those it has.
    """
    kept = {
        name: {control.options.index(it) for it in (control.start, *asked_for.get(name, ()))}
        for name, control in controls.items()
    }

    def lacking(name: str) -> list[int]:
        return [index for index in range(len(controls[name].options)) if index not in kept[name]]

    def has_room(name: str) -> bool:
        return math.prod(len(it) + (other == name) for other, it in kept.items()) <= most

    while growing := [name for name in kept if lacking(name) and has_room(name)]:
        name = min(growing, key=lambda it: len(kept[it]))
        distances = {new: min(abs(new - old) for old in kept[name]) for new in lacking(name)}
        kept[name].add(max(distances, key=distances.__getitem__))
    if math.prod(map(len, kept.values())) > most or any(
        len(kept[name]) == 1 and lacking(name) for name in kept
    ):
        raise ValueError(f"the sliders {', '.join(kept)} need more than {most} pictures to move")
    return {name: [controls[name].options[it] for it in sorted(kept[name])] for name in kept}

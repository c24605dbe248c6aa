"""Ways to draw integer points from a region. Each returns `count` points, perhaps with repeats.

The papers behind the two walks are known to us through a survey.
"""

from collections.abc import Callable

import numpy as np

from simlib.core import Point
from simlib.spaces import Region

RegionSampler = Callable[[Region, int, np.random.Generator], list[Point]]

WARM_UP = 10


def revised_mix_d(
    region: Region, count: int, rng: np.random.Generator, warm_up: int = WARM_UP
) -> list[Point]:
    """Jump along a random axis, `warm_up` times for each point. Hong and Nelson (2006)."""
    return region.walk(count, warm_up, rng)


def mix_d(
    region: Region, count: int, rng: np.random.Generator, warm_up: int = WARM_UP
) -> list[Point]:
    """Jump along the line to a random point of the covering box. Pichitlamken and Nelson (2003).

    Few lattice points lie on such a line, and in a thin, slanted region often none.
    """
    lower, upper = region.tight_box
    x, points = region.centre, []
    for targets in rng.integers(lower, upper, (count, warm_up, len(lower)), endpoint=True):
        for target in targets:
            if divisor := np.gcd.reduce(target - x):
                direction = (target - x) // divisor
                chord = region.chord(x, direction)
                x = x + chord[int(rng.random() * len(chord))] * direction
        points.append(tuple(x.tolist()))
    return points


def coordinate(region: Region, count: int, rng: np.random.Generator) -> list[Point]:
    """One jump from the incumbent along a random axis, to another point if the line has one."""
    if not len(region.axes):
        return [tuple(region.centre.tolist())] * count
    points = []
    for axis in rng.choice(region.axes, count):
        chord = region.chord(region.centre, axis)
        jump = chord[int(rng.random() * (len(chord) - 1))]
        jump += jump >= 0 and len(chord) > 1
        points.append(tuple((region.centre + jump * axis).tolist()))
    return points


def box(region: Region, count: int, rng: np.random.Generator) -> list[Point]:
    """Draw from the region's box directly. If constraints reject too many, walk for the rest."""
    tries = 20 * count if len(region.b) else count
    drawn = rng.integers(region.lower, region.upper, (tries, len(region.lower)), endpoint=True)
    if len(region.b):
        drawn = drawn[region.contains(drawn)][:count]
    points = [tuple(point) for point in drawn.tolist()]
    return points + (revised_mix_d(region, count - len(points), rng) if len(points) < count else [])


SAMPLERS: dict[str, RegionSampler] = {
    "revised_mix_d": revised_mix_d,
    "mix_d": mix_d,
    "coordinate": coordinate,
    "box": box,
}

"""Ways to draw integer points from a region. Each returns `count` points, perhaps with repeats."""

from collections.abc import Callable

import numpy as np

from simlib.core import Point
from simlib.spaces import Region

RegionSampler = Callable[[Region, int, np.random.Generator], list[Point]]

WARM_UP = 10


def revised_mix_d(
    region: Region, count: int, rng: np.random.Generator, warm_up: int = WARM_UP
) -> list[Point]:
    """Sample integer points of a region by a random walk whose jumps follow a random axis.

    Args:
        region: Where to sample, such as `Integers.region` gives. The walk starts at its centre.
        count: How many points to draw.
        rng: A NumPy Generator.
        warm_up: The jumps of the walk before each point is taken.

    Returns:
        `count` points, perhaps with repeats, nearly uniform on those that the walk can reach.

    Example:
        >>> import numpy as np
        >>> import simlib
        >>> from simlib.course import revised_mix_d
        >>> region = simlib.Integers([0, 0], [9, 9], A=[[1, 1]], b=[9]).region((0, 0))
        >>> revised_mix_d(region, 3, np.random.default_rng(1))
        [(1, 5), (0, 0), (0, 4)]

    References:
        Hong and Nelson (2006). Discrete optimization via simulation using COMPASS. Operations
        Research 54(1). We know it through a survey.
    """
    return region.walk(count, warm_up, rng)


def mix_d(
    region: Region, count: int, rng: np.random.Generator, warm_up: int = WARM_UP
) -> list[Point]:
    """Sample integer points of a region by a random walk whose jumps aim at random points.

    Each jump goes along the line to a random point of the region's bounding box. Few lattice points
    lie on such a line, and in a thin, slanted region often none.

    Args:
        region: Where to sample, such as `Integers.region` gives. The walk starts at its centre.
        count: How many points to draw.
        rng: A NumPy Generator.
        warm_up: The jumps of the walk before each point is taken.

    Returns:
        `count` points, perhaps with repeats, nearly uniform on those that the walk can reach.

    Example:
        >>> import numpy as np
        >>> import simlib
        >>> from simlib.course import mix_d
        >>> region = simlib.Integers([0, 0], [9, 9], A=[[1, 1]], b=[9]).region((0, 0))
        >>> mix_d(region, 3, np.random.default_rng(1))
        [(3, 6), (6, 0), (7, 1)]

    References:
        Pichitlamken and Nelson (2003). A combined procedure for optimization via simulation.
        ACM Transactions on Modeling and Computer Simulation 13(2). We know it through a survey.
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

"""The worst day that a run gives reason to expect at a point x, from what it has seen anywhere.

A *bad day* is a replication that lies far above its point's usual value, for no reason but chance.
The work is in telling it from a day at a point that is simply poorer or noisier than x. To find the
bad days on the low side, change the signs.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from simlib.core.space import Point

Samples = Mapping[Point, Sequence[float]]

# At another point a bad day lies this many standard deviations out, as there are many such points
# and each is known poorly. At x it need only lie beyond the reach of an exponential tail.
_FAR = 8
# So far out, it is no part of an ordinary tail, but an event of its own.
_GLARING = 30
# The worst of k such events is multiplied by 1 + this / k, as the next may well be larger.
_ALLOWANCE_FOR_FEW = 3
# The noise is read off this quantile of the deviations, which rare bad days do not move.
_QUANTILE, _NORMAL_QUANTILE = 0.85, 1.44
# So many deviations give a fair idea of the noise, and fewer than the second number give none.
_PEERS, _FEWEST_PEERS = 30, 8
# Bad days belong to another point alone if chance would put them all there more rarely than this.
_CHANCE_OF_A_FLUKE = 1e-6


def bad_day(samples: Samples, x: Point, sd: float, only_glaring: bool = False) -> float:
    """How far above the usual value at `x` a bad day may lie; 0 if the run has shown none.

    `samples` holds each point's values, and `sd` is that of the ones from which x is estimated.
    """
    usual, deviations = _split(samples[x])
    noise = _noise(deviations) if sd and len(deviations) >= _FEWEST_PEERS else sd
    others = {point: values for point, values in samples.items() if point != x}
    elsewhere = [
        *_among_replications(others, usual, noise, len(samples[x])),
        *_among_single_observations(others, x, usual),
    ]
    longest_tail = (2 + math.log(len(samples[x]))) * noise
    days = [it for it in deviations if it > longest_tail]
    days += [it for it in elsewhere if it > _FAR * noise]
    if (worst := max(days, default=0.0)) > _GLARING * noise:
        return worst * (1 + _ALLOWANCE_FOR_FEW / len(days))
    return 0.0 if only_glaring else worst


def _among_replications(others: Samples, usual: float, noise: float, count: int) -> Iterator[float]:
    """The bad days of points that were replicated, unless the data say that x is different.

    x has the `usual` value and the `noise`, in `count` replications.
    """
    split = {point: _split(values) for point, values in others.items() if len(values) > 1}
    points = sorted(split, key=lambda point: abs(split[point][0] - usual))
    rows, places = [split[point][1] for point in points], _places(points)

    def is_ordinary(day: float, theirs: float) -> bool:
        # The noisier a point is than x, as an overloaded queue is, the farther out a day must lie.
        return bool(theirs) and day / theirs * min(1, noise / theirs) <= _FAR

    for rank, (level, deviations) in enumerate(map(split.__getitem__, points)):
        if (worst := deviations[-1]) <= _FAR * noise:
            continue
        # An x that is usually constant has no scale of its own. So whatever else happens at a point
        # that can give the same value may happen at x, as with a yes or a no.
        if not noise and (level == usual or usual - level in deviations):
            yield from (level - usual + it for it in [0, *deviations])
            continue
        # A few replications borrow their noise: from the points that are next least like x in
        # their level, and from their neighbours in space.
        peers = _pooled(rows[rank : rank + _PEERS])
        by_level = _noise(peers) if len(peers) >= _FEWEST_PEERS else abs(level - usual)
        if is_ordinary(worst, max(by_level, _noise(deviations) * (len(deviations) > 1))):
            continue
        if places.size:
            nearest = np.argsort(np.linalg.norm(places - places[rank], axis=1), kind="stable")
            if is_ordinary(worst, _noise(_pooled(rows[it] for it in nearest))):
                continue
        days = [it for it in deviations if it > max(worst / 10, _FAR * noise)]
        if (len(deviations) / (len(deviations) + count)) ** (len(days) - 1) > _CHANCE_OF_A_FLUKE:
            yield from days


def _among_single_observations(others: Samples, x: Point, usual: float) -> Iterator[float]:
    """A lone high value may be just a poor point. It is a bad day if no slope can explain it.

    The slope from x up to it is compared with the slopes up to the points that lie farther away.
    """
    is_single = np.array([len(values) == 1 for values in others.values()])
    if len(others) <= _PEERS or not is_single.any():
        return
    rises = np.array([min(values) for values in others.values()]) - usual
    places = _places([x, *others])
    distances = np.linalg.norm(places[1:] - places[0], axis=1) + 1e-12
    slopes, inwards, steepest = rises / distances, np.argsort(-distances, kind="stable"), 0.0
    for outer, inner in itertools.pairwise(np.split(inwards, range(_PEERS, len(others), _PEERS))):
        steepest = max(steepest, _noise(slopes[outer].tolist()))
        yield from rises[inner][is_single[inner] & (slopes[inner] > _FAR * steepest)].tolist()


def _places(points: Sequence[Point]) -> np.ndarray:
    """A row for each point, with each variable in units of its own spread. Choices have none."""
    if not points or not isinstance(points[0], tuple):
        return np.zeros((len(points), 0))
    vectors = np.array(points, dtype=float)
    spreads = np.abs(vectors - vectors.mean(axis=0)).mean(axis=0)
    return np.asarray((vectors - vectors[0]) / np.where(spreads > 0, spreads, 1))


def _pooled(rows: Iterable[list[float]]) -> list[float]:
    """The first row, with as many of the others as make it long enough."""
    rest, pooled = iter(rows), list[float]()
    while len(pooled) < _PEERS and (row := next(rest, None)):
        pooled += row
    return pooled


def _split(values: Sequence[float]) -> tuple[float, list[float]]:
    """The median (of two, the lower), and the other values' deviations from it, in rising order."""
    rest = sorted(values)
    median = rest.pop((len(rest) - 1) // 2)
    return median, [value - median for value in rest]


def _noise(deviations: Sequence[float]) -> float:
    """The standard deviation of ordinary days."""
    sizes = sorted(map(abs, deviations))
    return sizes[int(_QUANTILE * (len(sizes) - 1))] / _NORMAL_QUANTILE

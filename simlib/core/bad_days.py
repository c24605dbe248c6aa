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
# So far out, it is no part of an ordinary tail, such as a queue's, but an event of its own.
_GLARING = 30
# The worst of k such events is multiplied by 1 + this / k, as the next may well be larger.
_ALLOWANCE_FOR_FEW = 3
# A bad day counts in full at a point with up to so many times the noise of x.
_MOST_NOISE_ALIKE = 3
# The noise is read off this quantile of the deviations, which rare bad days do not move.
_QUANTILE, _NORMAL_QUANTILE = 0.85, 1.44
# So many deviations give a fair idea of the noise, and fewer than the second number give none.
_PEERS, _FEWEST_PEERS = 30, 8
# Bad days belong to another point alone if x has had none in so many replications, and chance would
# put them all there more rarely than this.
_ENOUGH_TO_BE_SPARED, _CHANCE_OF_A_FLUKE = 1000, 1e-6
# A variable with no more values than this may be a choice, whose values have no order.
_MOST_LEVELS = 12
_MOST_SUSPECTS = 20  # single observations that are examined closely


def bad_day(
    samples: Samples, x: Point, sd: float, only_glaring: bool = False, to_come: int = 0
) -> float:
    """How far above the usual value at `x` a bad day may lie; 0 if the run has shown none.

    `samples` holds each point's values, and `sd` is that of the ones from which x is estimated.
    A search that looks ahead to its verdict gives the replications of x that are still `to_come`.
    """
    usual, deviations = _split(samples[x])
    noise = _noise(deviations) if sd and len(deviations) >= _FEWEST_PEERS else sd
    others = {point: values for point, values in samples.items() if point != x}
    elsewhere = [
        *_among_replications(others, usual, noise, len(samples[x]) + to_come),
        *_among_single_observations(others, x, usual, noise),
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

    def noise_at(rank: int, gap: float) -> float:
        """A few replications borrow it: from the points next in rank, and from those nearby."""
        own, following = rows[rank], _pooled(rows[rank : rank + _PEERS])
        found = _noise_beside(own[-1], following) if len(following) >= _FEWEST_PEERS else gap
        found = max(found, _noise_beside(own[-1], own) if len(own) > 1 else 0)
        if own[-1] <= _FAR * found or not places.size:
            return found
        nearest = np.argsort(np.linalg.norm(places - places[rank], axis=1), kind="stable")
        return max(found, _noise_beside(own[-1], _pooled(rows[it] for it in nearest)))

    for rank, (level, deviations) in enumerate(map(split.__getitem__, points)):
        if (worst := deviations[-1]) <= _FAR * noise:
            continue
        # An x that is usually constant has no scale of its own. So whatever else happens at a point
        # that can give the same value may happen at x, as with a yes or a no.
        if not noise and (level == usual or usual - level in deviations):
            yield from (level - usual + it for it in [0, *deviations])
            continue
        theirs = noise_at(rank, abs(level - usual))
        likeness = noise / theirs if theirs > noise else 1
        # Where a noise above that of x is only borrowed, the true one may be greater still.
        trust = 1 if len(deviations) >= _FEWEST_PEERS else likeness
        days = [it for it in deviations if it > worst / 10 and trust * it > _FAR * theirs]
        chance = (len(deviations) / (len(deviations) + count)) ** max(0, len(days) - 1)
        if count < _ENOUGH_TO_BE_SPARED or chance > _CHANCE_OF_A_FLUKE:
            # Where the noise is far greater, as in an overloaded queue, so is a bad day.
            yield from (it * min(1, _MOST_NOISE_ALIKE * likeness) for it in days)


def _among_single_observations(
    others: Samples, x: Point, usual: float, noise: float
) -> Iterator[float]:
    """A lone high value may be just a poor point. It is a bad day only if two things hold.

    The slope from x up to it is far steeper than the slopes up to the points that lie farther away.
    And much better points surround it, as they cannot if it lies up a hill or over a cliff.
    """
    is_single = np.array([len(values) == 1 for values in others.values()])
    if len(others) <= _PEERS or not is_single.any():
        return
    rises = np.array([min(values) for values in others.values()]) - usual
    places = _places([x, *others])[1:]
    distances = np.linalg.norm(places, axis=1) + 1e-12
    slopes, inwards, steepest = rises / distances, np.argsort(-distances, kind="stable"), 0.0
    is_suspect = np.zeros(len(others), dtype=bool)
    for outer, inner in itertools.pairwise(np.split(inwards, range(_PEERS, len(others), _PEERS))):
        steepest = max(steepest, _noise(slopes[outer].tolist()))
        is_suspect[inner] = slopes[inner] > _FAR * steepest
    suspects = np.flatnonzero(is_suspect & is_single & (rises > _FAR * noise))
    for row in suspects[np.argsort(-rises[suspects])][:_MOST_SUSPECTS]:
        if not places.size or _is_surrounded(places, row, by=rises < rises[row] / 2):
            yield float(rises[row])


def _is_surrounded(places: np.ndarray, row: int, by: np.ndarray) -> bool:
    """Whether that row of `places` lies in the convex hull of the rows that are marked."""
    from scipy.optimize import nnls

    is_choice = np.count_nonzero(np.diff(np.sort(places, axis=0), axis=0), axis=0) < _MOST_LEVELS
    steps = places[by] - places[row]
    steps = steps[~steps[:, is_choice].any(axis=1) & steps.any(axis=1)]
    if not len(steps):
        return False
    # It does if some weights that sum to 1 make the directions to them cancel.
    system = np.vstack([steps.T / np.linalg.norm(steps, axis=1), np.ones(len(steps))])
    return bool(nnls(system, np.eye(len(system))[-1])[1] < 1e-6)


def _places(points: Sequence[Point]) -> np.ndarray:
    """Each point less the first, in units of each variable's spread. Choices have no places."""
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


def _noise_beside(day: float, deviations: Sequence[float]) -> float:
    """Likewise, even if days like this one are common: a gap then parts them from most others."""
    ordinary = [it for it in deviations if abs(it) < day / 10]
    is_parted = len(ordinary) >= max(_FEWEST_PEERS, len(deviations) / 2)
    if is_parted and day > 2 * _GLARING * _noise(ordinary):
        return _noise(ordinary)
    return _noise(deviations)

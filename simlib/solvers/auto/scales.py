"""Finding how far each unbounded variable must range."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from simlib.core import Point, Search, Simulate, Tally
from simlib.solvers.auto.domain import Domain, with_log_scales

_STRIDE = 4  # each probe of an unbounded variable is this many times as far out as the last
# A variable that shows no effect within so many of its scales, nor within 1, is left alone.
_PATIENCE, _FARTHEST = 250, 1e12
# A start of 0 or 1 says little about a variable's size. Until either side shows an effect:
_PATIENCE_WITH_NO_SCALE = 50_000
_CLEARLY = 4  # a clear difference is so many standard deviations
# The replications that measure the noise. With few, it is often underrated, and then a probe's bad
# luck passes for a rise.
_FEWEST_FOR_NOISE, _MOST_FOR_NOISE, _SHARE_FOR_NOISE = 5, 25, 0.1
_INSIDE = (0.2, 0.6)  # of the start: where the cost at a lower bound is compared with others


def rescaled(search: Search, domain: Domain, budget: int) -> Generator[Simulate, Any, Domain]:
    """Widen each of `domain.scales` that is too small to show the minimum along its variable.

    Probes go out from the start, to each side and ever farther, until the cost clearly rises. A
    variable whose cost soars at its lower bound, as 1 / x does, goes on a log scale instead.
    """
    start, scales = domain.start, domain.scales.copy()
    sides = [(place, sign) for place in np.flatnonzero(scales).tolist() for sign in (-1, 1)]
    times = int(np.clip(_SHARE_FOR_NOISE * budget, _FEWEST_FOR_NOISE, _MOST_FOR_NOISE))
    if (budget := budget - times) < 2 * len(sides):
        return domain
    [costs] = yield Simulate([start], times)
    search.recommend(start, first := Tally(costs), phase="survey")
    if start in search.failed:
        return domain
    clear = _CLEARLY * math.sqrt(first.variance) + 1e-9 * abs(first.mean)
    least, reach = dict.fromkeys(sides, first.mean), 1.0
    last: dict[tuple[int, int], Point] = dict.fromkeys(sides, start)
    poles: list[int] = []
    unscaled = {place for place, _ in sides if abs(start[place]) in (0, 1)}
    while 0 < len(sides) <= budget and reach < _FARTHEST and scales.max() < 1e280:
        vectors = np.array([start] * len(sides), dtype=float)
        for vector, (place, sign) in zip(vectors, sides, strict=True):
            vector[place] += sign * reach * domain.scales[place]
        points = domain.points(domain.coordinates(vectors), start)
        costs, going_on = (yield Simulate(points, 1)), []
        at_bounds: dict[int, float] = {}
        for side, point, [cost] in zip(sides, points, costs, strict=True):
            place, distance = side[0], reach * domain.scales[side[0]]
            rises, falls = cost > least[side] + clear, cost < least[side] - clear
            if rises or falls:
                scales[place] = max(scales[place], distance / 2 if rises else distance)
                unscaled.discard(place)
            if rises and reach == 1 and side[1] < 0 and domain.may_take_logarithm(place):
                at_bounds[place] = cost
            patience = _PATIENCE_WITH_NO_SCALE if place in unscaled else _PATIENCE
            has_hope = falls or reach < patience or distance < 1
            if has_hope and not rises and point[place] != last[side][place]:
                going_on.append(side)
            least[side], last[side] = cost if falls else least[side], point
        budget, reach = budget - len(sides), reach * _STRIDE
        if 0 < len(_INSIDE) * len(at_bounds) <= budget:
            poles = yield from _poles(domain, at_bounds, first.mean, clear)
            budget -= len(_INSIDE) * len(at_bounds)
        sides = [side for side in going_on if side[0] not in poles]
    return Domain(with_log_scales(domain.space, start, poles), start, scales)


def _poles(
    domain: Domain, at_bounds: dict[int, float], at_start: float, clear: float
) -> Generator[Simulate, Any, list[int]]:
    """The variables whose cost changes far more beside the bound than from there to the start.

    A quadratic never does. Nor can one describe such a cost, unless it is in the logarithm.
    """
    start = domain.start
    points = [
        (*start[:place], share * start[place], *start[place + 1 :])
        for place in at_bounds
        for share in _INSIDE
    ]
    inside = np.reshape((yield Simulate(points, 1)), (len(at_bounds), -1)).tolist()
    return [
        place
        for (place, cost), own in zip(at_bounds.items(), inside, strict=True)
        if cost - own[0] > max(clear, 2 * (max(at_start, *own) - min(at_start, *own)))
    ]

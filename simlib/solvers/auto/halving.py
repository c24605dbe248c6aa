"""Choosing among a few points, or very many, by sequential halving (Karnin et al., 2013)."""

import math
from collections.abc import Generator, Sequence
from typing import Any

from simlib.core.errors import USABLE
from simlib.core.solver import LARGEST_BATCH, Search, Simulate
from simlib.solvers.selection.base import simulate_and_pool
from simlib.spaces import Point

_DOUBT = 1.5  # standard errors by which a favourite must be beaten


def observe_evenly(
    search: Search, points: Sequence[Point], allowance: float
) -> Generator[Simulate, Any, None]:
    each = int(min(allowance, search.remaining) // len(points))
    while each > 0:
        yield from simulate_and_pool(search, points, min(each, LARGEST_BATCH))
        each -= LARGEST_BATCH


def play_off(
    search: Search, points: Sequence[Point], favourite: Point | None = None
) -> Generator[Simulate, Any, None]:
    """Spend what is left, dropping the worse half of the points after each round.

    A `favourite` has other evidence behind it, and keeps its place unless it is clearly beaten.
    """
    tallies = search.tallies

    def handicapped(point: Point) -> float:
        tally = tallies[point]
        if point != favourite or tally.count < 2 or tally.mean > USABLE:
            return tally.mean if tally.count else math.inf
        return tally.mean - _DOUBT * math.sqrt(2 * tally.variance / tally.count)

    field = list(dict.fromkeys(points))[: int(search.remaining)]
    for rounds in range(math.ceil(math.log2(max(2, len(field)))), 0, -1) if field else ():
        yield from observe_evenly(search, field, max(len(field), search.remaining / rounds))
        field = sorted(field, key=handicapped)[: (len(field) + 1) // 2]
        search.recommend(field[0], tallies[field[0]], phase="selection")

"""Choosing among a few points, or very many, by sequential halving (Karnin et al., 2013)."""

import math
import operator
from collections import defaultdict
from collections.abc import Generator, Sequence
from typing import Any

from scipy import special

from simlib.core import LARGEST_BATCH, Point, Search, Simulate, Tally
from simlib.solvers.pooling import simulate_and_pool

# Of the one-sided tests by which a rival must beat the favourite. Most rivals owe their place to
# luck, so it is shared among them (Bonferroni's inequality).
_SIGNIFICANCE = 0.1


def observe_evenly(
    search: Search, points: Sequence[Point], budget: float
) -> Generator[Simulate, Any, list[list[float]]]:
    """Share `budget` equally among `points`. Pools the observations, and returns each point's."""
    each = int(min(budget, search.remaining) // len(points))
    observations: list[list[float]] = [[] for _ in points]
    for done in range(0, each, LARGEST_BATCH):
        batch = yield from simulate_and_pool(search, points, min(each - done, LARGEST_BATCH))
        for own, costs in zip(observations, batch, strict=True):
            own += costs
    return observations


def sequential_halving(
    search: Search, points: Sequence[Point], favourite: Point | None
) -> Generator[Simulate, Any, None]:
    """Spend what is left, dropping the worse half of the points after each round.

    A `favourite` has other evidence behind it, and stays first unless it is clearly beaten.
    """
    # Where the points of a round share new scenarios, older observations would spoil the pairing.
    is_paired = search.common_random_numbers and search.renews_random_numbers
    compared = defaultdict[Point, Tally](Tally) if is_paired else search.tallies

    survivors = search.usable(dict.fromkeys(points))[: int(search.remaining)]
    significance = _SIGNIFICANCE / max(1, len(survivors) - 1)
    for rounds in range(math.ceil(math.log2(max(2, len(survivors)))), 0, -1) if survivors else ():
        budget = max(len(survivors), search.remaining / rounds)
        observations = yield from observe_evenly(search, survivors, budget)
        is_favoured = favourite in search.usable(survivors)
        if is_paired:  # each cost less the favourite's in that scenario, for a paired test
            levels = observations[survivors.index(favourite)] if is_favoured else None
            for point, costs in zip(survivors, observations, strict=True):
                compared[point].extend(map(operator.sub, costs, levels) if levels else costs)
        survivors.sort(key=lambda it: compared[it].mean if compared[it].count else math.inf)
        p_values = (_p_value(compared[it], compared[favourite]) for it in survivors)
        if is_favoured and not search.noise_free and min(p_values) > significance:
            survivors.sort(key=lambda it: it != favourite)
        search.recommend(survivors[0], search.tallies[survivors[0]], phase="selection")
        if not (survivors := search.usable(survivors[: (len(survivors) + 1) // 2])):
            return


def _p_value(rival: Tally, favourite: Tally) -> float:
    """Of Welch's test that the rival's mean is the lower; 1 if it does not even look so."""
    lead = favourite.mean - rival.mean
    if not lead > 0 or min(rival.count, favourite.count) < 2:
        return 1.0
    one, other = rival.variance / rival.count, favourite.variance / favourite.count
    if not 0 < one + other < math.inf:
        return 0.0
    share = one / (one + other)
    freedom = 1 / (share**2 / (rival.count - 1) + (1 - share) ** 2 / (favourite.count - 1))
    return float(special.stdtr(freedom, -lead / math.sqrt(one + other)))

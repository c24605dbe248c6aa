"""A first stage in which some system's observations are all equal.

Its sample variance is then zero, and a procedure would take its mean to be known. But it may only
have missed a rare event. So the stage goes on, and a system that still seldom varies is given at
least the variance that is typical of the others.
"""

import statistics
from collections import Counter, defaultdict
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from simlib.core import LARGEST_BATCH, Point, Search, Simulate
from simlib.core.inference import ENOUGH_REPLICATIONS
from simlib.solvers.pooling import recommend_best, simulate_and_pool

# So many exceptions to the systems' usual values, in all and for each, give a fair idea of their
# variances. With fewer than the third number in all there is no guarantee.
_ENOUGH_EXCEPTIONS, _ENOUGH_FOR_EACH, _FEWEST_EXCEPTIONS = 20, 3, 5
# A procedure waits for those until it has made this many observations in all.
_LONGEST_WAIT = 5000

NO_VARIATION = "the observations varied too little, so they may have missed a rare event"


def go_on_until_it_varies(
    search: Search, points: Sequence[Point], rows: list[list[float]]
) -> Generator[Simulate, Any, defaultdict[Point, float]]:
    """Double each point's row of costs, in place, for as long as is needed.

    Returns the least variance that each should be given: 0, if all varied from the start.
    """
    least = defaultdict[Point, float](float)

    def usable() -> list[list[float]]:
        return [row for it, row in zip(points, rows, strict=True) if it not in search.failed]

    if search.noise_free or all(min(row) < max(row) for row in usable()):
        return least
    while len(left := usable()) > 1:
        count, exceptions = min(map(len, left)), sum(each := list(map(_exceptions, left)))
        # Constants that differ are probably what they seem, and a model with no noise may be slow.
        seems_exact = not exceptions and len({row[0] for row in left}) > 1
        has_varied = min(each) >= _ENOUGH_FOR_EACH and exceptions >= _ENOUGH_EXCEPTIONS
        if has_waited_enough(count, len(left), seems_exact or has_varied):
            if exceptions < _FEWEST_EXCEPTIONS:
                search.guarantee_withheld = NO_VARIATION
            typical = typical_variance([np.var(row, ddof=1) for row in left if _exceptions(row)])
            for point, own in zip(search.usable(points), each, strict=True):
                least[point] = typical if own < _ENOUGH_EXCEPTIONS else 0.0
            break
        recommend_best(search, points)
        more = yield from simulate_and_pool(search, points, min(count, LARGEST_BATCH))
        for row, costs in zip(rows, more, strict=True):
            row += costs
    return least


def has_waited_enough(count: int, systems: int, has_seen_enough: bool) -> bool:
    """Whether to wait no longer for variation, with `count` observations of each system."""
    return count >= ENOUGH_REPLICATIONS and (has_seen_enough or count * systems >= _LONGEST_WAIT)


def typical_variance(variances: Any) -> float:
    return float(statistics.median_high(variances)) if len(variances) else 0.0


def _exceptions(row: Sequence[float]) -> int:
    """How many values differ from the commonest."""
    return len(row) - max(Counter(row).values())


def variance_of_twins(rows: np.ndarray) -> float:
    """For counts or yes-or-no outputs that moved together, the variance had they differed once.

    Under common random numbers they often do. It is 0 if there are no such twins.
    """
    steps: defaultdict[tuple[int, ...], list[float]] = defaultdict(list)  # by pattern of ranks
    for row in rows.tolist():
        if 1 < len(levels := sorted(set(row))) < len(row):
            steps[tuple(np.searchsorted(levels, row).tolist())].append(np.diff(levels).min())
    of_twins = [min(alike) for alike in steps.values() if len(alike) > 1]
    return float(np.median(of_twins) ** 2 / rows.shape[1]) if of_twins else 0.0

"""Optimal computing budget allocation, of Chen, Lin, Yücesan and Chick (2000)."""

from dataclasses import dataclass

import numpy as np

from simlib.core import checks
from simlib.core.errors import FAILURE_THRESHOLD
from simlib.core.solver import Requests, Search
from simlib.solvers.selection.base import Selection, recommend_best, simulate_and_pool

# A rival that ties with the best counts as this many standard deviations behind it.
SMALLEST_DISTANCE = 1e-9


@dataclass(frozen=True, kw_only=True)
class OCBA(Selection):
    """Spend a fixed budget where it most raises the chance of a correct selection.

    Each rival's share of the observations is in proportion to (its sd / its distance from the
    best)², and the best gets enough to keep up with them. The shares are estimated again after
    every `increment`. It promises nothing. Chen, Lin, Yücesan and Chick (2000).

    We add one safeguard: a sample variance of zero is replaced by the average variance, or else
    an alternative whose first outcomes happened to be equal would never be simulated again.

    Args:
        n0: Observations of each alternative to begin with.
        increment: Observations handed out in each round.
    """

    n0: int = 10
    increment: int = 20

    def __post_init__(self) -> None:
        self._store(
            n0=checks.whole_number("n0", self.n0, least=2),
            increment=checks.whole_number("increment", self.increment),
        )

    def search(self, search: Search) -> Requests:
        points = search.alternatives()
        yield from simulate_and_pool(search, points, self.n0)
        while True:
            recommend_best(search, points)
            # A point that has failed has a huge variance, and would draw the whole budget.
            points = [
                point for point in points if search.tallies[point].mean < FAILURE_THRESHOLD
            ] or points
            tallies = [search.tallies[point] for point in points]
            counts, means, variances = np.array([(t.count, t.mean, t.variance) for t in tallies]).T
            variances[variances == 0] = variances.mean()
            batch = int(max(1, min(self.increment, search.remaining)))
            shortfall = (counts.sum() + batch) * ocba_shares(means, np.sqrt(variances)) - counts
            extra = [0] * len(points)
            for _ in range(batch):
                neediest = int(shortfall.argmax())
                extra[neediest] += 1
                shortfall[neediest] -= 1
            yield from simulate_and_pool(search, points, extra)


def ocba_shares(means: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """Each alternative's share of the observations, when the smallest mean is best."""
    best = means.argmin()
    unit = sds.max() or 1.0  # the shares have no units; this keeps the powers within range
    sds, distances = sds / unit, np.clip((means - means[best]) / unit, SMALLEST_DISTANCE, 1e30)
    sds_of_rivals = np.where(np.arange(len(means)) == best, 0, sds)
    weights = (sds_of_rivals / distances) ** 2
    weights[best] = sds[best] * np.sqrt((weights / distances**2).sum())
    total = weights.sum()
    return np.asarray(weights / total) if total else np.full(len(means), 1 / len(means))

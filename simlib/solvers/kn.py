"""The fully sequential procedure of Kim and Nelson (2001)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simlib.core.solver import Requests, Search, Simulate
from simlib.solvers.selection import IndifferenceZone


@dataclass(frozen=True, kw_only=True)
class KN(IndifferenceZone):
    """Simulate every survivor once a stage, and drop those that fall too far behind another.

    With r observations each, i survives l if its total cost exceeds l's by no more than
    max(0, h²S²/(2δ) − rδ/2), where S² is the first-stage variance of their differences. The
    allowance closes like a triangle, so the procedure stops by itself. Common random numbers
    keep the guarantee, and usually shorten the run. Kim and Nelson (2001).

    Args:
        delta: The smallest difference in means that is worth detecting.
        alpha: The accepted probability of missing a best alternative that leads by `delta`.
        n0: Observations of each alternative from which the variances are estimated.
    """

    most_alternatives: ClassVar[int] = 2_000

    def h_squared(self, k: int) -> float:
        """The constant h² for k alternatives."""
        if k == 1:
            return 0.0
        return float((self.n0 - 1) * ((2 * self.alpha / (k - 1)) ** (-2 / (self.n0 - 1)) - 1))

    def search(self, search: Search) -> Requests:
        survivors = list(search.space.points())
        tallies = [search.tallies[point] for point in survivors]
        observations = yield Simulate(survivors, self.n0)
        for tally, costs in zip(tallies, observations, strict=True):
            tally.extend(costs)
        variances = _variances_of_differences(np.array(observations))
        heights = self.h_squared(len(survivors)) * variances / (2 * self.delta)

        while True:
            means = np.array([tally.mean for tally in tallies])
            r = tallies[0].count
            behind = r * (means[:, None] - means)
            allowance = heights - r * self.delta / 2
            stay = (behind <= np.maximum(0, allowance)).all(axis=1)
            if not stay.all():
                survivors = [point for point, kept in zip(survivors, stay, strict=True) if kept]
                tallies = [search.tallies[point] for point in survivors]
                heights = heights[np.ix_(stay, stay)]
                continue
            best = int(means.argmin())
            search.recommend(survivors[best], tallies[best])
            if allowance.max() <= 0:  # one survivor, or an exact tie with every triangle closed
                return

            # Nobody can be dropped until the smallest margin is used up, and a stage uses at most
            # δ/2 plus the range of its observations. So most stages need no pairwise check.
            np.fill_diagonal(allowance, np.inf)
            margin = float((allowance - behind).min())
            stage = Simulate(survivors, 1)
            while True:
                observations = yield stage
                leader = 0
                for index, tally in enumerate(tallies):
                    tally.extend(observations[index])
                    if tally.mean < tallies[leader].mean:
                        leader = index
                margin -= self.delta / 2 + max(observations)[0] - min(observations)[0]
                if margin <= 0:
                    break
                search.recommend(survivors[leader], tallies[leader])


def _variances_of_differences(first_stage: np.ndarray) -> np.ndarray:
    """S²[i, l] from a row of observations for each alternative."""
    return np.array([(first_stage - row).var(axis=1, ddof=1) for row in first_stage])

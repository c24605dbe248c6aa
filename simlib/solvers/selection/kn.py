"""The fully sequential procedure of Kim and Nelson (2001)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simlib.core.solver import Requests, Search, Simulate
from simlib.solvers.selection.base import IndifferenceZone

_BLOCK = 16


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

    def search(self, search: Search) -> Requests:
        survivors = list(search.alternatives())
        tallies = [search.tallies[point] for point in survivors]
        observations = yield Simulate(survivors, self.n0)
        for tally, costs in zip(tallies, observations, strict=True):
            tally.extend(costs)
        h2 = h_squared(len(survivors), self.alpha, self.n0)
        triangles = _Triangles(np.array(observations), h2, self.delta)

        while True:
            means = np.array([tally.mean for tally in tallies])
            stay = triangles.screen(means, tallies[0].count)
            if not stay.all():
                survivors = list(itertools.compress(survivors, stay))
                tallies = list(itertools.compress(tallies, stay))
            leader = int(means[stay].argmin())
            search.recommend(survivors[leader], tallies[leader])
            if len(survivors) == 1 or (np.ptp(means[stay]) == 0 and triangles.all_closed()):
                return

            # Nobody can be dropped until the smallest margin is used up, and a stage uses at most
            # δ/2 plus the range of its observations. So most stages need no screening.
            margin, stage = float(triangles.margins.min()), Simulate(survivors, 1)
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


def h_squared(k: int, alpha: float, n0: int) -> float:
    """The constant that shares the risk alpha among the best system's k − 1 rivals."""
    return float((n0 - 1) * ((2 * alpha / (k - 1)) ** (-2 / (n0 - 1)) - 1)) if k > 1 else 0.0


class _Triangles:
    """The survivors' pairwise tests, without storing a number for every pair.

    Attributes:
        margins: For each survivor, a lower bound on how far it is from being dropped.
    """

    def __init__(self, first_stage: np.ndarray, h2: float, delta: float) -> None:
        # Scaled so that the squared distance between two rows is their triangle's half-height.
        scale = math.sqrt(h2 / (2 * delta) / (first_stage.shape[1] - 1))
        self._rows = scale * (first_stage - first_stage.mean(axis=1, keepdims=True))
        self._rows -= self._rows[0]  # takes out common random numbers before they can round
        self._delta, self._r = delta, 0
        self.margins, self._totals = np.zeros((2, len(first_stage)))

    def screen(self, means: np.ndarray, r: int) -> np.ndarray:
        """Which survivors stay, now that each has r observations. The others are forgotten."""
        totals = r * (means - means.min())
        gains = totals - self._totals
        self.margins -= (r - self._r) * self._delta / 2 + gains - gains.min()
        self._totals, self._r = totals, r
        stay = np.ones(len(means), dtype=bool)
        doubtful = np.flatnonzero((self.margins <= 0) | (len(means) <= _BLOCK))
        for block, allowance in self._allowances(doubtful):
            behind = totals[block, None] - totals
            room = allowance - behind
            stay[block] = ((room >= 0) | (behind <= 0)).all(axis=1)
            room[np.arange(len(block)), block] = np.inf
            self.margins[block] = room.min(axis=1)
        if not stay.all():
            self._rows, self._totals = self._rows[stay], totals[stay]
            self.margins = self.margins[stay]
        return stay

    def all_closed(self) -> bool:
        everyone = np.arange(len(self._rows))
        return all(allowance.max() <= 0 for _, allowance in self._allowances(everyone))

    def _allowances(self, which: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """h²S²/(2δ) − rδ/2 between each of `which` and every survivor, a block at a time."""
        lengths = (self._rows**2).sum(axis=1) - self._r * self._delta / 4
        for start in range(0, len(which), _BLOCK):
            block = which[start : start + _BLOCK]
            yield block, -2 * self._rows[block] @ self._rows.T + lengths + lengths[block, None]

"""What a search has observed lately."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simlib.core.errors import USABLE
from simlib.spaces import Point


class Evidence(NamedTuple):
    """A row for each time that a point was simulated.

    Attributes:
        points: The points, and `u` their coordinates.
        means: Of its `counts` observations.
        noise: Half the difference between the means of the first and second halves of those. It
            varies just as `means` does, with the signal taken out. NaN for a lone observation.
    """

    points: np.ndarray
    u: np.ndarray
    means: np.ndarray
    counts: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, points: Sequence[Point], u: np.ndarray, costs: Sequence[list[float]]) -> "Evidence":
        rows = [
            (sum(own) / len(own), len(own), _half_difference(own) if len(own) > 1 else np.nan)
            for own in costs
        ]
        return cls(np.fromiter(points, object, len(points)), u, *np.array(rows).T)

    def rows(self, chosen: np.ndarray | slice) -> "Evidence":
        return Evidence(*(column[chosen] for column in self))

    def then(self, later: "Evidence", most: int) -> "Evidence":
        """The last `most` of these rows and the `later` ones, without the failures."""
        later = later.rows(later.means < USABLE)
        return Evidence(*(np.concatenate(pair)[-most:] for pair in zip(self, later, strict=True)))

    def noise_sd(self) -> float:
        """Of one observation, roughly, from the latest replicated rows; 0 if there are none."""
        sizes = np.abs(self.noise * np.sqrt(self.counts))
        sizes = sizes[~np.isnan(sizes)][-16:]
        return 1.25 * float(sizes.mean()) if len(sizes) else 0.0

    def leaders(self, count: int) -> list[Point]:
        """The points that look best, with a single lucky observation counting for little."""
        totals: dict[Point, list[float]] = {}
        for point, mean, n in zip(
            self.points, self.means.tolist(), self.counts.tolist(), strict=True
        ):
            total = totals.setdefault(point, [0.0, 0.0])
            total[0], total[1] = total[0] + mean * n, total[1] + n
        sd = self.noise_sd()
        cautious = {point: total / n + 1.5 * sd / n**0.5 for point, (total, n) in totals.items()}
        return sorted(cautious, key=cautious.__getitem__)[:count]


def _half_difference(costs: list[float]) -> float:
    half = len(costs) // 2
    return (sum(costs[:half]) - sum(costs[-half:])) / (2 * half)

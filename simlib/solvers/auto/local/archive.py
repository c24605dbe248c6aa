"""The observations that a search keeps for its models."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simlib.core import Point, Search, Tally
from simlib.solvers.auto.domain import Domain

SD_OVER_MEAN_DEVIATION = math.sqrt(math.pi / 2)  # for normal noise
_LATEST = 16  # replicated rows, from which the noise is judged: it changes as a search moves
_STANDARD_ERRORS = 1.5  # are added to a mean, or the best points would be the luckiest


class Archive(NamedTuple):
    """A row for each time that a point was simulated.

    Attributes:
        points: The points, and `u` their coordinates.
        means: The mean of each row's observations, and `counts` their number.
        noise: Half the difference between the means of the first and second halves of those. It
            has mean zero, and about the variance of `means`. NaN for a lone observation.
        batches: A number that the rows of one request share.
    """

    points: np.ndarray
    u: np.ndarray
    means: np.ndarray
    counts: np.ndarray
    noise: np.ndarray
    batches: np.ndarray

    @classmethod
    def of(
        cls,
        points: Sequence[Point],
        u: np.ndarray,
        costs: Sequence[list[float]],
        common: bool = False,
    ) -> "Archive":
        """An archive with a row for each of `points`, from its list of `costs`.

        Under `common` random numbers, the means are of the scenarios that all the points met, and
        the noise is what they do not share.
        """
        shared = min(map(len, costs)) if common else None
        rows = [(sum(kept := own[:shared]) / len(kept), len(kept), _noise(own)) for own in costs]
        means, counts, noise = np.array(rows).T
        if common and (known := np.isfinite(noise)).sum() > 1:
            fewer = np.array([len(own) for own in costs]) / counts
            noise = (noise - noise[known].mean()) * np.sqrt(fewer * known.sum() / (known.sum() - 1))
        return cls(_objects(points), u, means, counts, noise, np.zeros(len(points), int))

    @classmethod
    def of_tallies(cls, points: Sequence[Point], u: np.ndarray, own: Sequence[Tally]) -> "Archive":
        """Likewise from their tallies, whose standard errors stand for the noise."""
        rows = [(it.mean, it.count, math.sqrt(it.variance / it.count)) for it in own]
        means, counts, noise = np.reshape(rows, (-1, 3)).T
        return cls(_objects(points), u, means, counts, noise, np.zeros(len(points), int))

    @classmethod
    def of_earlier(cls, search: Search, domain: Domain) -> "Archive":
        """What was observed before this search."""
        points = list(search.earlier)
        return cls.of_tallies(points, domain.coordinates(points), list(search.earlier.values()))

    @property
    def failed(self) -> np.ndarray:
        """Whether each row's point was ruled out."""
        return np.asarray(np.isinf(self.means))

    def rows(self, chosen: np.ndarray | slice) -> "Archive":
        return Archive(*(column[chosen] for column in self))

    def joined(self, later: "Archive") -> "Archive":
        later = later._replace(batches=later.batches + self.batches.max(initial=-1) + 1)
        return Archive(*map(np.concatenate, zip(self, later, strict=True)))

    def appended(self, later: "Archive", most: int) -> "Archive":
        """The last `most` of these rows and the `later` ones, without the failures."""
        return self.joined(later.rows(~later.failed)).rows(slice(-most, None))

    def noise_sd(self) -> float:
        """A rough sd of one observation, from the latest replicated rows; 0 if there are none."""
        sizes = np.abs(self.noise * np.sqrt(self.counts))
        sizes = sizes[~np.isnan(sizes)][-_LATEST:]
        return SD_OVER_MEAN_DEVIATION * float(sizes.mean()) if len(sizes) else 0.0

    def best_points(self, count: int) -> list[Point]:
        """The points with the lowest means, after allowing for their standard errors."""
        totals: dict[Point, list[float]] = {}
        means, counts = self.means.tolist(), self.counts.tolist()
        for point, mean, n in zip(self.points, means, counts, strict=True):
            total = totals.setdefault(point, [0.0, 0.0])
            total[0], total[1] = total[0] + mean * n, total[1] + n
        allowance = _STANDARD_ERRORS * self.noise_sd()
        upper = {point: total / n + allowance / n**0.5 for point, (total, n) in totals.items()}
        return sorted(upper, key=upper.__getitem__)[:count]


def _objects(points: Sequence[Point]) -> np.ndarray:
    return np.fromiter(points, object, len(points))


def _noise(costs: list[float]) -> float:
    half = len(costs) // 2
    return (sum(costs[:half]) - sum(costs[-half:])) / (2 * half) if half else math.nan

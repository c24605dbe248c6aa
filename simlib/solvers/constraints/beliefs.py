"""From estimates to an answer: the cheapest point that fresh replications should show feasible."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from simlib.core import Point
from simlib.core.inference import Z_95, reach
from simlib.solvers.constraints.evidence import Evidence

# The chance with which the answer should pass the final check of feasibility.
WANTED_CHANCE = 0.9
# The margin allows for the skewness of an exponential, which only the final replications may show.
_SKEWNESS = 2
# A point's own variance is trusted once it rests on many more observations than this.
_PRIOR_DEGREES_OF_FREEDOM = 4
_TINY = 1e-150

Aim = Literal["shown", "feasible", "nearest"]


@dataclass(frozen=True)
class Beliefs:
    """Normal beliefs about the means of some points, in the rows and columns of `Evidence`.

    Attributes:
        means: The estimates, from samples or from a model.
        errors: Their standard errors.
        noise: The standard deviation of one observation.
    """

    evidence: Evidence
    points: list[Point]
    means: np.ndarray
    errors: np.ndarray
    noise: np.ndarray

    @classmethod
    def from_samples(cls, evidence: Evidence) -> "Beliefs":
        """What each point's own observations say. Variances are drawn towards a typical one."""
        rows = evidence.usable
        counts, squares = evidence.counts[rows, None], evidence.squares[rows]
        variances = squares / np.maximum(1, counts - 1)
        typical = np.array([np.median(it[it > 0]) if it.any() else 0.0 for it in variances.T])
        # A probability's prior has the weight of one rare outcome, however rare that is.
        known = evidence.boundary_variances
        prior = np.where(known > 0, known, typical)
        weight = np.full(len(known), float(_PRIOR_DEGREES_OF_FREEDOM))
        np.divide(np.ptp(evidence.possible_means, axis=0) ** 2, known, weight, where=known > 0)
        noise = np.sqrt((squares + weight * prior) / (counts - 1 + weight))
        points = [evidence.points[row] for row in rows]
        return cls(evidence, points, evidence.means[rows], noise / np.sqrt(counts), noise)

    def joined(self, other: "Beliefs") -> "Beliefs":
        pairs = (self.means, other.means), (self.errors, other.errors), (self.noise, other.noise)
        return Beliefs(self.evidence, self.points + other.points, *map(np.vstack, pairs))

    @cached_property
    def aim(self) -> Aim:
        """The most that some point is likelier than not to achieve.

        That is to be "shown" feasible; or failing that, to be "feasible"; or else to be "nearest".
        """
        if self._log_chance_shown.max() > math.log(0.5):
            return "shown"
        return "feasible" if self.log_chance_feasible.max() > math.log(0.5) else "nearest"

    @cached_property
    def ranking(self) -> np.ndarray:
        """The rows, best first: those that are likely enough to meet the `aim`, by their cost."""
        costs = self._cautious_costs
        if self.aim == "nearest":
            return np.lexsort((costs, self.violations(self.means + self.errors)))
        chances = self._log_chance_shown if self.aim == "shown" else self.log_chance_feasible
        # If no point is sure to pass, those that are nearly as likely as the likeliest will do.
        wanted = math.log(WANTED_CHANCE)
        enough = min(wanted, chances.max() + wanted / 2)
        return np.lexsort((costs, np.maximum(0, enough - chances)))

    @property
    def ranked(self) -> list[Point]:
        return [self.points[row] for row in self.ranking.tolist()]

    @property
    def has_a_safe_point(self) -> bool:
        """Whether some point has the wanted chance of being shown feasible."""
        return bool(self._log_chance_shown.max() >= math.log(WANTED_CHANCE))

    @cached_property
    def ranking_without_margin(self) -> np.ndarray:
        """The rows, best first, if the estimates were simply taken to be true."""
        return np.lexsort((self._cautious_costs, self.violations(self.means)))

    @cached_property
    def ranking_by_promise(self) -> np.ndarray:
        """The rows, with the one most worth simulating first."""
        return np.argsort(-self.log_promise, kind="stable")

    @cached_property
    def log_chance_feasible(self) -> np.ndarray:
        return _log_chance_below_zero(self.means[:, 1:], self.errors[:, 1:])

    @cached_property
    def margins(self) -> np.ndarray:
        """How far inside each limit a true mean must be, to pass the check as often as wanted."""
        if self.aim != "shown":
            return np.zeros_like(self._thresholds)
        return np.asarray(self._thresholds + special.ndtri(WANTED_CHANCE) * self._fresh_errors)

    @cached_property
    def log_promise(self) -> np.ndarray:
        """The expected improvement on the best point, times the chance of keeping the margins.

        This is constrained expected improvement (Schonlau, Welch and Jones, 1998). Until something
        is feasible, only the chance counts.
        """
        keeps = _log_chance_below_zero(self.means[:, 1:] + self.margins, self.errors[:, 1:])
        if self.aim == "nearest":
            return keeps
        best = self.ranking[0]
        lead, error = self.means[best, 0] - self.means[:, 0], self.errors[:, 0] + _TINY
        z = np.clip(lead / error, -30, 30)
        gain = lead * special.ndtr(z) + error * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return np.asarray(keeps + np.log(np.maximum(gain, _TINY)))

    def violations(self, means: np.ndarray) -> np.ndarray:
        """By how much each row of `means` misses the limits in all, as shares of those limits."""
        return np.asarray(
            (np.maximum(0, means[..., 1:]) / (self.evidence.sizes + _TINY)).sum(axis=-1)
        )

    @property
    def _cautious_costs(self) -> np.ndarray:
        """A lucky cost that is hardly known must not displace one that is known well."""
        return np.asarray(self.means[:, 0] + self.errors[:, 0])

    @cached_property
    def _fresh_errors(self) -> np.ndarray:
        """The standard errors that the final check will have; 0 if there will be none."""
        count = self.evidence.search.final_replications or math.inf
        return np.asarray(self.noise[:, 1:] / math.sqrt(count))

    @cached_property
    def _thresholds(self) -> np.ndarray:
        """How far inside each limit the fresh mean must fall, by the verdict's own rule.

        A probability's goes by its variance at the limit, which already allows for its bad days.
        """
        count = self.evidence.search.final_replications or math.inf
        known = self.evidence.boundary_variances[1:]
        sds = np.where(known > 0, np.sqrt(known), self.noise[:, 1:])
        bad_days = np.maximum(_SKEWNESS * sds, np.where(known > 0, 0, self.evidence.bad_days))
        return np.asarray(reach(Z_95 * sds / math.sqrt(count), bad_days, count))

    @cached_property
    def _log_chance_shown(self) -> np.ndarray:
        """Both the estimate and the check are uncertain, so their variances add."""
        spread = np.hypot(self.errors[:, 1:], self._fresh_errors)
        return _log_chance_below_zero(self.means[:, 1:] + self._thresholds, spread)


def _log_chance_below_zero(means: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """For each row, that all of its columns are at most zero, taking them as independent."""
    # An exact zero keeps its limit, and the floor on the error keeps the order of exact misses.
    floor = 1e-12 * np.abs(means).max(axis=0) + _TINY
    z = np.where((errors == 0) & (means <= 0), math.inf, -means / np.maximum(errors, floor))
    return np.asarray(special.log_ndtr(z).sum(axis=1))

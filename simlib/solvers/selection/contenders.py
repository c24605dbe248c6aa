"""The bookkeeping of `AndradottirKim`: its sums, and its sets M, F and SS_i."""

from collections import defaultdict
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from simlib.core import Point, Requests, Search, Simulate
from simlib.core.inference import Output
from simlib.solvers.pooling import simulate_and_pool
from simlib.solvers.selection.first_stage import NO_VARIATION, has_waited_enough, typical_variance
from simlib.solvers.selection.kn import centred, variance_of_differences
from simlib.solvers.selection.kn_speedups import Margins


class Pairs(NamedTuple):
    """A block of comparisons, with a row for each of some systems i and a column for every l."""

    rows: np.ndarray
    X_i_less_X_l: np.ndarray
    S2: np.ndarray


class Contenders:
    """What is known of each system. Systems are numbered by their place in `points`.

    Attributes:
        r: The number of stages so far.
        X: The sum of each system's costs.
        Y: The sum of its excesses over each limit, in a column for each.
        S2_Y: The first-stage variances of those excesses; infinite while one has yet to vary.
        kept: Whether it has been declared to keep each limit.
    """

    def __init__(
        self, search: Search, points: list[Point], delta: float, epsilon: np.ndarray
    ) -> None:
        self._search, self._points, self._delta, self._epsilon = search, points, delta, epsilon
        self._is_waiting = False

    def take_first_stage(self, n0: int) -> Requests:
        """Begin, or begin again, with those systems that have not failed."""
        search = self._search
        self._verdicts: dict[Point, str] = defaultdict(lambda: "undecided")
        search.columns["feasibility"] = self._verdicts
        observed = yield from self._observe(search.usable(self._points), n0)
        self._points = search.usable(self._points)
        k, self.r, self._n0 = len(self._points), n0, n0
        self._is_left = np.ones(k, dtype=bool)  # in M or in F
        if not k:
            return
        costs, excesses = observed[:, :, 0], observed[:, :, 1:]
        self.X, self._residuals = costs.sum(axis=1), centred(costs)
        self.Y, self.S2_Y = excesses.sum(axis=1), excesses.var(axis=1, ddof=1)
        self.kept = np.zeros(self.Y.shape, dtype=bool)
        self._counts = np.full(k, n0)
        self._is_feasible, self._has_eliminated = np.zeros((2, k), dtype=bool)
        self._beats = np.zeros((k, k), dtype=bool)  # [l, i] is True if l is in SS_i
        self._new_winners: list[np.ndarray] = []
        self._sampled, self._margins = np.arange(k), Margins(k, self._delta)
        self._first_costs, self._first_excesses = costs, excesses[:, 0]
        self._distrust_small_variances(is_flat=np.ptp(excesses, axis=1) == 0)

    def take_stage(self) -> Requests:
        """Observe once more each system that still has a check or a comparison to be decided."""
        search = self._search
        self._update_sampled()
        observed = yield from self._observe([self._points[i] for i in self._sampled], 1)
        if len(observed) < len(self._sampled):
            failed = [i for i in self._sampled if self._points[i] in search.failed]
            if self._has_eliminated[failed].any():
                search.notes.append(
                    "began again, as a system failed after it had eliminated others"
                )
                yield from self.take_first_stage(self._n0)
                return
            self._is_left[failed] = False
            self._keep_sampling(self._is_left[self._sampled])
        self.r += 1
        self._counts[self._sampled] += 1
        self.X[self._sampled] += observed[:, 0, 0]
        self.Y[self._sampled] += observed[:, 0, 1:]
        if self._is_waiting:
            self._settle_variances(observed[:, 0, 1:])

    def remain(self) -> bool:
        """Whether any system has not failed."""
        return any(point not in self._search.failed for point in self._points)

    def undecided(self) -> np.ndarray:
        """The set M."""
        return np.flatnonzero(self._is_left & ~self._is_feasible)

    def are_settled(self) -> bool:
        return not len(self.undecided()) and int(np.count_nonzero(self._is_left)) <= 1

    def declare_infeasible(self, systems: np.ndarray) -> None:
        for i in systems:
            self._is_left[i], self._verdicts[self._points[i]] = False, "infeasible"

    def declare_feasible(self, systems: np.ndarray) -> None:
        """Move systems to F one at a time: all at once, a cycle of superiors would leave none."""
        for i in systems:
            if self._is_left[i]:
                self._is_feasible[i], self._verdicts[self._points[i]] = True, "feasible"
                self._eliminate_inferiors_of(i)

    def pairs_to_compare(self) -> Iterator[Pairs]:
        """The comparisons that could be decided at this stage. As in `KN`, most cannot."""
        self._update_sampled()
        if len(self._sampled) < 2:
            return
        X, residuals = self.X[self._sampled], self._residuals[self._sampled]
        for rows in self._margins.systems_at_risk(X / self.r, self.r):
            yield Pairs(
                rows, X[rows, None] - X, variance_of_differences(residuals[rows], residuals)
            )

    def record_superiors(self, pairs: Pairs, margin: np.ndarray) -> None:
        """Add l to SS_i where i's margin is used up, unless that pair is already decided."""
        i, others = self._sampled[pairs.rows, None], self._sampled
        is_open = ~(self._beats[others, i] | self._beats[i, others])
        is_lost_tie = (margin == 0) & (pairs.X_i_less_X_l == 0) & (others < i)  # the first wins
        loses = is_open & ((margin < 0) | is_lost_tie)
        if loses.any():
            self._beats[others, i] |= loses
            self._new_winners.append(others[loses.any(axis=0)])
        self._margins.update(pairs.rows, np.where(is_open & ~loses, margin / self.r, np.inf))

    def eliminate_inferiors(self) -> None:
        """Eliminate the systems that lost to one in F at this stage."""
        if self._new_winners:
            winners, self._new_winners = np.unique(np.concatenate(self._new_winners)), []
            for winner in winners[self._is_feasible[winners]]:
                self._eliminate_inferiors_of(winner)

    def recommend(self) -> None:
        """Recommend the cheapest contender that looks feasible, or else the nearest miss."""
        search, left = self._search, np.flatnonzero(self._is_left)
        looks_feasible = left[(self.kept[left] | (self.Y[left] <= 0)).all(axis=1)]
        if len(looks_feasible):
            best = looks_feasible[np.argmin(self.X[looks_feasible] / self._counts[looks_feasible])]
        else:
            best = self._nearest_miss(left if len(left) else np.arange(len(self._points)))
        search.recommend(self._points[best], search.tallies[self._points[best]])
        if self.are_settled() and self._doubts_the_costs():
            search.guarantee_withheld = "a cost did not vary at first, so may hide a rare event"
        if not len(left):
            search.found_nothing_feasible = True
            search.notes.append("no system was declared feasible, so x is the nearest miss")

    def _nearest_miss(self, systems: np.ndarray) -> int:
        """The system whose worst mean excess, in tolerances, is least."""
        if self._search.failed:
            systems = systems[[self._points[i] not in self._search.failed for i in systems]]
        worst = (self.Y[systems] / self._epsilon).max(axis=1) / self._counts[systems]
        return int(systems[np.argmin(worst)])

    def _eliminate_inferiors_of(self, winner: int) -> None:
        inferiors = self._is_left & self._beats[winner]
        self._has_eliminated[winner] |= inferiors.any()
        self._is_left &= ~inferiors

    def _update_sampled(self) -> None:
        """Stop sampling the eliminated, and a feasible system that only awaits its superiors."""
        self._keep_sampling(self._is_left[self._sampled])
        is_feasible = self._is_feasible[self._sampled]
        if np.count_nonzero(is_feasible) == 1:
            rivals, feasible = self._sampled[~is_feasible], self._sampled[is_feasible]
            if self._beats[rivals, feasible].all():
                self._keep_sampling(~is_feasible)

    def _keep_sampling(self, stays: np.ndarray) -> None:
        if not stays.all():
            self._sampled = self._sampled[stays]
            self._margins.keep(stays)

    def _observe(self, points: list[Point], times: int) -> Generator[Simulate, Any, np.ndarray]:
        """For each point that does not fail, and each replication: the cost, then the excesses."""
        search, limits = self._search, self._search.limits
        observations: list[list[Any]] = yield from simulate_and_pool(search, points, times)
        rows = [
            [cost, *(limit.excess(cost.outputs) for limit in limits)]
            for point, costs in zip(points, observations, strict=True)
            if point not in search.failed
            for cost in costs
        ]
        return np.array(rows).reshape(-1, times, 1 + len(limits))

    def _distrust_small_variances(self, is_flat: np.ndarray) -> None:
        """A first stage may be all alike by luck, and would then settle its check at once.

        A yes or a no gets at least the variance that it has near its limit. Any other output that
        has not varied is not judged until it does.
        """
        search, costs = self._search, self._search.observed.by_point()
        self._borrowed = [
            typical_variance(S2[~flat]) for S2, flat in zip(self.S2_Y.T, is_flat.T, strict=True)
        ]
        self._is_all_alike = is_flat.all(axis=0) & (np.ptp(self._first_excesses, axis=0) == 0)
        for column, limit in enumerate(() if search.noise_free else search.limits):
            output, epsilon = Output(costs, limit.name), self._epsilon[column]
            if (ends := output.two_values) and ends[0] < limit.bound < ends[1]:
                mean = np.clip(np.mean(ends), limit.bound - epsilon, limit.bound + epsilon)
                least = (mean - ends[0]) * (ends[1] - mean)
                self.S2_Y[:, column] = np.maximum(self.S2_Y[:, column], least)
            elif not output.depends_on_x_alone():
                self.S2_Y[is_flat[:, column], column] = np.inf
        self._is_waiting = bool(np.isinf(self.S2_Y).any())

    def _settle_variances(self, excesses: np.ndarray) -> None:
        """Give a variance to each output that has varied at last, or has been waited for enough."""
        rows, steps = self._sampled, excesses - self._first_excesses[self._sampled]
        self._is_all_alike &= ~steps.any(axis=0)
        is_over = np.array(
            [has_waited_enough(self.r, len(rows), not it) for it in self._is_all_alike]
        )
        if (is_over & self._is_all_alike & np.isinf(self.S2_Y[rows]).any(axis=0)).any():
            self._search.guarantee_withheld = NO_VARIATION
        is_due = np.isinf(self.S2_Y[rows]) & ((steps != 0) | is_over)
        S2 = np.maximum(steps**2 / self.r, self._borrowed)
        self.S2_Y[rows] = np.where(is_due, S2, self.S2_Y[rows])
        self._is_waiting = bool(np.isinf(self.S2_Y[rows]).any())

    def _doubts_the_costs(self) -> bool:
        """A constant cost is taken as known only if, like a wage bill, it depends on x alone."""
        search, first = self._search, self._first_costs
        if search.noise_free or len(first) < 2 or np.ptp(first, axis=1).all():
            return False
        return not np.ptp(first) or any(search.tallies[it].squares for it in self._points)

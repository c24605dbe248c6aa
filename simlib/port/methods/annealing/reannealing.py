"""The default method: anneal the whole horizon, then one window of it after another."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from simlib.port.methods import layouts
from simlib.port.methods.annealing.annealer import SCENARIOS, Annealer, TimeWindow
from simlib.port.methods.annealing.feasibility import FeasibilityResult
from simlib.port.methods.milp import solve_exactly
from simlib.port.model import Plan, Port
from simlib.port.simulation.scenarios import is_certain

_MULTISTART_SHARE, _FINALISTS_SHARE = 0.4, 0.2
_SWEEPS_PER_START, _SWEEPS_PER_WINDOW = 30, 30
_MAX_HEAT_FACTOR = 10
_JOBS = 2  # annealings in a round; fixed, so that the plan does not depend on the workers


class Reannealing:
    """One search. If it is interrupted, `best` holds what it had.

    Attributes:
        spent: Replications so far.
    """

    def __init__(
        self, port: Port, budget: float, rng: np.random.Generator, report: Callable[[float], Any]
    ) -> None:
        # Fixed service times need one scenario, not SCENARIOS, so the budget shrinks to match.
        self._budget = budget / SCENARIOS if is_certain(port.feeders) else budget
        self._port, self._rng, self._report = port, rng, report
        self._requested = layouts.as_requested(port)
        self._annealer = Annealer(port, self._budget, rng)
        self.spent = 0.0
        self.best = self._check(self._requested)

    def run(self, workers: int) -> None:
        if self._solved_without_moving_a_feeder():
            return
        with ThreadPoolExecutor(workers) as self._threads:
            try:
                self._multistart()
                self._anneal_windows()
            finally:
                self._annealer.stopping.set()
                self._threads.shutdown(cancel_futures=True)

    def _solved_without_moving_a_feeder(self) -> bool:
        """Try the deep-sea vessels' own optimum. If the queue allows it, nothing can be better."""
        self._consider(layouts.annealed_layout(self._port, self._requested, self._rng))
        if not self.best.is_feasible:
            return False
        plan, bound = solve_exactly(self._port, self.best.plan, layouts.SOLVER_SECONDS)
        if plan is not None:
            self._consider(plan)
        return not len(self._port.feeders.cost) or self.best.cost <= bound + 1e-9

    def _multistart(self) -> None:
        """Many quick annealings of the whole horizon, and slower ones from the best of them.

        A cold plan hardly ever changes the order of its deep-sea vessels, and which order suits
        the feeders shows only once they have adapted to it.
        """
        annealer, horizon = self._annealer, self._port.horizon
        sweep = annealer.sweep_effort(self.best.plan, TimeWindow(0, horizon))
        effort_per_start = _SWEEPS_PER_START * sweep + annealer.check_effort
        starts = int(_MULTISTART_SHARE * self._budget / effort_per_start / _JOBS) * _JOBS
        if not starts:
            jobs = [(self.best, TimeWindow(0, horizon), 0.8 * (self._budget - self.spent))]
            self._anneal(jobs)
            return
        effort = _MULTISTART_SHARE * self._budget / starts
        start, results = self.best, []
        for _ in range(starts // _JOBS):
            pair = (TimeWindow(0, horizon, 0, heat) for heat in (1, self._random_heat_factor()))
            results += self._anneal([(start, window, effort) for window in pair])
        finalists = sorted(results, key=annealer.penalized_cost)[: _JOBS * (1 + starts // 12)]
        effort = _FINALISTS_SHARE * self._budget / len(finalists)
        jobs = [(checked, TimeWindow(0, horizon, progress=0.45), effort) for checked in finalists]
        self._anneal(jobs)

    def _anneal_windows(self) -> None:
        """Reheat two random windows of the best plan at a time, until the budget is spent."""
        annealer = self._annealer
        while self.best.rank > (0, 0):
            # Replications are reserved for checking the two windows' changes combined.
            left = (self._budget - self.spent - annealer.feasibility.max_replications) / _JOBS
            if left < max(1.5 * annealer.check_effort, self._budget / 1000):
                return
            base, windows = self.best, [self._random_window() for _ in range(_JOBS)]
            sweep = np.mean([annealer.sweep_effort(base.plan, it) for it in windows])
            effort = min(left, _SWEEPS_PER_WINDOW * float(sweep) + annealer.check_effort)
            one, other = self._anneal([(base, window, effort) for window in windows])
            if max(one.rank, other.rank) < base.rank:
                self._consider(_combined(base.plan, one.plan, other.plan))

    def _random_window(self) -> TimeWindow:
        """A window anywhere; but while the limit is broken, around a period that breaks it."""
        rng, excess = self._rng, self.best.excess
        half = max(1, int(self._annealer.arrays.mean_service * rng.uniform(1.5, 5)))
        weights = None if self.best.is_feasible else excess / excess.sum()
        middle, progress = int(rng.choice(len(excess), p=weights)), rng.uniform(0, 0.7)
        return TimeWindow(middle - half, middle + half, progress, self._random_heat_factor())

    def _random_heat_factor(self) -> float:
        """A `heat_factor` from 1 to 10, mostly near 1. No one value suits every port."""
        return float(_MAX_HEAT_FACTOR ** (self._rng.random() ** 2))

    def _anneal(
        self, jobs: Sequence[tuple[FeasibilityResult, TimeWindow, float]]
    ) -> list[FeasibilityResult]:
        """Run (start, window, budget) jobs in threads, and adapt the penalty to how they end."""
        running = [
            self._threads.submit(self._annealer.anneal, *job, rng)
            for job, rng in zip(jobs, self._rng.spawn(len(jobs)), strict=True)
        ]
        results = []
        for job in running:
            checked, spent = job.result()
            results.append(checked)
            self._keep(checked)
            self.spent += spent
            self._report(self.spent / self._budget)
        factor = 0.5 if any(checked.is_feasible for checked in results) else 4
        self._annealer.penalty_boost = min(max(1, factor * self._annealer.penalty_boost), 1e9)
        return results

    def _check(self, plan: Plan) -> FeasibilityResult:
        checked = self._annealer.feasibility.check(plan)
        self.spent += checked.replications
        return checked

    def _consider(self, plan: Plan) -> None:
        if not self._port.violations(plan):
            self._keep(self._check(plan))

    def _keep(self, checked: FeasibilityResult) -> None:
        """Keep a plan that is no worse than the best. Ties let the search cross plateaus."""
        self.best = min(checked, self.best, key=lambda it: it.rank)


def _combined(base: Plan, one: Plan, other: Plan) -> Plan:
    """Both sets of changes to `base`."""
    deep = (one.berth != base.berth) | (one.start != base.start)
    return Plan(
        np.where(deep, one.berth, other.berth),
        np.where(deep, one.start, other.start),
        np.where(one.arrival != base.arrival, one.arrival, other.arrival),
    )

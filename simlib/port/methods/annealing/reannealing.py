"""The default method: anneal the whole horizon, then one stretch of it after another."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from simlib.port.methods import layouts
from simlib.port.methods.annealing.annealer import SCENARIOS, Annealer, Stretch
from simlib.port.methods.annealing.feasibility import Ruling
from simlib.port.methods.milp import solve_exactly
from simlib.port.model import Plan, Port
from simlib.port.simulation.scenarios import is_certain

_HEATS_SHARE, _FINAL_SHARE = 0.4, 0.2
_SWEEPS_A_HEAT, _SWEEPS_A_STRETCH = 30, 30
_BOLDEST = 10
_AT_ONCE = 2  # stretches; fixed, so that the plan does not depend on the workers


class Reannealing:
    """One search. If it is interrupted, `best` holds what it had.

    Attributes:
        spent: Replications so far.
    """

    def __init__(
        self, port: Port, budget: float, rng: np.random.Generator, report: Callable[[float], Any]
    ) -> None:
        # One scenario does for a port without uncertainty, so as many moves cost that much less.
        self._budget = budget / SCENARIOS if is_certain(port.feeders) else budget
        self._port, self._rng, self._report = port, rng, report
        self._requested = layouts.as_requested(port)
        self._annealer = Annealer(port, self._budget, rng)
        self.spent = 0.0
        self.best = self._rule(self._requested)

    def run(self, workers: int) -> None:
        if self._settled_without_moving_a_feeder():
            return
        with ThreadPoolExecutor(workers) as self._threads:
            try:
                self._race()
                self._anneal_stretches()
            finally:
                self._annealer.stopping.set()
                self._threads.shutdown(cancel_futures=True)

    def _settled_without_moving_a_feeder(self) -> bool:
        """If the queue allows the deep-sea vessels' own optimum, nothing can be better."""
        self._consider(layouts.annealed_layout(self._port, self._requested, self._rng))
        if not self.best.passes:
            return False
        plan, bound = solve_exactly(self._port, self.best.plan, layouts.SOLVER_SECONDS)
        if plan is not None:
            self._consider(plan)
        return not len(self._port.feeders.cost) or self.best.cost <= bound + 1e-9

    def _race(self) -> None:
        """Many quick annealings of the whole horizon, and slower ones from the best of them.

        A cold plan hardly ever changes the order of its deep-sea vessels, and which order suits
        the feeders shows only once they have adapted to it.
        """
        annealer, horizon = self._annealer, self._port.horizon
        sweep = annealer.sweep_effort(self.best.plan, Stretch(0, horizon))
        quick = _SWEEPS_A_HEAT * sweep + annealer.ruling_effort
        entrants = int(_HEATS_SHARE * self._budget / quick / _AT_ONCE) * _AT_ONCE
        if not entrants:
            jobs = [(self.best, Stretch(0, horizon), 0.8 * (self._budget - self.spent))]
            self._anneal(jobs)
            return
        effort = _HEATS_SHARE * self._budget / entrants
        start, field = self.best, []
        for _ in range(entrants // _AT_ONCE):
            pair = (Stretch(0, horizon, boldness=it) for it in (1, self._boldness()))
            field += self._anneal([(start, stretch, effort) for stretch in pair])
        finalists = sorted(field, key=annealer.promise)[: _AT_ONCE * (1 + entrants // 12)]
        effort = _FINAL_SHARE * self._budget / len(finalists)
        jobs = [(ruling, Stretch(0, horizon, cooled=0.45), effort) for ruling in finalists]
        self._anneal(jobs)

    def _anneal_stretches(self) -> None:
        annealer = self._annealer
        while self.best.rank > (0, 0):
            # Room is kept for a ruling on the two stretches together.
            left = (self._budget - self.spent - annealer.referee.most_replications) / _AT_ONCE
            if left < max(1.5 * annealer.ruling_effort, self._budget / 1000):
                return
            base, stretches = self.best, [self._stretch() for _ in range(_AT_ONCE)]
            sweep = np.mean([annealer.sweep_effort(base.plan, it) for it in stretches])
            effort = min(left, _SWEEPS_A_STRETCH * float(sweep) + annealer.ruling_effort)
            one, other = self._anneal([(base, stretch, effort) for stretch in stretches])
            if max(one.rank, other.rank) < base.rank:
                self._consider(_combined(base.plan, one.plan, other.plan))

    def _stretch(self) -> Stretch:
        """Anywhere; but while the limit is broken, around a period that breaks it."""
        rng, excess = self._rng, self.best.excess
        half = max(1, int(self._annealer.rules.stay * rng.uniform(1.5, 5)))
        middle = int(rng.choice(len(excess), p=None if self.best.passes else excess / excess.sum()))
        return Stretch(middle - half, middle + half, rng.uniform(0, 0.7), self._boldness())

    def _boldness(self) -> float:
        """No one setting suits every port, so some annealings are bolder than is usually best."""
        return float(_BOLDEST ** (self._rng.random() ** 2))

    def _anneal(self, jobs: Sequence[tuple[Ruling, Stretch, float]]) -> list[Ruling]:
        running = [
            self._threads.submit(self._annealer.anneal, *job, rng)
            for job, rng in zip(jobs, self._rng.spawn(len(jobs)), strict=True)
        ]
        rulings = []
        for job in running:
            ruling, spent = job.result()
            rulings.append(ruling)
            self._keep(ruling)
            self.spent += spent
            self._report(self.spent / self._budget)
        factor = 0.5 if any(ruling.passes for ruling in rulings) else 4
        self._annealer.urgency = min(max(1, factor * self._annealer.urgency), 1e9)
        return rulings

    def _rule(self, plan: Plan) -> Ruling:
        ruling = self._annealer.referee.rule(plan)
        self.spent += ruling.replications
        return ruling

    def _consider(self, plan: Plan) -> None:
        if not self._port.violations(plan):
            self._keep(self._rule(plan))

    def _keep(self, ruling: Ruling) -> None:
        """Between equals the newer is kept, so that the search drifts."""
        self.best = min(ruling, self.best, key=lambda it: it.rank)


def _combined(base: Plan, one: Plan, other: Plan) -> Plan:
    """Both sets of changes to `base`."""
    deep = (one.berth != base.berth) | (one.start != base.start)
    return Plan(
        np.where(deep, one.berth, other.berth),
        np.where(deep, one.start, other.start),
        np.where(one.arrival != base.arrival, one.arrival, other.arrival),
    )

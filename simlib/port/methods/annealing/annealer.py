"""One annealing of a stretch of the horizon, under a rising price on the queue."""

import math
import threading
from typing import NamedTuple

import numpy as np

from simlib.port.methods.annealing.feasibility import Referee, Ruling
from simlib.port.methods.annealing.sweep import STAYS_AHEAD, rules_of, sweep
from simlib.port.model import Plan, Port, as_vector
from simlib.port.simulation.queue import BLOCK, mean_queue
from simlib.port.simulation.scenarios import Deck, is_certain

SCENARIOS = 128
# From hot to cold, in units of what it costs to move a typical feeder a little.
_TEMPERATURES, _PRICES = (1.5, 0.13), (0.65, 28.0)
# Deep-sea vessels start far hotter, so that they can change their order while the feeders are
# cool enough to show what each order costs them.
_DEEP_SEA_HEAT, _DEEP_SEA_COOLED_AT = 0.3, 0.7
_SURCHARGE = 1.3  # for each of the last sweeps that finds a period over the limit
_MOST_TRIES, _FEWEST_SWEEPS = 8, 25


class Stretch(NamedTuple):
    """The periods whose vessels may move, and how far into the cooling, from 0 to 1, to begin.

    `boldness` raises the deep-sea vessels' first temperature, and the queue's first price.
    """

    first: int
    last: int
    cooled: float = 0.0
    boldness: float = 1.0


class Annealer:
    """Anneals on a few fixed scenarios, and corrects their error on many more.

    Attributes:
        urgency: Multiplies the final price, for a port where the usual one proves too low.
        stopping: Set it to end every annealing that is under way.
    """

    def __init__(self, port: Port, budget: float, rng: np.random.Generator) -> None:
        self.port, self.rules, self.deck = port, rules_of(port), Deck(port, rng)
        self.referee = Referee(port, self.deck, budget, rng)
        self.ruling_effort = 4 * self.referee.most_replications
        self.urgency = 1.0
        self.stopping = threading.Event()
        self._scenarios = 1 if is_certain(port.feeders) else SCENARIOS
        costs = next((c[c > 0] for c in (port.feeders.cost, port.deep_sea.cost) if c.any()), [1])
        self._unit, deep = float(np.mean(costs)), port.deep_sea
        # What it typically costs to make a deep-sea vessel wait for another.
        self._turn = float(deep.cost @ deep.handling) / max(1, len(deep.cost))
        self._last_price = max(self._unit * _PRICES[1], self._turn / 2)

    def sweep_effort(self, plan: Plan, stretch: Stretch, tries: float = _MOST_TRIES) -> float:
        """Roughly the replications that one sweep takes."""
        share = min(1, STAYS_AHEAD * self.rules.stay / self.port.horizon)
        return max(1, len(self._vessels(plan, stretch))) * tries * self._scenarios * share

    def promise(self, ruling: Ruling) -> float:
        """The cost, with a fair price on any excess: a plan just over the limit is soon mended."""
        return ruling.cost + self._last_price / 2 * float(ruling.excess.sum())

    def anneal(
        self, base: Ruling, stretch: Stretch, budget: float, rng: np.random.Generator
    ) -> tuple[Ruling, float]:
        """The best plan met, which may be `base`, and the replications spent."""
        port, plan, horizon = self.port, base.plan.copy(), self.port.horizon
        for_sweeps = budget - self.ruling_effort
        effort = self.sweep_effort(plan, stretch, tries=1)
        tries = min(_MOST_TRIES, for_sweeps / (_FEWEST_SWEEPS * effort))
        service = self.deck.deal(self._scenarios, rng)
        blocks = 0 if self._scenarios == 1 else min(8, int(tries * effort / 2 / BLOCK))
        wider = [self.deck.deal(BLOCK, rng) for _ in range(blocks)]
        until = min(horizon, stretch.last + 2 * STAYS_AHEAD * self.rules.stay)
        correcting = (blocks * BLOCK + self._scenarios) * until / horizon

        spent, promising = 0.0, {}
        bias, surcharge = None, np.ones(horizon)
        while (left := for_sweeps - spent - correcting) > 4 * self._scenarios:
            if self.stopping.is_set():
                break
            cooled = stretch.cooled + (1 - stretch.cooled) * spent / for_sweeps
            limit = np.full(horizon, port.queue_limit)
            if cooled > 0.5:
                queue = rough = mean_queue(port, plan, service, until)
                if wider:
                    queue = np.mean([mean_queue(port, plan, many, until) for many in wider], axis=0)
                spent += correcting
                if bias is None and cooled > 0.8:
                    bias = self.referee.cautious_queue(plan)[0] - queue
                if bias is not None:
                    queue = queue + bias
                    surcharge[queue > port.queue_limit] *= _SURCHARGE
                    surcharge = np.minimum(surcharge, 1e6)
                    if queue[:until].max() <= 1.005 * port.queue_limit:
                        promising[as_vector(plan)] = (
                            queue[:until].max(),
                            plan.copy(),
                        )
                limit -= queue - rough
            first_price = self._unit * _PRICES[0] * math.sqrt(stretch.boldness)
            price = _between(first_price, self._last_price * self.urgency, cooled)
            periods = sweep(
                self.rules,
                plan,
                self._in_time_order(plan, stretch, tries, rng),
                service,
                limit,
                price * surcharge,
                self._temperatures(cooled, stretch.boldness),
                left / self._scenarios * horizon,
                rng,
            )
            # A sweep with nothing to simulate still takes a step towards the end.
            spent += self._scenarios * max(1, periods / horizon)
        spent += 0 if bias is None else self.referee.most_replications
        promising.setdefault(as_vector(plan), (math.inf, plan))
        ranked = sorted(promising.values(), key=lambda it: (port.cost(it[1]), it[0]))
        return self._best_of([plan for _, plan in ranked], base, spent, budget)

    def _temperatures(self, cooled: float, boldness: float) -> tuple[float, float]:
        """For the deep-sea vessels, and for the feeders."""
        scale, hottest = self._unit * self.rules.stay / 5, _DEEP_SEA_HEAT * self._turn
        ratio = max(1, boldness * hottest / (scale * _TEMPERATURES[0]))
        feeders = scale * _between(*_TEMPERATURES, cooled)
        return feeders * _between(ratio, 1, min(1, cooled / _DEEP_SEA_COOLED_AT)), feeders

    def _best_of(
        self, plans: list[Plan], base: Ruling, spent: float, budget: float
    ) -> tuple[Ruling, float]:
        """The cheapest of `plans` to pass the referee, if it is no worse than `base`."""
        best = base
        for plan in plans:
            if best.passes and self.port.cost(plan) > best.cost:
                break
            ruling = self.referee.rule(plan)
            spent += ruling.replications
            best = min(ruling, best, key=lambda it: it.rank)
            if ruling.passes or spent + self.referee.most_replications > budget:
                break
        return best, spent

    def _vessels(self, plan: Plan, stretch: Stretch) -> np.ndarray:
        """Those in the stretch. Deep-sea vessels have more places to try, and are listed twice."""
        ends = plan.start + self.port.deep_sea.handling
        deep = np.flatnonzero((ends > stretch.first) & (plan.start < stretch.last))
        feeders = np.flatnonzero((plan.arrival >= stretch.first) & (plan.arrival < stretch.last))
        return np.concatenate([deep, deep, len(ends) + feeders])

    def _in_time_order(
        self, plan: Plan, stretch: Stretch, tries: float, rng: np.random.Generator
    ) -> np.ndarray:
        vessels = self._vessels(plan, stretch)
        vessels = np.repeat(vessels, (tries + rng.random(len(vessels))).astype(int))
        times = np.concatenate([plan.start, plan.arrival])[vessels]
        return np.asarray(vessels[np.argsort(times + self.rules.stay * rng.random(len(vessels)))])


def _between(start: float, end: float, share: float) -> float:
    return float(start * (end / start) ** share)

"""Whether a plan will meet the queue limit when it is evaluated on fresh replications."""

import math
from typing import NamedTuple

import numpy as np

from simlib.port.assessment import FRESH_REPLICATIONS
from simlib.port.model import Plan, Port
from simlib.port.simulation.queue import BLOCK, QueueTally
from simlib.port.simulation.scenarios import ScenarioPool, is_certain

_STANDARD_ERRORS = 2.75
_MAX_BLOCKS = 256


class FeasibilityResult(NamedTuple):
    """A checked plan. `excess` is how far each period's queue, plus a margin, is over the limit."""

    plan: Plan
    cost: float
    excess: np.ndarray
    replications: int

    @property
    def is_feasible(self) -> bool:
        return not self.excess.any()

    @property
    def rank(self) -> tuple[float, float]:
        """Smaller is better: the limit comes first, then the cost."""
        return float(self.excess.sum()), self.cost


class FeasibilityCheck:
    """Simulates every plan on the same large set of scenarios, which no annealing ever sees.

    Its safety margin allows for the error of that set, and for that of the final evaluation.
    """

    def __init__(
        self, port: Port, pool: ScenarioPool, budget: float, rng: np.random.Generator
    ) -> None:
        self._port, self._pool, self._seed = port, pool, int(rng.integers(2**63))
        self._block = 1 if is_certain(port.feeders) else BLOCK
        affordable = int(np.clip(budget / 100 // BLOCK, 1, _MAX_BLOCKS))
        self._blocks = 1 if self._block == 1 else affordable
        self.max_replications = self._block * self._blocks

    def check(self, plan: Plan) -> FeasibilityResult:
        queue, replications = self.queue_upper_bound(plan, give_up_above=self._port.queue_limit)
        excess = np.maximum(0, queue - self._port.queue_limit)
        return FeasibilityResult(plan, self._port.cost(plan), excess, replications)

    def queue_upper_bound(
        self, plan: Plan, give_up_above: float = math.inf
    ) -> tuple[np.ndarray, int]:
        """Each period's mean queue plus its margin, and the replications that it took."""
        rng = np.random.default_rng(self._seed)
        error_per_sd = math.sqrt(1 / self.max_replications + 1 / FRESH_REPLICATIONS)
        tally, done = QueueTally(self._port, plan), 0
        while True:
            more = min(max(4, done), self._blocks - done)
            tally.add(self._pool.draw(self._block, rng) for _ in range(more))
            done += more
            queue = tally.mean + _STANDARD_ERRORS * error_per_sd * tally.sd
            is_clearly_over = (queue - 3 * tally.sd / math.sqrt(tally.count) > give_up_above).any()
            if is_clearly_over or done == self._blocks:
                return queue, tally.count

"""Whether a plan will meet the limit when it is judged afresh."""

import math
from typing import NamedTuple

import numpy as np

from simlib.port.assessment import FRESH_REPLICATIONS
from simlib.port.model import Plan, Port
from simlib.port.simulation.queue import BLOCK, QueueTally
from simlib.port.simulation.scenarios import Deck, is_certain

_STANDARD_ERRORS = 2.75
_MOST_BLOCKS = 256


class Ruling(NamedTuple):
    """`excess` is by how much each period's queue, plus a margin for error, passes the limit."""

    plan: Plan
    cost: float
    excess: np.ndarray
    replications: int

    @property
    def passes(self) -> bool:
        return not self.excess.any()

    @property
    def rank(self) -> tuple[float, float]:
        """Smaller is better: the limit comes first, then the cost."""
        return float(self.excess.sum()), self.cost


class Referee:
    """Judges every plan on the same large set of scenarios, which no annealing ever sees.

    The margin allows for the error of that set, and for the error of a later, fresh judgement.
    """

    def __init__(self, port: Port, deck: Deck, budget: float, rng: np.random.Generator) -> None:
        self._port, self._deck, self._seed = port, deck, int(rng.integers(2**63))
        self._block = 1 if is_certain(port.feeders) else BLOCK
        self._blocks = (
            1 if self._block == 1 else int(np.clip(budget / 100 // BLOCK, 1, _MOST_BLOCKS))
        )
        self.most_replications = self._block * self._blocks

    def rule(self, plan: Plan) -> Ruling:
        queue, replications = self.cautious_queue(plan, give_up_above=self._port.queue_limit)
        excess = np.maximum(0, queue - self._port.queue_limit)
        return Ruling(plan, self._port.cost(plan), excess, replications)

    def cautious_queue(self, plan: Plan, give_up_above: float = math.inf) -> tuple[np.ndarray, int]:
        """Each period's mean queue plus its margin, and the replications that it took."""
        rng = np.random.default_rng(self._seed)
        allowed = _STANDARD_ERRORS * math.sqrt(1 / self.most_replications + 1 / FRESH_REPLICATIONS)
        tally, done = QueueTally(self._port, plan), 0
        while True:
            more = min(max(4, done), self._blocks - done)
            tally.add(self._deck.deal(self._block, rng) for _ in range(more))
            done += more
            queue = tally.mean + allowed * tally.sd
            hopeless = (queue - 3 * tally.sd / math.sqrt(tally.count) > give_up_above).any()
            if hopeless or done == self._blocks:
                return queue, tally.count

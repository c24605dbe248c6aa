"""Sizing four waiting rooms that feed one pool of servers."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from simlib.core import Problem, Recorded
from simlib.spaces import Integers


class Path(NamedTuple):
    """A sample path, with an entry in each array for each step.

    Every arrival clock is always running, so `busy`, the number of busy servers, fixes the set
    of active events. `event` is a class for an arrival, lost or not, and (classes + j) for a
    completion by the j-th busy server. The last step ends at the horizon, with event −1.
    """

    busy: np.ndarray
    holding: np.ndarray
    event: np.ndarray


@dataclass(frozen=True)
class SharedServers:
    """Poisson classes, each with its own waiting room, and identical exponential servers.

    A free server takes the job that has waited longest. A job that finds every server busy and
    its own room full is lost. An observation is the cost per unit time after the warm-up.
    """

    arrival_rates: tuple[float, ...] = (0.6, 0.8, 1.0, 1.2)
    loss_costs: tuple[float, ...] = (10.0, 10.0, 10.0, 10.0)
    servers: int = 3
    service_rate: float = 1.25
    place_cost: float = 0.1
    warm_up: float = 50.0
    horizon: float = 300.0

    def __call__(self, x: Sequence[int], rng: np.random.Generator) -> Recorded:
        from simlib.problems.buffer_events import simulate

        rates, times = np.array(self.arrival_rates), (self.warm_up, self.horizon)
        lost, *path = simulate(rng, np.array(x), rates, self.servers, self.service_rate, *times)
        return Recorded(self._cost(x, lost / (self.horizon - self.warm_up)), Path(*path))

    def replay(self, path: Path, x: Sequence[int]) -> tuple[float, bool] | None:
        """The observation at `x` by cut and paste, and whether nothing was cut."""
        from simlib.problems.buffer_events import cut_and_paste

        lost, clock, cuts = cut_and_paste(*path, np.array(x), self.servers, self.warm_up)
        if clock <= self.warm_up:
            return None
        return self._cost(x, lost / (clock - self.warm_up)), cuts == 0

    def true_mean(self, x: Sequence[int]) -> float:
        return self._cost(x, self.blocking(x) * self.arrival_rates)

    def blocking(self, x: Sequence[int]) -> np.ndarray:
        """The steady-state probability that an arrival of each class is lost.

        The Markov chain has a product form. With every server busy, a queue of n_i jobs of each
        class i has weight (Σ n_i)! Π load_i^n_i / n_i!. Sums over queues are convolutions.
        """
        loads = np.array(self.arrival_rates) / (self.servers * self.service_rate)
        factorials = np.array([math.factorial(n) for n in range(sum(x) + 1)], dtype=float)
        rooms = [
            load ** np.arange(size + 1) / factorials[: size + 1]
            for load, size in zip(loads, x, strict=True)
        ]

        def weight(full: int | None) -> float:
            """The total weight of all queue states, or of those with class `full`'s room full."""
            terms = [
                room * (np.arange(len(room)) == len(room) - 1) if i == full else room
                for i, room in enumerate(rooms)
            ]
            return float(reduce(np.convolve, terms) @ factorials)

        offered = loads.sum() * self.servers
        busy = [offered**count / math.factorial(count) for count in range(self.servers + 1)]
        total = sum(busy[:-1]) / busy[-1] + weight(None)
        return np.array([weight(i) / total for i in range(len(rooms))])

    def _cost(self, x: Sequence[int], loss_rates: np.ndarray) -> float:
        return float(loss_rates @ self.loss_costs) + self.place_cost * sum(x)


@cache
def shared_servers() -> Problem:
    """Choose the sizes, from 1 to 9, of four waiting rooms in front of three shared servers.

    Jobs arrive at rates 0.6, 0.8, 1 and 1.2, and each server works at rate 1.25. A lost job costs
    10, and a waiting place 0.1 per unit time. A replication is a discrete-event run of 300 time
    units, of which the first 50 are a warm-up. Its paths can be replayed for other sizes.

    Returns:
        A `Problem` with a `replay`, whose true means come from a Markov chain.

    Example:
        >>> import numpy as np
        >>> from simlib import problems
        >>> servers = problems.shared_servers()
        >>> observation = servers.simulate((4, 4, 4, 4), np.random.default_rng(1))
        >>> cost, similar = servers.replay(observation.path, (4, 4, 4, 4))
        >>> round(observation, 2), round(cost, 2), similar
        (2.16, 2.16, True)
    """
    system = SharedServers()
    return Problem(
        system,
        Integers([1] * 4, [9] * 4),
        name="shared servers",
        replay=system.replay,
        true_mean=system.true_mean,
        optimum=min(map(system.true_mean, itertools.product(range(1, 10), repeat=4))),
    )

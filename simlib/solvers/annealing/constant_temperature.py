"""The constant-temperature annealer of Alrefaei and Andradóttir (1999)."""

import itertools
from dataclasses import dataclass
from typing import Literal

from simlib.core import Requests, Search, checks
from simlib.solvers.annealing.neighbourhoods import NeighbourRule, check_rule
from simlib.solvers.annealing.walk import DiscreteSearch, Walk
from simlib.solvers.schedules import Replications, replications_at, slowly_growing


@dataclass(frozen=True, kw_only=True)
class ConstantTemperatureAnnealing(DiscreteSearch):
    """Annealing that never cools, and decides each move on fresh observations alone.

    The walk is a Markov chain that keeps moving; it is the estimator that converges. Both
    estimators need neighbourhoods that are symmetric and connect all the points.

    Args:
        temperature: In the units of the simulator's output: about the rise worth climbing.
        estimator: "most_visited", with visits divided by the number of neighbours, which needs
            `replications` to grow without bound; or "best_mean" over all observations.
        neighbourhood: "all", "line", "ring", "lattice", or a function from `x` to its neighbours.
        replications: Observations of each of the two points in iteration k: a number or a
            function of k. The default, ⌊2 ln(10 + k)⌋, is our choice.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.normal_systems([3.0, 1.0, 2.0, 4.0])  # system 2 is best
        >>> solver = simlib.ConstantTemperatureAnnealing(temperature=0.5)
        >>> simlib.solve(problem, solver, budget=1000, seed=1).x
        2

    References:
        Alrefaei and Andradóttir (1999). A simulated annealing algorithm with constant
        temperature for discrete stochastic optimization. Management Science 45(5). We know it
        through Alkhamis and Ahmed's account.
    """

    temperature: float = 1.0
    estimator: Literal["most_visited", "best_mean"] = "most_visited"
    neighbourhood: NeighbourRule = "all"
    replications: Replications = slowly_growing

    def __post_init__(self) -> None:
        self._validate("temperature", checks.positive)
        checks.one_of("estimator", self.estimator, ("most_visited", "best_mean"))
        check_rule(self.neighbourhood)
        replications_at(self.replications, 0)

    def search(self, search: Search) -> Requests:
        walk = Walk(search, self.neighbourhood, self.estimator, normalised=True)
        for k in itertools.count():
            candidate, n = walk.propose(), replications_at(self.replications, k)
            observations = yield from walk.simulate(candidate, n)
            if candidate is None:
                return
            here, there = observations
            walk.decide(candidate, (sum(there) - sum(here)) / n, self.temperature)

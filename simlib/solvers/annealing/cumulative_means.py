"""Simulated annealing on cumulative sample means."""

import itertools
from dataclasses import dataclass
from typing import Literal

from simlib.core import Requests, Search, checks
from simlib.solvers.annealing.cooling import Cooling, LogarithmicCooling, temperature_at
from simlib.solvers.annealing.neighbourhoods import NeighbourRule, check_rule
from simlib.solvers.annealing.walk import DiscreteSearch, Walk
from simlib.solvers.schedules import Replications, replications_at


@dataclass(frozen=True, kw_only=True)
class Annealing(DiscreteSearch):
    """Annealing that judges each point by the mean of all its observations so far.

    Iteration k simulates the current point and a random neighbour, and moves to the neighbour
    with probability exp(−max(0, rise) / T_k), where rise is the difference of their means.
    This is the annealer of an unsigned MATLAB study that builds on Alrefaei and Andradóttir
    (1999). Theirs differs, and is `ConstantTemperatureAnnealing`.

    Args:
        estimator: Recommend the point with the "best_mean", or the one "most_visited".
        cooling: A function from k = 0, 1, … to T_k, or a number for a constant temperature.
            T is in the units of the simulator's output. The default is 1 / ln(10 + k).
        neighbourhood: "all", "line", "ring", "lattice", or a function from `x` to its neighbours.
        replications: Observations of each of the two points in an iteration, or a function of k.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.normal_systems([3.0, 1.0, 2.0, 4.0])  # system 2 is best
        >>> solver = simlib.Annealing(cooling=simlib.GeometricCooling(start=2, rate=0.99))
        >>> simlib.solve(problem, solver, budget=500, seed=1).x
        2

    References:
        An unsigned MATLAB study, in Chinese, of annealing for simulation optimization.
    """

    estimator: Literal["best_mean", "most_visited"] = "best_mean"
    cooling: Cooling = LogarithmicCooling()  # noqa: RUF009 (it is frozen)
    neighbourhood: NeighbourRule = "all"
    replications: Replications = 1

    def __post_init__(self) -> None:
        checks.one_of("estimator", self.estimator, ("best_mean", "most_visited"))
        check_rule(self.neighbourhood)
        temperature_at(self.cooling, 0)
        replications_at(self.replications, 0)

    def search(self, search: Search) -> Requests:
        walk, tallies = Walk(search, self.neighbourhood, self.estimator), search.tallies
        for k in itertools.count():
            candidate = walk.propose()
            yield from walk.simulate(candidate, replications_at(self.replications, k))
            if candidate is None:
                return
            rise = tallies[candidate].mean - tallies[walk.current].mean
            walk.decide(candidate, rise, temperature_at(self.cooling, k))

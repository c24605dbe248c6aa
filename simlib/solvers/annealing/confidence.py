"""Annealing with a confidence interval, of Alkhamis and Ahmed (2004)."""

import itertools
import math
from dataclasses import dataclass
from typing import Literal

from simlib.core import Requests, Search, Tally, checks
from simlib.core.stats import t_quantile
from simlib.solvers.annealing.cooling import Cooling, temperature_at
from simlib.solvers.annealing.neighbourhoods import NeighbourRule, check_rule
from simlib.solvers.annealing.walk import DiscreteSearch, Walk
from simlib.solvers.schedules import Replications, replications_at, slowly_growing


@dataclass(frozen=True, kw_only=True)
class ConfidenceAnnealing(DiscreteSearch):
    """Annealing that counts only the part of a rise that is statistically significant.

    The rise in Metropolis's rule is the lower confidence limit of the difference in means, so
    uncertainty counts in the candidate's favour. Neighbourhoods must be symmetric and connect all
    the points. This is the paper's Algorithm 2.

    Args:
        temperature: A number, in the units of the simulator's output. A function of the
            iteration k gives the cooled variant of Alkhamis, Ahmed and Tuan (1999).
        confidence: The level of the one-sided limit; at 0.5 the limit is the plain difference.
        estimator: "most_visited", with visits divided by the number of neighbours; or "current",
            the walk's position, as in the cooled variant. That converges only if the standard
            error falls faster than the temperature, which the default `replications` does not do.
        neighbourhood: "all", "line", "ring", "lattice", or a function from `x` to its neighbours.
        replications: N_k, at least 2: a number or a function of k. Convergence needs it to grow
            without bound. The paper gives no formula; the default is ⌊2 ln(10 + k)⌋.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.normal_systems([3.0, 1.0, 2.0, 4.0])  # system 2 is best
        >>> solver = simlib.ConfidenceAnnealing(temperature=0.5, neighbourhood="ring")
        >>> simlib.solve(problem, solver, budget=2000, seed=1).x
        2

    References:
        Alkhamis and Ahmed (2004). Simulation-based optimization using simulated annealing with
        confidence interval. Proceedings of the Winter Simulation Conference.
    """

    temperature: Cooling = 1.0
    confidence: float = 0.95
    estimator: Literal["most_visited", "current"] = "most_visited"
    neighbourhood: NeighbourRule = "all"
    replications: Replications = slowly_growing

    def __post_init__(self) -> None:
        if not callable(self.temperature):
            self._validate("temperature", checks.positive)
        temperature_at(self.temperature, 0, "temperature")
        checks.between("confidence", checks.finite_number("confidence", self.confidence, 0.5), 0, 1)
        checks.one_of("estimator", self.estimator, ("most_visited", "current"))
        check_rule(self.neighbourhood)
        replications_at(self.replications, 0, least=2)

    def search(self, search: Search) -> Requests:
        walk = Walk(search, self.neighbourhood, self.estimator, normalised=True)  # step 1
        for k in itertools.count():
            candidate = walk.propose()  # step 2
            n = replications_at(self.replications, k, least=2)
            observations = yield from walk.simulate(candidate, n)  # step 3
            if candidate is None:
                return
            differences = Tally(there - here for here, there in zip(*observations, strict=True))
            half_width = t_quantile(self.confidence, n - 1) * math.sqrt(differences.variance / n)
            temperature = temperature_at(self.temperature, k, "temperature")
            walk.decide(candidate, differences.mean - half_width, temperature)  # steps 4 and 5

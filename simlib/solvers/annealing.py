"""Simulated annealing on cumulative sample means."""

import itertools
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from simlib.core import checks
from simlib.core.problem import Problem
from simlib.core.solver import Requests, Search, Simulate, Solver
from simlib.core.spaces import Reals
from simlib.solvers.cooling import Cooling, LogarithmicCooling, accepts, temperature_at
from simlib.solvers.leaderboard import Leaderboard
from simlib.solvers.neighbourhoods import Neighbourhood, NeighbourRule, check_rule
from simlib.solvers.schedules import Replications, replications_at


@dataclass(frozen=True, kw_only=True)
class Annealing(Solver):
    """Annealing that judges each point by the mean of all its observations so far.

    Iteration k simulates the current point and a random neighbour, and moves to the neighbour
    with probability exp(−max(0, rise) / T_k), where rise is the difference of their means.
    This is the annealer of an unsigned MATLAB study that builds on Alrefaei and Andradóttir
    (1999). Theirs differs: it keeps one temperature, and moves on fresh observations.

    Args:
        estimator: Recommend the point with the "best_mean", or the one "most_visited".
        cooling: A function from k = 0, 1, … to T_k, or a number for a constant temperature.
            T is in the units of the simulator's output. The default is 1 / ln(10 + k).
        neighbourhood: "all", "line", "ring", "lattice", or a function from `x` to its neighbours.
        replications: Observations of each of the two points in an iteration, or a function of k.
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

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        if isinstance(problem.space, Reals):
            return "must return to points that it has seen, so it needs Choices or Integers"
        return None

    def search(self, search: Search) -> Requests:
        tallies, rng = search.tallies, search.rng
        neighbourhood = Neighbourhood(search.space, self.neighbourhood)
        by_mean, by_visits = Leaderboard(), Leaderboard()
        judge = by_mean if self.estimator == "best_mean" else by_visits

        current = neighbourhood.check_start(search.start())
        search.columns["visits"] = visits = Counter([current])
        by_visits.post(current, -1)
        for k in itertools.count():
            candidate = neighbourhood.propose(current, rng)
            pair = [current] if candidate is None else [current, candidate]
            observations = yield Simulate(pair, replications_at(self.replications, k))
            for point, costs in zip(pair, observations, strict=True):
                tallies[point].extend(costs)
                by_mean.post(point, tallies[point].mean)
            if candidate is None:
                best = judge.leader()
                return search.recommend(best, tallies[best])

            temperature = temperature_at(self.cooling, k)
            rise = tallies[candidate].mean - tallies[current].mean
            moved = accepts(rise, temperature, rng)
            if moved:
                current = candidate
            visits[current] += 1
            by_visits.post(current, -visits[current])

            best = judge.leader()
            search.recommend(
                best,
                tallies[best],
                current=current,
                candidate=candidate,
                rise=rise,
                temperature=temperature,
                moved=moved,
            )

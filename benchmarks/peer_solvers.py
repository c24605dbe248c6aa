"""Other libraries' optimizers behind one interface.

A peer searches a box of reals. Its proposals reach the simulator through the same rounding and
repair that our default solver uses, so constraints cost it nothing extra.
"""

import warnings
from collections.abc import Callable, Iterator

import numpy as np

from simlib import Integers, Problem
from simlib.core import Point
from simlib.solvers.auto.domain import Domain


class Objective:
    """Costs with independent noise, counted."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.seed, self.calls = problem, seed, 0
        self.rng = np.random.default_rng([seed, 1])
        self.start = problem.space.start(self.rng)
        self.is_integer = isinstance(problem.space, Integers)
        margin = 0.499 * self.is_integer  # so that the end values are as likely as the others
        self.lower, self.upper = problem.space.lower - margin, problem.space.upper + margin
        self._domain = Domain(problem.space, self.start)

    def points(self, vectors: object) -> list[Point]:
        return self._domain.points(self._domain.coordinates(np.array(vectors, float)), self.start)

    def costs(self, vectors: object, times: int = 1) -> list[float]:
        problem, points = self.problem, self.points(vectors)
        self.calls += times * len(points)
        return [
            problem.sign * sum(problem.simulate(x, self.rng) for _ in range(times)) / times
            for x in points
        ]


# A peer yields a function that gives its recommendation, after each of its iterations.
Peer = Callable[[Objective], Iterator[Callable[[], object]]]


def _strategy(objective: Objective, **options: object) -> object:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma

    options |= {
        "bounds": [objective.lower, objective.upper],
        "CMA_stds": objective.upper - objective.lower,
        "integer_variables": list(range(len(objective.start))) if objective.is_integer else [],
        "seed": objective.seed + 1,
        "verbose": -9,
    }
    return cma.CMAEvolutionStrategy(np.array(objective.start, float), 0.3, options)


def cma_large(objective: Objective) -> Iterator[Callable[[], object]]:
    strategy = _strategy(objective, popsize=100)
    while True:
        vectors = strategy.ask()
        strategy.tell(vectors, objective.costs(vectors))
        yield lambda: strategy.result.xfavorite


def cma_noise_handler(objective: Objective) -> Iterator[Callable[[], object]]:
    strategy = _strategy(objective)
    from cma import NoiseHandler

    handler = NoiseHandler(len(objective.start), maxevals=[1, 1, 30], aggregate=np.mean)
    while True:
        vectors = strategy.ask()
        costs = objective.costs(vectors, int(handler.evaluations))
        strategy.tell(vectors, costs)
        strategy.sigma *= handler(vectors, costs, lambda x: objective.costs([x])[0], strategy.ask)
        yield lambda: strategy.result.xfavorite


def nevergrad_tbpsa(objective: Objective) -> Iterator[Callable[[], object]]:
    import nevergrad as ng

    box = ng.p.Array(init=np.array(objective.start, float))
    box.set_mutation(sigma=(objective.upper - objective.lower) / 6)
    box.set_bounds(objective.lower, objective.upper).random_state.seed(objective.seed)
    optimizer = ng.optimizers.TBPSA(box)
    while True:
        candidate = optimizer.ask()
        optimizer.tell(candidate, objective.costs([candidate.value])[0])
        yield lambda: optimizer.provide_recommendation().value


def optuna_tpe(objective: Objective) -> Iterator[Callable[[], object]]:
    """Ten replications a trial."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=objective.seed))
    space = objective.problem.space
    while True:
        trial = study.ask()
        suggest = trial.suggest_int if objective.is_integer else trial.suggest_float
        ranges = zip(space.lower.tolist(), space.upper.tolist(), strict=True)
        vector = [suggest(f"x{i}", *ends) for i, ends in enumerate(ranges)]
        study.tell(trial, objective.costs([vector], 10)[0])
        yield lambda: list(study.best_params.values())


PEERS: dict[str, Peer] = {
    "cma, population 100": cma_large,
    "cma, noise handler": cma_noise_handler,
    "nevergrad TBPSA": nevergrad_tbpsa,
    "Optuna TPE": optuna_tpe,
}


def gaps(peer: Peer, problem: Problem, marks: list[int], seed: int) -> list[float]:
    """The true gap at each mark. An iteration that crosses a mark counts, in the peer's favour."""
    objective, found = Objective(problem, seed), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for recommendation in peer(objective):
            while objective.calls >= marks[len(found)]:
                found.append(problem.gap(objective.points([recommendation()])[0]))
                if len(found) == len(marks):
                    return found
    raise AssertionError("a peer never stops")

"""The global stage of `ThreeStage`: a genetic algorithm, with a penalty that grows."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from simlib.port.model import Plan, as_vector

_MAX_PENALTY = 1e12


class Chromosome(NamedTuple):
    """A permutation of the vessels, its plan, and that plan's cost and excess over the limit."""

    genes: np.ndarray
    plan: Plan
    cost: float
    excess: float


def order_crossover(kept: np.ndarray, other: np.ndarray, first: int, last: int) -> np.ndarray:
    """`kept` from `first` to `last`, with the other genes around them in their order in `other`."""
    is_kept = np.zeros(len(kept), dtype=bool)
    is_kept[kept[first : last + 1]] = True
    rest = other[~is_kept[other]]
    return np.concatenate([rest[:first], kept[first : last + 1], rest[first:]])


def evolve(
    evaluate: Callable[[np.ndarray], Chromosome],
    vessels: int,
    size: int,
    mutation: float,
    penalty: float,
    growth: float,
    rng: np.random.Generator,
) -> Iterator[tuple[list[Chromosome], float]]:
    """Yield each generation's population, best first, and the penalty λ that ranked it."""
    population = [evaluate(rng.permutation(vessels)) for _ in range(size)]
    while True:
        population = _ranked(population, penalty)[:size]  # selection
        yield population, penalty
        if population[0].excess > 0:  # λ grows while the best plan breaks the queue limit
            penalty = min(_MAX_PENALTY, penalty * (1 + growth))
        children: list[np.ndarray] = []
        while len(children) < size:  # crossover of two random parents, between two random cuts
            one, other = (population[place].genes for place in rng.choice(size, 2, replace=False))
            cuts = sorted(rng.integers(vessels, size=2))
            children += [order_crossover(one, other, *cuts), order_crossover(other, one, *cuts)]
        for genes in children:
            if rng.random() < mutation:  # mutation, of children only: swap two genes
                places = rng.integers(vessels, size=2)
                genes[places] = genes[places[::-1]]
        population = population + [evaluate(genes) for genes in children[:size]]


def _ranked(population: list[Chromosome], penalty: float) -> list[Chromosome]:
    """Best first. We put repeats of a plan last, or else one plan soon fills the population."""
    firsts: dict[tuple[int, ...], Chromosome] = {}
    repeats = []
    for member in sorted(population, key=lambda it: it.cost + penalty * it.excess):
        if firsts.setdefault(as_vector(member.plan), member) is not member:
            repeats.append(member)
    return [*firsts.values(), *repeats]

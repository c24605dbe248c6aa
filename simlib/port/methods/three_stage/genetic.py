"""The global stage of `ThreeStage`: a genetic algorithm, with a penalty that grows."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from simlib.port.model import Plan, as_vector


class Chromosome(NamedTuple):
    """A permutation of the vessels, its plan, and that plan's cost and excess over the limit."""

    genes: np.ndarray
    plan: Plan
    cost: float
    excess: float


class Generation(NamedTuple):
    """The survivors, best first under the `penalty` λ."""

    population: list[Chromosome]
    penalty: float


def order_crossover(kept: np.ndarray, other: np.ndarray, first: int, last: int) -> np.ndarray:
    """`kept` from `first` to `last`, with the other genes around them in their order in `other`."""
    is_kept = np.zeros(len(kept), dtype=bool)
    is_kept[kept[first : last + 1]] = True
    rest = other[~is_kept[other]]
    return np.concatenate([rest[:first], kept[first : last + 1], rest[first:]])


def generations(
    evaluate: Callable[[np.ndarray], Chromosome],
    vessels: int,
    size: int,
    mutation: float,
    penalty: float,
    growth: float,
    rng: np.random.Generator,
) -> Iterator[Generation]:
    """Each generation judges `size` new permutations."""
    population = [evaluate(rng.permutation(vessels)) for _ in range(size)]
    while True:
        population = _survivors(population, penalty)[:size]
        yield Generation(population, penalty)
        if population[0].excess > 0:
            penalty = min(1e12, penalty * (1 + growth))
        children: list[np.ndarray] = []
        while len(children) < size:
            one, other = (population[place].genes for place in rng.choice(size, 2, replace=False))
            cuts = sorted(rng.integers(vessels, size=2))
            children += [order_crossover(one, other, *cuts), order_crossover(other, one, *cuts)]
        for genes in children:
            if rng.random() < mutation:
                places = rng.integers(vessels, size=2)
                genes[places] = genes[places[::-1]]
        population = population + [evaluate(genes) for genes in children[:size]]


def _survivors(population: list[Chromosome], penalty: float) -> list[Chromosome]:
    """Best first, but repeats of a plan last: else one plan soon fills the whole population."""
    firsts: dict[tuple[int, ...], Chromosome] = {}
    repeats = []
    for member in sorted(population, key=lambda it: it.cost + penalty * it.excess):
        if firsts.setdefault(as_vector(member.plan), member) is not member:
            repeats.append(member)
    return [*firsts.values(), *repeats]

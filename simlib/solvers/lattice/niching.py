"""ISC's global phase: a genetic algorithm that keeps several regions alive at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simlib.core import Point, Requests, Search, Solver
from simlib.solvers.pooling import simulate_and_pool
from simlib.spaces import Integers


@dataclass(frozen=True)
class NichingGA(Solver):
    """A niching genetic algorithm of our own design, whose niches are balls of `radius`.

    Each generation's details hold its `niches`: lists of points, the best first in each.
    """

    population: int
    replications: int
    radius: float

    def search(self, search: Search) -> Requests:
        space, rng, tallies = search.space, search.rng, search.tallies
        assert isinstance(space, Integers)
        batch = [search.start(), *(space.sample(rng) for _ in range(self.population - 1))]
        members: list[Point] = []
        while True:
            # Evaluate, rank, and group into niches.
            yield from simulate_and_pool(search, list(dict.fromkeys(batch)), self.replications)
            ranked = sorted(dict.fromkeys(members + batch), key=lambda p: tallies[p].mean)
            niches = _niches(ranked, space, self.radius)
            search.recommend(ranked[0], tallies[ranked[0]], niches=niches)
            # Select by fitness sharing on ranks: each is multiplied by its place in its niche.
            rank = {point: place for place, point in enumerate(ranked)}
            shared = {p: (rank[p] + 1) * (i + 1) for niche in niches for i, p in enumerate(niche)}
            members = sorted(ranked, key=shared.__getitem__)[: self.population]
            # Breed. The best niches' centres are simulated again, lest luck keep them on top.
            children = [self._child(members, space, rng) for _ in range(self.population)]
            batch = [niche[0] for niche in niches[: self.population // 4]] + children

    def _child(self, members: Sequence[Point], space: Integers, rng: np.random.Generator) -> Point:
        """A child by binary tournament, restricted mating, line crossover and one mutation."""
        parent = np.array(members[int(rng.integers(len(members), size=2).min())])  # best first
        # Mating with the nearest of a few keeps crossover from landing between the niches.
        possible_mates = np.array([members[i] for i in rng.integers(len(members), size=5).tolist()])
        mate = possible_mates[_distances(possible_mates, parent, space).argmin()]
        child = np.rint(parent + rng.random() * (mate - parent)).astype(np.int64)
        child = child if space.contains(child) else parent
        if len(space.axes):
            # Half the mutations go anywhere along an axis, and half a short way.
            axis = space.axes[rng.integers(len(space.axes))]
            chord = space.region(child).chord(child, axis)
            jump = chord[rng.integers(len(chord))]
            if rng.random() < 0.5:
                jump = int(np.sign(jump) * np.ceil(abs(jump) * self.radius * rng.random()))
            child = child + jump * axis if space.contains(child + jump * axis) else child
        return tuple(child.tolist())


def _niches(ranked: Sequence[Point], space: Integers, radius: float) -> list[list[Point]]:
    """Group the points: the best and all within `radius` of it, then likewise among the rest."""
    vectors, unassigned, niches = np.array(ranked), np.ones(len(ranked), dtype=bool), []
    while unassigned.any():
        in_niche = unassigned & (_distances(vectors, vectors[unassigned.argmax()], space) <= radius)
        niches.append([ranked[index] for index in np.flatnonzero(in_niche).tolist()])
        unassigned &= ~in_niche
    return niches


def _distances(vectors: np.ndarray, point: np.ndarray, space: Integers) -> np.ndarray:
    """Root-mean-square differences, each as a share of its variable's range."""
    shares = (vectors - point) / np.maximum(1, space.upper - space.lower)
    return np.asarray(np.sqrt((shares**2).mean(axis=1)))

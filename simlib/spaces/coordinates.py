"""Any space of vectors as a continuous search sees it, and the way back to feasible points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simlib.core import Point, Space
from simlib.spaces.box import Box
from simlib.spaces.choices import Choices
from simlib.spaces.integer_coordinates import IntegerCoordinates
from simlib.spaces.integers import Integers
from simlib.spaces.mixed import Mixed
from simlib.spaces.real_coordinates import RealCoordinates
from simlib.spaces.reals import Reals


class Coordinates:
    """Coordinates u for the numbers of a space, so that a search need know nothing of its kind.

    A bounded variable's range, or its logarithm's, is 1 wide. So is the range over which an
    unbounded one is first tried, which is set by its size at the start. Fixed variables have no
    coordinate, each equality removes one, and the start is at u = 0. Choices have no order, and so
    no coordinates: their positions are kept apart, as *picks*.

    Args:
        space: `Integers`, `Reals` or `Mixed`.
        start: A feasible point.
        aligned: If False, an equality among integers may turn the axes of the other integers too.
        scales: Values for the attribute of that name, if better ones than the start's are known.

    Attributes:
        size: The number of coordinates.
        lattice_step: For each coordinate, the gap between neighbouring integers; zero for a real.
        levels: The number of alternatives of each `Choices` part.
        scales: For each entry of a point that is an unbounded real on a linear scale, how far from
            the start it is first tried. Zero for the other entries.

    Example:
        >>> import simlib
        >>> rule = simlib.Choices(["a", "b"])
        >>> space = simlib.Mixed(rate=simlib.Reals(1, 100, log=True), rule=rule)
        >>> transform = Coordinates(space, (1.0, 0))
        >>> transform.coordinates([(10.0, 1)]).round(9), transform.picks([(10.0, 1)])
        (array([[0.5]]), array([[1]]))
        >>> transform.points(np.array([[-3.0]]), near=(10.0, 1))
        [(1.0, 1)]
    """

    def __init__(
        self, space: Space, start: Point, aligned: bool = True, scales: np.ndarray | None = None
    ) -> None:
        assert isinstance(space, Box | Mixed)
        self.space, self.start = space, start
        layout = space.layout if isinstance(space, Mixed) else [(space, slice(0, len(start)))]
        self._choices: list[Any] = [place for part, place in layout if isinstance(part, Choices)]
        self.levels = tuple(part.size for part, _ in layout if isinstance(part, Choices))
        # Each numeric part, with where it lies in a point and in u.
        self._parts: list[tuple[IntegerCoordinates | RealCoordinates, slice, slice]] = []
        self.size, self.scales = 0, np.zeros(len(start)) if scales is None else scales.copy()
        for part, place in layout:
            own: IntegerCoordinates | RealCoordinates
            if isinstance(part, Integers):
                own = IntegerCoordinates(part, start[place], aligned)
            elif isinstance(part, Reals):
                own = RealCoordinates(part, start[place], self.scales[place])
                self.scales[place] = own.scales
            else:
                continue
            self._parts.append((own, place, slice(self.size, self.size + own.size)))
            self.size += own.size
        self.lattice_step = np.concatenate([[], *(it.lattice_step for it, _, _ in self._parts)])

    def coordinates(self, points: Sequence[Point] | np.ndarray) -> np.ndarray:
        """A row of coordinates for each point."""
        vectors = self._array(points)
        blocks = [part.coordinates(vectors[:, place]) for part, place, _ in self._parts]
        return np.hstack([vectors[:, :0], *blocks])

    def picks(self, points: Sequence[Point]) -> np.ndarray:
        """A row for each point, with the position of each of its choices."""
        return self._array(points)[:, self._choices].astype(int)

    def embedded(
        self, points: Sequence[Point], among: Sequence[np.ndarray] | None = None
    ) -> np.ndarray:
        """The coordinates, then a column of 0s and 1s for each alternative, or each in `among`."""
        picks = zip(self.picks(points).T, among or map(np.arange, self.levels), strict=True)
        return np.hstack([self.coordinates(points), *(it[:, None] == own for it, own in picks)])

    def first_of_each_combination(self, points: Sequence[Point]) -> np.ndarray:
        """The places in `points`, in order, at which each combination of choices first occurs."""
        return np.sort(np.unique(self.picks(points), axis=0, return_index=True)[1])

    def points(self, u: np.ndarray, near: Point, picks: Any = None) -> list[Point]:
        """A feasible point close to each row of `u`.

        `near` is a feasible point, for the hard cases. `picks` has a row for each point, or one for
        all, and by default the choices are those of `near`.
        """
        if not len(u):
            return []
        blocks = [part.vectors(u[:, own], near[place]) for part, place, own in self._parts]
        picks = [near[place] for place in self._choices] if picks is None else picks
        return self._joined(blocks, np.broadcast_to(picks, (len(u), len(self.levels))))

    def spread(
        self, count: int, rng: np.random.Generator, among: Sequence[np.ndarray] | None = None
    ) -> list[Point]:
        """A space-filling design: a Latin hypercube, around the start where there are no bounds.

        Its points that break a linear constraint give way to random ones that do not. `among` may
        limit each choice to some of its positions.
        """
        if not count:
            return []
        blocks = [
            part.spread(latin_hypercube(count, place.stop - place.start, rng), rng)
            for part, place, _ in self._parts
        ]
        return self._joined(blocks, _balanced(among or self.levels, count, rng))

    def project(self, u: np.ndarray) -> np.ndarray:
        """Each row of `u`, moved to a nearby place that keeps the constraints, or very nearly."""
        return np.hstack([u[:, :0], *(part.project(u[:, own]) for part, _, own in self._parts)])

    def faces(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bounds and constraints as `rows @ u <= limits`; if curved, as they are near `at`."""
        from scipy.linalg import block_diag

        rows, limits = zip(*(part.faces(at[own]) for part, _, own in self._parts), strict=True)
        return block_diag(*rows), np.concatenate(limits)

    def _array(self, points: Sequence[Point] | np.ndarray) -> np.ndarray:
        return np.array(points, dtype=float).reshape(len(points), len(self.start))

    def _joined(self, blocks: list[np.ndarray], picks: np.ndarray) -> list[Point]:
        """Points from each numeric part's vectors, and the picks. Integers stay ints."""
        columns: list[Any] = [None] * len(self.start)
        for (_, place, _), block in zip(self._parts, blocks, strict=True):
            columns[place] = block.T.tolist()
        for place, column in zip(self._choices, picks.astype(int).T.tolist(), strict=True):
            columns[place] = column
        return list(zip(*columns, strict=True))


def latin_hypercube(count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Rows in the unit cube, with one in each of `count` equal slices of every axis."""
    slices = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return np.asarray((slices + rng.random(slices.shape)) / count)


def _balanced(levels: Sequence[Any], count: int, rng: np.random.Generator) -> np.ndarray:
    """Picks in which each alternative, and as far as can be each combination, is equally common."""
    picks = np.zeros((count, len(levels)), dtype=int)
    for column, level in enumerate(levels):
        # Dealing in turn to rows that are sorted by their earlier picks splits each group evenly.
        order = np.lexsort([rng.permutation(count), *picks[:, :column].T[::-1]])
        picks[order, column] = np.resize(rng.permutation(level), count)
    return picks

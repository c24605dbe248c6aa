"""A bounded convex set of integer points, and a random walk inside it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Point
from simlib.spaces import lattice


@dataclass(frozen=True, eq=False)
class Region:
    """The integer x with `lower <= x <= upper` and `A @ (x − centre) <= b`.

    `LCRS` passes one to its sampler in each iteration, and `Integers.region` makes one.

    Attributes:
        centre: A point of the region: in a search, the incumbent. Measuring from it keeps the
            arithmetic exact far from the origin.
        lower: The least value of each variable.
        upper: The greatest.
        A: A row for each half-space.
        b: The limit of each half-space.
        axes: A row for each direction in which a walk may move.

    Example:
        >>> import numpy as np
        >>> import simlib
        >>> region = simlib.Integers([0, 0], [5, 5], A=[[1, 1]], b=[6]).region((2, 2))
        >>> region.contains([(3, 3), (4, 3)]).tolist()
        [True, False]
        >>> region.chord(region.centre, np.array([1, 0]))
        range(-2, 3)
    """

    centre: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    A: np.ndarray
    b: np.ndarray
    axes: np.ndarray

    def contains(self, points: ArrayLike) -> np.ndarray:
        """Test whether points are inside.

        Args:
            points: One point, or a row for each of several.

        Returns:
            True or False for each.
        """
        x = np.asarray(points)
        in_box = ((self.lower <= x) & (x <= self.upper)).all(axis=-1)
        return np.asarray(in_box & ((x - self.centre) @ self.A.T <= self.b + 1e-9).all(axis=-1))

    def cut(self, A: np.ndarray, b: np.ndarray) -> "Region":
        """This region with further constraints A @ (x − centre) <= b. :meta private:"""
        rows, limits = np.vstack([self.A, A]), np.concatenate([self.b, b])
        return Region(self.centre, self.lower, self.upper, rows, limits, self.axes)

    @cached_property
    def faces(self) -> tuple[np.ndarray, np.ndarray]:
        """Constraints and bounds, as rows and limits measured from the centre. :meta private:"""
        eye = np.eye(len(self.centre))
        limits = np.concatenate([self.b, self.upper - self.centre, self.centre - self.lower])
        return np.vstack([self.A, eye, -eye]), limits

    @cached_property
    def tight_box(self) -> tuple[np.ndarray, np.ndarray]:
        """The smallest box around the region. :meta private:"""
        if not len(self.b):
            return self.lower, self.upper
        region = (self.A, self.b, self.lower - self.centre, self.upper - self.centre)
        directions = np.vstack([eye := np.eye(len(self.centre)), -eye])
        ends = [lattice.linear_minimum(direction, *region) - 1e-6 for direction in directions]
        low, high = np.split(np.ceil(ends), 2)
        return self.centre + low.astype(np.int64), self.centre - high.astype(np.int64)

    def chord(self, x: np.ndarray, direction: np.ndarray) -> range:
        """Find how far a line stays inside.

        Args:
            x: A point of the region.
            direction: A vector of whole numbers, not all zero.

        Returns:
            The range of whole numbers t for which x + t · direction is inside.
        """
        rows, limits = self.faces
        return _chord(rows @ direction, limits - rows @ (x - self.centre))

    def walk(self, count: int, steps: int, rng: np.random.Generator) -> list[Point]:
        """`count` points, `steps` jumps apart, of a coordinate hit-and-run walk from the centre.

        A jump is as likely as its reverse, so the walk tends to the uniform law on the points
        that it can reach.

        :meta private:
        """
        rows, limits = self.faces
        all_rates = self.axes.astype(float) @ rows.T
        if _no_step_is_feasible(all_rates, limits):
            return [tuple(self.centre.tolist())] * count
        x, slack, points = self.centre.copy(), limits.copy(), []
        for draws in rng.random((count, steps, 2)).tolist():
            for which, where in draws:
                axis = int(which * len(all_rates))
                chord = _chord(rates := all_rates[axis], slack)
                if jump := chord[int(where * len(chord))]:
                    x += jump * self.axes[axis]
                    slack -= jump * rates
            points.append(tuple(x.tolist()))
        return points


def _no_step_is_feasible(all_rates: np.ndarray, slack: np.ndarray) -> bool:
    """Whether one step along any axis, either way, would leave the region."""
    loose = slack + 1e-9
    return bool(((all_rates > loose).any(axis=1) & (-all_rates > loose).any(axis=1)).all())


def _chord(rates: np.ndarray, slack: np.ndarray) -> range:
    """The whole t with t · rates <= slack: the steps along a line that keep every constraint."""
    # The 1e-9 absorbs rounding: along a face, a rate and a slack of 0 can come out as 1e-17.
    inverse_steps = rates / (np.abs(slack) + 1e-9)
    back, forth = 1 / float(inverse_steps.min()), 1 / float(inverse_steps.max())
    return range(math.ceil(back * (1 + 1e-15)), math.floor(forth * (1 + 1e-15)) + 1)

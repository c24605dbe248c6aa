"""One local search: CMA-ES while ranks are informative, and then quadratic regression."""

import math
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from simlib.core import Point
from simlib.solvers.auto.local.evolution import Evolution
from simlib.solvers.auto.local.polish import Polish
from simlib.solvers.auto.local.site import Site, State

_SMALLEST_STEP = 10  # observations; fewer tell neither method anything
# Another descent's rows are of use within twice a draw's distance, as if there were five more
# variables. This is that distance squared: so much for each variable, and so much more.
_NEARBY_PER_VARIABLE, _NEARBY = 4, 20
_RIVALS, _RIVALS_OF_A_MODEL = 8, 2  # of the incumbent, that go on to the final selection
_ENDINGS = {
    "polishing": "was refined by regression, where noise hid the differences",
    "evolving": "had not settled, so a larger budget may do better",
    "finished": "came to rest",
}


class Descent:
    """Draws points from a normal distribution, and moves and reshapes that by their costs.

    It is "evolving" until a quadratic leaves little but noise unexplained, and then "polishing",
    unless the quadratic stops fitting. The arguments are those of `Evolution`.
    """

    def __init__(self, site: Site, population: int, is_patient: bool = False) -> None:
        self.site, self.evolution = site, Evolution(site, population, is_patient)
        self._polish = Polish(site)
        self.state: State = "evolving"

    def step(self, budget: int) -> Generator[Any, Any, bool]:
        """Take one batch of at most `budget` observations. Returns False if none was taken."""
        if self.state == "finished" or budget < _SMALLEST_STEP:
            return False
        if self.state == "evolving":
            self.state = yield from self.evolution.step(budget)
            self._polish = Polish(self.site)
        elif not (yield from self._polish.step(budget)):
            self.state, self.evolution.may_regress = "evolving", False
        if self.state == "polishing":
            self.state = self._polish.refit()
        return True

    @property
    def incumbent(self) -> Point:
        return self.site.incumbent

    @property
    def spent(self) -> int:
        return self.site.spent

    @property
    def ending(self) -> str:
        """What became of it, in words."""
        return _ENDINGS[self.state]

    @property
    def spread_of_incumbent(self) -> float:
        """A rough sd of one observation there, with any part that common numbers would cancel."""
        site = self.site
        assert site.evaluated is not None
        own = math.sqrt(site.evaluated[1].variance) if site.search.common_random_numbers else 0.0
        return max(site.archive.noise_sd(), own)

    def rivals(self) -> list[Point]:
        """Points that may be better than the incumbent, by the model or by their observations."""
        if self.state != "polishing":
            return self.site.archive.best_points(_RIVALS)
        modelled = self._polish.ranked(self.incumbent)[1 : 1 + _RIVALS_OF_A_MODEL]
        return modelled + self.site.archive.best_points(_RIVALS_OF_A_MODEL)

    def merge_nearby(self, others: Iterable["Descent"]) -> None:
        """Add to the archive what other descents, with the same choices, have observed nearby."""
        site, known = self.site, set(self.site.archive.points)
        reach = _NEARBY_PER_VARIABLE * site.domain.size + _NEARBY
        for other in others:
            own_picks, picks = site.domain.picks([self.incumbent, other.incumbent])
            if other is not self and (picks == own_picks).all():
                archive = other.site.archive
                is_new = np.array([point not in known for point in archive.points], dtype=bool)
                near = archive.rows(is_new & (site.squared_distances(archive) < reach))
                site.take_in(near)
                known.update(near.points)

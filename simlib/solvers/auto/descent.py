"""One search for a minimum: by ranks while they are informative, then by regression."""

import math
from collections.abc import Generator, Iterable
from typing import Any, Literal

import numpy as np

from simlib.core.errors import USABLE
from simlib.core.solver import LARGEST_BATCH, Search, Simulate
from simlib.core.stats import Tally
from simlib.solvers.auto import model
from simlib.solvers.auto.archive import Evidence
from simlib.solvers.auto.distribution import Cloud
from simlib.solvers.auto.domain import Domain
from simlib.spaces import Point

Steps = Generator[Simulate, Any, None]

_POLISHING_STEPS = 0.5  # the least sd on a lattice: a curvature needs three different values
_PATIENCE = 12


class Descent:
    """Draws points from a cloud, and moves and reshapes the cloud by what they show.

    *Evolving*, it uses only the points' ranks, and so copes with any shape and scale. Once a
    quadratic leaves little but noise unexplained, ranks have no more to tell, and it turns to
    *polishing*: it keeps the cloud as wide as a quadratic can describe, so that every observation
    in it helps to place the minimum.

    Attributes:
        guess: Its best guess at the minimum.
        tried: An earlier guess, and the observations of it.
        sampled: The points of the latest batch.
        spent: Observations so far.
    """

    def __init__(
        self,
        search: Search,
        domain: Domain,
        centre: np.ndarray,
        sd: float,
        population: int,
        seen: Evidence,
    ) -> None:
        self._search, self._domain, self._population = search, domain, population
        self._cloud = Cloud(domain, centre, sd)
        self._cloud.reshape(self._cloud.covariance, _POLISHING_STEPS)
        [start] = domain.points(centre[None], domain.anchor)
        self._full = domain.size <= model.MOST_FULL
        self._full &= search.remaining >= 5 * model.terms(domain.size, full=True)
        self._terms = model.terms(domain.size, self._full)
        # A large model is dear to fit, so more observations pass between its fits.
        self._between_fits = int(self._terms * max(1, self._terms / 180 * self._full))
        self._most_rows = max(1500, 4 * self._terms)
        # On a lattice, about two coordinates of each point should differ from the mean's.
        self._evolving_steps = max(0.23, 0.45 - 0.05 * math.log(domain.size))
        self._quadratic: model.Quadratic | None = None
        self._leap: tuple[np.ndarray, model.Quadratic] | None = None
        self._unfitted, self._idle, self._record, self._polished = len(seen.u), 0, math.inf, 0
        self._may_polish = True
        self.state: Literal["evolving", "polishing", "finished"] = "evolving"
        self.evidence, self.guess, self.spent = seen, start, 0
        self.sampled: list[Point] = []
        self.tried: tuple[Point, Tally] | None = None

    @property
    def trusts_model(self) -> bool:
        return self.state == "polishing" and self._quadratic is not None

    def step(self, allowance: int) -> Generator[Simulate, Any, bool]:
        """One batch, of at most `allowance` observations. False if there was none to take."""
        if self.state == "finished" or allowance < 10:
            return False
        yield from self._evolve(allowance) if self.state == "evolving" else self._polish(allowance)
        return True

    def rivals(self, count: int) -> list[Point]:
        """Points that may be better than the guess: by the model, and by their observations."""
        modelled = self._by_model(self.guess)[1 : 1 + count] if self.trusts_model else []
        return modelled + self.evidence.leaders(count)

    def borrow(self, others: Iterable["Descent"]) -> None:
        """Take over what other descents have observed nearby."""
        known = set(self.evidence.points)
        for evidence in (other.evidence for other in others if other is not self):
            distances = (self._cloud.whitened(evidence.u) ** 2).sum(axis=1)
            is_new = np.array([point not in known for point in evidence.points], dtype=bool)
            near = evidence.rows(is_new & (distances < 4 * self._domain.size + 20))
            self.evidence = near.then(self.evidence, self._most_rows)
            known.update(near.points)

    def _observe(self, u: np.ndarray, times: list[int]) -> Generator[Simulate, Any, Evidence]:
        """The guess comes last, with the last of `times`."""
        points = [*self._domain.points(u, self.guess), self.guess]
        costs = yield Simulate(points, times)
        self.spent, self.sampled = self.spent + sum(times), points
        if self.tried is None or self.tried[0] != self.guess:
            self.tried = (self.guess, Tally())
        self.tried[1].extend(costs[-1])
        batch = Evidence.of(points, self._domain.coordinates(points), costs)
        self.evidence = self.evidence.then(batch, self._most_rows)
        return batch

    def _evolve(self, allowance: int) -> Steps:
        cloud, size = self._cloud, self._domain.size
        count = min(self._population, int((allowance - 2) / 1.15))
        z = self._search.rng.standard_normal((count, size))
        u = cloud.mean + z @ cloud.root
        if self._leap is not None:
            u[-1], z[-1] = self._leap[0], cloud.whitened(self._leap[0])
            z[-1] *= min(1, (math.sqrt(size) + 1) / (np.linalg.norm(z[-1]) + 1e-300))
        repeated = min(4, count // 7)  # to measure the noise
        batch = yield from self._observe(u, [2] * repeated + [1] * (count - repeated) + [2])
        means = batch.means[:-1]
        # Ties go to the point that needed less repair; among failures, to the one nearer a success.
        anchors = np.where(means[:, None] > USABLE, u[means.argmin()], batch.u[:-1])
        order = np.lexsort((((u - anchors) ** 2).sum(axis=1), means))

        if (refuge := self._refuge(batch)) is not None:
            cloud.mean, self._unfitted = refuge, -count
            cloud.reshape(cloud.covariance / 5, self._evolving_steps)
        elif self._leap is not None and order[0] == count - 1:
            self._take_leap(*self._leap)
        else:
            cloud.evolve(z[order], self._evolving_steps)
        self._leap, self._unfitted = None, self._unfitted + count
        [self.guess] = self._domain.points(cloud.mean[None], self.guess)

        level = float(batch.means.min() + np.median(batch.means))
        self._idle, self._record = (
            (self._idle + 1) * (level >= self._record),
            min(level, self._record),
        )
        stuck = self._idle > _PATIENCE * (1 if cloud.at_lattice else 3) + 10 * size / count
        if cloud.longest < 1e-11 or (stuck and not self.evidence.noise_sd()):
            self.state = "finished"
        elif self._unfitted >= self._between_fits / 2:
            self._consult_model(count)
        if stuck and self.state == "evolving":
            self.state = "finished" if cloud.at_lattice else "evolving"
            self._population, self._idle = min(2 * self._population, 2000), 0

    def _refuge(self, batch: Evidence) -> np.ndarray | None:
        """A far better place seen before, if a generation shows only a plateau or failures."""
        seen, sd, least = self.evidence, self.evidence.noise_sd(), batch.means.min()
        if np.median(batch.means) - least > 3.5 * sd or not len(seen.u):
            return None
        scatter = max(sd, float(batch.means.std())) if least < USABLE else 0
        best = np.where(
            seen.counts > 1, seen.means + np.abs(np.nan_to_num(seen.noise)), np.inf
        ).argmin()
        is_sure = (
            seen.counts[best] > 1 and seen.means[best] + abs(seen.noise[best]) < least - 3 * scatter
        )
        if not is_sure and (least > USABLE or not sd):
            best = seen.means.argmin()
            is_sure = seen.means[best] < least
        return seen.u[best] if is_sure else None

    def _consult_model(self, count: int) -> None:
        recent = self.evidence.rows(slice(-max(int(1.6 * self._terms) + 10, 2 * count, 30), None))
        if len(recent.u) < 1.3 * self._terms + 5:
            return
        cloud, self._unfitted = self._cloud, 0
        quadratic = model.fit(recent, cloud, self._full, careful=False)
        if quadratic.scatter < 1.5 * self.evidence.noise_sd() and self._may_polish:
            self.state, self._polished = "polishing", 0
            self._refit()
        elif quadratic.explained > 0.5:
            radius = (3 if quadratic.explained > 0.99 else 1) * (1 + math.sqrt(self._domain.size))
            self._leap = (quadratic.minimum(cloud, self._domain, radius), quadratic)

    def _take_leap(self, target: np.ndarray, quadratic: model.Quadratic) -> None:
        """The model's minimum beat a whole generation, so its word on the shape is taken too."""
        cloud = self._cloud
        short = np.linalg.norm(cloud.whitened(target)) < 1 + math.sqrt(self._domain.size)
        relative = quadratic.curvatures / np.exp(np.log(quadratic.curvatures).mean())
        factors = np.clip(relative ** (-0.35 * quadratic.explained**4), 0.3, 3)
        cloud.mean = self._domain.inside(target[None])[0]
        narrowing = 1 - 0.4 * quadratic.explained**4 if short else 1
        cloud.stretch(quadratic.axes, narrowing * factors, self._evolving_steps)
        cloud.forget_paths()

    def _polish(self, allowance: int) -> Steps:
        """Batches grow, so that the cloud settles early and is refitted only now and then."""
        wanted = max(20, self._between_fits, self._polished // 5)
        total = allowance if allowance < 1.5 * wanted else wanted
        count = min(total // 2, max(100, self._terms))
        times = min(total // count // 2 * 2, LARGEST_BATCH)
        count = min(total // times, 2 * count)
        z = self._search.rng.standard_normal((count // 2, self._domain.size))
        # Opposite pairs cancel whatever is symmetric about the mean, modelled or not.
        u = self._cloud.mean + np.vstack([z, -z])[: count - 1] @ self._cloud.root
        batch = yield from self._observe(u, [times] * count)
        self._polished += times * count
        failed = batch.means > USABLE
        if failed[-1] or failed.mean() > 0.2:  # the model knows nothing of where points fail
            self.state, self._may_polish = "evolving", False
        else:
            self._refit()

    def _refit(self) -> None:
        cloud, size = self._cloud, self._domain.size
        distances = (cloud.whitened(self.evidence.u) ** 2).sum(axis=1)
        enough = np.sort(distances)[: int(1.5 * self._terms) + 10][-1]
        near = self.evidence.rows(distances <= max(enough, size + 3 * math.sqrt(2 * size)))
        fitted = model.fit(near, cloud, self._full, careful=True)
        wrong = fitted.misfit_score > 2.2 and fitted.misfit > 0.25
        fits = fitted.lopsidedness < 1.3 and fitted.misfit_score < 1.5 and fitted.flatness < 0.5
        radius = (0.7 + 0.7 * math.sqrt(size)) * (3 if fits and fitted.explained > 0.95 else 1)
        target = fitted.minimum(cloud, self._domain, radius)
        travels = np.linalg.norm(cloud.whitened(target)) > 0.6 * radius
        sees_no_valley = fitted.curvatures[-1] < 1.5 * fitted.curvature_error
        if wrong or fitted.lopsidedness > 2.5 or fitted.flatness > 1:
            scale = 0.75
        else:
            scale = 1 if not fits else 1.7 if travels or sees_no_valley else 1.2
        self._quadratic, self._fitted_in = fitted, (cloud.mean, cloud.inverse)
        cloud.mean = self._domain.inside(target[None])[0]
        # Flat directions widen, until the cost rises alike in all.
        widening = np.minimum((fitted.curvatures[-1] / fitted.curvatures) ** 0.2, 1.3)
        cloud.stretch(
            fitted.axes, scale * (widening if scale >= 1 else np.sqrt(widening)), _POLISHING_STEPS
        )
        [self.guess] = self._domain.points(target[None], self.guess)
        for _ in range(4 * size):
            if (best := self._by_model(self.guess)[0]) == self.guess:
                break
            self.guess = best
        if wrong and fitted.misfit > 0.7 and self._polished:
            self.state = "finished" if cloud.at_lattice else "evolving"
            cloud.forget_paths()

    def _by_model(self, point: Point) -> list[Point]:
        """`point` and its neighbours on the lattice, if there is one, best first."""
        lattice = self._domain.lattice
        if lattice is None or self._quadratic is None:
            return [point]
        points = [point, *lattice.steps_from(point, self._domain.moves)]
        mean, inverse = self._fitted_in
        z = (self._domain.coordinates(points) - mean) @ inverse
        # The model is not believed far from its evidence.
        reach = np.maximum((z[0] ** 2).sum(), 4 + 2 * self._domain.size)
        values = np.where((z**2).sum(axis=1) <= reach, self._quadratic.at(z), np.inf)
        return [points[place] for place in np.argsort(values, kind="stable")[:10]]

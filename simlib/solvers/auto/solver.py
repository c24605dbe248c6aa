"""What `solve` runs when it is given no solver."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simlib.core.errors import USABLE
from simlib.core.problem import Problem
from simlib.core.solver import LARGEST_BATCH, Requests, Search, Simulate, Solver
from simlib.core.space import MOST_VARIABLES
from simlib.solvers.auto import exploration, model
from simlib.solvers.auto.archive import Evidence
from simlib.solvers.auto.descent import Descent, Steps
from simlib.solvers.auto.distribution import Cloud
from simlib.solvers.auto.domain import Domain
from simlib.solvers.auto.halving import observe_evenly, play_off
from simlib.solvers.selection.ocba import OCBA
from simlib.spaces import Box, Integers, Point

_MOST_RESTARTS = 6


@dataclass(frozen=True)
class Auto(Solver):
    """The default solver. It has no settings, and needs no knowledge of the noise or the scale.

    Among alternatives it runs `OCBA`, or sequential halving if they are many for the budget. Over
    vectors it surveys the space, descends into each promising valley, refines the best descent by
    regression, and ends with a selection. It promises nothing about the optimum.
    """

    needs_one_thread: ClassVar[bool] = True
    caveat: ClassVar[str] = "none: a better x may exist. Only a fresh estimate of x can be trusted"

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        if isinstance(problem.space, Box) and len(problem.space.lower) > MOST_VARIABLES:
            return f"takes at most {MOST_VARIABLES:,} variables"
        return None

    def search(self, search: Search) -> Requests:
        space, size = search.space, search.space.size
        is_short_list = size is not None and size <= max(1, min(12, search.remaining / 4))
        if not isinstance(space, Box) or is_short_list:
            yield from _select(search)
        else:
            yield from _Campaign(search, space).run()


def _select(search: Search) -> Requests:
    points, budget = search.space.points(), int(search.remaining)
    if len(points) <= min(budget / 20, 500):
        search.notes.append(f"shared the budget among all {len(points):,} alternatives by OCBA")
        # A fifth of the budget goes evenly, so that a bad start starves nobody.
        n0 = min(budget // (5 * len(points)), LARGEST_BATCH)
        increment = max(20, min(len(points), budget // 20), budget // 200)
        yield from OCBA(n0=n0, increment=increment).search(search)
        return
    count = len(points) if len(points) <= budget else budget // 3 + 1
    search.notes.append(f"tried {count:,} of {len(points):,} alternatives, halving the field")
    entrants = search.rng.permutation(len(points))[:count].tolist()
    first = [] if search.x0 is None else [search.x0]
    yield from play_off(search, first + [points[place] for place in entrants])


class _Campaign:
    """Shares the budget among the stages of a search over vectors."""

    def __init__(self, search: Search, space: Box) -> None:
        self._search, self._budget = search, int(search.remaining)
        self._start = search.start()
        self._domain = Domain(space, self._start)
        self._for_selection = self._budget * (8 if isinstance(space, Integers) else 4) // 100 + 4

    @property
    def _left(self) -> int:
        return int(self._search.remaining) - self._for_selection

    def run(self) -> Requests:
        search, domain, size = self._search, self._domain, self._domain.size
        if not size:
            return (yield from play_off(search, [self._start]))
        share = 0.22 if size <= 3 else 0.06
        count = max(min(int(share * self._budget), 2000), min(self._budget // 2, 12), 2)
        seen = yield from exploration.survey(search, domain, self._start, count)
        worked = seen.rows(slice(0)).then(seen, count)
        unexplained = self._unexplained(worked)
        for_valleys = 0.55 * self._left * unexplained * min(1, 3 / size) ** 2
        most = int(min(max(4, for_valleys / (20 * size)), 24, self._left / 40))
        leaders = (
            (yield from exploration.valleys(search, domain, seen, most)) if unexplained else []
        )
        rugged = len(leaders) > 1
        search.notes.append(
            f"surveyed {count:,} points, and saw {'several valleys' if rugged else 'one valley'}"
        )

        near = leaders[: int(for_valleys / (20 * size))] if rugged else []
        descents = yield from self._from_afar(worked, rugged, for_valleys * bool(near), unexplained)
        descents += self._from_nearby(
            near, spacing=count ** (-1 / size), nothing=seen.rows(slice(0))
        )
        winner = yield from self._race(descents, max(for_valleys * bool(near), 0.2 * self._left))
        winner.borrow(descents)
        yield from self._advance(winner, self._left, leads=True)
        search.notes.append(self._story(winner, len(descents)))

        rivals = winner.rivals(2 if winner.trusts_model else 8)
        rivals += [it.guess for it in descents] + worked.leaders(1)
        field = list(dict.fromkeys([winner.guess, *rivals]))[: max(2, int(search.remaining) // 6)]
        search.notes.append(f"chose among the {len(field)} best points on new observations")
        yield from play_off(search, field, winner.guess if winner.trusts_model else None)
        if search.recommendation is not None and search.recommendation[0] != winner.guess:
            search.notes[-1] += ", and one of them beat that descent's own"

    def _unexplained(self, seen: Evidence) -> float:
        """The share of the survey's variation that no quadratic explains; 0 if it is just noise."""
        size = self._domain.size
        full = size <= model.MOST_FULL and len(seen.u) >= 2 * model.terms(size, full=True)
        if len(seen.u) < 2 * model.terms(size, full):
            return 1.0
        cloud = Cloud(self._domain, seen.u.mean(axis=0), 0.3)
        fitted = model.fit(seen, cloud, full, careful=False)
        is_exact = fitted.explained > 0.9 and fitted.scatter < 1.5 * seen.noise_sd()
        return 0.0 if is_exact else float(np.clip(1 - fitted.explained, 1e-3, 1))

    def _from_afar(
        self, seen: Evidence, rugged: bool, kept_back: float, unexplained: float
    ) -> Generator[Simulate, Any, list[Descent]]:
        """Descents that begin as wide as the space. A large population overlooks small valleys."""
        search, domain, size = self._search, self._domain, self._domain.size
        allowance = self._left - int(kept_back)
        population = allowance // ((25 + 6 * size) * (1 if rugged else 3))
        population = int(np.clip(population, 10 + 3 * math.log(size), 150 if rugged else 60))
        best = seen.u[np.argsort(seen.means)[: max(1, min(len(seen.u) // 8, population // 2))]]
        start = best.mean(axis=0) if len(best) else np.zeros(size)
        descents: list[Descent] = []
        for_restarts = allowance * (0.75 if rugged else 0.2) * bool(unexplained)
        while True:
            descent = Descent(search, domain, start, 0.25, population, seen)
            leads = not descents
            yield from self._advance(descent, allowance, leads, until_polishing=True)
            descents.append(descent)
            descending = descent.spent
            if leads:  # so that a run that is stopped during the restarts has a fair answer
                yield from self._advance(
                    descent, min(allowance - descending, self._budget // 16), leads
                )
            allowance, for_restarts = allowance - descent.spent, for_restarts - descent.spent
            if for_restarts < 1.5 * descending + 10 or len(descents) > _MOST_RESTARTS:
                return descents
            start = seen.u[int(search.rng.integers(len(seen.u)))] if len(seen.u) else start
            population, allowance = int(1.5 * population), min(allowance, int(for_restarts))

    def _from_nearby(self, starts: list[Point], spacing: float, nothing: Evidence) -> list[Descent]:
        """A descent for each valley, narrow enough to stay in it."""
        search, domain, descents = self._search, self._domain, []
        places: Any = domain.coordinates(starts) if starts else []
        for start in places:
            apart = np.linalg.norm(places - start, axis=1)
            sd = max(0.4 * spacing, 0.15 * apart[apart > 0].min(initial=0.3))
            descents.append(Descent(search, domain, start, sd, 6 + 2 * domain.size, nothing))
        return descents

    def _race(self, field: list[Descent], allowance: float) -> Generator[Simulate, Any, Descent]:
        """Each round, every descent goes on for a while, and those with the worse guesses stop."""
        search, allowance = self._search, min(allowance, self._left)
        rounds = math.ceil(math.log2(len(field)))
        for _ in range(rounds):
            for descent in field:
                yield from self._advance(descent, int(0.65 * allowance / rounds / len(field)))
            guesses = list(dict.fromkeys(it.guess for it in field))
            yield from observe_evenly(search, guesses, max(len(guesses), 0.35 * allowance / rounds))
            if not all(search.tallies[guess].count for guess in guesses):
                break
            ranked = self._distinct(sorted(field, key=lambda it: search.tallies[it.guess].mean))
            field = ranked[: (len(field) + 1) // 2]
            search.recommend(field[0].guess, search.tallies[field[0].guess], phase="race")
            if len(field) == 1:
                break
        return field[0]

    def _distinct(self, ranked: list[Descent]) -> list[Descent]:
        """Without those that have come to the same place as a better one."""
        u = self._domain.coordinates([it.guess for it in ranked])
        return [
            descent
            for place, descent in enumerate(ranked)
            if not (np.abs(u[:place] - u[place]).max(axis=1) < 0.03).any()
        ]

    def _advance(
        self, descent: Descent, allowance: int, leads: bool = False, until_polishing: bool = False
    ) -> Steps:
        end = descent.spent + min(allowance, self._left)
        while not (until_polishing and descent.state == "polishing"):
            phase = descent.state
            if not (yield from descent.step(end - descent.spent)):
                return
            search = self._search
            assert descent.tried is not None and search.recommendation is not None
            point, tally = search.recommendation[:2]
            doubt = 3 * descent.evidence.noise_sd()
            if leads and descent.tried[1].mean < min(USABLE, tally.mean + doubt):
                point, tally = descent.tried
            search.recommend(point, tally, phase=phase, sampled=descent.sampled)

    @staticmethod
    def _story(winner: Descent, count: int) -> str:
        ending = {
            "polishing": "was refined by regression, where noise hid the differences",
            "evolving": "was still improving, so a larger budget may do better",
            "finished": "came to rest",
        }[winner.state]
        return f"the best of {count} descents {ending}" if count > 1 else f"one descent {ending}"

"""How the default shares its budget among the stages of a search over vectors."""

import math

from simlib.core import Point, Requests, Search
from simlib.solvers.auto import starts
from simlib.solvers.auto.domain import Domain
from simlib.solvers.auto.exploration import explore, survey_size
from simlib.solvers.auto.halving import sequential_halving
from simlib.solvers.auto.local.descent import Descent
from simlib.solvers.auto.local.kriging_search import MOST_VARIABLES, search_by_kriging
from simlib.solvers.auto.race import SHARE_FOR_A_FIRST_ANSWER, advance, race
from simlib.solvers.auto.scales import rescaled
from simlib.solvers.auto.screening import Screening
from simlib.solvers.pooling import most_promising
from simlib.spaces import Box, Mixed, Reals

_SHARE_FOR_SCALES = 1 / 3  # at most, where there are unbounded reals
_LEAST_FOR_EXPLORING = 220  # observations. With fewer, a second valley could not be descended

_SHARE_FOR_SCREENING, _SHARE_FOR_RACING_CHOICES, _MOST_RACED = 0.4, 0.6, 32
_SHARE_FOR_SCREENING_ALONE = 0.8  # where there are only choices, the selection gets the rest
# A descent with fewer observations than this adds little to what the screening has found.
_FOR_A_COMBINATION, _FOR_A_COMBINATION_PER_VARIABLE = 30, 16

# On a lattice the best point's neighbours may be nearly as good, and only a selection can tell.
_SELECTION_SHARE_FOR_REALS, _SELECTION_SHARE, _LEAST_FOR_SELECTION = 0.04, 0.08, 5
# The finalists are few enough to have so many observations each; but a handful are always tried.
_OBSERVATIONS_PER_FINALIST, _HANDFUL = 7, 3
_ALLOWANCE_FOR_LUCK = 1.5  # standard errors, added to a mean before the best point seen is named
_SMALL_EXTENSION = 0.5  # of the earlier observations. Their answer is then the one to beat


class VectorSearch:
    """Five stages, always in this order. A small budget reaches only the first and the last.

    1. Kriging finds a valley, and learns its shape.
    2. A survey looks for other valleys, and CMA-ES descends from the whole space and in each.
    3. Those descents race with the one that goes on from the kriging.
    4. Regression refines the winner.
    5. A selection chooses among the best points, on new observations.

    Where there are choices, a screening of their combinations takes the place of stages 1 and 2.
    """

    def __init__(self, search: Search, space: Box | Mixed) -> None:
        search.renews_random_numbers = True
        self._search, self._budget = search, int(search.remaining)
        self._earlier_count = sum(tally.count for tally in search.earlier.values())
        self._domain = Domain(space, search.start())
        share = _SELECTION_SHARE_FOR_REALS if isinstance(space, Reals) else _SELECTION_SHARE
        self._for_selection = int(share * self._budget) + _LEAST_FOR_SELECTION
        self._finalists: list[Point] = []  # each stage puts its own ahead of those so far
        self._is_refined = False  # whether regression gave the first of them

    def run(self) -> Requests:
        if self._domain.scales.any():
            budget = int(_SHARE_FOR_SCALES * self._left)
            self._domain = yield from rescaled(self._search, self._domain, budget)
        if max(self._domain.levels, default=1) > 1:
            yield from self._search_with_choices()
        elif self._domain.size:
            yield from self._search_numbers()
        yield from self._select()

    @property
    def _left(self) -> int:
        return int(self._search.remaining) - self._for_selection

    def _search_numbers(self) -> Requests:
        """Stages 1 and 2. Without kriging, only earlier observations can start a first descent."""
        search, domain = self._search, self._domain
        first = None
        if domain.size > MOST_VARIABLES:
            first = starts.from_earlier(search, domain)
        elif kriging := (yield from search_by_kriging(search, domain, self._left)):
            self._finalists = [kriging.incumbent, *kriging.rivals()]
            if self._left <= 0:
                return
            first = starts.after_kriging(search, domain, kriging)

        descents, for_race = [first] if first else [], 0.0
        # With more behind it than ahead, the search does better to go on than to look afresh.
        has_looked = len(search.earlier) >= survey_size(domain, self._left)
        has_looked &= self._earlier_count >= self._budget
        if not first or (self._left >= _LEAST_FOR_EXPLORING and not has_looked):
            if first:
                yield from advance(search, first, SHARE_FOR_A_FIRST_ANSWER * self._left, leads=True)
            descents, best_seen, for_race = yield from explore(search, domain, first, self._left)
            self._finalists += best_seen
        yield from self._race_and_refine(descents, for_race)

    def _search_with_choices(self) -> Requests:
        """Screen the combinations of choices, and race a descent for each of the best."""
        search, domain, left = self._search, self._domain, max(1, self._left)
        each = _FOR_A_COMBINATION + _FOR_A_COMBINATION_PER_VARIABLE * domain.size
        count = int((1 - _SHARE_FOR_SCREENING) * left / each) if domain.size else 0
        alone = 1 if domain.size else _SHARE_FOR_SCREENING_ALONE
        share = _SHARE_FOR_SCREENING if count > 1 else alone
        leaders = yield from Screening(search, domain).run(math.ceil(share * left))
        search.notes.append("screened the combinations of choices with a kriging model")
        # The model smooths over a narrow dip, so the best point seen is a finalist too.
        self._finalists = [leaders[0], *most_promising(search.tallies, _ALLOWANCE_FOR_LUCK)[:1]]
        if count < 2:
            self._finalists += leaders[1:_MOST_RACED]
            return
        raced = leaders[: min(count, _MOST_RACED)]
        descents = [starts.with_choices_of(search, domain, leader) for leader in raced]
        yield from self._race_and_refine(descents, _SHARE_FOR_RACING_CHOICES * self._left)

    def _race_and_refine(self, descents: list[Descent], for_race: float) -> Requests:
        """Stages 3 and 4."""
        search = self._search
        winner = yield from race(search, self._domain, descents, min(for_race, self._left))
        winner.merge_nearby(descents)
        yield from advance(search, winner, self._left, leads=True)
        which = f"the best of {len(descents)} descents" if len(descents) > 1 else "one descent"
        search.notes.append(f"{which} {winner.ending}")
        self._is_refined = winner.state == "polishing"
        ends = [descent.incumbent for descent in descents]
        answers = [winner.incumbent, *self._finalists[:1]]  # ahead of points that may be lucky
        self._finalists = [*answers, *winner.rivals(), *ends, *self._finalists]

    def _select(self) -> Requests:
        """Stage 5. The search's own answer has a model behind it, and must be clearly beaten."""
        search, start = self._search, self._domain.start
        most = max(_HANDFUL, int(search.remaining) // _OBSERVATIONS_PER_FINALIST)
        own, *rivals = search.usable(dict.fromkeys(self._finalists))[:most] or [start]
        given = [] if search.x0 is None else [start]
        given += most_promising(search.earlier, _ALLOWANCE_FOR_LUCK)[:1]
        finalists = search.usable(dict.fromkeys([own, *given, *rivals]))
        is_small_extension = self._budget < _SMALL_EXTENSION * self._earlier_count
        favourite = start if is_small_extension and start in search.earlier else own
        # Paired observations are sharp. Only a regression has averaged over many more scenarios.
        is_open = search.common_random_numbers and not (is_small_extension or self._is_refined)
        yield from sequential_halving(search, finalists, None if is_open else favourite)
        if len(finalists) > 1 and search.recommendation is not None:
            upset = ", and another beat the front runner" * (search.recommendation[0] != favourite)
            search.notes.append(
                f"chose among the {len(finalists)} best points on new observations{upset}"
            )

"""Looking beyond the first valley: a survey, and then descents from afar and in each valley."""

from collections.abc import Generator
from typing import Any

import numpy as np

from simlib.core import Point, Search
from simlib.solvers.auto import starts
from simlib.solvers.auto.domain import Domain
from simlib.solvers.auto.local.archive import Archive
from simlib.solvers.auto.local.descent import Descent
from simlib.solvers.auto.race import SHARE_FOR_A_FIRST_ANSWER, advance
from simlib.solvers.auto.survey import initial_design, unexplained_share, valleys

# A survey can hope to land in each valley only if the variables are few.
_FEW_VARIABLES, _SURVEY_SHARE_IF_FEW, _SURVEY_SHARE = 3, 0.22, 0.06
_FEWEST_SURVEYED, _MOST_SURVEYED = 12, 2000
_SHARE_FOR_VALLEYS = 0.55  # at most: with few variables, and a cost that is far from quadratic
_FEWEST_VALLEYS, _MOST_VALLEYS = 4, 24  # that are looked for
_FOR_A_VALLEY_PER_VARIABLE = 20  # a descent with fewer observations cannot show what it is worth
_SHARE_FOR_THE_RACE = 0.15  # at least
# The descents from afar leave so much, for the race and for refining the first descent.
_SHARE_KEPT, _SHARE_KEPT_IN_ONE_VALLEY = 0.1, 0.25

# A descent from the whole space converges in about so many generations, and so many more for each
# variable. Among several valleys its population is as large as that allows, to smooth them over.
_GENERATIONS, _GENERATIONS_PER_VARIABLE = 25, 6
_LARGEST_POPULATION, _HASTE_IN_ONE_VALLEY = 150, 3
# In one valley, a second descent pays only if the budget would let it converge so many times over.
_ROOM_FOR_A_SECOND = 1.3
_WIDE = 0.12  # of the ranges. A first descent with such an sd still smooths over the valleys itself
_SHARE_FOR_RESTARTS, _SHARE_FOR_RESTARTS_IN_ONE_VALLEY = 0.75, 0.15
_MOST_RESTARTS, _GROWTH_AT_A_RESTART = 6, 1.5


def survey_size(domain: Domain, budget: int) -> int:
    share = _SURVEY_SHARE_IF_FEW if domain.size <= _FEW_VARIABLES else _SURVEY_SHARE
    fewest = max(2, min(budget // 2, _FEWEST_SURVEYED))
    return int(np.clip(share * budget, fewest, _MOST_SURVEYED))


def explore(
    search: Search, domain: Domain, first: Descent | None, budget: int
) -> Generator[Any, Any, tuple[list[Descent], list[Point], float]]:
    """Spend part of `budget` on finding rivals for the `first` descent, if there is one.

    Returns all the descents, the survey's best point, and the budget that their race deserves.
    """
    size, end = domain.size, search.remaining - budget

    def left() -> int:
        return int(search.remaining - end)

    if first and size > _FEW_VARIABLES and _is_wide(first) and not _has_room(size, budget):
        return [first], [], 0  # whatever a survey saw, the first descent would just go on
    count = survey_size(domain, budget)
    survey = yield from initial_design(search, domain, count, recommends=not first)
    usable = survey.rows(~survey.failed)
    unexplained = unexplained_share(domain, usable, search.common_random_numbers)
    share = _SHARE_FOR_VALLEYS * unexplained * min(1, _FEW_VARIABLES / size) ** 2
    affordable = int(share * left() / (_FOR_A_VALLEY_PER_VARIABLE * size))
    most = int(np.clip(affordable, _FEWEST_VALLEYS, _MOST_VALLEYS))
    most = min(most, left() // (2 * _FOR_A_VALLEY_PER_VARIABLE))
    found = (yield from valleys(search, domain, survey, most)) if unexplained else []
    is_multimodal = len(found) > 1
    seen = "several valleys" if is_multimodal else "no second valley"
    search.notes.append(f"surveyed {count:,} points, and saw {seen}")

    local = starts.in_valleys(search, domain, found[:affordable] if is_multimodal else [], count)
    reserved = share * left() if local else 0
    descents = [first] if first else []
    has_room = _has_room(size, left())
    if first and not (unexplained and has_room) and (not is_multimodal or _is_wide(first)):
        yield from advance(search, first, left() - reserved, leads=True)
        if first.state != "finished" or left() - reserved < _FOR_A_VALLEY_PER_VARIABLE * size:
            return descents + local, usable.best_points(1), left()
    kept = _SHARE_KEPT if is_multimodal else _SHARE_KEPT_IN_ONE_VALLEY
    kept = max(reserved, kept * left() * bool(first))
    descents += yield from _descend_from_afar(
        search, domain, usable, int(left() - kept), is_multimodal, leads=not first
    )
    return descents + local, usable.best_points(1), max(reserved, _SHARE_FOR_THE_RACE * left())


def _descend_from_afar(
    search: Search, domain: Domain, survey: Archive, budget: int, is_multimodal: bool, leads: bool
) -> Generator[Any, Any, list[Descent]]:
    """CMA-ES from the whole space, restarted with larger populations if it converges early."""
    population = min(budget // _generations(domain.size), _LARGEST_POPULATION)
    population //= _HASTE_IN_ONE_VALLEY if leads and not is_multimodal else 1
    share = _SHARE_FOR_RESTARTS if is_multimodal else _SHARE_FOR_RESTARTS_IN_ONE_VALLEY
    descents, for_restarts = list[Descent](), share * budget
    while True:
        descent = starts.from_survey(
            search, domain, survey, population, bool(descents), is_patient=not leads
        )
        yield from advance(search, descent, budget, leads, cma_only=True)
        next_cost = _GROWTH_AT_A_RESTART * descent.spent
        if leads:
            extra = min(budget - descent.spent, SHARE_FOR_A_FIRST_ANSWER * budget)
            yield from advance(search, descent, extra, leads)
        descents.append(descent)
        for_restarts -= descent.spent
        if for_restarts <= next_cost or not descent.spent or len(descents) > _MOST_RESTARTS:
            return descents
        population = int(_GROWTH_AT_A_RESTART * descent.evolution.population)
        budget, leads = int(for_restarts), False


def _has_room(size: int, budget: int) -> bool:
    return budget >= _ROOM_FOR_A_SECOND * _generations(size) * starts.usual_population(size)


def _is_wide(descent: Descent) -> bool:
    return bool(np.median(np.diag(descent.site.dist.covariance)) > _WIDE**2)


def _generations(size: int) -> int:
    return _GENERATIONS + _GENERATIONS_PER_VARIABLE * size

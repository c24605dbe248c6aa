"""The final selection under constraints. It follows any search, or stands alone on a list."""

import math
from collections.abc import Callable

import numpy as np

from simlib.core import Requests, Search
from simlib.solvers.constraints.beliefs import Beliefs
from simlib.solvers.constraints.evidence import Evidence

# So many challengers share a round. With more, none would be observed enough to win.
_CHALLENGERS = 4
# As the rounds run out, a challenger can no longer be proved, and the best point gets more.
_FIRST_SHARE_OF_THE_BEST, _LAST_SHARE_OF_THE_BEST = 0.25, 0.6
# The answer may be a model's, which has not been simulated. These are kept to give it a mean.
_KEPT_FOR_THE_ANSWER = 2
# Below this chance for the nearest miss, the search says that it has found nothing feasible.
_CHANCE_OF_A_CLEAR_MISS = 0.05
_NEGLIGIBLE_SHARE = 1e-5  # of the cost


def select(
    evidence: Evidence,
    assess: Callable[[bool], Beliefs],
    rounds: int,
    surroundings: Callable[[], Beliefs] | None = None,
) -> Requests:
    """Spend what is left on the best point and its challengers, and then explain the answer.

    `assess` gives beliefs about the candidates, in the light of the evidence as it is then. Its
    argument says whether they are the last. If those keep close to the answer, its margin is priced
    against the `surroundings`, which reach to the boundary.
    """
    search = evidence.search
    for left in range(rounds, 0, -1):
        budget = math.ceil((search.remaining - _KEPT_FOR_THE_ANSWER) / left)
        if budget <= 0 or not len(evidence.usable):
            break
        beliefs = assess(False)
        own_share = np.interp(
            left, [1, rounds], [_LAST_SHARE_OF_THE_BEST, _FIRST_SHARE_OF_THE_BEST]
        )
        rows, shares = _contest(beliefs, float(own_share))
        counts = np.diff(np.round(budget * np.cumsum([0, *shares])))
        yield from evidence.observe([beliefs.points[row] for row in rows], counts.tolist())
        recommend(search, beliefs, "selection")
    if len(evidence.usable):
        evidence.review()
        beliefs = assess(True)
        wider = beliefs.joined(surroundings()) if surroundings else beliefs
        best = beliefs.points[beliefs.ranking[0]]
        yield from evidence.observe([best], int(min(_KEPT_FOR_THE_ANSWER, search.remaining)))
        row = recommend(search, beliefs, "selection")
        if beliefs.aim != "shown":
            _explain_a_shortfall(search, beliefs, row)
        elif not search.noise_free:
            search.notes.append(_cost_of_the_margin(search, wider, row))


def recommend(search: Search, beliefs: Beliefs, phase: str) -> int:
    """Recommend the best point that has been simulated without failing, and return its row."""
    for row in beliefs.ranking.tolist():
        point = beliefs.points[row]
        if point in search.tallies and point not in search.failed:
            search.recommend(point, search.tallies[point], phase=phase)
            return int(row)
    return int(beliefs.ranking[0])


def _contest(beliefs: Beliefs, own: float) -> tuple[list[int], np.ndarray]:
    """The rows to simulate next, and the share of each. The best so far is first, and has `own`."""
    best, promise = int(beliefs.ranking[0]), beliefs.log_promise
    rivals = [row for row in beliefs.ranking_by_promise[: _CHALLENGERS + 1].tolist() if row != best]
    if not rivals:
        return [best], np.ones(1)
    weights = np.exp(promise[rivals] - promise[rivals].max())
    return [best, *rivals], np.array([own, *((1 - own) * weights / weights.sum())])


def _explain_a_shortfall(search: Search, beliefs: Beliefs, row: int) -> None:
    """Say what the answer is, where no point is likely to be shown feasible."""
    if beliefs.aim == "nearest":
        is_clear = beliefs.log_chance_feasible[row] < math.log(_CHANCE_OF_A_CLEAR_MISS)
        search.found_nothing_feasible = bool(is_clear)
        excesses = zip(search.limits, beliefs.means[row, 1:], strict=True)
        missed = " and ".join(str(limit) for limit, excess in excesses if excess > 0)
        search.notes.append(
            f"found no point that {'meets' if is_clear else 'is likely to meet'} the constraints, "
            f"so x is the nearest miss{f': it seems to break {missed}' * bool(missed)}"
        )
    else:
        search.notes.append(
            "found no point far enough inside the limits for "
            f"{search.final_replications:,} fresh replications to be likely to show it, so x is "
            "only the best that is probably feasible"
        )


def _cost_of_the_margin(search: Search, beliefs: Beliefs, row: int) -> str:
    other = beliefs.ranking_without_margin[0]
    cost, saving = beliefs.means[row, 0], beliefs.means[row, 0] - beliefs.means[other, 0]
    if saving <= _NEGLIGIBLE_SHARE * abs(cost):
        return "the margin that lets x be shown feasible seems to have cost next to nothing"
    share = f" ({100 * saving / abs(cost):.2g}%)" if saving < abs(cost) else ""
    point = beliefs.points[other]
    if isinstance(point, tuple):
        point = tuple(float(f"{it:.5g}") if isinstance(it, float) else it for it in point)
    return (
        f"the margin that lets x be shown feasible cost about {saving:.3g}{share}: "
        f"{search.space.value(point)!r} seems that much better and just feasible, but is too near "
        "a limit to be sure"
    )

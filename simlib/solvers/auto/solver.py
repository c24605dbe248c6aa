"""What `solve` runs when it is given no solver."""

import math
from dataclasses import dataclass
from typing import ClassVar

from simlib.core import MAX_VARIABLES, Problem, Requests, Search, Solver, Space
from simlib.core.solver import LARGEST_BATCH
from simlib.solvers.auto.halving import sequential_halving
from simlib.solvers.auto.policy import VectorSearch
from simlib.solvers.constraints.policy import search_under_constraints
from simlib.solvers.pooling import most_promising
from simlib.solvers.selection.ocba import OCBA
from simlib.spaces import Box, Choices, Mixed

_LONGEST_SHORT_LIST, _OBSERVATIONS_FOR_A_SHORT_LIST = 12, 4  # points that need no model; for each
# OCBA needs variances, and so this many observations of each alternative. Its own time grows with
# the length of the list.
_OBSERVATIONS_FOR_OCBA, _LONGEST_LIST_FOR_OCBA = 20, 500
_EVEN_ONE_IN = 5  # a fifth of the budget goes evenly, so that an unlucky start rules nothing out
_FEWEST_ROUNDS, _MOST_ROUNDS, _LEAST_INCREMENT = 20, 200, 20
_OBSERVATIONS_PER_SAMPLED = 3  # where there are more alternatives than observations


@dataclass(frozen=True)
class Auto(Solver):
    """The default solver. It has no settings, and needs no knowledge of the noise or the scale.

    Among `Choices`, or up to 12 points of any space, it runs `OCBA`, or sequential halving if they
    are many for the budget. Over vectors it begins with kriging in a region that follows the best
    point, which is all that a small budget gets. A larger one also pays for a survey of the whole
    space, CMA-ES from afar and in each valley, a race among those descents, and regression around
    the winner. It ends with a selection. It first probes outwards from `x0` for the scale of each
    unbounded real. In a `Mixed` space with choices, a kriging model screens their combinations, and
    if the budget allows, each of the best gets a descent of its own. A `Mixed` of nothing but a few
    choices is treated as a list. It promises nothing about the optimum.

    Under simulated `constraints` it models every output, by kriging or on a list by sample means,
    and aims far enough inside the limits for fresh replications to show that its answer keeps them.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + (x[1] + 7) ** 2 + rng.normal()
        >>> problem = simlib.Problem(simulate, simlib.Integers([-20, -20], [20, 20]))
        >>> simlib.solve(problem, simlib.Auto(), budget=2000, seed=1).x
        (3, -7)

    References:
        Hansen and Ostermeier (2001). Completely derandomized self-adaptation in evolution
        strategies. Evolutionary Computation 9(2). The descents are a variant of their CMA-ES.

        Frazier, Powell and Dayanik (2009). The knowledge-gradient policy for correlated normal
        beliefs. INFORMS Journal on Computing 21(4). It chooses the kriging's points. The
        combination of methods is our own.
    """

    needs_one_thread: ClassVar[bool] = True
    keeps_constraints: ClassVar[bool] = True
    caveat: ClassVar[str] = "none: a better x may exist. Only a fresh estimate of x can be trusted"

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        space = problem.space
        width = len(space.lower) if isinstance(space, Box) else getattr(space, "width", 1)
        if width > MAX_VARIABLES:
            return f"takes at most {MAX_VARIABLES:,} variables"
        return None

    def search(self, search: Search) -> Requests:
        if search.limits:
            return (yield from search_under_constraints(search))
        space, size = search.space, search.space.size
        longest = min(_LONGEST_SHORT_LIST, search.remaining / _OBSERVATIONS_FOR_A_SHORT_LIST)
        is_short_list = size is not None and size <= max(1, longest)
        if not isinstance(space, Box | Mixed) or is_short_list or _is_list(space, search.remaining):
            yield from _select(search)
        else:
            yield from VectorSearch(search, space).run()


def _is_list(space: Space, budget: float) -> bool:
    """Whether a space is only choices, with no structure to learn or with no need to learn it."""
    if not isinstance(space, Mixed):
        return False
    varying = [part for part in space.parts.values() if part.size != 1]
    if not all(isinstance(part, Choices) for part in varying):
        return False
    return len(varying) == 1 or _suits_ocba(space.size or math.inf, budget)


def _suits_ocba(alternatives: float, budget: float) -> bool:
    return alternatives <= min(budget / _OBSERVATIONS_FOR_OCBA, _LONGEST_LIST_FOR_OCBA)


def _select(search: Search) -> Requests:
    """Choose among listed alternatives: by OCBA if the budget allows, else by halving."""
    points, budget = search.space.points(), int(search.remaining)
    if _suits_ocba(len(points), budget):
        search.notes.append(f"shared the budget among all {len(points):,} alternatives by OCBA")
        n0 = min(budget // (_EVEN_ONE_IN * len(points)), LARGEST_BATCH)
        increment = min(len(points), budget // _FEWEST_ROUNDS)
        increment = max(_LEAST_INCREMENT, increment, budget // _MOST_ROUNDS)
        yield from OCBA(n0=n0, increment=increment).search(search)
        return
    count = len(points) if len(points) <= budget else budget // _OBSERVATIONS_PER_SAMPLED + 1
    search.notes.append(f"tried {count:,} of {len(points):,} alternatives, halving the field")
    candidates = search.rng.permutation(len(points))[:count].tolist()
    first = [] if search.x0 is None else [search.x0]
    others = [points[place] for place in candidates]
    if search.earlier and count < len(points):  # half of the places go to the best so far
        known = most_promising(search.earlier, standard_errors=1)[: count // 2]
        others = known + others[: count - len(known)]
    favourite = search.x0 if search.x0 in search.earlier else None
    yield from sequential_halving(search, first + others, favourite)

"""The clean-up of Boesel, Nelson and Kim (2003)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy import special

from simlib.core import Point, Problem, Requests, Search, checks
from simlib.solvers.pooling import recommend_best, sample_statistics, simulate_and_pool
from simlib.solvers.selection.base import MAX_ALTERNATIVES, IndifferenceZone, top_up
from simlib.solvers.selection.first_stage import go_on_until_it_varies
from simlib.solvers.selection.rinott import rinott_constant


@dataclass(frozen=True, kw_only=True)
class ScreenAndSelect(IndifferenceZone):
    """Drop the alternatives that are clearly worse, then run Rinott's second stage on the rest.

    Half of alpha goes to each step. The alternatives may come with unequal numbers of
    observations, as a search leaves them. It needs independent random numbers.

    Args:
        delta: The smallest difference in means that is worth detecting.
        alpha: The accepted probability of missing a best alternative that leads by `delta`.
        n0: The fewest observations that an alternative must have before the screening.
        earlier: A shortlist, as a dict or as pairs, of each `x` and the observations you already
            have of it (perhaps none). Only these are compared, so the space may be of any size.
            The guarantee treats the observations as a random sample: if they decided who is on
            the list, or how often each was simulated, pass empty lists.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.normal_systems([3.0, 1.0, 2.0, 4.0])  # system 2 is best
        >>> solver = simlib.ScreenAndSelect(delta=0.5, earlier={2: [0.7, 1.6], 3: []})
        >>> result = simlib.solve(problem, solver, seed=1)
        >>> result.x, result.samples["x"].tolist()
        (2, [2, 3])

    References:
        Boesel, Nelson and Kim (2003). Using ranking and selection to "clean up" after
        simulation optimization. Operations Research 51(5). We know it through standard
        accounts.
    """

    needs_independence: ClassVar[bool] = True

    earlier: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._validate("earlier", _checked_pairs, or_none=True)

    def check(self, problem: Problem) -> None:
        if self.earlier is None:
            super().check(problem)

    def guarantee(self) -> str:
        return ("" if self.earlier is None else "within the shortlist, ") + super().guarantee()

    def search(self, search: Search) -> Requests:
        tallies, rows = search.tallies, defaultdict[Point, list[float]](list)
        for x, values in self.earlier or ():
            point, costs = (
                search.space.point(x, "each x in earlier"),
                search.sign * np.array(values),
            )
            tallies[point].extend(costs.tolist())
            rows[point] += costs.tolist()
        points = list(tallies or search.alternatives())

        # First stage: at least n0 observations of each of the k systems.
        missing = [max(0, self.n0 - tallies[point].count) for point in points]
        new = yield from simulate_and_pool(search, points, missing)
        least_n = min(tallies[point].count for point in search.usable(points) or points)
        first_stage = [rows[point] + costs for point, costs in zip(points, new, strict=True)]
        least_S2 = yield from go_on_until_it_varies(search, points, first_stage)
        if len(usable := search.usable(points)) <= 1:
            recommend_best(search, usable or points)
            return
        points = usable
        n, mean, S2 = sample_statistics(search, points)
        S2 = np.maximum(S2, [least_S2[point] for point in points])

        # Screening: keep i if mean_i <= mean_l + √(t_i²S_i²/n_i + t_l²S_l²/n_l) for every l.
        q = (1 - self.alpha / 2) ** (1 / (len(points) - 1))
        w = special.stdtrit(n - 1, q) * np.sqrt(S2 / n)  # t_i S_i / √n_i
        survivors = [i for i in range(len(n)) if (mean[i] <= mean + np.hypot(w[i], w)).all()]

        # Selection: Rinott's second stage. Its h is for 2 systems at level q, from the original k.
        h = rinott_constant(q, least_n, 2) if len(survivors) > 1 else 0
        yield from top_up(search, {points[i]: (h / self.delta) ** 2 * S2[i] for i in survivors})


def _checked_pairs(name: str, earlier: Any) -> tuple[tuple[Any, Any], ...]:
    try:
        items = earlier.items() if hasattr(earlier, "items") else earlier
        pairs = [(x, list(values)) for x, values in items]
    except (TypeError, ValueError):
        raise TypeError(f"{name} must pair each x with a list of its observations") from None
    if not 1 <= len(pairs) <= MAX_ALTERNATIVES:
        raise ValueError(
            f"{name} must hold from 1 to {MAX_ALTERNATIVES:,} alternatives, not {len(pairs):,}"
        )
    return tuple(
        (x, tuple(checks.number_array(f"{name}[{x!r}]", values).tolist()) if values else ())
        for x, values in pairs
    )

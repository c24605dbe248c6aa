"""Running one solver as a phase of another."""

from collections import defaultdict
from collections.abc import Generator
from typing import Any

from simlib.core.solver import Requests, Search, Simulate, Solver, observations_in
from simlib.spaces import Point


def new_phase(search: Search, allowance: float, x0: Point | None = None) -> Search:
    """A search with no observations yet, which may spend `allowance` of what is left."""
    return Search(search.space, search.sign, search.rng, x0, min(allowance, search.remaining))


def run_phase(
    search: Search, solver: Solver, phase: Search, name: str, speaks: bool = True
) -> Generator[Any, Any, bool]:
    """Run `solver` within `phase`, and return whether it finished.

    Its observations are also pooled in `search.tallies`. If it `speaks`, its recommendation
    becomes the run's; otherwise that stays as it was. Steps carry the phase's `name`.
    """
    requests, answer, heard = solver.search(phase), None, None
    while True:
        try:
            request = requests.send(answer)
        except StopIteration:
            request = None
        if phase.recommendation is not heard and phase.recommendation is not None:
            heard = own, _, details = phase.recommendation
            point, tally, _ = (
                heard if speaks or not search.recommendation else search.recommendation
            )
            search.recommend(point, tally, **details | {"phase": name, "phase_best": own})
        if not isinstance(request, Simulate):
            return request is None
        points, times = request
        cost = observations_in(points, times)
        if cost > phase.remaining:
            return False
        phase.remaining -= cost
        answer = yield request
        for point, costs in zip(points, answer, strict=True):
            search.tallies[point].extend(costs)


def select_among(search: Search, procedure: Solver, shortlist: list[Point]) -> Requests:
    """End a run by a selection procedure, on fresh observations.

    If the budget cuts it short, the run ends as any run does that has no budget left.
    """
    choosing = new_phase(search, search.remaining)
    choosing.shortlist = shortlist
    search.columns["shortlisted"] = defaultdict(bool, dict.fromkeys(shortlist, True))
    if not (yield from run_phase(search, procedure, choosing, "selection")):
        yield Simulate(shortlist[:1], int(search.remaining) + 1)

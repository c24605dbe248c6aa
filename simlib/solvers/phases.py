"""Running one solver as a phase of another."""

from collections import defaultdict

from simlib.core import Point, Requests, Search, Simulate, Solver
from simlib.core.solver import observations_in
from simlib.solvers.pooling import simulate_and_pool
from simlib.solvers.rules import requests_of


def new_phase(search: Search, budget: float, x0: Point | None = None) -> Search:
    """A search with no observations yet, which may spend `budget`, or what is left if less."""
    phase = Search(search.space, search.sign, search.rng, x0, min(budget, search.remaining))
    phase.failed, phase.noise_free = search.failed, search.noise_free
    return phase


def run_phase(
    search: Search, solver: Solver, phase: Search, name: str, sets_answer: bool = True
) -> Requests:
    """Run `solver` within `phase`, until it finishes or the phase is out of budget.

    Its observations are also pooled in `search.tallies`. If it `sets_answer`, its recommendation
    becomes the run's; otherwise that stays as it was. Steps carry the phase's `name`.
    """
    requests, observations, reported = requests_of(solver, phase), None, None
    while True:
        try:
            request = requests.send(observations)
        except StopIteration:
            request = None
        if phase.recommendation is not None and phase.recommendation is not reported:
            reported = phase_best, _, details = phase.recommendation
            point, tally, _ = reported if sets_answer else (search.recommendation or reported)
            search.recommend(point, tally, **details | {"phase": name, "phase_best": phase_best})
        if phase.is_out_of_budget or not isinstance(request, Simulate):
            return
        if (size := observations_in(*request)) > phase.remaining:
            return phase.stop_for_budget(size)
        phase.remaining -= size
        observations = yield from simulate_and_pool(search, *request)
        phase.remaining = min(phase.remaining, search.remaining)  # retries may have used some


def select_among(search: Search, procedure: Solver, shortlist: list[Point]) -> Requests:
    """End a run with a selection procedure, which sees only observations of its own."""
    if not (shortlist := search.usable(shortlist)):
        return
    phase = new_phase(search, search.remaining)
    phase.shortlist = shortlist
    search.columns["shortlisted"] = defaultdict(bool, dict.fromkeys(shortlist, True))
    yield from run_phase(search, procedure, phase, "selection")
    search.guarantee_withheld = phase.guarantee_withheld
    if phase.is_out_of_budget:
        search.stop_for_budget(phase.observations_needed)

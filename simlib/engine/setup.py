"""Checking a user's arguments, for `solve`, `steps`, `AskTell` and `compare` alike."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from simlib.core import Point, Problem, Search, Simulate, Solver, checks
from simlib.core.inference import ENOUGH_REPLICATIONS
from simlib.core.solver import observations_in
from simlib.engine.run.ledger import FailurePolicy
from simlib.engine.run.machine import too_small_for_a_first_step
from simlib.engine.storage.earlier import Earlier, checked_earlier
from simlib.engine.storage.journal import Call, Journal, Plan
from simlib.engine.streams import MAX_RETRIES
from simlib.solvers.auto.solver import Auto
from simlib.solvers.rules import requests_of
from simlib.spaces import Choices

SMALLEST_DEFAULT_BUDGET = 10
# The more replications will judge an answer, the nearer to a limit it can lie and still be shown
# to keep it. So under constraints the default gives them nearly as many as it gives the search.
_SHARE_FOR_A_VERDICT = 0.4
# They may have this share if that lets them be enough for a verdict at all.
_LARGEST_SHARE_FOR_A_VERDICT = 0.6
# Retries are paid for out of the final replications.
_ENOUGH_DESPITE_RETRIES = 175
# Where a run is extended, they may have this share of what is added.
_SHARE_OF_AN_EXTENSION = 0.7

NO_COMMON_NUMBERS = (
    "did not use common random numbers: every point would meet the same few scenarios, which "
    "would bias the level of each constrained output"
)


class Settings(NamedTuple):
    """The arguments that `solve` and `AskTell` share, checked.

    Attributes:
        is_default: No solver was named, or `Auto` was and there are constraints.
        final_replications: None if the user has not said.
        is_external: The outside world runs the simulator.
        notes: What the result must say about settings that were not followed.
    """

    problem: Problem
    solver: Solver
    is_default: bool
    budget: int | None
    seed: int | None
    x0: Any
    final_replications: int | None
    common: bool
    on_failure: str
    retries: int
    earlier: Mapping[Point, Sequence[float]]
    marks: list[int] | None
    is_external: bool
    notes: tuple[str, ...]

    def ends_at(self, first_try: Call) -> bool:
        """Whether a call has a failure that is neither retried nor tolerated."""
        return FailurePolicy(self.retries, self.on_failure == "infeasible").ends_at(first_try)

    def plan(self, budget: int | None, journal: Journal) -> Plan:
        """The plan for `budget`, after what the `journal` holds."""
        final = self.final_replications
        if final is None:
            final = _fitted_after(journal, budget, self._usual_final_replications(budget))
        if budget is not None and final >= budget:
            raise ValueError(f"final_replications must leave some of the budget of {budget:,}")
        return Plan(budget, final, self.on_failure, self.retries)

    def _usual_final_replications(self, budget: int | None) -> int:
        if budget is None or not self.is_default:
            return 0
        if self.problem.constraints:
            kept = kept_for_a_verdict(self.problem, self.solver, budget)
            is_tight = self.retries and kept >= ENOUGH_REPLICATIONS
            return max(kept, _ENOUGH_DESPITE_RETRIES) if is_tight else kept
        return max(2, min(budget // 7, math.isqrt(4 * budget)))


def is_default_under_constraints(problem: Problem, solver: Solver) -> bool:
    return isinstance(problem, Problem) and bool(problem.constraints) and isinstance(solver, Auto)


def kept_for_a_verdict(problem: Problem, solver: Solver, budget: int | None) -> int:
    """The final replications that the default keeps under constraints; otherwise 0."""
    if budget is None or not is_default_under_constraints(problem, solver):
        return 0
    checks.whole_number("budget", budget, least=SMALLEST_DEFAULT_BUDGET)
    if problem.noise_free:
        return 2
    affords_enough = _LARGEST_SHARE_FOR_A_VERDICT * budget >= ENOUGH_REPLICATIONS
    return max(int(_SHARE_FOR_A_VERDICT * budget), ENOUGH_REPLICATIONS * affords_enough)


def allows_common_numbers(problem: Problem, solver: Solver) -> bool:
    return isinstance(problem.space, Choices) or not is_default_under_constraints(problem, solver)


def _fitted_after(journal: Journal, budget: int | None, final: int) -> int:
    """As near to `final` as a stored run leaves room for, but never fewer than that run had."""
    if (stored := journal.plan) is None:
        return final
    if budget is None or stored.budget == budget:
        return stored.final_replications
    added = budget - sum(map(len, journal.calls))
    # To spend the extension on too few for a verdict would leave none for the next one either.
    room = max(int(_SHARE_OF_AN_EXTENSION * added), ENOUGH_REPLICATIONS)
    return max(min(final, room), stored.final_replications)


def checked_settings(
    problem: Problem,
    solver: Solver | None,
    budget: int | None,
    *,
    seed: int | None,
    x0: Any,
    final_replications: int | None,
    common: bool,
    on_failure: str,
    retries: int,
    earlier: Any,
    history: Iterable[int] | None = None,
    has_time_limit: bool = False,
    is_external: bool = False,
) -> Settings:
    checks.one_of("on_failure", on_failure, ("raise", "infeasible"))
    final = final_replications
    if final is not None and (final := checks.whole_number("final_replications", final, least=0)):
        checks.whole_number("final_replications", final, least=2)
    chosen = Auto() if solver is None else solver
    if solver is None and budget is None and not has_time_limit:
        either = "" if is_external else " or time_limit"
        raise ValueError(f"budget{either} is needed when no solver is given")
    is_default = solver is None or is_default_under_constraints(problem, chosen)
    if is_default and budget is not None:
        checks.whole_number("budget", budget, least=SMALLEST_DEFAULT_BUDGET)
    if budget is None and has_time_limit:
        checked_budget(problem, chosen, 1)
    else:
        budget = checked_budget(problem, chosen, budget)
    if x0 is not None:
        problem.space.point(x0, "x0")
    common = checks.flag("common_random_numbers", common)
    is_common = common and allows_common_numbers(problem, chosen)
    observed = Earlier() if earlier is None else checked_earlier(earlier, problem)
    return Settings(
        problem,
        chosen,
        is_default=is_default,
        budget=budget,
        seed=None if seed is None else checks.seed_or_entropy(seed),
        x0=x0,
        final_replications=final,
        common=is_common,
        on_failure=on_failure,
        retries=checks.whole_number("retries", retries, least=0, most=MAX_RETRIES),
        earlier=observed,
        marks=None if history is None else checks.observation_counts("history", history),
        is_external=is_external,
        notes=observed.notes + ((NO_COMMON_NUMBERS,) if common and not is_common else ()),
    )


def checked_budget(problem: Problem, solver: Solver, budget: Any) -> int | None:
    """Check that `solver` can be run on `problem` with `budget`, and return the budget."""
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a simlib.Problem, not {problem!r}")
    if not isinstance(solver, Solver):
        is_class = isinstance(solver, type) and issubclass(solver, Solver)
        hint = f": write {solver.__name__}(...) with its brackets" if is_class else ""
        hint += f": for a budget, write budget={solver!r}" * isinstance(solver, Real)
        raise TypeError(f"solver must be a simlib solver, not {solver!r}{hint}")
    solver.check(problem)
    if budget is None and solver.needs_budget:
        raise ValueError(f"budget is needed, because {type(solver).__name__} may never stop")
    return None if budget is None else checks.whole_number("budget", budget)


def check_first_step(
    problem: Problem, solver: Solver, budget: int | None, x0: Point | None = None
) -> None:
    """Raise what a run would raise before its first simulation."""
    final, rng = kept_for_a_verdict(problem, solver, budget), np.random.default_rng(0)
    search = Search(problem.space, problem.sign, rng, x0, (budget or math.inf) - final)
    search.limits, search.final_replications = problem.limits, final
    search.noise_free = problem.noise_free
    request = next(requests_of(solver, search), None)
    if isinstance(request, Simulate) and (size := observations_in(*request)) > search.remaining:
        search.stop_for_budget(size)
    if search.is_out_of_budget:
        raise too_small_for_a_first_step(solver, search)

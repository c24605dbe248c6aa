"""Deciding how a call goes on from a checkpoint.

No solver's state is stored. A solver is a function of its seed and its observations, so it is
run again from the start, and handed the stored ones. If it no longer asks for them, because its
code, the processor or the budget has changed, it starts a new search that inherits them all.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from simlib.core.errors import Failure
from simlib.engine.storage.journal import Journal, Plan
from simlib.engine.storage.records import refusal

# What a solver does when it is run on a journal: it asks for other observations or gives another
# answer; or it asks for all that are stored, and then for more or for no more.
Rehearsal = Literal["departs", "goes on", "ends"]


class Resumption(NamedTuple):
    """How a call goes on.

    Attributes:
        plan: What to add to the journal, if anything.
        is_settled: The stored answer stands, and the solver is not run.
        note: What to tell the user.
    """

    plan: Plan | None = None
    is_settled: bool = False
    note: str | None = None


def resumption(
    path: Path,
    journal: Journal,
    wanted: Plan,
    rehearse: Callable[[Journal], Rehearsal],
    stops_by_itself: bool,
) -> Resumption:
    """How to go on from `journal`, for a call with the `wanted` settings."""
    assert journal.plan is not None
    old, count = journal.plan, sum(map(len, journal.calls))
    before, now = (math.inf if it.budget is None else it.budget for it in (old, wanted))
    if now < before:
        raise refusal(path, f"was made with another budget ({old.budget}), which can only grow")
    if now == before and wanted.final_replications != old.final_replications:
        change = f"{old.final_replications}, not {wanted.final_replications}"
        raise refusal(path, f"was made with another final_replications ({change})")

    same = old._replace(on_failure=wanted.on_failure, retries=wanted.retries, begins=None)
    changes_policy = same != old._replace(begins=None)
    has_failures = any(isinstance(outcome, Failure) for _, outcome in journal.entries())
    if changes_policy and has_failures and rehearse(journal.followed_by(same)) == "departs":
        policy = f"on_failure={old.on_failure!r} and retries={old.retries}"
        raise refusal(path, f"holds failures that were dealt with under {policy}")

    def new_search(plan: Plan) -> Plan:
        # Its trials must not take the numbers of any that were asked and never told.
        return plan._replace(begins="search", first_trial=old.first_trial + (old.budget or count))

    unspent = None
    is_complete = stops_by_itself and journal.answer is not None and journal.answer.finished
    if now > before and not is_complete:
        unspent = (
            "the larger budget leaves no room for another step and a new estimate, which need "
            f"over {count + wanted.final_replications:,}"
        )
        longer = wanted._replace(begins="estimate", first_trial=old.first_trial)
        if now > count + wanted.final_replications:
            rehearsal = rehearse(journal.followed_by(longer))
            if rehearsal == "departs":
                return Resumption(new_search(wanted))
            if rehearsal == "goes on" or journal.answer is None:
                return Resumption(longer)
            unspent = None if journal.answer.finished else unspent

    if rehearse(journal.followed_by(same)) != "departs":
        return Resumption(same if changes_policy else None, note=unspent)
    if journal.answer is not None:
        note = "the answer is the stored one, as the solver no longer repeats the stored search"
        return Resumption(same if changes_policy else None, is_settled=True, note=note)
    return Resumption(new_search(same))

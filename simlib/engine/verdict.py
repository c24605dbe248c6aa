"""Whether the final replications show that the answer keeps its constraints.

It is shown feasible if every constrained output's 95% interval lies within its limits, on enough
replications. That is an intersection-union test: a wrong verdict needs the interval of a broken
constraint to be wrong, so it is no likelier with many constraints than with one. To show it
infeasible, any one interval will do, so each is first widened by Bonferroni's inequality.
"""

from collections.abc import Mapping
from typing import NamedTuple

from simlib.core.inference import ENOUGH_REPLICATIONS, Inference
from simlib.core.outputs import Limit
from simlib.engine.run.machine import Run

_ERROR_RATE = 0.05
# A forecast of more replications than this many times those at hand rests on noise alone.
_FARTHEST_FORECAST = 100

Inferences = Mapping[str | None, Inference]


class Verdict(NamedTuple):
    """`feasible` is None if undecided. `text` says why, and `limits` how each limit fared."""

    feasible: bool | None
    text: str = ""
    limits: tuple[str, ...] = ()


def verdict_on(run: Run, inferences: Inferences, is_independent: bool) -> Verdict:
    limits, names = run.problem.limits, run.problem.deciding_outputs
    if not limits:
        return Verdict(None)
    unchecked = tuple(f"{limit}: not checked" for limit in limits)
    if not run.fresh:
        cure = "Let the run finish" if run.search.final_replications else "Set final_replications"
        return Verdict(None, f"not known, as x had no fresh replications. {cure}", unchecked)
    if not is_independent:
        text = "not known, as the replications may not be independent. The warning has the cure"
        return Verdict(None, text, unchecked)

    def excesses(limit: Limit, confidence: float) -> list[float]:
        """How far each end of the interval lies beyond the limit."""
        _, *ends = inferences[limit.name].estimate(confidence)
        return [limit.excess({limit.name: end}) - limit.rounding for end in ends]

    is_exact = run.problem.noise_free and all(inferences[it].is_exact for it in names)
    inside = [it for it in limits if max(excesses(it, 1 - _ERROR_RATE)) <= 0]
    kept = [it for it in inside if is_exact or inferences[it.name].is_enough]
    broken = [it for it in limits if min(excesses(it, 1 - _ERROR_RATE / len(limits))) > 0]
    states = tuple(
        f"{it}: {'kept' if it in kept else 'broken' if it in broken else 'undecided'}"
        for it in limits
    )
    level = "" if is_exact else ", with 95% confidence,"
    if broken:
        text = f"no: the fresh replications show{level} that x breaks {_joined(broken)}"
        return Verdict(False, text, states)
    if run.ledger.failed_final[run.answer()[0]]:
        text = "not known, as x failed in some fresh replications. Mend the model, or use retries="
        return Verdict(None, text, states)
    if len(kept) == len(limits):
        text = f"yes: the fresh replications show{level} that x keeps every constraint"
        return Verdict(True, text, states)
    if run.stage is not None:
        return Verdict(None, "undecided, as the fresh replications were cut short", states)
    undecided = [limit for limit in limits if limit not in kept]
    return Verdict(None, f"undecided: {_what_would_settle(undecided, inferences)}", states)


def _what_would_settle(limits: list[Limit], inferences: Inferences) -> str:
    count = inferences[limits[0].name].sample.count
    means = {it.name: inferences[it.name].sample.mean for it in limits}
    if missed := [it for it in limits if not it.is_kept_by(means)]:
        return (
            f"the estimates suggest that x breaks {_joined(missed)}, but {count:,} fresh "
            "replications cannot show it. A larger budget may find an x that does not"
        )
    doubt = (
        f"the estimates suggest that x keeps {_joined(limits)}, but {count:,} fresh replications"
    )
    needed = max(
        inferences[it.name].count_to_show(max(0, -it.excess(means)), it.sign) for it in limits
    )
    cure = "raise final_replications, or the budget"
    if count < needed == ENOUGH_REPLICATIONS:
        return f"{doubt} could miss a rare bad day. {needed:,} would settle it: {cure}"
    if needed > _FARTHEST_FORECAST * max(count, ENOUGH_REPLICATIONS):
        return (
            f"{doubt} cannot show it, and even {_FARTHEST_FORECAST} times as many might not. Solve "
            "again with a stricter limit, to get an x with room to spare"
        )
    rounded = float(f"{max(needed, 1.5 * count):.2g}")
    return f"{doubt} cannot show it. About {rounded:,.0f} should settle it: {cure}"


def _joined(limits: list[Limit]) -> str:
    return " and ".join(map(str, limits))

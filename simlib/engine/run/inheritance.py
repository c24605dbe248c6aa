"""Starting a search from observations that it did not ask for: a user's, or a former search's."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from simlib.core import Point, Search, Tally
from simlib.core.errors import Failure
from simlib.core.outputs import Measured, cost_of
from simlib.engine.run.ledger import Ledger
from simlib.engine.run.repeats import Repeats
from simlib.engine.streams import FRESH, SEARCH
from simlib.solvers.pooling import most_promising


def inherit(
    search: Search,
    ledger: Ledger,
    repeats: Repeats,
    earlier: Mapping[Point, Sequence[float]],
) -> Point | None:
    """Take in `earlier` and what the ledger's checkpoint hands down. Returns the best point."""
    sign, recall = search.sign, ledger.recall
    if not earlier and not recall.inherited:
        return None
    pooled = defaultdict(list, {p: [cost_of(y, sign) for y in ys] for p, ys in earlier.items()})
    by_stage = {stage: defaultdict[Point, list[float]](list) for stage in (SEARCH, FRESH)}
    for replication, outcome in recall.inherited:
        if isinstance(outcome, Failure):
            ledger.note_failure(replication, outcome)
        else:
            by_stage[replication.stage][replication.point].append(cost_of(outcome, sign))
    for stage, costs in by_stage.items():
        repeats.watch(stage, list(costs), list(costs.values()))
        for point, own in costs.items():
            pooled[point] += own
            if ledger.policy.is_tolerant:
                ledger.successes.setdefault(point, Tally()).extend(own)
    for point, own in pooled.items():
        search.observed.add([point], [own])
    if not (usable := {point: Tally(pooled[point]) for point in search.usable(pooled)}):
        return None
    search.take_in(usable)
    if search.limits:
        search.earlier_costs = {
            point: [it for it in pooled[point] if isinstance(it, Measured)] for point in usable
        }

    # The luckiest of n equal points leads by about √(2 ln n) standard errors.
    ranked = most_promising(usable, standard_errors=math.sqrt(2 * math.log(len(usable))))
    best = min(ranked, key=lambda point: _limits_broken(search, point))
    if recall.former_answer is not None and recall.former_answer.point in usable:
        best = recall.former_answer.point
    if search.x0 is None or recall.is_continuation:
        search.x0 = best
    return best


def _limits_broken(search: Search, point: Point) -> int:
    """How many of the limits a point's earlier observations break, on average."""
    costs = search.earlier_costs.get(point, ())
    return sum(sum(limit.excess(it.outputs) for it in costs) > 0 for limit in search.limits)

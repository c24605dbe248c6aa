"""Reading checkpoints of format 1 as journals.

That format lists each request, `{"points": […], "times": […]}`, and then lines
`[place, observation, …]`. It names neither streams nor stages nor the answer, but all three follow
from the order of the requests, so no solver is needed to read it.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from simlib.core import Point
from simlib.core.errors import Failure, Outcome
from simlib.engine.storage.journal import Answer, Call, Journal, Plan
from simlib.engine.storage.records import Line, point_of, refusal
from simlib.engine.streams import FRESH, SEARCH, Replication

# These describe what wrote the files, so they never change.
_FINAL_BATCH, _VECTOR_SIZE = 1000, 256
_FAILURE = Failure("Failure", "the cause was not stored by the version that made this checkpoint")


class _Request(NamedTuple):
    points: list[Point]  # one for each replication
    outcomes: dict[int, Outcome]


def journal_of(
    path: Path,
    run: dict[str, Any],
    lines: Iterable[Line],
    is_a_search: Callable[[Journal], bool] | None,
) -> Journal:
    """The journal of a file whose header has the settings `run`.

    The last requests are the final replications if they have that shape. A search's may have it by
    chance, so `is_a_search` is asked whether the solver would have made every one of them.
    """
    requests = _requests(path, lines)
    plan = Plan(run["budget"], run["final_replications"], run["on_failure"], retries=0)
    if not requests:
        return Journal()
    whole = Journal([plan, *_calls(requests, SEARCH, run)])
    first = _first_final_request(requests, plan.final_replications)
    if first is None or (is_a_search is not None and is_a_search(whole)):
        return whole
    answer = Answer(requests[first].points[0], _had_finished(run))
    search, final = _calls(requests[:first], SEARCH, run), _calls(requests[first:], FRESH, run)
    return Journal([plan, *search, answer, *final])


def _requests(path: Path, lines: Iterable[Line]) -> list[_Request]:
    requests: list[_Request] = []
    for number, content, _ in lines:
        has_gaps = requests and len(requests[-1].outcomes) < len(requests[-1].points)
        if isinstance(content, dict) and has_gaps:
            raise refusal(path, f"is damaged: observations are missing before line {number}")
        try:
            if isinstance(content, dict):
                pairs = zip(map(point_of, content["points"]), content["times"], strict=True)
                requests.append(_Request([p for p, times in pairs for _ in range(times)], {}))
                continue
            (points, outcomes), (first, *values) = requests[-1], content
            for place, value in enumerate(values, first):
                is_valid = value is None or type(value) is float
                if place in outcomes or place not in range(len(points)) or not is_valid:
                    raise ValueError
                outcomes[place] = _FAILURE if value is None else value
        except (TypeError, ValueError, LookupError):
            raise refusal(path, f"is damaged on line {number}") from None
    return requests if any(request.outcomes for request in requests) else []


def _calls(requests: list[_Request], stage: int, run: dict[str, Any]) -> list[Call]:
    is_common = run["common_random_numbers"] and stage == SEARCH
    size, used, calls = _VECTOR_SIZE if run["vectorized"] else 1, Counter[Point](), []
    for points, outcomes in requests:
        replications = []
        for point in points:
            replications.append(
                Replication(stage, point, used[key := point if is_common else None])
            )
            used[key] += 1
        for first in range(0, len(points), size):
            places = range(first, min(first + size, len(points)))
            if all(place in outcomes for place in places):
                calls.append([(replications[place], outcomes[place]) for place in places])
    return calls


def _first_final_request(requests: list[_Request], final_replications: int) -> int | None:
    """Where the requests begin that ask for one point, a batch at a time, up to that total."""
    starts = range(0, final_replications, _FINAL_BATCH)
    sizes = [min(_FINAL_BATCH, final_replications - start) for start in starts]
    for count in range(min(len(sizes), len(requests) - 1), 0, -1):
        point = requests[-1].points[:1]
        if [it.points for it in requests[-count:]] == [point * size for size in sizes[:count]]:
            return len(requests) - count
    return None


def _had_finished(run: dict[str, Any]) -> bool:
    """Whether a search that ended did so by itself. A named solver says so itself when replayed."""
    if run["solver"] != "Auto()":
        return run["budget"] is None
    # That default spent its whole budget, and so never finished, where it ran OCBA.
    space, budget = run["space"], run["budget"] - run["final_replications"]
    size = space.get("choices")
    if size is None:
        size = 1
        for low, high in zip(space["lower"], space["upper"], strict=True):
            size *= high - low + 1 if "A" in space or low == high else float("inf")
    return bool(size > min(budget / 20, 500 if "choices" in space else 12))

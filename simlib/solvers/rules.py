"""Holding a user's own solver to the rules. The package's solvers are held to them by its tests."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from simlib.core import Point, Requests, Search, Simulate, Solver, Space
from simlib.core.observed import as_key
from simlib.core.solver import Replay
from simlib.spaces import Choices

_POINTS_REMEMBERED = 10_000


def requests_of(solver: Solver, search: Search) -> Requests:
    """Start the solver's search."""
    is_ours = type(solver).__module__.startswith("simlib.")
    return solver.search(search) if is_ours else _checked(solver, search)


def _checked(solver: Solver, search: Search) -> Requests:
    requests, costs, inside = solver.search(search), None, set[Point]()

    def error(fault: str) -> ValueError:
        return ValueError(f"solver {type(solver).__name__} {fault}")

    def check(point: Point, verb: str) -> None:
        if (key := as_key(point)) in inside:
            return
        if (fault := _why_outside(search.space, point)) is not None:
            raise error(f"{verb} the point {point!r}, which is not in the space: {fault}")
        if len(inside) == _POINTS_REMEMBERED:
            inside.clear()
        inside.add(key)

    while True:
        remaining, has_ended = search.remaining, False
        try:
            request = requests.send(costs)
        except StopIteration:
            has_ended = True
        if search.remaining > remaining:
            raise error("raised search.remaining, which only the run loop may change")
        if search.recommendation is not None:
            check(search.recommendation[0], "recommended")
        if has_ended:
            return
        if isinstance(request, Replay):
            check(request.point, "asked to replay")
        elif not isinstance(request, tuple) or len(request) != len(Simulate._fields):
            raise error(f"must yield Simulate(points, times), not {request!r}")
        else:
            points, times = request
            counts: Any = times if isinstance(times, Sequence) else [times] * len(points)
            for point, count in zip(points, counts, strict=False):
                check(point, "asked for")
                if not isinstance(count, Integral) or count < 0:
                    raise error(
                        f"asked for {count!r} replications of the point {point!r}: a count must be "
                        "a whole number, and not negative"
                    )
        costs = yield request


def _why_outside(space: Space, point: Point) -> str | None:
    if isinstance(space, Choices):
        is_position = isinstance(point, Integral) and int(point) in space.points()
        return None if is_position else f"it must be a position, from 0 to {space.size - 1}"
    try:
        is_whole = len(space.point(space.value(point))) == len(point)
    except (TypeError, ValueError, IndexError) as cause:
        return str(cause)
    return None if is_whole else "it has the wrong number of entries"

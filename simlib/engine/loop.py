"""The run loop: it passes a run's requests to an executor, and the outcomes back."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial

from simlib.core import Point, Step
from simlib.core.errors import LARGEST_OBSERVATION, MODEL_ERRORS, Failure
from simlib.engine.executors.executor import Executor
from simlib.engine.executors.model import Model
from simlib.engine.report import result_kept_on_failure, result_of
from simlib.engine.run.batch import by_point
from simlib.engine.run.machine import Run
from simlib.engine.streams import SEARCH, Replication


class OutOfTime(Exception):
    """The executor's deadline passed in the middle of a request."""


def serve(run: Run, executor: Executor) -> None:
    """Answer what the run awaits, and let it advance."""
    awaited = run.ask()
    if executor.deadline < math.inf and not run.problem.vectorized:
        awaited = _in_turns(awaited)
    for call in executor.execute(awaited):
        run.tell(call)
        if run.ledger.fatal is not None:
            executor.stop()
    if run.ledger.fatal is None and run.ask():
        raise OutOfTime
    run.advance()


def _in_turns(replications: list[Replication]) -> list[Replication]:
    """Go round the points, so that each has had its share if time runs out."""
    turns = Counter[Point]()

    def turn(replication: Replication) -> int:
        turns[replication.point] += 1
        return turns[replication.point]

    return sorted(replications, key=turn)


def search_steps(run: Run, executor: Executor, yields_steps: bool = True) -> Iterator[Step]:
    """Make the search. Unless `yields_steps`, no steps are built or yielded, which is faster."""
    run.start()
    if yields_steps and (step := run.new_step()):
        yield step
    if executor.is_plain and run.is_plain:
        yield from _search_without_batches(run, executor.model, yields_steps)
    while run.stage == SEARCH:
        serve(run, executor)
        if yields_steps and (step := run.new_step()):
            yield step


def steps_here(run: Run) -> Iterator[Step]:
    """Make the search in this process, a step at a time. An error carries the result so far."""
    with result_kept_on_failure(run, partial(result_of, run)):
        yield from search_steps(run, Executor(Model(run.problem, run.seed, run.keeps_paths)))


def finish_here(run: Run) -> set[str]:
    """Likewise, to its end. Returns the executor's findings."""
    executor = Executor(Model(run.problem, run.seed, run.keeps_paths))
    with result_kept_on_failure(run, partial(result_of, run)):
        for _ in search_steps(run, executor, yields_steps=False):
            pass
        while run.stage is not None:
            serve(run, executor)
    return executor.findings


def _search_without_batches(run: Run, model: Model, yields_steps: bool) -> Iterator[Step]:
    """The same search for the plainest case, several times as fast if the simulator is trivial.

    Where nothing is stored, timed or tolerated, no replication needs a record of its own. This is
    `Ledger.number` and `Model.__call__` written out, and a test holds it to them.
    """
    value, sign = run.problem.space.value, run.problem.sign
    streams, counted, hand_over = model.streams(SEARCH), run.ledger.calls, run.hand_over
    rng, bits, state, counter = streams.rng, streams.bits, streams.state, streams.counter
    sequence = streams.sequence
    first, next_stream_of, calls = run.recall.first_stream, run.ledger.next_stream_of, 0
    while run.stage == SEARCH:
        (points, times), simulate = run.request, model.simulate
        observations: list[list[float]] = []
        try:
            for point in points:
                count = times if isinstance(times, int) else times[len(observations)]
                if next_stream_of is None:
                    stream = first + calls
                else:
                    stream = next_stream_of[point]
                    next_stream_of[point] += count
                x = value(point)
                costs: list[float] = []
                observations.append(costs)
                while count > 0:
                    counter[1] = stream
                    bits.state, sequence.own = state, None
                    calls += 1
                    y = simulate(x, rng)
                    if type(y) is not float or not abs(y) < LARGEST_OBSERVATION:
                        y = model.observation(y)
                    costs.append(sign * y)
                    stream += 1
                    count -= 1
        except BaseException as cause:
            run.unsent = by_point(points, observations)
            if not isinstance(cause, MODEL_ERRORS):
                raise
            failure = Failure.of(cause)
            run.ledger.note_failure(Replication(SEARCH, point, stream), failure)
            raise failure.error_at(x) from cause
        finally:
            counted[SEARCH] = calls
        if model.calls_to_watch and calls:
            model.watch(streams)
        hand_over(observations)
        if yields_steps and (step := run.new_step()):
            yield step

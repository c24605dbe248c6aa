"""Calling the simulator: one replication at a time, each on its own random stream."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from simlib.core import Point, Problem, Recorded, Tally, errors
from simlib.core.errors import FAILED_COST, LARGEST_OBSERVATION, as_observation, failure_at
from simlib.core.solver import Rebuilt
from simlib.engine.streams import Streams


class Evaluator:
    """Runs replications, each on its own random stream, and returns them as costs.

    The n-th replication of the run uses stream n. With common random numbers, the n-th
    replication *of each point* does.

    Attributes:
        calls: How often the simulator has been called, failures included.
        latest: The observations of the latest request, as far as it got.
        paths: The sample paths that came with them, once this has been set to a list.
        failed: The points at which the simulator has failed without ending the run, and
            `failures` how often. Only a `BatchEvaluator` goes on after a failure.
        fallbacks: Some of the best points at which it has not.
    """

    def __init__(self, problem: Problem, seed: int, purpose: int, common: bool = False) -> None:
        self.calls = 0
        self.latest: list[list[float]] = []
        self.paths: list[Any] | None = None
        self.failed: set[Point] = set()
        self.failures, self.fallbacks = 0, dict[Point, Tally]()
        self.first_failure: errors.FailureInWorker | None = None
        self._problem, self._purpose = problem, purpose
        self._used_streams: Counter[Point] | None = Counter() if common else None
        streams = Streams(seed, purpose)
        self._model = (problem.simulate, problem.space.value, problem.sign)
        self._streams = (streams.rng, streams.bits, streams.state, streams.counter)

    def observe(self, points: Sequence[Point], times: int | Sequence[int]) -> list[list[float]]:
        """Answer a `Simulate` request: a list of costs for each point."""
        simulate, value, sign = self._model
        rng, bits, state, counter = self._streams
        used_streams, calls = self._used_streams, self.calls
        observations: list[list[float]] = []
        self.latest = observations
        if self.paths:
            self.paths = []
        try:
            for point in points:
                x = value(point)
                count = times if isinstance(times, int) else times[len(observations)]
                if used_streams is None:
                    stream = calls
                else:
                    stream = used_streams[point]
                    used_streams[point] += count
                costs: list[float] = []
                observations.append(costs)
                while count > 0:
                    counter[1] = stream
                    bits.state = state
                    calls += 1
                    y = simulate(x, rng)
                    if type(y) is not float or not abs(y) < LARGEST_OBSERVATION:
                        if self.paths is not None and isinstance(y, Recorded):
                            self.paths.append(y.path)
                        y = as_observation(y)
                    costs.append(sign * y)
                    stream += 1
                    count -= 1
        except Exception as cause:
            raise failure_at(x, cause) from cause
        finally:
            self.calls = calls
        return observations

    def replay(self, point: Point) -> Rebuilt | None:
        """Answer a `Replay` request, from the sample paths of the latest `observe`."""
        replay, x = self._problem.replay, self._problem.space.value(point)
        # A replication that failed has no sample path.
        if replay is None or any(FAILED_COST in costs for costs in self.latest):
            return None
        costs, all_similar = [], True
        try:
            if len(self.paths or ()) != sum(map(len, self.latest)):
                raise TypeError("it needs simulate to return simlib.Recorded(observation, path)")
            for path in self.paths or ():
                if (rebuilt := replay(path, x)) is None:
                    return None
                if not isinstance(rebuilt, tuple) or len(rebuilt) != 2:
                    raise TypeError(f"it must return (observation, similar), not {rebuilt!r}")
                costs.append(self._problem.sign * as_observation(rebuilt[0]))
                all_similar &= bool(rebuilt[1])
        except Exception as cause:
            raise failure_at(x, cause, "replay") from cause
        return Rebuilt(costs, all_similar)

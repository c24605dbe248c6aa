"""Calling the simulator: each replication on its own random stream, and each result checked."""

import reprlib
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from simlib.core import Problem, Recorded
from simlib.core.errors import MODEL_ERRORS, Failure, Outcome, as_observation
from simlib.core.outputs import as_mapping, as_measured, check_keys
from simlib.core.problem import Simulator
from simlib.engine.executors.global_seeding import Reseeding, WithGlobalsSeeded, integer_seed
from simlib.engine.streams import Replication, Streams
from simlib.spaces import Box

# A vectorized simulator gets this many points a call. It is fixed, so that workers change nothing.
VECTOR_SIZE = 256

WAS_CALLED, DRAWS_FROM_RNG, DRAWS_MANY = "was called", "draws from rng", "draws many from rng"
RESEEDS = "gives a global generator a fixed seed"
_CALLS_WATCHED = 200
_PLAIN_NUMBERS = (float, int, np.generic)


class Model:
    """Makes one call of the simulator, here or in a worker, with the same numbers.

    Attributes:
        simulate: The simulator as a function of `x` and a generator, whatever its `seeding`.
        findings: `WAS_CALLED`, `DRAWS_FROM_RNG` if an early call used the randomness that it was
            given, `DRAWS_MANY` if one took more than would make a seed, and `RESEEDS`.
        calls_to_watch: How many more calls will be looked at for the first three.
        seeds_globals: Whether `random` and `np.random` are seeded before each call.
    """

    def __init__(
        self, problem: Problem, seed: int, keeps_paths: bool = False, as_in_format_3: bool = False
    ) -> None:
        self.problem, self._seed, self._keeps_paths = problem, seed, keeps_paths
        self._as_in_format_3, self._constrained = as_in_format_3, tuple(problem.constraints)
        self.simulate = self._seeded = _seeded(problem, as_in_format_3)
        self.seeds_globals = isinstance(self._seeded, WithGlobalsSeeded)
        self.findings: set[str] = set()
        self.calls_to_watch = _CALLS_WATCHED if problem.seeding != "seed" else 0
        self._streams: dict[int, Streams] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.problem, self._seed, self._keeps_paths, self._as_in_format_3)

    def __call__(self, call: Sequence[Replication]) -> list[Outcome]:
        """An outcome for each replication: there is one, unless the simulator is vectorized."""
        stage, point, stream = call[0]
        streams = self.streams(stage)
        streams.move_to(stream)
        try:
            if self.problem.vectorized:
                return self._vectorized([it.point for it in call], streams.rng)
            returned = self.simulate(self.problem.space.value(point), streams.rng)
            observation = self.observation(returned)
            return [
                returned if self._keeps_paths and isinstance(returned, Recorded) else observation
            ]
        except MODEL_ERRORS as cause:
            return [Failure.of(cause)] * len(call)
        finally:
            if self.calls_to_watch:
                self.watch(streams)

    def observation(self, returned: Any) -> float:
        """What the simulator returned for one point, checked."""
        if isinstance(returned, _PLAIN_NUMBERS) and self.problem.objective is None:
            return as_observation(returned)
        return as_measured(returned, self.problem.objective, self._constrained)

    def streams(self, stage: int) -> Streams:
        if stage not in self._streams:
            self._streams[stage] = Streams(self._seed, stage, self._as_in_format_3)
            # Each stage is watched anew, as only some points may reseed, and the answer among them.
            if not self.problem.noise_free:
                self.simulate = partial(self._watching_globals, Reseeding())
        return self._streams[stage]

    def watch(self, streams: Streams) -> None:
        """Note whether the call that has just ended drew from its stream."""
        self.calls_to_watch -= 1
        self.findings.add(WAS_CALLED)
        if streams.sequence.own is not None:
            self.findings.add(DRAWS_FROM_RNG)
        if isinstance(self._seeded, WithGlobalsSeeded):
            if self._seeded.has_used_them:
                self.calls_to_watch = 0
                self.findings.add(DRAWS_FROM_RNG)
        elif streams.blocks_drawn:
            self.findings.add(DRAWS_FROM_RNG)
            if streams.blocks_drawn > 1:
                self.calls_to_watch = 0
                self.findings.add(DRAWS_MANY)

    def _watching_globals(self, reseeding: Reseeding, x: Any, rng: np.random.Generator) -> Any:
        if not reseeding.is_watching:
            self.simulate = self._seeded
            return self._seeded(x, rng)
        stream = int(rng.bit_generator.state["state"]["counter"][1])
        returned = reseeding.watch(partial(self._seeded, x, rng), stream)
        if reseeding.is_found:
            self.findings.add(RESEEDS)
        return returned

    def _vectorized(self, points: list[Any], rng: np.random.Generator) -> list[Outcome]:
        space = self.problem.space
        xs = np.array(points) if isinstance(space, Box) else list(map(space.value, points))
        outcomes: list[Outcome] = []
        for row in self._rows(self.simulate(xs, rng), len(points)):
            try:
                outcomes.append(self.observation(row))
            except (TypeError, ValueError) as cause:
                outcomes.append(Failure.of(cause))
        return outcomes

    def _rows(self, returned: Any, count: int) -> list[Any]:
        """What a vectorized simulator returned, point by point."""
        is_series = getattr(returned, "ndim", None) == 1
        if not is_series and (columns := as_mapping(returned)) is not None:
            check_keys(columns, self.problem.objective, self._constrained)
            lists = [
                _listed(it, count, f" for the output {name!r}") for name, it in columns.items()
            ]
            return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
        # NumPy would take a list of named tuples for a matrix.
        is_list = isinstance(returned, list | tuple) and len(returned) == count
        if is_list and any(as_mapping(row) is not None for row in returned):
            return list(returned)
        return _listed(returned, count)


def _listed(returned: Any, count: int, what: str = "") -> list[Any]:
    if np.shape(returned) != (count,):
        raise TypeError(
            f"it returned {reprlib.repr(returned)}{what}, not one number for each of the "
            f"{count} points that begin with this one"
        )
    return list(np.asarray(returned).tolist())


def _seeded(problem: Problem, as_in_format_3: bool) -> Simulator:
    simulate: Any = problem.simulate
    if problem.seeding == "seed" and as_in_format_3:
        return lambda x, rng: simulate(x, integer_seed(rng))
    return problem.simulate if problem.seeding == "rng" else WithGlobalsSeeded(problem)

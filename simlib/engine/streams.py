"""Random numbers. Every replication has a stream of its own, named by a number.

Philox is a counter-based generator, so moving to stream n is one assignment, whatever came
before. That is why a result does not depend on which worker ran a replication, and why common
random numbers stay in step when replications use different amounts of randomness.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

# Purposes: each has a separate family of streams under one seed.
DECISIONS, SEARCH, FRESH, RUNS, TIMING = range(5)
STAGE_NAMES = {SEARCH: "search", FRESH: "final", TIMING: "timing"}

# A replication's k-th retry uses its stream plus k times this, so that it moves no other stream.
_RETRY_STEP = 2**48
MAX_RETRIES = 1000


class Replication(NamedTuple):
    """Which point is simulated, and on which stream of which purpose (its stage of the run)."""

    stage: int
    point: Any
    stream: int

    @property
    def attempt(self) -> int:
        """0 for a first try, 1 for its first retry, and so on."""
        return self.stream // _RETRY_STEP

    @property
    def first_stream(self) -> int:
        """The stream of its first try."""
        return self.stream % _RETRY_STEP

    def retry(self) -> "Replication":
        return self._replace(stream=self.stream + _RETRY_STEP)


def stream_named_by(digest: str) -> int:
    """One of a million streams that lie far from 0 and from each other, and below all retries'."""
    return (1 + int(digest, 16) % (2**20 - 2)) * (_RETRY_STEP // 2**20)


def seed_sequence(seed: int, *purpose: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=purpose)


class _SeedSequenceOfStream(ISpawnableSeedSequence):
    """The `seed_seq` of a simulator's generator: a `SeedSequence` of the replication's own.

    Attributes:
        own: That sequence. It is made when first asked for, and every move must clear it.
    """

    def __init__(self, make: Callable[[], np.random.SeedSequence]) -> None:
        self._make = make
        self.own: np.random.SeedSequence | None = None

    def _sequence(self) -> np.random.SeedSequence:
        self.own = self.own or self._make()
        return self.own

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return self._sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        return self._sequence().spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sequence(), name)

    def __reduce__(self) -> Any:
        return self._sequence().__reduce__()


class _SeedSequenceOfFormat3(_SeedSequenceOfStream):
    """What made the observations in a checkpoint of that format, and so must repeat them."""

    rng: np.random.Generator

    def spawn(self, n_children: int) -> list[Any]:
        return _sequence_drawn_from(self.rng).spawn(n_children)


def _sequence_drawn_from(rng: np.random.Generator) -> np.random.SeedSequence:
    return np.random.SeedSequence(rng.integers(2**63, size=2).tolist())


class Streams:
    """One generator that can be moved to the start of any stream."""

    def __init__(self, seed: int, purpose: int, as_in_format_3: bool = False) -> None:
        family = seed_sequence(seed, purpose)
        self._spare = np.random.Generator(np.random.Philox(family))
        self.counter = [0, 0, 0, 0]
        # Lists, because the setter reads them several times faster than arrays.
        start: Any = self._spare.bit_generator.state
        self.state: Any = {
            **start,
            "state": {"counter": self.counter, "key": start["state"]["key"].tolist()},
            "buffer": [0, 0, 0, 0],
        }
        self.sequence: Any = _SeedSequenceOfStream(self._own_sequence)
        if as_in_format_3:
            self.sequence = _SeedSequenceOfFormat3(lambda: family)
        self.bits = np.random.Philox(self.sequence)
        self.rng = self.sequence.rng = np.random.Generator(self.bits)
        self.move_to(0)

    def move_to(self, stream: int) -> None:
        self.counter[1] = stream
        self.bits.state, self.sequence.own = self.state, None

    def _own_sequence(self) -> np.random.SeedSequence:
        """From the start of the present stream, however much has been drawn since."""
        self._spare.bit_generator.state = self.state
        return _sequence_drawn_from(self._spare)

    @property
    def blocks_drawn(self) -> int:
        """How many blocks of four 64-bit numbers have been begun since the last move."""
        return int(self.bits.state["state"]["counter"][0])

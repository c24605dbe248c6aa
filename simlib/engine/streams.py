"""Random numbers. Every replication has a stream of its own, named by a number.

Philox is a counter-based generator, so moving to stream n is one assignment, whatever came
before. That is why a result does not depend on which worker ran a replication, and why common
random numbers stay in step when replications use different amounts of randomness.
"""

from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

# Purposes: each has a separate family of streams under one seed.
DECISIONS, SEARCH, FRESH, RUNS, TIMING = range(5)


def seed_sequence(seed: int, *purpose: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=purpose)


class _SpawnFromStream(ISpawnableSeedSequence):
    """Makes `rng.spawn` in a simulator depend on the replication's stream and nothing else."""

    rng: np.random.Generator

    def __init__(self, sequence: np.random.SeedSequence) -> None:
        self._sequence = sequence

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return self._sequence.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        return np.random.SeedSequence(self.rng.integers(2**63, size=2).tolist()).spawn(n_children)


class Streams:
    """One generator that can be moved to the start of any stream.

    To move it, set `counter[1]` to the stream's number and assign `state` to `bits.state`. The
    evaluator does so inline, because a method call for each replication is measurably slower.
    """

    def __init__(self, seed: int, purpose: int) -> None:
        sequence = _SpawnFromStream(seed_sequence(seed, purpose))
        self.bits = np.random.Philox(sequence)  # type: ignore[arg-type]
        self.rng = sequence.rng = np.random.Generator(self.bits)
        self.counter = [0, 0, 0, 0]
        # Lists, because the setter reads them several times faster than arrays.
        key = self.bits.state["state"]["key"].tolist()
        self.state: Any = {
            **self.bits.state,
            "state": {"counter": self.counter, "key": key},
            "buffer": [0, 0, 0, 0],
        }

"""Serving and watching a model that draws from `random` or `np.random`."""

import random
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simlib.core import Problem

_CALLS_WATCHED = 200
# A model that leaves the global generators alone is watched for only this many calls.
_IDLE_CALLS_WATCHED = 4
# Seeds that are drawn from a few thousand values do little harm, and repeat less often than this.
_FEWEST_REPEATS, _SHARE_OF_REPEATS = 3, 0.1


class WithGlobalsSeeded:
    """The simulator, with both global generators seeded from its stream before each call.

    Attributes:
        has_used_them: Whether an early call drew from `rng`, or from one of those generators
            without seeding it again itself.
    """

    def __init__(self, problem: Problem) -> None:
        self._simulate: Any = problem.simulate
        self._takes_seed, self._takes_rng = problem.seeding == "seed", problem.takes_two_arguments
        self.has_used_them, self._calls = False, 0

    def __call__(self, x: Any, rng: np.random.Generator) -> Any:
        seed = integer_seed(rng) if self._takes_seed else None
        # Both are Mersenne Twisters, so the same seed would give them the same numbers.
        words = rng.integers(2**32, size=4).tolist()
        random.seed(words[0] << 32 | words[1])
        np.random.seed(words[2:])  # noqa: NPY002
        if seed is not None:
            return self._simulate(x, seed)
        arguments = (x, rng) if self._takes_rng else (x,)
        self._calls += 1
        if self.has_used_them or self._calls > _CALLS_WATCHED:
            return self._simulate(*arguments)
        before = _positions(rng)
        with _seeding_noted(random) as plain, _seeding_noted(np.random) as numpys:
            observation = self._simulate(*arguments)
        changes = zip(before, _positions(rng), (plain, numpys, []), strict=True)
        self.has_used_them = any(old != new and not seeds for old, new, seeds in changes)
        return observation


def integer_seed(rng: np.random.Generator) -> int:
    """31 bits and never 0, which any library takes."""
    return int(rng.integers(1, 2**31))


class Reseeding:
    """Notices a model that gives a global generator the same seed in different replications.

    Each generator is seeded afresh before a call. If calls on different streams still leave it with
    the same table of numbers, the model has put it there, under whatever name it imported `seed`.
    """

    def __init__(self) -> None:
        self._calls_left, self.is_found = _CALLS_WATCHED, False
        self._tables: tuple[dict[int, Hashable], ...] = ({}, {})  # of each generator, by stream

    @property
    def is_watching(self) -> bool:
        return self._calls_left > 0 and not self.is_found

    def watch(self, call: Callable[[], Any], stream: int) -> Any:
        """Make the call, and return what it returns."""
        states = _global_states()
        # From their own numbers, so that a user who has seeded them can still repeat the run.
        random.seed(random.getrandbits(64))
        np.random.seed(np.random.randint(2**31, size=2))  # noqa: NPY002
        before = _global_positions()
        try:
            return call()
        finally:
            after = _global_positions()
            self._calls_left -= 1 if after != before else _CALLS_WATCHED // _IDLE_CALLS_WATCHED
            for generator, tables in enumerate(self._tables):
                if after[generator] == before[generator]:
                    _SET_STATE[generator](states[generator])
                    continue
                tables[stream] = after[generator][0]
                repeats = len(tables) - len(set(tables.values()))
                self.is_found |= repeats >= max(_FEWEST_REPEATS, _SHARE_OF_REPEATS * len(tables))


@contextmanager
def global_state_kept(is_needed: bool) -> Iterator[None]:
    """Put the global generators back afterwards, as we must if it is we who seed them."""
    states = _global_states() if is_needed else ()
    try:
        yield
    finally:
        for set_state, state in zip(_SET_STATE, states, strict=False):
            set_state(state)


_SET_STATE: tuple[Callable[[Any], None], ...] = (random.setstate, np.random.set_state)


def _global_states() -> tuple[Any, Any]:
    return random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002


def _global_positions() -> list[tuple[Hashable, Any]]:
    """For each generator, the start of its table of numbers, and how far into that it has drawn."""
    (_, plain, _), numpys = _global_states()
    table, *position = numpys["state"].values()
    return [(plain[:4], plain[-1]), (tuple(np.ravel(table)[:4].tolist()), str(position))]


def _positions(rng: np.random.Generator) -> list[Any]:
    """Something that changes with every draw, for `random`, for `np.random` and for `rng`."""
    own = rng.bit_generator.state
    return [*_global_positions(), (own["state"]["counter"][0], own["buffer_pos"])]


@contextmanager
def _seeding_noted(module: Any) -> Iterator[list[Any]]:
    """Gives a list, to which each call of `module.seed` is added."""
    original, calls = module.seed, []

    def seed(*arguments: Any, **options: Any) -> None:
        calls.append(arguments)
        original(*arguments, **options)

    module.seed = seed
    try:
        yield calls
    finally:
        module.seed = original

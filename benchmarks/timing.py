"""Timing contestants in turns, so that a busy moment costs them all alike."""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def seconds_each(*contestants: Callable[[int], int], rounds: int = 7) -> list[float]:
    """Median seconds an observation. A contestant takes a seed and returns its observations."""
    times: list[list[float]] = [[] for _ in contestants]
    with one_core():
        for seed in range(rounds + 1):
            for own, contestant in zip(times, contestants, strict=True):
                began = time.perf_counter()
                observations = contestant(seed)
                own.append((time.perf_counter() - began) / observations)
    return [statistics.median(own[1:]) for own in times]  # the first round warms up

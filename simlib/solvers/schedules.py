"""Replication counts that may change with the iteration."""

from collections.abc import Callable

from simlib.core import checks

Replications = int | Callable[[int], int]


def replications_at(schedule: Replications, k: int, least: int = 1) -> int:
    count = schedule(k) if callable(schedule) else schedule
    if type(count) is int and count >= least:
        return count
    name = f"replications({k})" if callable(schedule) else "replications"
    return checks.whole_number(name, count, least)

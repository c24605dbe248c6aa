"""Replication counts that may change with the iteration."""

import math
from collections.abc import Callable

from simlib.core import checks

Replications = int | Callable[[int], int]


def replications_at(schedule: Replications, k: int, least: int = 1) -> int:
    count = schedule(k) if callable(schedule) else schedule
    if type(count) is int and count >= least:
        return count
    if callable(schedule):  # rounded up, so that a formula such as 5√k will do
        name = f"replications({k})"
        return checks.whole_number(name, math.ceil(checks.finite_number(name, count)), least)
    return checks.whole_number("replications", count, least)


def slowly_growing(k: int) -> int:
    """⌊2 ln(10 + k)⌋: 4 at first, 13 after a thousand iterations, and without bound."""
    return int(2 * math.log(10 + k))

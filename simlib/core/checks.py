"""Argument checks whose errors name the argument."""

import itertools
import math
import sys
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any, cast

import numpy as np


def whole_number(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """`value` as an int. Whole floats pass, because people write a budget as 1e6."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}")
    if int(cast(int, value)) > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value:,}")
    return int(cast(int, value))


def finite_number(name: str, value: Any, least: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least:g}, not {value!r}")
    return float(value)


def between(name: str, value: Any, low: float, high: float) -> float:
    """`value` as a float strictly between `low` and `high`."""
    number = finite_number(name, value)
    if not low < number < high:
        above = "" if high == math.inf else f" and less than {high:g}"
        raise ValueError(f"{name} must be greater than {low:g}{above}, not {value!r}")
    return number


def positive(name: str, value: Any) -> float:
    return between(name, value, 0, math.inf)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: Any, options: Collection[Any]) -> None:
    if not any(isinstance(value, type(option)) and value == option for option in options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")


def function(name: str, value: Any) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be a function, not {value!r}")


def number_array(name: str, values: Any, dimensions: int = 1) -> np.ndarray:
    """`values` as a non-empty array of finite floats; a lone number or row gains an axis."""
    try:
        if np.asarray(values).dtype.kind in "USc":
            raise TypeError
        array = np.array(values, dtype=float, ndmin=dimensions)
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must hold numbers in rows of one length, not {values!r}") from None
    if array.ndim != dimensions or array.size == 0:
        shape = "list" if dimensions == 1 else "matrix"
        raise ValueError(f"{name} must be a non-empty {shape} of numbers, not {values!r}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers, not {values!r}")
    return array


def seed_or_entropy(seed: Any) -> int:
    """The seed to use: the one given, or a new one that the result will record."""
    if seed is None:
        return int(np.random.SeedSequence().generate_state(1)[0])
    return whole_number("seed", seed, least=0)


def worker_count(workers: Any) -> int:
    """The number of workers: -1 means every core, and None joblib's current setting."""
    count = None if workers is None else whole_number("workers", workers, least=-1)
    if count == 0:
        raise ValueError("workers must be at least 1, or -1 for every core, not 0")
    if count == -1 or (count is None and "joblib" in sys.modules):
        from joblib import effective_n_jobs

        return max(1, int(effective_n_jobs(count)))
    return count or 1


MAX_COUNTS = 1_000_000


def observation_counts(name: str, counts: Any) -> list[int]:
    """Counts in increasing order, from 1 up. Fractions round down, so `np.geomspace` serves."""
    if isinstance(counts, str) or not isinstance(counts, Iterable):
        raise TypeError(f"{name} must be a list of observation counts, not {counts!r}")
    listed = list(itertools.islice(counts, MAX_COUNTS + 1))
    if len(listed) > MAX_COUNTS:
        raise ValueError(f"{name} may hold at most {MAX_COUNTS:,} counts")
    # The nudge keeps geomspace's 999.9999999999999 at 1000.
    whole = {int(finite_number(f"each entry of {name}", count, 0) + 1e-6) for count in listed}
    return sorted(whole - {0})

"""How a simulator's failure reaches the user."""

import math
import pickle
import re
import reprlib
import traceback
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from simlib.core.result import Result

# Squares of anything larger overflow, and then no variance can be estimated.
LARGEST_OBSERVATION = 1e150

# What counts as a simulator's failure. Ctrl-C does not.
MODEL_ERRORS = (Exception, SystemExit)

_PACKAGE = Path(__file__).parents[1]
_OUR_FOLDERS = (str(_PACKAGE / "engine"), str(_PACKAGE / "core"))
_LONGEST_MESSAGE, _LONGEST_TRACEBACK = 2000, 10_000
# What `random`, `np.random` and arithmetic say when they are given a generator for a seed.
_TAKES_RNG_FOR_A_SEED = re.compile(r"supported seed types|Cannot cast scalar|[.']Generator'")

# The concrete types come first, because the test for Real is slow.
_NUMBERS = (float, int, Real, Decimal, np.bool_)


class SimulationError(RuntimeError):
    """The simulator raised an exception, or returned something other than a finite number.

    Args:
        message: What went wrong, and where.
        x: The point that was being simulated, which is kept as the attribute `x`.

    Attributes:
        result: The `Result` of the run up to the failure.
        study: From `compare`, a `Study` of the runs that were complete, if any.

    Example:
        >>> import simlib
        >>> problem = simlib.Problem(lambda x, rng: 1 / x, simlib.Choices([2, 1, 0]))
        >>> try:
        ...     simlib.solve(problem, simlib.OCBA(), budget=100, seed=1)
        ... except simlib.SimulationError as error:
        ...     print(error.x, error.result.observations, type(error.__cause__).__name__)
        0 21 ZeroDivisionError
    """

    def __init__(self, message: str, x: Any = None) -> None:
        super().__init__(message)
        self.x = x
        self.result: Result | None = None
        self.study: Any = None


@dataclass(frozen=True)
class Failure:
    """What a replication gave in place of an observation.

    Attributes:
        name: The class of the exception, or "ReplicationTimeout" or "WorkerDied".
        place: The file and line that raised it. With `name`, it tells one kind from another.
        cause: The exception itself, unless this was read from a checkpoint.
    """

    name: str
    message: str
    place: str = ""
    traceback: str = ""
    cause: BaseException | None = field(default=None, compare=False)

    @classmethod
    def of(cls, cause: BaseException) -> "Failure":
        summary = traceback.TracebackException.from_exception(cause)
        frames = summary.stack
        place = f"{Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
        frames[:] = [frame for frame in frames if not frame.filename.startswith(_OUR_FOLDERS)]
        message = f"it called sys.exit({cause})" if isinstance(cause, SystemExit) else str(summary)
        text = "".join(summary.format())[-_LONGEST_TRACEBACK:]
        return cls(type(cause).__name__, message[:_LONGEST_MESSAGE], place, text, cause)

    def error_at(self, x: Any, function: str = "simulate") -> SimulationError:
        text = f"{function} failed at x = {x!r}: {self.name}: {self.message}"
        if self.name == "TypeError" and _TAKES_RNG_FOR_A_SEED.search(self.message):
            text += '. If the model takes an integer seed, set Problem(seeding="seed")'
        if self.name == "TypeError" and isinstance(x, tuple) and len(x) == 1:
            is_about_x = re.search(rf"\b(tuple|{type(x).__name__})\b", self.message)
            text += ". x is a tuple even if there is one variable: use x[0]" * bool(is_about_x)
        error = SimulationError(text, x)
        error.__cause__ = self.cause
        return error

    def __reduce__(self) -> tuple[Any, ...]:
        """An exception may not survive the trip from a worker, and its traceback never does."""
        try:
            cause = pickle.dumps(self.cause)
        except Exception:
            cause = b""
        return _arrived, (self.name, self.message, self.place, self.traceback, cause)


def _arrived(name: str, message: str, place: str, text: str, pickled_cause: bytes) -> Failure:
    try:
        cause = pickle.loads(pickled_cause)
    except Exception:
        cause = RuntimeError(f"{name}: {message}")
    if cause is not None:
        cause.add_note(f"In the worker:\n{text}")
    return Failure(name, message, place, text, cause)


Outcome = float | Failure


def as_observation(returned: Any) -> float:
    """What a simulator returned, as a float; or an error saying what is wrong with it."""
    if isinstance(returned, np.ndarray) and returned.ndim == 0:
        returned = returned[()]
    if not isinstance(returned, _NUMBERS):
        hint = " (is a return statement missing?)" if returned is None else ""
        raise TypeError(f"it returned {reprlib.repr(returned)}, not a single number{hint}")
    observation = float(returned)
    if not math.isfinite(observation):
        raise ValueError(f"it returned {observation}, not a finite number")
    if abs(observation) >= LARGEST_OBSERVATION:
        raise ValueError(f"it returned {observation:g}, beyond ±{LARGEST_OBSERVATION:g}")
    return observation

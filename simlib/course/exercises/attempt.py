"""A student's function as a check calls it: whatever goes wrong becomes a `Mistake` in words."""

import copy
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy  # which loads `stats` on first use, so that the `simlib` command starts quickly

from simlib.core.problem import signature_of

# The chance that one statistical test fails a right answer. A check may make a hundred of them,
# and still fail a right answer less than once in a thousand.
FALSE_ALARM = 1e-6
_LONGEST_SHOWN = 90


class Mistake(BaseException):
    """What is wrong, in the student's terms. Their own `except Exception` must not catch it."""


class NotStarted(BaseException):
    """The function is still the starter."""


class Attempt:
    """Calls the function on copies of its arguments, and checks the kind of thing it returns.

    Attributes:
        call: The latest call as text, such as "accept(0.5, 1.0, rng)", to quote in a message.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._arguments = function, tuple[Any, ...]()
        self.name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "your_function")
        self.returned: Any = None

    @property
    def call(self) -> str:
        return f"{self.name}({', '.join(map(shown, self._arguments))})"

    def __call__(self, *arguments: Any) -> Any:
        self._arguments = arguments
        own = [copy.deepcopy(it) if _is_container(it) else it for it in arguments]
        try:
            self.returned = self._function(*own)
        except NotImplementedError:
            raise NotStarted from None
        except (Exception, SystemExit) as error:
            raise Mistake(self._on_error(error)) from None
        if self.returned is None:
            raise Mistake(f"{self.call} returned nothing. Does every path end in a return?")
        return self.returned

    def number(self, *arguments: Any) -> float:
        return self.as_number(self(*arguments))

    def array(self, shape: tuple[int, ...], *arguments: Any) -> np.ndarray:
        return self.as_array(self(*arguments), shape)

    def several(self, names: tuple[str, ...], *arguments: Any) -> tuple[Any, ...]:
        """What it returns, which must be one value for each of these names."""
        values = self(*arguments)
        if not isinstance(values, tuple | list) or len(values) != len(names):
            raise self.wrong_kind(f"{len(names)} values ({', '.join(names)})")
        return tuple(values)

    def as_number(self, value: Any, what: str = "one number") -> float:
        return float(self.as_array(value, (), what))

    def as_array(self, value: Any, shape: tuple[int, ...], what: str | None = None) -> np.ndarray:
        """A part of what was returned, as finite floats of this shape."""
        what = what or (f"{shape[0]} numbers" if len(shape) == 1 else f"an array of shape {shape}")
        try:
            array = np.asarray(value)
        except ValueError:
            raise self.wrong_kind(what) from None
        if array.shape != shape or array.dtype.kind not in "biuf":
            raise self.wrong_kind(what)
        if not np.isfinite(array).all():
            raise Mistake(
                f"{self.call} returned {shown(self.returned)}, which is not finite. Look for a "
                "division by zero, an overflow, or the root or logarithm of a negative number."
            )
        return array.astype(float)

    def wrong_kind(self, what: str) -> Mistake:
        return Mistake(f"{self.call} should return {what}, but returned {shown(self.returned)}.")

    def line_of(self, error: BaseException) -> str:
        """Where in the student's own code an exception arose, as a phrase; or nothing."""
        file = getattr(getattr(self._function, "__code__", None), "co_filename", None)
        frames = [it for it in traceback.extract_tb(error.__traceback__) if it.filename == file]
        if not frames:
            return ""
        return f" on line {frames[-1].lineno}" + (f" (`{it}`)" if (it := frames[-1].line) else "")

    def _on_error(self, error: BaseException) -> str:
        try:
            signature_of(self._function, follow_wrapped=True).bind(*self._arguments)
        except (TypeError, ValueError):
            return f"The check calls {self.call}, so keep the starter's arguments, in their order."
        return f"{self.call} stopped{self.line_of(error)} with {type(error).__name__}: {error}"


def shown(value: Any) -> str:
    """A value as a student would write it, cut short if it is long."""
    if isinstance(value, np.random.Generator):
        return "rng"
    if isinstance(value, np.ndarray | np.generic):
        return shown(value.tolist())
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, list | tuple):
        inner = ", ".join(map(shown, value[:_LONGEST_SHOWN]))
        text = f"[{inner}]" if isinstance(value, list) else f"({inner})"
    else:
        text = getattr(value, "__name__", None) or repr(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"


def is_plausible_count(count: int, trials: int, probability: float) -> bool:
    """Whether so many successes could well come from that probability, by the binomial law."""
    law = scipy.stats.binom(trials, probability)
    return bool(min(law.cdf(count), law.sf(count - 1)) >= FALSE_ALARM / 2)


def likeliest_slip(
    outcome: Callable[[Any, str], Any],
    slips: Mapping[str, str],
    cases: list[Any],
    answers: list[Any],
) -> str:
    """The words for the slip with which `outcome(case, slip)` gives nearly all answers, or ""."""
    matches = {
        slip: sum(outcome(case, slip) == it for case, it in zip(cases, answers, strict=True))
        for slip in ("", *slips)
    }
    likeliest = max(matches, key=matches.__getitem__)
    return slips.get(likeliest, "") if matches[likeliest] >= 0.9 * len(cases) else ""


def _is_container(value: Any) -> bool:
    return isinstance(value, np.ndarray | list | dict | set)

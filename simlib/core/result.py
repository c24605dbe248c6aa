"""What a run gives back, and how it prints."""

import html
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from simlib.core.space import same_value
from simlib.core.stats import Estimate

if TYPE_CHECKING:
    import pandas as pd

StopReason = Literal["finished", "budget", "time", "callback", "interrupted", "error"]

_STOP_TEXT = {
    "finished": "the solver finished",
    "budget": "the budget allows no further step",
    "time": "the time limit was reached",
    "callback": "the callback stopped the run",
    "interrupted": "interrupted; this is the result so far",
    "error": "an error ended the run; this is the result so far",
}
# The objective and the constrained outputs are always printed, and this many of the others.
_MOST_OUTPUTS_PRINTED = 12


class Step(NamedTuple):
    """The state of a run after one iteration of its solver, from `steps` or to a callback.

    Attributes:
        iteration: The number of the step, from 1.
        observations: The simulator's calls so far.
        x: The recommendation if the run stops here.
        mean: The search's own estimate at `x`, which is biased in its favour.
        details: Whatever else the solver reports, such as an annealer's temperature. The keys that
            the lessons read will stay; others may change.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.normal_systems([3.0, 1.0, 2.0, 4.0])  # system 2 is best
        >>> step = next(simlib.steps(problem, simlib.Annealing(), budget=100, seed=1))
        >>> step.iteration, step.observations, sorted(step.details)
        (1, 2, ['candidate', 'current', 'moved', 'rise', 'temperature'])
    """

    iteration: int
    observations: int
    x: Any
    mean: float
    details: dict[str, Any]


@dataclass(frozen=True, eq=False)
class FailureKind:
    """The failed replications of a run that raised the same exception at the same line.

    Attributes:
        name: The exception's class, or "ReplicationTimeout" or "WorkerDied".
        count: How many replications failed in this way.
        x: Where the first of them did.
        message: What that one said.
        traceback: Its traceback, as text.

    Example:
        >>> import simlib
        >>> problem = simlib.Problem(lambda x, rng: rng.normal(1 / x), simlib.Choices([2, 1, 0]))
        >>> result = simlib.solve(problem, budget=100, seed=1, on_failure="infeasible")
        >>> [str(kind) for kind in result.failure_kinds]
        ['1 × ZeroDivisionError, first at x = 0: division by zero']
    """

    name: str
    count: int
    x: Any
    message: str
    traceback: str = field(repr=False)

    def __eq__(self, other: object) -> bool:
        is_like = isinstance(other, FailureKind) and same_value(self.x, other.x)
        return is_like and hash(self) == hash(other)

    def __hash__(self) -> int:
        return hash((self.name, self.count))

    def __str__(self) -> str:
        return f"{self.count:,} × {self.name}, first at x = {self.x!r}: {self.message}"


class OutputText(NamedTuple):
    """What a result prints beside its estimates.

    Attributes:
        deciding: The objective's name, and then those of the constrained outputs.
        missing: Each output that some fresh replications lacked, with how many did.
        limits: How each side of each constraint fared.
        verdict: Whether `x` is feasible, and why.
        unseen: The probability of an event that the replications of `x` could have missed.
    """

    deciding: tuple[str, ...] = ()
    missing: tuple[tuple[str, int], ...] = ()
    limits: tuple[str, ...] = ()
    verdict: str = ""
    unseen: float = 0


@dataclass(frozen=True, repr=False)
class Result:
    """The outcome of `solve` or `AskTell`. Its constructor is not for users.

    Attributes:
        x: The recommendation; None if the run ended before its first observation.
        mean: The estimated performance of `x`.
        interval: A 95% interval for it, as a pair, which allows for any rare bad day that the run
            has seen. It is infinite if there are only a few values, and those are equal.
        replications: How many observations stand behind `mean`.
        fresh: True if those were taken after `x` was chosen. Otherwise they are the ones that
            made `x` look best, and `mean` and `interval` are likely to flatter it.
        observations: How often the simulator was called in all.
        stop_reason: "finished", "budget", "time", "callback", "interrupted" or "error".
        guarantee: What the solver promises about `x`, or why that promise does not hold here;
            None, or a warning, for a solver that promises nothing.
        guarantee_holds: Whether there is a promise and it holds.
        gap: How much worse `x` truly is than the optimum, if the problem knows; never negative.
        solver: The solver with its settings, as text.
        seed: The seed that repeats this run.
        notes: What the run did, in words, and why the interval has no width if it has none.
        failures: How many replications failed.
        warnings: Reasons to distrust the result, as text. They print first. Each voids any
            guarantee, except those which say that `x` is not feasible.
        failure_kinds: A `FailureKind` for each way in which replications failed.
        outputs: For a simulator with several outputs, an `Estimate` of each, by name, from the
            fresh replications. It is empty if there were none.
        feasible: True if the fresh replications show, with 95% confidence, that `x` keeps all its
            constraints, which takes at least 150 of them unless those outputs are bools. False if
            they show that it breaks one. None if they show neither, or there are no constraints.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.normal_systems([3.0, 1.0, 2.0, 4.0])  # system 2 is best
        >>> result = simlib.solve(problem, simlib.OCBA(), 500, final_replications=100, seed=1)
        >>> result.x, result.fresh, result.replications, result.stop_reason
        (2, True, 100, 'budget')
        >>> result.interval[0] < 1.0 < result.interval[1]
        True
    """

    x: Any = field(hash=False)
    mean: float = field(hash=False)
    interval: tuple[float, float]
    replications: int
    fresh: bool
    observations: int
    stop_reason: StopReason
    guarantee: str | None
    guarantee_holds: bool
    gap: float | None
    solver: str
    seed: int
    notes: tuple[str, ...]
    failures: int
    _history: dict[str, list[Any]] = field(compare=False)
    _samples: dict[str, list[Any]] = field(compare=False)
    warnings: tuple[str, ...] = ()
    failure_kinds: tuple[FailureKind, ...] = ()
    outputs: Mapping[str, Estimate] = field(default_factory=dict, hash=False)
    feasible: bool | None = None
    _output_text: OutputText = field(default=OutputText(), compare=False)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        names = {it.name for it in fields(self) if it.compare}
        if math.isnan(self.mean) and math.isnan(other.mean):
            names.remove("mean")
        return all(same_value(getattr(self, name), getattr(other, name)) for name in names)

    @property
    def history(self) -> "pd.DataFrame":
        """A table of the recommendation `x` and the search's own `mean` against `observations`."""
        return frame(self._history)

    @property
    def samples(self) -> "pd.DataFrame":
        """A table of the points that the solver keeps: `x`, `replications`, `mean`, `sd`, …"""
        return frame(self._samples)

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("WARNING", warning) for warning in self.warnings]
        text = self._output_text
        rows += [("x", " ".join(line.strip() for line in repr(self.x).splitlines()))]
        if self.replications:
            count = f"{self.replications:,}{' fresh' if self.fresh else ''} replication"
            basis = count + ("s" if self.replications > 1 else "")
            if not self.fresh:
                basis += " of the search itself, so biased in favour of x"
            name = f"{text.deciding[0]}: " if text.deciding else ""
            rows.append(("mean", name + _estimate_text(self.mean, *self.interval)))
            rows += [*_under("other outputs", self._output_lines()), ("based on", basis)]
        if text.unseen:
            chance = f"{100 * text.unseen:.2g}%"
            rows.append(("could miss", f"an event that comes in up to {chance} of replications"))
        if text.limits:
            rows += [*_under("constraints", text.limits), ("feasible", text.verdict)]
        if self.gap is not None:
            rows.append(("true gap", f"{self.gap:.4g}"))
        rows.append(("observations", f"{self.observations:,} ({_STOP_TEXT[self.stop_reason]})"))
        rows += [("failures", str(kind)) for kind in self.failure_kinds]
        if self.notes:
            rows.append(("notes", "; ".join(self.notes)))
        if self.guarantee is not None:
            rows.append(("guarantee", self.guarantee))
        return rows

    def _output_lines(self) -> list[str]:
        if not self.outputs:
            return []
        deciding, missing = self._output_text.deciding, dict(self._output_text.missing)
        others = [name for name in self.outputs if name not in deciding]
        lines = []
        for name in (*deciding[1:], *others[:_MOST_OUTPUTS_PRINTED]):
            lacking = missing.get(name, 0)
            if lacking == self.replications:
                lines.append(f"{name}: missing in every fresh replication")
                continue
            remark = f" (missing in {lacking:,}, which this leaves out)" if lacking else ""
            lines.append(f"{name}: {_estimate_text(*self.outputs[name])}{remark}")
        if unprinted := others[_MOST_OUTPUTS_PRINTED:]:
            partial = sum(name in missing for name in unprinted)
            remark = f" ({partial:,} of them missing in some replications)" if partial else ""
            lines.append(f"and {len(unprinted):,} more in result.outputs{remark}")
        return lines

    def __repr__(self) -> str:
        lines = [
            textwrap.fill(text, 88, initial_indent=f"  {label:<14}", subsequent_indent=" " * 16)
            for label, text in self._rows()
        ]
        return "\n".join([f"{self.solver}, seed {self.seed}", *lines])

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        rows = "".join(
            f"<tr><th {left}>{label}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        title = f"{html.escape(self.solver)}, seed {self.seed}"
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr><th colspan="2" {left}>'
            f"{title}</th></tr></thead><tbody>{rows}</tbody></table>"
        )


def _under(label: str, lines: Sequence[str]) -> list[tuple[str, str]]:
    return [("" if place else label, line) for place, line in enumerate(lines)]


def _estimate_text(mean: float, low: float, high: float) -> str:
    if high - low == math.inf:
        return f"{mean:.6g}, with too few replications for an interval"
    if not low < high:
        return f"{mean:.6g}"
    # Enough digits to show two of the half-width, and no more.
    half_width = (high - low) / 2
    decimals = max(0, 1 - math.floor(math.log10(half_width)))
    digits = min(17, 2 + math.ceil(math.log10(max(abs(mean), half_width) / half_width)))
    spec = f",.{decimals}f" if decimals <= 8 and abs(mean) < 1e12 else f".{digits}g"
    return f"{mean:{spec}}, 95% interval [{low:{spec}}, {high:{spec}}]"


def frame(columns: dict[str, list[Any]]) -> "pd.DataFrame":
    """A DataFrame of `columns`, without letting pandas convert or unpack the `x` values."""
    import pandas as pd

    table: dict[str, Any] = dict(columns)
    if len({type(x) for x in columns["x"]}) > 1 or not all(map(pd.api.types.is_scalar, table["x"])):
        table["x"] = pd.Series(dict(enumerate(columns["x"])), dtype=object)
    return pd.DataFrame(table)

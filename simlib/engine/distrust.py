"""Reasons to distrust a result, in words for `Result.warnings`."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import compress

import numpy as np
from scipy import special

from simlib.core.errors import Failure
from simlib.engine.estimates import fresh_values, outputs_of
from simlib.engine.executors.child import COPIED_GENERATOR
from simlib.engine.executors.executor import ON_WORKERS, Executor
from simlib.engine.executors.model import DRAWS_FROM_RNG, DRAWS_MANY, RESEEDS, WAS_CALLED
from simlib.engine.executors.process import Lost
from simlib.engine.executors.workers import failure_of
from simlib.engine.run.machine import Run
from simlib.engine.storage.journal import Journal

# Repeats without any difference that are taken as a sign. Round numbers may agree by chance.
_ENOUGH_REPEATS, _ENOUGH_IF_RNG_IS_UNUSED, _ENOUGH_OF_ROUND_NUMBERS = 3, 5, 30
_LARGEST_ROUND_DENOMINATOR = 1000
_CURE = (
    "Remove the model's own seeding, and take all randomness from rng, from Problem(seeding=), or "
    "under AskTell from the trial's seed"
)
# The chance that independent replications are taken for a drifting series, and how many it needs.
_FALSE_ALARM, _SHORTEST_SERIES = 1e-5, 10
_CARRIED_OVER = (
    "each fresh replication resembles the one before, so they are not independent, and neither x "
    "nor its interval can be trusted. The model may keep something between calls, such as a global "
    "list of results: create or clear it at the start of each replication"
)
COPIED_WARNING = (
    "the simulator draws from a random generator of its own, and each worker has a copy, so "
    f"replications may repeat each other's numbers and not be independent. {_CURE}"
)


def ignores_rng(findings: set[str]) -> bool:
    return WAS_CALLED in findings and DRAWS_FROM_RNG not in findings


def warnings_about(run: Run, executor: Executor | None) -> list[str]:
    """`executor` is None where the outside world runs the simulator."""
    findings = set() if executor is None else executor.findings
    found = [*on_independence(run, findings), *_on_carrying_over(run), *_on_failures(run)]
    for point, was_ended in executor.overruns if executor else ():
        fate = "was ended, and lost" if was_ended else "could not be ended in this process"
        found.append(
            f"a replication at x = {run.problem.space.value(point)!r} ran on long after "
            f"time_limit, and {fate}. It may have hung: replication_timeout= would end it sooner"
        )
    return list(dict.fromkeys(found))


def doubts_independence(warnings: Sequence[str]) -> bool:
    return any(_CURE in warning or warning == _CARRIED_OVER for warning in warnings)


def on_independence(run: Run, findings: set[str]) -> Iterator[str]:
    if run.problem.noise_free and (varied := _deciding_and_varied(run)):
        yield (
            f"replications of the same point differ{f' in {varied[0]}' * bool(varied[0])}, though "
            "the problem is declared noise-free, so x may have been chosen by luck. Remove "
            "noise_free=True"
        )
    elif _never_varies(run, findings):
        yield (
            "replications of the same point never differ. Either the simulator uses the same seed "
            "each time, so that x is best for that one seed and the interval means nothing, or it "
            f"has no noise. {_CURE}. If it has no noise, say noise_free=True"
        )
    elif RESEEDS in findings:
        yield (
            "the simulator seeds random or np.random in the same way in different replications, so "
            f"that part of its noise never varies, and x and its interval are biased. {_CURE}. To "
            "draw data that are meant to be fixed, use a generator of their own: random.Random(42)"
        )
    elif COPIED_GENERATOR in findings:
        yield COPIED_WARNING
    elif ON_WORKERS in findings and ignores_rng(findings) and run.repeats.differences:
        yield (
            "the simulator's randomness does not come from rng. If it comes from a generator or a "
            "counter that each worker has a copy of, replications repeat each other's numbers and "
            f"are not independent. {_CURE}"
        )
    elif ignores_rng(findings) and _often_repeats(run):
        yield (
            "many replications equal an earlier one to the last digit, so they may not be "
            "independent. The simulator may take its seed from the clock, or use the same one in "
            f"each vectorized call. {_CURE}"
        )


def on_stored_timeouts(journal: Journal, timeout: float | None) -> Iterator[str]:
    """A resume does not try a hung replication again, even if it would now be allowed longer."""
    now = None if timeout is None else failure_of(Lost("timeout"), timeout)
    stored = {it for _, it in journal.entries() if isinstance(it, Failure)}
    if now and any(it.name == now.name and it.message != now.message for it in stored):
        yield (
            "the checkpoint holds replications that failed under another replication_timeout, and "
            "they still count as failed. To try their points again, give another checkpoint"
        )


def _on_carrying_over(run: Run) -> Iterator[str]:
    """A study leaves this test out: among its many runs, a false alarm would be no rarity."""
    series = [fresh_values(run, name) for name in run.problem.deciding_outputs] or [run.fresh]
    if min(map(_p_value_of_drift, series)) < _FALSE_ALARM / len(series):
        yield _CARRIED_OVER


def _p_value_of_drift(series: Sequence[float]) -> float:
    """Von Neumann's ratio on ranks (Bartels's test): small if neighbouring values are too alike."""
    _, places, ties = np.unique(series, return_inverse=True, return_counts=True)
    # The beta approximation fails with many ties: two rare events may well come in a row.
    if (n := len(series)) < _SHORTEST_SERIES or len(ties) < n / 2:
        return 1.0
    ranks = (ties.cumsum() - (ties - 1) / 2)[places]
    ratio = np.sum(np.diff(ranks) ** 2) / (n * ranks.var())
    variance = 4 * (n - 2) * (5 * n**2 - 2 * n - 9) / (5 * n * (n + 1) * (n - 1) ** 2)
    shape = 2 / variance - 0.5
    return float(special.betainc(shape, shape, ratio / 4))


def _is_round(value: float) -> bool:
    """Whether this is a simple fraction, such as a count or a price, which may recur by chance."""
    nearest = Fraction(value).limit_denominator(_LARGEST_ROUND_DENOMINATOR)
    return math.isclose(value, nearest, rel_tol=1e-12)


def _deciding_and_varied(run: Run) -> list[str | None]:
    deciding = run.problem.deciding_outputs or [None]
    return [name for name, it in outputs_of(run).items() if name in deciding and it.has_varied]


def _often_repeats(run: Run) -> bool:
    # Of several outputs, one that depends on x alone repeats to the last digit, and rightly.
    repeats, names = run.repeats, run.problem.deciding_outputs
    varied = _deciding_and_varied(run) if names else []
    noisy = [name in varied for name in names] or [True]
    exact = sum(
        count
        for value, count in repeats.values.items()
        if not all(map(_is_round, compress(value, noisy)))
    )
    return exact >= max(_ENOUGH_IF_RNG_IS_UNUSED, repeats.differences / 3)


def _never_varies(run: Run, findings: set[str]) -> bool:
    repeats, problem = run.repeats, run.problem
    if repeats.differences or not (count := repeats.values.total()):
        return False
    # Another output may show the noise. If rng is unused, that may be only the time of day.
    if not ignores_rng(findings) and any(it.has_varied for it in outputs_of(run).values()):
        return False
    columns = list(zip(*repeats.values, strict=True))
    if not problem.constraints:
        return _is_suspect(columns[0], count, findings)
    if ignores_rng(findings):
        return count >= _ENOUGH_IF_RNG_IS_UNUSED
    # Under constraints the objective is often deterministic, so its repeats show nothing. This
    # decides a verdict, so it must not ask how round the values are, which depends on their units.
    named = dict(zip(problem.deciding_outputs, columns, strict=True))
    # An output that is only ever 0 or one other value may be a yes or no that is all but certain.
    zero = {0} if DRAWS_FROM_RNG in findings else set()
    differ = all(len(set(named[name]) - zero) > 1 for name in problem.constraints)
    return differ and count >= _ENOUGH_OF_ROUND_NUMBERS and DRAWS_MANY not in findings


def _is_suspect(values: Sequence[float], count: int, findings: set[str]) -> bool:
    """Whether `count` repeats of these values, without a difference, are too many for chance."""
    if not all(map(_is_round, values)):
        return count >= _ENOUGH_REPEATS
    if ignores_rng(findings):
        return count >= _ENOUGH_IF_RNG_IS_UNUSED
    if DRAWS_MANY in findings:  # more than a seed, so the points were probably beyond all risk
        return False
    # A yes-or-no outcome is often all but certain at the few points that are repeated.
    is_binary = {abs(value) for value in values} <= {0, 1}
    return not is_binary and count >= _ENOUGH_OF_ROUND_NUMBERS


def _on_failures(run: Run) -> Iterator[str]:
    ledger, value = run.ledger, run.problem.space.value
    if ledger.retried:
        yield (
            f"{ledger.retried:,} failed replication{'s were' if ledger.retried > 1 else ' was'} "
            "replaced under retries=. If a failure depends on how the replication was going, as "
            "when only congested days time out, that can bias the mean"
        )
    if worked := sorted(ledger.failed & ledger.successes.keys()):
        point = max(worked, key=lambda it: ledger.successes[it].count)
        count = ledger.successes[point].count
        others = f", as were {len(worked) - 1:,} more that had worked" if len(worked) > 1 else ""
        yield (
            f"x = {value(point)!r} was ruled out by a failure despite {count:,} successful "
            f"replication{'s' * (count > 1)}{others}. If failures strike at random, the best "
            "points are the likeliest to be lost, as they are simulated most: use retries="
        )
    if count := ledger.failed_final[run.answer()[0]]:
        yield f"x itself failed in {count:,} of its fresh replications, which the mean leaves out"

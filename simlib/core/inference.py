"""The rule behind every interval and verdict of a run, and the margin that a search keeps.

Student's interval takes the sample's variance to be the true one. But if the true mean is higher
than the sample's by d because the sample is short of bad days of size W, the true variance is
higher too, by about d·W. So the upper end is the d at which the sample would just be plausible:

    d² = (t² s² + z² d W) / n

With W = 0 this is Student's interval, and for a yes or a no it is close to Wilson's. W is the worst
day that the run has seen anywhere (`bad_days.py`), or what the sample's skewness implies, if more.
The lower end is found likewise. No rule can allow for a day of which there has been no sign, so a
verdict also needs `ENOUGH_REPLICATIONS`. Only a bool needs none of this, as its range is known.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from simlib.core.bad_days import Samples, bad_day
from simlib.core.observed import as_key
from simlib.core.outputs import Measured
from simlib.core.space import Point
from simlib.core.stats import Estimate, Tally

# An event with a probability of 2% shows in this many replications, 19 times in 20.
ENOUGH_REPLICATIONS = 150
# So many repeats, none of which differs, give an output that depends on x an interval of no width.
_ENOUGH_FOR_A_CONSTANT = 30
Z_95 = float(special.ndtri(0.975))


def reach(half_width: Any, bad_day: Any, count: float, z: float = Z_95) -> Any:
    """The d above, from Student's `half_width` t·s/√n. It takes numbers or arrays."""
    shift = z * z * bad_day / (2 * count)
    return shift + np.hypot(shift, half_width)


def rarest_seen(count: int) -> float:
    """The probability of an event that `count` replications miss one time in twenty."""
    return float(1 - 0.05 ** (1 / count))


def values_of(costs: Iterable[float], name: str) -> list[float]:
    """One output of these replications, from those that have it."""
    return [it.outputs[name] for it in costs if isinstance(it, Measured) and name in it.outputs]


class Output:
    """All that a run has seen of one output, at every point.

    Args:
        costs: Each point's observations, as a solver gets them.
        name: The output's; or None for the only one, which is `sign` times the cost.
    """

    def __init__(
        self, costs: Mapping[Point, Sequence[float]], name: str | None, sign: float = 1
    ) -> None:
        def values(own: Sequence[float]) -> list[float]:
            return [sign * it for it in own] if name is None else values_of(own, name)

        self._samples: Samples = {at: it for at, own in costs.items() if (it := values(own))}

    @cached_property
    def has_varied(self) -> bool:
        """Whether two replications of one point have differed, by more than rounding."""
        return not all(math.isclose(min(it), max(it)) for it in self._samples.values())

    @cached_property
    def is_bool(self) -> bool:
        """Observations that were stored or given as numbers may stand beside the bools."""
        samples = self._samples.values()
        return self._distinct <= {0, 1} and any(bool in map(type, own) for own in samples)

    @cached_property
    def two_values(self) -> tuple[float, float] | None:
        """The values of an output that has only ever been a yes or a no, in whatever units."""
        if self.is_bool:
            return 0, 1
        count = sum(map(len, self._samples.values()))
        is_pair = len(self._distinct) == 2 < count and self.has_varied
        return (min(self._distinct), max(self._distinct)) if is_pair else None

    def depends_on_x_alone(self, enough: int = ENOUGH_REPLICATIONS) -> bool:
        """Whether it differs between points, as a wage bill does, and never in `enough` repeats.

        Zero beside one other value may be a yes or a no that is all but certain at each point.
        """
        repeats = sum(len(own) - 1 for own in self._samples.values())
        return repeats >= enough and len(self._distinct - {0}) > 1 and not self.has_varied

    def bad_day(self, x: Point, side: float, mean: float, sd: float, **options: Any) -> float:
        """W for the upper `side` (1) or the lower (−1), where x has about this `mean` and `sd`."""
        samples = {as_key(x): [mean], **self._samples}
        signed = {at: [side * it for it in own] for at, own in samples.items()}
        return bad_day(signed, as_key(x), sd, **options)

    def inference(self, x: Point, values: Sequence[float] | Tally, noise_free: bool) -> "Inference":
        """What fresh `values` of x say about its mean, in the light of the rest.

        The search's own tally may stand in for them. It is biased in any case, so its interval is
        lengthened only for a glaring bad day.
        """
        is_rough = isinstance(values, Tally)
        sample, skew = (values, 0) if isinstance(values, Tally) else (Tally(values), _skew(values))
        if noise_free and not self.has_varied:
            return Inference(sample, is_exact=sample.count > 0)
        if sample.count < 2:
            return Inference(sample)
        sd = math.sqrt(sample.variance)
        below, above = (
            max(side * skew, self.bad_day(x, side, sample.mean, sd, only_glaring=is_rough))
            for side in (-1, 1)
        )
        is_shown_flat = sample.count >= ENOUGH_REPLICATIONS or self.depends_on_x_alone(
            _ENOUGH_FOR_A_CONSTANT
        )
        is_exact = is_shown_flat and not (sd or below or above or self.two_values)
        return Inference(sample, is_exact, (below, above), self.two_values, self.is_bool)

    @cached_property
    def _distinct(self) -> set[float]:
        return set().union(*self._samples.values())


class Inference(NamedTuple):
    """What is known about one mean.

    Attributes:
        is_exact: The output has no noise there.
        bad_days: W below the mean, and above it.
    """

    sample: Tally
    is_exact: bool = False
    bad_days: tuple[float, float] = (0, 0)
    two_values: tuple[float, float] | None = None
    is_bool: bool = False

    def estimate(self, confidence: float = 0.95) -> Estimate:
        mean, low, high = self.sample.estimate(confidence)
        count, half_width = self.sample.count, (high - low) / 2
        if self.is_exact:
            return Estimate(mean, mean, mean)
        if self.is_bool:
            return clopper_pearson(round(count * mean), count, confidence)
        least, greatest = self.two_values or (-math.inf, math.inf)
        if count < 2 or not (half_width or any(self.bad_days)):  # equal values give no scale
            return Estimate(mean, least, greatest)
        z = float(special.ndtri((1 + confidence) / 2))
        below, above = reach(half_width, np.array(self.bad_days), count, z).tolist()
        low, high = low - (below - half_width), high + (above - half_width)
        return Estimate(mean, max(least, low), min(greatest, high))

    @property
    def is_enough(self) -> bool:
        """Whether the sample would have shown a rare bad day, or has no need to."""
        return self.is_bool or self.sample.count >= ENOUGH_REPLICATIONS

    def count_to_show(self, room: float, side: float) -> float:
        """The replications with which that `side` of the interval should lie within `room`."""
        least = 2 if self.is_bool else ENOUGH_REPLICATIONS
        if self.is_exact or self.sample.count < 2:
            return least
        # Twice the variance, as the next sample's mean may well lie nearer to the limit.
        bad_day = 1 if self.is_bool and not self.sample.variance else self.bad_days[side > 0]
        if not (variance := 2 * self.sample.variance + room * bad_day):
            return least
        return max(least, Z_95**2 * variance / room / room) if room else math.inf


def _skew(values: Sequence[float]) -> float:
    """The third central moment over the second: the size of bad day that would give this skew."""
    if len(values) < 3 or min(values) == max(values):
        return 0.0
    deviations = np.array(values, dtype=float) - np.mean(values)
    scale = np.abs(deviations).max()
    return float(scale * np.sum((deviations / scale) ** 3) / np.sum((deviations / scale) ** 2))


def clopper_pearson(successes: int, count: int, confidence: float) -> Estimate:
    """The exact interval for a probability."""
    tail, failures = (1 - confidence) / 2, count - successes
    low = special.betaincinv(successes, failures + 1, tail) if successes else 0.0
    high = special.betaincinv(successes + 1, failures, 1 - tail) if failures else 1.0
    return Estimate(successes / count, float(low), float(high))

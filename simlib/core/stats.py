"""Running moments and confidence intervals."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simlib.core import checks


class Estimate(NamedTuple):
    """A point estimate with its confidence interval. A format applies to all three numbers.

    Attributes:
        value: The point estimate.
        low: The lower end of the interval.
        high: The upper end.

    Example:
        >>> import simlib
        >>> estimate = simlib.Estimate(0.9412, 0.9307, 0.9501)
        >>> f"{estimate:.2f}"
        '0.94 [0.93, 0.95]'
    """

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        spec = spec or ".4g"
        return f"{self.value:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"

    def __repr__(self) -> str:
        return format(self)


class Tally:
    """The count, mean and variance of a stream of numbers, in constant memory (Welford's method).

    Args:
        values: The first numbers, if there are any yet.

    Attributes:
        count: How many numbers there have been.
        mean: Their mean; 0 while there are none.

    Example:
        >>> import simlib
        >>> tally = simlib.Tally([1, 2])
        >>> tally.extend([3])
        >>> tally.count, tally.mean, tally.variance
        (3, 2.0, 1.0)
    """

    __slots__ = ("count", "mean", "squares")

    def __init__(self, values: Iterable[float] = ()) -> None:
        self.count, self.mean, self.squares = 0, 0.0, 0.0
        self.extend(values)

    def extend(self, values: Iterable[float]) -> None:
        """Take in more numbers.

        Args:
            values: The numbers.
        """
        for value in values:
            self.count = count = self.count + 1
            step = value - self.mean
            mean = self.mean + step / count
            # Once a mean is infinite it stays so, where the formula would give NaN.
            self.mean = mean if mean == mean else self.mean + value
            self.squares += step * (value - mean)

    @property
    def variance(self) -> float:
        """The unbiased sample variance; NaN until there are two values."""
        return self.squares / (self.count - 1) if self.count > 1 else math.nan

    def estimate(self, confidence: float = 0.95) -> Estimate:
        """Estimate the mean of whatever produced the numbers.

        Args:
            confidence: The level of the interval.

        Returns:
            The sample mean with Student's t interval, which is infinite until there are two values.
        """
        if self.count < 2:
            return Estimate(self.mean if self.count else math.nan, -math.inf, math.inf)
        t = t_quantile((1 + confidence) / 2, self.count - 1)
        half_width = t * math.sqrt(self.variance / self.count)
        return Estimate(self.mean, self.mean - half_width, self.mean + half_width)


def t_quantile(probability: float, degrees_of_freedom: float) -> float:
    return float(special.stdtrit(degrees_of_freedom, probability))


def mean_interval(values: ArrayLike, confidence: float = 0.95) -> Estimate:
    """Estimate a mean from independent observations, with Student's t interval.

    Args:
        values: The observations.
        confidence: The level of the interval, between 0 and 1.

    Returns:
        An `Estimate`. With a single value, its interval is infinite.

    Example:
        >>> import simlib
        >>> simlib.mean_interval([9.8, 10.4, 10.1, 9.7])
        10 [9.497, 10.5]
    """
    checks.between("confidence", confidence, 0, 1)
    return Tally(checks.number_array("values", values).tolist()).estimate(confidence)


def proportion_interval(outcomes: ArrayLike, confidence: float = 0.95) -> Estimate:
    """Estimate a probability from independent true-or-false outcomes, with Wilson's interval.

    Unlike the textbook p ± z·se, it keeps a width when every outcome is the same.

    Args:
        outcomes: Each is True or False, or 1 or 0.
        confidence: The level of the interval, between 0 and 1.

    Returns:
        An `Estimate` whose value is the share of outcomes that are true.

    Example:
        >>> import simlib
        >>> simlib.proportion_interval([True] * 20)
        1 [0.8389, 1]

    References:
        Wilson (1927). Probable inference, the law of succession, and statistical inference.
        Journal of the American Statistical Association 22.
    """
    checks.between("confidence", confidence, 0, 1)
    trials = checks.number_array("outcomes", outcomes)
    if not np.isin(trials, (0, 1)).all():
        raise ValueError("outcomes must each be true or false")
    share, count = float(trials.mean()), len(trials)
    z2_over_n = float(special.ndtri((1 + confidence) / 2)) ** 2 / count
    centre = (share + z2_over_n / 2) / (1 + z2_over_n)
    half_width = math.sqrt(z2_over_n * share * (1 - share) + z2_over_n**2 / 4) / (1 + z2_over_n)
    low = 0.0 if share == 0 else centre - half_width
    high = 1.0 if share == 1 else centre + half_width
    return Estimate(share, low, high)

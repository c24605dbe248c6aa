"""A source's claims beside our own figures. docs/reproduction.md is built from these tables."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Estimate

HEADER = ("Claim", "The source", "Ours", "Verdict")


class Claim(NamedTuple):
    """One claim of a source, beside our own figure for it.

    Attributes:
        statement: What is claimed.
        source: The source's figure. Where that says "not tried", a verdict reads "holds".
        ours: Our figure.
        verdict: Whether the claim reproduces, or a phrase where neither answer fits.

    Example:
        >>> from simlib import course
        >>> course.Claim("KN selects the best", "P = 1.000", "0.995", verdict=True).verdict
        True
    """

    statement: str
    source: str
    ours: str
    verdict: bool | np.bool_ | str


def report_claims(source: str, *claims: Claim) -> None:
    """Display claims as a table in a notebook. docs/reproduction.md is built from these tables.

    Args:
        source: The name under which that page lists them.
        claims: The rows.

    Example:
        >>> from simlib import course
        >>> claim = course.Claim("It is faster", "2 times", "1.0 times", verdict=False)
        >>> course.report_claims("A study", claim)  # outside a notebook, it prints its data
        {'text/markdown': '...| It is faster | 2 times | 1.0 times | **does not reproduce** |'...}
    """
    from IPython.display import display

    rows = [HEADER, ("---",) * len(HEADER)]
    for claim in claims:
        verdict = claim.verdict
        if not isinstance(verdict, str):
            verb = "hold" if "not tried" in claim.source else "reproduce"
            verdict = f"{verb}s" if verdict else f"**does not {verb}**"
        rows.append((*claim[:3], verdict))
    table = "\n".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in rows)
    data = {"text/markdown": table, "text/plain": table}
    display(data, metadata={"simlib": {"claims": source}}, raw=True)


def same_proportion(share: float, runs: int, outcomes: ArrayLike) -> bool:
    """Test whether a source's proportion agrees with ours, by Fisher's exact test at 5%.

    Args:
        share: The proportion that the source reports.
        runs: The number of runs behind it.
        outcomes: True or False for each of our own runs.

    Returns:
        False if the two differ significantly, and otherwise True.

    Example:
        >>> from simlib import course
        >>> ours = [True] * 90 + [False] * 10
        >>> course.same_proportion(0.93, 100, ours), course.same_proportion(0.5, 100, ours)
        (True, False)
    """
    from scipy.stats import fisher_exact

    theirs, ours = round(share * runs), np.asarray(outcomes, dtype=bool)
    table = [[theirs, runs - theirs], [ours.sum(), (~ours).sum()]]
    return bool(fisher_exact(table).pvalue >= 0.05)


def is_positive(difference: Estimate) -> bool | str:
    """Give the verdict on a claim that a difference is above zero.

    Args:
        difference: Its estimate and confidence interval.

    Returns:
        True or False if the interval excludes zero, and otherwise "no measurable difference".

    Example:
        >>> from simlib import Estimate, course
        >>> course.is_positive(Estimate(2, 1, 3))
        True
        >>> course.is_positive(Estimate(2, -1, 5))
        'no measurable difference'
    """
    if difference.low <= 0 <= difference.high:
        return "no measurable difference"
    return difference.low > 0


def is_negative(difference: Estimate) -> bool | str:
    """Give the verdict on a claim that a difference is below zero.

    Args:
        difference: Its estimate and confidence interval.

    Returns:
        True or False if the interval excludes zero, and otherwise "no measurable difference".

    Example:
        >>> from simlib import Estimate, course
        >>> course.is_negative(Estimate(2, 1, 3))
        False
        >>> course.is_negative(Estimate(2, -1, 5))
        'no measurable difference'
    """
    return is_positive(Estimate(-difference.value, -difference.high, -difference.low))

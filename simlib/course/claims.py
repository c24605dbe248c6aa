"""A source's claims beside our own figures. docs/reproduction.md is built from these tables."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Estimate

HEADER = ("Claim", "The source", "Ours", "Verdict")


class Claim(NamedTuple):
    """`verdict` is whether the claim reproduces, or a phrase where neither answer fits."""

    statement: str
    source: str
    ours: str
    verdict: bool | np.bool_ | str


def report_claims(source: str, *claims: Claim) -> None:
    """Display the claims of `source` as a table."""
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
    """Whether a reported `share` of `runs` agrees with `outcomes`, by Fisher's test at 5%."""
    from scipy.stats import fisher_exact

    theirs, ours = round(share * runs), np.asarray(outcomes, dtype=bool)
    table = [[theirs, runs - theirs], [ours.sum(), (~ours).sum()]]
    return bool(fisher_exact(table).pvalue >= 0.05)


def is_positive(difference: Estimate) -> bool | str:
    """The verdict on a claim that `difference` is above zero."""
    if difference.low <= 0 <= difference.high:
        return "no measurable difference"
    return difference.low > 0


def is_negative(difference: Estimate) -> bool | str:
    """The verdict on a claim that `difference` is below zero."""
    return is_positive(Estimate(-difference.value, -difference.high, -difference.low))

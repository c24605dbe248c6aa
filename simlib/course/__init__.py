"""Finding, copying and executing the lessons, and the few things that only lessons need."""

from simlib.course.claims import Claim, is_negative, is_positive, report_claims, same_proportion
from simlib.course.league import standings, stored_runs
from simlib.course.rivals import ResponseSurface, StochasticApproximation

__all__ = [
    "Claim",
    "ResponseSurface",
    "StochasticApproximation",
    "is_negative",
    "is_positive",
    "report_claims",
    "same_proportion",
    "standings",
    "stored_runs",
]

"""Finding, copying and executing the lessons, and the table of claims that ends each one."""

from simlib.course.claims import Claim, is_positive, report_claims, same_proportion

__all__ = ["Claim", "is_positive", "report_claims", "same_proportion"]

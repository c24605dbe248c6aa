"""Telling an `x` that a space excludes from one that makes no sense."""


class OutsideError(ValueError):
    """`x` has the right form, but breaks a bound or a constraint, or is not among the choices."""

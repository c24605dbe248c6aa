"""Whether a space is of the kind and the size that a continuous solver takes."""

from simlib.core import Space
from simlib.spaces import Box, Mixed


def objection_to(space: Space, kind: type[Box], most_variables: int, need: str) -> str | None:
    """`need`, unless the space or each of its parts is a `kind`; or else that it is too large."""
    parts = list(space.parts.values()) if isinstance(space, Mixed) else [space]
    suitable = [part for part in parts if isinstance(part, kind)]
    if len(suitable) < len(parts):
        return need
    if (variables := sum(len(part.lower) for part in suitable)) > most_variables:
        return f"takes at most {most_variables} variables, not {variables:,}"
    return None

"""How a fault in a user's table is reported."""

from collections.abc import Sequence

_MAX_SHOWN = 10


class PortError(ValueError):
    """A calls table or a plan cannot be used. The message says where, and why."""


def listing(heading: str, faults: Sequence[str]) -> PortError:
    """One error for several faults, so that they can be mended in one go."""
    lines = list(faults[:_MAX_SHOWN])
    if len(faults) > _MAX_SHOWN:
        lines.append(f"and {len(faults) - _MAX_SHOWN:,} more")
    return PortError(f"{heading}:" + (" " if len(lines) == 1 else "\n  ") + "\n  ".join(lines))

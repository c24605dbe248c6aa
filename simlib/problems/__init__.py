"""Synthetic test problems whose true means are known."""

from simlib.problems.buffers import shared_servers
from simlib.problems.lindley import single_server
from simlib.problems.normal import normal_systems, slippage, ten_systems
from simlib.problems.surfaces import rosenbrock, schaffer

__all__ = [
    "normal_systems",
    "rosenbrock",
    "schaffer",
    "shared_servers",
    "single_server",
    "slippage",
    "ten_systems",
]

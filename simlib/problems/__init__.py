"""Synthetic test problems whose true means are known."""

from simlib.problems.buffers import shared_servers
from simlib.problems.flow import flow_line
from simlib.problems.landscapes import high_dimensional, multimodal, singular
from simlib.problems.lindley import single_server
from simlib.problems.normal import normal_systems, slippage, ten_systems
from simlib.problems.stock import inventory
from simlib.problems.surfaces import rosenbrock, schaffer

__all__ = [
    "flow_line",
    "high_dimensional",
    "inventory",
    "multimodal",
    "normal_systems",
    "rosenbrock",
    "schaffer",
    "shared_servers",
    "single_server",
    "singular",
    "slippage",
    "ten_systems",
]

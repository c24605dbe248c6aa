"""Synthetic test problems whose true means are known, and a way to run those of SimOpt."""

from simlib.problems.buffers import shared_servers
from simlib.problems.flow import flow_line
from simlib.problems.landscapes import high_dimensional, multimodal, singular
from simlib.problems.lindley import single_server
from simlib.problems.normal import normal_systems, slippage, ten_systems
from simlib.problems.simopt import from_simopt
from simlib.problems.stock import inventory
from simlib.problems.surfaces import rosenbrock, schaffer
from simlib.problems.testbed import suite

__all__ = [
    "flow_line",
    "from_simopt",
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
    "suite",
    "ten_systems",
]

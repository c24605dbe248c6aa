"""Berths for deep-sea vessels and arrival times for feeders, under a limit on the queue."""

from simlib.port.assessment import Assessment, evaluate, sample_services
from simlib.port.calls import read_calls
from simlib.port.errors import PortError
from simlib.port.exact import Layout
from simlib.port.instances import example, example_file, generate
from simlib.port.layouts import as_requested, deep_sea_optimum
from simlib.port.model import DeepSea, Feeders, Plan, Port
from simlib.port.plan_file import read_plan
from simlib.port.planning import solve
from simlib.port.queue import Scenarios, simulate
from simlib.port.relaxation import repair
from simlib.port.three_stage import Stages, ThreeStage

__all__ = [
    "Assessment",
    "DeepSea",
    "Feeders",
    "Layout",
    "Plan",
    "Port",
    "PortError",
    "Scenarios",
    "Stages",
    "ThreeStage",
    "as_requested",
    "deep_sea_optimum",
    "evaluate",
    "example",
    "example_file",
    "generate",
    "read_calls",
    "read_plan",
    "repair",
    "sample_services",
    "simulate",
    "solve",
]

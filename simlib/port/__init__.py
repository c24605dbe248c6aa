"""Berths for deep-sea vessels and arrival times for feeders, under a limit on the queue."""

from simlib.port.assessment import Assessment, evaluate, sample_services
from simlib.port.instances import example, example_file, generate
from simlib.port.io.calls import read_calls
from simlib.port.io.plan_file import read_plan
from simlib.port.methods.layouts import as_requested, deep_sea_optimum
from simlib.port.methods.milp import Layout
from simlib.port.methods.three_stage.method import Stages, ThreeStage
from simlib.port.methods.three_stage.relaxation import repair
from simlib.port.model import DeepSea, Feeders, Plan, Port, PortError
from simlib.port.planning import solve
from simlib.port.simulation.queue import Scenarios, simulate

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

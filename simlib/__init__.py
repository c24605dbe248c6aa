"""Optimization via simulation: choosing well when every evaluation is noisy."""

import importlib
from types import ModuleType

from simlib import port, problems
from simlib.core.errors import SimulationError
from simlib.core.problem import Problem, Recorded
from simlib.core.result import Result, Step
from simlib.core.solver import Search, Simulate, Solver
from simlib.core.space import Choices, Reals
from simlib.core.stats import Estimate, Tally, mean_interval, proportion_interval
from simlib.engine.ask_tell import AskTell, Trial
from simlib.engine.solve import solve, steps
from simlib.solvers.anneal_then_select import AnnealThenSelect
from simlib.solvers.annealing import Annealing
from simlib.solvers.auto.solver import Auto
from simlib.solvers.confidence import ConfidenceAnnealing
from simlib.solvers.constant_temperature import ConstantTemperatureAnnealing
from simlib.solvers.cooling import GeometricCooling, LogarithmicCooling
from simlib.solvers.hypothesis_test import HypothesisTestAnnealing
from simlib.solvers.isc import ISC
from simlib.solvers.kn import KN
from simlib.solvers.lcrs import AHA, LCRS, Compass
from simlib.solvers.local_test import LocalOptimalityTest
from simlib.solvers.ocba import OCBA
from simlib.solvers.perturbation import PerturbationAnnealing
from simlib.solvers.random_search import RandomSearch
from simlib.solvers.rinott import Rinott
from simlib.solvers.screen_and_select import ScreenAndSelect
from simlib.spaces.integers import Integers
from simlib.studies.comparison import compare
from simlib.studies.study import Study

__all__ = [
    "AHA",
    "ISC",
    "KN",
    "LCRS",
    "OCBA",
    "AnnealThenSelect",
    "Annealing",
    "AskTell",
    "Auto",
    "Choices",
    "Compass",
    "ConfidenceAnnealing",
    "ConstantTemperatureAnnealing",
    "Estimate",
    "GeometricCooling",
    "HypothesisTestAnnealing",
    "Integers",
    "LocalOptimalityTest",
    "LogarithmicCooling",
    "PerturbationAnnealing",
    "Problem",
    "RandomSearch",
    "Reals",
    "Recorded",
    "Result",
    "Rinott",
    "ScreenAndSelect",
    "Search",
    "Simulate",
    "SimulationError",
    "Solver",
    "Step",
    "Study",
    "Tally",
    "Trial",
    "compare",
    "mean_interval",
    "port",
    "problems",
    "proportion_interval",
    "solve",
    "steps",
]


def __getattr__(name: str) -> ModuleType:
    """`simlib.viz` loads matplotlib, so it waits until it is asked for."""
    if name == "viz":
        return importlib.import_module("simlib.viz")
    raise AttributeError(f"module 'simlib' has no attribute {name!r}")

"""Optimization via simulation: choosing well when every evaluation is noisy."""

import importlib
from types import ModuleType

from simlib import port, problems
from simlib.core import Problem, Recorded, Result, Search, Simulate, SimulationError, Solver, Step
from simlib.core.result import FailureKind
from simlib.core.stats import Estimate, Tally, mean_interval, proportion_interval
from simlib.engine.ask_tell import AskTell, Trial
from simlib.engine.solve import solve, steps
from simlib.engine.storage.tables import read_checkpoint
from simlib.solvers.annealing.anneal_then_select import AnnealThenSelect
from simlib.solvers.annealing.confidence import ConfidenceAnnealing
from simlib.solvers.annealing.constant_temperature import ConstantTemperatureAnnealing
from simlib.solvers.annealing.cooling import GeometricCooling, LogarithmicCooling
from simlib.solvers.annealing.cumulative_means import Annealing
from simlib.solvers.annealing.hypothesis_test import HypothesisTestAnnealing
from simlib.solvers.annealing.perturbation import PerturbationAnnealing
from simlib.solvers.auto.solver import Auto
from simlib.solvers.continuous.cma_es import CMAES
from simlib.solvers.continuous.spsa import SPSA
from simlib.solvers.continuous.stochastic_kriging import StochasticKriging
from simlib.solvers.continuous.trust_region import TrustRegion
from simlib.solvers.lattice.isc import ISC
from simlib.solvers.lattice.lcrs import AHA, LCRS, Compass
from simlib.solvers.lattice.local_optimality import LocalOptimalityTest
from simlib.solvers.random_search import RandomSearch
from simlib.solvers.selection.andradottir_kim import AndradottirKim
from simlib.solvers.selection.kn import KN
from simlib.solvers.selection.ocba import OCBA
from simlib.solvers.selection.rinott import Rinott
from simlib.solvers.selection.screen_and_select import ScreenAndSelect
from simlib.spaces import Choices, Integers, Mixed, Reals
from simlib.studies.comparison import compare
from simlib.studies.study import Study

__version__ = "0.3.0.dev0"

__all__ = [
    "AHA",
    "CMAES",
    "ISC",
    "KN",
    "LCRS",
    "OCBA",
    "SPSA",
    "AndradottirKim",
    "AnnealThenSelect",
    "Annealing",
    "AskTell",
    "Auto",
    "Choices",
    "Compass",
    "ConfidenceAnnealing",
    "ConstantTemperatureAnnealing",
    "Estimate",
    "FailureKind",
    "GeometricCooling",
    "HypothesisTestAnnealing",
    "Integers",
    "LocalOptimalityTest",
    "LogarithmicCooling",
    "Mixed",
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
    "StochasticKriging",
    "Study",
    "Tally",
    "Trial",
    "TrustRegion",
    "compare",
    "mean_interval",
    "port",
    "problems",
    "proportion_interval",
    "read_checkpoint",
    "solve",
    "steps",
]


def __getattr__(name: str) -> ModuleType:
    """Import `simlib.viz` on first use, because it loads matplotlib."""
    if name == "viz":
        return importlib.import_module("simlib.viz")
    raise AttributeError(f"module 'simlib' has no attribute {name!r}")

"""Optimization via simulation: choosing well when every evaluation is noisy."""

from simlib import problems
from simlib.core.errors import SimulationError
from simlib.core.problem import Problem, Recorded
from simlib.core.result import Result, Step
from simlib.core.spaces import Choices, Integers, Reals
from simlib.core.stats import Estimate, mean_interval, proportion_interval
from simlib.experiments.comparison import compare
from simlib.experiments.single import solve, steps
from simlib.experiments.study import Study
from simlib.solvers.annealing import Annealing
from simlib.solvers.confidence import ConfidenceAnnealing
from simlib.solvers.constant_temperature import ConstantTemperatureAnnealing
from simlib.solvers.cooling import GeometricCooling, LogarithmicCooling
from simlib.solvers.hypothesis_test import HypothesisTestAnnealing
from simlib.solvers.kn import KN
from simlib.solvers.ocba import OCBA
from simlib.solvers.perturbation import PerturbationAnnealing
from simlib.solvers.random_search import RandomSearch
from simlib.solvers.rinott import Rinott
from simlib.solvers.screen_and_select import ScreenAndSelect

__all__ = [
    "KN",
    "OCBA",
    "Annealing",
    "Choices",
    "ConfidenceAnnealing",
    "ConstantTemperatureAnnealing",
    "Estimate",
    "GeometricCooling",
    "HypothesisTestAnnealing",
    "Integers",
    "LogarithmicCooling",
    "PerturbationAnnealing",
    "Problem",
    "RandomSearch",
    "Reals",
    "Recorded",
    "Result",
    "Rinott",
    "ScreenAndSelect",
    "SimulationError",
    "Step",
    "Study",
    "compare",
    "mean_interval",
    "problems",
    "proportion_interval",
    "solve",
    "steps",
]

"""Helpers that several test files share."""

import math
import re
import tomllib
from pathlib import Path

import nbformat
import numpy as np

import simlib
from simlib.core.solver import Search

ROOT = Path(__file__).parents[1]
LESSONS = sorted((ROOT / "notebooks").glob("*.ipynb"))
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

# Every statistical test allows this many standard errors: about 1 false alarm in 2,000.
Z = 3.5

SOLVERS = [
    simlib.Annealing(),
    simlib.Annealing(estimator="most_visited", neighbourhood="ring", replications=3),
    simlib.ConstantTemperatureAnnealing(temperature=0.2),
    simlib.ConstantTemperatureAnnealing(estimator="best_mean", neighbourhood="line"),
    simlib.ConfidenceAnnealing(temperature=0.2, neighbourhood="ring"),
    simlib.HypothesisTestAnnealing(replications=3, initial_points=4),
    simlib.PerturbationAnnealing(temperature=0.2, replications=2),
    simlib.KN(delta=0.5, n0=5),
    simlib.Rinott(delta=0.5, n0=5),
    simlib.ScreenAndSelect(delta=0.5, n0=5),
    simlib.OCBA(n0=5, increment=7),
    simlib.RandomSearch(replications=4),
]


def other_parameters(lesson):
    """Values for a lesson's parameters that are small enough to be quick, and unlike its own."""
    values = {"seed": 7, "runs": 12, "iterations": 900, "days": 3, "workers": 1}
    values |= {"replications": 1000, "budget": 60_000, "period": None, "queue_limit": 1}
    values |= {"calls": str(ROOT / "data/port/small.csv"), "berths": 6, "horizon": 48}
    if lesson.name.startswith("13"):  # its budget counts days of a SimPy model
        values["budget"] = 150
    if lesson.name.startswith("15"):  # likewise
        values["budget"] = 300
    if lesson.name.startswith("16"):  # its gains are tuned on runs of this length
        values["iterations"] = 60
    if lesson.name.startswith("17"):  # each run fits many kriging models
        values["runs"] = 3
    first = next(cell for cell in nbformat.read(lesson, 4).cells if cell.cell_type == "code")
    return {name: values[name] for name in re.findall(r"^(\w+) =", first.source, re.MULTILINE)}


def proportion_error(p, *run_counts):
    """The standard error of a proportion near p, or of the difference between two."""
    return math.sqrt(p * (1 - p) * sum(1 / runs for runs in run_counts))


def standard_error(values):
    return np.std(values, ddof=1) / math.sqrt(len(values))


def runs_of(problem, solver, budget=None, *, runs, seed=1, **options):
    study = simlib.compare(problem, solver, budget, runs=runs, seed=seed, progress=False, **options)
    return study.to_frame()


class Recorder:
    """A simulator that remembers each (x, observation)."""

    def __init__(self, simulate):
        self.simulate, self.calls = simulate, []

    def __call__(self, x, rng):
        self.calls.append((x, None))
        observation = self.simulate(x, rng)
        self.calls[-1] = (x, observation)
        return observation

    def at(self, x):
        return [observation for where, observation in self.calls if where == x]


def recorded(problem):
    recorder = Recorder(problem.simulate)
    return simlib.Problem(recorder, problem.space, problem.maximize), recorder


def drive(problem, solver, budget, rng):
    """Run a solver without the run loop, taking decisions and noise from one generator.

    Returns the search, the recommendation after each number of observations, and whether the
    solver finished.
    """
    search = Search(problem.space, problem.sign, rng, remaining=budget)
    search.noise_free = problem.noise_free
    requests, answer, spent, path = solver.search(search), None, 0, {}
    while True:
        try:
            points, times = requests.send(answer)
        except StopIteration:
            return search, path | {spent: search.recommendation[0]}, not search.is_out_of_budget
        if search.recommendation:
            path[spent] = search.recommendation[0]
        counts = [times] * len(points) if isinstance(times, int) else times
        if sum(counts) > search.remaining:
            return search, path, False
        spent += sum(counts)
        search.remaining -= sum(counts)
        answer = [
            [problem.sign * problem.simulate(problem.space.value(p), rng) for _ in range(count)]
            for p, count in zip(points, counts, strict=True)
        ]


def write_notebook(path, *sources, parameters=None):
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    if parameters:
        cells.insert(0, nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}))
    path.parent.mkdir(parents=True, exist_ok=True)
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    return path

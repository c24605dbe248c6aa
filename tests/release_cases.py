"""The runs that tests/release pins. They use public names only, so that any version can make them.

A case that has been recorded is never changed or removed; new ones may be added.
"""

import dataclasses
import hashlib
import json
import math
import re
from pathlib import Path

import nbformat
import numpy as np
import threadpoolctl
import typer

import simlib
from simlib import course, port, problems
from simlib.cli import app

RELEASE = Path(__file__).parent / "release" / "86ea369"
FILES = RELEASE / "files"


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text(encoding="utf-8"))


def plain(value):
    """As JSON gives it back. Floats keep nine digits: the last few differ among processors."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return float(f"{value:.9g}") if math.isfinite(value) else repr(value)
    return value if isinstance(value, int | str | None) else repr(value)


def commands():
    """For each command, its arguments in order and then its flags, each with its default."""
    return {
        name: {
            "passes on other options": bool(command.context_settings.get("allow_extra_args")),
            "arguments": [it.required for it in command.params if it.param_type_name == "argument"],
            "flags": {
                flag: {
                    "takes a value": not it.is_flag,
                    "repeats": it.multiple,
                    "required": it.required,
                    "default": str(it.default),
                }
                for it in command.params
                if it.param_type_name == "option"
                for flag in (*it.opts, *it.secondary_opts)
            },
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def lesson_parameters(lesson):
    tagged = [
        c for c in nbformat.read(lesson, 4).cells if "parameters" in c.metadata.get("tags", ())
    ]
    return re.findall(r"^(\w+) =", tagged[0].source, re.MULTILINE)


def bowl(x, rng):
    return (x[0] - 3) ** 2 + (x[1] + 2) ** 2 + 4 * rng.normal()


TEN, QUEUE = problems.ten_systems(), problems.single_server()
MANY = problems.normal_systems(np.linspace(0, 3, 60), np.linspace(2, 0.5, 60), maximize=True)
COINS = simlib.Problem(lambda p, rng: rng.random() < p, simlib.Choices([0.3, 0.5, 0.6]), True)
BOWL = simlib.Problem(bowl, simlib.Integers([-20, -20], [20, 20], names=["a", "b"]))
UNBOUNDED = simlib.Problem(bowl, simlib.Integers([-math.inf] * 2, [math.inf] * 2))
SMOOTH = simlib.Problem(bowl, simlib.Reals([-9, -9], [9, 9]))
WELLS, INVENTORY = problems.multimodal(), problems.inventory()
EARLIER = {4: [-0.2, 3.1, -4.0], 9: [], 10: [5.5, -9.0]}

# Each is the arguments of `solve`: a problem, a solver, a budget, and any further ones.
SOLVES = {
    "Annealing": (TEN, simlib.Annealing(), 2000, {}),
    "Annealing, by visits": (
        BOWL,
        simlib.Annealing(
            estimator="most_visited",
            neighbourhood="lattice",
            cooling=simlib.GeometricCooling(9, 0.99),
        ),
        1000,
        {"final_replications": 30},
    ),
    "ConstantTemperatureAnnealing": (QUEUE, simlib.ConstantTemperatureAnnealing(), 1500, {}),
    "ConfidenceAnnealing": (QUEUE, simlib.ConfidenceAnnealing(neighbourhood="line"), 1500, {}),
    "HypothesisTestAnnealing": (problems.schaffer(), simlib.HypothesisTestAnnealing(), 4000, {}),
    "HypothesisTestAnnealing, no test": (
        BOWL,
        simlib.HypothesisTestAnnealing(test=None, replications=1, patience=3),
        None,
        {},
    ),
    "PerturbationAnnealing": (problems.shared_servers(), simlib.PerturbationAnnealing(), 150, {}),
    "RandomSearch": (SMOOTH, simlib.RandomSearch(), 500, {}),
    "KN": (TEN, simlib.KN(delta=0.5), None, {}),
    "KN, many": (MANY, simlib.KN(delta=0.2, n0=10), None, {}),
    "KN, common": (QUEUE, simlib.KN(delta=0.05), None, {"common_random_numbers": True}),
    "KN, yes or no": (COINS, simlib.KN(delta=0.1), None, {}),
    "KN, cut short": (TEN, simlib.KN(delta=0.1), 3000, {}),
    "Rinott": (MANY, simlib.Rinott(delta=0.7), None, {}),
    "Rinott, cut short": (TEN, simlib.Rinott(delta=0.1), 3000, {}),
    "ScreenAndSelect": (MANY, simlib.ScreenAndSelect(delta=0.5), None, {}),
    "ScreenAndSelect, earlier": (TEN, simlib.ScreenAndSelect(delta=2, earlier=EARLIER), None, {}),
    "OCBA": (TEN, simlib.OCBA(), 2013, {}),
    "OCBA, yes or no": (COINS, simlib.OCBA(n0=2, increment=5), 300, {}),
    "Compass": (WELLS, simlib.Compass(), 3000, {}),
    "Compass, original": (INVENTORY, simlib.Compass(estimation="visited"), 2000, {}),
    "Compass, unbounded": (UNBOUNDED, simlib.Compass(), 2000, {"x0": (70, -90)}),
    "Compass, stopping": (BOWL, simlib.Compass(delta=1), 20_000, {}),
    "AHA": (problems.high_dimensional(10), simlib.AHA(), 3000, {}),
    "AHA, long converged": (BOWL, simlib.AHA(), 20_000, {}),
    "AHA, equality": (problems.flow_line(), simlib.AHA(sampler="coordinate"), 800, {}),
    "LCRS": (problems.singular(), simlib.LCRS(), 3000, {}),
    "LCRS, Mix-D": (BOWL, simlib.LCRS(sampler="mix_d", replications=3), 5000, {}),
    "LocalOptimalityTest, passes": (
        BOWL,
        simlib.LocalOptimalityTest(delta=1),
        None,
        {"x0": (3, -2)},
    ),
    "LocalOptimalityTest, fails": (
        BOWL,
        simlib.LocalOptimalityTest(delta=1),
        None,
        {"x0": (4, -2)},
    ),
    "ISC": (WELLS, simlib.ISC(), 5000, {}),
    "ISC, guarantee": (WELLS, simlib.ISC(delta=0.2, local=simlib.AHA()), 5000, {}),
    "ISC, cut short": (INVENTORY, simlib.ISC(delta=0.001), 400, {}),
    "AnnealThenSelect": (MANY, simlib.AnnealThenSelect(delta=0.3, search_budget=600), None, {}),
    "AnnealThenSelect, cut short": (BOWL, simlib.AnnealThenSelect(delta=0.01), 700, {}),
    "ResponseSurface": (BOWL, course.ResponseSurface(), 400, {}),
    "StochasticApproximation": (BOWL, course.StochasticApproximation(), 400, {}),
}

# `compare` runs these in compiled kernels, which draw other random numbers than `solve`.
COMPILED = {
    "Annealing": (TEN, simlib.Annealing(), 5000),
    "KN": (TEN, simlib.KN(delta=0.5), None),
    "OCBA": (TEN, simlib.OCBA(), 2000),
    "HypothesisTestAnnealing": (problems.rosenbrock(), simlib.HypothesisTestAnnealing(), 5000),
}


class Watched:
    """A simulator that lists its calls, and is interrupted at call number `stop_at`."""

    def __init__(self, simulate, stop_at=None):
        self.simulate, self.stop_at, self.calls = simulate, stop_at, []

    def __getstate__(self):
        return {}

    def __call__(self, x, rng):
        if len(self.calls) + 1 == self.stop_at:
            raise KeyboardInterrupt
        self.calls.append(x)
        return self.simulate(x, rng)


def answer_in(result):
    names = "x mean interval replications fresh observations stop_reason guarantee_holds"
    return {name: plain(getattr(result, name)) for name in names.split()}


def solved(name):
    """The answer, a digest of the points in the order simulated, and the keys of `Step.details`."""
    problem, solver, budget, options = SOLVES[name]
    watched, keys = Watched(problem.simulate), set()
    problem = dataclasses.replace(problem, simulate=watched)
    result = simlib.solve(
        problem, solver, budget, seed=1, callback=lambda step: keys.update(step.details), **options
    )
    digest = hashlib.sha256(json.dumps(plain(watched.calls)).encode()).hexdigest()[:16]
    return {"answer": answer_in(result) | {"points simulated": digest}, "details": sorted(keys)}


def compared(name):
    table = simlib.compare(*COMPILED[name], runs=4, seed=1, progress=False).to_frame()
    return plain(table[["x", "mean", "observations"]].to_dict("list"))


PLANS = {
    "as-requested": ("medium", "as-requested"),
    "milp": ("medium", "milp"),
    "three-stage": ("medium", "three-stage"),
    "three-stage-revised": ("medium", "three-stage-revised"),
    "confined": ("small", port.ThreeStage(confined=True, sampler="coordinate", clusters=2)),
}


def planned(name):
    example, method = PLANS[name]
    found = port.solve(port.example(example), method, budget=300_000, seed=1, replications=2000)
    figures = {"cost": found.cost, "worst_queue": found.worst_queue, "effort": found.effort}
    return plain(found.plan._asdict() | figures)


def fails_beyond_5(x, rng):
    return math.nan if x[0] > 5 else bowl(x, rng)


def by_type(x, rng):
    return len(type(x).__name__) + 3 * rng.normal()


# The space's digest in a checkpoint depends on the classes of the choices, and these are simlib's.
OUR_OBJECTS = [
    BOWL.space.value((3, -2)),
    simlib.GeometricCooling(2, 0.9),
    simlib.ConfidenceAnnealing(),
    simlib.Compass(),
    simlib.KN(delta=1),
]

CHECKPOINTS = {
    "default-choices": (TEN, None, 300, {}),
    "default-integers": (BOWL, None, 300, {}),
    "default-reals": (SMOOTH, None, 300, {}),
    "default-failures": (
        dataclasses.replace(BOWL, simulate=fails_beyond_5),
        None,
        300,
        {"on_failure": "infeasible"},
    ),
    "annealing": (TEN, simlib.Annealing(), 200, {"final_replications": 20}),
    "constant-temperature": (QUEUE, simlib.ConstantTemperatureAnnealing(), 200, {}),
    "confidence": (QUEUE, simlib.ConfidenceAnnealing(), 200, {}),
    "hypothesis-test": (BOWL, simlib.HypothesisTestAnnealing(initial_points=5), 200, {}),
    "perturbation": (BOWL, simlib.PerturbationAnnealing(), 200, {}),
    "random-search": (SMOOTH, simlib.RandomSearch(), 200, {}),
    "kn": (QUEUE, simlib.KN(delta=0.2, n0=5), None, {"common_random_numbers": True}),
    "rinott": (COINS, simlib.Rinott(delta=0.2), None, {}),
    "screen-and-select": (COINS, simlib.ScreenAndSelect(delta=0.2), None, {}),
    "ocba": (MANY, simlib.OCBA(n0=2), 250, {}),
    "ocba-on-our-objects": (
        simlib.Problem(by_type, simlib.Choices(OUR_OBJECTS)),
        simlib.OCBA(),
        150,
        {},
    ),
    "compass": (INVENTORY, simlib.Compass(), 300, {"x0": (40, 70)}),
    "aha": (BOWL, simlib.AHA(), 300, {}),
    "lcrs": (BOWL, simlib.LCRS(delta=5), 600, {}),
    "local-optimality": (BOWL, simlib.LocalOptimalityTest(delta=3), None, {"x0": (3, -2)}),
    "isc": (WELLS, simlib.ISC(), 300, {}),
    "anneal-then-select": (MANY, simlib.AnnealThenSelect(delta=0.5, n0=5), 200, {}),
}


def checkpointed(name, path, stop_at=None):
    """The result, and how often the simulator was called for it."""
    problem, solver, budget, options = CHECKPOINTS[name]
    watched = Watched(problem.simulate, stop_at)
    problem = dataclasses.replace(problem, simulate=watched)
    result = simlib.solve(problem, solver, budget, seed=1, checkpoint=path, **options)
    return result, len(watched.calls)


def told(path, most=math.inf):
    """The result of an ask-and-tell run after `most` further trials, and how many were told."""
    count = 0
    with simlib.AskTell(BOWL.space, simlib.AHA(), 100, seed=1, checkpoint=path) as run:
        while count < most and (trials := run.ask()):
            run.tell(trials[-1], bowl(trials[-1].x, np.random.default_rng(trials[-1].seed)))
            count += 1
        return run.result, count


def blas_kernels():
    libraries = threadpoolctl.threadpool_info()
    return sorted({str(it.get("architecture")) for it in libraries if it["user_api"] == "blas"})


def study():
    odd = simlib.Choices([{"rule": ("x", 1)}, [math.inf], "=text", None, np.arange(2)])
    cases = {"ten": TEN, "named": BOWL, "odd": simlib.Problem(by_type, odd)}
    solvers = [simlib.Annealing(), simlib.RandomSearch()]
    return simlib.compare(cases, solvers, 200, runs=3, seed=1, at=[50, 200], progress=False)


def tables_of(study):
    tables = {name: getattr(study, name)() for name in ("to_frame", "summary", "curves")}
    tables["to_frame"]["x"] = tables["to_frame"]["x"].map(repr)
    return {name: plain(table.to_dict("list")) for name, table in tables.items()}


CALLS = {"calls.csv": {}, "calls-dated.csv": {"period": "1h"}, "calls.xlsx": {}}


def read_calls(name):
    return port.read_calls(FILES / name, berths=3, horizon=30, queue_limit=1, **CALLS[name])


def meaning_of(quay):
    deep_sea = ("arrival", "handling", "width", "due", "cost")
    feeders = ("requested", "earliest", "latest", "mean", "sd", "cost")
    return plain(
        {
            "names": quay.names,
            "is_feeder": quay.is_feeder,
            "deep_sea": {name: getattr(quay.deep_sea, name) for name in deep_sea},
            "feeders": {name: getattr(quay.feeders, name) for name in feeders},
            "period 1": quay.clock and quay.clock.text(1),
        }
    )

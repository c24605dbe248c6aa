"""The runs that tests/release pins. They use only the latest release's public names.

A case is recorded once, by one release. It is never changed or removed; new ones may be added.
"""

import dataclasses
import hashlib
import json
import math
import random
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
import typer

import simlib
from simlib import course, port, problems
from simlib.cli import app

# Oldest first. Each folder holds only what the earlier ones lack.
RELEASES = [Path(__file__).parent / "release" / commit for commit in ("86ea369", "8649cce")]


def recorded(kind, release):
    path = release / f"{kind}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def each_record(kind):
    """Runs a test on the `name` and the `released` value of every release's records."""
    return pytest.mark.parametrize(
        ("name", "released"),
        [
            pytest.param(name, value, id=f"{release.name}-{name}")
            for release in RELEASES
            for name, value in recorded(kind, release).items()
        ],
    )


def released_file(name):
    [path] = [it / "files" / name for it in RELEASES if (it / "files" / name).exists()]
    return path


def released_names(releases=RELEASES):
    texts = [(release / "public_names.txt").read_text(encoding="utf-8") for release in releases]
    return "".join(texts).splitlines()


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


def day(staff, rng):
    wait = 60 / staff + rng.normal(0, 4)
    return {"cost": 10 * staff + rng.normal(), "wait": wait, "on_time": wait < 21, "pay": 8 * staff}


def shift(x, rng):
    cost = (x.staff - 4) ** 2 + (x.rate - 0.3) ** 2 + len(x.rule) + rng.normal()
    return {"cost": cost, "wait": 60 / x.staff + rng.normal(0, 4)}


def staffing(objective, **constraints):
    return simlib.Problem(day, STAFF, objective=objective, constraints=constraints)


STAFF = simlib.Choices([2, 3, 4, 5])
WAITING = staffing("cost", wait=(None, 17))
ROSTER = simlib.Problem(
    shift,
    simlib.Mixed(
        staff=simlib.Integers(1, 9), rate=simlib.Reals(0, 1), rule=simlib.Choices(["fifo", "spt"])
    ),
    objective="cost",
)
CUT = simlib.Problem(bowl, simlib.Reals([-9, -9], [9, 9], [[1, 1]], [0]))
LOGARITHMIC = simlib.Problem(bowl, simlib.Reals([0.01, -9], [100, 9], log=[True, False]))
HALF_OPEN = simlib.Problem(bowl, simlib.Reals([0, -math.inf], [math.inf] * 2))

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
    "SPSA": (SMOOTH, simlib.SPSA(), 400, {}),
    "SPSA, common": (SMOOTH, simlib.SPSA(gradients=2), 200, {"common_random_numbers": True}),
    "SPSA, unbounded": (HALF_OPEN, simlib.SPSA(), 200, {"x0": (9, 5), "final_replications": 20}),
    "TrustRegion": (SMOOTH, simlib.TrustRegion(), 200, {}),
    "TrustRegion, log": (LOGARITHMIC, simlib.TrustRegion(radius=0.1), 100, {"x0": (1, 5)}),
    "StochasticKriging": (BOWL, simlib.StochasticKriging(visits=12), 60, {}),
    "StochasticKriging, batch": (BOWL, simlib.StochasticKriging(visits=12, batch=2), 60, {}),
    "CMAES": (SMOOTH, simlib.CMAES(), 200, {}),
    "CMAES, constraint": (CUT, simlib.CMAES(population=6, replications=2), 100, {}),
    "AndradottirKim": (WAITING, simlib.AndradottirKim(delta=1, epsilon=1), None, {}),
    "AndradottirKim, verdict": (
        WAITING,
        simlib.AndradottirKim(delta=1, epsilon=1),
        None,
        {"final_replications": 200},
    ),
    "AndradottirKim, two limits and an exact cost": (
        staffing("pay", wait=(None, 17), cost=(25, None)),
        simlib.AndradottirKim(delta=1, epsilon={"wait": 1, "cost": 0.5}),
        None,
        {"common_random_numbers": True},
    ),
    "AndradottirKim, none feasible": (
        staffing("cost", wait=(None, 5)),
        simlib.AndradottirKim(delta=1, epsilon=1),
        None,
        {"final_replications": 200},
    ),
    "AndradottirKim, cut short": (WAITING, simlib.AndradottirKim(delta=1, epsilon=0.1), 150, {}),
    "ISC, transitions": (WELLS, simlib.ISC(delta=0.2, transitions="statistical"), 20_000, {}),
    "KN, outputs": (staffing("wait"), simlib.KN(delta=1), None, {"final_replications": 30}),
    "RandomSearch, mixed": (ROSTER, simlib.RandomSearch(), 200, {}),
    "RandomSearch, log": (LOGARITHMIC, simlib.RandomSearch(), 200, {}),
    "RandomSearch, constraint": (CUT, simlib.RandomSearch(), 200, {}),
    "OCBA, earlier": (TEN, simlib.OCBA(), 300, {"earlier": {4: [-0.2, 3.1], 10: [5.5, -9.0]}}),
}

# Rounding moves these solvers' points, so their runs are too short for that to grow, and are
# compared to `TOLERANCE`. A resume on another processor may begin a new search.
ROUNDING_SOLVERS = (simlib.SPSA, simlib.TrustRegion, simlib.StochasticKriging, simlib.CMAES)
TOLERANCE = 1e-5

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
    answer = {name: getattr(result, name) for name in names.split()}
    if result.outputs:
        means = {name: estimate.value for name, estimate in result.outputs.items()}
        answer |= {"outputs": means, "feasible": result.feasible}
    return plain(answer)


def assert_same_answer(present, released, tolerance=None):
    """All must be as released, but for the inference from fresh replications, which may improve."""
    present, released = dict(present), dict(released)
    if released["fresh"]:
        low, high = map(float, present.pop("interval"))
        released_low, released_high = map(float, released.pop("interval"))
        assert low <= present["mean"] <= high
        assert max(low, released_low) <= min(high, released_high)
        if released.get("feasible") and released["replications"] < 150:  # too few to be sure
            assert present.pop("feasible") in (released.pop("feasible"), None)
    if tolerance:
        released = {
            name: it if isinstance(it, int | str) else pytest.approx(it, tolerance, tolerance)
            for name, it in released.items()
        }
    assert present == released


def solved(name):
    """The answer, a digest of the points in the order simulated, and the keys of `Step.details`."""
    problem, solver, budget, options = SOLVES[name]
    watched, keys = Watched(problem.simulate), set()
    problem = dataclasses.replace(problem, simulate=watched)
    result = simlib.solve(
        problem, solver, budget, seed=1, callback=lambda step: keys.update(step.details), **options
    )
    digest = hashlib.sha256(json.dumps(plain(watched.calls)).encode()).hexdigest()[:16]
    if isinstance(solver, ROUNDING_SOLVERS):  # a hash would magnify the last digit
        digest = plain(np.average(watched.calls, axis=0, weights=range(1, len(watched.calls) + 1)))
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


def fails_at_random(x, rng):
    return math.nan if rng.random() < 0.1 else x + rng.normal()


def spawns_between_draws(x, rng):
    before = rng.normal()
    return x + before + sum(child.normal() for child in rng.spawn(2)) + rng.normal()


def uses_seed_seq(x, rng):
    own = np.random.default_rng(rng.bit_generator.seed_seq.generate_state(4))
    return x + own.normal() + rng.normal()


def seeds_itself(x, seed):
    return x + np.random.default_rng(seed).normal() + random.Random(seed).random()


def draws_globally(x, rng):
    return x + np.random.normal() + random.random()  # noqa: NPY002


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
    "default-mixed-constraints": (
        dataclasses.replace(ROSTER, constraints={"wait": (None, 25)}),
        None,
        60,
        {},
    ),
    "default-log": (LOGARITHMIC, None, 30, {}),
    "mixed-outputs": (ROSTER, simlib.RandomSearch(replications=3), 30, {"final_replications": 6}),
    "andradottir-kim": (
        staffing("pay", cost=(25, None), wait=(2, 25)),
        simlib.AndradottirKim(delta=1, epsilon={"cost": 2, "wait": 4}, n0=5),
        None,
        {"final_replications": 10},
    ),
    "spsa": (HALF_OPEN, simlib.SPSA(gradients=2), 40, {"x0": (9, 5)}),
    "trust-region": (SMOOTH, simlib.TrustRegion(radius=0.1), 40, {}),
    "stochastic-kriging": (BOWL, simlib.StochasticKriging(visits=10), 30, {}),
    "cma-es": (CUT, simlib.CMAES(population=6), 40, {}),
    "isc-transitions": (BOWL, simlib.ISC(delta=9, transitions="statistical"), 100, {}),
    "retries": (
        simlib.Problem(fails_at_random, STAFF),
        simlib.OCBA(n0=4),
        40,
        {"retries": 3, "earlier": {2: [1.5, 2.75], 5: [4.0]}},
    ),
    "extended": (BOWL, simlib.Annealing(), 70, {"final_replications": 5}),
    **{
        name: (
            simlib.Problem(model, STAFF, seeding=seeding),
            simlib.OCBA(n0=4),
            40,
            {"final_replications": 8},
        )
        for name, model, seeding in [
            ("spawn", spawns_between_draws, "rng"),
            ("seed-seq", uses_seed_seq, "rng"),
            ("seeding-seed", seeds_itself, "seed"),
            ("seeding-global", draws_globally, "global"),
        ]
    },
}
# The budget with which a checkpoint's run first ended.
FIRST_BUDGETS = {"extended": 25}


def checkpointed(name, path, stop_at=None, budget=None):
    """The result, and how often the simulator was called for it."""
    problem, solver, whole_budget, options = CHECKPOINTS[name]
    budget = budget or whole_budget
    watched = Watched(problem.simulate, stop_at)
    problem = dataclasses.replace(problem, simulate=watched)
    result = simlib.solve(problem, solver, budget, seed=1, checkpoint=path, **options)
    return result, len(watched.calls)


ASK_AND_TELL = {
    "ask-and-tell": (BOWL, simlib.AHA(), 100, {}),
    "ask-and-tell-mixed": (ROSTER, simlib.RandomSearch(replications=3), 30, {}),
    "ask-and-tell-constraints": (
        WAITING,
        simlib.AndradottirKim(delta=5, epsilon=4, n0=5),
        100,
        {"final_replications": 10},
    ),
}


def told(name, path, most=math.inf):
    """The result of an ask-and-tell run after `most` further trials, and how many were told."""
    problem, solver, budget, options = ASK_AND_TELL[name]
    options = options | {"objective": problem.objective, "constraints": problem.constraints}
    count = 0
    with simlib.AskTell(problem.space, solver, budget, seed=1, checkpoint=path, **options) as run:
        while count < most and (trials := run.ask()):
            trial = trials[-1]
            run.tell(trial, problem.simulate(trial.x, np.random.default_rng(trial.seed)))
            count += 1
        return run.result, count


ODD = simlib.Choices([{"rule": ("x", 1)}, [math.inf], "=text", None, np.arange(2)])
# Each is the problems and the solvers of a `compare`.
STUDIES = {
    "study.json": (
        {"ten": TEN, "named": BOWL, "odd": simlib.Problem(by_type, ODD)},
        [simlib.Annealing(), simlib.RandomSearch()],
    ),
    "study-constraints.json": (
        {"list": WAITING, "mixed": dataclasses.replace(ROSTER, constraints={"wait": (None, 25)})},
        [simlib.Auto()],
    ),
}


def study(name):
    return simlib.compare(*STUDIES[name], 200, runs=3, seed=1, at=[50, 200], progress=False)


def tables_of(study):
    tables = {name: getattr(study, name)() for name in ("to_frame", "summary", "curves")}
    tables["to_frame"]["x"] = tables["to_frame"]["x"].map(repr)
    return {name: plain(table.to_dict("list")) for name, table in tables.items()}


CALLS = {
    "calls.csv": {},
    "calls-dated.csv": {"period": "1h"},
    "calls.xlsx": {},
    "calls-fixed.csv": {"first_berth": 5},
    "export.csv": {
        "period": "1h",
        "section_length": 100,
        "columns": {"arrival": "Llegada", "kind": "Tipo"},
        "kinds": {"Buque": "deep-sea", "Barcaza": "feeder"},
        "only": {"Quay": "North"},
    },
}


def read_calls(name):
    return port.read_calls(released_file(name), berths=3, horizon=30, queue_limit=1, **CALLS[name])


def plan_file(name):
    return f"plan-for-{name.replace('.', '-')}.csv"


def meaning_of(quay):
    deep_sea = ("arrival", "handling", "width", "due", "cost")
    feeders = ("requested", "earliest", "latest", "mean", "sd", "cost")
    places = ("fixed_berth", "fixed_start", "is_closure", "first_berth")
    return plain(
        {
            "names": quay.names,
            "is_feeder": quay.is_feeder,
            "deep_sea": {name: getattr(quay.deep_sea, name) for name in deep_sea},
            "feeders": {name: getattr(quay.feeders, name) for name in feeders},
            "period 1": quay.clock and quay.clock.text(1),
            **{name: getattr(quay, name) for name in places},
        }
    )

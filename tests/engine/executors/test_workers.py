"""Workers run what this process would run."""

import importlib
import importlib.util
import linecache
import os
import sys
import textwrap
import threading

import cloudpickle
import joblib
import numpy as np
import pytest
from joblib._parallel_backends import ThreadingBackend

import simlib
from simlib import Choices, Problem, SimulationError, solve

CLINIC = """
import dataclasses, functools, importlib, logging, os, threading
import clinic_settings

DEMAND, RATES, MISSING = 1, {"arrival": 1}, object()
LOG, LOCK = logging.getLogger("clinic"), threading.Lock()

class g:
    demand = 1

    @staticmethod
    def extra():
        return 1

@dataclasses.dataclass
class Lab:
    lock: object = dataclasses.field(default_factory=threading.Lock)
    delay: int = 1

LAB = Lab()

def slow(): return 1
def fast(): return 0
rule, POLICY = slow, None
WARDS = (LOCK, {"beds": 1})
CONFIG = {"costs": {"nurse": 1}}
STAFFING = [CONFIG["costs"]]

EXTRAS = {"lock": LOCK, "porter": 0}

class Night(g):
    demand = 0

class Store:
    def __init__(self):
        self._lock, self._stock = threading.Lock(), 1

STORE = Store()

def policy_of(level):
    return lambda: level * DEMAND

@functools.cache
def cached():
    return DEMAND

def traced(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        return function(*arguments)
    return wrapper

@traced
def simulate(x, rng, rates=RATES, mark=MISSING):
    import clinic_lazy
    assert mark is MISSING
    with LOCK:
        parts = [DEMAND, cached(), rates["arrival"], g.demand, g.extra(), LAB.delay, rule()]
    parts += [POLICY() if POLICY else 1, WARDS[1]["beds"], STAFFING[0]["nurse"]]
    parts += [EXTRAS.get("porter", 7), Night.demand, STORE._stock]
    parts += [importlib.import_module("clinic_named").ROOMS]
    parts += [clinic_settings.STAFF, clinic_lazy.BEDS, int(os.environ.get("CLINIC_SIZE", 1))]
    return 10 * sum(parts) + rng.normal()
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a module and imports it; or if it is there already, edits it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    names = set()

    def written(name, source):
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
        importlib.invalidate_caches()
        names.add(name)
        return importlib.import_module(name)

    yield written
    for name in names:
        sys.modules.pop(name, None)


@pytest.fixture
def clinic(write):
    write("clinic_settings", "STAFF = 1")
    write("clinic_lazy", "BEDS = 1")
    write("clinic_named", "ROOMS = 1")
    return write("clinic", CLINIC)


def solved(simulate, **options):
    return solve(Problem(simulate, Choices([1, 2])), simlib.OCBA(n0=3), 6, seed=1, **options)


@pytest.mark.parametrize(
    "change",
    [
        "clinic.DEMAND = 7; clinic.cached.cache_clear()",
        "clinic.RATES['arrival'] = 7",
        "clinic.g.demand = 7",
        "clinic.g.extra = staticmethod(lambda: 7)",
        "clinic.g.extra = staticmethod(clinic.fast)",
        "clinic.LAB.delay = 7",
        "clinic.STORE._stock = 7",
        "del clinic.EXTRAS['porter']",
        "del clinic.Night.demand",
        "sys.modules['clinic_named'].ROOMS = 7",
        "clinic.WARDS[1]['beds'] = 7",
        "clinic.CONFIG['costs']['nurse'] = 7",
        "clinic.POLICY = clinic.policy_of(7)",
        "clinic.rule = clinic.policy_of(7)",
        "a = clinic.CONFIG['back'] = clinic.STAFFING; a[:] = [{'nurse': 7}, clinic.CONFIG]",
        "clinic.rule = clinic.fast",
        "clinic.rule = lambda: 7",
        "clinic.clinic_settings.STAFF = 7",
        "sys.modules['clinic_lazy'].BEDS = 7",
        "monkeypatch.setenv('CLINIC_SIZE', '7')",
        "write('clinic', CLINIC.replace('10 * sum', '70 * sum')); importlib.reload(clinic)",
    ],
)
def test_a_change_reaches_workers_that_have_run_the_old_model(change, clinic, write, monkeypatch):
    before = solved(clinic.simulate, workers=2)
    exec(change, globals() | locals() | {"__name__": "__main__"})
    after = solved(clinic.simulate, workers=2)
    assert after == solved(clinic.simulate) != before


def test_an_edit_that_has_not_been_reloaded_does_not_reach_them(clinic, write):
    write("clinic", CLINIC.replace("10 * sum", "70 * sum").replace(".STAFF", ".STAFF + 1"))
    assert solved(clinic.simulate, workers=2) == solved(clinic.simulate)


def test_what_cannot_be_made_the_same_is_refused_with_its_name(clinic):
    clinic.LAB = threading.Semaphore()
    clinic.LAB.delay = 1
    with pytest.raises(ValueError, match=r"clinic\.LAB is a Semaphore here"):
        solved(clinic.simulate, workers=2)


def test_a_model_may_set_its_modules_settings_from_x(clinic):
    rates, costs, policy = clinic.RATES, clinic.CONFIG["costs"], clinic.policy_of(3)
    costs["nurse"] = clinic.RATES["arrival"] = 5

    def simulate(x, rng):
        clinic.g.demand = rates["arrival"] = costs["nurse"] = x
        clinic.DEMAND = 2 * x
        clinic.cached.cache_clear()
        return clinic.simulate(x, rng) + policy()

    assert solved(simulate, workers=2) == solved(simulate)


def test_a_module_that_cloudpickle_is_told_to_send_needs_no_file(write, tmp_path):
    model = write("loose", "DEMAND = 4\ndef simulate(x, rng): return DEMAND + rng.normal()")
    (tmp_path / "loose.py").unlink()
    cloudpickle.register_pickle_by_value(model)
    try:
        assert solved(model.simulate, workers=2) == solved(model.simulate)
    finally:
        cloudpickle.unregister_pickle_by_value(model)


def test_a_workers_traceback_shows_the_line_of_a_notebook_cell(monkeypatch):
    cell, notebook = "def simulate(x, rng):\n    return x / 0\n", {"__name__": "__main__"}
    monkeypatch.setitem(linecache.cache, "cell 7", (len(cell), None, cell.splitlines(True), ""))
    exec(compile(cell, "cell 7", "exec"), notebook)
    with pytest.raises(SimulationError) as caught:
        solved(notebook["simulate"], workers=2)
    assert "return x / 0" in caught.value.result.failure_kinds[0].traceback


def test_a_notebook_cell_that_is_run_again_is_what_runs():
    notebook, results = {"__name__": "__main__"}, []
    for demand in (5, 20):
        cell = (
            f"class g:\n  demand = {demand}\ndef simulate(x, rng): return g.demand + rng.normal()"
        )
        exec(cell, notebook)
        results.append(solved(notebook["simulate"], workers=2))
    assert results[1] == solved(notebook["simulate"]) != results[0]


SCRIPT = """
import functools, multiprocessing, sys, warnings
import pandas as pd

TABLE, limit, OVERRIDE = pd.DataFrame({"load": [1, 30]}), 20, 5

@functools.cache
def loaded(n):
    return n and n + loaded(n - 1)

class Site:
    @functools.cached_property
    def size(self):
        return 3

def square(n):
    return n * n

def on_a_pool(n):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.map(square, [n])[0]

def is_an_error():
    try:
        warnings.warn("it did not converge", RuntimeWarning)
    except RuntimeWarning:
        return True
    return False
"""


@pytest.mark.parametrize(
    ("term", "value"),
    [
        ("loaded(3)", 6),
        ("Site().size", 3),
        ("len(TABLE.query('load > @limit'))", 1),
        ("globals().get('OVERRIDE', 0)", 5),
        ("on_a_pool(3)", 9),
        ("is_an_error()", 1),  # as it is in these tests
        ("len(sys.argv)", len(sys.argv)),
    ],
)
def test_what_a_script_may_do_works_on_workers(term, value):
    script = {"__name__": "__main__"}
    exec(f"{SCRIPT}\ndef simulate(x, rng): return {term} + rng.normal()", script)
    assert solved(script["simulate"], workers=2) == solved(lambda x, rng: value + rng.normal())


def test_a_workers_import_does_not_overwrite_what_has_been_written_since(write, tmp_path):
    source = """
        import pathlib
        DEMAND = pathlib.Path(__file__).with_name("demand")
        DEMAND.write_text("1")
        LOG = open(DEMAND.with_name("log"), "w", buffering=1)

        def simulate(x, rng):
            print(x, file=LOG)
            return float(DEMAND.read_text()) + rng.normal()
    """
    model = write("logging_model", source)
    with model.LOG:
        model.DEMAND.write_text("7")
        assert solved(model.simulate) == solved(model.simulate, workers=2)
    assert len((tmp_path / "log").read_text().split()) == 2 * 6


def test_a_module_that_starts_workers_as_it_is_imported_is_refused(write):
    source = """
        import os, simlib
        def simulate(x, rng): return rng.normal()
        os.environ["DEPTH"] += "+"
        if len(os.environ["DEPTH"]) < 4:  # so that a failure of this test has an end
            simlib.solve(simlib.Problem(simulate, simlib.Choices(["a", "b"])), budget=20, workers=2)
    """
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ValueError, match="__main__"):
        patch.setenv("DEPTH", "")
        write("unguarded", source)


def test_a_setting_of_an_installed_model_reaches_them(tmp_path, monkeypatch):
    (folder := tmp_path / "site-packages").mkdir()
    (folder / "bought.py").write_text("DEMAND = 1\ndef run(x, rng): return DEMAND + rng.normal()")
    spec = importlib.util.spec_from_file_location("bought", folder / "bought.py")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setitem(sys.modules, "bought", bought := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(bought)
    bought.DEMAND = 9
    assert solved(bought.run, workers=2) == solved(bought.run)


def test_each_worker_keeps_the_scratch_folder_that_its_import_made(write):
    source = """
        import os, pathlib, tempfile, time
        FOLDER = tempfile.TemporaryDirectory()
        INPUT = pathlib.Path(FOLDER.name, "input")
        SCENARIO = pathlib.Path(FOLDER.name, "scenario")

        def simulate(x, rng):
            INPUT.write_text(repr(rng.normal()))
            time.sleep(0.3)
            return float(INPUT.read_text()) + float(SCENARIO.read_text())
    """
    model = write("external", source)
    with model.FOLDER:
        model.SCENARIO.write_text("7")
        assert solved(model.simulate, workers=2) == solved(model.simulate)


class Grid:
    def __init__(self):
        self.buffer = np.zeros((400, 400))

    def run(self, x, rng):
        self.buffer[:] = rng.normal()
        print("a model may print")
        return x + self.buffer.mean()


class Elsewhere(ThreadingBackend):
    """Stands for a backend of another package."""


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading", Elsewhere()])
def test_a_large_work_buffer_works_under_any_joblib_backend(backend):
    def compared():
        cases = [Problem(Grid().run, Choices([1, 2])), simlib.problems.ten_systems()]
        options = {"runs": 3, "seed": 1, "progress": False, "evaluation_replications": 3}
        return simlib.compare(cases, simlib.OCBA(n0=2), 20, **options).to_frame()

    alone, study = solved(Grid().run), compared()
    with joblib.parallel_config(backend=backend, n_jobs=2):
        assert solved(Grid().run) == alone
        assert compared().equals(study)


def crashing(x, rng):
    return os._exit(3) if x == 7 else rng.normal(x)


def test_a_point_that_kills_its_worker_is_named_and_can_be_ruled_out():
    problem = Problem(crashing, Choices([1, 7, 2]))
    with pytest.raises(SimulationError, match=r"x = 7: WorkerDied.*exit code 3") as caught:
        solve(problem, simlib.OCBA(n0=2), 60, seed=1, workers=2)
    assert caught.value.result.x == 1
    result = solve(problem, simlib.OCBA(), 60, seed=1, workers=2, on_failure="infeasible")
    assert (result.x, result.failures, result.observations) == (1, 1, 60)


def test_compare_keeps_the_runs_before_one_that_kills_its_worker():
    def unlucky(crash):
        return Problem(
            lambda x, rng: crash() if rng.random() < 0.002 else rng.normal(x), Choices([0, 1])
        )

    def kept(problem, workers):
        with pytest.raises(SimulationError) as caught:
            simlib.compare(problem, simlib.OCBA(), 50, seed=1, workers=workers, progress=False)
        return caught.value.study.to_frame()

    study = kept(unlucky(lambda: os._exit(1)), workers=2)
    assert study.equals(kept(unlucky(lambda: None), workers=1))
    assert len(study) > 2

import json
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, SOLVERS, recorded

import simlib
from simlib import Integers, Problem, Reals, solve


def bowl(x, rng):
    return (x[0] - 3) ** 2 + (x[1] + 2) ** 2 + rng.normal()


BOWL = Problem(bowl, Integers([-9, -9], [9, 9], names=["a", "b"]))
RUN = {"budget": 400, "seed": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


class Counted:
    """Its count is no part of its state, as a cache or a log would not be."""

    def __init__(self, simulate, stop_at=None):
        self.simulate, self.stop_at, self.calls = simulate, stop_at, 0

    def __getstate__(self):
        return {}

    def __call__(self, x, rng):
        self.calls += 1
        if self.calls == self.stop_at:
            raise KeyboardInterrupt
        return self.simulate(x, rng)


@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize("solver", [None, *SOLVERS], ids=str)
def test_an_interrupted_run_resumes_without_repeating_anything(solver, common, path):
    problem = simlib.problems.ten_systems()
    options = RUN | {"common_random_numbers": common, "final_replications": 20}
    whole = solve(problem, solver, **options)
    first, second = Counted(problem.simulate, stop_at=38), Counted(problem.simulate)
    cut = solve(replace(problem, simulate=first), solver, checkpoint=path, **options)
    resumed = solve(replace(problem, simulate=second), solver, checkpoint=path, **options)
    assert cut.stop_reason == "interrupted"
    assert resumed == whole
    assert resumed.history.equals(whole.history)
    assert second.calls == whole.observations - 37


SCRIPT = """
import sys, time, simlib

def simulate(x, rng):
    with open("calls", "a") as log:
        log.write(".")
    time.sleep(0.004)
    return (x[0] - 0.3) ** 2 + x[1] ** 2 + 0.1 * rng.normal()

problem = simlib.Problem(simulate, simlib.Reals([-1, -1], [1, 1]))
print(simlib.solve(problem, budget=500, seed=1, workers=int(sys.argv[1]), checkpoint=sys.argv[2]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize(("workers", "in_flight"), [(1, 1), (2, 110)])
def test_after_kill_9_the_same_call_ends_with_the_same_result(workers, in_flight, tmp_path):
    import os

    def start(name, **options):
        command = [sys.executable, "-c", SCRIPT, str(workers), name]
        return subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, **options)

    calls = tmp_path / "calls"
    with start("killed", start_new_session=True) as doomed:
        while not calls.exists() or calls.stat().st_size < 230:
            assert doomed.poll() is None
            time.sleep(0.01)
        os.killpg(doomed.pid, signal.SIGKILL)
    resumed = start("killed").communicate()[0]
    made = calls.stat().st_size
    calls.unlink()
    assert resumed == start("whole").communicate()[0] != b""
    assert 0 <= made - calls.stat().st_size <= in_flight


def test_a_file_torn_anywhere_resumes_to_the_same_result(path):
    whole = solve(BOWL, **RUN, checkpoint=path)
    content = path.read_bytes()
    for length in [0, 5, 100, *np.random.default_rng(1).integers(len(content), size=25)]:
        path.write_bytes(content[:length] + bytes(length % 2 * (length > 100)))
        assert solve(BOWL, **RUN, checkpoint=path) == whole
        assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("problem", "changes", "cause"),
    [
        (BOWL, {"seed": 2}, r"another seed \(1, not 2\)"),
        (BOWL, {"budget": 500}, "another budget"),
        (BOWL, {"solver": simlib.AHA()}, "another solver"),
        (BOWL, {"x0": (0, 0)}, "another x0"),
        (replace(BOWL, maximize=True), {}, "another maximize"),
        (replace(BOWL, space=Integers([-9, -9], [9, 8])), {}, "another space"),
        (replace(BOWL, simulate=lambda x, rng: 2 * bowl(x, rng)), {}, "another simulator"),
    ],
)
def test_another_runs_checkpoint_is_refused_untouched(problem, changes, cause, path):
    solve(BOWL, **RUN, checkpoint=path)
    path.write_bytes(content := path.read_bytes()[:-3])
    with pytest.raises(ValueError, match=cause):
        solve(problem, **RUN | changes, checkpoint=path)
    assert path.read_bytes() == content


def test_a_changed_parameter_of_the_simulator_is_noticed(path):
    def with_offset(offset):
        return replace(BOWL, simulate=lambda x, rng: bowl(x, rng) + offset[0])

    solve(with_offset([0]), **RUN, checkpoint=path)
    with pytest.raises(ValueError, match="another simulator"):
        solve(with_offset([1]), **RUN, checkpoint=path)


@pytest.mark.parametrize("calls", [0, 150])
def test_a_mended_simulator_goes_on_where_the_broken_one_failed(calls, path):
    lives = iter(range(calls))
    with pytest.raises(simlib.SimulationError):
        solve(
            replace(BOWL, simulate=lambda x, rng: bowl(x, rng) + 0 * next(lives)),
            **RUN,
            checkpoint=path,
        )
    mended, recorder = recorded(BOWL)
    assert solve(mended, **RUN, checkpoint=path) == (whole := solve(BOWL, **RUN))
    assert len(recorder.calls) == whole.observations - calls + 3 * bool(calls)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda lines: [b"vessel,kind\n"], "some other file"),
        (
            lambda lines: [lines[0].replace(b'"version": 1', b'"version": 9'), *lines[1:]],
            "version 9",
        ),
        (lambda lines: [*lines[:9], b"oops\n", *lines[9:]], "damaged on line 10"),
        (lambda lines: [*lines[:9], *lines[8:]], "damaged on line 10"),
        (lambda lines: [*lines[:9], *lines[10:]], "observations are missing"),
        (
            lambda lines: [lines[0], lines[1].replace(b"[[", b"[[0, 0], ["), *lines[2:]],
            "other points",
        ),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_untouched(damage, cause, path):
    solve(BOWL, **RUN, checkpoint=path)
    path.write_bytes(content := b"".join(damage(path.read_bytes().splitlines(keepends=True))))
    with pytest.raises(ValueError, match=cause):
        solve(BOWL, **RUN, checkpoint=path)
    assert path.read_bytes() == content


def test_without_a_seed_the_stored_one_is_used(path):
    assert solve(BOWL, budget=100, checkpoint=path) == solve(BOWL, budget=100, checkpoint=path)


def test_a_run_stopped_by_its_callback_can_go_on(path):
    early = solve(BOWL, **RUN, checkpoint=path, callback=lambda step: step.observations > 100)
    assert (early.stop_reason, early.fresh) == ("callback", True)
    assert solve(BOWL, **RUN, checkpoint=path) == solve(BOWL, **RUN)


@pytest.mark.skipif(sys.platform == "win32", reason="there is no lock there")
def test_two_runs_cannot_share_a_file(path):
    with pytest.raises(ValueError, match="in use by another run"):
        solve(BOWL, **RUN, checkpoint=path, callback=lambda _: solve(BOWL, **RUN, checkpoint=path))


def test_a_vectorized_run_resumes_too(path):
    problem = Problem(
        lambda xs, rng: xs[:, 0] ** 2 + rng.normal(size=len(xs)), Reals([-1], [2]), vectorized=True
    )
    whole = solve(problem, budget=5000, seed=1, checkpoint=path)
    path.write_bytes(path.read_bytes()[:40_000])
    assert solve(problem, budget=5000, seed=1, checkpoint=path) == whole


def test_a_version_1_file_still_opens(path):
    path.write_bytes((ROOT / "tests/formats/checkpoint-1.jsonl").read_bytes())
    stored = [json.loads(line) for line in path.read_text().splitlines()]
    with simlib.AskTell(simlib.Choices("ab"), simlib.OCBA(n0=2), 6, seed=1, checkpoint=path) as run:
        assert run.result.samples.replications.tolist() == [2, 2]
        assert run.result.mean == (stored[4][1] + stored[5][1]) / 2 == 1.5
        assert len(run.ask()) == 2


CENTRE = 0


def around_centre(x, rng):
    return sum((value - CENTRE) ** 2 for value in x) + rng.normal()


def test_a_changed_global_is_noticed_inside_a_comprehension(path, monkeypatch):
    solve(problem := replace(BOWL, simulate=around_centre), **RUN, checkpoint=path)
    monkeypatch.setitem(globals(), "CENTRE", 4)
    with pytest.raises(ValueError, match="another simulator"):
        solve(problem, **RUN, checkpoint=path)


def test_an_edit_that_matters_only_at_the_answer_is_noticed(path):
    answer = solve(BOWL, **RUN, checkpoint=path).x
    edited = replace(BOWL, simulate=lambda x, rng: bowl(x, rng) + 100 * (x == answer))
    with pytest.raises(ValueError, match="another simulator"):
        solve(edited, **RUN, checkpoint=path)


def test_choices_that_print_alike_are_told_apart(path):
    def choosing(first):
        arrays = [np.r_[np.zeros(900), value, np.zeros(900)] for value in (first, 5)]
        return Problem(lambda x, rng: x.sum(), simlib.Choices(arrays))

    solve(choosing(0), **RUN, checkpoint=path)
    with pytest.raises(ValueError, match="another space"):
        solve(choosing(9), **RUN, checkpoint=path)

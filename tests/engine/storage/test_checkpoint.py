import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from engine_support import BOWL, CHECKS, Counted, bowl
from support import ROOT, SOLVERS, recorded

import simlib
from simlib import Integers, Problem, Reals, solve

RUN = {"budget": 400, "seed": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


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
    assert second.calls == whole.observations - 37 + CHECKS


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
        (BOWL, {"budget": 399}, "another budget"),
        (BOWL, {"solver": simlib.AHA()}, "another solver"),
        (BOWL, {"final_replications": 9}, "another final_replications"),
        (BOWL, {"earlier": [((0, 0), 1.0)]}, "another earlier"),
        (replace(BOWL, seeding="global"), {}, "another seeding"),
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


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda lines: [b"vessel,kind\n"], "some other file"),
        (
            lambda lines: [lines[0].replace(b'"version": 4', b'"version": 9'), *lines[1:]],
            "version 9",
        ),
        (lambda lines: [*lines[:9], b"oops\n", *lines[9:]], "damaged on line 10"),
        (lambda lines: [*lines[:9], *lines[8:]], "damaged on line 10"),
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


FORKING_MODEL = """
import os, sys, time, simlib

def simulate(x, rng):
    if x == 1 and not os.fork():  # as a process pool does
        time.sleep(60)
    if x == 1:
        os.kill(os.getpid(), 9)
    return x + rng.normal()

problem = simlib.Problem(simulate, simlib.Choices([0, 1]))
simlib.solve(problem, simlib.OCBA(), 50, seed=1, checkpoint=sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="there is no lock there")
def test_the_lock_dies_with_its_run_even_if_a_forked_process_lives_on(path):
    with subprocess.Popen(
        [sys.executable, "-c", FORKING_MODEL, path], start_new_session=True
    ) as run:
        try:
            assert run.wait() == -signal.SIGKILL
            time.sleep(0.3)  # for the fork to get going
            problem = Problem(lambda x, rng: x + rng.normal(), simlib.Choices([0, 1]))
            resumed = solve(problem, simlib.OCBA(), 50, seed=1, checkpoint=path)
            assert resumed == solve(problem, simlib.OCBA(), 50, seed=1)
        finally:
            os.killpg(run.pid, signal.SIGKILL)


def test_the_table_has_every_call_with_its_stage_and_failure(path):
    problem, recorder = recorded(replace(BOWL, simulate=lambda x, rng: bowl(x, rng) / (x.a < 5)))
    result = solve(problem, **RUN, checkpoint=path, on_failure="infeasible")
    table = simlib.read_checkpoint(path)
    assert list(table) == ["x", "a", "b", "observation", "stage", "stream", "failure"]
    assert (
        list(table.x) == [x for x, _ in recorder.calls] == list(zip(table.a, table.b, strict=True))
    )
    assert table.observation.dropna().tolist() == [y for _, y in recorder.calls if y is not None]
    assert set(table[table.observation.isna()].failure) == {
        "ZeroDivisionError: float division by zero"
    }
    assert table[table.stage == "final"].observation.mean() == pytest.approx(result.mean)


def test_the_table_never_passes_a_position_off_as_a_choice(path):
    space = simlib.Choices([(2,), (0,), (1,)])
    solve(Problem(lambda x, rng: x[0] + rng.normal(), space), simlib.OCBA(), 30, checkpoint=path)
    assert "x" not in simlib.read_checkpoint(path)
    assert simlib.read_checkpoint(path, space).x[0] == (2,)
    with pytest.raises(ValueError, match="space is not the one"):
        simlib.read_checkpoint(path, simlib.Choices(["a", "b", "c"]))


def test_a_run_can_be_read_while_it_goes_on(path):
    counts = []

    def look(step):
        counts.append(len(simlib.read_checkpoint(path)) - step.observations)

    solve(BOWL, simlib.RandomSearch(), 50, checkpoint=path, callback=look)
    assert counts == [0] * 5


def test_a_version_1_file_still_opens(path):
    path.write_bytes((ROOT / "tests/formats/checkpoint-1.jsonl").read_bytes())
    stored = [json.loads(line) for line in path.read_text().splitlines()]
    with simlib.AskTell(
        simlib.Choices(["a", "b"]), simlib.OCBA(n0=2), 6, seed=1, checkpoint=path
    ) as run:
        assert run.result.samples.replications.tolist() == [2, 2]
        assert run.result.mean == (stored[4][1] + stored[5][1]) / 2 == 1.5
        assert len(run.ask()) == 2


def test_choices_that_print_alike_are_told_apart(path):
    def choosing(first):
        arrays = [np.r_[np.zeros(900), value, np.zeros(900)] for value in (first, 5)]
        return Problem(lambda x, rng: x.sum(), simlib.Choices(arrays))

    solve(choosing(0), **RUN, checkpoint=path)
    with pytest.raises(ValueError, match="another space"):
        solve(choosing(9), **RUN, checkpoint=path)

"""Replications that hang, and the time limit. A hang here would last for ten minutes."""

import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import simlib
from simlib import Choices, Problem, SimulationError, solve


def hanging(hang):
    """The noise is small, because a run that is cut short may observe each point only once."""
    return Problem(lambda x, rng: hang() if x == 7 else rng.normal(x, 0.01), Choices([1, 7, 2]))


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "hang", [lambda: time.sleep(600), lambda: sum(range(10**11))], ids=["waits", "holds the lock"]
)
def test_a_hung_replication_is_ended_and_its_point_named(hang, workers):
    options = {"seed": 1, "workers": workers, "replication_timeout": 1}
    with pytest.raises(SimulationError, match="x = 7: ReplicationTimeout") as caught:
        solve(hanging(hang), simlib.OCBA(), 60, **options)
    assert caught.value.result.x == 1


def test_a_hang_is_a_failure_like_any_other_and_is_not_repeated_on_a_resume(tmp_path):
    options = {"seed": 1, "on_failure": "infeasible"}
    raising = solve(hanging(lambda: None), simlib.OCBA(), 60, **options)
    options |= {"checkpoint": tmp_path / "c"}
    result = solve(
        hanging(lambda: time.sleep(600)), simlib.OCBA(), 60, **options, replication_timeout=1
    )
    assert (result.mean, result.failures) == (raising.mean, 1)
    assert solve(hanging(lambda: time.sleep(600)), simlib.OCBA(), 60, **options) == result


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_a_program_that_the_model_started_is_ended_with_it(tmp_path):
    def hang():
        program = subprocess.Popen(["sleep", "600"])
        (tmp_path / "pid").write_text(str(program.pid))
        program.wait()

    with pytest.raises(SimulationError):
        solve(hanging(hang), simlib.OCBA(), 60, replication_timeout=1)
    with pytest.raises(psutil.NoSuchProcess):
        for _ in range(500):
            if psutil.Process(pid := int((tmp_path / "pid").read_text())).status() == "zombie":
                raise psutil.NoSuchProcess(pid)
            time.sleep(0.01)


@pytest.mark.parametrize("workers", [1, 2])
def test_nothing_starts_after_the_time_limit_and_what_was_in_flight_is_kept(workers, tmp_path):
    def simulate(x, rng):
        with (tmp_path / str(os.getpid())).open("a") as log:
            print(time.time(), file=log)
        time.sleep(0.002 if x < 5 else 0.2)  # so that the first chunks are far too large
        return rng.normal(x)

    began = time.time()
    problem = Problem(simulate, Choices(range(100)))
    result = solve(problem, simlib.KN(delta=1), seed=1, time_limit=4, workers=workers)
    starts = [float(it) for log in tmp_path.iterdir() for it in log.read_text().split()]
    assert max(starts) < began + 4.1
    assert (result.stop_reason, result.observations, result.warnings) == ("time", len(starts), ())


def test_a_worker_that_hangs_beyond_the_time_limit_is_ended_and_its_point_named():
    result = solve(hanging(lambda: time.sleep(600)), simlib.OCBA(), 60, time_limit=4, workers=2)
    assert (result.stop_reason, result.x) == ("time", 1)
    assert "x = 7 ran on long after time_limit, and was ended" in result.warnings[0]


def test_in_this_process_it_cannot_be_ended_but_is_still_named():
    result = solve(hanging(lambda: time.sleep(1.6) or 0), simlib.OCBA(), 60, time_limit=0.5)
    assert "x = 7 ran on long after time_limit, and could not be ended" in result.warnings[0]


def slow(x, rng):
    time.sleep(0.01)
    return rng.normal(-10 * np.sum(x))


def test_a_first_step_that_time_cuts_short_has_gone_round_the_points():
    result = solve(Problem(slow, Choices(range(10))), simlib.OCBA(n0=500), 10**4, time_limit=2)
    assert result.x == 9
    assert np.ptp(result.samples.replications) <= 1


def test_an_answer_from_part_of_the_first_step_says_so(tmp_path):
    problem = Problem(slow, simlib.Integers([0] * 20, [99] * 20))  # so its first step is long
    result = solve(problem, budget=10**5, time_limit=0.5, checkpoint=tmp_path / "c")
    assert result.x is not None
    assert "stopped in its first step, with only" in result.notes[0]


def test_a_failure_while_the_model_is_timed_counts_like_any_other(tmp_path):
    calls = []

    def simulate(x, rng):
        calls.append(x)
        return slow(x, rng) / (x != calls[0])

    problem = Problem(simulate, Choices(range(4)))
    with pytest.raises(SimulationError, match="ZeroDivisionError") as caught:
        solve(problem, time_limit=1, seed=1, checkpoint=tmp_path / "c")
    assert caught.value.result.observations == len(calls) == 1
    calls.clear()
    result = solve(problem, time_limit=1, seed=1, on_failure="infeasible")
    assert result.failures == calls.count(calls[0]) >= 1
    assert result.x != calls[0]


def test_a_resume_with_a_longer_timeout_says_that_old_hangs_still_count(tmp_path):
    problem, options = hanging(lambda: time.sleep(600)), {"checkpoint": tmp_path / "c"}
    for timeout, warns in ((1, False), (1, False), (60, True)):
        options |= {"on_failure": "infeasible", "replication_timeout": timeout}
        result = solve(problem, simlib.OCBA(), 60, **options)
        assert any("another replication_timeout" in it for it in result.warnings) == warns

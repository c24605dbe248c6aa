"""Output that is piped on Windows is in a code page, which has few characters beyond Latin's."""

import os
import subprocess
import sys

import pytest

import simlib
from simlib import port


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["--help"], "port"),
        (["port", "--help"], "--berths"),
        (["init", "λ"], r"go to \u03bb"),
        (
            ["port", "example:small", "--method", "as-requested", "--out", "λ"],
            r"written      \u03bb",
        ),
    ],
    ids=["help", "port's help", "init", "port"],
)
def test_a_command_escapes_what_it_cannot_encode(arguments, shown, tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "simlib", *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252", "TERM": "dumb"},
        capture_output=True,
        encoding="cp1252",
    )
    assert shown in done.stdout, done.stderr
    assert "Traceback" not in done.stderr


def test_a_study_and_a_port_can_be_printed():
    problem = simlib.Problem(
        lambda x, rng: {"cost": rng.normal(x), "wait": rng.normal(-x)},
        simlib.Choices([1, 2]),
        objective="cost",
        constraints={"wait": (-9, 0)},
    )
    study = simlib.compare([problem], [simlib.Auto()], budget=40, runs=2, seed=1)
    quay = port.read_calls(port.example_file("small"), berths=6, horizon=48, queue_limit=1)
    found = port.solve(quay, "as-requested", replications=100, seed=1)
    for it in (study, study.summary(), quay, found, found.plan, found.worst_queue):
        str(it).encode("cp1252")

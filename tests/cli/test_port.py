import io
import os
import shutil

import pandas as pd
import pytest
from PIL import Image
from port_support import DATA, SMALL, deep_sea, feeder, table
from typer.testing import CliRunner

from simlib import port, viz
from simlib.cli import app

CALLS = [DATA / "small.csv", "--berths", 6, "--horizon", 48, "--queue-limit", 1]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simlib_port(*arguments):
    return CliRunner().invoke(app, ["port", *map(str, arguments)], catch_exceptions=False)


def test_it_plans_and_then_judges_its_own_plan_alike():
    made = simlib_port(*CALLS, "--budget", "1e6", "--seed", 3, "--out", "a/b")
    plan = pd.read_csv("a/b/plan.csv")
    assert made.exit_code == 0
    assert list(plan.columns[:4]) == ["vessel", "kind", "berth", "start"]
    assert plan.berth.isna().tolist() == (plan.kind == "feeder").tolist()
    assert f"cost         {plan.cost.sum():g} " in made.stdout
    assert "100%" in made.stderr
    with Image.open("a/b/plan.png") as picture:
        assert picture.width > 900
    judged = simlib_port(*CALLS, "--evaluate", "a/b/plan.csv", "--seed", 3, "--out", "a/b")
    assert judged.exit_code == 0
    assert judged.stdout.splitlines()[:4] == made.stdout.splitlines()[:4]
    assert sorted(os.listdir("a/b")) == ["evaluated.png", "plan.csv", "plan.png"]


def test_a_missed_limit_exits_1_and_marks_the_plan():
    result = simlib_port("example:small", "--method", "as-requested")
    assert result.exit_code == 1
    assert "no plan found meets the queue limit of 1" in result.stderr
    assert set(pd.read_csv("plan/plan.csv").queue_limit) == {"NOT MET"}
    assert simlib_port("example:small", "--evaluate", "plan/plan.csv").exit_code == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*CALLS, "--berths", 2], "row 5, column berths"),
        ([*CALLS, "--queue-limit", "nan"], "queue_limit must be finite"),
        ([*CALLS, "--method", "magic"], "method must be one of"),
        ([*CALLS, "--evaluate", "absent.csv"], "cannot read absent.csv"),
        ([*CALLS, "--out", CALLS[0]], "--out: cannot write"),
        (CALLS[:3], "missing --horizon, --queue-limit"),
        (["example:large"], "must be one of 'small'"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, message):
    result = simlib_port(*arguments)
    assert (result.exit_code, os.listdir()) == (2, [])
    assert message in result.stderr


def test_the_calls_are_never_overwritten():
    shutil.copy(CALLS[0], "plan.csv")
    result = simlib_port("plan.csv", *CALLS[1:], "--out", ".")
    assert (result.exit_code, "is the table of calls" in result.stderr) == (2, True)


def test_a_failed_write_keeps_the_earlier_plan(monkeypatch, tmp_path):
    simlib_port("example:small", "--method", "as-requested")
    before = {path: path.read_bytes() for path in tmp_path.glob("plan/*")}

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    result = simlib_port("example:small", "--method", "means", "--budget", "1e5")
    assert (result.exit_code, "No space left" in result.stderr) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.glob("plan/*")} == before


@pytest.mark.filterwarnings("error")
def test_names_stay_text_in_the_picture():
    names = ["$x$", r"$\oops{$", "=SUM(A1)", "Нева", "\U00013000"]
    rows = [deep_sea(name, 0, 20, 1, 30) for name in names]
    quay = port.read_calls(table(*rows, feeder("F", 0, 0, 5, 2)), **SMALL)
    figure = viz.plot_plan(port.solve(quay, "as-requested", replications=2))
    figure.savefig(io.BytesIO(), format="png")
    labels = [text.get_text() for text in figure.axes[0].texts]
    assert labels[:4] == names[:4]
    assert labels[4] in (names[4], "#5")

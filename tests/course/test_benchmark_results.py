"""data/suite.csv is what `python -m benchmarks.suite_runs` makes."""

import csv

import numpy as np
import pandas as pd
import pytest

from benchmarks import suite_runs
from simlib.course import standings, stored_runs

PEERS = [*suite_runs.peer_solvers.PEERS, "RandomSearch"]
ROWS = list(csv.reader(suite_runs.TABLE.read_text().splitlines()[1:]))
NEEDS = {"nevergrad TBPSA": "nevergrad", "Optuna TPE": "optuna"}


@pytest.mark.parametrize("solver", suite_runs.SEEDS)
def test_a_sample_of_the_rows_recomputes(solver):
    if solver in NEEDS:
        pytest.importorskip(NEEDS[solver], reason="it comes with the bench extra")
    own = [row for row in ROWS if row[1:3] == [solver, "1000"]]
    for place in np.random.default_rng(1).choice(len(own), 24 if solver == "default" else 2):
        name, _, budget, seed, *_ = own[place]
        assert list(map(str, suite_runs.row(name, solver, int(budget), int(seed)))) == own[place]


def test_the_default_and_every_peer_have_all_their_runs():
    counts = (
        stored_runs()
        .query("observations == budget")
        .groupby(["solver", "budget", "problem"])
        .gap.count()
    )
    for solver in ("default", *PEERS):
        for budget, seeds in zip(suite_runs.BUDGETS, suite_runs.SEEDS[solver], strict=True):
            assert counts[solver, budget].tolist() == [seeds] * 12


@pytest.mark.parametrize(
    ("ours", "verdict"), [(1, "better"), (5.5, "no measurable difference"), (9, "worse")]
)
def test_the_standings_can_show_a_loss(ours, verdict):
    means = {"default": ours} | dict(zip(PEERS, [20, 5, 30, 40, 50], strict=True))
    rows = [("p", name, 10, 10, mean + step) for name, mean in means.items() for step in (-1, 0, 1)]
    table = standings(
        pd.DataFrame(rows, columns=["problem", "solver", "budget", "observations", "gap"])
    )
    assert table.loc[0, ["best peer", "verdict"]].tolist() == [PEERS[1], verdict]

"""The stored runs are complete, and data/suite.csv is what `benchmarks.suite_runs` makes."""

import csv

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import Z, standard_error

from benchmarks import suite_runs
from simlib.course import standings, stored_runs

PEERS = [*suite_runs.peer_solvers.PEERS, "RandomSearch"]
ROWS = list(csv.reader(suite_runs.TABLE.read_text().splitlines()[1:]))
NEEDS = {"nevergrad TBPSA": "nevergrad", "Optuna TPE": "optuna"}
# Linear algebra steers these searches. It rounds differently on another processor, and that can
# send any one run another way, so only their distribution can be recomputed.
STEERED = ["default", "TrustRegion", "StochasticKriging", "CMAES"]
STEERED += [name for name in PEERS if name.startswith("cma")]
# The other peers' proposals are repaired by linear algebra, except on these problems.
UNREPAIRED = ("multimodal", "inventory")
FINAL = 4 + suite_runs.MARKS.index(1000)


def stored_rows(solver):
    return [row for row in ROWS if row[1:3] == [solver, "1000"]]


def sample(rows, count):
    return [rows[it] for it in np.random.default_rng(1).choice(len(rows), count, replace=False)]


def recomputed(row):
    return list(map(str, suite_runs.row(row[0], row[1], int(row[2]), int(row[3]))))


def agree(rows, gaps):
    """Whether `gaps` rank as high as those of `rows`, among the stored runs on each problem."""
    shifts = []
    for row, gap in zip(rows, gaps, strict=True):
        stored = [float(it[FINAL]) for it in stored_rows(row[1]) if it[0] == row[0]]
        old, new = stats.percentileofscore(stored, [float(row[FINAL]), float(gap)], kind="mean")
        shifts.append(new - old)
    return abs(np.mean(shifts)) <= Z * standard_error(shifts)


@pytest.mark.parametrize("solver", [it for it in suite_runs.SEEDS if it not in STEERED])
def test_a_sample_of_the_rows_recomputes(solver):
    # The ellipsoid's own costs come through linear algebra.
    rows = [row for row in stored_rows(solver) if row[0] != "ellipsoid"]
    if solver in NEEDS:
        pytest.importorskip(NEEDS[solver], reason="it comes with the bench extra")
        rows = [row for row in rows if row[0] in UNREPAIRED]
    for row in sample(rows, 2):
        assert recomputed(row) == row


@pytest.mark.parametrize("solver", STEERED)
def test_a_sample_of_the_rows_recomputes_within_its_standard_error(solver):
    rows = sample(stored_rows(solver), 30)
    assert agree(rows, [recomputed(row)[FINAL] for row in rows])


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize("solver", STEERED)
def test_halved_or_doubled_gaps_would_not_agree(solver, factor):
    rows = sample(stored_rows(solver), 30)
    assert not agree(rows, [factor * float(row[FINAL]) for row in rows])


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


def test_every_peer_on_coco_met_the_defaults_cases():
    runs = stored_runs("coco")
    runs["is_small"] = runs.budget < 1000
    for _, experiment in runs.groupby(["suite", "is_small"]):
        gaps = experiment.pivot(index=["function", "size", "seed"], columns="solver", values="gap")
        assert {"default", "cma"} <= set(gaps)
        assert (gaps >= 0).all(axis=None)


def test_both_solvers_have_all_their_runs_on_simopt():
    assert stored_runs("simopt").groupby(["solver", "problem"]).cost.count().tolist() == [10] * 20


@pytest.mark.parametrize(
    ("benchmark", "problem"), [("coco", ["suite", "function"]), ("simopt", ["problem"])]
)
def test_half_of_the_problems_are_held_out_with_all_their_runs(benchmark, problem):
    shares = stored_runs(benchmark).groupby(problem).held_out.mean()
    assert (set(shares), shares.mean()) == ({0, 1}, 0.5)


def test_an_unknown_benchmark_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match="simopt"):
        stored_runs("bbob")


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

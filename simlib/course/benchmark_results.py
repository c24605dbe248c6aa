"""The stored runs of every solver on `simlib.problems.suite()`, and their comparison."""

from typing import TYPE_CHECKING

from simlib.core.files import data_file

if TYPE_CHECKING:
    import pandas as pd

PEERS = (
    "cma, population 100",
    "cma, noise handler",
    "nevergrad TBPSA",
    "Optuna TPE",
    "RandomSearch",
)


def stored_runs() -> "pd.DataFrame":
    """Load the runs that lesson 14 compares: every solver and peer on `problems.suite()`.

    Returns:
        A table with the columns `problem`, `solver`, `budget`, `seed` and `observations`, and the
        true `gap` of the run after that many observations.

    Example:
        >>> from simlib import course
        >>> course.stored_runs().columns.tolist()
        ['problem', 'solver', 'budget', 'seed', 'observations', 'gap']
    """
    import pandas as pd

    keys = ["problem", "solver", "budget", "seed"]
    runs = pd.read_csv(data_file("suite.csv")).melt(keys, None, "observations", "gap")
    runs = runs.astype({"observations": int})
    return runs[runs.observations <= runs.budget].reset_index(drop=True)


def standings(runs: "pd.DataFrame") -> "pd.DataFrame":
    """Compare the default solver with the best peer, for each budget and problem.

    Args:
        runs: A table like that of `stored_runs`.

    Returns:
        A row for each `budget` and `problem`, with the `default`'s mean final gap, the `best peer`
        and `its gap`, and the `verdict` of Welch's test at 5%.

    Example:
        >>> from simlib import course
        >>> course.standings(course.stored_runs()).columns.tolist()
        ['budget', 'problem', 'default', 'best peer', 'its gap', 'verdict']
    """
    import pandas as pd
    from scipy.stats import ttest_ind_from_stats

    rows = []
    final = runs[runs.observations == runs.budget]
    for (budget, problem), own in final.groupby(["budget", "problem"], sort=False):
        figures = own.groupby("solver").gap.agg(["mean", "std", "count"])
        peer = str(figures["mean"][list(PEERS)].idxmin())
        ours, theirs = (figures.T[name].tolist() for name in ("default", peer))
        verdict = "no measurable difference"
        if ours[0] != theirs[0] and ttest_ind_from_stats(*ours, *theirs, equal_var=False)[1] < 0.05:
            verdict = "better" if ours[0] < theirs[0] else "worse"
        rows.append((budget, problem, ours[0], peer, theirs[0], verdict))
    columns = ["budget", "problem", "default", "best peer", "its gap", "verdict"]
    return pd.DataFrame(rows, columns=columns)

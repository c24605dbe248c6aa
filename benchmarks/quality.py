"""The true gap against the budget on the flow line and the inventory, as Markdown."""

import simlib

BUDGETS, RUNS = (500, 2000, 10_000), 40
SOLVERS = [simlib.Compass(), simlib.AHA(), simlib.ISC(), simlib.RandomSearch()]


def main() -> None:
    for problem in (simlib.problems.flow_line(), simlib.problems.inventory()):
        print(f"\n| {problem.name} |", *(f"{budget:,} |" for budget in BUDGETS))
        print("|---" * (len(BUDGETS) + 1) + "|")
        for solver in SOLVERS:
            # ISC divides its budget in advance, so each budget needs runs of its own.
            options = {"runs": RUNS, "seed": 1, "at": [], "workers": -1, "progress": False}
            studies = [simlib.compare(problem, solver, budget, **options) for budget in BUDGETS]
            gaps = [simlib.mean_interval(study.to_frame()["gap"]) for study in studies]
            print(f"| `{solver}` |", *(f"{gap:.3f} |" for gap in gaps))

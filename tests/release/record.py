"""Wrote the folder 86ea369, with that commit's simlib. It never replaces a record.

To record a new case, check the release out elsewhere and run, from this project's root:

    PYTHONPATH=THAT_CHECKOUT:tests python tests/release/record.py
"""

import json
import subprocess
from pathlib import Path

import pandas as pd
import release_cases as cases
from release_cases import FILES, RELEASE

import simlib

CHECKOUT = Path(simlib.__file__).parents[1]


def record(name, keys, make):
    path = RELEASE / f"{name}.json"
    known = cases.recorded(name) if path.exists() else {}
    known |= {key: make(key) for key in keys if key not in known}
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in known.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def checkpoints(name):
    whole, calls = cases.checkpointed(name, FILES / f"{name}-finished.jsonl")
    _, stored = cases.checkpointed(name, FILES / f"{name}-unfinished.jsonl", 2 * calls // 3)
    return {"answer": cases.answer_in(whole), "stored": stored, "blas": cases.blas_kernels()}


def ask_and_tell(name):
    whole, _ = cases.told(FILES / f"{name}-finished.jsonl")
    _, stored = cases.told(FILES / f"{name}-unfinished.jsonl", most=42)
    return {"answer": cases.answer_in(whole), "stored": stored}


def study(name):
    made = cases.study()
    made.save(FILES / name)
    return cases.tables_of(made)


def calls_and_plan(name):
    if name.endswith(".xlsx"):
        pd.read_csv(FILES / "calls.csv").replace("=Meridian", "Meridian").to_excel(
            FILES / name, index=False
        )
    quay = cases.read_calls(name)
    found = simlib.port.solve(quay, budget=500_000, seed=1)
    found.save(FILES / f"plan-for-{name.replace('.', '-')}.csv")
    return {"port": cases.meaning_of(quay), "plan": cases.plain(found.plan), "cost": found.cost}


if __name__ == "__main__":
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=CHECKOUT, text=True)
    if not commit.startswith(RELEASE.name):
        raise SystemExit(f"simlib was imported from {CHECKOUT}, which is not at {RELEASE.name}")
    lessons = {path.name: path for path in sorted(CHECKOUT.glob("notebooks/*.ipynb"))}
    record("lessons", lessons, lambda name: cases.lesson_parameters(lessons[name]))
    record("commands", cases.commands(), cases.commands().get)
    record("solves", cases.SOLVES, cases.solved)
    record("compiled", cases.COMPILED, cases.compared)
    record("plans", cases.PLANS, cases.planned)
    record("checkpoints", cases.CHECKPOINTS, checkpoints)
    record("ask-and-tell", ["ask-and-tell"], ask_and_tell)
    record("studies", ["study.json"], study)
    record("calls", cases.CALLS, calls_and_plan)

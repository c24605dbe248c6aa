"""Writes the latest release's folder, with that commit's simlib. It never replaces a record.

To record a new case, add it to release_cases.py, and put any calls that it reads in the folder's
`files`. To pin a new release, add its commit to `RELEASES` there. Then check the release out
elsewhere and run, from this project's root:

    PYTHONPATH=THAT_CHECKOUT:tests python tests/release/record.py
"""

import json
import subprocess
from pathlib import Path

import release_cases as cases

import simlib

CHECKOUT = Path(simlib.__file__).parents[1]
*EARLIER, RELEASE = cases.RELEASES
FILES = RELEASE / "files"


def add(kind, records):
    if known := records | cases.recorded(kind, RELEASE):
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in known.items()]
        (RELEASE / f"{kind}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def record(kind, names, make):
    known = {name for release in cases.RELEASES for name in cases.recorded(kind, release)}
    add(kind, {name: make(name) for name in names if name not in known})


def earlier(kind, name):
    records = [cases.recorded(kind, release) for release in EARLIER]
    return [it[name] for it in records if name in it]


def new_names():
    lines = (CHECKOUT / "tests/public_names.txt").read_text(encoding="utf-8").splitlines()
    known = cases.released_names(EARLIER)
    return "".join(f"{line}\n" for line in lines if line not in known)


def new_flags():
    for name, command in cases.commands().items():
        known = {flag for it in earlier("commands", name) for flag in it["flags"]}
        flags = {flag: it for flag, it in command["flags"].items() if flag not in known}
        if flags or not earlier("commands", name):
            yield name, command | {"flags": flags}


def new_parameters():
    for lesson in sorted(CHECKOUT.glob("notebooks/*.ipynb")):
        known = {name for it in earlier("lessons", lesson.name) for name in it}
        if names := [name for name in cases.lesson_parameters(lesson) if name not in known]:
            yield lesson.name, names


def checkpoints(name):
    finished, unfinished = (FILES / f"{name}-{it}.jsonl" for it in ("finished", "unfinished"))
    if budget := cases.FIRST_BUDGETS.get(name):
        for path in (finished, unfinished):
            cases.checkpointed(name, path, budget=budget)
    whole, calls = cases.checkpointed(name, finished)
    cases.checkpointed(name, unfinished, 2 * calls // 3)
    stored = len(simlib.read_checkpoint(unfinished))
    return {"answer": cases.answer_in(whole), "stored": stored}


def ask_and_tell(name):
    whole, count = cases.told(name, FILES / f"{name}-finished.jsonl")
    _, stored = cases.told(name, FILES / f"{name}-unfinished.jsonl", most=count // 2)
    return {"answer": cases.answer_in(whole), "stored": stored}


def study(name):
    made = cases.study(name)
    made.save(FILES / name)
    return cases.tables_of(made)


def calls_and_plan(name):
    quay = cases.read_calls(name)
    found = simlib.port.solve(quay, budget=500_000, seed=1)
    found.save(FILES / cases.plan_file(name))
    return {"port": cases.meaning_of(quay), "plan": cases.plain(found.plan), "cost": found.cost}


if __name__ == "__main__":
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=CHECKOUT, text=True)
    if not commit.startswith(RELEASE.name):
        raise SystemExit(f"simlib was imported from {CHECKOUT}, which is not at {RELEASE.name}")
    FILES.mkdir(parents=True, exist_ok=True)
    if not (names := RELEASE / "public_names.txt").exists():
        names.write_text(new_names(), encoding="utf-8")
    add("lessons", dict(new_parameters()))
    add("commands", dict(new_flags()))
    record("solves", cases.SOLVES, cases.solved)
    record("compiled", cases.COMPILED, cases.compared)
    record("plans", cases.PLANS, cases.planned)
    record("checkpoints", cases.CHECKPOINTS, checkpoints)
    record("ask-and-tell", cases.ASK_AND_TELL, ask_and_tell)
    record("studies", cases.STUDIES, study)
    record("calls", cases.CALLS, calls_and_plan)

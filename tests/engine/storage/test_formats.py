"""A checkpoint's lines, in every format."""

import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

import simlib
from simlib.core.errors import Failure
from simlib.core.outputs import Measured
from simlib.engine.storage.checkpoint import read
from simlib.engine.storage.records import line_of, record_of
from simlib.engine.streams import FRESH, SEARCH, Replication

FORMATS = ROOT / "tests/formats"
numbers = st.floats(allow_nan=False, allow_infinity=False)
points = st.integers(0, 10**6) | st.lists(numbers | st.integers(), min_size=1).map(tuple)
replications = st.builds(Replication, st.just(SEARCH), points, st.integers(0, 2**60))
failures = st.builds(Failure, st.text(), st.text(), st.text(), st.text(), st.none())
outcomes = numbers | failures | st.builds(Measured, numbers, st.dictionaries(st.text(), numbers))


@given(st.lists(st.tuples(replications, outcomes), min_size=1))
def test_any_call_is_one_line_and_comes_back_exactly(call):
    line = line_of(call)
    assert line.count(b"\n") == 1
    restored = record_of(json.loads(line))
    assert restored == call
    for (_, back), (_, outcome) in zip(restored, call, strict=True):
        assert getattr(back, "outputs", None) == getattr(outcome, "outputs", None)


def test_format_3_keeps_every_output_and_each_part_of_a_mixed_point():
    header, journal, _ = read(path := FORMATS / "checkpoint-3.jsonl")
    assert b"".join(map(line_of, [header, *journal.records])) == path.read_bytes()
    table = simlib.read_checkpoint(path)[["staff", "rule", "cost", "served", "wait"]].fillna(-1)
    assert table.to_numpy().tolist() == [[1, "fifo", 10, 1, 2.5], [1, "fifo", 10, 0, -1]]


def test_format_4_keeps_a_yes_or_no_apart_from_a_number():
    header, journal, _ = read(path := FORMATS / "checkpoint-4.jsonl")
    assert b"".join(map(line_of, [header, *journal.records])) == path.read_bytes()
    [(_, observation)] = journal.entries()
    assert [type(it) for it in observation.outputs.values()] == [float, bool]
    assert simlib.read_checkpoint(path).served.dtype == float


def test_a_run_of_format_2_opens_unchanged_and_is_converted_when_it_goes_on(tmp_path):
    def solved(budget):
        space = simlib.Reals([0], [3], names=["a"])
        problem = simlib.Problem(lambda x, rng: (x[0] - 1) ** 2 + rng.normal(), space)
        options = {"final_replications": 2, "earlier": [((1.5,), 0.25)], "checkpoint": path}
        return simlib.solve(problem, simlib.RandomSearch(replications=2), budget, **options)

    stored = FORMATS / "checkpoint-2-reals.jsonl"
    shutil.copy(stored, path := tmp_path / "run.jsonl")
    table = simlib.read_checkpoint(stored)
    assert solved(8).mean == pytest.approx(table.observation[-2:].mean())
    assert path.read_bytes() == stored.read_bytes()
    assert solved(12).observations == 12
    assert read(path).header["version"] == 4
    assert simlib.read_checkpoint(path)[:8].equals(table)


def test_format_2_is_written_as_it_is_read():
    header, journal, _ = read(path := FORMATS / "checkpoint-2.jsonl")
    assert b"".join(map(line_of, [header, *journal.records])) == path.read_bytes()
    assert [it.attempt for it, _ in journal.entries()] == [0, 0, 0, 0, 1]
    assert (journal.plan.budget, journal.answer) == (9, None)


def test_format_1_gives_each_observation_its_point_and_stream():
    entries = read(FORMATS / "checkpoint-1.jsonl").journal.entries()
    assert [(it.point, it.stream, y) for it, y in entries] == [
        (0, 0, 3),
        (0, 1, 5),
        (1, 2, 1),
        (1, 3, 2),
    ]


@pytest.mark.parametrize("name", ["choices", "integers", "reals", "failures"])
def test_format_1_gives_the_defaults_answer_without_running_it(name):
    folder = ROOT / "tests/release/86ea369"
    released = json.loads((folder / "checkpoints.json").read_text())[f"default-{name}"]["answer"]
    journal = read(folder / f"files/default-{name}-finished.jsonl").journal
    final = [y for it, y in journal.entries() if it.stage == FRESH]
    assert journal.answer.point == pytest.approx(8 if name == "choices" else tuple(released["x"]))
    assert journal.answer.finished == (released["stop_reason"] == "finished")
    assert sum(final) / len(final) == pytest.approx(released["mean"])
    assert len(journal.calls) == released["observations"]


@pytest.mark.parametrize(
    ("version", "damage", "cause"),
    [
        (1, lambda lines: [*lines, lines[-1]], "damaged on line 7"),
        (1, lambda lines: [*lines[:-1], lines[1], lines[2]], "observations are missing"),
        (1, lambda lines: [*lines, b"[4, 1.0]\n"], "damaged on line 7"),
        (2, lambda lines: [*lines, lines[2]], "damaged on line 10"),
        (2, lambda lines: [*lines, b'["search", [9, 0, NaN]]\n'], "damaged on line 10"),
        (2, lambda lines: [*lines, b'["search", [9, "a", 1.0]]\n'], "damaged on line 10"),
        (2, lambda lines: [*lines, b'{"plan": {"budget": 3}}\n'], "damaged on line 10"),
        (2, lambda lines: [*lines, b"7\n"], "damaged on line 10"),
        (2, lambda lines: [lines[0], b"oops\n", *lines[1:]], "damaged on line 2"),
        (3, lambda lines: [*lines, b'["search", [9, [1, 0], 1.0]]\n'], "damaged on line 5"),
        (3, lambda lines: [*lines[:3], lines[3].replace(b"served", b"s")], "damaged on line 4"),
        (3, lambda lines: [*lines[:3], lines[3].replace(b"0.0}", b"NaN}")], "damaged on line 4"),
        (3, lambda lines: [*lines, b'["search", [9, [1, 0], 1.0, [1]]]\n'], "damaged on line 5"),
    ],
)
def test_damage_is_named(version, damage, cause, tmp_path):
    lines = (FORMATS / f"checkpoint-{version}.jsonl").read_bytes().splitlines(keepends=True)
    (path := tmp_path / "run.jsonl").write_bytes(b"".join(damage(lines)))
    with pytest.raises(ValueError, match=cause):
        read(path)

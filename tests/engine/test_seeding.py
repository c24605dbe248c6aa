"""Models that take an integer seed or use global generators, as in the manual's recipes."""

import random
import re
from random import gauss

import numpy as np
import pytest
from scipy import stats
from support import ROOT, recorded

import simlib
from simlib import Choices, Problem, solve


def recipe(name):
    page = (ROOT / "docs/simulators.md").read_text(encoding="utf-8")
    namespace = {"__name__": "__main__", "simlib": simlib}
    exec(re.search(rf"### {name}\n.*?```python\n(.*?)```", page, re.DOTALL)[1], namespace)
    return namespace["problem"]


def made_here(name):
    return {
        "seed": Problem(
            lambda x, seed: x + random.Random(seed).random(), Choices([0, 1]), seeding="seed"
        ),
        "stray draws": Problem(
            lambda x, seed: x + gauss(0, 1) + stats.norm.rvs(), Choices([0, 1]), seeding="seed"
        ),
        "global": Problem(
            lambda x: x + gauss(0, 1) + stats.norm.rvs(), Choices([0, 1]), seeding="global"
        ),
    }[name]


@pytest.mark.parametrize("name", ["seed", "stray draws", "global", "SimPy", "Ciw", "Mesa"])
def test_the_result_is_the_same_on_workers_and_across_a_resume(name, tmp_path):
    problem = made_here(name) if name.islower() else recipe(name)
    options, path = {"budget": 60, "seed": 1}, tmp_path / "c"
    whole = solve(problem, **options)
    assert whole.warnings == ()
    assert whole.interval[0] < whole.interval[1]
    assert solve(problem, **options, workers=2, checkpoint=path) == whole
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:30]))
    assert solve(problem, **options, checkpoint=path) == whole
    assert solve(problem, budget=60, seed=2).mean != whole.mean


@pytest.mark.parametrize("common", [False, True])
def test_seeds_are_ints_that_any_library_takes_and_are_shared_only_when_asked(common):
    seeds = []
    problem = Problem(
        lambda x, seed: seeds.append(seed) or seed, Choices(["a", "b"]), seeding="seed"
    )
    solve(problem, simlib.OCBA(n0=100), 200, seed=1, common_random_numbers=common)
    assert all(type(seed) is int and 0 < seed < 2**31 for seed in seeds)
    assert len(set(seeds)) == (100 if common else 200)


@pytest.mark.parametrize("seeding", ["seed", "global"])
def test_the_global_generators_are_independent_and_are_put_back(seeding):
    problem, recorder = recorded(Problem(lambda x, rng: 0, Choices([0])))
    recorder.simulate = lambda x, rng: random.random() - np.random.random()  # noqa: NPY002
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    solve(Problem(recorder, problem.space, seeding=seeding), simlib.OCBA(n0=2000), 2000, seed=1)
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002
    assert stats.kstest(recorder.at(0), stats.triang(0.5, -1, 2).cdf).pvalue > 0.001


def test_a_model_that_draws_from_rng_alone_leaves_the_global_generators_as_they_were():
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    solve(simlib.problems.ten_systems(), budget=100, seed=1)
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


def test_a_wrong_seeding_or_signature_is_named():
    with pytest.raises(ValueError, match="seeding must be one of"):
        Problem(print, Choices([0]), seeding="numpy")
    with pytest.raises(TypeError, match=r"simulate\(x, seed\)"):
        Problem(lambda x: 0, Choices([0]), seeding="seed")

import copy
import os
import threading
import time
from dataclasses import dataclass, field

import numpy as np
import pytest
from engine_support import Counted
from scipy import stats
from support import SOLVERS, recorded

import simlib
from simlib import KN, OCBA, Choices, Problem, RandomSearch, SimulationError, solve


def uneven(x, rng):
    """Uses an amount of randomness that depends on x, some of it through spawned generators."""
    first = rng.normal() + rng.spawn(2)[1].normal() + rng.integers(9, dtype=np.int32)
    rng.random(x)
    return float(first)


def test_common_random_numbers_stay_in_step():
    problem, recorder = recorded(Problem(uneven, Choices([1, 7, 30])))
    solve(problem, OCBA(), 30, seed=1, common_random_numbers=True)
    assert recorder.at(1) == recorder.at(7) == recorder.at(30)
    assert len(set(recorder.at(1))) == 10


def test_without_them_every_replication_differs_and_fresh_ones_always_do():
    problem, recorder = recorded(Problem(uneven, Choices([1, 7, 30])))
    solve(problem, OCBA(), 60, seed=1, final_replications=30)
    assert len({y for _, y in recorder.calls}) == 60
    problem, recorder = recorded(Problem(uneven, Choices([1])))
    solve(problem, OCBA(), 60, seed=1, final_replications=30, common_random_numbers=True)
    assert len({y for _, y in recorder.calls}) == 60


def behaves_as_numpy_defines(draws, rng):
    """Compares `rng` with a plain NumPy generator that has the same seed sequence and state."""
    sequence = rng.bit_generator.seed_seq
    plain = np.random.Generator(np.random.Philox(np.random.SeedSequence(sequence.entropy)))
    plain.bit_generator.state = rng.bit_generator.state
    seen = []
    for it in (rng, plain):
        it.random(draws)
        children = [*it.spawn(2), *it.spawn(1), *copy.deepcopy(it).spawn(1)]
        words = it.bit_generator.seed_seq.generate_state(2).tolist()
        seen.append([*(child.random() for child in children), *words, it.random()])
    assert seen[0] == seen[1]
    return sum(seen[0][:-1])


@pytest.mark.parametrize("options", [{}, {"time_limit": 600}], ids=["tight loop", "batches"])
def test_spawning_ignores_earlier_draws_and_each_replication_has_its_own_seed_sequence(options):
    problem, recorder = recorded(Problem(behaves_as_numpy_defines, Choices([0, 1, 30])))
    solve(problem, KN(delta=1, n0=9), seed=1, common_random_numbers=True, **options)
    assert recorder.at(0)[:9] == recorder.at(1)[:9] == recorder.at(30)[:9]
    assert len(set(recorder.at(0)[:9])) == 9


LUCK = Problem(lambda x, rng: rng.random(), Choices(range(4)))  # an observation names its stream
# Twelve observations: with a point that rests for a request, unequal counts, and a point twice.
REQUESTS = [([0, 1], 2), ([1, 2], [3, 1]), ([0, 3, 0], 1), ([2], 1)]
# Their streams, numbered in the order of first use.
STREAMS = [[[0, 1], [0, 1]], [[2, 3, 4], [2]], [[5], [5], [6]], [[7]]]


@dataclass(frozen=True)
class Renewing(simlib.Solver):
    """Makes REQUESTS over and over, and keeps the replies of its latest search."""

    plans_by_budget: bool = False
    replies: list = field(default_factory=list, repr=False, compare=False)

    def __str__(self):
        return "Renewing"

    def search(self, search):
        search.renews_random_numbers = True
        self.replies.clear()
        if self.plans_by_budget and search.remaining > 24:
            self.replies.append((yield simlib.Simulate([3, 2], 6)))
        while True:
            for points, times in REQUESTS:
                self.replies.append((yield simlib.Simulate(points, times)))
                search.recommend(0, simlib.Tally())


def renewed(budget, problem=LUCK, plans_by_budget=False, **options):
    """The solver's replies: for each request, a list of observations for each point."""
    solver = Renewing(plans_by_budget)
    solve(problem, solver, budget, **{"seed": 1, "common_random_numbers": True} | options)
    return [[list(costs) for costs in reply] for reply in solver.replies]


def numbered(replies):
    seen = {}
    return [[[seen.setdefault(y, len(seen)) for y in ys] for ys in reply] for reply in replies]


def draws(replies):
    return {y for reply in replies for ys in reply for y in ys}


def test_renewed_streams_are_common_to_a_request_and_new_for_the_next():
    replies = renewed(24)
    assert numbered(replies[:4]) == numbered(replies[4:]) == STREAMS
    assert not draws(replies[:4]) & draws(replies[4:])


def test_renewing_shares_nothing_unless_common_random_numbers_are_asked_for():
    assert len(draws(renewed(24, common_random_numbers=False))) == 24


def test_workers_and_a_checkpoint_do_not_change_the_renewed_streams(tmp_path):
    assert renewed(24, workers=2) == renewed(24, checkpoint=tmp_path / "run") == renewed(24)


@pytest.mark.parametrize("stop_at", range(2, 14))
def test_a_resumed_run_renews_its_streams_as_an_unbroken_one_does(stop_at, tmp_path):
    interrupted = Problem(Counted(LUCK.simulate, stop_at), LUCK.space)
    assert len(renewed(24, interrupted, checkpoint=tmp_path / "run")) < 8
    assert renewed(24, checkpoint=tmp_path / "run") == renewed(24)


def test_an_extended_run_goes_on_renewing_its_streams(tmp_path):
    renewed(12, checkpoint=tmp_path / "run")
    assert renewed(36, checkpoint=tmp_path / "run") == renewed(36)


def test_a_new_search_after_an_extension_reuses_none_of_the_stored_streams(tmp_path):
    options = {"plans_by_budget": True, "checkpoint": tmp_path / "run"}
    before, after = renewed(24, **options), renewed(60, **options)
    assert numbered(after[:1]) == [[list(range(6))] * 2]
    assert numbered(after[1:5]) == STREAMS
    assert len(draws(before + after)) == sum(len(draws([reply])) for reply in before + after)
    assert renewed(60, **options) == after


@pytest.mark.parametrize("solver", [simlib.SPSA(), simlib.TrustRegion(), simlib.CMAES()], ids=str)
def test_the_solvers_over_reals_share_streams_and_renew_them(solver):
    luck = []

    def simulate(x, rng):
        luck.append(rng.random())
        return x[0] ** 2 + x[1] ** 2 + luck[-1]

    problem = Problem(simulate, simlib.Reals([-1, -1], [2, 2]))
    solve(problem, solver, 300, seed=1, common_random_numbers=True)
    _, uses = np.unique(luck, return_counts=True)
    assert 2 <= np.median(uses) <= uses.max() <= 20


def test_successive_streams_look_independent_and_uniform():
    problem, recorder = recorded(Problem(lambda x, rng: rng.random(), Choices([0])))
    solve(problem, RandomSearch(replications=20_000), 20_000, seed=1)
    draws = recorder.at(0)
    assert stats.kstest(draws, "uniform").pvalue > 0.001
    assert stats.pearsonr(draws[1:], draws[:-1]).pvalue > 0.001


@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_workers_do_not_change_the_result(solver, common):
    problem = Problem(
        lambda x, rng: x * rng.spawn(1)[0].normal() + rng.normal(), Choices([1, 2, 3])
    )
    options = {"seed": 4, "common_random_numbers": common, "final_replications": 5}
    alone, shared = (solve(problem, solver, 45, workers=count, **options) for count in (1, 2))
    assert shared == alone
    assert shared.samples.equals(alone.samples)


def test_slow_replications_do_go_to_other_processes():
    def process_id(x, rng):
        time.sleep(0.01)
        return os.getpid()

    problem = Problem(process_id, Choices([0]))
    assert solve(problem, RandomSearch(), 20, workers=2).mean != os.getpid()


def test_a_failure_in_a_worker_keeps_its_cause_and_the_other_observations():
    def simulate(x, rng):
        return 1 / (x - 3)

    with pytest.raises(SimulationError, match="x = 3") as caught:
        solve(Problem(simulate, Choices([1, 2, 3, 4])), KN(delta=1, n0=5), workers=2)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert "in simulate" in caught.value.__cause__.__notes__[0]
    assert caught.value.result.samples["x"].tolist()[:2] == [1, 2]


def test_an_exception_that_cannot_be_pickled_still_arrives():
    def simulate(x, rng):
        class Awkward(Exception):
            def __init__(self, one, two):
                super().__init__(f"{one} and {two}")

        raise Awkward(1, 2)

    with pytest.raises(SimulationError, match="Awkward: 1 and 2"):
        solve(Problem(simulate, Choices([1, 2])), KN(delta=1), workers=2)


def test_a_simulator_that_cannot_travel_is_refused_at_once():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="workers"):
        solve(Problem(lambda x, rng: lock.locked(), Choices([1])), RandomSearch(), 99, workers=2)

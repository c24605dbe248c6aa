"""A search that runs out of budget says so, and never asks for what it knows it cannot have."""

from dataclasses import dataclass

import numpy as np
import pytest

import simlib
from simlib import AHA, ISC, OCBA, AnnealThenSelect, Rinott, ScreenAndSelect, Search, solve

BOWL = simlib.Problem(
    lambda x, rng: x[0] ** 2 + x[1] ** 2 + 9 * rng.normal(), simlib.Integers([-2, -2], [2, 2])
)
TINY = 1e-3  # no procedure can finish with this delta


@pytest.mark.parametrize("budget", [601, 1500])
@pytest.mark.parametrize(
    "solver",
    [
        AHA(),
        OCBA(),
        Rinott(delta=TINY),
        ScreenAndSelect(delta=TINY),
        ISC(),
        ISC(delta=TINY),
        AnnealThenSelect(delta=TINY),
    ],
    ids=str,
)
def test_it_stops_by_saying_so_with_every_request_inside_the_budget(solver, budget):
    rng = np.random.default_rng(1)
    search, observations = Search(BOWL.space, 1, rng, remaining=budget), None
    requests = solver.search(search)
    with pytest.raises(StopIteration):
        while True:
            points, times = requests.send(observations)
            counts = np.broadcast_to(times, len(points)).tolist()
            search.remaining -= sum(counts)
            assert search.remaining >= 0
            pairs = zip(points, counts, strict=True)
            observations = [[BOWL.simulate(x, rng) for _ in range(n)] for x, n in pairs]
    assert search.is_out_of_budget
    result = solve(BOWL, solver, budget, seed=1)
    assert (result.stop_reason, result.guarantee_holds) == ("budget", False)


@pytest.mark.parametrize("run", [solve, simlib.steps, simlib.compare])
def test_a_first_step_that_a_solver_knows_to_be_too_large_is_refused(run):
    with pytest.raises(ValueError, match=r"AHA needs 5,000 observations .* has 3,000"):
        run(BOWL, AHA(replications=5000), 3000)


def test_a_users_solver_that_delegates_ends_where_its_delegate_runs_out_of_budget():
    @dataclass(frozen=True)
    class Padded(simlib.Solver):
        def search(self, search):
            yield from AHA().search(search)
            yield simlib.Simulate([(0, 0)], 1)

    alone, padded = (solve(BOWL, solver, 601, seed=1) for solver in (AHA(), Padded()))
    assert padded.observations == alone.observations < 601
    assert padded.stop_reason == "budget"

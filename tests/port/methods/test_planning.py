from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from port_support import deep_sea, every_plan, feeder, overlaps, plain_queue, ports, table

from simlib import port
from simlib.port.methods import layouts
from simlib.port.methods.annealing.reannealing import Reannealing
from simlib.port.methods.annealing.sweep import arrays_of, sweep
from simlib.port.methods.milp import solve_exactly
from simlib.port.simulation.queue import mean_queue
from simlib.port.simulation.scenarios import draw_services

QUICK = {"replications": 2000, "seed": 1}


def tiny(sd, limit, seed):
    rng = np.random.default_rng(seed)
    times, lengths, costs = rng.integers(1, 4, 4), rng.integers(2, 5, 4), rng.integers(1, 4, 4)
    feeders = [
        feeder(f"F{i}", times[i], times[i] - 1, times[i] + 3, lengths[i], sd, costs[i])
        for i in range(4)
    ]
    calls = table(deep_sea("D", 3, 4, 2, 7, cost=3), *feeders)
    return port.read_calls(calls, berths=3, horizon=11, queue_limit=limit)


@pytest.mark.parametrize("seed", range(3))
def test_without_uncertainty_the_default_finds_the_enumerated_optimum(seed):
    quay = tiny(sd=0, limit=0, seed=seed)
    services = quay.feeders.mean.astype(int)
    plans = sorted(every_plan(quay), key=quay.cost)
    best = next(plan for plan in plans if not any(plain_queue(quay, plan, services)[0]))
    found = port.solve(quay, budget=2e6, **QUICK)
    assert found.meets_limit
    assert found.cost == quay.cost(best) > 0


@pytest.mark.parametrize("overtaking", [False, True])
def test_with_uncertainty_nothing_clearly_feasible_is_cheaper(overtaking):
    quay = replace(tiny(sd=1, limit=0.4, seed=1), overtaking=overtaking)
    found = port.solve(quay, budget=3e6, seed=1)
    service = draw_services(quay.feeders, 4096, np.random.default_rng(5))
    cheaper = [plan for plan in every_plan(quay) if quay.cost(plan) < found.cost]
    assert found.meets_limit
    assert min(mean_queue(quay, plan, service).max() for plan in cheaper) > 0.4 - 0.05


def test_the_default_reaches_the_best_known_cost_of_the_small_port():
    found = port.solve(port.example("small"), seed=1)
    assert (found.meets_limit, found.replications) == (True, 50_000)
    assert found.cost <= 55


def test_the_plan_depends_on_the_seed_and_not_on_the_workers():
    quay = port.example("small")
    one, two, other = (
        np.concatenate(port.solve(quay, budget=2e6, workers=n, seed=seed, replications=2).plan)
        for n, seed in ((1, 1), (2, 1), (2, 2))
    )
    assert one.tolist() == two.tolist() != other.tolist()


@settings(max_examples=15, deadline=None)
@given(ports(), st.sampled_from(port.planning.METHODS), st.sampled_from([50_000, 120_000]))
def test_every_method_keeps_the_rules_and_the_budget(quay, method, budget):
    found = port.solve(quay, method, budget=budget, seed=1, replications=2)
    assert not quay.violations(found.plan)
    assert not overlaps(quay, found.plan)
    assert found.effort <= budget


@pytest.mark.parametrize("overtaking", [False, True])
def test_a_cold_sweep_never_raises_the_objective_of_a_full_simulation(overtaking):
    """Resuming from snapshots must give what simulating from the start would."""
    quay, rng = replace(port.example("small"), overtaking=overtaking), np.random.default_rng(1)
    plan, service = port.as_requested(quay), draw_services(quay.feeders, 16, rng)
    limit, penalty = np.full(48, 1.0), np.full(48, 5.0)

    def objective():
        return quay.cost(plan) + penalty @ np.maximum(0, mean_queue(quay, plan, service) - limit)

    values = [objective()]
    for _ in range(300):
        feeders = rng.integers(4, 24, size=3)
        sweep(arrays_of(quay), plan, feeders, service, limit, penalty, (0.0, 0.0), np.inf, rng)
        values.append(objective())
    assert np.diff(values).max() <= 1e-9
    assert values[-1] < values[0] / 2


def test_planning_on_means_breaks_the_limit_that_it_meets_on_paper():
    quay = port.example("small")
    found = port.solve(quay, "means", budget=2e6, **QUICK)
    assert port.evaluate(quay.varied(uncertainty=0), found.plan, replications=2).meets_limit
    assert found.worst_queue.low > 1


def test_a_dear_deep_sea_vessel_still_yields_when_nothing_else_meets_the_limit():
    calls = table(deep_sea("D", 0, 4, 1, 4, cost=1e5), feeder("F", 1, 1, 1, 2, 0.1, cost=1))
    quay = port.read_calls(calls, berths=1, horizon=12, queue_limit=0.5)
    found = port.solve(quay, budget=1e6, **QUICK)
    assert (found.meets_limit, found.plan.start.tolist()) == (True, [3])


def test_an_impossible_limit_gives_the_best_attempt():
    calls = table(*(feeder(f"F{i}", 1, 0, 1, 5, 0.1) for i in range(4)))
    quay = port.read_calls(calls, berths=1, horizon=20, queue_limit=1)
    found = port.solve(quay, budget=1e5, **QUICK)
    assert (found.meets_limit, found.worst_queue.value) == (False, 3)
    assert "NOT MET" in repr(found)


def test_ctrl_c_returns_the_best_plan_so_far(monkeypatch):
    def interrupt(search):
        raise KeyboardInterrupt

    monkeypatch.setattr(Reannealing, "_anneal_windows", interrupt)
    with pytest.warns(UserWarning, match="interrupted"):
        found = port.solve(port.example("small"), budget=1e6, **QUICK)
    assert found.worst_queue.value < 1.2


@pytest.mark.parametrize("seed", range(4))
def test_the_milp_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    sizes = zip(rng.integers(3, size=3), rng.integers(2, 4, 3), rng.integers(2, 4, 3), strict=True)
    rows = [deep_sea(f"D{i}", a, h, r, a + h, cost=i + 1.5) for i, (a, h, r) in enumerate(sizes)]
    quay = port.read_calls(table(*rows), berths=4, horizon=11, queue_limit=1)
    least = min(map(quay.cost, every_plan(quay)))
    plan, bound = solve_exactly(quay, None, seconds=60)
    assert not quay.violations(plan)
    assert quay.cost(plan) == least == pytest.approx(bound)
    assert port.deep_sea_optimum(quay)[1:] == (least, pytest.approx(least))


def test_without_feeders_the_default_matches_the_milp_on_twenty_vessels():
    quay = port.generate(20, 0, berths=8, horizon=168, queue_limit=1, seed=1)
    plan, bound = solve_exactly(quay, port.as_requested(quay), seconds=120)
    assert port.solve(quay, **QUICK).cost == quay.cost(plan) == pytest.approx(bound)
    assert bound > 0


def test_vessels_that_fit_only_out_of_order_are_fitted(monkeypatch):
    calls = table(deep_sea("A", 0, 2, 1, 9), deep_sea("B", 0, 2, 2, 9), deep_sea("C", 1, 4, 1, 9))
    quay = port.read_calls(calls, berths=2, horizon=6, queue_limit=1)
    assert not quay.violations(port.as_requested(quay))
    monkeypatch.setattr(layouts, "annealed_layout", lambda port, start, rng: start)
    assert not quay.violations(port.as_requested(quay))


@pytest.mark.parametrize("horizon", [6, 7])
def test_vessels_that_cannot_fit_are_refused(horizon):
    calls = table(deep_sea("A", 0, 4, 2, 9), deep_sea("B", 0, 4, 2, 9))
    quay = port.read_calls(calls, berths=3, horizon=horizon, queue_limit=1)
    with pytest.raises(port.PortError, match="cannot all fit on 3 berths"):
        port.solve(quay)


@pytest.mark.parametrize(
    "argument", [{"method": "best"}, {"budget": 10}, {"seed": -1}, {"replications": 1e9}]
)
def test_a_bad_argument_is_named(argument):
    with pytest.raises(ValueError, match=next(iter(argument))):
        port.solve(port.example("week"), **argument)


def test_the_generator_repeats_with_its_seed():
    one, same, other = (
        port.generate(5, 30, berths=8, horizon=60, queue_limit=1, seed=seed) for seed in (1, 1, 2)
    )
    assert one.feeders.sd.tolist() == same.feeders.sd.tolist() != other.feeders.sd.tolist()


def test_a_limit_of_zero_is_met_even_in_the_rarest_scenarios():
    calls = table(feeder("A", 0, 0, 0, 4, 1), feeder("B", 4, 0, 40, 4, 1))
    quay = port.read_calls(calls, berths=1, horizon=48, queue_limit=0)
    assert port.solve(quay, budget=3e6, seed=1).meets_limit

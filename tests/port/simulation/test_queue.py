from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from port_support import DATA, deep_sea, feeder, overlaps, plain_queue, ports, random_plan, table
from scipy import stats
from support import Z

from simlib import port
from simlib.port.simulation.queue import mean_queue
from simlib.port.simulation.scenarios import ScenarioPool


def test_the_worked_example():
    feeders = [feeder(f"F{i}", time, 0, 9, 1) for i, time in enumerate([0, 0, 1, 2])]
    calls = table(deep_sea("D", 3, 4, 2, 7), *feeders)
    quay = port.read_calls(calls, berths=3, horizon=10, queue_limit=1)
    [queue], [berthed], [berth] = port.simulate(quay, port.as_requested(quay), [3, 5, 4, 1])
    assert list(zip(berth, berthed, strict=True)) == [(1, 0), (3, 0), (3, 5), (1, 7)]
    assert queue.tolist() == [0, 1, 2, 2, 2, 1, 1, 0, 0, 0]


@settings(max_examples=60, deadline=None)
@given(ports(), st.booleans(), st.integers(0, 999))
def test_every_scenario_agrees_with_the_plain_rules(quay, overtaking, seed):
    quay, rng = replace(quay, overtaking=overtaking), np.random.default_rng(seed)
    plan = port.repair(quay, random_plan(quay, rng)) or port.as_requested(quay)
    services = port.sample_services(quay.varied(uncertainty=3), 9, seed)
    fast = port.simulate(quay, plan, services)
    for row, queue, berthed, berth in zip(services, *fast, strict=True):
        lengths, places = plain_queue(quay, plan, row)
        assert queue.tolist() == lengths
        assert [places.get(f, (0, -1)) for f in range(len(row))] == [
            *zip(berth, berthed, strict=True)
        ]
    searchers = mean_queue(quay, plan, np.ascontiguousarray(services.T, np.int16))
    assert searchers == pytest.approx(fast.queue.mean(axis=0))


@pytest.mark.parametrize("overtaking", [False, True])
def test_full_vectors_of_scenarios_agree_too(overtaking):
    quay = replace(port.example("medium"), overtaking=overtaking)
    plan, services = port.as_requested(quay), port.sample_services(quay, 600, seed=1)
    fast = port.simulate(quay, plan, services).queue
    for scenario in range(0, 600, 23):
        assert fast[scenario].tolist() == plain_queue(quay, plan, services[scenario])[0]


def test_more_than_64_berths_are_all_used():
    calls = table(*(feeder(f"F{i}", 0, 0, 0, 5) for i in range(132)))
    quay = port.read_calls(calls, berths=130, horizon=6, queue_limit=1)
    [queue], _, [berth] = port.simulate(quay, port.as_requested(quay), [5] * 132)
    assert (queue.tolist(), berth.tolist()) == ([2] * 5 + [0], [*range(1, 131), 1, 2])


def test_the_longest_horizon_and_service_do_not_overflow():
    calls = table(feeder("A", 9998, 0, 9999, 5), feeder("B", 9999, 0, 9999, 5))
    quay = port.read_calls(calls, berths=1, horizon=10_000, queue_limit=1)
    assert port.simulate(quay, port.as_requested(quay), [10**9, 1]).queue[0, -2:].tolist() == [0, 1]


def test_the_reference_figures_of_the_medium_port():
    quay = port.example("medium")
    plan = port.read_plan(DATA / "medium-as-requested-plan.csv", quay)
    assert all(map(np.array_equal, plan, port.as_requested(quay)))
    found = port.evaluate(quay, plan, replications=100_000, seed=1)
    error = found.queue_error.max() * np.sqrt(1 + 1 / 4)  # the reference took 400,000
    assert (found.cost, found.queue.argmax()) == (73, 67)
    assert found.worst_queue.value == pytest.approx(16.89, abs=Z * error + 0.005)
    assert found.queue.mean() == pytest.approx(4.994, abs=Z * found.queue_error.mean() + 0.0005)


@pytest.mark.parametrize(("name", "worst"), [("small", 7.0), ("medium", 16.9), ("week", 28.9)])
def test_the_reference_queues_as_requested(name, worst):
    found = port.solve(port.example(name), "as-requested", replications=20_000, seed=2)
    assert found.worst_queue.value == pytest.approx(worst, abs=0.05 + Z * found.queue_error.max())
    assert not found.meets_limit


def two_feeders(mean, sd):
    calls = table(feeder("first", 0, 0, 0, mean, sd), feeder("second", 1, 1, 1, 1))
    return port.read_calls(calls, berths=1, horizon=12, queue_limit=1)


@pytest.mark.parametrize(("mean", "sd"), [(5, 2), (0.7, 1.5), (2.5, 0), (4, 1e-12)])
def test_service_times_are_rounded_gammas_drawn_or_dealt(mean, sd):
    quay, rng, count = two_feeders(mean, sd), np.random.default_rng(1), 40_960
    pool, ends = ScenarioPool(quay, rng), np.arange(1, 12) + 0.5
    law = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean) if sd > 1e-6 else None
    exact = ends > mean if law is None else law.cdf(ends)
    dealt = np.hstack([pool.draw(512, rng)[0] for _ in range(80)])
    for times in (port.sample_services(quay, count, seed=1)[:, 0], dealt):
        shares = (times[:, None] < ends).mean(axis=0)
        assert times.min() >= 1
        assert (abs(shares - exact) <= Z * np.sqrt(exact * (1 - 1.0 * exact) / count) + 2e-4).all()


def test_the_interval_for_the_worst_queue_covers_a_closed_form():
    # The second feeder waits for as long as the first stays, which leaves many periods nearly tied.
    calls = table(feeder("first", 0, 0, 0, 30, 40), feeder("second", 9, 9, 9, 1))
    near = port.read_calls(calls, berths=1, horizon=25, queue_limit=1)
    truth, plan = stats.gamma(0.5625, scale=160 / 3).sf(9.5), port.as_requested(near)
    found = [port.evaluate(near, plan, replications=200, seed=s).worst_queue for s in range(300)]
    covered = np.mean([low <= truth <= high for _, low, high in found])
    assert covered >= 0.95 - Z * np.sqrt(0.95 * 0.05 / 300)


@settings(deadline=None)
@given(ports(), st.integers(0, 999))
def test_the_checker_finds_exactly_the_overlaps(quay, seed):
    plan = random_plan(quay, np.random.default_rng(seed))
    assert bool(quay.violations(plan)) == overlaps(quay, plan)


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("berth", 6, "D01 holds berths 6 to 7"),
        ("berth", 0, "D01 holds berths 0 to 1"),
        ("start", 9, "D01 starts in period 9, but arrives in 10"),
        ("start", 41, "too late to end"),
        ("arrival", 17, "F001 arrives in period 17, outside its window of 0 to 16"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_never_simulated(field, value, message):
    quay = port.example("small")
    plan = port.as_requested(quay)
    getattr(plan, field)[0] = value
    with pytest.raises(port.PortError, match=message):
        port.evaluate(quay, plan)


@pytest.mark.parametrize("services", [[1], [0, 1], [1.5, 2], ["a", "b"], np.empty((0, 2))])
def test_bad_services_are_refused(services):
    quay = two_feeders(3, 1)
    with pytest.raises(ValueError, match="services must be rows of 2 whole numbers"):
        port.simulate(quay, port.as_requested(quay), services)

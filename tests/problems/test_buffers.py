import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import Z, standard_error

from simlib.problems import shared_servers
from simlib.problems.buffer_events import cut_and_paste
from simlib.problems.buffers import SharedServers

SYSTEM = SharedServers()


def after(system, sizes, state, event):
    """The state (busy servers, classes in line) after an arrival's class or a completion's None."""
    busy, line = state
    if event is None:
        return (busy, line[1:]) if line else (busy - 1, ())
    if busy < system.servers:
        return busy + 1, ()
    return (busy, (*line, event)) if line.count(event) < sizes[event] else state


def blocking_from_the_generator(system, sizes):
    states, moves = [(0, ())], []
    for state in states:
        rates = [*enumerate(system.arrival_rates), (None, state[0] * system.service_rate)]
        for event, rate in rates:
            if rate:
                target = after(system, sizes, state, event)
                states += [target] * (target not in states)
                moves.append((states.index(state), states.index(target), rate))
    generator = np.zeros((len(states), len(states)))
    for source, target, rate in moves:
        generator[source, target] += rate
        generator[source, source] -= rate
    generator[:, 0] = 1
    law = np.linalg.solve(generator.T, np.eye(len(states))[0])
    return [
        sum(
            p
            for p, state in zip(law, states, strict=True)
            if after(system, sizes, state, i) == state
        )
        for i in range(len(sizes))
    ]


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1), (2, 1, 1, 2), (1, 3, 0, 1)])
def test_the_product_form_solves_the_markov_chain(sizes):
    assert SYSTEM.blocking(sizes) == pytest.approx(blocking_from_the_generator(SYSTEM, sizes))


def test_the_optimum_is_interior():
    problem = shared_servers()
    [best] = [x for x in itertools.product(range(1, 10), repeat=4) if problem.gap(x) == 0]
    assert all(1 < size < 9 for size in best)


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1), (4, 5, 5, 6), (9, 9, 9, 9), (9, 1, 2, 7)])
def test_the_simulation_is_unbiased(sizes):
    rng = np.random.default_rng(1)
    costs = [SYSTEM(sizes, rng) for _ in range(3000)]
    assert abs(np.mean(costs) - SYSTEM.true_mean(sizes)) < Z * standard_error(costs)


def rebuilt_blocking(system, nominal, sizes, cut=True, paths=40):
    """Blocking probabilities from each of several long paths."""
    rng, rows = np.random.default_rng(1), []
    for _ in range(paths):
        busy, holding, events = system(nominal, rng).path
        # Claiming that every server was always busy is what switches cutting off.
        busy = busy if cut else np.full_like(busy, system.servers)
        lost, clock, _ = cut_and_paste(busy, holding, events, np.array(sizes), system.servers, 50.0)
        rows.append(lost / (clock - 50) / system.arrival_rates)
    return np.array(rows)


LONG = SharedServers(horizon=5000)
ONE_QUEUE = SharedServers((0.9,), (1.0,), servers=1, service_rate=1, horizon=20_000)


@pytest.mark.parametrize("sizes", [(3, 3, 3, 4), (6, 6, 6, 6), (1, 1, 2, 2), (1, 6, 1, 6)])
def test_rebuilt_paths_match_the_exact_blocking_for_larger_and_smaller_rooms(sizes):
    rebuilt = rebuilt_blocking(LONG, (3, 3, 3, 3), sizes)
    for estimates, exact in zip(rebuilt.T, LONG.blocking(sizes), strict=True):
        assert abs(estimates.mean() - exact) < Z * standard_error(estimates)


def test_from_capacity_3_to_4_cutting_gives_the_exact_answer_and_not_cutting_does_not():
    exact = 0.9**4 * 0.1 / (1 - 0.9**5)
    cut, uncut = (rebuilt_blocking(ONE_QUEUE, (2,), (3,), cut)[:, 0] for cut in (True, False))
    assert abs(cut.mean() - exact) < Z * standard_error(cut)
    assert uncut.mean() - exact > 5 * Z * standard_error(uncut)


@given(st.tuples(*[st.integers(1, 9)] * 4), st.integers(0, 99))
def test_replaying_at_the_same_sizes_gives_back_the_observation(sizes, seed):
    observation = SYSTEM(sizes, np.random.default_rng(seed))
    assert SYSTEM.replay(observation.path, sizes) == (pytest.approx(observation), True)
    assert observation.path.holding.sum() == pytest.approx(SYSTEM.horizon)

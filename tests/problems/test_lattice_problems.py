import itertools

import numpy as np
import pytest
from scipy import ndimage
from support import Z, standard_error

from simlib.problems import flow_line, high_dimensional, inventory, multimodal, singular


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        *((flow_line(), x) for x in [(6, 7, 7, 12, 8), (2, 9, 3, 1, 19), (9, 9, 2, 19, 1)]),
        *((inventory(), x) for x in [(20, 53), (20, 57), (20, 100), (70, 70)]),
        (multimodal(), (12, 31)),
        (singular(), (1, 0, 2, 1)),
        (high_dimensional(3), (4, -9, 2)),
    ],
)
def test_the_simulation_agrees_with_the_exact_answer(problem, x):
    rng = np.random.default_rng(1)
    observations = [problem.simulate(x, rng) for _ in range(10_000)]
    assert abs(np.mean(observations) - problem.true_mean(x)) < Z * standard_error(observations)


def test_the_flow_line_has_its_reference_optima():
    problem = flow_line()
    rates = itertools.product(range(1, 19), repeat=3)
    designs = [(*r, room, 20 - room) for r in rates if sum(r) <= 20 for room in range(1, 20)]
    assert len(designs) == 21_660
    assert all(map(problem.space.contains, designs[::7]))
    # A faster station never lowers the throughput, so the best designs spend every unit of rate.
    full = {x: problem.true_mean(x) for x in designs if sum(x[:3]) == 20}
    assert max(full.values()) == pytest.approx(5.776122, abs=5e-7)
    assert [x for x in full if problem.gap(x) == 0] == [(6, 7, 7, 12, 8), (7, 7, 6, 8, 12)]


def test_the_inventory_has_its_reference_optimum():
    problem = inventory()
    costs = {x: problem.true_mean(x) for x in problem.space.points()}
    assert (len(costs), min(costs, key=costs.get)) == (2901, (20, 53))
    assert problem.optimum == pytest.approx(111.12654, abs=5e-6)


def test_the_multimodal_problem_has_25_wells():
    problem = multimodal()
    means = np.reshape([problem.true_mean(x) for x in problem.space.points()], (101, 101))
    wells = means == ndimage.minimum_filter(means, size=3)
    assert wells[1:-1, 1:-1].sum() == 25
    assert means.min() == means[10, 10] == problem.optimum == pytest.approx(-2)


def test_the_singular_problem_has_its_reference_values():
    assert [singular().true_mean(x) for x in [(0,) * 4, (1, 0, 0, 1), (-1, 0, 0, -1)]] == [1, 7, 7]

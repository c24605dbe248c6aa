import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from port_support import deep_sea, feeder, overlaps, ports, random_plan, table
from support import Z, proportion_error

from simlib import port
from simlib.port.methods.three_stage.genetic import order_crossover
from simlib.port.methods.three_stage.relaxation import Relaxation


def relaxed(quay):
    return Relaxation(quay, np.random.default_rng(0), lambda batches: None)


def test_order_crossover_by_hand():
    child = order_crossover(np.arange(7), np.array([6, 3, 0, 5, 2, 4, 1]), 2, 4)
    assert child.tolist() == [6, 0, 2, 3, 4, 5, 1]


@pytest.mark.parametrize(
    ("genes", "nearest", "start", "arrivals"),
    [
        ([0, 1, 2], False, 2, [0, 5]),  # B fits nowhere in its window, and comes as requested
        ([1, 2, 0], False, 5, [0, 2]),
        ([1, 2, 0], True, 8, [3, 5]),
    ],
)
def test_decoding_by_hand(genes, nearest, start, arrivals):
    calls = table(deep_sea("D", 2, 4, 1, 6), feeder("A", 3, 0, 9, 2), feeder("B", 5, 1, 5, 3))
    quay = port.read_calls(calls, berths=1, horizon=12, queue_limit=1)
    plan = relaxed(quay).decoded(np.array(genes), nearest)
    assert (plan.start[0], plan.arrival.tolist()) == (start, arrivals)


@pytest.mark.parametrize(("to", "start"), [("earliest", 0), ("nearest", 14)])
def test_repair_by_hand(to, start):
    calls = table(deep_sea("A", 0, 4, 2, 6), deep_sea("B", 0, 3, 1, 6))
    quay = port.read_calls(calls, berths=3, horizon=20, queue_limit=1)
    plan = port.repair(quay, port.Plan([1, 2], [10, 12], []), to)
    assert (plan.berth.tolist(), plan.start.tolist()) == ([1, 2], [10, start])


@settings(deadline=None)
@given(ports(), st.integers(0, 999), st.sampled_from(["earliest", "nearest"]))
def test_decoded_and_repaired_plans_keep_the_rules(quay, seed, to):
    rng = np.random.default_rng(seed)
    decoded = relaxed(quay).decoded(rng.permutation(len(quay.names)), to == "nearest")
    assert decoded is None or not quay.violations(decoded)
    drawn = random_plan(quay, rng)
    repaired = port.repair(quay, drawn, to)
    assert repaired is None or not quay.violations(repaired)
    assert overlaps(quay, drawn) or all(map(np.array_equal, drawn, repaired))


@pytest.fixture(scope="module")
def stages():
    method = port.ThreeStage(decoding="nearest", sampler="coordinate", penalty=0.5)
    return method.run(port.example("small"), 600_000, seed=1)


def test_the_penalty_grows_exactly_after_a_generation_over_the_limit(stages):
    penalty, _, excess = stages.generations.T
    assert penalty[1:] / penalty[:-1] == pytest.approx(np.where(excess[:-1] > 0, 1.2, 1))
    assert penalty[-1] > penalty[0] == 0.5


def test_clusters_use_the_scaled_distance(stages):
    one, other = stages.population[:2]
    squares = [((a - b) / scale) ** 2 for a, b, scale in zip(one, other, (6, 48, 48), strict=True)]
    assert stages.distances[0, 1] == pytest.approx(np.sqrt(np.concatenate(squares).sum()))
    assert len(stages.finalists) == len(set(stages.clusters)) == min(3, len(stages.population))


def test_the_clean_up_chooses_the_finalist_that_looks_best(stages):
    chosen = stages.finalists[stages.clean_up[:, 0].argmin()]
    assert all(map(np.array_equal, stages.plan, chosen))
    assert stages.effort <= 600_000


@pytest.mark.parametrize("argument", [{"repair": "last"}, {"population": 1}, {"mutation": 2}])
def test_a_bad_setting_is_named(argument):
    with pytest.raises(ValueError, match=next(iter(argument))):
        port.ThreeStage(**argument)


def test_a_confined_local_search_leaves_the_feeders_within_their_cluster():
    quay = port.example("medium")
    strays = {}
    for confined in (True, False):
        method = port.ThreeStage(confined=confined, sampler="coordinate")
        stages = method.run(quay, 300_000, seed=1)
        arrivals = np.array([plan.arrival for plan in stages.population])
        strays[confined] = 0
        for cluster, finalist in enumerate(stages.finalists):
            own = arrivals[stages.clusters == cluster]
            strays[confined] += np.sum(
                finalist.arrival != finalist.arrival.clip(own.min(0), own.max(0))
            )
    assert strays[True] == 0 < strays[False]


@pytest.fixture
def permutations(monkeypatch):
    """Each permutation that the genetic algorithm evaluates, in order."""
    seen, decoded = [], Relaxation.decoded

    def decoded_and_listed(relaxation, genes, nearest):
        seen.append(genes.tolist())
        return decoded(relaxation, genes, nearest)

    monkeypatch.setattr(Relaxation, "decoded", decoded_and_listed)
    return seen


@pytest.mark.parametrize("size", [7, 20])
def test_each_generation_evaluates_a_population_within_the_global_share(size, permutations):
    stages = port.ThreeStage(population=size).run(port.example("small"), 500 * 128, seed=1)
    assert len(stages.generations) == 200 // size  # 40% of 500 batches of 128 replications
    assert len(permutations) == size * len(stages.generations)
    assert len(stages.population) == size


def every_crossover(parents):
    for kept, other in itertools.permutations(parents, 2):
        for first, last in itertools.combinations(range(len(kept) + 1), 2):
            rest = [gene for gene in other if gene not in kept[first:last]]
            yield rest[:first] + kept[first:last] + rest[first:]


@pytest.mark.parametrize("mutation", [0, 0.4, 1])
def test_a_child_is_a_crossover_with_two_genes_swapped_at_the_mutation_rate(mutation, permutations):
    quay, size, changed_genes = port.example("small"), 6, []
    for seed in range(12):
        permutations.clear()
        port.ThreeStage(population=size, mutation=mutation, clusters=1).run(quay, 12_800, seed)
        crossovers = np.array(list(every_crossover(permutations[:size])))
        children = permutations[size : 2 * size]
        changed_genes += [(crossovers != child).sum(axis=1).min() for child in children]
    assert set(changed_genes) <= {0, 2}
    rate = mutation * 23 / 24  # one swap in 24 is of a gene with itself
    error = proportion_error(rate, len(changed_genes))
    assert np.mean(np.equal(changed_genes, 2)) == pytest.approx(rate, abs=Z * error)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_there_is_a_local_search_and_a_finalist_for_each_cluster(count):
    stages = port.ThreeStage(clusters=count).run(port.example("small"), 64_000, seed=1)
    assert set(stages.clusters) == set(range(count))
    assert len(stages.descents) == len(stages.finalists) == len(stages.clean_up) == count

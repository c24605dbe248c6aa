"""These need the `simopt` extra, which has an environment of its own: `make simopt`."""

import re

import numpy as np
import pytest
from support import ROOT, Z, standard_error

import simlib
from simlib.problems import from_simopt

directory = pytest.importorskip("simopt.directory").problem_directory
NAMES = sorted(directory.keys() - {"ERM-EXAMPLE-1"})  # which needs a file
SLOW = {"AMUSEMENTPARK-1", "HOTEL-1"}
THREE_NETWORKS = {"n_networks": 3, "process_prob": [0.5, 0.25, 0.25], "cost_process": [1, 2, 3]}
THREE_NETWORKS |= {"cost_time": [1] * 3, "mode_transit_time": [1, 2, 3]}
THREE_NETWORKS |= {"lower_limits_transit_time": [0.5] * 3, "upper_limits_transit_time": [4] * 3}
# A problem, with changes to its own factors and to its model's.
CHANGED = [
    ("AMBULANCE-1", {}, {"variable_base_count": 3, "variable_locs": [6] * 6}),
    ("CHESS-1", {"upper_time": 2.0}, {"num_players": 100}),
    ("CONTAM-2", {"error_prob": [0.1, 0.15, 0.3, 0.35, 0.7]}, {}),
    ("EXAMPLE-1", {"initial_solution": (1e4, 0, -3)}, {}),
    ("FACSIZE-1", {"epsilon": 0.3}, {}),
    ("FACSIZE-2", {"installation_costs": (0.7, 0, 2.3), "installation_budget": 300.0}, {}),
    ("FACSIZE-2", {"installation_budget": 200.0}, {}),  # less than the initial solution costs
    ("NETWORK-1", {}, THREE_NETWORKS),
    ("SAN-2", {"constraint_nodes": [3, 5, 9], "length_to_node_constraint": [4, 6, 20]}, {}),
]
every_problem = pytest.mark.parametrize(
    ("name", "factors", "model_factors"), [(name, {}, {}) for name in NAMES] + CHANGED
)


def built(name, factors, model_factors):
    return directory[name](fixed_factors=factors, model_fixed_factors=model_factors)


def accepts(theirs, x):
    is_inside = all(theirs.lower_bounds <= np.array(x)) and all(np.array(x) <= theirs.upper_bounds)
    return is_inside and theirs.check_deterministic_constraints(tuple(x))


@every_problem
def test_the_space_is_the_one_that_simopt_accepts(name, factors, model_factors):
    theirs, rng = built(name, factors, model_factors), np.random.default_rng(1)
    space = from_simopt(theirs).space
    start = np.resize(theirs.factors["initial_solution"], theirs.dim)
    if theirs.variable_type.name != "DISCRETE":
        start = np.array(space.start(rng))
    steps = rng.integers(-60, 61, (300, theirs.dim)) // rng.integers(1, 60, (300, 1))
    for x in [start, 0 * start, *(start + steps)]:
        if not (name == "FACSIZE-2" and accepts(theirs, x) and not accepts(theirs, x + 1e-6)):
            assert space.contains(x) == accepts(theirs, x)


@every_problem
def test_the_default_simulates_only_what_simopt_accepts(name, factors, model_factors):
    theirs, seen = built(name, factors, model_factors), []
    replicate = theirs.replicate
    theirs.replicate = lambda x: (seen.append(x), replicate(x))[1]
    result = simlib.solve(from_simopt(theirs), budget=10 if name in SLOW else 60, seed=1)
    assert len(seen) == result.observations
    assert all(accepts(theirs, x) for x in [*seen, result.x])


@every_problem
def test_replications_have_the_means_that_simopt_gets(name, factors, model_factors):
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    theirs, ours = (
        built(name, factors, model_factors),
        from_simopt(built(name, factors, model_factors)),
    )
    rng, count = np.random.default_rng(1), 10 if name in SLOW else 60
    x = tuple(ours.space.value(ours.space.start(rng)))
    solution = Solution(x, theirs)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[0, i, 0]) for i in range(theirs.model.n_rngs)])
    theirs.simulate(solution, count)
    values, expected = [ours.simulate(x, rng) for _ in range(count)], solution.objectives
    if ours.constraints:
        values = [[it["objective"], *(limit.excess(it) for limit in ours.limits)] for it in values]
        expected = np.hstack([expected, solution.stoch_constraints])
    for own, other in zip(np.reshape(values, (count, -1)).T, expected.T, strict=True):
        error = np.hypot(standard_error(own), standard_error(other))
        assert own.mean() == pytest.approx(other.mean(), abs=Z * error + 1e-12)
    assert ours.maximize == (theirs.minmax[0] > 0)


@pytest.mark.parametrize("name", NAMES)
def test_simopts_initial_solution_can_be_x0(name):
    theirs, space = directory[name](), from_simopt(name).space
    x0 = space.point(initial := theirs.factors["initial_solution"])
    assert x0 == ((1,) if name == "CNTNEWS-1" else initial)  # which refuses its own, zero
    if theirs.variable_type.name != "DISCRETE":
        assert space.start(np.random.default_rng(1)) == x0


def test_a_search_along_a_budget_never_breaks_it_by_rounding():
    costs = {"installation_costs": (0.7, 1.1, 0.3), "installation_budget": 333.3}
    theirs = built("FACSIZE-2", costs, {})
    on_the_boundary = (333.3 / 0.7 - 1e-13, 0, 0)
    result = simlib.solve(from_simopt(theirs), budget=1500, seed=1, x0=on_the_boundary)
    assert 320 < np.dot(costs["installation_costs"], result.x) <= 333.3


@pytest.mark.parametrize(("name", "x"), [("CONTAM-2", (0.7,) * 5), ("FACSIZE-1", (170,) * 3)])
@pytest.mark.parametrize("risk", [0.05, 0.1, 0.3, 0.7])
def test_indicators_are_exactly_zero_or_one(name, x, risk):
    factors = {"epsilon": risk} if name == "FACSIZE-1" else {"error_prob": [risk] * 5}
    problem, rng = from_simopt(built(name, factors, {})), np.random.default_rng(1)
    replications = [problem.simulate(x, rng) for _ in range(50)]
    assert {it[output] for it in replications for output in problem.constraints} == {0, 1}
    assert set(problem.constraints.values()) <= {(None, risk), (1 - risk, None)}


def test_a_mixed_problem_has_an_integer_where_its_model_does():
    x = simlib.solve(from_simopt("IRONORE-1"), budget=30, seed=1).x
    assert [type(it) for it in x] == [float, int, float, float]
    assert (x.price_prod, x.inven_stop, x.price_stop, x.price_sell) == tuple(x)


def test_an_unknown_problem_keeps_simopts_own_form_of_its_constraints():
    theirs = directory["FACSIZE-1"]()
    theirs.class_name_abbr = "MINE-1"
    problem = from_simopt(theirs)
    assert problem.constraints == {"constraint_1": (None, 0)}
    outputs = problem.simulate((900, 900, 900), np.random.default_rng(1))
    assert outputs == {"objective": 2700, "constraint_1": -0.05}


def test_the_regression_example_runs_and_repeats_once_it_has_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(FileNotFoundError, match=r"erm_data\.npy.*not installed"):
        from_simopt("ERM-EXAMPLE-1")
    (tmp_path / "workshop").mkdir()
    rng = np.random.default_rng(1)
    inputs = rng.normal(size=200)
    targets = 1 + 2 * inputs + rng.normal(0, 0.1, 200)
    np.save("workshop/erm_data.npy", np.c_[inputs, targets])
    one, two = (simlib.solve(from_simopt("ERM-EXAMPLE-1"), budget=1000, seed=1) for _ in range(2))
    assert one == two
    # A replication is the squared error on one random row of the file.
    errors = (targets - one.x[0] - one.x[1] * inputs) ** 2
    assert abs(one.mean - errors.mean()) < Z * errors.std() / one.replications**0.5


@pytest.mark.parametrize("name", ["TABLEALLOCATION-1", "IRONORE-1", "FACSIZE-1"])
def test_a_run_repeats_with_workers_and_writes_nothing(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = from_simopt(name)
    one, two = (simlib.solve(problem, budget=60, seed=1, workers=n) for n in (1, 2))
    assert (one, list(tmp_path.iterdir())) == (two, [])


@pytest.mark.parametrize("name", ["IRONORE-1", "FACSIZE-1", "FACSIZE-2"])
def test_a_checkpoint_is_resumed(name, tmp_path):
    options = {"budget": 60, "seed": 1, "checkpoint": tmp_path / "run"}
    used = from_simopt(name)
    results = [simlib.solve(problem, **options) for problem in (used, used, from_simopt(name))]
    assert len({(it.x, it.mean, it.observations) for it in results}) == 1


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        ("NONE", {}, "must be one of"),
        (directory["MM1-1"], {}, "name or instance"),
        ("SAN-1", {"lower": [1], "upper": [2]}, "must have 13 entries"),
        ("IRONORE-1", {"A": [[1, 0, -1, 0]], "b": [0]}, "A and b cannot link"),
        ("FACSIZE-2", {"lower": [200] * 3}, "no point"),
    ],
)
def test_what_cannot_be_adapted_is_refused(problem, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        from_simopt(problem, **options)


def test_bounds_and_constraints_can_be_replaced():
    space = from_simopt("EXAMPLE-2", lower=[0] * 4, upper=[2] * 4, A=[[1] * 4], b=[1]).space
    assert sorted(map(sum, space.points())) == [0, 1, 1, 1, 1]
    assert from_simopt("EXAMPLE-2", lower=0, upper=2).space.size == 3**4
    assert from_simopt("EXAMPLE-1", lower=0, upper=2).space.upper.tolist() == [2, 2]
    space = from_simopt("DYNAMNEWS-1", lower=[0] * 10, upper=[2] * 10).space
    assert space.start(np.random.default_rng(1)) == (2,) * 10
    assert not space.contains([0] * 10)


def test_the_manual_lists_every_problem_and_its_example_runs(capsys):
    page = (ROOT / "docs/simopt.md").read_text(encoding="utf-8")
    assert [name for name in directory if f"| {name} |" not in page] == []
    exec(re.search(r"```py\n(.*?)```", page, re.DOTALL)[1], {})
    assert "stockout_flag" in capsys.readouterr().out

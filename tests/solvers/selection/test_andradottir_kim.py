import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Z, proportion_error

from simlib import AndradottirKim, Choices, Problem, Reals, solve
from simlib.problems import ten_systems
from simlib.solvers.selection import andradottir_kim, kn

SOLVER = AndradottirKim(delta=0.5, epsilon=0.5, n0=5)


def systems(simulate, k, maximize=False, **constraints):
    constraints = constraints or {"y": (None, 0)}
    return Problem(simulate, Choices(range(k)), maximize, objective="cost", constraints=constraints)


def normal(costs, ys, cost_sd=1.0, y_sd=1.0, correlation=0.0):
    cost_sd, y_sd = np.broadcast_to(cost_sd, len(costs)), np.broadcast_to(y_sd, len(costs))

    def simulate(i, rng):
        first, second = rng.normal(size=2)
        second = correlation * first + math.sqrt(1 - correlation**2) * second
        return {"cost": costs[i] + cost_sd[i] * first, "y": ys[i] + y_sd[i] * second}

    return systems(simulate, len(costs))


def verdicts(result):
    return list(result.samples["feasibility"])


def textbook(X, Y, q, delta, epsilon, alpha, n0):
    """AK+ with sets and loops. It maximizes X[i, j], subject to Y[i, j, c] <= q[c] on average."""
    k, s = len(X), len(q)
    eta = ((2 * alpha / (k - 1 + s)) ** (-2 / (n0 - 1)) - 1) / 2
    h2 = 2 * eta * (n0 - 1)

    def R(r, v, z):
        return max(0, h2 * z / (2 * v) - v * r / 2)

    M, F, SS = set(range(k)), set(), {i: set() for i in range(k)}
    kept, declared, used = set(), ["undecided"] * k, [0] * k
    for r in itertools.count(n0):
        for i in M | F:
            used[i] = r
        for i, c in itertools.product(sorted(M), range(s)):
            total, bound = sum(Y[i, :r, c] - q[c]), R(r, epsilon[c], Y[i, :n0, c].var(ddof=1))
            if total <= -bound:
                kept.add((i, c))
            elif total >= bound and (i, c) not in kept:
                M.discard(i)
                declared[i] = "infeasible"
        for i in sorted(M):
            if i in M and all((i, c) in kept for c in range(s)):
                declared[i] = "feasible"
                inferiors = {other for other in M | F if i in SS[other]}
                M, F = M - {i} - inferiors, (F | {i}) - inferiors
        for i, other in itertools.permutations(sorted(M | F), 2):
            if other not in SS[i] and i not in SS[other]:
                S2 = (X[i, :n0] - X[other, :n0]).var(ddof=1)
                if sum(X[i, :r]) < sum(X[other, :r]) - R(r, delta, S2):
                    SS[i].add(other)
        inferiors = {i for i in M | F if SS[i] & F}
        M, F = M - inferiors, F - inferiors
        if not M and len(F) <= 1:
            return F, declared, used


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([1, 2, 3, 6, 22]), st.integers(1, 3))
def test_it_decides_as_a_line_by_line_version_does(seed, k, s):
    rng, longest = np.random.default_rng(seed), 3000
    X = rng.normal(rng.normal(0, 0.5, (k, 1)), rng.uniform(0.1, 1, (k, 1)), (k, longest))
    Y = rng.normal(rng.normal(0, 0.7, (k, 1, s)), rng.uniform(0, 1.5, (k, 1, s)), (k, longest, s))
    q, epsilon, taken = rng.uniform(0, 0.5, s), rng.uniform(0.4, 0.8, s), [0] * k
    signs = rng.choice([-1, 1], s)  # an upper limit on Y is a lower limit on −Y

    def simulate(i, rng):
        taken[i] += 1
        outputs = {str(c): signs[c] * Y[i, taken[i] - 1, c] for c in range(s)}
        return outputs | {"cost": X[i, taken[i] - 1]}

    limits = {str(c): (None, q[c]) if signs[c] > 0 else (-q[c], None) for c in range(s)}
    solver = AndradottirKim(delta=0.4, epsilon=dict(zip(limits, epsilon, strict=True)), n0=10)
    result = solve(systems(simulate, k, maximize=True, **limits), solver, seed=1)
    selected, declared, used = textbook(X, Y, q, 0.4, epsilon, 0.05, 10)
    assert verdicts(result) == declared
    assert selected == ({result.x} if "feasible" in declared else set())
    for ours, theirs, verdict in zip(result.samples["replications"], used, declared, strict=True):
        # A feasible system that only awaits the checks of its superiors is not simulated.
        assert ours == theirs or (verdict == "feasible" and ours < theirs)


# The best is only just desirable and leads by only δ; the unacceptable are only just so, and cheap.
DIFFICULT_MEANS = [1, 1, 0, *[-9] * 9], [-1, -1, -1, *[1] * 9]
RISING = np.linspace(1, 2.5, 12)


def meets_its_guarantee(problem, solver, runs=150, **options):
    results = [solve(problem, solver, seed=n, **options) for n in range(runs)]
    correct = np.mean([verdicts(it)[2] == "feasible" and it.x == 2 for it in results])
    return correct > 1 - solver.alpha - Z * proportion_error(solver.alpha, runs)


@pytest.mark.parametrize(
    ("spread", "common"),
    [
        ({"cost_sd": RISING, "y_sd": RISING, "correlation": 0.8}, False),
        ({"cost_sd": RISING[::-1], "y_sd": RISING[::-1], "correlation": -0.8}, False),
        ({"cost_sd": RISING[::-1], "y_sd": RISING}, True),
    ],
)
def test_the_guarantee_holds_at_the_least_favourable_configuration(spread, common):
    problem = normal(*DIFFICULT_MEANS, **spread)
    solver = AndradottirKim(delta=1, epsilon=1, alpha=0.1, n0=8)
    assert meets_its_guarantee(problem, solver, common_random_numbers=common)


def test_allowing_each_decision_all_of_alpha_would_fail_that_test(monkeypatch):
    monkeypatch.setattr(andradottir_kim, "h_squared", lambda _, *rest: kn.h_squared(2, *rest))
    problem = normal(*DIFFICULT_MEANS, cost_sd=RISING, y_sd=RISING, correlation=0.8)
    assert not meets_its_guarantee(problem, AndradottirKim(delta=1, epsilon=1, alpha=0.1, n0=8))


def test_where_nothing_is_feasible_it_says_so_and_gives_the_nearest_miss():
    result = solve(normal([0, 5, 9], [9, 3, 6]), SOLVER, seed=1)
    assert (result.x, verdicts(result)) == (1, ["infeasible"] * 3)
    assert any("nearest miss" in note for note in result.notes)
    assert result.guarantee_holds
    assert any("nothing feasible" in warning for warning in result.warnings)


def test_the_nearest_miss_is_measured_in_tolerances():
    def simulate(i, rng):
        return {"cost": rng.normal(), "y": [100, -1][i], "z": [-1, 1][i]}

    solver = AndradottirKim(delta=1, epsilon={"y": 50, "z": 0.1})
    assert solve(systems(simulate, 2, y=(None, 0), z=(None, 0)), solver, seed=1).x == 0


def test_both_sides_of_a_constraint_are_kept():
    def simulate(i, rng):
        return {"cost": -abs(i - 2.4), "y": 3 * i + rng.normal()}

    assert solve(systems(simulate, 6, y=(4, 11)), SOLVER, seed=1).x == 3


def test_with_a_fixed_cost_a_dearer_feasible_system_is_not_simulated_while_it_waits():
    result = solve(normal([0.1, 0.2], [0, -50], cost_sd=0, y_sd=[5, 1]), SOLVER, seed=1)
    waited_for, waiting = result.samples["replications"]
    assert (waiting, waited_for > 50) == (5, True)


def test_without_noise_the_first_stage_decides_and_a_tie_goes_to_the_first_feasible_system():
    exact = replace(normal([0.1, 0.1, 0.1, 0.7], [1e-9, 0, -1, -1], 0, 0), noise_free=True)
    result = solve(exact, SOLVER, seed=1)
    assert (result.x, result.observations) == (1, 20)


def test_a_cycle_of_superiors_still_leaves_a_winner():
    # 0 beats 1 at stage 3, 1 beats 2 at stage 4, and 2 beats 0 at stage 5, as the first stage
    # gives those pairs ever wider triangles. All three become feasible at stage 6.
    first = [[0, 0], [1, -1], [100, -100]]
    later = [{3: -1e3, 4: 0, 5: 1e9}, {4: -1e7}, {}]
    taken = [0] * 3

    def simulate(i, rng):
        taken[i] = r = taken[i] + 1
        cost = first[i][r - 1] if r <= 2 else later[i].get(r, 0)
        return {"cost": cost, "y": {1: 9, 2: -9, 6: -1e9}.get(r, 0)}

    solver = AndradottirKim(delta=1, epsilon=1, alpha=0.3, n0=2)
    result = solve(systems(simulate, 3), solver, seed=1)
    assert (result.observations, verdicts(result)[result.x]) == (18, "feasible")


@pytest.mark.parametrize(("limit", "good"), [((0.8, None), True), ((None, 0.2), False)])
def test_an_indicator_is_not_judged_on_a_first_stage_that_did_not_vary(limit, good):
    # A cheap rival has five good replications in a row with probability 0.65⁵, or 12%.
    def simulate(i, rng):
        return {"cost": i == 2, "y": good == (rng.random() < (0.95 if i == 2 else 0.65))}

    solver = AndradottirKim(delta=1, epsilon=0.15, alpha=0.1, n0=5)
    assert meets_its_guarantee(systems(simulate, 5, y=limit), solver, runs=80)


@pytest.mark.parametrize("budget", [25, 26, 60])
def test_a_budget_that_cuts_it_short_voids_the_guarantee(budget):
    solver = AndradottirKim(delta=0.01, epsilon=0.01, n0=5)
    result = solve(normal([0, 9, 18, 27, 36], [9, 9, -9, -9, -9]), solver, budget, seed=1)
    assert (result.x, result.stop_reason, result.guarantee_holds) == (2, "budget", False)
    assert result.observations <= budget
    assert not any("nearest miss" in note for note in result.notes)


@pytest.mark.parametrize(("failing", "best"), [({0}, 1), ({1}, 0), ({0, 1}, 2)])
@pytest.mark.parametrize("replication", [1, 6, 9])
def test_a_failed_system_gives_way_to_the_best_of_the_others(failing, best, replication):
    # System 0 eliminates system 2 at once, and is long compared with system 1.
    taken = [0] * 3

    def simulate(i, rng):
        taken[i] += 1
        if i in failing and taken[i] >= replication:
            raise RuntimeError
        return {"cost": [0, 0.3, 900][i] + (-1) ** (i + taken[i]), "y": rng.normal(-50)}

    result = solve(systems(simulate, 3), SOLVER, seed=1, on_failure="infeasible")
    assert (result.x, result.guarantee_holds) == (best, False)
    assert not any("nearest miss" in note for note in result.notes)


def test_a_resumed_run_and_one_in_workers_equal_the_plain_one(tmp_path):
    problem, path = normal(*DIFFICULT_MEANS), tmp_path / "run"
    plain = solve(problem, SOLVER, seed=1)
    assert solve(problem, SOLVER, 70, seed=1, checkpoint=path).stop_reason == "budget"
    for other in ({"checkpoint": path}, {"workers": 2}):
        result = solve(problem, SOLVER, seed=1, **other)
        assert (result.x, result.mean) == (plain.x, plain.mean)
        assert result.observations == plain.observations


def test_thousands_of_systems():
    means = np.arange(2000.0)
    solver = AndradottirKim(delta=1, epsilon=0.5, n0=10)
    assert solve(normal(means, 1234.5 - means), solver, seed=1).x == 1235


@pytest.mark.parametrize(
    ("problem", "epsilon", "cause"),
    [
        (ten_systems(), 1, "with constraints.*KN"),
        (Problem(max, Reals(0, 1), objective="a", constraints={"a": (0, 1)}), 0.1, "every alter"),
        (systems(max, 2), {"z": 1}, r"epsilon must have.*\['y'\]"),
        (systems(max, 2), {"y": 1, "z": 1}, "epsilon must have"),
        (systems(max, 2, y=(0, 1)), 0.6, "epsilon for 'y' must be at most 0.5"),
        (systems(max, 2), 0, "epsilon must be greater than 0"),
        (systems(max, 2), {"y": math.nan}, r"epsilon\['y'\] must be finite"),
        (systems(max, 2), [1], "epsilon must be a number"),
    ],
)
def test_what_it_cannot_do_is_refused_before_any_simulation(problem, epsilon, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        solve(problem, AndradottirKim(delta=1, epsilon=epsilon))

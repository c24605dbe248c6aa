"""ISC's transition rules, each against something that does not share its code."""

import itertools
import math
import shutil
from collections import Counter

import numpy as np
import pytest
from engine_support import CHECKS, Counted
from release_cases import CHECKPOINTS, released_file
from scipy import stats
from support import proportion_error, standard_error

import simlib
from simlib import AHA, ISC, Compass, Integers, Problem, Search, Tally, solve
from simlib.problems import multimodal
from simlib.solvers.lattice.transitions import TransitionRules, first_dominates

SQUARE = Integers([0, 0], [30, 30])


def by_rules(delta=1.0, **options):
    return ISC(delta=delta, transitions="statistical", **options)


def bowl(sd):
    return Problem(lambda x, rng: math.dist(x, (7, 19)) ** 2 + sd * rng.normal(), SQUARE)


def steps_in(phase, problem, solver, budget, seed):
    steps = simlib.steps(problem, solver, budget, seed=seed)
    return [step for step in steps if step.details["phase"].startswith(phase)]


def dominates(samples):
    summaries = [(len(it), np.mean(it), np.var(it, ddof=1)) for it in samples]
    return first_dominates(*np.transpose(summaries))


def test_dominance_between_equal_samples_is_a_one_sided_t_test_against_each_rival():
    rng, verdicts = np.random.default_rng(1), []
    for rivals in [1, 2, 6] * 60:
        first, *others = rng.normal([[0]] + [[1.5]] * rivals, 1, (rivals + 1, 8))
        critical = stats.t.ppf(0.95 ** (1 / rivals), 7)
        verdicts.append(all(stats.ttest_ind(it, first).statistic > critical for it in others))
        assert dominates([first, *others]) == verdicts[-1]
    assert 30 < sum(verdicts) < 150


@pytest.mark.parametrize(("sds", "is_exact"), [((1, 0), True), ((0, 1), True), ((3, 1), False)])
def test_one_of_two_equal_points_dominates_in_at_most_one_look_of_twenty(sds, is_exact):
    rng, looks = np.random.default_rng(2), 4000
    samples = ([rng.normal(0, sds[0], 4), rng.normal(0, sds[1], 15)] for _ in range(looks))
    excess = np.mean([dominates(it) for it in samples]) - 0.05
    assert (abs(excess) if is_exact else excess) < 3.5 * proportion_error(0.05, looks)


def test_the_improvement_rule_stops_as_the_law_of_records_says():
    """When the generations' best means are independent draws, all their orders are as likely."""

    def third_without_a_record(order):
        marks = "".join("r" if it == min(order[: k + 1]) else "-" for k, it in enumerate(order))
        return marks.index("---") + 3 if "---" in marks else None

    def stopped_at(means):
        search = Search(SQUARE, 1, rng)
        rules = TransitionRules(search)
        for generation, mean in enumerate(means, start=1):
            search.tallies[0, 0], search.tallies[9, 9] = Tally([mean]), Tally([mean + 1])
            if rule := rules.rule_met([(0, 0), (9, 9)]):
                assert rule == "improvement"  # one observation each cannot show dominance
                return generation
        return None

    rng, runs = np.random.default_rng(3), 3000
    exact = Counter(map(third_without_a_record, itertools.permutations(range(7))))
    seen = Counter(map(stopped_at, rng.normal(size=(runs, 7))))
    assert set(seen) == set(exact)
    assert exact[4] / exact.total() == 1 / 4
    for generation, orders in exact.items():
        p = orders / exact.total()
        assert abs(seen[generation] / runs - p) < 3.5 * proportion_error(p, runs)


def test_the_niche_rule_is_met_when_the_best_point_is_near_all_the_others():
    rules = Counter()
    for seed in range(30):
        [first, *_] = steps_in("global", bowl(1), by_rules(radius=0.5, population=5), 400, seed)
        points = [point for niche in first.details["niches"] for point in niche]
        is_near = max(math.dist(first.x, it) for it in points) <= 0.5 * 30 * math.sqrt(2)
        assert (first.details["rule"] == "niche") == is_near
        rules[is_near] += 1
    assert min(rules[True], rules[False]) >= 3


@pytest.mark.parametrize(
    ("rule", "problem", "options", "budget"),
    [
        ("niche", bowl(1), {"radius": 0.99}, 2000),
        ("dominance", bowl(0), {}, 2000),
        ("improvement", Problem(lambda x, rng: 1.0, SQUARE), {}, 4000),
        ("budget", Problem(lambda x, rng: 1.0, SQUARE), {"replications": 15}, 200),
    ],
)
def test_the_global_phase_ends_at_the_first_rule_met_and_says_which(rule, problem, options, budget):
    solver = by_rules(**options)
    notes = solve(problem, solver, budget, seed=1).notes
    assert notes[0] == f"the {rule} rule ended the global phase"
    if rule != "budget":
        rules = [it.details["rule"] for it in steps_in("global", problem, solver, budget, 1)]
        assert rules == [None] * (3 if rule == "improvement" else 0) + [rule]


def test_a_local_search_that_passes_its_test_has_no_neighbour_better_by_delta():
    """On a noisy slope, every point but the lowest has such a neighbour."""
    slope = Problem(lambda x, rng: x[0] + 4 * rng.normal(), Integers([0], [12]))
    runs, wrong = 80, {}
    for name, solver, budget in [
        ("rules", by_rules(niches=1, population=2), 100_000),
        ("too brief to test", ISC(delta=1, niches=1, population=2), 150),
    ]:
        results = [solve(slope, solver, budget, seed=seed) for seed in range(runs)]
        wrong[name] = np.mean([it.x != (0,) for it in results])
        if name == "rules":
            assert {it.notes[1] for it in results} == {
                "the local-optimality test ended local search 1"
            }
    assert wrong["rules"] < 0.05 + 3 * proportion_error(0.05, runs) < wrong["too brief to test"]


def test_a_run_that_the_rules_end_is_the_same_on_any_larger_budget():
    first, second = (solve(bowl(1), by_rules(), budget, seed=1) for budget in (20_000, 10**7))
    assert (first.x, first.stop_reason, first.guarantee_holds) == ((7, 19), "finished", True)
    assert (second.x, second.observations) == (first.x, first.observations)


@pytest.mark.parametrize("budget", [100, 333, 1500, 4000])
def test_a_test_that_cannot_finish_leaves_the_clean_up_its_share(budget):
    flat, solver = Problem(lambda x, rng: rng.normal(), SQUARE), by_rules(delta=1e-4)
    steps = []
    result = solve(flat, solver, budget, seed=1, callback=steps.append)
    spent = {step.details["phase"].split()[0]: step.observations for step in steps}
    assert spent["global"] <= 0.35 * budget
    assert spent["local"] <= 0.8 * budget
    assert result.observations <= budget
    assert (result.stop_reason, result.guarantee_holds) == ("budget", False)
    assert result.notes[1] == "the budget rule ended local search 1"


@pytest.mark.parametrize(("slope", "rule"), [(0, "improvement"), (1000, "dominance")])
def test_only_a_dominant_niche_may_take_the_other_searches_observations(slope, rule):
    """Far apart the niches differ by the slope, but a step along x[1] is too small to judge."""
    problem = Problem(lambda x, rng: slope * x[0] + rng.normal(), Integers([0, 0], [999, 999]))
    steps = []
    result = solve(problem, by_rules(delta=1e-4, radius=0.6), 20_000, seed=1, callback=steps.append)
    assert result.notes[0] == f"the {rule} rule ended the global phase"
    spent = {step.details["phase"]: step.observations for step in steps}
    share = (spent["local 1"] - spent["global"]) / (0.8 * 20_000 - spent["global"])
    assert share > 0.95 if slope else share <= 0.5


def test_the_local_searchs_own_delta_comes_first_and_will_do_alone():
    def last_local_step(solver):
        return steps_in("local", bowl(3), solver, 20_000, 1)[-1].observations

    alone = ISC(transitions="statistical", local=Compass(delta=2))
    assert last_local_step(by_rules(0.5, local=Compass(delta=2))) == last_local_step(alone)
    assert last_local_step(by_rules(2)) == last_local_step(alone) < last_local_step(by_rules(0.5))


def test_the_rules_do_not_starve_the_descent_into_a_large_bowl():
    problem = simlib.problems.suite()["bowl"]
    gains = [
        solve(problem, ISC(delta=5, local=AHA()), 10_000, seed=seed).gap
        - solve(problem, by_rules(5, local=AHA()), 10_000, seed=seed).gap
        for seed in range(8)
    ]
    assert np.mean(gains) > 3 * standard_error(gains)


def test_a_failed_point_is_no_niche_and_no_rival():
    search = Search(SQUARE, 1, np.random.default_rng(1))
    good, poor, broken = (0, 0), (9, 9), (20, 20)
    search.tallies.update({good: Tally([0, 0.1, 0.2]), poor: Tally([9, 9.1, 9.2])})
    search.tallies[broken].extend([math.inf] * 3)
    search.failed.add(broken)
    assert TransitionRules(search).rule_met([good, poor, broken]) == "dominance"
    assert TransitionRules(search).rule_met([good, broken]) == "niche"
    rules = TransitionRules(search)
    assert [rules.rule_met([broken]) for _ in range(5)] == [None] * 5


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_best_point_that_does_not_fail(seed):
    problem = Problem(lambda x, rng: bowl(1).simulate(x, rng) if x[0] >= 12 else math.nan, SQUARE)
    result = solve(problem, by_rules(), 20_000, seed=seed, on_failure="infeasible")
    assert (result.x, result.stop_reason) == ((12, 19), "finished")


@pytest.mark.parametrize("share", [0.05, 0.5, 0.99])
def test_an_interrupted_run_resumes_to_the_same_result(share, tmp_path):
    whole = solve(bowl(2), by_rules(), 8000, seed=1)
    counted = Counted(bowl(2).simulate, stop_at=int(share * whole.observations))
    options = {"seed": 1, "checkpoint": tmp_path / "run"}
    problem = Problem(counted, SQUARE)
    assert solve(problem, by_rules(), 8000, **options).stop_reason == "interrupted"
    resumed = solve(problem, by_rules(), 8000, **options)
    assert (resumed.x, resumed.mean, resumed.notes[-6:]) == (whole.x, whole.mean, whole.notes)
    assert counted.calls <= whole.observations + CHECKS + 1


@pytest.mark.parametrize("state", ["finished", "unfinished"])
def test_a_released_checkpoint_opens_by_shares_and_not_by_rules(state, tmp_path):
    problem, _, budget, _ = CHECKPOINTS["isc"]
    path = shutil.copy(released_file(f"isc-{state}.jsonl"), tmp_path)
    assert "transitions" not in (released_file(f"isc-{state}.jsonl")).read_text(encoding="utf-8")
    with pytest.raises(ValueError, match=r"another solver.*transitions='statistical'"):
        solve(problem, by_rules(), budget, seed=1, checkpoint=path)
    resumed = solve(problem, ISC(transitions="shares"), budget, seed=1, checkpoint=path)
    assert resumed.x == solve(problem, ISC(), budget, seed=1).x


def test_the_default_keeps_its_name_and_says_nothing_of_rules():
    steps = []
    result = solve(multimodal(), ISC(), 500, seed=1, callback=steps.append)
    assert (str(ISC(transitions="shares")), result.notes) == ("ISC", ())
    assert not any("rule" in step.details for step in steps)


@pytest.mark.parametrize(
    ("transitions", "words"),
    [("statistical", "needs delta"), ("rules", "transitions must be"), (True, "transitions must")],
)
def test_a_setting_that_cannot_work_is_refused(transitions, words):
    with pytest.raises(ValueError, match=words):
        ISC(transitions=transitions)

"""Lesson 04: KN's triangles when the variances are known."""

from typing import NamedTuple

import numpy as np

from simlib.course.exercises.attempt import Attempt, Mistake, likeliest_slip, shown

_CASES = 60
_SLIPS = {
    "sign": "You drop the system with the smaller total. These are costs, so smaller is better.",
    "no Bonferroni": "Each pair is allowed the whole of alpha. The best has m - 1 rivals that "
    "might knock it out, so each pair gets alpha / (m - 1).",
    "m": "You divide alpha among m systems, but the best has only m - 1 rivals.",
    "no half": "Your triangles are too tall: the bound on a wrong exit has a factor of 1/2.",
    "half height": "Your triangles are half as tall as they should be. Solve the bound for a "
    "again: the 2 in the lesson's h²S²/(2δ) belongs with h².",
    "sds": "The half-height needs the variance of a difference: square the standard deviations.",
    "sum squared": "For a difference of independent systems it is the variances that add, "
    "not the standard deviations.",
    "slope": "Your triangles close too fast: each edge moves by delta / 2 a stage.",
    "means": "You compare sample means with the triangle, which is drawn for totals.",
    "dropped": "A system that has been dropped still knocks others out. Compare survivors only.",
    "from zero": "Your stage is one too small. The first column of costs is stage 1, not 0.",
    "late": "Your triangles are one stage late. The first column of costs is stage r = 1.",
    "late from zero": "You count the stages from 0. The first column of costs is stage r = 1.",
}


class _Case(NamedTuple):
    costs: np.ndarray
    sds: np.ndarray
    delta: float
    alpha: float


def check(attempt: Attempt, rng: np.random.Generator) -> str:
    cases = [_case(rng) for _ in range(_CASES)]
    answers = []
    for case in cases:
        values = attempt.several(("the selected system", "the stage"), *case)
        answers.append(tuple(attempt.as_number(it, "two whole numbers") for it in values))
    for case, answer in zip(cases, answers, strict=True):
        if answer != (right := _outcome(case)):
            raise Mistake(
                f"With sds = {shown(case.sds)}, delta = {case.delta} and alpha = {case.alpha}, you "
                f"select system {answer[0]:g} at stage {answer[1]:g}. On those costs it should be "
                f"system {right[0]} at stage {right[1]}. {_cause(cases, answers)}"
            )
    return f"You select the right system at the right stage in {_CASES} tables of 2 to 6 systems."


def _case(rng: np.random.Generator) -> _Case:
    """A table on which the order of the eliminations within a stage makes no difference."""
    while True:
        m = int(rng.integers(2, 7))
        sds = rng.choice([0.3, 0.5, 1.5, 2.5], m)
        delta, alpha = float(rng.choice([0.5, 0.8])), float(rng.choice([0.01, 0.05, 0.1]))
        costs = rng.normal(rng.uniform(5, 6, (m, 1)), sds[:, None], (m, 1500))
        case = _Case(costs, sds, delta, alpha)
        if _outcome(case, "order") == _outcome(case):
            return case


def _outcome(case: _Case, slip: str = "") -> tuple[int, int]:
    """The selection and its stage, with one slip made. It jumps from elimination to elimination."""
    beaten, alive, stage = _beaten(case, slip), np.ones(len(case.sds), dtype=bool), 0
    while alive.sum() > 1:
        judges = alive | (slip == "dropped")
        out = beaten[:, judges, stage:].any(axis=1) & alive[:, None]
        if not out.any():
            return -1, -1
        wait = int(out.any(axis=0).argmax())
        losers, stage = out[:, wait], stage + wait + 1
        alive &= ~losers
        if slip == "order" and not beaten[losers][:, alive, stage - 1].any(axis=1).all():
            return -1, -1  # a loser was beaten only by another loser
    return int(alive.argmax()), stage - slip.endswith("from zero")


def _beaten(case: _Case, slip: str) -> np.ndarray:
    """Whether system i is beyond its triangle with j, for each i, j and stage."""
    costs, sds, delta, alpha = case
    m, r = len(sds), np.arange(1, costs.shape[1] + 1)
    variances = {"sds": np.add.outer(sds, sds), "sum squared": np.add.outer(sds, sds) ** 2}
    risk = alpha / {"no Bonferroni": 1, "m": m}.get(slip, m - 1)
    exponent = -np.log(risk if slip == "no half" else 2 * risk) / (1 + (slip == "half height"))
    heights = exponent * variances.get(slip, np.add.outer(sds**2, sds**2)) / delta
    closed = (delta if slip == "slope" else delta / 2) * (r - slip.startswith("late"))
    totals = costs.cumsum(axis=1) / {"means": r, "sign": -1}.get(slip, 1)
    return np.asarray(totals[:, None] - totals > np.maximum(0, heights[..., None] - closed))


def _cause(cases: list[_Case], answers: list[tuple[float, ...]]) -> str:
    """The slip that gives nearly all of these answers, if there is one."""
    return likeliest_slip(_outcome, _SLIPS, cases, answers) or (
        "Put your half-height back into the bound on a wrong exit, which should give "
        "alpha / (m - 1), and see that the edge never falls below zero."
    )

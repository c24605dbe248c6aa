"""Lesson 15: the feasibility check, for an upper limit and on batch means."""

from typing import NamedTuple

import numpy as np

from simlib.course.exercises.attempt import Attempt, Mistake, likeliest_slip

_CASES = 60
_BATCHES = 2000
# A record is this many times as long as its triangle, so that one drawn too large still ends in it.
_ROOM = 6
_SLIPS = {
    "sign": "Your verdicts are the wrong way round. This is an upper limit, so it is a mean below "
    "it that is feasible.",
    "no batches": "You treat each day as an observation. First average the days, batch at a time.",
    "batch sums": "You add up the days of a batch, but the limit is on their mean.",
    "daily variance": "Your S² is the variance of single days. It must be that of the first n0 "
    "batch means, since those are the observations.",
    "whole record": "Your S² comes from the whole record. Use only the first n0 batch means.",
    "ddof": "Your S² divides by n0. The sample variance divides by n0 - 1: use ddof=1.",
    "sd": "The half-height needs the variance S², and you have used the standard deviation.",
    "no half": "Your triangle is too tall: in h², it is 2 * alpha that is raised to the power.",
    "height": "Your triangle is twice as tall as it should be: a = h²S² / (2 * epsilon).",
    "slope": "Your triangle closes too fast: each edge moves by epsilon / 2 a stage.",
    "days as stages": "Your triangle closes too fast. The stage r counts batches, not days.",
    "means": "You compare a mean with the triangle, which is drawn for the total D(r).",
    "first stage lost": "Your total leaves out the first stage. Its n0 batches count in D(r) too.",
    "early": "You look before the first stage is over. The first look is at stage r = n0.",
    "late": "You miss the first look, which comes at stage r = n0, before any further batch.",
    "stages": "You return the number of batches. Multiply it by batch, to give the days.",
    "one short": "Your count is one batch short. Positions start at 0, but stages at 1.",
}


class _Case(NamedTuple):
    waits: np.ndarray
    limit: float
    epsilon: float
    alpha: float
    n0: int
    batch: int


def check(attempt: Attempt, rng: np.random.Generator) -> str:
    cases = [_case(rng) for _ in range(_CASES)]
    answers = [_answer(attempt, case) for case in cases]
    for case, answer in zip(cases, answers, strict=True):
        if answer != (right := _outcome(case)):
            raise Mistake(
                f"With limit = {case.limit:g}, epsilon = {case.epsilon:g}, alpha = {case.alpha}, "
                f"n0 = {case.n0} and batch = {case.batch}, you answer {answer[0]} after "
                f"{answer[1]:g} days. On those waits it should be {right[0]} after {right[1]}. "
                f"{_cause(cases, answers)}"
            )
    return f"You reach the right verdict on the right day in {_CASES} records of waits."


def _answer(attempt: Attempt, case: _Case) -> tuple[bool, float]:
    verdict, days = attempt.several(("the verdict", "the days used"), *case)
    what = "True or False, and then a number of days"
    if attempt.as_number(verdict, what) not in (0, 1):
        raise attempt.wrong_kind(what)
    return bool(verdict), attempt.as_number(days, what)


def _case(rng: np.random.Generator) -> _Case:
    """Skewed waits, whose mean is up to three tolerances from the limit on either side."""
    while True:
        limit, epsilon = float(rng.choice([10, 12, 15])), float(rng.choice([0.4, 0.7]))
        alpha, n0 = float(rng.choice([0.01, 0.05, 0.1])), int(rng.choice([10, 20]))
        batch, mean = int(rng.choice([2, 4, 5])), limit + epsilon * rng.uniform(-3, 3)
        case = _Case(rng.gamma(6, mean / 6, batch * _BATCHES), limit, epsilon, alpha, n0, batch)
        tip = 2 * _half_height(case, case.waits.reshape(-1, batch).mean(axis=1), "") / epsilon
        if _ROOM * tip <= _BATCHES:
            return case


def _outcome(case: _Case, slip: str = "") -> tuple[bool, int]:
    """The verdict and the days used, with one slip made."""
    waits, limit, epsilon, _, n0, batch = case
    batch = 1 if slip == "no batches" else batch
    observations = waits.reshape(-1, batch).mean(axis=1) * (batch if slip == "batch sums" else 1)
    r = np.arange(1, len(observations) + 1)
    totals = (limit - observations).cumsum() / (r if slip == "means" else 1)
    if slip == "first stage lost":
        totals -= totals[n0 - 1]
    slope = {"slope": epsilon, "days as stages": epsilon * batch / 2}.get(slip, epsilon / 2)
    has_left = abs(totals) >= _half_height(case, observations, slip) - slope * r
    stage = int((has_left & (r >= {"early": 1, "late": n0 + 1}.get(slip, n0))).argmax()) + 1
    days = {"stages": stage, "one short": (stage - 1) * batch}.get(slip, stage * batch)
    return bool(totals[stage - 1] >= 0) != (slip == "sign"), days


def _half_height(case: _Case, observations: np.ndarray, slip: str) -> float:
    n0, risk = case.n0, case.alpha * (1 if slip == "no half" else 2)
    others = {"daily variance": case.waits[: n0 * case.batch], "whole record": observations}
    variance = others.get(slip, observations[:n0]).var(ddof=int(slip != "ddof"))
    h2 = (n0 - 1) * (risk ** (-2 / (n0 - 1)) - 1)
    spread = np.sqrt(variance) if slip == "sd" else variance
    return float(h2 * spread / (case.epsilon * (1 if slip == "height" else 2)))


def _cause(cases: list[_Case], answers: list[tuple[bool, float]]) -> str:
    """The slip that gives nearly all of these answers, if there is one."""
    return likeliest_slip(_outcome, _SLIPS, cases, answers) or (
        "Go through the numbered steps with a batch mean as each observation, and see that the "
        "total rises when a batch is below the limit."
    )

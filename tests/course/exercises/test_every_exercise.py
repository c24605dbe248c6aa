"""What holds for every check. Each has its own file too, with right and wrong answers."""

import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from exercise_support import assert_passes, assert_told, cells_that_check, function_in
from scipy import stats

from simlib.course import check_exercise
from simlib.course.exercises import marking
from simlib.course.exercises.attempt import FALSE_ALARM, is_plausible_count

STARTERS, SOLUTIONS = cells_that_check("exercise"), cells_that_check("solution")
each_exercise = pytest.mark.parametrize("name", marking.exercises())


def test_each_check_has_a_starter_a_solution_and_tests():
    tested = {file.stem.removeprefix("test_") for file in Path(__file__).parent.glob("test_*.py")}
    assert set(marking.exercises()) == set(STARTERS) == set(SOLUTIONS) <= tested


@each_exercise
def test_the_starter_is_not_started_and_the_solution_passes(name):
    assert_told(name, function_in(STARTERS[name]), "Not started yet")
    assert_passes(name, function_in(SOLUTIONS[name]))


@each_exercise
@pytest.mark.parametrize(
    "returned", ["text", 0, 1, -1.5, np.nan, [], {}, (0, 0), [[1], [1, 2]], np.zeros((2, 2)), print]
)
def test_nonsense_fails_in_words(name, returned):
    assert_told(name, lambda *arguments: returned, "Not yet. ")


def divides_by_zero(*arguments):
    return len(arguments) / 0


@each_exercise
@pytest.mark.parametrize(
    ("function", "words"),
    [
        (divides_by_zero, "(`return len(arguments) / 0`) with ZeroDivisionError"),
        (lambda *arguments: None, "returned nothing"),
        (lambda *arguments: sys.exit(), "SystemExit"),
        (lambda: 1, "keep the starter's arguments"),
        (0.5, "the function itself"),
    ],
)
def test_slips_in_python_are_named(name, function, words):
    assert_told(name, function, words)


@pytest.mark.parametrize("handler", [signal.default_int_handler, signal.SIG_IGN])
def test_a_function_that_never_ends_is_stopped(monkeypatch, request, handler):
    def endless(*arguments):
        give_up = time.monotonic() + 60
        while time.monotonic() < give_up:
            pass

    before = signal.signal(signal.SIGINT, handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr(marking, "SECONDS_ALLOWED", 0.5)
    assert_told("paired_interval", endless, "a loop that never ends")
    assert signal.getsignal(signal.SIGINT) == handler


def test_a_function_that_changes_its_arguments_does_not_upset_the_check():
    def in_place(first, second, alpha):
        first -= second
        return stats.ttest_1samp(first, 0).confidence_interval(1 - alpha)

    assert_passes("paired_interval", in_place)


def test_an_unknown_exercise_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match="paired_interval"):
        check_exercise("paired", print)


@pytest.mark.parametrize(("trials", "probability"), [(50, 0.5), (2000, 0.01), (1000, 0.37)])
def test_a_right_count_is_doubted_as_rarely_as_promised(trials, probability):
    doubted = [it for it in range(trials + 1) if not is_plausible_count(it, trials, probability)]
    assert FALSE_ALARM / 20 < stats.binom.pmf(doubted, trials, probability).sum() <= FALSE_ALARM

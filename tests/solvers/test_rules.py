"""A user's own solver is held to the space and the budget."""

import numpy as np
import pytest

import simlib
from simlib import Choices, Integers, Mixed, Problem, Reals, Simulate, Tally

BOX, LIST = Reals([0, 0], [1, 1], A=[[1, 1]], b=[1]), Choices([3, 4])
MIXED = Mixed(size=Integers(0, 3), rule=Choices(["a", "b"]))


class Careless(simlib.Solver):
    def __init__(self, first_move):
        self.first_move = first_move

    def search(self, search):
        yield self.first_move(search)


def run(first_move, space, call=simlib.solve):
    calls = []
    problem = Problem(lambda x, rng: calls.append(x) or rng.normal(), space)
    try:
        return call(problem, Careless(first_move), 20, seed=1)
    except ValueError:
        assert not calls
        raise


OUTSIDE = [
    (BOX, (50.0, 50.0)),
    (BOX, (0.9, 0.9)),
    (BOX, (0.1,)),
    (BOX, (0.1, np.nan)),
    (Integers(0, 9), (1.5,)),
    (Integers(0, 9), 3),
    (LIST, -1),
    (LIST, 3),
    (MIXED, (4, 0)),
    (MIXED, (1, 2)),
]


@pytest.mark.parametrize("call", [simlib.solve, simlib.steps, simlib.compare])
@pytest.mark.parametrize(("space", "point"), OUTSIDE, ids=str)
def test_a_point_outside_the_space_is_named_with_its_solver(space, point, call):
    with pytest.raises(ValueError, match="solver Careless asked for the point") as caught:
        run(lambda search: Simulate([point]), space, call)
    assert repr(point) in str(caught.value)


@pytest.mark.parametrize(
    ("first_move", "words"),
    [
        (lambda search: Simulate([1], -50), "-50 replications of the point 1"),
        (lambda search: Simulate([0, 1], [5, -1]), "-1 replications of the point 1"),
        (lambda search: Simulate([0], [2.5]), "2.5 replications of the point 0"),
        (lambda search: search.recommend(7, Tally()) or Simulate([0]), "recommended the point 7"),
        (lambda search: setattr(search, "remaining", 99) or Simulate([0]), "search.remaining"),
        (lambda search: None, "must yield Simulate"),
    ],
)
def test_so_is_any_other_way_round_the_rules(first_move, words):
    with pytest.raises(ValueError, match=f"solver Careless .*{words}"):
        run(first_move, LIST)


@pytest.mark.parametrize(
    ("space", "point"), [(BOX, (0.5, 0.5)), (LIST, np.int64(1)), (MIXED, (3, 1))]
)
def test_a_point_on_the_edge_is_allowed(space, point):
    def first_move(search):
        search.recommend(point, Tally([0]))
        return Simulate([point], 3)

    assert run(first_move, space).observations == 3

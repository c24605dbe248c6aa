import math

import pytest
from space_support import assert_inside, shares

import simlib
from simlib import Choices, Integers, Mixed, Problem, Reals

SPACES = {
    "shares": shares(3),
    "cut": Reals([0, 0], [1, 1], [[1, 2]], [1]),
    "log": Reals([1e-5, 1], [1, 2], log=True),
    "unbounded": Reals([0, -math.inf], [math.inf] * 2),
    "mixed": Mixed(n=Integers(1, 5), rate=Reals(0, 1), rule=Choices(["a", "b"])),
    "finite mixed": Mixed(n=Integers(1, 3), rule=Choices(["a", "b"])),
}
NAMES = [
    name
    for name in simlib.__all__
    if isinstance(kind := getattr(simlib, name), type) and simlib.Solver in kind.__mro__[1:]
]


def made(name):
    try:
        return getattr(simlib, name)()
    except TypeError:  # it has settings without a default
        fields = getattr(simlib, name).__dataclass_fields__
        return getattr(simlib, name)(
            **dict.fromkeys({"delta", "epsilon", "temperature"} & set(fields), 1)
        )


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
@pytest.mark.parametrize("name", NAMES)
def test_a_solver_stays_inside_or_refuses_and_names_another(name, space):
    calls = []

    def simulate(x, rng):
        calls.append(x)
        return -x[0] + rng.normal()

    problem, solver = Problem(simulate, space), made(name)
    if solver.objection(problem) is not None:
        with pytest.raises(ValueError, match=r"Solvers that can handle this problem: .*Auto"):
            simlib.solve(problem, solver, budget=400, seed=1)
        assert not calls
        return
    result = simlib.solve(problem, solver, budget=400, seed=1)
    for x in {result.x, *calls}:
        assert_inside(space, x)

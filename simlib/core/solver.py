"""What a solver is, and what the run loop lends it."""

import dataclasses
import math
import sys
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from simlib.core.problem import Problem
from simlib.core.space import Point, Space
from simlib.core.stats import Tally

# Long requests are cut to this many replications a point, so that memory stays flat.
LARGEST_BATCH = 1000


class Simulate(NamedTuple):
    """A solver's request: `times` replications (one count, or a list) of each of `points`.

    The answer is a list of observations for each point, signed so that smaller is better.
    """

    points: Sequence[Point]
    times: int | Sequence[int] = 1


def counts_of(points: Sequence[Point], times: Any) -> Sequence[int]:
    """A request's replications of each point."""
    if type(times) is int:
        return [times] * len(points)
    if not isinstance(times, Sequence) or len(times) != len(points) or min(times, default=0) < 0:
        raise TypeError(f"times must be an int, or a list with a count a point, not {times!r}")
    return times


def observations_in(points: Sequence[Point], times: Any) -> int:
    """The observations that a request takes."""
    return len(points) * times if type(times) is int else int(sum(counts_of(points, times)))


class Replay(NamedTuple):
    """A request to rebuild, for `point`, the sample paths of the latest `Simulate`.

    It costs no budget. The answer is `Rebuilt`, or None if the problem does not allow it.
    """

    point: Point


class Rebuilt(NamedTuple):
    """A cost from each rebuilt path, and whether all kept the order of their events."""

    costs: list[float]
    similar: bool


Requests = Generator[Simulate | Replay, Any, None]


class Search:
    """One run as its solver sees it. The simulator is out of reach: only the loop calls it.

    Attributes:
        space: The feasible points.
        sign: What an observation is multiplied by to make it a cost.
        rng: Randomness for the solver's own decisions.
        x0: The user's starting point, or None.
        remaining: Observations left in the budget; infinite if there is none.
        tallies: A `Tally` for each point, for solvers that pool their observations.
        columns: Further facts about each point, by name. With `tallies` they make
            `Result.samples`.
        notes: What the solver has done, in words, for `Result.notes`.
    """

    def __init__(
        self,
        space: Space,
        sign: float,
        rng: np.random.Generator,
        x0: Point | None = None,
        remaining: float = math.inf,
    ) -> None:
        self.space = space
        self.sign = sign
        self.rng = rng
        self.x0 = x0
        self.remaining = remaining
        self.tallies: defaultdict[Point, Tally] = defaultdict(Tally)
        self.columns: dict[str, Mapping[Point, Any]] = {}
        self.notes: list[str] = []
        self.shortlist: Sequence[Point] | None = None
        self.recommendation: tuple[Point, Tally, dict[str, Any]] | None = None
        self.is_out_of_budget, self.refused_step_size = False, 0

    def start(self) -> Point:
        """The user's starting point, or else the space's: a random one, if it is bounded."""
        return self.space.start(self.rng) if self.x0 is None else self.x0

    def alternatives(self) -> Sequence[Point]:
        """What a selection procedure chooses among: a shortlist, or else the whole space."""
        return self.space.points() if self.shortlist is None else self.shortlist

    def recommend(self, point: Point, tally: Tally, **details: Any) -> None:
        """End an iteration: `point` is the answer if the run stops here, on the evidence `tally`.

        `details` reach `Step.details`; `current`, `candidate` and `phase_best` are points.
        """
        self.recommendation = (point, tally, details)

    def stop_for_budget(self, step_size: int = 1) -> None:
        """Say that the search ends unfinished, as its next `step_size` observations do not fit.

        :meta private:
        """
        self.is_out_of_budget, self.refused_step_size = True, step_size


class Solver(ABC):
    """A frozen dataclass of parameters whose `search` reads like the method's pseudocode.

    Every solver minimizes: the run loop changes the sign for a problem that maximizes.
    """

    needs_independence: ClassVar[bool] = False
    """True if common random numbers void the guarantee."""

    needs_one_thread: ClassVar[bool] = False
    """True if its linear algebra must not be threaded, which would change the rounding."""

    caveat: ClassVar[str | None] = None
    """What a result says in place of a guarantee."""

    @abstractmethod
    def search(self, search: Search) -> Requests:
        """Yield `Simulate` requests, and call `search.recommend` after each iteration."""

    @property
    def needs_budget(self) -> bool:
        """False for a procedure that is certain to stop by itself."""
        return True

    @property
    def replays(self) -> bool:
        """True if the loop must keep sample paths for `Replay` requests. :meta private:"""
        return False

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        """Why no solver of this class can handle `problem`, or None."""
        return None

    def check(self, problem: Problem) -> None:
        """Raise ValueError unless this solver can handle `problem`."""
        objection = self.objection(problem)
        if objection is not None:
            able = sorted(it.__name__ for it in _built_in_solvers() if not it.objection(problem))
            raise ValueError(
                f"solver {type(self).__name__} {objection}. "
                f"Solvers that can handle this problem: {', '.join(able)}"
            )

    def guarantee(self) -> str | None:
        """What is promised if the search runs to its end."""
        return None

    def _check(
        self, name: str, by: Callable[..., Any], *limits: Any, or_none: bool = False
    ) -> None:
        """Check a setting `by` one of `checks`, and keep the plain form that this returns."""
        if not (or_none and getattr(self, name) is None):
            object.__setattr__(self, name, by(name, getattr(self, name), *limits))

    def __str__(self) -> str:
        """The class with those of its arguments that differ from the defaults."""
        fields: Any = dataclasses.fields(self) if dataclasses.is_dataclass(self) else ()
        arguments = [
            f"{field.name}={_argument_text(getattr(self, field.name))}"
            for field in fields
            if field.repr and repr(getattr(self, field.name)) != repr(field.default)
        ]
        return type(self).__name__ + (f"({', '.join(arguments)})" if arguments else "")


def _argument_text(value: Any) -> str:
    if isinstance(value, Solver):
        return str(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"{value:.6g}"
    return str(getattr(value, "__name__", None) or repr(value))


def _built_in_solvers() -> list[type[Solver]]:
    """The solvers that the package exports."""
    classes = [it for it in vars(sys.modules["simlib"]).values() if isinstance(it, type)]
    return [kind for kind in classes if Solver in kind.__mro__[1:]]

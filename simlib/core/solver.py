"""The `Solver` base class, the `Search` that it is given, and the requests that it yields."""

import copy
import dataclasses
import math
import sys
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from simlib.core.observed import Observed
from simlib.core.outputs import Limit, Measured
from simlib.core.problem import Problem
from simlib.core.space import Point, Space
from simlib.core.stats import Tally

# Long requests are cut to this many replications a point, so that memory stays flat.
LARGEST_BATCH = 1000


class Simulate(NamedTuple):
    """A solver's request for observations, which it yields to the run loop.

    The loop sends back a list of observations for each point, signed so that smaller is better.
    A point that has been ruled out is in `Search.failed`. It is not simulated again, and its list
    holds infinities, so that a solver which only compares means never prefers it.

    Attributes:
        points: Where to simulate. A point is a position for `Choices`, and a tuple otherwise.
        times: The replications of each: one count for all, or a list with a count for each.

    Example:
        >>> import simlib
        >>> simlib.Simulate([0, 2], times=5)  # five replications of the first and third choices
        Simulate(points=[0, 2], times=5)
        >>> simlib.Simulate([(3, 4), (3, 5)], times=[10, 1]).times
        [10, 1]
    """

    points: Sequence[Point]
    times: int | Sequence[int] = 1


def counts_of(points: Sequence[Point], times: Any) -> Sequence[int]:
    """A request's `times` as a list, with the replications of each point."""
    if type(times) is int:
        return [times] * len(points)
    if not isinstance(times, Sequence) or len(times) != len(points) or min(times, default=0) < 0:
        raise TypeError(f"times must be an int, or a list with a count a point, not {times!r}")
    return times


def observations_in(points: Sequence[Point], times: Any) -> int:
    """How many observations a request takes."""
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


class BudgetTooSmall(ValueError):
    """The budget does not allow the solver even one step."""


class Search:
    """One run as its solver sees it. The run loop makes it, and passes it to `Solver.search`.

    The simulator is not in it: a solver gets observations only by yielding `Simulate`.

    Args:
        space: The feasible points.
        sign: What an observation is multiplied by to make it a cost.
        rng: Randomness for the solver's own decisions.
        x0: The user's starting point, or None.
        remaining: Observations left in the budget, which the loop keeps up to date; infinite if
            there is no budget. Like the other arguments, it is kept as an attribute.

    Attributes:
        tallies: A `Tally` for each point, for solvers that pool their observations.
        columns: Further facts about each point, by name. With `tallies` they make
            `Result.samples`.
        notes: What the solver has done, in words, for `Result.notes`.
        failed: The points that are ruled out, because the simulator failed there.
        earlier: A `Tally` for each point that was observed before this search. `tallies` begins as
            a copy of it. It is empty unless the solver `pools_earlier`.
        common_random_numbers: Whether the user asked for them. The n-th replication of every point
            then has the same random numbers, unless the solver renews them.
        renews_random_numbers: A solver that simulates most points only once sets this to True
            before its first request. Common random numbers are then common to the points of one
            request, and new for the next. Otherwise all would meet the same scenario, and the
            search would find what is best for that one alone.

    Example:
        >>> import numpy as np
        >>> import simlib
        >>> space = simlib.Choices(["a", "b", "c"])
        >>> search = simlib.Search(space, 1.0, np.random.default_rng(1), x0=2)
        >>> search.start(), list(search.alternatives())
        (2, [0, 1, 2])
        >>> search.tallies[2].extend([4.0, 6.0])
        >>> search.recommend(2, search.tallies[2])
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
        self.failed: set[Point] = set()
        self.earlier: Mapping[Point, Tally] = {}
        self.common_random_numbers = self.renews_random_numbers = self.noise_free = False
        self.observed = Observed()
        # Why the solver's guarantee does not hold, although it has finished.
        self.guarantee_withheld: str | None = None
        # These five concern only a solver that `keeps_constraints`.
        self.limits: tuple[Limit, ...] = ()
        self.earlier_costs: Mapping[Point, Sequence[Measured]] = {}
        self.final_replications = 0
        self.found_nothing_feasible = False
        self.shortlist: Sequence[Point] | None = None
        self.recommendation: tuple[Point, Tally, dict[str, Any]] | None = None
        self.is_out_of_budget, self.observations_needed = False, 0

    def start(self) -> Point:
        """Where to begin.

        Returns:
            The user's starting point, or else the space's, which is random if the space is bounded.
        """
        return self.space.start(self.rng) if self.x0 is None else self.x0

    def alternatives(self) -> Sequence[Point]:
        """What a selection procedure chooses among.

        Returns:
            The shortlist from an earlier phase, if there is one, or else every point of the space.
        """
        return self.space.points() if self.shortlist is None else self.shortlist

    def usable(self, points: Iterable[Point]) -> list[Point]:
        """Those of `points` that have not failed. :meta private:"""
        return [point for point in points if point not in self.failed]

    def take_in(self, earlier: Mapping[Point, Tally]) -> None:
        """Begin with observations that were made before this search. :meta private:"""
        self.earlier = earlier
        self.tallies.update({point: copy.copy(tally) for point, tally in earlier.items()})

    def recommend(self, point: Point, tally: Tally, **details: Any) -> None:
        """End an iteration, and say what the answer is if the run stops here.

        Args:
            point: The recommendation.
            tally: The observations of it, from which the search's own estimate is made.
            details: These reach `Step.details`. Those called `current`, `candidate` and
                `phase_best` must be points, and are shown as the user's values.
        """
        self.recommendation = (point, tally, details)

    def stop_for_budget(self, needed: int = 1) -> None:
        """Say that the search ends unfinished, as the `needed` observations do not fit.

        :meta private:
        """
        self.is_out_of_budget, self.observations_needed = True, needed


class Solver(ABC):
    """The base of every method: a frozen dataclass of settings, with a generator called `search`.

    That generator reads like the method's pseudocode. It never calls the simulator, and it always
    minimizes: the run loop changes the sign for a problem that maximizes.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.normal_systems([3.0, 1.0, 2.0, 4.0])  # system 2 is best
        >>> class EvenSplit(simlib.Solver):
        ...     def search(self, search):
        ...         points, tallies = search.alternatives(), search.tallies
        ...         while True:
        ...             observations = yield simlib.Simulate(points, times=1)
        ...             for point, costs in zip(points, observations):
        ...                 tallies[point].extend(costs)
        ...             best = min(points, key=lambda point: tallies[point].mean)
        ...             search.recommend(best, tallies[best])
        >>> simlib.solve(problem, EvenSplit(), budget=200, seed=1).x
        2
    """

    needs_independence: ClassVar[bool] = False
    """True if common random numbers void the guarantee."""

    needs_one_thread: ClassVar[bool] = False
    """True if its linear algebra must not be threaded, which would change the rounding."""

    keeps_constraints: ClassVar[bool] = False
    """True if it honours a problem's `constraints`. Other solvers refuse them. :meta private:"""

    caveat: ClassVar[str | None] = None
    """What a result says in place of a guarantee."""

    @abstractmethod
    def search(self, search: Search) -> Requests:
        """Run the method, calling `search.recommend` after each iteration.

        Returning says that the method has finished. If a request does not fit in the budget, the
        run ends there, unfinished.

        Args:
            search: The space, the random numbers for decisions, and what is left of the budget.

        Yields:
            `Simulate` requests. The value of each `yield` is a list of costs for each point.
        """

    @property
    def needs_budget(self) -> bool:
        """False for a procedure that is certain to stop by itself."""
        return True

    @property
    def pools_earlier(self) -> bool:
        """Whether the search may begin with observations that it did not ask for.

        By default it may unless it has a guarantee, which such observations could spoil.
        """
        return self.guarantee() is None

    @property
    def replays(self) -> bool:
        """True if the loop must keep sample paths for `Replay` requests. :meta private:"""
        return False

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        """Why no solver of this class can handle a problem. Override it to refuse some.

        Args:
            problem: The problem to be solved.

        Returns:
            A phrase to follow the solver's name, such as "needs Integers"; or None if it can.
        """
        return None

    def check(self, problem: Problem) -> None:
        """Refuse a problem that this solver cannot handle.

        Args:
            problem: The problem to be solved.

        Raises:
            ValueError: With the solver's `objection`, and the names of the solvers that would do.
        """
        objection = _objection(self, problem)
        if objection is not None:
            able = sorted(it.__name__ for it in _built_in_solvers() if not _objection(it, problem))
            raise ValueError(
                f"solver {type(self).__name__} {objection}. "
                f"Solvers that can handle this problem: {', '.join(able)}"
            )

    def guarantee(self) -> str | None:
        """What the method promises about its answer if it runs to its end.

        Returns:
            The promise in words, for `Result.guarantee`; or None if there is none.
        """
        return None

    def _validate(
        self, name: str, by: Callable[..., Any], *args: Any, or_none: bool = False, **limits: Any
    ) -> None:
        """Validate the setting `name` with the function `by`, and store the value it returns."""
        if not (or_none and getattr(self, name) is None):
            object.__setattr__(self, name, by(name, getattr(self, name), *args, **limits))

    def __str__(self) -> str:
        """The class with those of its arguments that differ from the defaults."""
        fields: Any = dataclasses.fields(self) if dataclasses.is_dataclass(self) else ()
        arguments = [
            f"{field.name}={_argument_text(getattr(self, field.name))}"
            for field in fields
            if field.repr and repr(getattr(self, field.name)) != repr(field.default)
        ]
        return type(self).__name__ + (f"({', '.join(arguments)})" if arguments else "")


def _objection(solver: Solver | type[Solver], problem: Problem) -> str | None:
    if problem.constraints and not solver.keeps_constraints:
        return "cannot honour simulated constraints"
    return solver.objection(problem)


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

"""What is to be optimized."""

import inspect
import sys
import warnings
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from simlib.core import checks
from simlib.core.outputs import Constraints, Limit, as_mapping, checked_constraints, limits_of
from simlib.core.space import Space

Simulator = Callable[..., Any]


class Recorded(float):
    """An observation that carries its sample path, so that `Problem.replay` can reuse the path.

    It is a float in every other way. Only `PerturbationAnnealing` reads the path.

    Args:
        observation: The replication's result.
        path: What happened in the replication, in whatever form your `replay` reads.

    Example:
        >>> import simlib
        >>> demands = [18, 25, 21]
        >>> observation = simlib.Recorded(sum(demands) / 4, path=demands)
        >>> observation + 1, observation.path
        (17.0, [18, 25, 21])
    """

    path: Any

    def __new__(cls, observation: float, path: Any = None) -> "Recorded":
        recorded = super().__new__(cls, observation)
        recorded.path = path
        return recorded


_ON_SIGNATURES = (
    ", with all the decisions in x. A model that draws from random or np.random may take x alone, "
    'with seeding="global"'
)


@dataclass(frozen=True, repr=False)
class Problem:
    """Find the `x` in `space` with the best expected value of `simulate(x, rng)`.

    Args:
        simulate: One replication, which returns a finite number, or a mapping from names to such
            numbers. Unless `seeding` says otherwise, it must take all its randomness from `rng`, a
            NumPy Generator.
        space: A `Choices`, `Integers`, `Reals` or `Mixed`.
        maximize: Whether larger is better.
        objective: For a simulator that returns a mapping, the output to optimize.
        constraints: For some outputs, a pair (low, high) that its expected value must lie between,
            with None for an open end. A probability is the mean of an output that is 0 or 1.
        name: What tables and plots call the problem.
        seeding: How a replication gets its randomness. With "rng", from its second argument. With
            "seed", that argument is an integer, for a model that seeds itself. With "global",
            `random` and `np.random` are seeded before each call, and it may take `x` alone.
        noise_free: The simulator has no randomness, so equal replications are no cause to warn.
        vectorized: `simulate` takes many points at once, and returns a number for each, or a
            mapping from names to such arrays. The points come as the rows of an array, or as a
            list for `Choices` and `Mixed`.
        replay: For `PerturbationAnnealing`. If `simulate` returns a `Recorded`, then
            `replay(path, x)` rebuilds that sample path as it would have been at another `x`. It
            returns (the observation, whether no event was cut or reordered), or None if it cannot.
        true_mean: For test problems, the exact expected value at `x`, or a mapping of them like
            the simulator's. Solvers never see it.
        optimum: For test problems, the best true mean of the objective within the constraints.

    Example:
        >>> import simlib
        >>> def simulate(x, rng):
        ...     return (x[0] - 3) ** 2 + (x[1] + 7) ** 2 + rng.normal()
        >>> problem = simlib.Problem(simulate, simlib.Integers([-20, -20], [20, 20]))
        >>> problem
        <problem: minimize over Integers([-20, -20], [20, 20])>
    """

    simulate: Simulator
    space: Space
    maximize: bool = False
    _: KW_ONLY
    objective: str | None = None
    constraints: Constraints = field(default_factory=dict, hash=False)
    name: str = "problem"
    seeding: Literal["rng", "seed", "global"] = "rng"
    noise_free: bool = False
    vectorized: bool = False
    replay: Callable[[Any, Any], tuple[float, bool] | None] | None = None
    true_mean: Callable[[Any], Any] | None = None
    optimum: float | None = None

    def __post_init__(self) -> None:
        checks.one_of("seeding", self.seeding, ("rng", "seed", "global"))
        if self.seeding == "global" and not self.takes_two_arguments:
            _check_arguments("simulate", self.simulate, "x")
        else:
            second = self.seeding.replace("global", "rng")
            _check_arguments("simulate", self.simulate, "x", second, advice=_ON_SIGNATURES)
        checks.flag("noise_free", self.noise_free)
        if not isinstance(self.space, Space):
            raise TypeError(
                f"space must be a Choices, Integers, Reals or Mixed, not {self.space!r}"
            )
        checks.flag("maximize", self.maximize)
        if checks.flag("vectorized", self.vectorized) and self.replay is not None:
            raise ValueError("replay needs a simulator that is not vectorized")
        if not isinstance(self.name, str):
            raise TypeError(f"name must be a string, not {self.name!r}")
        self._check_outputs()
        if self.replay is not None:
            _check_arguments("replay", self.replay, "path", "x")
        if self.true_mean is not None:
            _check_arguments("true_mean", self.true_mean, "x")
        if self.optimum is not None:
            checks.finite_number("optimum", self.optimum)
            if self.true_mean is None:
                raise ValueError("optimum needs true_mean, to measure a gap from it")

    def _check_outputs(self) -> None:
        if not isinstance(self.objective, str | None):
            raise TypeError(f"objective must be the name of one output, not {self.objective!r}")
        given: Any = self.constraints
        object.__setattr__(self, "constraints", checked_constraints({} if given is None else given))
        if self.constraints and self.objective is None:
            raise ValueError("constraints need an objective: the name of the output to optimize")
        if self.objective is not None and self.replay is not None:
            raise ValueError("replay needs a simulator with one output, and so no objective")

    @property
    def limits(self) -> tuple[Limit, ...]:
        """Each side of each constraint. :meta private:"""
        return limits_of(self.constraints)

    @property
    def deciding_outputs(self) -> tuple[str, ...]:
        """The objective's name, if it has one, and then each constrained one. :meta private:"""
        names = () if self.objective is None else (self.objective, *self.constraints)
        return tuple(dict.fromkeys(names))

    @property
    def sign(self) -> float:
        """What an observation is multiplied by to make it a cost: 1, or −1 when maximizing."""
        return -1.0 if self.maximize else 1.0

    @property
    def takes_two_arguments(self) -> bool:
        """Whether `simulate` needs a second argument, or calls one `rng`. :meta private:"""
        try:
            signature = signature_of(self.simulate)
            signature.bind("x")
        except (TypeError, ValueError):
            return True
        return list(signature.parameters)[1:2] == ["rng"]

    def gap(self, x: Any) -> float | None:
        """How much worse `x` truly is than the optimum.

        Args:
            x: A decision, as the simulator receives it.

        Returns:
            The optimality gap, never negative. None without `true_mean` and `optimum`, and for an
            `x` that truly breaks a constraint.
        """
        if self.true_mean is None or self.optimum is None:
            return None
        mean, is_feasible = self.truth(x)
        if is_feasible is False:
            return None
        gap = self.sign * (mean - self.optimum)
        if gap < -1e-6 * max(1, abs(self.optimum)):
            if is_feasible is None:  # only an infeasible x can beat the optimum
                return None
            message = f"true_mean({x!r}) = {mean:g} beats optimum: check optimum and maximize"
            warnings.warn(message, stacklevel=2)
        # Equal optima that were computed along different paths differ by rounding.
        return gap if gap > 1e-13 * abs(self.optimum) else 0.0

    def truth(self, x: Any) -> tuple[float, bool | None]:
        """The objective's true mean, and whether `x` is feasible, if known. :meta private:"""
        means = self.true_outputs(x)
        known = [limit for limit in self.limits if limit.name in means]
        if not all(limit.is_kept_by(means) for limit in known):
            return means[self.objective], False
        return means[self.objective], len(known) == len(self.limits) or None

    def true_outputs(self, x: Any) -> dict[Any, float]:
        """The true means that are known, by name; a lone output's is None. :meta private:"""
        assert self.true_mean is not None
        label, given = f"true_mean({x!r})", self.true_mean(x)
        means = as_mapping(given) or {self.objective: given}
        if self.objective not in means:
            raise ValueError(f"{label} has the keys {list(means)}, and the objective is not one")
        checks.finite_number(label, means[self.objective])
        # Any other may be infinite, as the wait in an unstable queue is.
        return {name: float(it) for name, it in means.items() if it is not None and it == it}

    def __repr__(self) -> str:
        goal = " ".join(filter(None, ["maximize" if self.maximize else "minimize", self.objective]))
        subject_to = f", with {' and '.join(map(str, self.limits))}" if self.constraints else ""
        return f"<{self.name}: {goal} over {self.space!r}{subject_to}>"


def signature_of(function: Any, follow_wrapped: bool = False) -> inspect.Signature:
    """Without evaluating annotations, which may name what only a type checker imports."""
    options: dict[str, Any] = {"follow_wrapped": follow_wrapped}
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        options["annotation_format"] = Format.STRING
    return inspect.signature(function, **options)


def _check_arguments(name: str, function: Any, *arguments: str, advice: str = "") -> None:
    checks.function(name, function)
    try:
        signature_of(function).bind(*arguments)
    except TypeError:
        call = f"{name}({', '.join(arguments)})"
        raise TypeError(f"{name} must be callable as {call}{advice}") from None
    except ValueError:  # some compiled functions have no signature to read
        pass

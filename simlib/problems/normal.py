"""Systems numbered from 1, with normal observations. `compare` has compiled kernels for these."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from simlib.core import Problem, checks
from simlib.core.space import MAX_LISTED
from simlib.spaces import Choices


@dataclass(frozen=True)
class NormalSystems:
    """The simulator of `normal_systems`."""

    means: tuple[float, ...]
    sds: tuple[float, ...]

    def __call__(self, x: int, rng: np.random.Generator) -> float:
        return self.means[x - 1] + self.sds[x - 1] * rng.standard_normal()

    def true_mean(self, x: int) -> float:
        return self.means[x - 1]


def normal_systems(
    means: ArrayLike, sds: ArrayLike = 1.0, *, maximize: bool = False, name: str = "normal systems"
) -> Problem:
    """Systems 1, 2, …, whose observations are normal with these `means` and `sds` (or one sd)."""
    true_means, true_sds = checks.number_array("means", means), checks.number_array("sds", sds)
    if len(true_sds) not in (1, len(true_means)):
        raise ValueError(f"sds must have 1 or {len(true_means)} entries, not {len(true_sds)}")
    if (true_sds < 0).any():
        raise ValueError(f"sds must not be negative, but one is {true_sds.min():g}")
    if max(np.abs(true_means).max(), true_sds.max()) > 1e100:
        raise ValueError("means and sds must stay below 1e100 in size")
    true_sds = np.broadcast_to(true_sds, true_means.shape)
    systems = NormalSystems(tuple(true_means.tolist()), tuple(true_sds.tolist()))
    return Problem(
        systems,
        Choices(range(1, len(true_means) + 1)),
        maximize,
        name=name,
        true_mean=systems.true_mean,
        optimum=max(systems.means) if maximize else min(systems.means),
    )


def ten_systems(growing: Literal["sd", "variance"] = "sd") -> Problem:
    """Ten systems with mean cost −i/10, so that the best, system 10, is also the noisiest.

    The standard deviation of system i is i, as in the code of the MATLAB study that the first
    lessons follow. With `growing="variance"` its variance is i, as that study's prose has it.
    """
    checks.one_of("growing", growing, ("sd", "variance"))
    i = np.arange(1, 11)
    if growing == "sd":
        return normal_systems(-i / 10, i, name="ten systems")
    return normal_systems(-i / 10, np.sqrt(i), name="ten systems, variance i")


def slippage(k: int, delta: float, sds: ArrayLike = 1.0) -> Problem:
    """The hardest case that an indifference-zone guarantee covers.

    System k has mean cost 0, and each of the others is worse by exactly `delta`.
    """
    k = checks.whole_number("k", k, least=2, most=MAX_LISTED)
    means = [checks.positive("delta", delta)] * (k - 1) + [0.0]
    return normal_systems(means, sds, name=f"slippage, {k} systems")

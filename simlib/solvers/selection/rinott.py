"""The two-stage procedure of Rinott (1978)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import special

from simlib.core import Requests, Search
from simlib.solvers.pooling import simulate_and_pool
from simlib.solvers.selection.base import IndifferenceZone, top_up
from simlib.solvers.selection.first_stage import go_on_until_it_varies


@dataclass(frozen=True, kw_only=True)
class Rinott(IndifferenceZone):
    """Estimate each variance, take every alternative to h²S²/δ² observations, pick the best mean.

    Its sample sizes do not depend on the means, so it always takes as many observations as the
    hardest case needs. It needs independent random numbers.

    Args:
        delta: The smallest difference in means that is worth detecting.
        alpha: The accepted probability of missing a best alternative that leads by `delta`.
        n0: Observations of each alternative from which the variances are estimated.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.normal_systems([3.0, 1.0, 2.0, 4.0])  # system 2 is best
        >>> result = simlib.solve(problem, simlib.Rinott(delta=0.1), seed=1)
        >>> result.x, result.observations, result.guarantee_holds
        (2, 4249, True)

    References:
        Rinott (1978). On two-stage selection procedures and related probability-inequalities.
        Communications in Statistics A7.
    """

    needs_independence: ClassVar[bool] = True

    def search(self, search: Search) -> Requests:
        # Setup: Rinott's constant h for k systems.
        points = search.alternatives()
        h = rinott_constant(1 - self.alpha, self.n0, len(points))

        # First stage: n0 observations of each system, and their sample variance S²_i.
        first_stage = yield from simulate_and_pool(search, points, self.n0)
        least_S2 = yield from go_on_until_it_varies(search, points, first_stage)
        S2 = {i: max(search.tallies[i].variance, least_S2[i]) for i in search.usable(points)}

        # Second stage: N_i = max(n0, ⌈h²S²_i/δ²⌉) observations in all. The best mean is selected.
        N = {i: max(self.n0, math.ceil((h / self.delta) ** 2 * S2[i])) for i in S2}
        yield from top_up(search, N)


@lru_cache(maxsize=256)
def rinott_constant(probability: float, n0: int, k: int) -> float:
    """The h that solves E[ E[Φ(h / √(ν/X + ν/Y)) | Y]^(k−1) ] = probability.

    X and Y are independent χ² with ν = n0 − 1 degrees of freedom.
    """
    from scipy.optimize import brentq

    if k == 1:
        return 0.0
    nu = n0 - 1
    # On a logarithmic scale the density is smooth and dies out at both ends, where the
    # trapezoid rule converges geometrically.
    ends = 2 * special.gammaincinv(nu / 2, 1e-16), special.chdtri(nu, 1e-16)
    nodes = np.geomspace(*ends, 300)
    weights = special.softmax(nu / 2 * np.log(nodes) - nodes / 2)
    spread = np.sqrt(nu / nodes[:, None] + nu / nodes)

    def shortfall(h: float) -> float:
        one_rival_wins = special.ndtr(-h / spread) @ weights
        some_rival_wins = -np.expm1((k - 1) * np.log1p(-one_rival_wins)) @ weights
        return float(some_rival_wins - (1 - probability))

    upper = 4.0
    while shortfall(upper) > 0:
        upper *= 2
    return float(brentq(shortfall, 0, upper))

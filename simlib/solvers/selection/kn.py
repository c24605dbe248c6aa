"""The fully sequential procedure of Kim and Nelson (2001)."""

import itertools
from dataclasses import dataclass

import numpy as np

from simlib.core import Requests, Search
from simlib.solvers.pooling import recommend_best, simulate_and_pool
from simlib.solvers.selection.base import IndifferenceZone
from simlib.solvers.selection.first_stage import go_on_until_it_varies, variance_of_twins
from simlib.solvers.selection.kn_speedups import Margins, blocks


@dataclass(frozen=True, kw_only=True)
class KN(IndifferenceZone):
    """Simulate every survivor once a stage, and drop those that fall too far behind another.

    With r observations each, system i survives if mean_i − mean_l <= W_il(r) for every other
    survivor l, where W_il(r) = max(0, (δ / 2r) (h² S²_il / δ² − r)) and S²_il is the first-stage
    variance of their differences. The paper maximizes; here, as in every solver, means are costs.
    W shrinks to zero, so the procedure stops by itself. Common random numbers keep the guarantee,
    and usually shorten the run.

    Args:
        delta: The smallest difference in means that is worth detecting (the indifference zone δ).
        alpha: The accepted probability of missing a best alternative that leads by `delta`.
        n0: Observations of each alternative from which the variances are estimated.

    Example:
        >>> import simlib
        >>> problem = simlib.problems.normal_systems([3.0, 1.0, 2.0, 4.0])  # system 2 is best
        >>> result = simlib.solve(problem, simlib.KN(delta=0.1), seed=1)
        >>> result.x, result.observations, result.guarantee_holds
        (2, 255, True)

    References:
        Kim and Nelson (2001). A fully sequential procedure for indifference-zone selection in
        simulation. ACM Transactions on Modeling and Computer Simulation 11(3).
    """

    def search(self, search: Search) -> Requests:
        # Setup: k systems, of which all survive so far.
        delta, n0, survivors = self.delta, self.n0, list(search.alternatives())
        h2 = h_squared(len(survivors), self.alpha, n0)

        # Initialization: n0 observations of each system, from which every S²_il is computed.
        first_stage = yield from simulate_and_pool(search, survivors, n0)
        least_S2 = yield from go_on_until_it_varies(search, survivors, first_stage)
        usable = [point not in search.failed for point in survivors]  # a failure eliminates
        if not (survivors := search.usable(survivors)):
            return
        X = np.array(first_stage)[usable]
        residuals = centred(X)
        floor = np.maximum([least_S2[it] for it in survivors], variance_of_twins(X))  # usually 0
        margins = Margins(len(survivors), delta)  # a speed-up, which changes no decision

        while True:
            # Screening: i survives if mean_i − mean_l <= W_il(r) for every survivor l.
            # `i` is a block of systems, one to a row, and the columns are all the survivors l.
            r = search.tallies[survivors[0]].count  # the observations of each so far
            mean = np.array([search.tallies[point].mean for point in survivors])
            survives = np.ones(len(survivors), dtype=bool)
            for i in margins.systems_at_risk(mean, r):  # the others are certain to survive
                S2 = variance_of_differences(residuals[i], residuals)
                S2 = np.maximum(S2, np.maximum(floor[i, None], floor))
                W = np.maximum(0, delta / (2 * r) * (h2 / (delta * delta) * S2 - r))
                behind = mean[i, None] - mean
                survives[i] = (behind <= W).all(axis=1)
                margins.update(i, W - behind)
            survivors = list(itertools.compress(survivors, survives))
            mean, residuals, floor = mean[survives], residuals[survives], floor[survives]
            margins.keep(survives)
            recommend_best(search, survivors)

            # Stopping rule: one system is left; or r has reached the paper's max h²S²_il/δ², where
            # every W_il(r) is zero, and those left still tie.
            if len(mean) == 1 or (
                np.ptp(mean) == 0 and r >= h2 / (delta * delta) * max(_largest(residuals), *floor)
            ):
                return

            # Otherwise take stages, of one observation per survivor, until one could be eliminated.
            yield from margins.simulate_stages(search, survivors)
            if search.failed:
                usable = [point not in search.failed for point in survivors]
                if not (survivors := search.usable(survivors)):
                    return
                residuals, floor = residuals[usable], floor[usable]
                margins.keep(np.array(usable))


def h_squared(k: int, alpha: float, n0: int) -> float:
    """h² = (n0 − 1) [(2α / (k − 1))^(−2 / (n0 − 1)) − 1], the paper's 2cη(n0 − 1) with c = 1."""
    return float((n0 - 1) * ((2 * alpha / (k - 1)) ** (-2 / (n0 - 1)) - 1)) if k > 1 else 0.0


def variance_of_differences(X_i: np.ndarray, X_l: np.ndarray) -> np.ndarray:
    """S²_il, the sample variance of the n0 paired differences X_ij − X_lj, for every i and l.

    Each row holds a system's first stage, centred on zero. Then (n0 − 1) S²_il is
    Σ_j (X_ij − X_lj)² = Σ_j X_ij² + Σ_j X_lj² − 2 Σ_j X_ij X_lj, which is quick for many pairs.
    """
    squares = np.vecdot(X_i, X_i)[:, None] + np.vecdot(X_l, X_l) - 2 * X_i @ X_l.T
    return np.asarray(squares / (X_l.shape[1] - 1))


def centred(first_stage: np.ndarray) -> np.ndarray:
    """Take out each row's mean, and any noise that all rows share.

    That changes no S²_il, and keeps its expanded square precise under common random numbers.
    """
    residuals = first_stage - first_stage.mean(axis=1, keepdims=True)
    return np.asarray(residuals - residuals[0])


def _largest(residuals: np.ndarray) -> float:
    """The largest S²_il."""
    parts = blocks(residuals, len(residuals))
    return float(max(variance_of_differences(rows, residuals).max() for rows in parts))

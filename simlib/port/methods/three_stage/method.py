"""The three-stage method of Jia, Li and Xu (2020), which we know through a survey."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from simlib.core import MAX_VARIABLES, Point, Tally, checks
from simlib.engine import streams
from simlib.engine.loop import finish_here, steps_here
from simlib.engine.run.machine import Run
from simlib.port.methods.three_stage.genetic import Chromosome, evolve
from simlib.port.methods.three_stage.relaxation import BATCH, Placing, Relaxation
from simlib.port.model import Plan, Port, as_vector, checked_port
from simlib.solvers.lattice.lcrs import AHA
from simlib.solvers.lattice.samplers import SAMPLERS
from simlib.solvers.pooling import sample_statistics
from simlib.solvers.selection.screen_and_select import ScreenAndSelect
from simlib.spaces import Region

DEFAULT_BUDGET = 5_000_000
_GLOBAL_SHARE, _LOCAL_SHARE = 0.4, 0.5
_CLEAN_UP_N0 = 10
_CHOICES = {
    "decoding": get_args(Placing),
    "repair": get_args(Placing),
    "estimation": ("visited", "new"),
    "sampler": ("box", "coordinate"),
}


class Stages(NamedTuple):
    """What each stage of a run did.

    Attributes:
        generations: A row for each: the penalty λ, and the best plan's cost and excess queue.
        population: The last generation's distinct plans, best first.
        distances: Between those plans.
        clusters: The cluster of each, from 0.
        descents: For each cluster, a row for each iteration of AHA: the replications so far, the
            incumbent's estimated cost with the penalty, and the mean width of the hyperbox.
        finalists: Where each descent ended.
        clean_up: A row for each finalist: its cost with the penalty on fresh replications, that
            estimate's standard error, and the replications.
        plan: The finalist that was chosen.
        effort: All the replications.

    Example:
        >>> from simlib import port
        >>> quay = port.example("small")
        >>> stages = port.ThreeStage(clusters=2).run(quay, budget=50_000, seed=1)
        >>> len(stages.generations), len(stages.finalists), stages.effort <= 50_000
        (3, 2, True)
    """

    generations: np.ndarray
    population: list[Plan]
    distances: np.ndarray
    clusters: np.ndarray
    descents: list[np.ndarray]
    finalists: list[Plan]
    clean_up: np.ndarray
    plan: Plan
    effort: int


@dataclass(frozen=True, kw_only=True)
class ThreeStage:
    """A genetic algorithm, AHA from each cluster of its last generation, and a selection.

    All three minimize the cost plus λ times the worst queue's excess over the limit. The first
    four defaults, with `confined=True`, are the method as the survey gives it. The numbers, the
    stages' shares of the budget and the average linkage are ours.

    Args:
        decoding: A feeder gets the "earliest" free time, or the "nearest" to its request.
        repair: A deep-sea vessel in conflict goes to the "earliest" free time, or the "nearest".
        estimation: AHA simulates every "visited" plan, or only the incumbent and the "new" ones.
        sampler: AHA draws from the whole "box", or changes one "coordinate" of the incumbent.
        confined: AHA draws only from the smallest box around its cluster. Otherwise the cluster
            only gives it its first visited points. True is the more faithful reading.
        population: How many permutations survive a generation, and how many children are bred.
        mutation: The probability that a child has two genes swapped.
        penalty: The first λ.
        growth: λ grows by this share after a generation whose best plan exceeds the limit.
        clusters: The largest number of local searches.

    Example:
        >>> from simlib import port
        >>> quay = port.example("small")
        >>> method = port.ThreeStage(decoding="nearest", sampler="coordinate")
        >>> found = port.solve(quay, method, budget=100_000, seed=1, replications=1000)
        >>> quay.violations(found.plan)
        []

    References:
        Jia, Li and Xu (2020). A simulation optimization method for deep-sea vessel berth
        planning and feeder arrival scheduling at a container port. Transportation Research Part
        B 142. We know it through a survey.
    """

    decoding: Placing = "earliest"
    repair: Placing = "earliest"
    estimation: Literal["visited", "new"] = "visited"
    sampler: Literal["box", "coordinate"] = "box"
    confined: bool = False
    population: int = 40
    mutation: float = 0.5
    penalty: float = 10.0
    growth: float = 0.2
    clusters: int = 3

    def __post_init__(self) -> None:
        for name, options in _CHOICES.items():
            checks.one_of(name, getattr(self, name), options)
        for name, least in (("population", 2), ("clusters", 1)):
            object.__setattr__(self, name, checks.whole_number(name, getattr(self, name), least))
        if checks.finite_number("mutation", self.mutation, least=0) > 1:
            raise ValueError(f"mutation must be at most 1, not {self.mutation!r}")
        checks.flag("confined", self.confined)
        checks.positive("penalty", self.penalty)
        checks.finite_number("growth", self.growth, least=0)

    def run(self, port: Port, budget: int = DEFAULT_BUDGET, seed: int | None = None) -> Stages:
        """Run all three stages, and keep what each did. `solve` gives only the plan, evaluated.

        Args:
            port: From `read_calls`, `example` or `generate`.
            budget: The most replications of the horizon to simulate.
            seed: The same seed gives the same run.

        Returns:
            The `Stages`.
        """
        return self.run_reporting(port, budget, seed, lambda share: None)

    def run_reporting(
        self, port: Port, budget: int, seed: int | None, report: Callable[[float], Any]
    ) -> Stages:
        """`run`, calling `report` with the share of the budget spent. :meta private:"""
        budget, seed = self._checked_budget(port, budget), checks.seed_or_entropy(seed)
        rng = np.random.default_rng(streams.seed_sequence(seed, streams.DECISIONS))
        # The relaxed problem P'(λ): minimize cost + λ · max(0, worst expected queue − limit).
        relaxed = Relaxation(port, rng, lambda batches: report(batches * BATCH / budget))
        batches = budget // BATCH

        # Global stage: a genetic algorithm over permutations of the vessels, which also sets λ.
        generations, population = self._global_stage(relaxed, int(_GLOBAL_SHARE * batches), rng)
        relaxed.penalty = generations[-1, 0]

        # Local stage: group the last generation into clusters, and run AHA from each.
        distances, labels = _cluster([relaxed.scaled(plan) for plan in population], self.clusters)
        clusters = [list(itertools.compress(population, labels == k)) for k in np.unique(labels)]
        share = int(_LOCAL_SHARE * batches) // len(clusters)
        searches = [self._local_search(relaxed, cluster, share, rng) for cluster in clusters]
        descents, finalists = map(list, zip(*searches, strict=True))

        # Clean-up stage: ranking and selection among the plans at which those searches ended.
        plan, clean_up = _clean_up(relaxed, finalists, batches - relaxed.batches, rng)
        effort = relaxed.batches * BATCH
        return Stages(
            generations, population, distances, labels, descents, finalists, clean_up, plan, effort
        )

    def _checked_budget(self, port: Port, budget: int) -> int:
        least = BATCH * max(3 * self.population, 10 * _CLEAN_UP_N0 * self.clusters)
        budget = checks.whole_number("budget", budget, least)
        if len(checked_port(port).names) + len(port.deep_sea.cost) > MAX_VARIABLES:
            raise ValueError(
                f"the three-stage method takes at most {MAX_VARIABLES:,} variables: two for each "
                "deep-sea vessel and one for each feeder"
            )
        return budget

    def _global_stage(
        self, relaxed: Relaxation, batches: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, list[Plan]]:
        """Evolve permutations. Returns a row for each generation, and the last one's plans."""
        scenarios = relaxed.draw(rng)  # common random numbers for every plan

        def evaluate(genes: np.ndarray) -> Chromosome:
            plan = relaxed.decoded(genes, self.decoding == "nearest")
            if plan is None:  # last in any ranking, but a plan to end with if no order fits
                return Chromosome(genes, relaxed.requested, math.inf, 0)
            return Chromosome(genes, plan, relaxed.port.cost(plan), relaxed.excess(plan, scenarios))

        vessels, history = len(relaxed.port.names), []
        generations = evolve(
            evaluate, vessels, self.population, self.mutation, self.penalty, self.growth, rng
        )
        for population, penalty in itertools.islice(generations, batches // self.population):
            history.append((penalty, population[0].cost, population[0].excess))
        decodable = [member for member in population if member.cost < math.inf] or population
        distinct = {as_vector(member.plan): member.plan for member in decodable}
        return np.array(history), list(distinct.values())

    def _local_search(
        self, relaxed: Relaxation, cluster: list[Plan], batches: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, Plan]:
        """Run AHA from a cluster's best plan. Returns a row for each iteration, and its plan."""
        points = [as_vector(plan) for plan in cluster]
        lowest, highest = np.min(points, axis=0), np.max(points, axis=0)

        def sample(region: Region, count: int, rng: np.random.Generator) -> list[Point]:
            if self.confined:  # a repair may have carried the incumbent out of the cluster's box
                lower = np.clip(lowest, region.lower, region.centre)
                upper = np.clip(highest, region.centre, region.upper)
                region = replace(region, lower=lower, upper=upper)
            drawn = SAMPLERS[self.sampler](region, count, rng)
            return [relaxed.repaired(x, self.repair, region.centre) for x in drawn]

        aha = AHA(sampler=sample, estimation=self.estimation, replications=_batches_at)
        seed = int(rng.integers(2**63))
        run = Run(relaxed.problem, aha, batches, seed, x0=points[0], common=True)
        # With a tally, even an empty one, a point counts as visited and bounds the first hyperbox.
        run.search.tallies.update({point: Tally() for point in points})
        rows = []
        for step in steps_here(run):
            region = step.details.get("region")
            width = math.nan if region is None else (region.upper - region.lower).mean()
            rows.append((step.observations * BATCH, step.mean, width))
        return np.array(rows), relaxed.plan(run.answer()[0])


def _cluster(vectors: list[np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrix of distances, and each vector's cluster by average linkage."""
    from scipy.cluster import hierarchy
    from scipy.spatial import distance

    distances, labels = distance.pdist(vectors), np.zeros(1, dtype=int)
    if len(vectors) > 1:
        tree = hierarchy.linkage(distances, "average")
        labels = hierarchy.cut_tree(tree, min(count, len(vectors))).ravel()
    return distance.squareform(distances), labels


def _batches_at(k: int) -> int:
    """AHA's N_k, in batches of replications: ⌈ln k⌉, and at least 1."""
    return max(1, math.ceil(math.log(k)))


def _clean_up(
    relaxed: Relaxation, finalists: list[Plan], batches: int, rng: np.random.Generator
) -> tuple[Plan, np.ndarray]:
    """Select with δ = 0.1% of the cheapest cost, on fresh replications, as the budget allows."""
    points = [as_vector(plan) for plan in finalists]
    delta = max(1e-9, min(map(relaxed.port.cost, finalists)) / 1000)
    procedure = ScreenAndSelect(delta=delta, n0=_CLEAN_UP_N0, earlier=dict.fromkeys(points, ()))
    run = Run(relaxed.problem, procedure, batches, int(rng.integers(2**63)))
    # A plan that keeps the limit has no penalty, and so no noise to wait for.
    run.search.noise_free = True
    finish_here(run)
    n, mean, variance = sample_statistics(run.search, points)
    return relaxed.plan(run.answer()[0]), np.column_stack([mean, np.sqrt(variance / n), n * BATCH])

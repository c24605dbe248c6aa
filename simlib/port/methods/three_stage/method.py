"""The three-stage method of Jia, Li and Xu (2020), which we know through a survey."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from simlib.core import checks
from simlib.core.space import MAX_VARIABLES
from simlib.engine import streams
from simlib.engine.run import Run
from simlib.port.methods.three_stage import genetic
from simlib.port.methods.three_stage.relaxation import BATCH, Placing, Relaxation
from simlib.port.model import Plan, Port, as_vector, checked_port
from simlib.solvers.lattice.lcrs import AHA
from simlib.solvers.lattice.samplers import SAMPLERS
from simlib.solvers.selection.screen_and_select import ScreenAndSelect

DEFAULT_BUDGET = 5_000_000
_GLOBAL_SHARE, _LOCAL_SHARE = 0.4, 0.5
_CLEAN_UP_FIRST_STAGE = 10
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
    four defaults are the method as the survey gives it; it gives no numbers, so those are ours.

    Args:
        decoding: A feeder gets the "earliest" free time, or the "nearest" to its request.
        repair: A deep-sea vessel in conflict goes to the "earliest" free time, or the "nearest".
        estimation: AHA simulates every "visited" plan, or only the incumbent and the "new" ones.
        sampler: AHA draws from the whole "box", or changes one "coordinate" of the incumbent.
        confined: AHA draws only from the smallest box around its cluster. Otherwise the cluster
            gives it its first visited points. The survey can be read either way.
        population: The permutations that survive a generation, and the children that they have.
        mutation: The probability that a child has two genes swapped.
        penalty: The first λ.
        growth: λ grows by this share after a generation whose best plan exceeds the limit.
        clusters: The most local searches.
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
        """Run all three stages on `budget` replications, and return what each did."""
        return self._run(port, budget, seed, lambda share: None)

    def _run(
        self, port: Port, budget: int, seed: int | None, report: Callable[[float], Any]
    ) -> Stages:
        from scipy.cluster import hierarchy
        from scipy.spatial import distance

        least = BATCH * max(3 * self.population, 10 * _CLEAN_UP_FIRST_STAGE * self.clusters)
        budget = checks.whole_number("budget", budget, least)
        if len(checked_port(port).names) + len(port.deep_sea.cost) > MAX_VARIABLES:
            raise ValueError(
                f"the three-stage method takes at most {MAX_VARIABLES:,} variables: two for each "
                "deep-sea vessel and one for each feeder"
            )
        seed = checks.seed_or_entropy(seed)
        rng = np.random.default_rng(streams.seed_sequence(seed, streams.DECISIONS))
        relaxed = Relaxation(port, rng, lambda batches: report(batches * BATCH / budget))
        batches = budget // BATCH

        history, population = self._evolve(relaxed, int(_GLOBAL_SHARE * batches), rng)
        relaxed.penalty = history[-1, 0]

        apart = distance.pdist([relaxed.scaled(plan) for plan in population])
        labels = np.zeros(1, dtype=int)
        if len(population) > 1:
            tree = hierarchy.linkage(apart, "average")
            labels = hierarchy.cut_tree(tree, min(self.clusters, len(population))).ravel()
        clusters = [list(itertools.compress(population, labels == k)) for k in np.unique(labels)]
        share = int(_LOCAL_SHARE * batches) // len(clusters)
        descents, finalists = zip(
            *(self._descend(relaxed, population, share, rng) for population in clusters),
            strict=True,
        )

        chosen, table = _clean_up(relaxed, finalists, batches - relaxed.batches, rng)
        return Stages(
            history,
            population,
            distance.squareform(apart),
            labels,
            list(descents),
            list(finalists),
            table,
            chosen,
            relaxed.batches * BATCH,
        )

    def _evolve(
        self, relaxed: Relaxation, batches: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, list[Plan]]:
        common = relaxed.draw(rng)

        def evaluate(genes: np.ndarray) -> genetic.Chromosome:
            plan = relaxed.decoded(genes, self.decoding == "nearest")
            if plan is None:  # last in any ranking, but a plan to end with if no order fits
                return genetic.Chromosome(genes, relaxed.requested, math.inf, 0)
            return genetic.Chromosome(
                genes, plan, relaxed.port.cost(plan), relaxed.excess(plan, common)
            )

        vessels, history = len(relaxed.port.names), []
        evolving = genetic.generations(
            evaluate, vessels, self.population, self.mutation, self.penalty, self.growth, rng
        )
        for population, penalty in itertools.islice(evolving, batches // self.population):
            history.append((penalty, population[0].cost, population[0].excess))
        fitting = [member for member in population if member.cost < math.inf] or population
        distinct = {as_vector(member.plan): member.plan for member in fitting}
        return np.array(history), list(distinct.values())

    def _descend(
        self, relaxed: Relaxation, population: list[Plan], batches: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, Plan]:
        vectors = np.array([as_vector(plan) for plan in population])

        def sample(region: Any, count: int, rng: np.random.Generator) -> list[tuple[int, ...]]:
            if self.confined:  # a repair may have carried the incumbent out of the cluster's box
                lower = np.clip(vectors.min(axis=0), region.lower, region.centre)
                upper = np.clip(vectors.max(axis=0), region.centre, region.upper)
                region = replace(region, lower=lower, upper=upper)
            drawn = SAMPLERS[self.sampler](region, count, rng)
            return [relaxed.repaired(x, self.repair, region.centre) for x in drawn]

        solver = AHA(sampler=sample, estimation=self.estimation, replications=_batches_needed)
        start, seed = as_vector(population[0]), int(rng.integers(2**63))
        run = Run(relaxed.problem, solver, batches, seed, x0=start, common=True)
        for plan in population:  # as visited points, they are the walls of the first hyperbox
            run.search.tallies[as_vector(plan)].extend(())
        rows = []
        for step in run.steps():
            region = step.details.get("region")
            width = math.nan if region is None else (region.upper - region.lower).mean()
            rows.append((step.observations * BATCH, step.mean, width))
        return np.array(rows), relaxed.plan(run.answer()[0])


def _batches_needed(k: int) -> int:
    return max(1, math.ceil(math.log(k)))


def _clean_up(
    relaxed: Relaxation, finalists: tuple[Plan, ...], batches: int, rng: np.random.Generator
) -> tuple[Plan, np.ndarray]:
    """Select to within 0.1% of the cheapest cost, on fresh and independent replications."""
    points = [as_vector(plan) for plan in finalists]
    delta = max(1e-9, min(map(relaxed.port.cost, finalists)) / 1000)
    procedure = ScreenAndSelect(
        delta=delta, n0=_CLEAN_UP_FIRST_STAGE, earlier=dict.fromkeys(points, ())
    )
    run = Run(relaxed.problem, procedure, batches, int(rng.integers(2**63)))
    run.finish()
    tallies = [run.search.tallies[point] for point in points]
    rows = [(it.mean, math.sqrt(it.variance / it.count), it.count * BATCH) for it in tallies]
    return relaxed.plan(run.answer()[0]), np.array(rows)

"""What a run's replications say about each output's mean at its answer."""

from simlib.core import Tally
from simlib.core.inference import Inference, Output, values_of
from simlib.core.observed import as_key
from simlib.engine.run.machine import Run


def outputs_of(run: Run) -> dict[str | None, Output]:
    """All that the run has seen of each output. The objective is first, and a lone one is None."""
    problem, costs = run.problem, run.search.observed.by_point()
    if fresh := run.fresh:
        costs.setdefault(as_key(run.answer()[0]), []).extend(fresh)
    names: dict[str | None, object] = dict.fromkeys(problem.deciding_outputs or [None])
    for own in costs.values() if problem.objective else ():
        for cost in own:
            names |= getattr(cost, "outputs", {})
    return {name: Output(costs, name, problem.sign) for name in names}


def fresh_values(run: Run, name: str | None) -> list[float]:
    """An output's values in the final replications. One that was often missing has fewer."""
    return (
        [run.problem.sign * it for it in run.fresh] if name is None else values_of(run.fresh, name)
    )


def inferences_of(run: Run, outputs: dict[str | None, Output]) -> dict[str | None, Inference]:
    """From the final replications; or without any, of the objective alone, from the search's."""
    (point, own), problem = run.answer(), run.problem
    if not run.fresh:
        sample = Tally()
        sample.count, sample.mean, sample.squares = own.count, problem.sign * own.mean, own.squares
        objective = outputs[problem.objective]
        return {problem.objective: objective.inference(point, sample, problem.noise_free)}
    return {
        name: output.inference(point, fresh_values(run, name), problem.noise_free)
        for name, output in outputs.items()
    }

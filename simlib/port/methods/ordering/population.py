"""Population annealing (Hukushima and Iba, 2003) of the order of some deep-sea vessels.

Many walks are cooled together. Between temperatures, cheap walks are copied and dear ones dropped,
so the effort goes to the arrangements that look best without being staked on one of them.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor

import numpy as np

from simlib.port.methods.ordering.decoder import decode
from simlib.port.methods.ordering.walk import walk

# In units of what it typically costs for one vessel to wait out another's stay.
_HOTTEST, _COLDEST, _HOPE = 0.45, 0.06, 0.4
# If the average vessel waits longer than this, in that unit, a move shifts a whole backlog and
# changes the cost by more. All temperatures then rise in proportion.
_SHORT_BACKLOG, _MAX_HEAT = 0.3, 3
_TEMPERATURES = 40
_MAX_WALKS = 256
_STEPS_PER_VESSEL = 10_000  # the least that a walk should get at each temperature
JOBS = 2  # fixed, so that the layout does not depend on the workers


def anneal_population(
    obstacles: np.ndarray,
    calls: np.ndarray,
    steps: float,
    rng: np.random.Generator,
    threads: Executor | None,
    cost_each: float,
) -> Iterator[tuple[float, float, np.ndarray]]:
    """Place `calls` among `obstacles`, in about so many steps of the decoder.

    Yields, after each temperature, the share done, the least cost so far, and the calls as they
    were placed at that cost. `cost_each` is what a call's wait costs in a good layout, if known.
    """
    first, (unit, temperatures) = len(obstacles), _schedule(calls, cost_each)
    size = steps / len(temperatures) / (_STEPS_PER_VESSEL * len(calls))
    size = JOBS * int(np.clip(size / JOBS, 1, _MAX_WALKS / JOBS))
    orders = np.array([_first_order(obstacles, calls, rng) for _ in range(size)])
    bests, costs, leasts = orders.copy(), np.zeros(size), np.zeros(size)
    steps_each, streams = max(1, int(steps / len(temperatures) / size)), rng.spawn(JOBS)
    least, best = np.inf, calls
    each: Callable[..., Iterator[None]] = map if threads is None else threads.map

    def advance(job: int, temperature: float) -> None:
        for k in range(job, size, JOBS):
            costs[k], leasts[k] = walk(
                orders[k], bests[k], first, temperature, _HOPE * unit, steps_each, streams[job]
            )

    for stage, now in enumerate(temperatures, start=1):
        list(each(advance, range(JOBS), [now] * JOBS))
        if leasts.min() < least:
            least, best = leasts.min(), bests[leasts.argmin(), first:].copy()
        yield stage / len(temperatures), float(least), best
        then = temperatures[min(stage, len(temperatures) - 1)]
        # Weights that turn a sample from the Boltzmann distribution at `now` into one at `then`.
        weights = np.cumsum(np.exp((1 / now - 1 / then) * (costs - costs.min())))
        evenly_spaced = (rng.random() + np.arange(size)) / size
        orders[:] = orders[np.searchsorted(weights / weights[-1], evenly_spaced)]


def _schedule(calls: np.ndarray, cost_each: float) -> tuple[float, np.ndarray]:
    """The typical cost of a wait, and temperatures that end cold even for the cheaper vessels."""
    waits = calls["cost"][calls["cost"] > 0] * calls["handling"].mean()
    if not len(waits):  # then only overruns count
        waits = calls["overrun_cost"] * calls["handling"].mean()
    hottest, coldest = _HOTTEST * waits.mean(), _COLDEST * np.quantile(waits, 0.25)
    heat = np.clip(cost_each / waits.mean() / _SHORT_BACKLOG, 1, _MAX_HEAT)
    return float(waits.mean()), heat * np.geomspace(hottest, coldest, _TEMPERATURES)


def _first_order(obstacles: np.ndarray, calls: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Fixed starts first and then by arrival, each vessel preferring a random end of the quay."""
    calls = calls[np.lexsort((calls["earliest"], calls["earliest"] < calls["latest"]))]
    calls["preferred"] = np.where(rng.random(len(calls)) < 0.5, calls["lowest"], calls["highest"])
    order = np.concatenate([obstacles, calls])
    decode(order, len(obstacles))
    return order

"""The port's simulator beside SimPy, and the default method on ten times the week."""

import resource
import time
from functools import partial

import numpy as np

from benchmarks.port_simpy import SimPyPort
from benchmarks.timing import seconds_each
from simlib import port
from simlib.port.simulation.queue import BLOCK, mean_queue


def against_simpy(name: str) -> None:
    quay = port.example(name)
    plan, services = port.as_requested(quay), port.sample_services(quay, BLOCK, seed=1)
    model, rows = SimPyPort(quay, plan), services[:40].tolist()
    if port.simulate(quay, plan, rows).queue.tolist() != list(map(model.queue_lengths, rows)):
        raise RuntimeError("the two models disagree")
    block = np.ascontiguousarray(services.T, np.int16)

    def with_simpy(seed: int, draws: bool = False) -> int:
        own = port.sample_services(quay, 40, seed).tolist() if draws else rows
        return len(list(map(model.queue_lengths, own)))

    def searching(seed: int) -> int:
        return BLOCK * len([mean_queue(quay, plan, block) for _ in range(40)])

    def judging(seed: int) -> int:
        return port.evaluate(quay, plan, replications=20 * BLOCK, seed=seed).replications

    slow, fast, slow_drawing, fast_drawing = seconds_each(
        with_simpy, searching, partial(with_simpy, draws=True), judging
    )
    print(
        f"{name}: SimPy {slow * 1e6:,.0f} µs a replication, simlib {fast * 1e6:.2f} µs, "
        f"{slow / fast:,.0f}×; drawing the service times too, {slow_drawing / fast_drawing:,.0f}×"
    )


def main() -> None:
    for name in ("small", "medium", "week"):
        against_simpy(name)
    quay = port.generate(360, 2600, berths=22, horizon=1680, queue_limit=3, seed=1)
    began = time.perf_counter()
    found = port.solve(quay, seed=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{quay}\n{found}\n{time.perf_counter() - began:.0f} s, at most {peak:.0f} MB resident")

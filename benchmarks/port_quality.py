"""The default method with its default settings, against the best costs known before it."""

import statistics
import time

from simlib import port
from simlib.port.methods.milp import solve_exactly

BEST_KNOWN = {"small": 55, "medium": 215, "week": 154}


def examples(*names: str) -> None:
    for name in names:
        known = BEST_KNOWN[name]
        quay, costs, queues, seconds = port.example(name), [], [], []
        for seed in range(1, 6):
            began = time.perf_counter()
            found = port.solve(quay, seed=seed)
            seconds.append(time.perf_counter() - began)
            costs.append(found.cost)
            queues.append(found.worst_queue.value)
        print(
            f"{name}: costs {costs}, median {statistics.median(costs):g}, best known {known}; "
            f"worst queue {max(queues):.3f} of {quay.queue_limit:g}; "
            f"{statistics.median(seconds):.0f} s (longest {max(seconds):.0f})",
            flush=True,
        )


def without_feeders() -> None:
    for seed in range(6):
        quay = port.generate(20, 0, berths=10, horizon=168, queue_limit=1, seed=seed)
        _, bound = solve_exactly(quay, port.as_requested(quay), seconds=600)
        print(f"20 vessels, no feeders: {port.solve(quay, seed=1).cost:g}; MILP {bound:g}")


def main() -> None:
    examples(*BEST_KNOWN)
    without_feeders()

"""Time for each observation, on one core, on the ten systems."""

import numpy as np
from sim_tools.ovs.indifference_zone import KN as PeerKN
from sim_tools.ovs.toy_models import custom_gaussian_model

import simlib
from benchmarks.timing import seconds_each

BUDGET, RUNS = 200_002, 200
SYSTEMS = range(1, 11)


def compiled_annealing(seed: int) -> int:
    problem = simlib.problems.ten_systems()
    simlib.compare(problem, simlib.Annealing(), BUDGET, runs=RUNS, seed=seed, progress=False)
    return RUNS * BUDGET


def numpy_normals(seed: int) -> int:
    rng, room = np.random.default_rng(seed), np.empty(BUDGET)
    for _ in range(RUNS):
        rng.standard_normal(out=room)
    return RUNS * BUDGET


def our_kn(seed: int) -> int:
    problem = simlib.Problem(lambda i, rng: rng.normal(i / 10, i), simlib.Choices(SYSTEMS), True)
    return simlib.solve(problem, simlib.KN(delta=0.1, n0=20), seed=seed).observations


def peer_kn(seed: int) -> int:
    np.random.seed(seed)  # noqa: NPY002 (the peer draws from the global generator)
    model = custom_gaussian_model([i / 10 for i in SYSTEMS], list(SYSTEMS))
    procedure = PeerKN(model, len(SYSTEMS), delta=0.1, n_0=20)
    procedure.solve()
    return int(procedure._allocations.sum())


def main() -> None:
    ours, floor = seconds_each(compiled_annealing, numpy_normals)
    print(f"compiled annealing {ours * 1e9:.1f} ns, NumPy's normals {floor * 1e9:.1f} ns")
    print(f"  {ours / floor:.2f} times as long (target: at most 2)")
    ours, peer = seconds_each(our_kn, peer_kn)
    print(f"KN with a Python simulator {ours * 1e6:.2f} µs, sim-tools' KN {peer * 1e6:.2f} µs")
    print(f"  {peer / ours:.2f} times as fast (target: at least 3)")

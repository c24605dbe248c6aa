"""The flow line's simulation, job by job."""

import numpy as np
from numpy.random import Generator

from simlib.core.jit import Array, compiled

_RING = 32  # more jobs than a station can hold


@compiled
def departures(rng: Generator, x: Array, warm_up: float, horizon: float) -> int:
    """How many jobs leave the line between `warm_up` and `horizon`."""
    rate1, rate2, rate3, capacity2, capacity3 = x[0], x[1], x[2], x[3], x[4]
    left2, left3 = np.zeros(_RING), np.zeros(_RING)
    first = second = third = 0.0  # when the latest job left each station
    job = finished = 0
    while third <= horizon:
        finished += third > warm_up
        # A job moves on once it is done, and the job that many places ahead has made room.
        first = max(first + rng.standard_exponential() / rate1, left2[(job - capacity2) % _RING])
        done = max(first, second) + rng.standard_exponential() / rate2
        second = max(done, left3[(job - capacity3) % _RING])
        third = max(second, third) + rng.standard_exponential() / rate3
        left2[job % _RING], left3[job % _RING] = second, third
        job += 1
    return finished

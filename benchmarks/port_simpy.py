"""The port's rules as a SimPy model, written as its user would: a process for each feeder."""

from collections import deque
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
import simpy

from simlib.port import Plan, Port


class SimPyPort:
    """The reservations are tabled once for a plan, so only the queue is simulated each time."""

    def __init__(self, port: Port, plan: Plan) -> None:
        self.port, self.arrivals = port, plan.arrival.tolist()
        self.reserved: list[list[tuple[int, int]]] = [[] for _ in range(port.berths)]
        deep = port.deep_sea
        for berth, start, handling, width in np.transpose([*plan[:2], *deep[1:3]]).tolist():
            for own in range(berth - 1, berth - 1 + width):
                self.reserved[own].append((start, start + handling))

    def queue_lengths(self, services: Sequence[int]) -> list[int]:
        env, waiting, lengths = simpy.Environment(), deque(), []
        busy = [False] * self.port.berths

        def feeder(arrival: int, service: int) -> Generator[Any, Any, None]:
            yield env.timeout(arrival)
            waiting.append((granted := env.event(), service))
            berth = yield granted
            yield env.timeout(service - 0.5)
            busy[berth] = False

        def harbour_master() -> Generator[Any, Any, None]:
            yield env.timeout(0.5)  # so that the period's departures and arrivals come first
            for now in range(self.port.horizon):
                while waiting and (berth := self._berth(busy, now, waiting[0][1])) is not None:
                    busy[berth] = True
                    waiting.popleft()[0].succeed(berth)
                lengths.append(len(waiting))
                yield env.timeout(1)

        for arrival, service in zip(self.arrivals, services, strict=True):
            env.process(feeder(arrival, service))
        env.run(env.process(harbour_master()))
        return lengths

    def _berth(self, busy: list[bool], now: int, service: int) -> int | None:
        for berth, reservations in enumerate(self.reserved):
            if not busy[berth] and all(
                end <= now or now + service <= start for start, end in reservations
            ):
                return berth
        return None

"""The rules of the port, written as plainly as possible, and small tables to test with."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from support import ROOT

from simlib import port

DATA = ROOT / "data" / "port"
SMALL = {"berths": 6, "horizon": 48, "queue_limit": 1}
COLUMNS = "vessel kind arrival earliest latest handling handling_sd berths due cost"


def plain_queue(quay, plan, services):
    """One scenario, a period at a time: (queue lengths, {feeder: (berth, start)})."""
    deep = quay.deep_sea
    reserved = {
        (b, t)
        for berth, start, width, handling in zip(*plan[:2], deep.width, deep.handling, strict=True)
        for b in range(berth, berth + width)
        for t in range(start, start + handling)
    }
    leaves, waiting, lengths, places = {}, [], [], {}
    for t in range(quay.horizon):
        leaves = {berth: time for berth, time in leaves.items() if time > t}
        waiting += [f for f, arrival in enumerate(plan.arrival) if arrival == t]
        for f in list(waiting):
            stay = range(t, t + services[f])
            fits = [
                b
                for b in range(1, quay.berths + 1)
                if b not in leaves and not any((b, u) in reserved for u in stay)
            ]
            if fits:
                leaves[fits[0]], places[f] = stay.stop, (fits[0], t)
                waiting.remove(f)
            elif not quay.overtaking:
                break
        lengths.append(len(waiting))
    return lengths, places


def deep_sea(name, arrival, handling, berths, due, cost=1):
    return (name, "deep-sea", arrival, None, None, handling, None, berths, due, cost)


def feeder(name, arrival, earliest, latest, handling, sd=0, cost=1):
    return (name, "feeder", arrival, earliest, latest, handling, sd, None, None, cost)


def table(*rows):
    return pd.DataFrame(rows, columns=COLUMNS.split())


def every_plan(quay):
    deep, feeders = quay.deep_sea, quay.feeders
    ranges = [range(1, quay.berths - width + 2) for width in deep.width]
    ranges += map(range, deep.arrival, quay.horizon - deep.handling + 1)
    ranges += map(range, feeders.earliest, feeders.latest + 1)
    for vector in itertools.product(*ranges):
        plan = port.Plan(*np.split(np.array(vector), [len(deep.cost), 2 * len(deep.cost)]))
        if not overlaps(quay, plan):
            yield plan


def overlaps(quay, plan):
    held = np.zeros((quay.berths + 1, quay.horizon), int)
    for berth, start, handling, width in zip(*plan[:2], *quay.deep_sea[1:3], strict=True):
        held[berth : berth + width, start : start + handling] += 1
    return held.max() > 1


def same_calls(one, other):
    pairs = zip((*one.deep_sea, *one.feeders), (*other.deep_sea, *other.feeders), strict=True)
    return one.names == other.names and all(np.array_equal(*pair) for pair in pairs)


@st.composite
def ports(draw):
    berths = draw(st.sampled_from([1, 2, 3, 5, 8, 70]))
    large, small = draw(st.integers(0, min(berths + 1, 4))), draw(st.integers(1, 40))
    horizon, seed = draw(st.integers(33, 60)), draw(st.integers(0, 999))
    quay = port.generate(large, small, berths=berths, horizon=horizon, queue_limit=1, seed=seed)
    return replace(quay, horizon=horizon + 16 * max(0, large - 2))  # so that they always fit


def random_plan(quay, rng):
    """Anywhere within each vessel's own bounds, so deep-sea vessels may conflict."""
    deep, feeders = quay.deep_sea, quay.feeders
    return port.Plan(
        rng.integers(1, quay.berths - deep.width + 2),
        rng.integers(deep.arrival, quay.horizon - deep.handling + 1),
        rng.integers(feeders.earliest, feeders.latest + 1),
    )

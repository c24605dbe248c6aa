"""Regions, pruning and samplers, against enumeration and a general LP solver."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from simlib import Integers
from simlib.solvers.lattice import samplers
from simlib.solvers.lattice.regions import Hyperbox, PromisingArea


@st.composite
def scenes(draw):
    """A small space, perhaps constrained and far from the origin, and some visited points."""
    size, shift = draw(st.integers(1, 3)), draw(st.sampled_from([0, 10**9]))
    row = draw(st.lists(st.integers(-2, 2), min_size=size, max_size=size))
    limit = sum(row) * shift + draw(st.integers(0, 12))
    space = Integers([shift - 3] * size, [shift + 4] * size, [row], [limit])
    visited = draw(st.lists(st.sampled_from(space.points()), min_size=1, max_size=14, unique=True))
    return space, visited


def narrowed(rule, space, visited, prune=False):
    for point in visited:
        rule.visit(point)
    return rule.narrow(space.region(visited[0]), prune)


def members(region, space):
    box = list(itertools.product(*map(range, space.lower - 1, space.upper + 2)))
    return list(itertools.compress(box, region.contains(box)))


def nearest_to(incumbent, space, visited):
    def far(x, y):
        return sum((a - b) ** 2 for a, b in zip(x, y, strict=True))

    return [x for x in space.points() if all(far(x, incumbent) <= far(x, y) for y in visited)]


@given(scenes(), st.booleans())
def test_the_promising_area_is_the_points_nearest_the_incumbent_pruned_or_not(scene, prune):
    space, visited = scene
    region = narrowed(PromisingArea(), space, visited, prune)
    assert members(region, space) == nearest_to(visited[0], space, visited)


@given(scenes())
def test_pruned_half_spaces_return_when_the_incumbent_changes(scene):
    space, visited = scene
    narrowed(rule := PromisingArea(), space, visited, prune=True)
    region = rule.narrow(space.region(visited[-1]), prune=False)
    assert members(region, space) == nearest_to(visited[-1], space, visited)


@given(scenes())
def test_pruning_keeps_exactly_the_half_spaces_that_a_linear_program_needs(scene):
    space, visited = scene
    narrowed(rule := PromisingArea(), space, visited, prune=True)
    rows, limits = space.region(visited[0]).faces
    for y in visited[1:]:
        others = np.reshape([z for z in rule.active if z != y], (-1, len(y))) - visited[0]
        offset = np.subtract(y, visited[0])
        A, b = np.vstack([rows, others]), np.r_[limits, (others**2).sum(axis=1) / 2]
        reach = -optimize.linprog(-offset, A, b, bounds=(None, None)).fun
        assert (y in rule.active) == (reach > offset @ offset / 2 + 1e-7)


@given(scenes())
def test_the_hyperbox_reaches_the_nearest_visited_coordinates_faces_included(scene):
    space, visited = scene

    def nothing_between(x):
        return not any(
            min(a, best) < c < max(a, best)
            for y in visited
            for a, best, c in zip(x, visited[0], y, strict=True)
        )

    region = narrowed(Hyperbox(), space, visited)
    assert members(region, space) == list(filter(nothing_between, space.points()))


@pytest.mark.parametrize("name", samplers.SAMPLERS)
@given(scene=scenes(), rule=st.sampled_from([PromisingArea, Hyperbox]))
def test_samplers_stay_inside(name, scene, rule):
    region = narrowed(rule(), *scene)
    points = samplers.SAMPLERS[name](region, 6, np.random.default_rng(1))
    assert len(points) == 6
    assert set(points) <= set(members(region, scene[0]))


TRIANGLE = Integers([0, 0], [5, 4], [[2, 3]], [11])
# Steps along an axis cannot leave the diagonal's first piece, (0, 0) and (1, 0).
SLIVER = Integers([0, 0], [7, 3], [[1, -2], [-1, 2]], [1, 0])


@pytest.mark.parametrize(
    ("sampler", "space", "expected"),
    [
        (samplers.revised_mix_d, TRIANGLE, TRIANGLE.points()),
        (samplers.mix_d, TRIANGLE, TRIANGLE.points()),
        (samplers.revised_mix_d, SLIVER, [(0, 0), (1, 0)]),
        (samplers.mix_d, SLIVER, SLIVER.points()),
    ],
)
def test_the_walks_are_uniform_on_what_they_can_reach(sampler, space, expected):
    counts = Counter(sampler(space.region((0, 0)), 1000, np.random.default_rng(1), warm_up=30))
    assert sorted(counts) == expected
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


@pytest.mark.parametrize("space", [TRIANGLE, Integers([0, 0], [3, 2])], ids=repr)
def test_the_box_sampler_is_uniform(space):
    counts = Counter(samplers.box(space.region((0, 0)), 3000, np.random.default_rng(1)))
    assert sorted(counts) == space.points()
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_coordinate_sampling_is_uniform_on_each_axis():
    counts = Counter(samplers.coordinate(TRIANGLE.region((1, 1)), 4800, np.random.default_rng(1)))
    expected = {(x, 1): 600 for x in (0, 2, 3, 4)} | {(1, y): 800 for y in (0, 2, 3)}
    assert counts.keys() == expected.keys()
    assert stats.chisquare([counts[x] for x in expected], list(expected.values())).pvalue > 0.001

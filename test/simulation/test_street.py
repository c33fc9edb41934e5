"""Paths in a plain street along x, against the geometry of a mirror."""

import math

import numpy as np
import pytest

from pdr_gnss_fusion.simulation.propagation import find_paths
from pdr_gnss_fusion.simulation.street import City

WIDTH = 20.0
ANTENNA = np.array([[50.0, 5.0, 1.0]])


def paths(south, north, elevation, along=0.0):
    """The satellite stands to the south, behind the near side, turned `along` the street."""
    heights = np.zeros((64, 64))
    heights[:, -1], heights[:, 1] = south, north
    elevation, along = math.radians(elevation), math.radians(along)
    level = math.cos(elevation) * np.array([math.sin(along), -math.cos(along)])
    city = City(0.0, WIDTH, 20.0, heights, np.full((64, 64), 6.0))
    found = find_paths(city, ANTENNA, np.array([[*level, math.sin(elevation)]]))
    return found.loss[0], found.excess[0], found.arrival[0]


def test_open_sky_has_only_the_direct_path():
    loss, excess, _ = paths(0, 0, 30)
    assert loss[0] == pytest.approx(0, abs=0.05)
    assert excess[0] == 0
    assert (loss[1:] > 100).all()


def test_grazing_a_roof_costs_six_decibels():
    loss, _, _ = paths(6, 0, 45)
    assert loss[0] == pytest.approx(6.0, abs=0.1)


@pytest.mark.parametrize(("elevation", "along"), [(45, 0), (40, 30)])
def test_a_blocked_signal_comes_off_the_far_wall(elevation, along):
    loss, excess, arrival = paths(25, 60, elevation, along)
    best = loss.argmin()
    assert loss[0] > 35
    assert 6 < loss[best] < 8
    assert excess[best] == pytest.approx(2 * 15 * -arrival[0, 1])
    assert np.allclose(arrival[best], arrival[0] * [1, -1, 1])


def test_a_deeper_street_takes_two_bounces():
    loss, excess, _ = paths(43, 60, 45)
    assert 12 < loss.min() < 14
    assert excess[loss.argmin()] == pytest.approx(2 * WIDTH * math.cos(math.radians(45)))


def test_a_low_far_side_reflects_nothing():
    assert paths(25, 10, 45)[0].min() > 35


def test_rays_meet_the_walls_that_marching_finds():
    rng = np.random.default_rng(0)
    city = City.draw(rng, "canyon")
    origin = np.column_stack([rng.uniform(-300, 300, 200), rng.uniform(1, 19, 200), np.ones(200)])
    direction = rng.normal(size=(200, 3))
    direction[:, 2] = abs(direction[:, 2]) + 0.2
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    steps = np.arange(0, 120, 0.02)
    points = origin[:, None] + steps[:, None] * direction[:, None]
    x, y = np.moveaxis(city.cell(points[..., :2]) % len(city.heights), 2, 0)
    inside = points[..., 2] < city.heights[x, y]
    marched = np.where(inside.any(axis=1), steps[inside.argmax(axis=1)], 120)
    assert 0.3 < inside.any(axis=1).mean() < 0.9
    assert np.allclose(np.minimum(city.trace(origin, direction).distance, 120), marched, atol=0.03)

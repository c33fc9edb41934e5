"""The ways that signals take through the street: over the roofs, and off one or two walls."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.simulation.street import City

_WAVELENGTH = 0.19  # m; the first bands differ by 1%
_BOUNCES = 2
_SCATTER = 0.03  # dB/m of the way to a wall: far ones are neither flat nor in clear view
_MIRRORS = np.array([[1.0, 1, 1], [-1, 1, 1], [1, -1, 1], [-1, -1, 1]])
_BLOCK = 1500  # signals at a time, which stay in the cache
_NO_PATH = 200.0  # dB


class Paths(NamedTuple):
    """For each of n signals, the direct path and then the strongest way in from four sides."""

    loss: Floats  # (n, 5) dB
    excess: Floats  # (n, 5) m longer than the straight line
    arrival: Floats  # (n, 5, 3) unit vector from the antenna back along the path


def find_paths(city: City, antenna: Floats, sight: Floats) -> Paths:
    """Return the paths to antennas (n, 3) from satellites in the directions `sight` (n, 3)."""
    starts = range(0, max(len(sight), 1), _BLOCK)
    blocks = [_paths(city, antenna[i : i + _BLOCK], sight[i : i + _BLOCK]) for i in starts]
    return Paths(*map(np.concatenate, zip(*blocks, strict=True)))


def _paths(city: City, antenna: Floats, sight: Floats) -> Paths:
    # Walls face along x or y, so a signal can only arrive from a mirror image of its satellite.
    # Follow each image backwards, and keep it if it leaves the city towards the satellite.
    arrival = sight[:, None] * _MIRRORS
    loss, excess = np.full(arrival.size // 3, _NO_PATH), np.zeros(arrival.size // 3)
    ray = np.arange(len(loss))
    point, direction = np.repeat(antenna, len(_MIRRORS), axis=0), arrival.reshape(-1, 3).copy()
    spent, longer = np.zeros((2, len(ray)))
    hits = city.trace(point, direction)
    direct_loss, direct_excess = _knife_edge(hits.obstruction[:: len(_MIRRORS)])
    for _ in range(_BOUNCES):
        met = np.isfinite(hits.distance)
        ray, direction, distance = ray[met], direction[met], hits.distance[met]
        target = sight[ray // len(_MIRRORS)]
        spent = spent[met] + hits.loss[met] + _SCATTER * distance
        longer = longer[met] + distance * (1 - np.einsum("ij,ij->i", direction, target))
        point = point[met] + direction * (distance[:, None] - 1e-6)
        direction[np.arange(len(ray)), hits.axis[met]] *= -1
        hits = city.trace(point, direction)
        arrives = np.isinf(hits.distance) & (direction == target).all(axis=1)
        loss[ray[arrives]], excess[ray[arrives]] = spent[arrives], longer[arrives]
    return Paths(
        np.column_stack([direct_loss, loss.reshape(-1, len(_MIRRORS))]),
        np.column_stack([direct_excess, excess.reshape(-1, len(_MIRRORS))]),
        np.concatenate([sight[:, None], arrival], axis=1),
    )


def _knife_edge(obstruction: Floats) -> tuple[Floats, Floats]:
    """The loss in dB and the excess path in m of a signal that bends over a roof."""
    fresnel = np.maximum(obstruction * np.sqrt(2 / _WAVELENGTH), -0.78)  # no loss below that
    loss = 6.9 + 20 * np.log10(np.hypot(fresnel - 0.1, 1) + fresnel - 0.1)
    # A building is no knife: deep in its shadow a second edge takes as much again.
    return loss + np.maximum(loss - 15, 0), np.maximum(fresnel, 0) ** 2 * _WAVELENGTH / 4

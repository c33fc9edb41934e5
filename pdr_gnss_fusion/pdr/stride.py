"""What the sensor did during the stride centred on a step.

Horizontal vectors are complex numbers, x + iy. An axis has no sign, so it is given at twice its
angle: the mean of z^2 over a cloud of points lies along its principal component, doubled.
"""

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.pdr.attitude import Levelled
from pdr_gnss_fusion.pdr.grid import RATE, means_between, running_sum

_PARTS = 12
_EDGES = np.linspace(-1, 1, _PARTS + 1)  # in steps from the centre
_MIDDLES = 0.5 * (_EDGES[1:] + _EDGES[:-1])
_HARMONICS = np.exp(-1j * np.pi * np.outer(_MIDDLES, [1, -1, 2, -2])) / _PARTS
_TINY = 1e-9


class Stride(NamedTuple):
    """Means over one stride, in the track frame."""

    attitude: list[float]  # the mean rotation's nine entries, by rows
    turn_rate: float  # rad/s
    accel: complex  # m/s^2
    swing_axis: complex  # doubled; of length 1 for a flat swing, 0 for a round one
    surge_axis: complex  # likewise, of the acceleration that comes once per step
    rise: complex  # the end of the swing at which the sensor is higher; length up to 1
    surge: complex  # the way the sensor speeds up as it sinks; length up to 1
    bounce: float  # m/s^2, amplitude of the vertical acceleration that comes once per step
    purity: float  # share of the acceleration's power at the stride and step frequencies


def measure_strides(levelled: Levelled, centre: Floats, period: Floats) -> list[Stride]:
    """Return the strides that reach one `period` each way from each `centre`, both in bins."""
    if not len(centre):
        return []
    edges = centre[:, None] + period[:, None] * _EDGES
    parts = means_between(running_sum(np.hstack([levelled.accel, levelled.rate])), edges)
    power = np.einsum("ij,ij->i", levelled.accel, levelled.accel) + levelled.vibration
    columns = np.column_stack([levelled.attitude.reshape(-1, 9), power])
    whole = means_between(running_sum(columns), edges[:, ::_PARTS])[:, 0]
    mean = parts.mean(axis=1)
    turn_rate = mean[:, 5] * 1.0

    # Turn with the walker, so that a corner does not smear the axes.
    straighten = np.exp(-1j * np.outer(turn_rate * period / RATE, _MIDDLES))
    level = (parts[..., 0] + 1j * parts[..., 1]) * straighten
    accel = level.dot(_HARMONICS).T
    rate = ((parts[..., 3] + 1j * parts[..., 4]) * straighten).dot(_HARMONICS[:, :2]).T
    up = parts[..., 2].dot(_HARMONICS[:, ::2]).T

    stride_power, step_power = (np.abs(accel) ** 2).reshape(2, 2, -1).sum(axis=1) + _TINY
    rate_power = (np.abs(rate) ** 2).sum(axis=0) + _TINY
    up_power = 2 * np.abs(up) ** 2 + _TINY
    lead = 1j * up[1]
    rise = accel[0] * up[0].conj() + accel[1] * up[0]
    features = (
        whole[:, :9],
        turn_rate,
        level.mean(axis=1),
        accel[0] * accel[1] / stride_power - rate[0] * rate[1] / rate_power,
        2 * accel[2] * accel[3] / step_power,
        2 * rise / (stride_power + up_power[0]),
        (accel[2] * lead.conj() + accel[3] * lead) / np.sqrt(step_power * up_power[1]),
        2 * np.abs(up[1]),
        (stride_power + step_power + up_power.sum(axis=0))
        / (whole[:, 9] - (mean[:, :3] ** 2).sum(axis=1) + _TINY),
    )
    return list(map(Stride, *(feature.tolist() for feature in features)))

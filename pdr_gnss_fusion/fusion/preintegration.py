"""Strapdown integration, (19), of whole blocks of samples at once.

The samples between two updates are summed in the sensor's axes at the first of them. The sums do
not depend on the filter's state, so many intervals are integrated in one pass; the filter then
allows for its bias estimates through the sums' Jacobians.
"""

from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.base.imu import GAP
from pdr_gnss_fusion.base.rotation import running_rotation, skew


@dataclass(slots=True, eq=False)
class Increment:
    """What the IMU measured over one interval, in the sensor's axes at its start."""

    duration: float  # s
    rotation: Floats  # (3, 3) from the axes at the end to those at the start
    # (3, 3, 7): the changes of position, velocity and attitude that specific force and bias
    # cause, each as a matrix on (1, gyro bias, accelerometer bias). Or (3, 3, 1), without biases.
    sums: Floats
    rate: Floats  # (3,) rad/s, the gyroscope's reading at the end
    unmeasured: float  # s of the interval that lie in gaps between samples


def preintegrate(
    time: Floats, samples: Floats, bounds: Floats, jacobians: bool = True
) -> list[Increment]:
    """Integrate over each interval between `bounds`, which must rise strictly.

    time: (n,) s, n >= 1. Beyond its ends the nearest sample is held, and counts as a gap.
    samples: (n, 6) specific force and angular rate, taken as linear between their times.
    jacobians: whether the biases' columns of the sums are wanted.
    """
    first, last = time.searchsorted(bounds[0], "right"), time.searchsorted(bounds[-1])
    nodes = np.concatenate([time[first:last], bounds])
    order = nodes.argsort(kind="stable")
    nodes = nodes[order]
    edges = np.flatnonzero(order >= last - first)
    values = np.concatenate([samples[first:last], _interpolated(time, samples, bounds)])[order]
    force, rate = values[:, :3], values[:, 3:]

    dt = np.diff(nodes)
    turns = 0.5 * (rate[:-1] + rate[1:]) * dt[:, None]
    coning = np.einsum("nij,nj->ni", skew(rate[:-1]), rate[1:]) * (dt * dt / 12)[:, None]
    attitude = np.concatenate([np.eye(3)[None], running_rotation(turns + coning)])

    # Trapezoids in the axes at the block's start.
    force = np.einsum("nij,nj->ni", attitude, force)
    delta_v = 0.5 * (force[:-1] + force[1:]) * dt[:, None]
    starts, lengths = edges[:-1], np.diff(edges)
    parts = _with_biases(delta_v, attitude, dt, edges) if jacobians else delta_v[..., None]

    sums = np.zeros((len(starts), 3, *parts.shape[1:]))
    sums[:, 1] = np.add.reduceat(parts, starts)
    parts *= (bounds[1:].repeat(lengths) - nodes[1:] + 0.5 * dt)[:, None, None]
    sums[:, 0] = np.add.reduceat(parts, starts)
    if jacobians:
        sums[:, 2, :, 1:4] = sums[:, 1, :, 4:]
    back = attitude[starts].transpose(0, 2, 1)

    spacing = np.diff(time, prepend=-np.inf, append=np.inf)[time.searchsorted(nodes[:-1], "right")]
    return [
        Increment(*fields)
        for fields in zip(
            np.diff(bounds).tolist(),
            back @ attitude[edges[1:]],
            back[:, None] @ sums,
            rate[edges[1:]],
            np.add.reduceat(dt * (spacing > GAP), starts).tolist(),
            strict=True,
        )
    ]


def _with_biases(delta_v: Floats, attitude: Floats, dt: Floats, edges: Ints) -> Floats:
    """Return (n, 3, 7): each delta v, and what the two sensors' biases add to it."""
    sweeps = (attitude[:-1] + attitude[1:]) * (0.5 * dt)[:, None, None]
    swept = sweeps.cumsum(axis=0) - sweeps
    swept += 0.5 * sweeps - swept[edges[:-1]].repeat(np.diff(edges), axis=0)  # within an interval
    parts = np.empty((len(dt), 3, 7))
    parts[:, :, 0] = delta_v
    parts[:, :, 1:4] = skew(delta_v) @ swept  # a gyro bias tilts every later delta v
    np.negative(sweeps, out=parts[:, :, 4:])
    return parts


def _interpolated(time: Floats, samples: Floats, at: Floats) -> Floats:
    after = time.searchsorted(at).clip(0, len(time) - 1)
    before = np.maximum(after - 1, 0)
    share = ((at - time[before]) / np.maximum(time[after] - time[before], 1e-9)).clip(0, 1)
    values: Floats = samples[before] + share[:, None] * (samples[after] - samples[before])
    return values

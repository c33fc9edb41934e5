"""The sensor's attitude, from the IMU alone.

The rates are integrated as they come, bias and all, which takes one pass over a whole block. Only
the rotation from that drifting "gyro frame" to the track frame is corrected, once a second.
"""

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import levelling, rotations, running_rotation, skew
from pdr_gnss_fusion.pdr.attitude.tilt_bias_filter import GRAVITY, Second, TiltBiasFilter
from pdr_gnss_fusion.pdr.preprocessing.resampling import RATE, Bins, squared_norm

_LATE = (np.arange(RATE) + 0.5) / RATE**2  # s, weights that rise through a second
_WEIGHTS = np.array([_LATE[::-1], _LATE, np.full(RATE, 1 / RATE)])
_SUM_SO_FAR = np.tri(RATE)
_GRAVITY_LEAK = GRAVITY * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])  # m/s^2 per rad of tilt
_LEVER_RIDGE = 0.05  # s^-2: keeps the lever short where the sensor hardly turns


class Levelled(NamedTuple):
    """n bins in the track frame."""

    attitude: Floats  # (n, 3, 3) sensor to track frame at the end of each bin
    accel: Floats  # (n, 3) m/s^2, gravity removed
    rate: Floats  # (n, 3) rad/s, bias removed
    accel_power: Floats  # (n,) m^2/s^4, square of `accel` plus the vibration within each bin
    bias: Floats  # (n, 3) rad/s in sensor axes
    velocity: Floats  # (n, 3) m/s, the integral of `accel`, had the tilt not been corrected


class AttitudeFilter:
    """Levels an unbroken run of bins. It is silent until it has the first second."""

    def __init__(self, before: "AttitudeFilter | None") -> None:
        """Start afresh, or after a gap with the bias and rough yaw of the filter `before` it."""
        self._drift: TiltBiasFilter = TiltBiasFilter(before._drift if before else None)
        self.newest: tuple[Floats, Floats] = before.newest if before else (np.eye(3), np.zeros(3))
        self._started = False
        self._open = Bins.none()  # the second that is not yet whole
        self._given = 0  # how many of its bins have been returned
        self._gyro_attitude: Floats = np.eye(3)  # sensor to gyro frame, before the open second
        self._last_angle: Floats = np.zeros(3)
        self._velocity: Floats = np.zeros(3)

    def add(self, fresh: Bins, last: bool) -> Levelled | None:
        """Return the bins levelled; if they are the `last`, hold none back."""
        grid = self._open = Bins(*map(np.concatenate, zip(self._open, fresh, strict=True)))
        count = len(grid.force)
        if count == self._given or not (self._started or count >= RATE or last):
            return None
        angle = grid.rate / RATE
        coning = _cross(np.vstack([self._last_angle, angle[:-1]]), angle) / 12
        gyro_attitude = self._gyro_attitude @ running_rotation(angle + coning)
        end_force = grid.force - 0.5 * _cross(angle, grid.force)  # in the axes at the bin's end
        force = _turned(gyro_attitude, end_force)
        if not self._started:
            up = self.newest[0] @ _first_up(gyro_attitude[:RATE], force[:RATE], grid.rate[:RATE])
            self._drift.to_track, self._started = levelling(up) @ self.newest[0], True

        whole = count // RATE * RATE
        states = [(self._drift.to_track, self._drift.bias, self._drift.tilted)]
        for second in _seconds(gyro_attitude[:whole], force[:whole], grid.rate[:whole]):
            self._drift.add(second)
            states.append((self._drift.to_track, self._drift.bias, self._drift.tilted))
        to_track, bias, tilted = (
            np.repeat(x, RATE, axis=0)[:count] for x in zip(*states, strict=True)
        )
        attitude = to_track @ _without_bias(gyro_attitude, bias)
        accel = _turned(attitude, end_force) - (0, 0, GRAVITY)
        rate = _turned(attitude, grid.rate - bias)
        # The corrections of tilt take up part of every turn's acceleration.
        velocity = self._velocity + np.cumsum(accel + tilted @ _GRAVITY_LEAK, axis=0) / RATE
        columns = (attitude, accel, rate, squared_norm(accel) + grid.vibration, bias, velocity)
        levelled = Levelled(*(column[self._given :] for column in columns))

        self.newest = attitude[-1], bias[-1]
        if whole:
            self._gyro_attitude, self._last_angle = gyro_attitude[whole - 1], angle[whole - 1]
            self._velocity = velocity[whole - 1]
        self._open, self._given = Bins(*(column[whole:] for column in grid)), count - whole
        return levelled


def _seconds(attitude: Floats, force: Floats, rate: Floats) -> list[Second]:
    if not len(force):
        return []
    mean = _WEIGHTS[2]
    early, late, mean_force = (_WEIGHTS @ force.reshape(-1, RATE, 3)).transpose(1, 0, 2)
    mean_rate = mean @ rate.reshape(-1, RATE, 3)
    spreads = (
        np.sqrt(np.abs(squared_norm(x).reshape(-1, RATE) @ mean - squared_norm(centre))).tolist()
        for x, centre in ((force, mean_force), (rate, mean_rate))
    )
    attitudes = (mean @ attitude.reshape(-1, RATE, 9)).reshape(-1, 3, 3)
    return list(map(Second, attitudes, early, late, *spreads, mean_rate.tolist()))


def _first_up(attitude: Floats, force: Floats, rate: Floats) -> Floats:
    """Return gravity's reaction in the gyro frame, from under a stride of a limb that may swing.

    The integral of the force is fitted as v0 + g t + the velocity of the end of a lever.
    """
    count = len(force)
    if count == 1:
        return force.ravel()
    time = (np.arange(count) - 0.5 * (count - 1))[:, None, None] / RATE
    lever = attitude @ skew(rate)
    design = np.concatenate([time * np.eye(3), lever - lever.mean(axis=0)], axis=2).reshape(-1, 6)
    normal = design.T @ design + np.diag([0, 0, 0, 1, 1, 1]) * (count * _LEVER_RIDGE)
    up: Floats = np.linalg.solve(normal, design.T @ force.cumsum(axis=0).ravel() / RATE)[:3]
    return up


def _without_bias(gyro_attitude: Floats, bias: Floats) -> Floats:
    """Take out the turn that the bias has added since the start of each second."""
    count = len(bias)
    drift = np.zeros((-(-count // RATE) * RATE, 3))
    drift[:count] = _turned(gyro_attitude, bias) / -RATE
    drift = (_SUM_SO_FAR @ drift.reshape(-1, RATE, 3)).reshape(-1, 3)
    corrected: Floats = rotations(drift[:count]) @ gyro_attitude
    return corrected


def _cross(first: Floats, second: Floats) -> Floats:
    return _turned(skew(first), second)  # several times quicker than np.cross on a few rows


def _turned(attitude: Floats, vectors: Floats) -> Floats:
    turned: Floats = np.einsum("nij,nj->ni", attitude, vectors)
    return turned

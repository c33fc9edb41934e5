"""The sensor's attitude and gyroscope bias, from the IMU alone.

The rates are integrated as they come, bias and all, into a "gyro frame", which takes one pass over
a whole block. Once a second a small Kalman filter corrects the rotation from there to the track
frame. It rests on two habits of people: their velocity and their yaw mostly stay as they were.
"""

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.pdr.grid import RATE
from pdr_gnss_fusion.rotation import levelling, rotation, rotations, running_product

GRAVITY = 9.8  # m/s^2; the accelerometer's own errors dwarf its change with place

# Error states. Velocity and yaw are counted from the values that the walker is keeping to.
_VELOCITY, _YAW, _TILT, _BIAS = slice(0, 2), 2, slice(3, 5), slice(5, 8)
_MEASURED = slice(0, 3)

_FIRST_TILT_SD = 0.15  # rad: the first second may hold part of a stride, or a start
_FIRST_BIAS_SD = 0.015  # rad/s, an uncalibrated consumer gyroscope
_BIAS_WALK = 5e-5  # rad/s per root second
_TILT_WALK = 3e-4  # rad per root second at rest
_TILT_WALK_PER_RATE = 1e-3  # and per rad/s of motion: scale and alignment errors
_WALKING_SPEED = 1.4  # m/s, which a turn swings round
_WALKING_SHAKE = 0.7  # m/s^2 RMS, above which the body is taken to be under way
_YAW_WALK = 0.01  # rad per root second, of a walker who means to go straight
_YAW_SWAY = 0.05  # rad, of the sensor about that line
_GATE = 3.0  # standard deviations, beyond which the walker has changed velocity or yaw


class Levelled(NamedTuple):
    """n bins in the track frame."""

    attitude: Floats  # (n, 3, 3) sensor to track frame at the end of each bin
    accel: Floats  # (n, 3) m/s^2, gravity removed
    rate: Floats  # (n, 3) rad/s, bias removed
    vibration: Floats  # (n,) m^2/s^4, variance of the force within each bin
    bias: Floats  # (n, 3) rad/s in sensor axes


def vibration(grid: Floats) -> Floats:
    """Return the variance of the force within each bin of a `Resampler`."""
    variance: Floats = grid[:, 6] - np.einsum("ij,ij->i", grid[:, :3], grid[:, :3])
    return variance


class AttitudeFilter:
    """Levels an unbroken run of bins. It is silent until it has the first second."""

    def __init__(self, before: "AttitudeFilter | None" = None) -> None:
        """Start afresh, or after a gap with the bias and rough yaw of the filter `before` it."""
        self._open: Floats = np.empty((0, 7))  # the bins of the second that is not yet whole
        self._given = 0  # how many of them have been returned
        self._gyro_attitude: Floats = np.eye(3)  # sensor to gyro frame, before the open second
        self._last_angle: Floats = np.zeros(3)
        self._last: _Second | None = None
        self._to_track: Floats = np.eye(3)
        self._kept: Floats = np.zeros(3)  # velocity and yaw, which should stay near zero
        self._bias: Floats = np.zeros(3)
        self._covariance = np.diag([1.0] * 3 + [_FIRST_TILT_SD**2] * 2 + [_FIRST_BIAS_SD**2] * 3)
        self._transition = np.eye(8)
        self._transition[0, 4], self._transition[1, 3] = GRAVITY, -GRAVITY
        if before is not None:
            self._to_track, self._bias = before.state
            self._covariance[_BIAS, _BIAS] = before._covariance[_BIAS, _BIAS]
        self.state: tuple[Floats, Floats] = self._to_track, self._bias  # newest attitude and bias

    def add(self, grid: Floats, last: bool) -> Levelled | None:
        """Return the bins of a `Resampler` levelled; if they are the `last`, hold none back."""
        grid = self._open = np.concatenate([self._open, grid])
        if len(grid) == self._given or (self._last is None and len(grid) < RATE and not last):
            return None
        angle = grid[:, 3:6] / RATE
        coning = np.cross(np.vstack([self._last_angle, angle[:-1]]), angle) / 12
        turns = rotations(angle + coning)
        turns[0] = self._gyro_attitude @ turns[0]
        gyro_attitude = running_product(turns)
        mid_force = grid[:, :3] - 0.5 * np.cross(angle, grid[:, :3])
        force = _turned(gyro_attitude, mid_force)
        if self._last is None:
            up = self._to_track @ (np.hanning(len(force[:RATE]) + 2)[1:-1] @ force[:RATE])
            self._to_track = levelling(up) @ self._to_track

        whole = len(grid) // RATE * RATE
        states = [(self._to_track, self._bias)]
        for second in _seconds(gyro_attitude[:whole], force[:whole], grid[:whole, 3:6]):
            self._advance(second)
            states.append((self._to_track, self._bias))
        to_track, bias = (
            np.repeat(x, RATE, axis=0)[: len(grid)] for x in zip(*states, strict=True)
        )
        attitude = to_track @ _without_bias(gyro_attitude, bias)
        levelled = Levelled(
            attitude,
            _turned(attitude, mid_force) - (0, 0, GRAVITY),
            _turned(attitude, grid[:, 3:6] - bias),
            vibration(grid),
            bias,
        )
        self.state = attitude[-1], bias[-1]
        fresh = Levelled(*(column[self._given :] for column in levelled))
        if whole:
            self._gyro_attitude, self._last_angle = gyro_attitude[whole - 1], angle[whole - 1]
        self._open, self._given = grid[whole:], len(grid) - whole
        return fresh

    def _advance(self, second: "_Second") -> None:
        """Correct the state at the start of a whole second, then carry it to the end."""
        if self._last is not None:
            self._correct(self._last, second)
        self._last = second
        self._to_track = self._to_track.dot(rotation(-second.attitude.dot(self._bias)))

    def _correct(self, last: "_Second", second: "_Second") -> None:
        """Compare the mean velocity and yaw of two seconds, at the instant between them."""
        to_track = self._to_track
        attitude, earlier = to_track.dot(second.attitude), to_track.dot(last.attitude)
        between = 0.5 * (attitude + earlier)
        (xx, xy), (yx, yy) = attitude[:2].dot(earlier[:2].T).tolist()
        turn = math.atan2(yx - xy, xx + yy) - float(between[2].dot(self._bias))
        kept = self._kept + to_track.dot(last.late_force + second.early_force)
        kept[_YAW] = self._kept[_YAW] + turn

        shake, rate = max(last.shake, second.shake), max(last.rate, second.rate)
        under_way = min(shake / _WALKING_SHAKE, 1.0)
        velocity_walk = (0.01 + 0.1 * under_way) ** 2 + (_WALKING_SPEED * under_way * turn) ** 2
        velocity_walk += min(0.5 * abs(last.shake - second.shake), _WALKING_SPEED) ** 2
        velocity_sway = (0.01 + 0.03 * shake + 0.1 * rate) ** 2
        yaw_walk = (1e-4 + min(0.3 * rate, _YAW_WALK)) ** 2
        yaw_sway = (1e-4 + min(2 * rate, _YAW_SWAY)) ** 2
        tilt_walk = (_TILT_WALK + _TILT_WALK_PER_RATE * rate) ** 2 + (0.01 * turn) ** 2

        transition = self._transition
        transition[_TILT, _BIAS], transition[_YAW, _BIAS] = -earlier[:2], -between[2]
        covariance = transition.dot(self._covariance).dot(transition.T)
        diagonal = covariance.reshape(-1)[::9]
        diagonal += [velocity_walk] * 2 + [yaw_walk] + [tilt_walk] * 2 + [_BIAS_WALK**2] * 3
        east, north, yaw = kept.tolist()
        if east**2 + north**2 > _GATE**2 * (diagonal[0] + velocity_sway):
            diagonal[_VELOCITY] += 0.5 * (east**2 + north**2)
        if yaw**2 > _GATE**2 * (diagonal[_YAW] + yaw_sway):
            diagonal[_YAW] += 1.0

        spread = covariance[_MEASURED, _MEASURED].copy()
        spread.reshape(-1)[::4] += (velocity_sway, velocity_sway, yaw_sway)
        gain = covariance[:, _MEASURED].dot(np.linalg.inv(spread))
        covariance -= gain.dot(covariance[_MEASURED])
        self._covariance = 0.5 * (covariance + covariance.T)
        error = gain.dot(kept)
        self._kept = kept - error[_MEASURED]
        self._bias = self._bias - error[_BIAS]
        self._to_track = rotation(np.array([-error[3], -error[4], 0.0])).dot(to_track)


class _Second(NamedTuple):
    """One second of bins in the gyro frame."""

    attitude: Floats  # (3, 3) mean
    early_force: Floats  # (3,) m/s, mean velocity less that at the start
    late_force: Floats  # (3,) m/s, velocity at the end less the mean
    shake: float  # m/s^2, RMS of the force about its mean
    rate: float  # rad/s, RMS of the angular rate about its mean


def _seconds(attitude: Floats, force: Floats, rate: Floats) -> list[_Second]:
    force, rate = force.reshape(-1, RATE, 3), rate.reshape(-1, RATE, 3)
    late = (np.arange(RATE) + 0.5) / RATE**2
    columns = (
        attitude.reshape(-1, RATE, 3, 3).mean(axis=1),
        late[::-1] @ force,
        late @ force,
        np.sqrt(force.var(axis=1).sum(axis=1)).tolist(),
        np.sqrt(rate.var(axis=1).sum(axis=1)).tolist(),
    )
    return list(map(_Second, *columns))


def _without_bias(gyro_attitude: Floats, bias: Floats) -> Floats:
    """Take out the turn that the bias has added since the start of each second."""
    count = len(bias)
    drift = np.zeros((-(-count // RATE) * RATE, 3))
    drift[:count] = _turned(gyro_attitude, bias) / -RATE
    drift = drift.reshape(-1, RATE, 3).cumsum(axis=1).reshape(-1, 3)
    corrected: Floats = rotations(drift[:count]) @ gyro_attitude
    return corrected


def _turned(attitude: Floats, vectors: Floats) -> Floats:
    turned: Floats = np.einsum("nij,nj->ni", attitude, vectors)
    return turned

"""A Kalman filter for the tilt and bias of the gyroscope, run once a second.

It rests on two habits of people: they mostly keep their velocity, and standing they keep their yaw.
Walkers are not taken to go straight, since a gentle curve would then be learned as a bias.
"""

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, symmetric_inverse
from pdr_gnss_fusion.base.rotation import rotation

GRAVITY = 9.8  # m/s^2; the accelerometer's own errors dwarf its change with place

# Error states. Velocity and yaw are counted from the values that the walker is keeping to.
_VELOCITY, _YAW, _TILT, _BIAS = slice(0, 2), 2, slice(3, 5), slice(5, 8)
_KEPT = slice(0, 3)

_FIRST_TILT_SD = 0.1  # rad
_FIRST_BIAS_SD = 0.01  # rad/s, an uncalibrated consumer gyroscope
_BIAS_WALK = 5e-5  # rad/s per root second
_TILT_WALK = 3e-4  # rad per root second at rest
_TILT_PER_RATE = 1e-3  # and per rad/s of motion: errors of scale and alignment
_TILT_PER_TURN = 0.03  # rad per rad: the accelerometer's bias turns with the sensor
_SPEED = 2.5  # m/s that a turn may swing round; generous, since turns last several seconds
_UNDER_WAY = 0.5  # m/s^2 RMS, above which the body is not standing
_YAW_WALK = 0.015  # rad per root second, of a sensor on someone who stands
_YAW_SWAY = 0.05  # rad, about that
_UPSET = 0.15  # share of a surprising acceleration that may be tilt, as after a clipped rate
_STEADY = 0.015  # rad/s of unsteadiness; nobody turns as evenly as this
_GATE = 3.0  # standard deviations, beyond which the walker has changed velocity or yaw


class Second(NamedTuple):
    """One second of samples, in the frame that the uncorrected gyroscope holds still."""

    attitude: Floats  # (3, 3) the sensor's mean rotation into that frame
    early_force: Floats  # (3,) m/s, mean velocity less that at the start
    late_force: Floats  # (3,) m/s, velocity at the end less the mean
    shake: float  # m/s^2, RMS of the force about its mean
    rate: float  # rad/s, RMS of the angular rate about its mean
    mean_rate: list[float]  # rad/s in sensor axes


class TiltBiasFilter:
    """Keeps `to_track`, the rotation from the gyroscope's frame to the track frame, and `bias`."""

    def __init__(self, before: "TiltBiasFilter | None") -> None:
        """Start afresh, or with the bias that was learned `before` a gap."""
        self.to_track: Floats = np.eye(3)
        self.bias: Floats = before.bias if before else np.zeros(3)
        self.tilted: Floats = np.zeros(3)  # rad, the sum of the corrections of tilt
        self._covariance = _first_covariance(_FIRST_TILT_SD)
        if before:
            self._covariance[_BIAS, _BIAS] = before._covariance[_BIAS, _BIAS]
        self._last: Second | None = None
        self._kept: Floats = np.zeros(3)  # velocity and yaw, which should stay near zero
        self._wobble = 0.0  # rad/s, recent change of the mean rate from second to second
        self._transition = np.eye(8)
        self._transition[0, 4], self._transition[1, 3] = GRAVITY, -GRAVITY

    def add(self, second: Second) -> None:
        """Correct the state at the start of a second, then carry it to the end."""
        attitude = self.to_track.dot(second.attitude)
        tilt = self._correct(self._last, second, attitude) if self._last else np.zeros(3)
        self._last, self.tilted = second, self.tilted + tilt
        self.to_track = rotation(-tilt - attitude.dot(self.bias)).dot(self.to_track)

    def _correct(self, last: Second, second: Second, attitude: Floats) -> Floats:
        """Compare the mean velocity and yaw of two seconds; return the tilt between them."""
        self._admit_large_bias(last, second)
        earlier = self.to_track.dot(last.attitude)
        up = 0.5 * (attitude[2] + earlier[2])
        (xx, xy, _), (yx, yy, _), _ = attitude.dot(earlier.T).tolist()
        turn = math.atan2(yx - xy, xx + yy) - float(up.dot(self.bias))
        change = self.to_track.dot(last.late_force + second.early_force)
        change[_YAW] = turn
        kept = self._kept + change
        process, noise = self._noises(last, second, turn)

        transition = self._transition
        transition[_TILT, _BIAS], transition[_YAW, _BIAS] = -earlier[:2], -up
        covariance = transition.dot(self._covariance).dot(transition.T)
        diagonal = covariance.reshape(-1)[::9]
        diagonal += process
        east, north, yaw = kept.tolist()
        if east**2 + north**2 > _GATE**2 * (diagonal[0] + noise[0]):
            diagonal[_VELOCITY] += 0.5 * (east**2 + north**2)
            diagonal[_TILT] += (_UPSET / GRAVITY) ** 2 * (east**2 + north**2)
        if yaw**2 > _GATE**2 * (diagonal[_YAW] + noise[_YAW]):
            diagonal[_YAW] += 1.0

        spread = covariance[_KEPT, _KEPT].copy()
        spread.reshape(-1)[::4] += noise
        gain = covariance[:, _KEPT].dot(symmetric_inverse(spread))
        covariance -= gain.dot(covariance[_KEPT])
        self._covariance = 0.5 * (covariance + covariance.T)
        error = gain.dot(kept)
        self._kept = kept - error[_KEPT]
        self.bias = self.bias - error[_BIAS]
        return np.array([*error[_TILT].tolist(), 0.0])

    def _admit_large_bias(self, last: Second, second: Second) -> None:
        """Take a steady rate as the bias, if that is not yet known and far from the first guess."""
        unsteadiness = max(math.dist(last.mean_rate, second.mean_rate), last.rate, second.rate)
        excess = math.dist(second.mean_rate, self.bias.tolist())
        if unsteadiness > min(_STEADY, 0.1 * excess) or excess < 4 * _FIRST_BIAS_SD:
            return
        if self._covariance[_BIAS, _BIAS].trace() > (0.3 * _FIRST_BIAS_SD) ** 2:
            self.bias = np.array(second.mean_rate)
            self._covariance = _first_covariance(_FIRST_TILT_SD + excess)

    def _noises(self, last: Second, second: Second, turn: float) -> tuple[list[float], list[float]]:
        """Return the variances that a second adds to each state, and those of the kept values."""
        shake, rate = max(last.shake, second.shake), max(last.rate, second.rate)
        under_way = min(shake / _UNDER_WAY, 1.0)
        # A hand wobbles too slowly to show within a second; a table does not wobble at all.
        self._wobble = min(
            max(math.dist(last.mean_rate, second.mean_rate), 0.7 * self._wobble), 0.02
        )
        setting_off = min(0.5 * abs(last.shake - second.shake), _SPEED)
        velocity = math.hypot(0.01 + 0.1 * under_way, _SPEED * under_way * turn, setting_off) ** 2
        yaw = 1.0 if under_way == 1 else (1e-4 + min(5 * self._wobble, _YAW_WALK)) ** 2
        tilt = (_TILT_WALK + _TILT_PER_RATE * rate) ** 2 + (_TILT_PER_TURN * turn) ** 2
        sway = (0.01 + 0.03 * shake + 0.1 * rate + self._wobble) ** 2
        yaw_sway = (1e-4 + min(5 * self._wobble, _YAW_SWAY)) ** 2
        return [velocity, velocity, yaw, tilt, tilt, *[_BIAS_WALK**2] * 3], [sway, sway, yaw_sway]


def _first_covariance(tilt_sd: float) -> Floats:
    return np.diag([10.0] * 3 + [tilt_sd**2] * 2 + [_FIRST_BIAS_SD**2] * 3)

"""The direction of travel, (27).

The gyroscope carries the heading from step to step, and the principal axis of each stride corrects
it. Which end of the axis is forward is decided apart, by evidence that builds up over many steps.
"""

import cmath
import math

from pdr_gnss_fusion.pdr.stride import Stride

_LOST = math.pi**2 / 3  # rad^2, the variance of a direction that could be any

# Standard deviations in rad: of one stride's axis, and of the sensor's turning on the body.
_SWING_AXIS_SD, _SWING_WANDER = 0.08, 0.08  # per step
_SURGE_AXIS_SD, _STEADY_WANDER = 0.3, 0.015
_TURN_SLIP = 0.05  # per rad that the sensor turns
_TILT_SLIP = 0.2  # per rad that it tilts
_SHIFT = 0.15  # per step while it seems to be shifted, and over a stop
_CHANGING_SD = 0.5  # of the heading while the carry changes
_LASTING_SD = 0.05  # the axis is off the path by an angle that averaging does not remove
_TURN_LAG = 0.2  # s by which the sensor may lead or trail the path

_SHARP_TURN = 0.7  # rad/s, at which a turn's own accelerations rival those of the gait
_NEW_CARRY = math.radians(20)  # change of the sensor's mean tilt that means it is being moved
_NEW_AXIS = math.radians(25)  # likewise, between the last few axes and the heading
_SIGN_MEMORY = 0.97  # per step
_SIGN_SURE = 1.5  # evidence beyond which the sign is not in doubt; a step gives up to 1


class Direction:
    """Follows the heading from step to step.

    Axes are summed as doubled vectors whose length is their weight, 1 / variance. That is a Kalman
    filter while they agree; when they do not, they cancel, and the stated error grows by itself.
    """

    def __init__(self) -> None:
        self.heading = 0.0  # rad in the track frame
        self.heading_sd = math.sqrt(_LOST)  # rad, against the sensor's attitude
        self.swinging = False
        self._scatter = 0.0  # rad^2, of the last few axes about the heading
        self._swings = 0.5  # share of the last few steps that swung
        self._axis, self._recent_axis, self._forward = 0j, 0j, 0j
        self._attitude: list[float] | None = None
        self._up = [0.0, 0.0, 0.0]  # in sensor axes, averaged over the last few steps

    def add(self, stride: Stride, swung: bool, resumed: bool) -> None:
        """Take one step, which is the first after a stop if `resumed`."""
        self._swings += 0.4 * (swung - self._swings)
        self.swinging = self._swings > 0.5
        settled = (2 * self._swings - 1) ** 4
        tilt = self._follow_sensor(stride, resumed, settled)
        # A stride in which the carry changes has no axis worth the name.
        weight = settled / (1 + (tilt / _NEW_CARRY) ** 2) ** 2
        variance = (_CHANGING_SD * (1 - weight)) ** 2 + (_TURN_LAG * stride.turn_rate) ** 2
        if self.swinging:
            variance += self._take_axis(stride.swing_axis, _SWING_AXIS_SD, weight)
            variance += self._take_sign(weight * stride.rise, stride)
        else:
            weight /= 1 + (stride.turn_rate / _SHARP_TURN) ** 2
            variance += self._take_axis(stride.surge_axis, _SURGE_AXIS_SD, weight)
            variance += self._take_sign(weight * stride.surge, stride)
        self.heading_sd = math.sqrt(min(variance + _LASTING_SD**2, _LOST))

    def _take_axis(self, axis: complex, axis_sd: float, weight: float) -> float:
        """Add a stride's principal axis to the sum, and return the variance of the sum."""
        if self._axis:
            self._recent_axis += 0.3 * (weight * axis - self._recent_axis)
            misfit = min(_between_axes(axis, self._axis), _NEW_AXIS)
            self._scatter += 0.1 * weight * abs(axis) * (misfit**2 - self._scatter)
        shift = _between_axes(self._recent_axis, self._axis) if abs(self._recent_axis) > 0.5 else 0
        if shift > _NEW_AXIS:
            self._loosen(_SHIFT**2)
            self._forward *= 0.7
        self._axis += weight * axis * abs(axis) / (axis_sd**2 + self._scatter)
        return 1 / (abs(self._axis) + 1 / _LOST) + (shift**2 if shift > _NEW_AXIS else 0.0)

    def _take_sign(self, cue: complex, stride: Stride) -> float:
        """Set the heading to the likelier end of the axis; return the variance that doubt adds."""
        inward = -1j * stride.accel * stride.turn_rate  # who turns left accelerates to the left
        self._forward = _SIGN_MEMORY * self._forward + cue + inward / max(abs(inward), 1)
        ahead = cmath.rect(1, 0.5 * cmath.phase(self._axis))
        evidence = (self._forward * ahead.conjugate()).real
        self.heading = cmath.phase(ahead if evidence >= 0 else -ahead)
        return _LOST * max(1 - abs(evidence) / _SIGN_SURE, 0.0) ** 2

    def _follow_sensor(self, stride: Stride, resumed: bool, settled: float) -> float:
        """Turn with the sensor, unless it is moved to another place; return how far it tilted."""
        last, self._attitude = self._attitude, stride.attitude
        up = stride.attitude[6:]
        tilt = _angle_between(up, self._up)
        if last is None or (resumed and (tilt > _NEW_CARRY or settled < 0.5)):
            self._loosen(_LOST / 4)
            self._forward *= 0.2 / max(abs(self._forward), 0.2)
            self._recent_axis, self._up, tilt = 0j, up, 0.0
        if last is None:
            return tilt
        self._up = [0.5 * (old + new) for old, new in zip(self._up, up, strict=True)]
        if tilt > _NEW_CARRY:  # the sensor cannot tell of a turn now, and most likely there is none
            self._loosen(2 * _SHIFT**2)
            self._forward *= 0.8
            return tilt
        turn = _twist(stride.attitude, last)
        wander = _SHIFT if resumed else _SWING_WANDER if self.swinging else _STEADY_WANDER
        slip = _TURN_SLIP + 1 - settled
        self._loosen(wander**2 + (slip * turn) ** 2 + (_TILT_SLIP * tilt) ** 2)
        turned = cmath.rect(1, turn)
        self._axis *= turned**2
        self._recent_axis *= turned**2
        self._forward *= turned
        return tilt

    def _loosen(self, variance: float) -> None:
        self._axis /= 1 + variance * abs(self._axis)


def _between_axes(first: complex, second: complex) -> float:
    return 0.5 * abs(cmath.phase(first * second.conjugate()))


def _twist(attitude: list[float], last: list[float]) -> float:
    """Return the turn about the vertical between two mean rotations, given by rows."""
    x, y, last_x, last_y = attitude[:3], attitude[3:6], last[:3], last[3:6]
    return math.atan2(_dot(y, last_x) - _dot(x, last_y), _dot(x, last_x) + _dot(y, last_y))


def _angle_between(first: list[float], second: list[float]) -> float:
    cosine = _dot(first, second) / (math.hypot(*first) * math.hypot(*second) + 1e-12)
    return math.acos(max(min(cosine, 1), -1))


def _dot(first: list[float], second: list[float]) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]

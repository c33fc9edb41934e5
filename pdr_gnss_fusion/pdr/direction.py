"""The direction of travel, (27).

The gyroscope carries the heading from step to step, and the principal axis of each stride corrects
it. Which end of the axis is forward is decided apart, by evidence that builds up over many steps.
"""

import cmath
import math

from pdr_gnss_fusion.pdr.stride import Stride
from pdr_gnss_fusion.rotation import wrap_angle

_LOST = math.pi**2 / 3  # rad^2, the variance of a direction that could be any

# Of one stride's axis, and of the sensor's turning against the body in one step; rad.
_SWING_AXIS_SD, _SWING_WANDER = 0.08, 0.03
_SURGE_AXIS_SD, _STEADY_WANDER = 0.3, 0.025
_TURN_SLIP = 0.1  # share of a turn by which the sensor may differ from the body
_LASTING_SD = 0.05  # rad: the axis is off the path by an angle that averaging does not remove

_NEW_CARRY = math.radians(25)  # change of the sensor's mean tilt that means a new way of carrying
_SIGN_MEMORY = 0.97  # per step
_SIGN_SURE = 1.0  # evidence beyond which the sign is not in doubt


class Direction:
    """Follows the heading through the steps of one unbroken run of samples."""

    def __init__(self, heading: float) -> None:
        self.heading = heading  # rad in the track frame
        self._variance = _LOST
        self._attitude: list[float] | None = None
        self._up = [0.0, 0.0, 0.0]  # in sensor axes, averaged over the last few steps
        self._forward = 0.0  # evidence that the heading is the right end of the axis
        self._misfit = 0j  # recent axes against the heading, doubled

    @property
    def heading_sd(self) -> float:
        """Return the heading's standard deviation against the sensor's attitude, in rad."""
        doubt = max(1 - self._forward / _SIGN_SURE, 0.0) ** 2
        return math.sqrt(min(self._variance + _LASTING_SD**2 + doubt * _LOST, _LOST))

    def add(self, stride: Stride, swing: float, resumed: bool) -> None:
        """Take one step, which is the first after a pause if `resumed`."""
        swinging = swing > 0.5
        self._carry(stride, _SWING_WANDER if swinging else _STEADY_WANDER, resumed)
        if swinging:
            self._correct(stride.swing_axis, _SWING_AXIS_SD)
        else:
            self._correct(stride.surge_axis, _SURGE_AXIS_SD)
        self._settle_sign(stride, swinging)

    def _carry(self, stride: Stride, wander: float, resumed: bool) -> None:
        """Turn with the sensor, unless it is being moved to another place on the body."""
        last, self._attitude = self._attitude, stride.attitude
        up = stride.attitude[6:]
        if last is None:
            self._up = up
            return
        tilt = _angle_between(up, self._up)
        self._up = [0.5 * (old + new) for old, new in zip(self._up, up, strict=True)]
        xx, xy, xz, yx, yy, yz = stride.attitude[:6]
        turn = math.atan2(
            yx * last[0] + yy * last[1] + yz * last[2] - xx * last[3] - xy * last[4] - xz * last[5],
            xx * last[0] + xy * last[1] + xz * last[2] + yx * last[3] + yy * last[4] + yz * last[5],
        )
        if tilt < _NEW_CARRY or resumed:
            self.heading += turn
        self._variance += wander**2 + (_TURN_SLIP * turn) ** 2 + (0.3 * tilt**2) ** 2
        if tilt >= _NEW_CARRY:
            self._variance += _LOST if resumed else 0.2**2
            self._forward = 0.0 if resumed else min(self._forward, 2 * _SIGN_SURE)
        elif resumed:
            self._variance += 0.1**2
        self._variance = min(self._variance, _LOST)

    def _correct(self, axis: complex, axis_sd: float) -> None:
        misfit = axis * cmath.rect(1, -2 * self.heading)
        error = 0.5 * cmath.phase(misfit)
        noise = axis_sd**2 / max(abs(axis), 0.05) ** 4
        self._misfit += 0.25 * (misfit - self._misfit)
        if abs(self._misfit) > 0.4 and abs(cmath.phase(self._misfit)) > 1.0:
            self._variance += 0.2**2
            self._forward *= 0.7
        spread = self._variance + noise
        gain = self._variance / (self._variance + noise * max(error**2 / (4 * spread), 1.0))
        self.heading = wrap_angle(self.heading + gain * error)
        self._misfit *= cmath.rect(1, -2 * gain * error)
        self._variance *= 1 - gain

    def _settle_sign(self, stride: Stride, swinging: bool) -> None:
        # A walker who turns left accelerates to the left.
        turn = -1j * stride.accel * stride.turn_rate
        cue = (stride.rise if swinging else stride.surge) + turn / max(abs(turn), 1.0)
        self._forward = _SIGN_MEMORY * self._forward + (cue * cmath.rect(1, -self.heading)).real
        if self._forward < 0:
            self.heading = wrap_angle(self.heading + math.pi)
            self._forward = -self._forward


def _angle_between(first: list[float], second: list[float]) -> float:
    dot = first[0] * second[0] + first[1] * second[1] + first[2] * second[2]
    return math.acos(max(min(dot / (math.hypot(*first) * math.hypot(*second) + 1e-12), 1), -1))

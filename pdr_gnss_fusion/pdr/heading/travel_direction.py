"""The direction of travel.

The gyroscope carries it, less those turns of the sensor that the body did not feel. The gait's
principal axis holds it over longer times.

A better idea of which way is forward does not bend the track, whose yaw is arbitrary anyway: it
turns the sensor's attitude within the track frame instead.
"""

import cmath
import math

from pdr_gnss_fusion.pdr.attitude.stride_deltas import StrideDelta
from pdr_gnss_fusion.pdr.detection.stride_features import Stride
from pdr_gnss_fusion.pdr.heading.carry_mode import CarryMode
from pdr_gnss_fusion.pdr.heading.forward_direction import ForwardDirection
from pdr_gnss_fusion.pdr.heading.interruptions import Interruption
from pdr_gnss_fusion.pdr.heading.principal_axis import AxisFilter
from pdr_gnss_fusion.pdr.heading.velocity_check import VelocityCheck
from pdr_gnss_fusion.pdr.step import SETTLED_SD

_WEAVE_SD = 0.05  # rad, of the path about the direction
_TURN_LAG = 0.2  # s by which the sensor may lead or trail the path; on the trunk it trails
_GAP_SLIP = 0.2  # rad that the sensor may turn on the body in a long gap
_SLIP_ERROR = 0.25  # rad, at most, of a turn that was taken back
_MISSED_STEPS = 3.0  # s without a step through which the walker is taken to keep going
_FRESH = 3.0  # s after standing for which the integral of the acceleration shows the way
_LOST = 0.5  # rad^2, beyond which a wrong sign is the track's fault and not the forward direction's


class TravelDirection:
    """Follows intervals. Angles are in the levelled frame unless they say otherwise."""

    def __init__(self) -> None:
        self.carry = CarryMode()
        self.velocity_check = VelocityCheck()
        self.heading = 0.0  # rad in the track frame
        self.white_sd = SETTLED_SD  # rad
        self.lost = 0.0  # rad^2 of permanent errors; whoever tells of them takes them off
        self._course = 0.0  # where the track goes; the walker goes `_forward.angle` further left
        self._speed = 0.0  # m/s, smoothed
        self._forward = ForwardDirection()
        self._axis = AxisFilter()
        self._interruption: Interruption | None = Interruption(0j, 0.0)
        self._walked = False
        self._stepless = 0.0  # s
        self._slipped = 0.0  # rad, lately
        self._adrift = 0.0  # rad^2 lost since the sign was last sure

    @property
    def yaw(self) -> float:
        """The turn from the levelled frame to the track frame, in rad."""
        return -self._forward.angle

    def restart(self) -> None:
        """Go on after a long gap."""
        self.velocity_check = VelocityCheck()
        self._axis.loosen(_GAP_SLIP**2)

    def pause(self, change: StrideDelta, standing: bool) -> None:
        """Take an interval without a step."""
        self.carry.add(change.up, None)
        self._stepless += change.duration
        if self._interruption or standing or self.carry.changing or self._stepless > _MISSED_STEPS:
            self._interrupt(change, standing)
        else:
            self._follow(change, self._speed)

    def step(self, change: StrideDelta, stride: Stride, swung: bool, speed: float) -> None:
        """Take a step at `speed` m/s."""
        self.carry.add(change.up, swung)
        self._stepless, swinging = 0.0, self.carry.swinging
        if self.carry.changing and self._walked:
            self._interrupt(change, standing=False)
            self.white_sd = SETTLED_SD
            return
        axis, cue = (
            (stride.swing_axis, stride.rise) if swinging else (stride.surge_axis, stride.surge)
        )
        if self._interruption is None:
            self._follow(change, speed)
        else:
            self._resume(self._interrupt(change, standing=False), speed, axis, cue)
        rate = change.turn / change.duration
        back = cmath.rect(1, -self._course)
        turn = self._axis.correction(
            axis * back * back, rate, swinging, self.velocity_check.in_doubt
        )
        self._course += turn
        if abs(turn) > SETTLED_SD:
            self._lose(turn**2)
        self._take_sign(cue * cmath.rect(1, -self._course))
        self.heading = self._course + (0 if swinging or self._slipped > 0.01 else _TURN_LAG * rate)
        variance = self._axis.variance + _WEAVE_SD**2 + (_TURN_LAG * rate) ** 2
        self.white_sd = min(math.sqrt(variance), SETTLED_SD) if self._forward.sure else SETTLED_SD

    def _follow(self, change: StrideDelta, speed: float) -> None:
        """Turn with the sensor, and take back what the body did not feel."""
        velocity_check, before = self.velocity_check, cmath.rect(self._speed, self._course)
        self._speed += 0.3 * (speed - self._speed)
        velocity = cmath.rect(self._speed, self._course + change.turn)
        velocity_check.add(change, velocity - before)
        self._forward.add_delta_v(velocity_check.measured, velocity_check.predicted)
        slip, unmeasured = velocity_check.take_back(
            velocity, self._forward.angle if self._forward.sure else None
        )
        turn = change.turn - slip
        self._course += turn
        self._slipped = 0.7 * self._slipped + abs(slip)
        error = abs(slip) * min(self._slipped, _SLIP_ERROR)
        self.lost += 0.25 * error + max(unmeasured * turn, 0.0)
        self._axis.follow(turn, self.carry.swinging, error)

    def _interrupt(self, change: StrideDelta, standing: bool) -> Interruption:
        """Hold the course, and gather what will tell how the walker goes on."""
        velocity_check = self.velocity_check
        ahead = cmath.rect(1, self._course + self._forward.angle)
        if self._interruption is None:
            earlier = cmath.rect(self._speed, -velocity_check.turned)
            self._interruption = Interruption(
                earlier + velocity_check.measured / ahead, velocity_check.turned
            )
        delta_v = velocity_check.coast(change, standing)
        self._interruption.add(change, delta_v / ahead, standing, self.carry.changing)
        return self._interruption

    def _resume(
        self, interruption: Interruption, speed: float, axis: complex, cue: complex
    ) -> None:
        """End a break. The first sets out along the gait's axis, whatever the sensor's own are."""
        measured = interruption.velocity * cmath.rect(1, self._course + self._forward.angle)
        if self._walked:
            turn, variance = interruption.likeliest_turn(self._forward.variance)
            self._course += turn
            self._lose(variance)
            if interruption.handled:
                self._axis.renew(self._forward.angle, variance)
                self._forward.carry_over()
            else:
                self._axis.loosen(variance, turn * interruption.stood)
        else:
            ahead = cmath.sqrt(axis)
            self._course = cmath.phase(ahead if (cue * ahead.conjugate()).real >= 0 else -ahead)
        if interruption.stood and interruption.blind < _FRESH:
            self._forward.add_delta_v(measured, cmath.rect(speed, self._course))
        self._speed, self._interruption, self._walked = speed, None, True

    def _take_sign(self, cue: complex) -> None:
        forward, axis = self._forward, self._axis
        forward.add_cue(cue)
        if forward.is_behind(axis.misalignment):
            if self._adrift > _LOST:
                self._course += math.pi
                self.lost += math.pi**2
                forward.reverse()
            else:
                axis.misalignment += math.pi
        forward.settle(axis.misalignment, axis.path_variance, axis.trust)
        if forward.sure:
            self._adrift = 0.0

    def _lose(self, variance: float) -> None:
        self.lost += variance
        self._adrift += variance
        self._forward.widen(variance)

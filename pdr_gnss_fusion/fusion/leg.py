"""What the IMU and the steps have told since the filter of `auto` last moved on.

All of it is in the track frame. Dead reckoning supplies the attitude at every step, so a gap, a
clipped turn or a knock leaves no tilt behind.
"""

from __future__ import annotations

import cmath
import copy
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.fusion.felt_gravity import FeltGravity
from pdr_gnss_fusion.fusion.preintegration import Increment
from pdr_gnss_fusion.pdr.step import SEAM, SETTLED_SD, Motion, Step
from pdr_gnss_fusion.window.odometer import DriftWatch, Travel

_LEVEL_FOR = 3.0  # s for which an attitude taken from a step is trusted
# m/s that the velocity wanders in a second, by what the tilt's error leaks of gravity.
_STRIDING, _ROLLING, UNMEASURED = 0.5, 0.15, 1.0


@dataclass(slots=True, eq=False)
class Leg:
    """Sums over the time since the last row."""

    duration: float = 0.0  # s
    pushes: Floats = field(default_factory=lambda: np.zeros((2, 3)))  # m and m/s, less gravity's
    wander: float = 0.0  # m/s in a second, of the velocity beyond the pushes
    displacement: complex = 0j  # m, by the steps
    rise: float = 0.0  # m
    turn_variance: float = 0.0  # rad^2 by which the track frame may have turned at a stroke
    odometric: float = 0.0  # s that odometry describes
    turned: float = 0.0  # rad, by the odometry
    trim: float = 0.0  # rad/s; this and the next are those of the window's `Travel`
    tipping: float = 0.0
    known: bool = True  # steps or pauses describe all of it
    still: bool = True
    swinging: bool = False
    felt: bool = False  # the IMU and dead reckoning were there for some of it

    def travel(self) -> Travel:
        """Return it for the motion model, as plain numbers."""
        lasts = self.duration
        times = lasts * (not self.known), lasts * self.swinging, lasts * self.still
        parts: Any = lasts, self.displacement, self.rise, *times, self.odometric, self.turned
        return Travel._make((*parts, self.trim, self.turn_variance, self.tipping, 0.0))


class Reckoner:
    """Gathers a leg from increments, none of which spans the end of a step."""

    def __init__(self, gravity: float) -> None:
        self._gravity = FeltGravity(gravity)
        self.attitude: Floats = np.eye(3)  # sensor to track frame
        self.rate: Floats = np.zeros(3)  # rad/s in the sensor's axes, less the bias
        self.step: Step | None = None  # the last one
        self.leg = Leg()
        self._watch = DriftWatch()

    def __copy__(self) -> Reckoner:
        twin = Reckoner.__new__(Reckoner)
        vars(twin).update(vars(self), _watch=copy.copy(self._watch), leg=copy.copy(self.leg))
        twin.leg.pushes = self.leg.pushes.copy()
        return twin

    @property
    def is_odometric(self) -> bool:
        """Whether the last step was one of odometry."""
        return self.step is not None and self.step.motion == Motion.ODOMETRY

    def add(self, time: float, increment: Increment, covering: Step | None) -> None:
        """Take the interval up to `time`, and the step that it lies in."""
        leg, dt, last = self.leg, increment.duration, self.step
        leg.pushes[0] += dt * leg.pushes[1]
        if last is not None and time < last.time + _LEVEL_FOR and not increment.unmeasured:
            pushes = increment.sums[:2, :, 0].dot(self.attitude.T)
            pushes[0, 2] -= 0.5 * self._gravity.value * dt * dt
            pushes[1, 2] -= self._gravity.value * dt
            self._gravity = self._gravity.after(float(pushes[1, 2]), dt)
            leg.pushes += pushes
            leg.felt = True
            gentle = last.motion != Motion.WALKING and not last.swinging
            leg.wander = max(leg.wander, _ROLLING if gentle else _STRIDING)
        else:
            leg.wander = UNMEASURED
        if covering is None or time < covering.time:  # else the step is about to set both
            self.rate = increment.rate - (last.gyro_bias if last else 0.0)
            self.attitude = self.attitude.dot(increment.rotation)
        leg.duration += dt
        if covering is None or covering.motion == Motion.UNKNOWN:
            leg.known = False
            return
        share = min(dt / (covering.time - covering.start), 1.0)
        leg.displacement += cmath.rect(share * covering.length, covering.heading)
        leg.rise += share * covering.rise
        leg.odometric += dt * (covering.motion == Motion.ODOMETRY)
        leg.turned += share * covering.turn
        leg.still &= covering.still
        leg.swinging |= covering.swinging

    def end_step(self, step: Step) -> None:
        """Take a step that ends now."""
        if self.step is not None and abs(step.start - self.step.time) > SEAM:
            self.leg.turn_variance += math.pi**2  # a new track, with any yaw
        elif step.heading_sd > SETTLED_SD:
            self.leg.turn_variance += step.heading_sd**2
        trim, tipping = self._watch.changes(step)
        self.leg.trim += trim
        self.leg.tipping += tipping
        self.step, self.attitude = step, step.attitude
        if self.is_odometric:
            self.rate = step.attitude[2] * (step.turn / (step.time - step.start))

"""The IMU and the steps, preintegrated since the output filter last moved on.

All of it is in the track frame. Dead reckoning supplies the attitude at every step, so a gap, a
clipped turn or a knock leaves no tilt behind.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.fusion.gravity_estimate import GravityEstimate
from pdr_gnss_fusion.fusion.preintegration import Increment
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.pdr.travel import StepSum, Travel

_LEVEL_FOR = 3.0  # s for which an attitude taken from a step is trusted
# m/s that the velocity wanders in a second, by what the tilt's error leaks of gravity.
_STRIDING, _ROLLING, UNMEASURED = 0.5, 0.15, 1.0


class PreintegratedInterval(NamedTuple):
    """Sums over the time since the last row."""

    travel: Travel  # by the steps, as plain numbers
    deltas: Floats  # (2, 3) m and m/s, less gravity's
    wander: float  # m/s in a second, of the velocity beyond the deltas
    inertial: bool  # the IMU and dead reckoning were there for some of it


class IntervalAccumulator:
    """Gathers an interval from increments, none of which spans the end of a step."""

    def __init__(self, gravity: float) -> None:
        self._gravity = GravityEstimate(gravity)
        self.attitude: Floats = np.eye(3)  # sensor to track frame
        self.rate: Floats = np.zeros(3)  # rad/s in the sensor's axes, less the bias
        self.step: Step | None = None  # the last one
        self._steps = StepSum()
        self._wander: float
        self._clear()

    def __copy__(self) -> IntervalAccumulator:
        twin = IntervalAccumulator.__new__(IntervalAccumulator)
        vars(twin).update(vars(self), _steps=copy.copy(self._steps), _deltas=self._deltas.copy())
        return twin

    @property
    def is_odometric(self) -> bool:
        """Whether the last step was one of odometry."""
        return self.step is not None and self.step.motion == Motion.ODOMETRY

    def add(self, time: float, increment: Increment, covering: Step | None) -> None:
        """Take the interval up to `time`, and the step that it lies in."""
        dt, last = increment.duration, self.step
        self._deltas[0] += dt * self._deltas[1]
        if last is not None and time < last.time + _LEVEL_FOR and not increment.unmeasured:
            deltas = increment.sums[:2, :, 0].dot(self.attitude.T)
            deltas[0, 2] -= 0.5 * self._gravity.value * dt * dt
            deltas[1, 2] -= self._gravity.value * dt
            self._gravity = self._gravity.after(float(deltas[1, 2]), dt)
            self._deltas += deltas
            self._inertial = True
            gentle = last.motion != Motion.WALKING and not last.swinging
            self._wander = max(self._wander, _ROLLING if gentle else _STRIDING)
        else:
            self._wander = UNMEASURED
        if covering is None or time < covering.time:  # else the step is about to set both
            self.rate = increment.rate - (last.gyro_bias if last else 0.0)
            self.attitude = self.attitude.dot(increment.rotation)
        self._duration += dt
        if covering is not None:
            self._steps.add(covering, dt)

    def end_step(self, step: Step) -> None:
        """Take a step that ends now."""
        if self.step is not None and not step.follows(self.step.time):
            self._steps.begin_track()
        self._steps.end_step(step)
        self.step, self.attitude = step, step.attitude
        if self.is_odometric:
            self.rate = step.attitude[2] * (step.turn / (step.time - step.start))

    def take(self) -> PreintegratedInterval:
        """Return the interval that has been gathered, and begin the next."""
        interval = PreintegratedInterval(
            self._steps.take(self._duration), self._deltas, self._wander, self._inertial
        )
        self._clear()
        return interval

    def _clear(self) -> None:
        self._duration, self._wander, self._inertial = 0.0, 0.0, False
        self._deltas: Floats = np.zeros((2, 3))

"""What steps add up to. The window, its output filter and the paper's track all sum them here."""

import cmath
import math
from typing import Any, NamedTuple

from pdr_gnss_fusion.base.arrays import Complexes, Floats
from pdr_gnss_fusion.pdr.step import SETTLED_SD, Motion, Step

_NEWEST = 0.2  # the weight of a step in the mean vertical, so that an arm's swing cancels
_DRIFT_SHOWS = 40.0  # m of walking
_NEW_TILT = 0.5  # about 30 degrees


class Travel(NamedTuple):
    """Dead reckoning over n intervals, or over one as plain numbers."""

    duration: Floats  # s
    displacement: Complexes  # m, x + iy in the track frame
    rise: Floats  # m
    unknown: Floats  # s that no step or pause describes
    swinging: Floats  # s on a swinging limb
    still: Floats  # s in which the sensor itself did not move
    odometric: Floats  # s that odometry describes
    turned: Floats  # rad by which the odometry turned, anticlockwise
    drift_change: Floats  # rad/s that dead reckoning's new gyroscope bias added to the drift
    yaw_jump_variance: Floats  # rad^2 by which the track frame may have turned at once
    tilt_change: Floats  # the squared chord through which the sensor's mean vertical has moved
    barometric: Floats  # m^2 of the barometer's drift, where `rise` is the barometer's; else 0


class StepSum:
    """Sums steps, whole or in parts. It holds no mutable value, so a shallow copy is its own."""

    def __init__(self) -> None:
        self._up = self._last_up = (0.0, 0.0, 0.0)  # the mean vertical, in the sensor's axes
        self._bias = (0.0, 0.0, 0.0)  # rad/s
        self._walked = 0.0  # m
        self._clear()

    def add(self, step: Step, seconds: float) -> None:
        """Add some seconds of a step, through which the speed is taken as even."""
        share = min(seconds / (step.time - step.start), 1.0)
        self.displacement += cmath.rect(share * step.length, step.heading)
        self._rise += share * step.rise
        self._turned += share * step.turn
        self._known += seconds * (step.motion != Motion.UNKNOWN)
        self._swinging += seconds * step.swinging
        self._still += seconds * step.still
        self._odometric += seconds * (step.motion == Motion.ODOMETRY)

    def begin_track(self) -> None:
        """Note that dead reckoning has begun anew, with any yaw and any drift."""
        self._yaw_jump_variance += math.pi**2
        self._tilt_change += 1.0

    def end_step(self, step: Step) -> None:
        """Add what a step tells only at its end: how the track's yaw and its drift have changed.

        The drift is the gyroscope's bias about the vertical, less dead reckoning's estimate of it.
        """
        if step.heading_sd > SETTLED_SD:
            self._yaw_jump_variance += step.heading_sd * step.heading_sd
        if step.motion == Motion.ODOMETRY:  # its attitude is not that of a gyroscope
            return
        (a, b, c), (x, y, z) = self._up, step.attitude[2].tolist()
        share = _NEWEST if a or b or c else 1.0
        up = self._up = a + share * (x - a), b + share * (y - b), c + share * (z - c)
        before, self._bias = self._bias, tuple(step.gyro_bias.tolist())
        self._walked += step.length
        if (chord := math.dist(up, self._last_up)) >= _NEW_TILT:
            self._last_up = up
            if share == 1:  # the first step has nothing to differ from
                return
            self._tilt_change += chord * chord
        drift_change = sum(
            u * (new - old) for u, new, old in zip(up, self._bias, before, strict=True)
        )
        # Until satellites can have shown the drift, 0 stays the best guess at it.
        self._drift_change += drift_change * min(self._walked / _DRIFT_SHOWS, 1)

    def take(self, duration: float) -> Travel:
        """Return the sums as the travel of an interval of `duration` s, and begin the next."""
        times = max(duration - self._known, 0.0), self._swinging, self._still, self._odometric
        yaw = self._turned, self._drift_change, self._yaw_jump_variance, self._tilt_change
        parts: Any = duration, self.displacement, self._rise, *times, *yaw, 0.0
        self._clear()
        return Travel._make(parts)

    def _clear(self) -> None:
        self.displacement = 0j  # m
        self._odometric = self._known = self._swinging = self._still = 0.0  # s
        self._rise = self._turned = 0.0
        self._drift_change = self._yaw_jump_variance = self._tilt_change = 0.0

"""Finds where a steady rate of climb was left and then resumed, and judges what lay between.

A body that gains a height H on a steady climb, with an acceleration of at most a, is fastest
halfway, at sqrt(a H). Within any time t it therefore gains at most t (sqrt(a H) - a t / 4).
Whatever is quicker was a step in the pressure. This tells far smaller steps from a lift than
their onset does, but only some seconds after them.
"""

import math
from collections import deque
from itertools import combinations
from typing import NamedTuple

from pdr_gnss_fusion.barometer.altitudes import Altitude

LIFT_ACCELERATION = 1.2  # m/s^2, the most that passengers are given
LONGEST_STEP = 6.0  # s within which a door has moved, and a sensor's filter has followed it
SIGMAS = 3.0
_STEADY = 1.9  # s, and three altitudes, that show a rate
_SAME_RATE = 0.05  # m/s
_SMALLEST = 0.6  # m: a hand moves a sensor as far as this, and as quickly as a door
_STAIRS = 0.8  # m/s, of somebody who runs up them


class Offset(NamedTuple):
    """How far the altitudes lie above the line that they followed before."""

    start: float  # s, when they were last on it
    height: float  # m
    variance: float  # m^2 of that, from noise
    is_step: bool  # no lift could have made it
    brisk: bool  # no stairs could have


class _Line(NamedTuple):
    start: float  # s
    end: float  # s
    time: float  # s, the mean
    height: float  # m, the mean
    rate: float  # m/s
    spread: float  # s^2: the variance of an altitude over that of the rate


class OffsetFinder:
    """Watches altitudes without a gap."""

    def __init__(self) -> None:
        self._altitudes: deque[Altitude] = deque(maxlen=32)  # over 12 s at the highest rate
        self._lines: deque[_Line] = deque(maxlen=32)

    def add(self, altitude: Altitude, noise: float) -> Offset | None:
        """Return an offset, once, when the rate has been steady again for two seconds."""
        self._altitudes.append(altitude)
        if (after := self._steady_line(noise)) is None:
            return None
        before = self._same_rate(after, noise)
        self._lines.append(after)
        if before is None:
            return None
        rate, apart = (before.rate + after.rate) / 2, after.time - before.time
        height = after.height - before.height - rate * apart
        variance = noise**2 * (2 / 3 + apart**2 / 4 * (1 / before.spread + 1 / after.spread))
        if abs(height) < max(_SMALLEST, SIGMAS * math.sqrt(variance)):
            return None
        self._lines.clear()
        self._lines.append(after)
        # A ride's first and last centimetres may lie hidden in the two lines.
        peak = math.sqrt(LIFT_ACCELERATION * (abs(height) + SIGMAS * math.sqrt(variance)))
        between = [each for each in self._altitudes if before.end <= each.time <= after.start]
        is_step = brisk = False
        for first, last in combinations(between, 2):
            time = last.time - first.time
            gain = abs(last.height - first.height - rate * time) - SIGMAS * noise
            most = time * (peak - LIFT_ACCELERATION * time / 4)
            is_step |= gain > most and time < 2 * peak / LIFT_ACCELERATION
            brisk |= gain > _STAIRS * time
        return Offset(before.start, height, variance, is_step, brisk)

    def steady_rate(self, time: float) -> float:
        """Return the m/s of the last steady climb; NaN if that is longer ago than a step lasts."""
        recent = self._lines and time - self._lines[-1].end <= LONGEST_STEP
        return self._lines[-1].rate if recent else math.nan

    def _steady_line(self, noise: float) -> _Line | None:
        """The line through the newest altitudes, if they lie on one."""
        points: list[Altitude] = []
        for altitude in reversed(self._altitudes):
            points.append(altitude)
            if len(points) > 2 and points[0].time - altitude.time >= _STEADY:
                break
        else:
            return None
        time, height = (sum(column) / len(points) for column in zip(*points, strict=True))
        spread = sum((t - time) ** 2 for t, _ in points)
        rate = sum((t - time) * (h - height) for t, h in points) / spread
        if any(abs(h - height - rate * (t - time)) > 2 * noise for t, h in points):
            return None
        return _Line(points[-1].time, points[0].time, time, height, rate, spread)

    def _same_rate(self, after: _Line, noise: float) -> _Line | None:
        for before in reversed(self._lines):
            blur = 2 * noise * math.sqrt(1 / before.spread + 1 / after.spread)
            same = abs(after.rate - before.rate) <= _SAME_RATE + blur
            if same and 0 < after.start - before.end <= LONGEST_STEP:
                return before
        return None

"""Cuts an unbroken run of samples into steps and pauses."""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.imu import ImuSamples
from pdr_gnss_fusion.pdr.direction import Direction
from pdr_gnss_fusion.pdr.footfalls import REACH, find_footfalls
from pdr_gnss_fusion.pdr.gait import LONGEST_STEP, USUAL_STEP, Gait
from pdr_gnss_fusion.pdr.grid import RATE
from pdr_gnss_fusion.pdr.leveller import HISTORY, Leveller
from pdr_gnss_fusion.pdr.pauses import judge_pauses
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.pdr.stride import measure_strides

_PAUSE = 0.5  # s, the length of an interval without a step


class _Interval(NamedTuple):
    start: float  # s, GPS time
    end: float
    length: float  # m; 0 for a pause
    heading: float
    heading_sd: float
    position: complex
    swinging: bool


class Stretch:
    """Dead reckoning from one gap in the samples to the next. Times count from its first sample."""

    def __init__(self, config: Config, origin: float, before: "Stretch | None") -> None:
        """Start at GPS time `origin`, where the stretch `before` left the walker."""
        self._origin = origin
        self._config = config
        self._leveller: Leveller = Leveller(
            config.imu, origin, before._leveller if before else None
        )
        self._gait = Gait(config.pdr.body_height)
        self._direction: Direction = Direction(before._direction.heading if before else 0.0)
        self._position: complex = before._position if before else 0j
        self._searched = 0  # bins that have been searched for footfalls
        self._candidates: Floats = np.array([-20.0, -10.0])  # s, the last two
        self._told = 0.0  # s, the end of the last interval
        self._last_step = -math.inf

    def add(self, samples: ImuSamples) -> list[Step]:
        """Return the steps that these samples complete."""
        self._leveller.forget(self._searched - HISTORY)
        self._leveller.add(samples)
        intervals = self._walk()
        while self._searched / RATE > self._told + LONGEST_STEP:
            intervals.append(self._pause(self._told + _PAUSE))
        return self._describe(intervals)

    def finish(self, gap_until: float | None = None) -> list[Step]:
        """Return the steps up to the last sample, then any gap as one unknown interval."""
        end = self._leveller.finish(REACH)
        intervals = self._walk()
        while self._told < end:
            short = end - self._told < 2 * _PAUSE
            intervals.append(self._pause(end if short else self._told + _PAUSE))
        if gap_until is None:
            return self._describe(intervals)
        *steps, gap = self._describe([*intervals, self._pause(end)])
        return [*steps, replace(gap, time=gap_until, motion=Motion.UNKNOWN, still=False)]

    def _walk(self) -> list[_Interval]:
        """Return the intervals up to the last footfall that can be seen."""
        levelled, offset = self._leveller.levelled, self._leveller.first
        first, stop = self._searched - offset, len(levelled.accel) - REACH
        if stop <= first:
            return []
        self._searched = offset + stop
        footfalls = find_footfalls(levelled, first, stop)
        if not len(footfalls.at):
            return []
        times = np.concatenate([self._candidates, (footfalls.at + offset) / RATE])
        self._candidates = times[-2:]
        spans = np.diff(times)
        period = _periods(spans)
        strides = measure_strides(levelled, footfalls.at - 0.5 * RATE * period, RATE * period)
        columns = (times[2:], spans[1:], period, footfalls.strength, footfalls.swing)
        intervals = []
        for stride, time, span, mean, strength, swing in zip(
            strides, *(column.tolist() for column in columns), strict=True
        ):
            if not self._gait.accepts(span, mean, strength, swing, stride):
                continue
            while time > self._told + LONGEST_STEP:
                intervals.append(self._pause(self._told + _PAUSE))
            if self._leveller.has_gyro:
                self._direction.add(stride, swing, resumed=time - self._last_step > 2.0)
            length = self._config.pdr.step_scale * self._gait.speed() * (time - self._told)
            self._position += cmath.rect(length, self._direction.heading)
            self._last_step = time
            intervals.append(self._interval(time, length, swing > 0.5))
        return intervals

    def _pause(self, end: float) -> _Interval:
        return self._interval(end, 0.0, swinging=False)

    def _interval(self, end: float, length: float, swinging: bool) -> _Interval:
        start, self._told = self._told, end
        heading, heading_sd = self._direction.heading, self._direction.heading_sd
        return _Interval(
            self._origin + start,
            self._origin + end,
            length,
            heading,
            heading_sd,
            self._position,
            swinging,
        )

    def _describe(self, intervals: list[_Interval]) -> list[Step]:
        """Add what the sensor was doing to each interval."""
        if not intervals:
            return []
        levelled = self._leveller.levelled
        start, end, length, heading, heading_sd, position, swinging = zip(*intervals, strict=True)
        first, stop = (np.array([start, end]) - self._origin) * RATE - self._leveller.first
        standing, still = judge_pauses(levelled, first, stop)
        walking = np.array(length) > 0
        motion = [
            Motion.WALKING if walks else Motion.STANDING if stands else Motion.UNKNOWN
            for walks, stands in zip(walking.tolist(), standing.tolist(), strict=True)
        ]
        attitude, bias = self._leveller.state_at(stop)
        points = np.array(position).view(float).reshape(-1, 2)
        columns = (start, end, motion, length, heading, heading_sd, points, attitude, bias)
        return list(map(Step, *columns, swinging, (still & ~walking).tolist()))


def _periods(spans: Floats) -> Floats:
    """Return the step period at each candidate, from the spans between it and the two before."""
    timely = spans < LONGEST_STEP
    latest = np.where(timely[1:], spans[1:], USUAL_STEP)
    return np.where(timely[1:] & timely[:-1], 0.5 * (spans[1:] + spans[:-1]), latest)

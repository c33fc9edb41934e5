"""Cuts an unbroken run of samples into steps and pauses."""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.imu import ImuSamples
from pdr_gnss_fusion.pdr.direction import Direction
from pdr_gnss_fusion.pdr.footfalls import REACH, Footfall, FootfallFinder
from pdr_gnss_fusion.pdr.gait import Gait
from pdr_gnss_fusion.pdr.grid import RATE
from pdr_gnss_fusion.pdr.length import Pace
from pdr_gnss_fusion.pdr.leveller import HISTORY, Leveller
from pdr_gnss_fusion.pdr.pauses import judge_pauses
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.pdr.stride import Stride, measure_strides

_LONGEST_STEP = 0.9  # s; with the reach of the search and a batch, this makes the 1.9 s of delay
_PAUSE = 0.5  # s, the length of an interval without a step
_FIRST_PAUSE = 0.2  # s: short, since the next step may only be slow
_STOP = 2.0  # s without a step, after which the walker may set off any way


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
        self._leveller: Leveller = Leveller(
            config.imu, origin, before._leveller if before else None
        )
        self._finder = FootfallFinder()
        self._gait: Gait = before._gait if before else Gait()
        self._pace: Pace = before._pace if before else Pace(config.pdr)
        self._direction: Direction = before._direction if before else Direction()
        self._position: complex = before._position if before else 0j
        self._told = 0.0  # s, the end of the last interval
        self._last_step = -math.inf

    def add(self, samples: ImuSamples) -> list[Step]:
        """Return the steps that these samples complete."""
        self._leveller.forget(self._finder.searched - HISTORY)
        self._leveller.add(samples)
        intervals = self._walk()
        return self._describe(intervals + self._pauses(self._finder.searched / RATE))

    def finish(self, gap_until: float | None = None) -> list[Step]:
        """Return the steps up to the last sample, then any gap as one unknown interval."""
        end = self._leveller.finish(REACH)
        intervals = self._walk()
        while self._told < end:
            short = end - self._told < 2 * _PAUSE
            intervals.append(self._interval(end if short else self._told + _PAUSE))
        if gap_until is None:
            return self._describe(intervals)
        *steps, gap = self._describe([*intervals, self._interval(end)])
        return [*steps, replace(gap, time=gap_until, motion=Motion.UNKNOWN, still=False)]

    def _walk(self) -> list[_Interval]:
        """Return the intervals up to the last footfall that can be seen."""
        levelled, first = self._leveller.levelled, self._leveller.first
        footfalls = self._finder.find(levelled, first, self._leveller.has_gyro)
        intervals = []
        for footfall, stride in zip(
            footfalls, measure_strides(levelled, first, footfalls), strict=True
        ):
            if self._gait.accepts(footfall, stride):
                intervals += self._pauses(footfall.time)
                intervals.append(self._step(footfall, stride))
        return intervals

    def _step(self, footfall: Footfall, stride: Stride) -> _Interval:
        """Return the step that ends at `footfall`, and move on by it, (2)."""
        resumed = footfall.time - self._last_step > _STOP
        if self._leveller.has_gyro:
            self._direction.add(stride, footfall.swinging, resumed)
        length = self._pace.add(footfall, self._gait.vigour, resumed) * (footfall.time - self._told)
        self._position += cmath.rect(length, self._direction.heading)
        self._last_step = footfall.time
        return self._interval(footfall.time, length, self._direction.swinging)

    def _pauses(self, no_step_before: float) -> list[_Interval]:
        """Return pauses until one step could reach from the last of them to `no_step_before`."""
        pauses = []
        while no_step_before > self._told + _LONGEST_STEP:
            span = _FIRST_PAUSE if self._told == self._last_step else _PAUSE
            pauses.append(self._interval(self._told + span))
        return pauses

    def _interval(self, end: float, length: float = 0.0, swinging: bool = False) -> _Interval:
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
        walking = np.array(length) > 0
        standing, still = np.zeros((2, len(walking)), dtype=bool)
        if not walking.all():
            paused = ~walking
            standing[paused], still[paused] = judge_pauses(levelled, first[paused], stop[paused])
        motion = [
            Motion.WALKING if walks else Motion.STANDING if stands else Motion.UNKNOWN
            for walks, stands in zip(walking.tolist(), standing.tolist(), strict=True)
        ]
        attitude, bias = self._leveller.state_at(stop)
        points = np.array(position).view(float).reshape(-1, 2)
        columns = (start, end, motion, length, heading, heading_sd, points, attitude, bias)
        return list(map(Step, *columns, swinging, still.tolist()))

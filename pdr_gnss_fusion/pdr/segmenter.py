"""Cuts a segment of samples, which has no long gap, into steps and pauses."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.base.rotation import rotations
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.pdr.attitude.levelled_buffer import HISTORY, LevelledBuffer
from pdr_gnss_fusion.pdr.attitude.stride_deltas import StrideDeltaMeter
from pdr_gnss_fusion.pdr.detection.footfalls import REACH, FootfallFinder
from pdr_gnss_fusion.pdr.detection.step_validation import StepValidator
from pdr_gnss_fusion.pdr.detection.stride_features import measure_strides
from pdr_gnss_fusion.pdr.detection.zero_velocity import detect_zero_velocity
from pdr_gnss_fusion.pdr.preprocessing.imu_quality import Degradation
from pdr_gnss_fusion.pdr.preprocessing.resampling import RATE
from pdr_gnss_fusion.pdr.preprocessing.sample_repair import SampleRepair
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.pdr.track_builder import DetectedStep, TrackBuilder

_LONGEST_STEP = 0.9  # s; with the reach of the search and a batch, this makes the 1.9 s of delay
_PAUSE = 0.5  # s, the length of an interval without a step
_FIRST_PAUSE = 0.2  # s: short, since the next step may only be slow
_LATE = 0.04  # s by which a step may usually outlast the one before
_OVERLAP = 0.3  # s by which an interval's stride reaches beyond it
_STOP = 2.0  # s without a step, after which the walker sets off anew


class _Interval(NamedTuple):
    start: float  # s from the first sample
    end: float
    detected: DetectedStep | None

    def span(self) -> tuple[float, float]:
        """Return the start and end of the stride about it."""
        if self.detected is None:
            middle = 0.5 * (self.start + self.end)
            return middle - _PAUSE, middle + _PAUSE
        period = self.detected.footfall.period
        return self.end - 1.5 * period, self.end + 0.5 * period


class StepSegmenter:
    """Dead reckoning from one long gap to the next. Times count from its first sample."""

    def __init__(self, config: Config, first: ImuSamples, before: "StepSegmenter | None") -> None:
        """Get ready for the `first` samples, where the segment `before` left the walker."""
        self._origin = origin = float(first.time[0])
        self._repair = SampleRepair(first[:0])
        self._buffer: LevelledBuffer = LevelledBuffer(
            config.imu, origin, before._buffer if before else None
        )
        self._finder = FootfallFinder()
        self._meter = StrideDeltaMeter()
        self._validator: StepValidator = before._validator if before else StepValidator()
        self._track: TrackBuilder = before._track if before else TrackBuilder(config.pdr)
        self._degradation: Degradation = (
            before._degradation if before else Degradation(trusted=config.imu.trust)
        )
        self._told = 0.0  # s, the end of the last interval
        self._last_step, self._period = -math.inf, _LONGEST_STEP

    @property
    def due(self) -> float:
        """The GPS time of the samples that will probably complete the next interval."""
        span = self._period + _LATE
        if self._told != self._last_step or span > _LONGEST_STEP - _FIRST_PAUSE:
            span = _LONGEST_STEP
        return self._origin + self._told + span + (REACH + 1) / RATE

    def add(self, samples: ImuSamples) -> list[Step]:
        """Return the steps that these samples complete."""
        self._degradation.add(samples)
        self._buffer.forget(self._finder.searched - HISTORY)
        self._buffer.add(self._repair.add(samples))
        intervals = self._walk()
        return self._describe(intervals + self._pauses(self._finder.searched / RATE))

    def fill_gap(self, after: ImuSamples) -> bool:
        """Return whether the segment can go on across the gap before these samples."""
        return self._repair.fill_gap(after)

    def finish(self, gap_until: float | None = None) -> list[Step]:
        """Return the steps up to the last sample, then any gap as one unknown interval."""
        self._buffer.add(self._repair.finish())
        end = self._buffer.finish(REACH)
        intervals = self._walk()
        while self._told < end:
            short = end - self._told < 2 * _PAUSE
            intervals.append(self._interval(end if short else self._told + _PAUSE))
        if gap_until is None:
            return self._describe(intervals)
        *steps, gap = self._describe([*intervals, self._interval(end)])
        lost = self._track.skip_gap(gap_until - gap.start, gap.heading_sd)
        gap = replace(gap, time=gap_until, motion=Motion.UNKNOWN, heading_sd=lost, still=False)
        return [*steps, gap]

    def _walk(self) -> list[_Interval]:
        """Return the intervals up to the last footfall that can be seen."""
        levelled, first = self._buffer.levelled, self._buffer.first
        footfalls = self._finder.find(levelled, first, self._buffer.has_gyro)
        intervals = []
        for footfall, stride in zip(
            footfalls, measure_strides(levelled, first, footfalls), strict=True
        ):
            if self._validator.accepts(footfall, stride):
                intervals += self._pauses(footfall.time)
                resumed = footfall.time - self._last_step > _STOP
                detected = DetectedStep(footfall, stride, self._validator.vigour, resumed)
                intervals.append(self._interval(footfall.time, detected))
                self._last_step, self._period = footfall.time, footfall.period
        return intervals

    def _pauses(self, no_step_before: float) -> list[_Interval]:
        """Return pauses until one step could reach from the last of them to `no_step_before`."""
        pauses = []
        while no_step_before > self._told + _LONGEST_STEP:
            span = _FIRST_PAUSE if self._told == self._last_step else _PAUSE
            pauses.append(self._interval(self._told + span))
        return pauses

    def _interval(self, end: float, detected: DetectedStep | None = None) -> _Interval:
        start, self._told = self._told, end
        return _Interval(start, end, detected)

    def _describe(self, intervals: list[_Interval]) -> list[Step]:
        """Follow the walker through the intervals, and add what the sensor was doing."""
        if not intervals:
            return []
        buffer, track = self._buffer, self._track
        start, end, detections = zip(*intervals, strict=True)
        times = np.array([start, end])
        first, stop = times * RATE - buffer.first
        paused = np.array([detected is None for detected in detections])
        standing, still = np.zeros((2, len(paused)), dtype=bool)
        if paused.any():
            standing[paused], still[paused] = detect_zero_velocity(
                buffer.levelled, first[paused], stop[paused]
            )
        spans = np.array([interval.span() for interval in intervals])
        changes = self._meter.measure(buffer.levelled, buffer.first, spans)
        motion, increments = [], []
        for row, ((began, ended, detected), change) in enumerate(
            zip(intervals, changes, strict=True)
        ):
            reach = self._origin + ended + _OVERLAP
            track.miss(self._repair.take_missed(reach) + self._degradation.take_missed(reach))
            if sparse := self._degradation.sparse:  # neither steps nor pauses can be believed
                standing[row] = still[row] = False
            if detected is None or sparse:
                stands = bool(standing[row])
                motion.append(Motion.STANDING if stands else Motion.UNKNOWN)
                increments.append(track.pause(change, stands))
            else:
                motion.append(Motion.WALKING)
                increments.append(track.step(detected, change, ended - began, buffer.has_gyro))
        length, heading, heading_sd, position, swinging, rise, yaw = zip(*increments, strict=True)
        attitude, bias = buffer.state_at(stop)
        attitude = rotations(np.outer(yaw, (0, 0, 1))) @ attitude
        points = np.array(position).view(float).reshape(-1, 2)
        columns = (motion, length, heading, heading_sd, points, attitude, bias, swinging)
        return list(map(Step, *(times + self._origin).tolist(), *columns, still.tolist(), rise))

"""Jumps in an IMU's stamps: a step of its clock, a stall of its reader, or samples that were lost.

The signal tells them apart. It runs on smoothly through a step, and breaks where samples are lost.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, middle
from pdr_gnss_fusion.base.imu import ImuSamples, readings
from pdr_gnss_fusion.intake.clocks.burst_timing import CROWDED
from pdr_gnss_fusion.intake.clocks.stamp_order import is_even

BY_MOTION = "by its motion, "
_FORWARD, _BACK = 0.08, 0.03  # s; smaller jumps are jitter. NTP steps a clock by 0.128 s or more
_LONG = 3.0  # s; a gap this long stands out against the epochs' arrival
_WITNESSES = 8  # samples on each side of a jump that must be in order
_REMEMBERED = 512  # samples
_LONGEST_STALL = 4096  # samples
_SURE = 5.0  # of `seamless`; real gaps in real walks give more about once in 20,000
_MOST_TOLD = 8  # steps, one by one
_TAILS = 4.0  # degrees of freedom; a heel strike is no break


class ClockStep(NamedTuple):
    """A step of the IMU's clock, which was taken out."""

    time: float  # s, of the first sample after it, as repaired
    size: float  # s, positive if the stamps jumped forward


def describe_steps(steps: Sequence[ClockStep], start: float, whose: str = "the IMU's") -> list[str]:
    """Return a warning for each step, or one for many, given the time of the first sample."""
    sizes = [
        f"{'forward' if step.size > 0 else 'back'} by {abs(step.size):.2f} s, "
        f"{step.time - start:.0f} s into the walk"
        for step in steps
    ]
    if len(steps) > _MOST_TOLD:
        total = sum(step.size for step in steps)
        sizes = [f"{len(steps)} times, by {total:+.2f} s in all, first {sizes[0]}"]
    return [f"{whose} clock was stepped {size}; that was corrected" for size in sizes]


def gaps_in(time: Floats) -> list[ClockStep]:
    """Return the steps that the gaps between rising stamps would be, were nothing lost."""
    intervals = np.diff(time)
    if not len(intervals) or intervals.max() < _FORWARD:
        return []
    period = middle(intervals)
    rows = np.flatnonzero(intervals - period > max(_FORWARD, period)).tolist()
    return [ClockStep(float(time[row + 1]), float(intervals[row] - period)) for row in rows]


class ClockStepRepair:
    """Takes steps and stalls out. Only the few samples after a jump are held, until it is clear."""

    def __init__(self, receiver_time: Callable[[], float] | None = None) -> None:
        """`receiver_time` gives the newest epoch's time on the repaired clock, if that is known."""
        self._receiver_time = receiver_time
        self.steps: list[ClockStep] = []  # since the stamps last began anew
        self.offset = 0.0  # s that are being added to the stamps
        self.stalled = 0  # samples that were spread over the pause before them
        self.longest_stall = 0.0  # s
        self.start = math.nan  # s, the time of the first sample
        self._stamp = math.nan  # of the newest sample that has gone on
        self._past: deque[ImuSamples] = deque()  # as repaired
        self._remembered = 0
        self._held: ImuSamples | None = None

    def add(self, samples: ImuSamples, *, final: bool = False) -> ImuSamples:
        """Return the samples that can go on; with `final`, all."""
        if self._held is not None:
            samples, self._held = ImuSamples.join([self._held, samples]), None
        if not len(samples):
            return samples
        if is_even(self._stamp, samples.time, _FORWARD):
            return self._pass(samples)
        if math.isnan(self.start):
            self.start = self._stamp = float(samples.time[0])
        intervals = samples.time - np.append(self._stamp, samples.time[:-1])
        passed, row = [], 0
        for jump in np.flatnonzero((intervals > _FORWARD) | (intervals < -_BACK)).tolist():
            if jump < row:
                continue
            passed.append(self._pass(samples[row:jump]))
            repaired = self._repair(samples[jump : jump + _LONGEST_STALL], final)
            if repaired is None:
                self._held = samples[jump:]
                return ImuSamples.join(passed)
            passed.append(self._pass(repaired))
            row = jump + len(repaired)
        rest = self._pass(samples[row:])
        return ImuSamples.join([*passed, rest]) if passed else rest

    def _pass(self, samples: ImuSamples) -> ImuSamples:
        if not len(samples):
            return samples
        self._stamp = float(samples.time[-1])
        if self.offset:
            samples = ImuSamples(samples.time + self.offset, samples.accel, samples.gyro)
        self._past.append(samples[-_REMEMBERED:] if len(samples) > _REMEMBERED else samples)
        self._remembered += len(self._past[-1])
        while self._remembered - len(self._past[0]) >= _REMEMBERED:
            self._remembered -= len(self._past.popleft())
        return samples

    def _repair(self, after: ImuSamples, final: bool) -> ImuSamples | None:
        """Judge the jump before these samples; return those that it settles, or None to wait."""
        if self._remembered < 4 * _WITNESSES:
            return after[:1]
        past = ImuSamples.join(self._past)[-_REMEMBERED:]
        self._past, self._remembered = deque([past]), len(past)
        before = np.diff(past.time[-4 * _WITNESSES :])
        period = middle(before)
        size = float(after.time[0]) - self._stamp - period
        if not period > 0 or -_BACK < size < max(_FORWARD, period):
            return after[:1]

        following = np.diff(after.time)
        crowd = int(np.append(np.abs(following) < CROWDED * period, False).argmin())
        if len(following) < max(_WITNESSES, crowd + 1) and len(after) < _LONGEST_STALL:
            return after[:1] if final else None
        if size > 0 and crowd > 1:
            return self._caught_up(after[: crowd + 1], period)
        sides = np.append(before[-_WITNESSES:], following[:_WITNESSES])
        if np.abs(sides - period).max() > max(_BACK, period):
            return after[:1]
        evidence = seamless(readings(past), readings(after[: _WITNESSES + 1]), abs(size) / period)
        stepped = evidence > _SURE if size > 0 else self._stepped_back(past, after, evidence)
        if size > _LONG and abs(evidence) < _SURE and self._receiver_time:
            # At rest only the receiver can tell: did its time jump too, or does it just go on?
            went_on = self._receiver_time() - past.time[-1]
            if went_on < size - 1 and after.time[-1] - after.time[0] < _LONG / 2 and not final:
                return None
            stepped = 0 < went_on < _LONG - 1
        if stepped:
            self.offset -= size
            self.steps.append(ClockStep(float(after.time[0]) + self.offset, size))
        elif after.time[0] + self.offset < past.time.min():  # the stamps begin anew
            self.steps, self.offset = [], 0.0
        return after[:1]

    def _caught_up(self, crowd: ImuSamples, period: float) -> ImuSamples:
        end = float(crowd.time[-1])
        interval = (end - self._stamp) / len(crowd)
        if (interval - period) * len(crowd) > _FORWARD:  # some were lost as well
            interval = period
        self.stalled += len(crowd)
        self.longest_stall = max(self.longest_stall, interval * (len(crowd) - 1))
        return ImuSamples(end - interval * np.arange(len(crowd))[::-1], crowd.accel, crowd.gyro)

    def _stepped_back(self, past: ImuSamples, after: ImuSamples, evidence: float) -> bool:
        # Time cannot be lost backwards. But rows can come twice or late, and a bag can loop.
        time = after.time[0] + self.offset
        if time > past.time.min():
            nearest = int(np.abs(past.time - time).argmin())
            again = np.array_equal(past.accel[nearest], after.accel[0])
            covered = abs(past.time[nearest] - time) < 0.9 * middle(np.diff(past.time))
            return covered and not again
        return evidence > (_SURE if time < self.start + 1 else -_SURE / 3)


def seamless(before: Floats, after: Floats, missing: float) -> float:
    """Return the log-likelihood ratio of no sample lost between two runs, over `missing` lost.

    The third difference across the seam is as small as it is nearby, or else as large as the
    signal's change over such a time. A sensor at rest gives about 0.
    """
    near = np.concatenate([before[-4 * _WITNESSES :], after])
    kinks = np.diff(near, 3, axis=0) / 2
    seam = len(near) - len(after) - 2
    others = np.delete(kinks, [seam - 1, seam, seam + 1], axis=0)
    usual = np.mean(others**2, axis=0) + 1e-12 * np.mean(near**2, axis=0) + 1e-30
    lag = round(missing)
    if 0 < lag < len(before) / 2:
        change = np.mean((before[lag:] - before[:-lag]) ** 2, axis=0)
    else:
        change = before.var(axis=0)
    # Motion that has ended by the seam cannot show a break; and `usual` holds the noise already.
    lively = 16 * np.minimum(*(np.var(side[-_WITNESSES:], axis=0) for side in (before, after)))
    broken = np.maximum(usual, np.minimum(change, lively))

    def likelihood(variance: Floats) -> float:
        misfit = np.log1p(kinks[seam] ** 2 / variance / _TAILS)
        return -float(np.sum(np.log(variance) + (_TAILS + 1) * misfit)) / 2

    return likelihood(usual) - likelihood(broken)

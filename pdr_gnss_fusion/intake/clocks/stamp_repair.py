"""What an IMU's stamps show to be wrong with them, repaired alike for files and for streams."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.intake.clocks.bursts import BurstSpreader
from pdr_gnss_fusion.intake.clocks.clock_steps import ClockStep, ClockStepRepair, describe_steps
from pdr_gnss_fusion.intake.clocks.stamp_order import DISORDER, is_even, put_in_order, repeats

_RECENT = 10.0  # s for which a stamp from before a step may still turn up
_SPREAD = "they were spread out evenly, which corrected stamps by up to {:.2f} s"


class StampRepair:
    """Puts a stream on a steady clock: its own, without bursts, stalls and steps.

    Sound stamps pass unchanged, and so does disorder, which is for `stamp_order`.
    """

    def __init__(
        self, dropped: Counter[str], receiver_time: Callable[[], float] | None = None
    ) -> None:
        self.newest = -math.inf  # s on the steady clock, of the last sample given out
        self.steps: list[ClockStep] = []  # as of the last `take_warnings`
        self._dropped = dropped
        self._bursts = BurstSpreader()
        self._jumps = ClockStepRepair(receiver_time)
        self._last: ImuSamples | None = None  # the newest block taken in
        self._waiting: ImuSamples | None = None  # for their times
        self._told_of_bursts = self._told_of_stalls = False

    @property
    def offset(self) -> float:
        """The steady clock less the IMU's own, at present, in s."""
        return self._jumps.offset

    def add(self, samples: ImuSamples, *, final: bool = False) -> ImuSamples:
        """Take finite samples; return those whose time is settled, or with `final` all."""
        if len(samples):
            samples = self._without_repeats(samples)
        times = self._bursts.add(samples.time, final=final)
        if self._waiting:
            samples = ImuSamples.join([self._waiting, samples])
        self._waiting = None
        if len(times) < len(samples):
            samples, self._waiting = samples[: len(times)], samples[len(times) :]
        samples = self._jumps.add(ImuSamples(times, samples.accel, samples.gyro), final=final)
        if len(samples):
            self.newest = float(samples.time[-1])
        return samples

    def own_stamp(self, time: float) -> float:
        """Return what the IMU's own clock read at a time of the steady one."""
        return time + sum(step.size for step in self._jumps.steps if step.time <= time)

    def steady_time(self, stamp: float, expected: float) -> float:
        """Undo `own_stamp`. A recent step leaves a choice, of which the nearest is taken.

        With NaN for `expected`, it is the clock as it is now.
        """
        times = [stamp + self.offset]
        for step in reversed(self._jumps.steps):
            if step.time > expected - _RECENT:
                times.append(times[-1] + step.size)
        return min(times, key=lambda time: abs(time - expected))

    def take_warnings(self) -> list[str]:
        """Return what has been repaired since the last call."""
        jumps, warnings = self._jumps, []
        if jumps.steps != self.steps:
            warnings += describe_steps([x for x in jumps.steps if x not in self.steps], jumps.start)
            self.steps = jumps.steps.copy()
        if self._bursts.largest_shift and not self._told_of_bursts:
            self._told_of_bursts = True
            warnings.append(_describe_bursts(self._bursts))
        if jumps.stalled and not (self._told_of_stalls or self._told_of_bursts):
            self._told_of_stalls = True
            warnings.append(
                f"{counted(jumps.stalled, 'IMU sample')} came late and were stamped together; "
                + _SPREAD.format(jumps.longest_stall)
            )
        return warnings

    def _without_repeats(self, samples: ImuSamples) -> ImuSamples:
        last, self._last = self._last, samples
        if last and is_even(float(last.time[-1]), samples.time, math.inf):
            return samples
        again = repeats(ImuSamples.join([last[-1:], samples]))[1:] if last else repeats(samples)
        if not again.any():
            return samples
        self._dropped[DISORDER] += int(np.count_nonzero(again))
        return samples[~again]


def repair_recorded(
    samples: ImuSamples, dropped: Counter[str], warnings: list[str]
) -> tuple[ImuSamples, list[ClockStep]]:
    """Return a whole recording in order on a steady clock, and the steps that were taken out."""
    intervals = np.diff(samples.time)
    if np.count_nonzero(intervals < 0) > 4 * np.count_nonzero(intervals > 0):
        samples = samples[::-1]  # newest first
    stamp_repair = StampRepair(dropped)
    samples = stamp_repair.add(samples, final=True)
    warnings += stamp_repair.take_warnings()
    return put_in_order(samples, dropped, warnings), stamp_repair.steps


def spread_bursts(stamps: Floats, warnings: list[str]) -> Floats:
    """Return the finite stamps of a whole recording, evenly spaced where they came in bursts."""
    time = (bursts := BurstSpreader()).add(stamps, final=True)
    warnings += [_describe_bursts(bursts)] if bursts.usual_size else []
    return time


def _describe_bursts(bursts: BurstSpreader) -> str:
    return (
        f"the IMU's samples are stamped in bursts of about {bursts.usual_size}, as they arrive; "
        + _SPREAD.format(bursts.largest_shift)
    )

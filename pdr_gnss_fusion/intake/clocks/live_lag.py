"""Following the lag of an IMU as its samples come, and taking it out from then on."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config.imu import ImuConfig
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.intake.clocks.clock_steps import gaps_in
from pdr_gnss_fusion.intake.clocks.fine_lag import MARGIN, WINDOW, lag_curves
from pdr_gnss_fusion.intake.clocks.imu_gnss_agreement import (
    FEWEST_EPOCHS,
    Agreement,
    Finding,
    compare,
)
from pdr_gnss_fusion.intake.clocks.lag_viterbi import CELLS, LagPath, describe_drift
from pdr_gnss_fusion.intake.clocks.motion_signals import GnssMotion, ImuMotion, thinned

_WAIT = 5.0  # s of samples after a window, for the lags and to find the vertical
_SPAN = 180.0  # s over which turns and stops are compared
_COMPARED = 200  # epochs at most, at which every offset is tried
_BREATHER = 0.3  # s between the parts of that work, in which odometry goes on
_COMPARE_EVERY = 3  # windows
# s/s. Turns and speeds are wrong by this share while a correction comes in, so a small one is slow.
_SLOWEST_SLEW, _FASTEST_SLEW = 0.01, 0.05
_AT_ONCE = 1.5  # s; a larger correction is made in one jump
_NEWS = 0.2  # s by which the correction must change to be reported again


class _Correction(NamedTuple):
    """A line that is approached within a window, as far as the slews allow."""

    since: float  # s, by the stamps
    offset: float = 0.0  # s, of the line at that time
    drift: float = 0.0  # s/s
    behind: float = 0.0  # s by which the correction in use was then short of the line

    def at(self, time: Floats) -> Floats:
        elapsed = time - self.since
        slew = min(max(abs(self.behind) / WINDOW, _SLOWEST_SLEW), _FASTEST_SLEW)
        behind = np.maximum(abs(self.behind) - slew * np.maximum(elapsed, 0), 0)
        offset: Floats = self.offset + self.drift * elapsed - np.copysign(behind, self.behind)
        return offset


class LagEstimator:
    """Leaves stamps as they are until the motion clearly shows them off, and then follows it.

    It works once in each window, and only while there are epochs.
    """

    def __init__(self, config: ImuConfig, dropped: Counter[str]) -> None:
        self.fault = ""  # a finding that could not be repaired, until the streams are seen in step
        self._config, self._dropped = config, dropped
        self._blocks: deque[ImuSamples] = deque()  # as they came, one for each window
        self._fresh: list[ImuSamples] = []
        self._epochs: list[Observations] = []
        self._velocities = GnssMotion.of([])
        self._start = self._due = self._given = -math.inf
        self._windows = 0
        self._compare_at = math.inf  # s, by the stamps
        self._sensed: ImuMotion | None = None
        self._path = LagPath()
        self._base = 0.0  # s, the offset that the path starts from
        self._following = False
        self._corrections: deque[_Correction] = deque(maxlen=3)
        self._told = math.nan  # s, the correction as last reported
        self._warned: set[Finding] = set()
        self._warnings: list[str] = []

    @property
    def correcting(self) -> bool:
        """Whether stamps are being changed."""
        return bool(self._corrections)

    def offset_at(self, stamp: float) -> float:
        """Return the s that are added to a recent stamp."""
        started = [each for each in self._corrections if each.since <= stamp]
        return float(started[-1].at(np.array(stamp))) if started else 0.0

    def add_observations(self, observations: Sequence[Observations]) -> None:
        """Take corrected epochs."""
        self._epochs += observations
        if observations and self._epochs[0].time < observations[-1].time - 2 * _SPAN:
            self._epochs = [e for e in self._epochs if e.time > observations[-1].time - _SPAN]

    def add(self, samples: ImuSamples) -> ImuSamples:
        """Take screened samples that are meant to be on GPS time; return them corrected."""
        if not len(samples) or samples.gyro is None:
            return samples
        if self._start == -math.inf:
            self._start = float(samples.time[0])
            self._due = self._next_due(self._start)
        passed = []
        while samples.time[-1] >= (due := min(self._due, self._compare_at)):
            split = int(np.searchsorted(samples.time, due))
            passed.append(self._corrected(samples[:split]))
            samples = samples[split:]
            work = self._close_window if due == self._due else self._compare
            work(float(samples.time[0]))
        rest = self._corrected(samples)
        return ImuSamples.join([*passed, rest]) if passed else rest

    def take_warnings(self) -> list[str]:
        """Return the warnings since the last call."""
        warnings, self._warnings = self._warnings, []
        return warnings

    @property
    def _centre(self) -> float:
        return self._base + self._path.centre

    def _next_due(self, stamp: float) -> float:
        shift = self._centre - _WAIT
        return ((stamp + shift) // WINDOW + 1) * WINDOW - shift

    def _corrected(self, samples: ImuSamples) -> ImuSamples:
        if not len(samples):
            return samples
        self._fresh.append(samples)
        if self._corrections:
            time = samples.time + self._corrections[-1].at(samples.time)
            samples = ImuSamples(time, samples.accel, samples.gyro)
            if time[0] <= self._given:
                late = time <= self._given
                self._dropped["time covered twice, as the clock was corrected"] += int(late.sum())
                samples = samples[~late]
        self._given = float(samples.time[-1]) if len(samples) else self._given
        return samples

    def _close_window(self, now: float) -> None:
        end = self._due + self._centre - _WAIT
        if self._fresh:
            newest, self._fresh = ImuSamples.join(self._fresh), []
            before = self._blocks[-1].time[-1:] if self._blocks else np.zeros(0)
            self._path.suspect(gaps_in(np.append(before, newest.time)))
            self._blocks.append(newest)
        while self._blocks and self._blocks[0].time[0] < now - _SPAN:
            self._blocks.popleft()
        if self._epochs:
            known = self._velocities[self._velocities.time > self._epochs[0].time - _SPAN]
            self._velocities = known.followed_by(GnssMotion.of(thinned(self._epochs)))
            self._epochs = []
            self._windows += 1
            self._follow(end, now)
            if not self._windows % _COMPARE_EVERY:
                self._compare_at = now + _BREATHER
        self._due = self._next_due(now + WINDOW / 100)

    def _motion(self, since: float, shortest: float) -> ImuMotion | None:
        blocks = [block for block in self._blocks if block.time[-1] > since]
        if not blocks or blocks[-1].time[-1] - blocks[0].time[0] < shortest:
            return None
        return ImuMotion.of(ImuSamples.join(blocks))

    def _follow(self, end: float, now: float) -> None:
        path, centre, gnss = self._path, self._centre, self._velocities
        if not (imu := self._motion(end - centre - WINDOW - MARGIN, WINDOW)):
            return
        end = round(end / WINDOW) * WINDOW
        recent = gnss[(gnss.time >= end - WINDOW - 1.5) & (gnss.time < end)]
        for curve in lag_curves(imu, recent, centre, CELLS):
            if curve.time >= end - WINDOW:
                path.add(curve, curve.time - centre)
        self._following |= path.out_of_step
        if self._following:
            lag = path.latest
            offset = self._base + lag.offset + lag.drift * (now + centre - lag.time)
            if not abs(offset - self._told) < _NEWS:
                self._tell(Agreement(Finding.OFFSET, offset, proven=True), lag.drift, now)
            self._steer(now, offset, lag.drift)
            path.recentre()

    def _compare(self, now: float) -> None:
        """Find the IMU's motion at one call, and compare it at the next."""
        imu, self._sensed, self._compare_at = self._sensed, None, math.inf
        if imu is None:
            if imu := self._motion(-math.inf, FEWEST_EPOCHS):
                self._sensed, self._compare_at = imu, now + _BREATHER
            return
        offset = self.offset_at(now)
        drift = self._corrections[-1].drift if self._corrections else 0.0
        every = len(self._velocities.time) // _COMPARED + 1  # odometry waits for this
        agreement = compare(imu.shifted(offset + drift * (imu.time - now)), self._velocities, every)
        if agreement.proven and not self._config.trust:
            self._base = offset + agreement.offset
            self._path, self._following, self.fault = LagPath(), False, ""
            self._tell(replace(agreement, offset=self._base), 0.0, now, lasting=True)
            self._steer(now, self._base, 0.0)
            self._due = self._next_due(now + WINDOW / 100)
        elif agreement.finding is not Finding.UNSURE:
            self.fault = agreement.describe(self._config.time_offset + offset)
            if self.fault and agreement.finding not in self._warned:
                self._warned.add(agreement.finding)
                self._warnings.append(self.fault)

    def _steer(self, now: float, offset: float, drift: float) -> None:
        if not self._config.trust:
            behind = offset - self.offset_at(now)
            behind *= abs(behind) < _AT_ONCE
            self._corrections.append(_Correction(now, offset, drift, behind))

    def _tell(self, found: Agreement, drift: float, now: float, lasting: bool = False) -> None:
        self._told = found.offset
        cause, _, remedy = found.describe(self._config.time_offset).partition("; ")
        if drift:
            cause = f"{cause}: its clock {describe_drift(drift)}"
        done = "imu.trust leaves it so" if self._config.trust else "that is corrected from here on"
        self._warnings.append(
            f"{now - self._start:.0f} s into the walk, {cause}; {done}" + f"; {remedy}" * lasting
        )

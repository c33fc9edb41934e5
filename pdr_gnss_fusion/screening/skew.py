"""Whether the IMU and the GNSS tell of the same walk at the same time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.time import leap_seconds
from pdr_gnss_fusion.imu import ImuSamples
from pdr_gnss_fusion.screening.inertial import RATE
from pdr_gnss_fusion.screening.match import Fits, fit, fit_changes, mirrored, unconfirmed_turns
from pdr_gnss_fusion.screening.motion import GnssMotion, ImuMotion

REACH = 21.0  # s either way within which a skew is looked for: more than the leap seconds
FEWEST_EPOCHS = 20
_CONVINCING = 50.0  # evidence; a straight walk gives up to 35 by chance
_CONVINCING_RATE = 0.25  # evidence per second
_BETTER = 20.0  # evidence by which a skew must beat none
_COURSE_LAG = 0.9  # s by which a carried device may turn before or after the path does
_SWING_LAG = 0.12  # s, the same where the antenna swings with the IMU
_ROUGH = 2.0  # s; a smaller skew is not believed on the strength of turns alone
_SEVERAL_CORNERS = 100.0  # s of walking
_SEARCHED_EPOCHS = 1200  # at most, when every offset is tried
_CANDIDATES = 4


class Match(Enum):
    """What the comparison shows."""

    UNSURE = "too few turns and stops to compare"
    IN_STEP = "in step"
    SKEWED = "the same, but on different clocks"
    MIRRORED = "mirrored"
    UNRELATED = "not the same"


@dataclass(frozen=True, slots=True)
class Agreement:
    """The outcome of a comparison."""

    match: Match
    offset: float = 0.0  # s to add to the IMU's stamps
    proven: bool = False  # by the accelerations, or by being the leap seconds; else good to 1 s
    leap_seconds: bool = False  # the offset is that between UTC and GPS time

    def describe(self, configured_offset: float) -> str:
        """Return the cause and the remedy, or nothing if all is well."""
        if self.match is Match.MIRRORED:
            return (
                "the IMU turns left where the GNSS turns right; if it reads -1 g upwards at rest, "
                "as an iPhone does, set imu.accel_axes=-x,-y,-z and otherwise give the "
                "gyroscope's upward axis a minus in imu.gyro_axes"
            )
        if self.match is Match.UNRELATED:
            return (
                "the IMU and the GNSS do not show the same turns and stops, so the track may be "
                "wrong; check that both were recorded together, on one clock"
            )
        if self.match is not Match.SKEWED:
            return ""
        side = "behind" if self.offset > 0 else "ahead of"
        size = f"{abs(self.offset):.2f}" if self.proven else f"about {abs(self.offset):.1f}"
        cause = f"by their motion, the IMU's stamps are {size} s {side} the GNSS"
        if self.leap_seconds:
            cause += ", which is the leap seconds between UTC and GPS time"
        return f"{cause}; set imu.time_offset={configured_offset + self.offset:.2f}"


def compare(imu: ImuMotion, gnss: GnssMotion) -> Agreement:
    """Compare the two near the stamps that they have."""
    if len(gnss.time) < FEWEST_EPOCHS:
        return Agreement(Match.UNSURE)
    fits = fit(imu, gnss, _around(0, REACH))
    evidence = fits.evidence
    best, none = int(evidence.argmax()), len(evidence) // 2
    if _is_mirrored(imu, gnss, 0, evidence[best]):
        return Agreement(Match.MIRRORED)
    if not _convincing(fits):
        return Agreement(Match.UNRELATED if unconfirmed_turns(imu, gnss) else Match.UNSURE)

    offset = float(fits.offset[best])
    # A swing that both sensors see makes a peak so narrow that a quarter of a stride loses it.
    beside = evidence[np.clip([best - RATE // 4, best + RATE // 4], 0, len(evidence) - 1)]
    narrow = beside.max() < 0.7 * evidence[best] and evidence[best] > fits.seconds[best]
    better = evidence[best] - evidence[none] > max(_BETTER, 0.1 * evidence[best])
    if not better or abs(offset) < (_SWING_LAG if narrow else _COURSE_LAG):
        return Agreement(Match.IN_STEP)
    skew = _refined(imu, gnss, offset) or Agreement(Match.SKEWED, offset)
    leaps = leap_seconds(float(gnss.time[0]))
    if abs(abs(skew.offset) - leaps) < (_SWING_LAG if narrow else _COURSE_LAG):
        skew = Agreement(Match.SKEWED, math.copysign(leaps, offset), proven=True, leap_seconds=True)
    # A chance likeness, such as one corner, explains less than the same walk would.
    if unconfirmed_turns(imu.shifted(offset), gnss):
        return Agreement(Match.UNRELATED)
    # One corner taken early or late says little about the clocks.
    if not skew.proven and (abs(offset) < _ROUGH or fits.seconds[best] < _SEVERAL_CORNERS):
        return Agreement(Match.UNSURE)
    return skew


def find_offset(imu: ImuMotion, gnss: GnssMotion) -> Agreement | None:
    """Return what to add to stamps on any clock, if one offset fits clearly best."""
    if len(gnss.time) < FEWEST_EPOCHS:
        return None
    overlap = 0.5 * min(imu.time[-1] - imu.time[0], gnss.time[-1] - gnss.time[0])
    first, last = gnss.time[0] - imu.time[-1] + overlap, gnss.time[-1] - imu.time[0] - overlap
    offsets = np.arange(first, last + 0.5, 0.5)
    every = len(gnss.time) // _SEARCHED_EPOCHS + 1
    thinned = GnssMotion(gnss.time[::every], gnss.velocity[::every], gnss.variance[::every])
    rough = fit(imu, thinned, offsets, sway=False).evidence
    nearby: list[Floats] = []
    while len(nearby) < _CANDIDATES and rough.max() > -math.inf:
        nearby.append(_around(float(offsets[rough.argmax()]), 10))
        rough[np.abs(offsets - offsets[rough.argmax()]) < 20] = -math.inf
    fits = fit(imu, gnss, np.concatenate(nearby))
    evidence = fits.evidence
    offset = float(fits.offset[evidence.argmax()])
    if (
        not _convincing(fits)
        or evidence[np.abs(fits.offset - offset) > 2 * _ROUGH].max() > 0.7 * evidence.max()
        or unconfirmed_turns(imu.shifted(offset), gnss)
        or _is_mirrored(imu, gnss, offset, evidence.max())
    ):
        return None
    return _refined(imu, gnss, offset) or Agreement(Match.SKEWED, offset)


class SkewMonitor:
    """Compares the latest minutes of both streams from time to time, and says what it finds."""

    _SPAN = 180.0  # s
    _INTERVAL = 30.0  # s

    def __init__(self, configured_offset: float = 0.0) -> None:
        self.fault = ""  # the latest finding, until the streams are seen in step
        self._configured_offset = configured_offset
        self._imu: list[ImuSamples] = []  # one block per interval
        self._fresh: list[ImuSamples] = []
        self._observations: list[Observations] = []
        self._due = math.inf
        self._warned: set[Match] = set()
        self._warnings: list[str] = []

    def add_imu(self, samples: ImuSamples) -> None:
        """Take screened samples on GPS time."""
        if not len(samples) or samples.gyro is None:
            return
        self._fresh.append(samples)
        self._due = min(self._due, float(samples.time[0]) + self._INTERVAL)
        if samples.time[-1] >= self._due:
            self._compare()

    def add_observations(self, observations: Sequence[Observations]) -> None:
        """Take corrected epochs."""
        self._observations += observations
        if observations and self._observations[0].time < observations[-1].time - 2 * self._SPAN:
            start = observations[-1].time - self._SPAN
            self._observations = [epoch for epoch in self._observations if epoch.time > start]

    def take_warnings(self) -> list[str]:
        """Return the warnings since the last call. Each kind is given once."""
        warnings, self._warnings = self._warnings, []
        return warnings

    def _compare(self) -> None:
        newest = ImuSamples.join(self._fresh)
        start = newest.time[-1] - self._SPAN
        self._imu = [block for block in (*self._imu, newest) if block.time[-1] > start]
        self._fresh, self._due = [], math.inf
        imu = ImuSamples.join(self._imu)
        imu = imu[imu.time > start]
        if imu.time[-1] - imu.time[0] < FEWEST_EPOCHS:
            return
        gnss = GnssMotion.of([epoch for epoch in self._observations if epoch.time > start])
        agreement = compare(ImuMotion.of(imu), gnss)
        if agreement.match is not Match.UNSURE:
            self.fault = agreement.describe(self._configured_offset)
        if self.fault and agreement.match not in (Match.UNSURE, *self._warned):
            self._warned.add(agreement.match)
            self._warnings.append(self.fault)


def _around(centre: float, reach: float) -> Floats:
    return centre + np.arange(-round(reach * RATE), round(reach * RATE) + 1) / RATE


def _convincing(fits: Fits) -> bool:
    evidence = fits.evidence
    return bool(
        evidence.max() > max(_CONVINCING, _CONVINCING_RATE * fits.seconds[evidence.argmax()])
    )


def _is_mirrored(imu: ImuMotion, gnss: GnssMotion, offset: float, evidence: float) -> bool:
    fits = fit(mirrored(imu), gnss, _around(offset, _COURSE_LAG))
    return _convincing(fits) and fits.evidence.max() > 1.2 * evidence + _CONVINCING


def _refined(imu: ImuMotion, gnss: GnssMotion, offset: float) -> Agreement | None:
    """Return the exact skew near an offset, if the antenna shares the IMU's accelerations there."""
    fits = fit_changes(imu, gnss, _around(offset, 0.7 * _COURSE_LAG))
    evidence = fits.evidence
    best = int(evidence.argmax())
    if not (0 < best < len(evidence) - 1 and evidence[best] > max(_BETTER, fits.seconds[best] / 2)):
        return None
    before, peak, after = evidence[best - 1 : best + 2]  # the top of a parabola through them
    top = fits.offset[best] + 0.5 * (after - before) / (2 * peak - before - after) / RATE
    return Agreement(Match.SKEWED, float(top), proven=True)

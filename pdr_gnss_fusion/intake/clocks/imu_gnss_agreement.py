"""Whether the IMU and the GNSS tell of the same walk at the same time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.gnss.time import leap_seconds
from pdr_gnss_fusion.intake.clocks.coarse_lag import Fits, fit, unconfirmed_turns
from pdr_gnss_fusion.intake.clocks.fine_lag import SHARED, best_lag
from pdr_gnss_fusion.intake.clocks.motion_signals import GnssMotion, ImuMotion
from pdr_gnss_fusion.intake.screening.inertial import RATE

REACH = 21.0  # s either way within which an offset is looked for: more than the leap seconds
FEWEST_EPOCHS = 20
_CONVINCING = 50.0  # evidence; a straight walk gives up to 35 by chance
_CONVINCING_RATE = 0.25  # evidence per second
_BETTER = 20.0  # evidence by which an offset must beat none
_COURSE_LAG = 0.9  # s by which a carried device may turn before or after the path does
_NEAR = 1.5  # s from the offset of the turns within which the exact one is looked for
_EXACT = 0.12  # s, to which that is good if the clock also drifts
_STEADY = 200.0  # s over which a drift moves the lag by less than a step lasts
_ROUGH = 2.0  # s; a smaller offset is not believed on the strength of turns alone
_SEVERAL_CORNERS = 100.0  # s of walking
_SEARCHED_EPOCHS = 1200  # at most, when every offset is tried
_CANDIDATES = 4


class Finding(Enum):
    """What the comparison shows."""

    UNSURE = "too few turns and stops to compare"
    IN_STEP = "in step"
    OFFSET = "the same, but on different clocks"
    CORRECTED = "the same; the IMU's clock was corrected, as the warnings say"
    MIRRORED = "mirrored"
    UNRELATED = "not the same"


@dataclass(frozen=True, slots=True)
class Agreement:
    """The outcome of a comparison."""

    finding: Finding
    offset: float = 0.0  # s to add to the IMU's stamps
    proven: bool = False  # by the accelerations, or by being the leap seconds; else good to 1 s
    leap_seconds: bool = False  # the offset is that between UTC and GPS time
    settled: bool = False  # in step, and neither a mirror nor another offset comes near

    def describe(self, configured_offset: float) -> str:
        """Return the cause and the remedy, or nothing if all is well."""
        if self.finding is Finding.MIRRORED:
            return (
                "the IMU turns left where the GNSS turns right; if it reads -1 g upwards at rest, "
                "as an iPhone does, set imu.accel_axes=-x,-y,-z and otherwise give the "
                "gyroscope's upward axis a minus in imu.gyro_axes"
            )
        if self.finding is Finding.UNRELATED:
            return (
                "the IMU and the GNSS do not show the same turns and stops, so the track may be "
                "wrong; check that both were recorded together, on one clock"
            )
        if self.finding is not Finding.OFFSET:
            return ""
        side = "behind" if self.offset > 0 else "ahead of"
        size = f"{abs(self.offset):.2f}" if self.proven else f"about {abs(self.offset):.1f}"
        cause = f"by their motion, the IMU's stamps are {size} s {side} the GNSS"
        if self.leap_seconds:
            cause += ", which is the leap seconds between UTC and GPS time"
        return f"{cause}; set imu.time_offset={configured_offset + self.offset:.2f}"


def compare(imu: ImuMotion, gnss: GnssMotion, every: int = 1) -> Agreement:
    """Compare the two near the stamps that they have. A lag under a second counts as none.

    every: of how many epochs one is used in the search for an offset.
    """
    if len(gnss.time) < FEWEST_EPOCHS:
        return Agreement(Finding.UNSURE)
    agreement = _compare(imu, gnss, every)
    if agreement.finding is Finding.UNRELATED:  # a gyroscope's bias may hide the likeness
        again = _compare(imu.straightened(), gnss, every)
        return again if again.finding is Finding.IN_STEP or again.proven else agreement
    return agreement


def find_offset(imu: ImuMotion, gnss: GnssMotion) -> Agreement | None:
    """Return what to add to stamps on any clock, if one offset fits clearly best."""
    if len(gnss.time) < FEWEST_EPOCHS:
        return None
    found = _find_offset(imu, gnss)
    if found and found.proven:
        return found
    again = _find_offset(imu.straightened(), gnss)
    return again if again and (again.proven or not found) else found


def _compare(imu: ImuMotion, gnss: GnssMotion, every: int) -> Agreement:
    fits = fit(imu, gnss[::every], _around(0, REACH))
    evidence = fits.evidence
    best, none = int(evidence.argmax()), len(evidence) // 2
    in_mirror = _mirrored(imu, gnss[::every], 0)
    if _is_better(in_mirror, evidence[best]):
        return Agreement(Finding.MIRRORED)
    if not _convincing(fits):
        return Agreement(Finding.UNRELATED if unconfirmed_turns(imu, gnss) else Finding.UNSURE)

    offset = float(fits.offset[best])
    better = evidence[best] - evidence[none] > max(_BETTER, 0.1 * evidence[best])
    if not better or abs(offset) < _COURSE_LAG:
        runner_up = max(evidence[np.abs(fits.offset) > _ROUGH].max(), in_mirror.evidence.max())
        return Agreement(Finding.IN_STEP, settled=bool(evidence[none] > runner_up + _CONVINCING))
    peak = best_lag(imu, gnss, offset, _NEAR)
    here = best_lag(imu, gnss, 0, _NEAR)
    if here and abs(offset - here.offset) < _ROUGH and not (peak and peak.evidence > here.evidence):
        peak = here  # the turns only lead or trail
    offset, leaps = peak.offset if peak else offset, leap_seconds(float(gnss.time[0]))
    if abs(offset) < _COURSE_LAG:
        return Agreement(Finding.IN_STEP)
    # A chance likeness, such as one corner, explains less than the same walk would.
    if unconfirmed_turns(imu.shifted(offset), gnss):
        return Agreement(Finding.UNRELATED)
    if abs(abs(offset) - leaps) < (_EXACT if peak else _COURSE_LAG):
        return Agreement(Finding.OFFSET, math.copysign(leaps, offset), True, leap_seconds=True)
    # One corner taken early or late says little about the clocks.
    if not peak and (abs(offset) < _ROUGH or fits.seconds[best] < _SEVERAL_CORNERS):
        return Agreement(Finding.UNSURE)
    return Agreement(Finding.OFFSET, offset, proven=bool(peak))


def _find_offset(imu: ImuMotion, gnss: GnssMotion) -> Agreement | None:
    overlap = 0.5 * min(imu.time[-1] - imu.time[0], gnss.time[-1] - gnss.time[0])
    first, last = gnss.time[0] - imu.time[-1] + overlap, gnss.time[-1] - imu.time[0] - overlap
    offsets = np.arange(first, last + 0.5, 0.5)
    every = len(gnss.time) // _SEARCHED_EPOCHS + 1
    rough = fit(imu, gnss[::every], offsets, sway=False).evidence
    nearby: list[Floats] = []
    while len(nearby) < _CANDIDATES and rough.max() > -math.inf:
        nearby.append(_around(float(offsets[rough.argmax()]), 10))
        rough[np.abs(offsets - offsets[rough.argmax()]) < 20] = -math.inf
    fits = fit(imu, gnss, np.concatenate(nearby))
    evidence = fits.evidence
    offset = float(fits.offset[evidence.argmax()])
    alternatives = np.where(np.abs(fits.offset - offset) > 2 * _ROUGH, evidence, -math.inf)
    if unconfirmed_turns(imu.shifted(offset), gnss) or _is_better(
        _mirrored(imu, gnss, offset), evidence.max()
    ):
        return None
    # A drifting clock has no one offset, so the sharp one is that of the first minutes.
    start = max(gnss.time[0], imu.time[0] + offset)
    for part in (gnss[gnss.time < start + _STEADY], gnss):
        if peak := best_lag(imu, part, offset, _NEAR):
            break
    if not (_convincing(fits) and alternatives.max() < 0.7 * evidence.max()):
        # Where the turns only hint at it, the shared motion must single it out.
        runner_up = best_lag(imu, part, float(fits.offset[alternatives.argmax()]), _NEAR)
        hinted = evidence.max() > _BETTER
        if not (
            hinted and peak and peak.evidence > 2 * (runner_up.evidence if runner_up else SHARED)
        ):
            return None
    return Agreement(Finding.OFFSET, peak.offset if peak else offset, proven=bool(peak))


def _around(centre: float, reach: float) -> Floats:
    return centre + np.arange(-round(reach * RATE), round(reach * RATE) + 1) / RATE


def _convincing(fits: Fits) -> bool:
    evidence = fits.evidence
    return bool(
        evidence.max() > max(_CONVINCING, _CONVINCING_RATE * fits.seconds[evidence.argmax()])
    )


def _mirrored(imu: ImuMotion, gnss: GnssMotion, offset: float) -> Fits:
    return fit(imu.mirrored(), gnss, _around(offset, _COURSE_LAG))


def _is_better(fits: Fits, evidence: float) -> bool:
    return _convincing(fits) and fits.evidence.max() > 1.2 * evidence + _CONVINCING

"""Laying a recorded IMU on the time of the GNSS, and checking that they belong together."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.errors import InputError
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.time import leap_seconds
from pdr_gnss_fusion.imu import ImuSamples
from pdr_gnss_fusion.screening.clock import Clock, Origin, describe_span, on_gps_time, settled
from pdr_gnss_fusion.screening.motion import GnssMotion, ImuMotion
from pdr_gnss_fusion.screening.skew import REACH, Agreement, Match, compare, find_offset

_GLANCE = 150.0  # s that are compared on every run
_THOROUGH = 1000.0  # s, if those leave a doubt
_LONGEST_SEARCH = 4 * 3600.0  # s of an IMU on a counter
_LEAST_OVERLAP = 1.0  # s
_LOOSE_END = 30.0  # s with only one sensor that are worth a warning
_HOUR = 3600.0  # s


def align(
    samples: ImuSamples,
    clock: Clock,
    epochs: Sequence[RawEpoch],
    orbits: Orbits,
    config: Config,
    warnings: list[str],
) -> tuple[ImuSamples, Match]:
    """Return screened samples on GPS time, and what their motion said of their stamps.

    A skew that the motion shows is reported and removed.
    Raise InputError if they cannot be placed, do not overlap the epochs, or turn the wrong way.
    """
    span = (epochs[0].time, epochs[-1].time)
    configured = config.imu.time_offset
    clock = settled(clock, samples.time, configured, span)
    time = on_gps_time(samples.time, clock, span[0] - configured) + configured
    samples = ImuSamples(time, samples.accel, samples.gyro)
    both = _Comparer(epochs, orbits, config)

    if clock.origin is Origin.COUNTER and not configured:
        agreement = _sharpened(both.search(samples) or Agreement(Match.UNSURE), samples, span)
        if agreement.match is Match.UNSURE:
            raise InputError(
                "the stamps come from a free-running counter, and the motion does not show where "
                "they lie in the GNSS log, which takes a few turns or stops of the same walk; "
                "set imu.time_offset=<GPS seconds at the counter's zero> (it is "
                f"{span[0] - time[0]:.3f} if both started together)"
            )
        warnings.append(
            "the stamps come from a free-running counter and were placed by matching the motion "
            f"to the GNSS, to about {0.05 if agreement.proven else 1} s; "
            f"set imu.time_offset={agreement.offset:.3f} to confirm it"
        )
        samples = ImuSamples(time + agreement.offset, samples.accel, samples.gyro)
    else:
        _require_overlap(samples, span, configured)
        agreement = _sharpened(both.agreement(samples), samples, span)
        if agreement.match is Match.MIRRORED and not config.imu.trust:
            raise InputError(agreement.describe(configured))
        unsure = agreement.match is Match.UNSURE
        hint = (_displacement(samples, span, configured) or clock.doubt) if unsure else ""
        if finding := hint or _finding(agreement, clock, config):
            warnings.append(finding)
        if agreement.match is Match.SKEWED and not config.imu.trust:
            samples = ImuSamples(time + agreement.offset, samples.accel, samples.gyro)

    late, early = samples.time[0] - span[0], span[1] - samples.time[-1]
    for seconds, side in ((late, "starts {:.0f} s after"), (early, "ends {:.0f} s before")):
        if seconds > _LOOSE_END:
            warnings.append(f"the IMU {side.format(seconds)} the GNSS does")
    if -early > _LOOSE_END:
        warnings.append(f"the GNSS ends {-early:.0f} s before the IMU does")
    return samples, agreement.match


def _finding(agreement: Agreement, clock: Clock, config: Config) -> str:
    text = agreement.describe(config.imu.time_offset)
    if agreement.leap_seconds and clock.is_utc == (agreement.offset < 0):
        text = f"{text.partition(';')[0]}; set input.time_scale={'gps' if clock.is_utc else 'utc'}"
    if agreement.match is Match.SKEWED and not config.imu.trust:
        text = text.replace(";", ", and have been corrected;", 1) + " to confirm it"
    return text


def _ahead(samples: ImuSamples, span: tuple[float, float]) -> float:
    """Return by how much the IMU both starts and ends late; 0 unless it is the same at each end."""
    start, end = samples.time[0] - span[0], samples.time[-1] - span[1]
    alike = abs(start - end) <= 2 and min(abs(start), abs(end)) >= 1.5
    return float(start + end) / 2 if alike else 0.0


def _sharpened(agreement: Agreement, samples: ImuSamples, span: tuple[float, float]) -> Agreement:
    """Turns give a skew to a second. Logs that ran together give it better, by their ends."""
    ahead = _ahead(samples, span)
    rough = agreement.match is Match.SKEWED and not agreement.proven
    if rough and ahead and abs(agreement.offset + ahead) < 1:
        return replace(agreement, offset=-ahead)
    return agreement


def _displacement(samples: ImuSamples, span: tuple[float, float], configured: float) -> str:
    """Return a warning if the IMU starts and ends late, or early, by the same few seconds."""
    if not (ahead := _ahead(samples, span)):
        return ""
    cause = (
        f"the IMU starts and ends {abs(ahead):.0f} s {'after' if ahead > 0 else 'before'} the "
        "GNSS, and the walk has too few turns to show whether its clock is off"
    )
    if abs(abs(ahead) - leap_seconds(span[0])) < 1.5:
        scale = "gps" if ahead > 0 else "utc"
        return f"{cause}; if it is by the leap seconds, set input.time_scale={scale}"
    return f"{cause}; if it is, set imu.time_offset={configured - ahead:.1f}"


def _require_overlap(samples: ImuSamples, span: tuple[float, float], configured: float) -> None:
    first, last = float(samples.time[0]), float(samples.time[-1])
    if min(last, span[1]) - max(first, span[0]) >= min(_LEAST_OVERLAP, span[1] - span[0]):
        return
    apart = span[0] - first
    hours = round(2 * apart / _HOUR) / 2
    remedy = "set input.time_scale=counter to have the IMU placed by its motion"
    if 0 < abs(hours) <= 14 and abs(apart - hours * _HOUR) < 300:
        remedy = f"set imu.time_offset={configured + hours * _HOUR:.0f} if it is on local time"
    elif max(first - span[1], span[0] - last) < leap_seconds(span[0]):
        remedy = "check input.time_scale, since the leap seconds could explain it"
    raise InputError(
        f"the IMU ({describe_span(first, last)}) and the GNSS ({describe_span(*span)}) "
        f"do not overlap in time; give files of one walk, or {remedy}"
    )


class _Comparer:
    """Compares bounded stretches of an IMU with one GNSS log."""

    def __init__(self, epochs: Sequence[RawEpoch], orbits: Orbits, config: Config) -> None:
        self._epochs, self._orbits, self._config = epochs, orbits, config

    def agreement(self, samples: ImuSamples) -> Agreement:
        start = max(float(samples.time[0]), self._epochs[0].time)
        end = min(float(samples.time[-1]), self._epochs[-1].time)
        agreement = Agreement(Match.UNSURE)
        for length in (_GLANCE, _THOROUGH):
            if imu := _motion(samples, start - 2 * REACH, start + length + REACH):
                agreement = compare(imu, self._gnss(start - REACH, start + length))
            if agreement.match is Match.IN_STEP or start + length >= end:
                break
        # In all of a long recording, some corners fit by chance.
        far = self.search(samples) if agreement.match is Match.UNRELATED else None
        believed = far and abs(far.offset) > REACH and (far.proven or abs(far.offset) < 3 * REACH)
        return far if far and believed else agreement

    def search(self, samples: ImuSamples) -> Agreement | None:
        imu = _motion(samples, samples.time[0], samples.time[0] + _LONGEST_SEARCH)
        start = self._epochs[0].time
        return find_offset(imu, self._gnss(start, start + 2 * _THOROUGH)) if imu else None

    def _gnss(self, start: float, end: float) -> GnssMotion:
        first, last = (bisect_left(self._epochs, t, key=lambda e: e.time) for t in (start, end))
        epochs = self._epochs[first:last]
        ticks = np.array([round(epoch.time * 4) for epoch in epochs])  # 4 Hz is plenty
        thinned = [epochs[index] for index in np.flatnonzero(np.diff(ticks, prepend=0)).tolist()]
        return GnssMotion.of(Corrector(self._config, self._orbits).correct(thinned))


def _motion(samples: ImuSamples, start: float, end: float) -> ImuMotion | None:
    part = samples[slice(*np.searchsorted(samples.time, [start, end]))]
    if part.gyro is None or len(part) < 2 or part.time[-1] - part.time[0] < REACH:
        return None
    return ImuMotion.of(part)

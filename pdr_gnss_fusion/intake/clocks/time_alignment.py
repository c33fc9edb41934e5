"""Laying a recorded IMU on the time of the GNSS, and checking that they belong together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.time import leap_seconds
from pdr_gnss_fusion.intake.clocks.clock_steps import gaps_in
from pdr_gnss_fusion.intake.clocks.imu_gnss_agreement import (
    REACH,
    Agreement,
    Finding,
    compare,
    find_offset,
)
from pdr_gnss_fusion.intake.clocks.lag_viterbi import IN_STEP
from pdr_gnss_fusion.intake.clocks.recorded_lag import moved, remove_lag
from pdr_gnss_fusion.intake.clocks.recorded_motion import GnssLogMotion, imu_motion
from pdr_gnss_fusion.intake.clocks.stamp_origin import (
    Clock,
    Origin,
    describe_span,
    on_gps_time,
    settled,
)

_GLANCE = 70.0  # s that are compared on every run
_LOOK, _THOROUGH = 250.0, 1000.0  # s, if those leave a doubt
_LONGEST_SEARCH = 4 * 3600.0  # s of an IMU on a counter
_LEAST_OVERLAP = 1.0  # s
_LOOSE_END = 30.0  # s with only one sensor that are worth a warning
_HOUR = 3600.0  # s


def place(
    samples: ImuSamples,
    clock: Clock,
    epochs: Sequence[RawEpoch],
    orbits: Orbits,
    config: Config,
    warnings: list[str],
) -> tuple[ImuSamples, Finding]:
    """Return screened samples on GPS time, and what their motion said of their stamps.

    An offset, drift or step that the motion shows is reported and removed.
    Raise InputError if they cannot be placed, do not overlap the epochs, or turn the wrong way.
    """
    gnss = GnssLogMotion(epochs, orbits, config)
    span, configured, trust = gnss.span, config.imu.time_offset, config.imu.trust
    samples, clock, sides = _on_best_side(samples, clock, configured, span)
    counter = clock.origin is Origin.COUNTER and not configured
    agreement = _counter_offset(samples, gnss) if counter else _checked(samples, gnss, config)
    agreement = _refined(agreement, samples, span, sides)

    placed, notes = moved(samples, agreement.offset), list[str]()
    if agreement.finding not in (Finding.MIRRORED, Finding.UNRELATED):
        likely = [side - agreement.offset for side in sides]
        if agreement.finding is Finding.OFFSET and not agreement.proven:
            likely += np.arange(-1, 1, IN_STEP).tolist()
        placed, offset = remove_lag(placed, gnss, likely, notes)
        if abs(offset) > IN_STEP:
            agreement = Agreement(Finding.OFFSET, agreement.offset + offset, proven=True)

    if counter:
        warnings.append(
            "the stamps come from a free-running counter and were placed by matching the motion "
            f"to the GNSS, to about {0.05 if agreement.proven else 1} s; "
            f"set imu.time_offset={agreement.offset:.3f} to confirm it"
        )
    else:
        unsure = agreement.finding is Finding.UNSURE
        hint = (_displacement(samples, span, configured) or clock.doubt) if unsure else ""
        warnings += filter(None, [hint or _offset_warning(agreement, clock, config)])
    if trust:
        warnings += [note.partition(";")[0] + "; imu.trust leaves it so" for note in notes]
        placed = moved(samples, agreement.offset * counter)
    else:
        warnings += notes
    warnings += _loose_ends(placed, span)
    corrected = clock.steps or (notes and not trust)
    sound = agreement.finding in (Finding.IN_STEP, Finding.UNSURE)
    return placed, Finding.CORRECTED if corrected and sound else agreement.finding


def _on_best_side(
    samples: ImuSamples, clock: Clock, configured: float, span: tuple[float, float]
) -> tuple[ImuSamples, Clock, list[float]]:
    """Return the samples on GPS time, the settled clock, and the offsets of its other readings.

    The clock may be right before a step or after it. The first holds until the motion says
    otherwise, unless another lays far more of the samples on the GNSS.
    """
    sides = np.cumsum([0.0, *(step.size for step in clock.steps)])

    def read(time: Floats) -> tuple[Floats, Clock]:
        known = settled(clock, time, configured, span)
        return on_gps_time(time, known, span[0] - configured) + configured, known

    ends = [read(samples.time[[0, -1]] + side)[0] for side in sides]
    overlaps = np.array([min(last, span[1]) - max(first, span[0]) for first, last in ends])
    side = sides[np.argmax(overlaps > overlaps.max() - REACH)]
    time, known = read(samples.time + side)
    others = [float(other - side) for other in sides if other != side]
    return ImuSamples(time, samples.accel, samples.gyro), known, others


def _counter_offset(samples: ImuSamples, gnss: GnssLogMotion) -> Agreement:
    if agreement := _search(samples, gnss):
        return agreement
    raise InputError(
        "the stamps come from a free-running counter, and the motion does not show where they lie "
        "in the GNSS log, which takes a few turns or stops of the same walk; "
        "set imu.time_offset=<GPS seconds at the counter's zero> (it is "
        f"{gnss.span[0] - samples.time[0]:.3f} if both started together)"
    )


def _checked(samples: ImuSamples, gnss: GnssLogMotion, config: Config) -> Agreement:
    _require_overlap(samples, gnss, config.imu.time_offset)
    agreement = _agreement(samples, gnss)
    if agreement.finding is Finding.MIRRORED and not config.imu.trust:
        raise InputError(agreement.describe(config.imu.time_offset))
    return agreement


def _agreement(samples: ImuSamples, gnss: GnssLogMotion) -> Agreement:
    start, end = gnss.overlap(samples)
    # What follows a long gap may be on another clock.
    gaps = [gap.time for gap in gaps_in(samples.time) if gap.size > 1]
    cut = min((time - 1 for time in gaps if time > start + _GLANCE), default=np.inf)
    agreement = Agreement(Finding.UNSURE)
    for length in (_GLANCE, _LOOK, _THOROUGH):
        if imu := imu_motion(samples, start - 2 * REACH, min(start + length + REACH, cut)):
            agreement = compare(imu, gnss.between(start - REACH, start + length))
        sure = agreement.finding is Finding.IN_STEP or agreement.proven
        if agreement.settled or (sure and length > _GLANCE) or start + length >= end:
            break
        if agreement.finding is Finding.UNSURE and length > _GLANCE:
            cut = np.inf
    # In all of a long recording, some corners fit by chance.
    far = _search(samples, gnss) if agreement.finding is Finding.UNRELATED else None
    believed = far and abs(far.offset) > REACH and (far.proven or abs(far.offset) < 3 * REACH)
    return far if far and believed else agreement


def _search(samples: ImuSamples, gnss: GnssLogMotion) -> Agreement | None:
    imu = imu_motion(samples, samples.time[0], samples.time[0] + _LONGEST_SEARCH)
    start = gnss.span[0]
    return find_offset(imu, gnss.between(start, start + 2 * _THOROUGH)) if imu else None


def _loose_ends(samples: ImuSamples, span: tuple[float, float]) -> list[str]:
    warnings = []
    late, early = samples.time[0] - span[0], span[1] - samples.time[-1]
    for seconds, side in ((late, "starts {:.0f} s after"), (early, "ends {:.0f} s before")):
        if seconds > _LOOSE_END:
            warnings.append(f"the IMU {side.format(seconds)} the GNSS does")
    if -early > _LOOSE_END:
        warnings.append(f"the GNSS ends {-early:.0f} s before the IMU does")
    return warnings


def _offset_warning(agreement: Agreement, clock: Clock, config: Config) -> str:
    text = agreement.describe(config.imu.time_offset)
    if agreement.leap_seconds and clock.is_utc == (agreement.offset < 0):
        text = f"{text.partition(';')[0]}; set input.time_scale={'gps' if clock.is_utc else 'utc'}"
    if agreement.finding is Finding.OFFSET and not config.imu.trust:
        text = text.replace(";", ", and have been corrected;", 1) + " to confirm it"
    return text


def _ahead(samples: ImuSamples, span: tuple[float, float]) -> float:
    """Return by how much the IMU both starts and ends late; 0 unless it is the same at each end."""
    start, end = samples.time[0] - span[0], samples.time[-1] - span[1]
    alike = abs(start - end) <= 2 and min(abs(start), abs(end)) >= 1.5
    return float(start + end) / 2 if alike else 0.0


def _refined(
    agreement: Agreement, samples: ImuSamples, span: tuple[float, float], sides: list[float]
) -> Agreement:
    """Turns give an offset to a second. The clock's own steps may give it better, and so may the
    ends of logs that ran together."""
    if agreement.finding is Finding.OFFSET and not agreement.proven:
        for offset in (*sides, -_ahead(samples, span)):
            if offset and abs(agreement.offset - offset) < 1:
                return replace(agreement, offset=offset)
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


def _require_overlap(samples: ImuSamples, gnss: GnssLogMotion, configured: float) -> None:
    first, last, span = float(samples.time[0]), float(samples.time[-1]), gnss.span
    if min(last, span[1]) - max(first, span[0]) >= min(_LEAST_OVERLAP, span[1] - span[0]):
        return
    # Any wrong clock may start near a whole zone by chance, so the motion has the last word.
    found = _search(samples, gnss)
    apart, slack = (found.offset, REACH) if found else (span[0] - first, 300)
    hours = round(4 * apart / _HOUR) / 4 if found else round(2 * apart / _HOUR) / 2
    remedy = "set input.time_scale=counter to have the IMU placed by its motion"
    if 0 < abs(hours) <= 14 and abs(apart - hours * _HOUR) < slack:
        remedy = f"set imu.time_offset={configured + hours * _HOUR:.0f} if it is on local time"
    elif max(first - span[1], span[0] - last) < leap_seconds(span[0]):
        remedy = "check input.time_scale, since the leap seconds could explain it"
    raise InputError(
        f"the IMU ({describe_span(first, last)}) and the GNSS ({describe_span(*span)}) "
        f"do not overlap in time; give files of one walk, or {remedy}"
    )

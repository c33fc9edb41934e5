"""A phone's logs as part of a walk: their GNSS beside other files', their IMU on GPS time."""

from __future__ import annotations

from bisect import bisect_left
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, middle
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.android.phone_log import PhoneLog, Sensor
from pdr_gnss_fusion.gnss.coverage import Source
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.navigation import NavigationDecoder
from pdr_gnss_fusion.gnss.orbits import glonass_channels
from pdr_gnss_fusion.intake.clocks.stamp_origin import Clock, Origin
from pdr_gnss_fusion.intake.epoch_order import in_order, merged
from pdr_gnss_fusion.intake.gnss_files import GnssLog
from pdr_gnss_fusion.intake.imu_table import ImuTable, about
from pdr_gnss_fusion.intake.reference_tracks import read_reference
from pdr_gnss_fusion.intake.sensor_pairing import Stream, paired

_SAME_TAG = 0.03  # s by which two ways of keeping the phone's clock may differ
_SAME_CODE = 0.5  # m; two receivers differ by more, even side by side
_MARGIN = 10.0  # s by which the app's files of one walk may start or end apart
_PAIRING_SPAN = 60.0  # s; the clocks of the chip and the system drift apart by 1 ms in this time
_UTC = Clock(Origin.UNIX, "utc")


def add_gnss(gnss: GnssLog, others: list[Path], logs: list[PhoneLog], warnings: list[str]) -> None:
    """Add the phones' epochs, orbits and fixes to what was read from the `others`."""
    decoder = NavigationDecoder()
    for time, subframe in (entry for log in logs for entry in log.subframes):
        for item in decoder.add(subframe, time):
            gnss.orbits.add(item)
    for terms in filter(None, (log.ionosphere for log in logs)):
        gnss.orbits.add(terms)
    channels = glonass_channels(gnss.orbits)
    files = [
        (log.path, in_order(log.path, log.ranges.epochs(channels), warnings))
        for log in logs
        if log.ranges
    ]
    files.sort(key=lambda file: -len(file[1]))
    gnss.source = Source.PHONE if files else gnss.source
    files += [(path, gnss.epochs) for path in others[:1]]
    for index, (path, epochs) in enumerate(files):
        for _, earlier in files[:index]:
            epochs = _without_copies(epochs, earlier)
        files[index] = path, epochs
    gnss.epochs = merged(files, warnings)
    gnss.receiver_track = next((log.fixes for log in logs if log.fixes), gnss.receiver_track)
    if not gnss.epochs:
        gnss.problem = _lack(next((log for log in logs if log.ranges), logs[0]))


def phone_imus(
    logs: list[PhoneLog], config: Config, warnings: list[str]
) -> list[tuple[Path, ImuTable]]:
    """Return the screened IMU of each log that has one, but only once for each segment of time."""
    parts, spans = [], list[tuple[float, float]]()
    # A text log comes before a challenge's table of the same walk, which may lack the finer stamps.
    for log in sorted(logs, key=lambda log: log.ranges is None):
        if log.accel is None:
            continue
        centre = middle(log.accel.utc)
        if any(first < centre < last for first, last in spans):
            continue
        spans.append((log.accel.utc[0], log.accel.utc[-1]))
        with about(log.path, warnings) as notes:
            samples, clock = _stamped(log.accel, log.gyro, logs, notes)
            if config.input.time_scale == "counter":
                clock = Clock(clock.origin, "counter")
            parts.append((log.path, ImuTable.screened(samples, config.imu, clock, notes)))
    return parts


def sensor_stamps(sensor: Sensor, logs: list[PhoneLog]) -> tuple[Floats, Clock]:
    """Return the stamps of a further sensor, on the same clock as the IMU's."""
    return _dated(sensor.elapsed, sensor, logs) if _is_steady(sensor) else (sensor.utc, _UTC)


def nmea_fixes(path: Path, epochs: list[RawEpoch], warnings: list[str]) -> Track | None:
    """Return the phone's own fixes from the NMEA that the app saves beside its RINEX."""
    nowhere = Track.from_ecef(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, dtype=int))
    try:
        span = (epochs[0].time, epochs[-1].time)
        track = read_reference(path, span, nowhere, [], truth=False)
    except InputError as error:
        warnings.append(f"the phone's own fixes are left out: {error}")
        return None
    return track if np.isfinite(track.height).all() else None


def _lack(log: PhoneLog) -> str:
    if log.ranges is None:
        return (
            f"{log.path} has no Raw rows; switch on Measurements in GnssLogger and record again, "
            "or add the walk's device_gnss.csv or RINEX files"
        )
    if not len(log.ranges.time):
        return (
            f"{log.path}: FullBiasNanos and the satellites never tell the time; record under open "
            "sky until the phone has a fix, and give the log as the app wrote it"
        )
    return (
        f"{log.path} has no signal that was tracked well enough to give a range; record under "
        "open sky, and wait for a fix before walking"
    )


def _without_copies(epochs: list[RawEpoch], original: list[RawEpoch]) -> list[RawEpoch]:
    """Leave out what repeats `original` with another clock, as the app's own RINEX does."""
    times = [epoch.time for epoch in original]
    verdicts = []
    for epoch in epochs[:: len(epochs) // 200 + 1]:
        place = bisect_left(times, epoch.time - _SAME_TAG)
        if place < len(times) and times[place] < epoch.time + _SAME_TAG:
            verdicts.append(_same_but_for_the_clock(epoch, original[place]))
    if 2 * sum(verdicts) <= len(verdicts):
        return epochs
    return [e for e in epochs if not times[0] - _MARGIN < e.time < times[-1] + _MARGIN]


def _same_but_for_the_clock(one: RawEpoch, other: RawEpoch) -> bool:
    same = (one.satellite[:, None] == other.satellite) & (one.signal[:, None] == other.signal)
    apart = (one.pseudorange[:, None] - other.pseudorange)[same]
    apart = apart[np.isfinite(apart)]
    return len(apart) > 2 and bool(np.mean(np.abs(apart - middle(apart)) < _SAME_CODE) > 0.7)


def _stamped(
    accel: Sensor, gyro: Sensor | None, logs: list[PhoneLog], warnings: list[str]
) -> tuple[ImuSamples, Clock]:
    """Return the samples on the best clock that the logs offer.

    Sensors and epochs both tell the time since the phone started, which ties them to a few ms.
    The phone's UTC, as set by the network, may be a second off, and steps when it is set again.
    """
    steady = all(own is None or _is_steady(own) for own in (accel, gyro))
    streams = [
        Stream(own.elapsed if steady else own.utc, own.values) for own in (accel, gyro) if own
    ]
    samples = paired(streams[0], streams[1], warnings) if gyro else ImuSamples(*streams[0], None)
    time, clock = _dated(samples.time, accel, logs) if steady else (samples.time, _UTC)
    return ImuSamples(time, samples.accel, samples.gyro), clock


def _dated(elapsed: Floats, sensor: Sensor, logs: list[PhoneLog]) -> tuple[Floats, Clock]:
    if (offset := _gps_offset(elapsed, sensor, logs)) is not None:
        return elapsed + offset, Clock(Origin.GPS, "gps")
    return elapsed + middle((sensor.utc - sensor.elapsed)[sensor.elapsed > 0]), _UTC


def _is_steady(sensor: Sensor) -> bool:
    return bool((sensor.elapsed > 0).mean() > 0.9)


def _gps_offset(elapsed: Floats, sensor: Sensor, logs: list[PhoneLog]) -> Floats | None:
    """Return GPS time less these elapsed times, if epochs were stamped among them."""
    for log in sorted(logs, key=lambda log: sensor not in (log.accel, log.barometer)):
        if (ranges := log.ranges) is None:
            continue
        among = (ranges.elapsed > sensor.elapsed[0]) & (ranges.elapsed < sensor.elapsed[-1])
        stamps, offsets = ranges.elapsed[among], (ranges.gps_time - ranges.elapsed)[among]
        # A stamp that does not run with the epochs is no time since the start.
        if len(stamps) and np.mean(np.abs(offsets - middle(offsets)) < 1) > 0.5:
            order = np.argsort(stamps)
            spans = np.array_split(order, min(len(order), int(np.ptp(stamps) / _PAIRING_SPAN) + 1))
            knots = np.array([(middle(stamps[rows]), middle(offsets[rows])) for rows in spans])
            offset: Floats = np.interp(elapsed, *knots.T)
            return offset
    return None

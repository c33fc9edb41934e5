"""All that one log holds: ranges, navigation messages, sensors and the phone's own fixes."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.formats.android.nav_rows import subframe_of
from pdr_gnss_fusion.formats.android.ranges import Ranges, read_ranges
from pdr_gnss_fusion.formats.android.rows import (
    ACCELS,
    BAROMETERS,
    GYROS,
    KLOBUCHAR,
    Fields,
    read_rows,
)
from pdr_gnss_fusion.gnss.navigation import Subframe
from pdr_gnss_fusion.gnss.orbits import Ionosphere
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.gnss.time import gps_from_unix

_PROVIDERS = b"GF"  # the GNSS chip's fixes, or else the fused ones; those of the network never
_WITHIN_68 = 1.51  # the radius that holds 68% of fixes, in standard deviations of one axis
_LARGEST_BIAS = 2.0  # m/s^2 or rad/s
_MILLISECONDS = (1.2e12, 4.2e12)  # Unix times that a phone may have


@dataclass(frozen=True, slots=True, eq=False)
class Sensor:
    """The n rows of an accelerometer in m/s^2, a gyroscope in rad/s, or a barometer in hPa."""

    utc: Floats  # (n,) s, Unix time by the phone's own clock
    elapsed: Floats  # (n,) s since the phone started; NaN where it is not given
    values: Floats  # (n, 3); a barometer's (n,)


@dataclass(frozen=True, slots=True, eq=False)
class PhoneLog:
    """One file. Any part may be missing."""

    path: Path
    ranges: Ranges | None
    subframes: list[tuple[float, Subframe]]  # each after the time of the epoch before it
    accel: Sensor | None
    gyro: Sensor | None
    fixes: Track | None
    barometer: Sensor | None
    ionosphere: Ionosphere | None = None
    has_satellite_states: bool = False


def read_phone_log(path: Path, warnings: list[str]) -> PhoneLog:
    """Read a GnssLogger log, or a challenge's device_gnss.csv or device_imu.csv."""
    rows = read_rows(path, warnings)
    tagged = rows.tagged
    accel, gyro = (
        _sensor(next((tagged.pop(tag) for tag in tags if tag in tagged), None))
        for tags in (ACCELS, GYROS)
    )
    ranges, ionosphere, has_states = None, None, False
    if raw := tagged.get("Raw"):
        terms = np.column_stack([raw.pop(name) for name in KLOBUCHAR])
        has_states = bool(np.isfinite(raw.pop("satellite_x")).any())
        ranges = read_ranges(path, raw, warnings)
        ionosphere = _ionosphere(terms, ranges)
    subframes = _subframes(path, rows.nav, ranges, warnings) if ranges else []
    fixes = _fixes(tagged["Fix"]) if "Fix" in tagged else None
    air = next((tagged[tag] for tag in BAROMETERS if tag in tagged), None)
    barometer = Sensor(air["utc"] / 1e3, air["elapsed"] / 1e9, air["pressure"]) if air else None
    return PhoneLog(path, ranges, subframes, accel, gyro, fixes, barometer, ionosphere, has_states)


def _ionosphere(terms: Floats, ranges: Ranges) -> Ionosphere | None:
    """Return the first sound one of the sets (n, 8). They are GPS's, in every system's rows."""
    sets = (
        Ionosphere(System.GPS, tuple(own[:4]), tuple(own[4:]), time)
        for time in ranges.time[:1].tolist()
        for own in terms.tolist()
    )
    return next(filter(Ionosphere.is_plausible, sets), None)


def _sensor(rows: Fields | None) -> Sensor | None:
    """The phone's first estimate of the bias is taken off. Its later ones would come as steps."""
    if rows is None:
        return None
    biases = np.array([rows[f"bias_{axis}"][0] for axis in "xyz"])
    values = np.column_stack([rows[axis] for axis in "xyz"])
    values -= np.where(np.abs(biases) < _LARGEST_BIAS, biases, 0)
    return Sensor(rows["utc"] / 1e3, rows["elapsed"] / 1e9, values)


def _subframes(
    path: Path, lines: list[tuple[int, str]], ranges: Ranges, warnings: list[str]
) -> list[tuple[float, Subframe]]:
    if not len(ranges.time):
        return []
    before = np.searchsorted(ranges.line, [number for number, _ in lines]) - 1
    told = np.isfinite(ranges.channel)
    channels = dict(
        zip(ranges.satellite[told].tolist(), map(int, ranges.channel[told]), strict=True)
    )
    found, damaged = [], []
    for time, (number, line) in zip(ranges.time[before.clip(0)].tolist(), lines, strict=True):
        try:
            if subframe := subframe_of(line, channels):
                found.append((time, subframe))
        except ValueError:
            damaged.append(number)
    if damaged:
        warnings.append(
            f"{path}: skipped {counted(len(damaged), 'damaged Nav row')}, from line {damaged[0]}"
        )
    return found


def _fixes(rows: Fields) -> Track | None:
    utc, lat, lon = rows["utc"], rows["lat"], rows["lon"]
    sound = (_MILLISECONDS[0] < utc) & (utc < _MILLISECONDS[1]) & ((lat != 0) | (lon != 0))
    sound &= (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & (np.abs(rows["height"]) < 1e5)
    for provider in _PROVIDERS:
        if len(own := np.flatnonzero(sound & (rows["provider"] == provider))):
            own = own[np.unique(utc[own], return_index=True)[1]]
            level = rows["accuracy"][own] / _WITHIN_68
            sd = np.column_stack([level, level, rows["vertical_accuracy"][own]])
            time, used = gps_from_unix(utc[own] / 1e3), np.zeros(len(own), dtype=int)
            return Track(time, lat[own], lon[own], rows["height"][own], sd, used)
    return None

"""Reading the tracks that programs write line by line: RTKLIB's .pos, and our own TUM files."""

from __future__ import annotations

import math
import re

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame, to_ecef, to_geodetic
from pdr_gnss_fusion.formats.tables.table import to_number
from pdr_gnss_fusion.formats.tracks.rows import UNKNOWN, NumberedLines, Rows
from pdr_gnss_fusion.gnss.time import GPS_EPOCH_UNIX, WEEK, gps_from_unix

POS_HEADING = re.compile(
    r"^% *(GPST|UTC|JST)[ \t,;]+(latitude\(deg|latitude\(d'|x-ecef|e-baseline)", re.MULTILINE
)
TUM_ORIGIN = re.compile(r"^# GPS time; ENU from (\S+) (\S+) (\S+)", re.MULTILINE)
_AHEAD_OF_UTC = {"UTC": 0, "JST": 9 * 3600}  # s


def read_pos(lines: NumberedLines, rows: Rows) -> None:
    """Add the rows of an RTKLIB solution, in any of its forms of time and of absolute position."""
    scale, form, above_sea = "GPST", "latitude(deg", False
    for number, line in lines:
        above_sea |= line.startswith("%") and "/geodetic" in line
        if heading := POS_HEADING.match(line):
            scale, form = heading.groups()
            if form == "e-baseline":
                raise rows.error(f"line {number}: it holds baselines; write it as lat/lon/height")
        if not line.strip() or line.startswith("%"):
            continue
        with rows.reading(number, line):
            day, clock, *fields = re.split(r"[\s,;]+", _with_points(line).strip())
            numbers = list(map(float, fields))
            if form == "latitude(d'":
                numbers[:6] = _degrees(*numbers[:3]), _degrees(*numbers[3:6])
            lat, lon, height, _, satellites, *sd = numbers
            if form == "x-ecef":
                lat, lon, height = _geodetic(np.array(numbers[:3]))
            # Deviations that are not known are written as zero.
            known = form != "x-ecef" and any(sd[:3])
            time = _pos_time(day, clock, scale)
            deviations = (sd[1], sd[0], sd[2]) if known else UNKNOWN
            rows.add(time, lat, lon, height, deviations, satellites, above_sea)


def read_tum(lines: NumberedLines, rows: Rows) -> None:
    """Add the rows of a TUM trajectory whose comment gives its origin."""
    frame = None
    for number, line in lines:
        with rows.reading(number, line):
            if origin := TUM_ORIGIN.match(line.replace(",", ".")):
                lat, lon, height = map(float, origin.groups())
                place = np.array([math.radians(lat), math.radians(lon), height])
                frame = LocalFrame.at(to_ecef(place))
            elif line.strip() and not line.startswith("#"):
                time, east, north, up, _, _, _, _ = map(float, _with_points(line).split())
                if frame is None:
                    raise ValueError
                rows.add(time, *_geodetic(frame.to_ecef(np.array([east, north, up]))))


def _with_points(line: str) -> str:
    """Commas are decimal ones in a line that has no points, and separates its numbers otherwise."""
    return (
        line if "." in line or len(re.split(r"(?<!,)[\s;]+", line)) < 5 else line.replace(",", ".")
    )


def _pos_time(day: str, clock: str, scale: str) -> float:
    """A date and a time of day, or a week and the seconds into it."""
    if day.isdigit():
        seconds = int(day) * WEEK + float(clock)
    else:
        seconds = to_number(f"{day} {clock}") - GPS_EPOCH_UNIX
    if scale == "GPST":
        return seconds
    return gps_from_unix(seconds + GPS_EPOCH_UNIX - _AHEAD_OF_UTC[scale])


def _degrees(whole: float, minutes: float, seconds: float) -> float:
    return math.copysign(abs(whole) + minutes / 60 + seconds / 3600, whole)


def _geodetic(ecef: Floats) -> tuple[float, float, float]:
    with np.errstate(all="raise", under="ignore"):
        lat, lon, height = to_geodetic(ecef).tolist()
    return math.degrees(lat), math.degrees(lon), height

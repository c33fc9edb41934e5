"""Reading positions from the GGA and RMC sentences of NMEA 0183, with anything around them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import datetime, timezone
from functools import reduce
from operator import xor

from pdr_gnss_fusion.formats.tracks.rows import MAX_ROWS, NumberedLines, Rows
from pdr_gnss_fusion.gnss.time import DAY, gps_from_unix, unix_from_gps

SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC|ZDA),[^*$\n]{0,150})(?:\*([0-9A-Fa-f]{2}))?")


@dataclass(slots=True)
class _Fix:
    clock: float  # s since midnight, UTC
    near: float | None  # Unix time of the last sentence with a date
    lat: float
    lon: float
    height: float = math.nan
    satellites: int = 0
    above_sea: bool = False  # the sentence lacks the geoid's separation


def read_nmea(lines: NumberedLines, rows: Rows, near: float | None) -> None:
    """Add a row for each instant with a fix. `near`, a GPS time, dates a log of GGA alone."""
    fixes: list[_Fix] = []
    dated = first_dated = None
    for number, line in lines:
        for sentence in SENTENCE.finditer(line):
            with rows.reading(number, sentence[0]):
                kind, fields = sentence[2], _fields(sentence)
                dated = _date(kind, fields) or dated
                first_dated = first_dated or dated
                fix = _fix(kind, fields, dated)
                if fix and not (fixes and fixes[-1].clock == fix.clock):
                    fixes.append(fix)
                elif fix and kind == "GGA":  # of one instant's sentences, it has the height
                    fixes[-1] = fix
        if len(fixes) > MAX_ROWS:
            break  # `rows` refuses them
    fallback = first_dated or (near and unix_from_gps(near))
    for fix in fixes:
        if not (around := fix.near or fallback):
            raise rows.error("its sentences have no date; log RMC or ZDA beside GGA")
        unix = fix.clock + DAY * round((around - fix.clock) / DAY)
        place = fix.lat, fix.lon, fix.height
        rows.add(gps_from_unix(unix), *place, satellites=fix.satellites, above_sea=fix.above_sea)


def _fields(sentence: re.Match[str]) -> list[str]:
    if not sentence[3] or reduce(xor, sentence[1].encode()) != int(sentence[3], 16):
        raise ValueError
    fields = sentence[1].split(",")
    if sentence[2] == "RMC" and fields[2].isdigit():  # the time has a decimal comma
        raise ValueError
    return fields


def _date(kind: str, fields: list[str]) -> float | None:
    if kind == "RMC" and fields[2] == "A":
        day, month, year = (int(fields[9][start : start + 2]) for start in (0, 2, 4))
        year += 2000 if year < 80 else 1900
    elif kind == "ZDA" and fields[4]:
        day, month, year = map(int, fields[2:5])
    else:
        return None
    return datetime(year, month, day, tzinfo=timezone.utc).timestamp() + _clock(fields[1])


def _fix(kind: str, fields: list[str], dated: float | None) -> _Fix | None:
    if kind == "RMC" and fields[2] == "A":
        return _Fix(_clock(fields[1]), dated, _angle(*fields[3:5]), _angle(*fields[5:7]))
    if kind == "GGA" and fields[6] not in ("", "0"):
        height = float(fields[9] or "nan") + float(fields[11] or 0)  # above the sea, and the geoid
        place = _angle(*fields[2:4]), _angle(*fields[4:6]), height
        return _Fix(_clock(fields[1]), dated, *place, int(fields[7] or 0), not fields[11])
    return None


def _clock(text: str) -> float:
    if not re.fullmatch(r"\d{6}(\.\d*)?", text):
        raise ValueError
    return 3600 * int(text[:2]) + 60 * int(text[2:4]) + float(text[4:])


def _angle(text: str, side: str) -> float:
    """Degrees and minutes, as dddmm.mmmm."""
    degrees, minutes = divmod(float(text), 100)
    if not minutes < 60:
        raise ValueError
    return (degrees + minutes / 60) * {"N": 1, "E": 1, "S": -1, "W": -1}[side]

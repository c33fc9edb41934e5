"""Positions that the user vouches for: a typed start, and a file of them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.aiding import KNOWN_SD, KnownPosition
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.formats.tracks.reading import read_track
from pdr_gnss_fusion.formats.tracks.rows import position_fault
from pdr_gnss_fusion.intake.reference_tracks import track_times

_LEAST_SD = 0.01  # m; a stated 0 stands for "exact"
_MARGIN = 2.0  # s by which a typed time may miss the recording
_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_ANGLE = (
    rf"([-+]?)({_NUMBER})(?: ?°(?: ?({_NUMBER}) ?'(?: ?({_NUMBER}) ?(?:\"|''))?)?)?(?: ?([NSEW]))?"
)
_START = rf"{_ANGLE}(?: ?[,;] ?| ){_ANGLE}(?:(?: ?[,;] ?| )([-+]?(?:{_NUMBER})) ?M?)?"
_SIGNS = str.maketrans("\u2212\u2032\u2019\u201d", "-''\"")


def parse_start(text: str) -> KnownPosition | None:
    """Return `input.start`, with no time yet; None for no text."""
    return parse_position(text, "--start (input.start)")


def parse_position(text: str, option: str) -> KnownPosition | None:
    """Return an option's position as it is typed or copied from a map; None for no text."""
    plain = unicodedata.normalize("NFKC", text[:200]).translate(_SIGNS).upper()
    plain = " ".join(plain.split()).strip("()[]@ ")
    if not plain:
        return None
    if "." not in plain and re.search("[; ]", plain):  # decimal commas
        plain = re.sub(r"(?<=\d),(?=\d)", ".", plain)
    if not (found := re.fullmatch(_START, plain)):
        raise InputError(
            f"{option} takes LAT,LON or LAT,LON,HEIGHT in degrees and metres, as in "
            f"52.5096,13.3760, not {text!r:.80}"
        )
    parts = found.groups("")
    angles = [parts[:5], parts[5:10]]
    if parts[4] in ("E", "W") and parts[9] in ("N", "S"):
        angles.reverse()
    lat, lon = map(_degrees, angles)
    try:
        return checked([KnownPosition(0.0, lat, lon, float(parts[10] or "nan"))])[0]
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def checked(positions: Iterable[KnownPosition]) -> list[KnownPosition]:
    """Return positions in the order of time, with usable deviations, or raise InputError."""
    sound = []
    for position in positions:
        try:
            values = (math.nan if v is None else float(v) for v in KnownPosition(*position))
            time, lat, lon, height, sd = values
        except (TypeError, ValueError):
            raise InputError(f"{position!r:.99} is not time, lat, lon, height and sd") from None
        if fault := position_fault(lat, lon, height, sd):
            raise InputError(fault)
        if not math.isfinite(time):
            raise InputError(f"a known position has the time {time}; give GPS seconds since 1980")
        sd = KNOWN_SD if math.isnan(sd) else max(sd, _LEAST_SD)
        sound.append(KnownPosition(time, lat, lon - 360 * (lon > 180), height, sd))
    return sorted(sound, key=lambda position: position.time)


def read_known(
    path: Path, span: tuple[float, float], dates: str, warnings: list[str]
) -> list[KnownPosition]:
    """Return a file's positions during a walk, whose first and last GPS time `span` gives."""
    track = read_track(path, warnings, near=sum(span) / 2, dates=dates, known=True)
    wide = span[0] - _MARGIN, span[1] + _MARGIN
    time = track_times(path, track.time, wide)
    during = (time >= wide[0]) & (time <= wide[1])
    placed = (track.lat != 0) | (track.lon != 0)
    first = np.zeros(len(time), dtype=bool)
    first[np.unique(np.where(placed, time, np.inf), return_index=True)[1]] = True
    dropped = [
        f"{counted(count, 'row')} {which}"
        for rows, which in (
            (~during, "stamped outside the walk"),
            (during & ~placed, "at latitude and longitude 0"),
            (during & placed & ~first, "with a repeated stamp"),
        )
        if (count := int(rows.sum()))
    ]
    if not (kept := during & placed & first).any():
        raise InputError(f"{path}: no row is usable ({', '.join(dropped)}); give this walk's")
    warnings += [f"{path}: left out {', '.join(dropped)}"] * bool(dropped)
    columns = time.clip(*span), track.lat, track.lon, track.height, track.sd[:, :2].max(axis=1)
    return checked(map(KnownPosition._make, np.column_stack(columns)[kept].tolist()))


def _degrees(parts: tuple[str, ...]) -> float:
    sign, *numbers, side = parts
    size = sum(float(number or 0) / 60**place for place, number in enumerate(numbers))
    return -size if sign == "-" or side in ("S", "W") else size

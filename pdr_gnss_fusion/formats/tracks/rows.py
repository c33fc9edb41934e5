"""What the readers of tracks share: the rows so far, and a count of those that cannot be read."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import numpy as np

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.formats.tables.commas import comma_hint
from pdr_gnss_fusion.formats.tables.dates import as_iso
from pdr_gnss_fusion.formats.tables.table import to_number
from pdr_gnss_fusion.gnss.time import gps_from_unix

NumberedLines: TypeAlias = Iterator[tuple[int, str]]

MAX_ROWS = 2_000_000  # five hours at 100 Hz
MAX_UNREADABLE = 200_000  # rows, beyond those that can be read
UNKNOWN = (math.nan,) * 3
_WIDTH = 8
_HEIGHTS = (-1000.0, 20_000.0)  # m
_ABOVE_SEA = "its heights are above the sea, not the WGS-84 ellipsoid, and are left out"


class Rows:
    """Collects a file's positions in its own order."""

    def __init__(self, path: Path, known: bool = False) -> None:
        """known: the rows are to aid a track, so each value must be what it claims to be."""
        self.path, self.known = path, known
        self.on_ellipsoid = False  # the file says so of its heights, whatever its format's custom
        self._place = ""
        self.notes: list[str] = []  # on how the file was understood
        self._values = array("d")
        self._skipped = 0
        self._first_skipped = self._hint = ""

    def __len__(self) -> int:
        return len(self._values) // _WIDTH

    def add(
        self,
        time: float,
        lat: float,
        lon: float,
        height: float = math.nan,
        sd: Sequence[float] = UNKNOWN,
        satellites: float = 0,
        above_sea: bool = False,
    ) -> None:
        """Add a row, in the units of `Track`. Raise ValueError if it has no time or no place."""
        if not math.isfinite(time + lat + lon):
            raise ValueError
        east, north, up = sd
        if self.known and (fault := position_fault(lat, lon, height, min(east, north))):
            raise self.error(self._place + fault)
        if self.known and above_sea and not (self.on_ellipsoid or math.isnan(height)):
            height = math.nan
            self.notes[:] = dict.fromkeys([*self.notes, _ABOVE_SEA])
        self._values.extend((time, lat, lon, height, east, north, up, satellites))
        self._check_length()

    @contextmanager
    def reading(self, number: int, text: object, unit: str = "line") -> Iterator[None]:
        """Count the row as unreadable if the block stumbles over it."""
        self._place = f"{unit} {number}: " if self.known else ""
        try:
            yield
        except InputError:
            raise
        except (ValueError, LookupError, ArithmeticError, TypeError):
            self._skipped += 1
            self._first_skipped = self._first_skipped or f"{unit} {number}: {text!r:.80}"
            self._hint = self._hint or comma_hint(str(text))
            self._check_length()
        self._place = ""

    def error(self, cause: str) -> InputError:
        """Return the error for a fault of the whole file."""
        return InputError(f"{self.path}: {cause}")

    def track(self, warnings: list[str]) -> Track:
        """Return the rows, or raise InputError if there are none."""
        if not len(self):
            example = f"; see {self._first_skipped}{self._hint}" * bool(self._skipped)
            raise self.error(f"no row holds a time, a latitude and a longitude{example}")
        warnings += [f"{self.path}: {note}" for note in dict.fromkeys(self.notes)]
        if self._skipped:
            warnings.append(
                f"{self.path}: left out {counted(self._skipped, 'row')} without a readable time "
                f"and position, the first at {self._first_skipped}{self._hint}"
            )
        table = np.array(self._values).reshape(-1, _WIDTH)
        time, lat, lon, height = table.T[:4]
        satellites = np.clip(np.nan_to_num(table[:, 7]), 0, 255).astype(int)
        return Track(time, lat, lon, height, table[:, 4:7], satellites)

    def _check_length(self) -> None:
        if len(self) + self._skipped > MAX_ROWS:
            raise self.error(f"it has over {MAX_ROWS} rows; cut it to the walk, or thin it")
        if self._skipped > MAX_UNREADABLE + len(self):
            raise self.error(
                f"over {MAX_UNREADABLE} rows cannot be read; see {self._first_skipped}{self._hint}"
            )


def position_fault(lat: float, lon: float, height: float, sd: float) -> str:
    """Return what is wrong with a known position, if anything. Height and sd may be NaN."""
    if not abs(lat) <= 90:
        return f"the latitude {lat:g} is not from -90 to 90 degrees; is it swapped with longitude?"
    if not -180 <= lon <= 360:
        return f"the longitude {lon:g} is not from -180 to 360 degrees; give it in degrees"
    if height < _HEIGHTS[0] or height > _HEIGHTS[1]:
        return (
            f"the height {height:g} is not from {_HEIGHTS[0]:g} to {_HEIGHTS[1]:g} m; give it in "
            "metres above the WGS-84 ellipsoid, or leave it out"
        )
    if sd < 0 or sd > 1e6:
        return f"the deviation {sd:g} is not from 0 to 1000 km; give it in metres, or leave it out"
    return ""


def gps_from_iso(text: str) -> float:
    """Return the GPS time of an ISO date with a time of day; it is UTC unless it names a zone."""
    text = as_iso(text.strip(), "")
    if ":" not in text or "-" not in text[:5]:
        raise ValueError
    return gps_from_unix(to_number(text))


def in_seconds(stamp: float) -> float:
    """Return a count since 1970 or 1980 in s. Its size tells s, ms, µs and ns apart."""
    while 1e11 < stamp < 1e20:
        stamp /= 1000
    return stamp

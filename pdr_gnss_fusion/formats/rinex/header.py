"""What RINEX observation and navigation files share: lines, the header and dates."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.formats.rinex.compact import COMPACT_LABEL, expanded
from pdr_gnss_fusion.formats.text import text_blocks
from pdr_gnss_fusion.gnss.time import gps_from_calendar

VERSION_LABEL = "RINEX VERSION / TYPE"
_ANTENNA_LABEL = "ANTENNA: DELTA H/E/N"
MAX_HEADER = 10_000  # lines

Lines = Iterator[tuple[int, str]]  # each line with its number


class YearError(ValueError):
    """A date is from before GPS, or of another calendar. The text is a clause on its line."""


class Damage:
    """Counts the lines, or the records, that cannot be read."""

    def __init__(self) -> None:
        self.count = 0
        self.first = ""  # its line number, and its fault if that is known

    def add(self, number: int, count: int = 1, error: Exception | None = None) -> None:
        """Count some from this line on."""
        self.count += count
        self.first = self.first or f"{number}{error if isinstance(error, YearError) else ''}"


@dataclass(frozen=True, slots=True)
class Header:
    """A RINEX file's header."""

    path: Path
    version: float
    kind: str  # O for observations, N for navigation, ...
    system: str  # a RINEX letter, or M for mixed
    records: list[tuple[str, str]]  # label and content, in the file's order

    def contents(self, label: str) -> list[str]:
        """Return the content of every line with this label."""
        return [content for found, content in self.records if found == label]

    def antenna_position(self) -> Floats | None:
        """Return where the header puts the antenna, (3,) m in ECEF; None if it does not."""
        marker, (up, east, north) = map(self._vector, ("APPROX POSITION XYZ", _ANTENNA_LABEL))
        if not 6e6 < math.hypot(*marker) < 7e6:
            return None
        return LocalFrame.at(np.array(marker)).to_ecef(np.array([east, north, up]))

    def _vector(self, label: str) -> list[float]:
        with suppress(ValueError, IndexError):
            line = self.contents(label)[0]
            fields = line.split() if len(line.split()) == 3 else (line[:14], line[14:28], line[28:])
            return [value if math.isfinite(value) else 0.0 for value in map(float, fields)]
        return [0.0] * 3


def open_rinex(path: Path, warnings: list[str]) -> tuple[Header, Lines]:
    """Return a file's header and its remaining lines."""
    blocks: Iterator[str] = text_blocks(path, warnings)
    first = next(blocks, "")
    blocks = chain([first], blocks)
    if COMPACT_LABEL in first[:4096]:
        blocks = expanded(path, blocks, warnings)
    lines = enumerate(chain.from_iterable(map(_split, blocks)), 1)
    opening = next((line for _, line in islice(lines, 50) if VERSION_LABEL in line), "")
    return read_header(path, opening, lines), lines


def read_header(path: Path, first: str, lines: Lines) -> Header:
    """Return the header that opens with the line `first` and goes on in `lines`."""
    try:
        version = float(first[:9])
    except ValueError:
        raise InputError(
            f"{path}: its first line gives no RINEX version; export the file again"
        ) from None
    if not 2 <= version < 5:
        raise InputError(f"{path}: RINEX {version:g} is not read; convert it to RINEX 2.11, 3 or 4")
    records: list[tuple[str, str]] = []
    for _, line in islice(lines, MAX_HEADER):
        if "END OF HEADER" in line:
            return Header(path, version, first[20:21].upper(), first[40:41].upper(), records)
        records.append(header_record(line))
    raise InputError(f"{path}: the RINEX header has no END OF HEADER line; copy the file again")


def header_record(line: str) -> tuple[str, str]:
    """Return the label and the content of a header line."""
    return line[60:80].strip(), line[:60]


def parse_date(text: str) -> float:
    """Return seconds since 1980-01-06 from a year of 2 or 4 digits, and on down to the second."""
    *whole, second = text.split()
    year, month, day, hour, minute = map(int, whole)
    if year < 100:
        year += 1900 if year >= 80 else 2000
    if not 1980 <= year < 2200:
        raise YearError(f", which is dated in the year {year}")
    return gps_from_calendar(year, month, day, hour, minute, float(second))


def _split(block: str) -> list[str]:
    """No-break spaces come from a web page, and decimal commas from a phone's language."""
    return block.replace("\xa0", " ").replace(",", ".").removesuffix("\n").split("\n")

"""The tagged rows of a log, as columns of numbers that go by the names in its header."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.formats.tables.commas import comma_hint
from pdr_gnss_fusion.formats.text import text_blocks

MAX_BYTES = 2**32  # a day with every sensor at 100 Hz
MAX_ROWS = 5_000_000  # of one tag: 14 hours at 100 Hz, a day of 50 signals
MAX_NAV = 50_000  # rows beyond the number of Raw rows; a signal gives at most one of each a second
_MOST_OTHER = 1_000_000  # lines that are not read, beyond 50 for each that is
_MOST_UNREADABLE = 0.2  # of the rows
_ENOUGH_UNREADABLE = 20_000  # unreadable rows after which that share is judged without reading on
_HEADER_LINES = 200
_LARGEST = 4 * 10**18  # ns; two such can be added in 64 bits

Fields: TypeAlias = dict[str, NDArray[Any]]  # by `_Field` name; "line" has the lines' numbers


@dataclass(frozen=True, slots=True)
class _Field:
    heading: str  # a pattern that covers every version's name
    kind: type = float  # int is exact to the nanosecond; str gives the first letter's code
    needed: bool = False  # otherwise an absent value is NaN, or 0 as an int
    once: bool = False  # only the first value is of use, so the column has one for each block


KLOBUCHAR = [f"Klobuchar{kind}{power}" for kind in ("Alpha", "Beta") for power in range(4)]
_RAW = {
    "time": _Field("TimeNanos", int, needed=True),
    "full_bias": _Field("FullBiasNanos", int),
    "bias": _Field("BiasNanos"),
    "bias_sd": _Field("BiasUncertaintyNanos"),
    "drift": _Field("DriftNanosPerSecond"),
    "breaks": _Field("HardwareClockDiscontinuityCount", int),
    "elapsed": _Field("ChipsetElapsedRealtimeNanos", int),
    "constellation": _Field("ConstellationType", int, needed=True),
    "svid": _Field("Svid", int, needed=True),
    "hertz": _Field("CarrierFrequencyHz"),
    "code_type": _Field("CodeType", str),
    "offset": _Field("TimeOffsetNanos"),
    "state": _Field("State", int, needed=True),
    "sent": _Field("ReceivedSvTimeNanos", int, needed=True),
    "sent_sd": _Field("ReceivedSvTimeUncertaintyNanos"),
    "cn0": _Field("Cn0DbHz"),
    "rate": _Field("PseudorangeRateMetersPerSecond"),
    "rate_sd": _Field("PseudorangeRateUncertaintyMetersPerSecond"),
    "carrier_state": _Field("AccumulatedDeltaRangeState", int),
    "carrier": _Field("AccumulatedDeltaRangeMeters"),
    "satellite_x": _Field("SvPositionEcefXMeters", once=True),
    **{name: _Field(name, once=True) for name in KLOBUCHAR},
}
_FIX = {
    "provider": _Field("Provider", str),
    "lat": _Field(r"Latitude\w*", needed=True),
    "lon": _Field(r"Longitude\w*", needed=True),
    "height": _Field(r"Altitude\w*"),
    "accuracy": _Field(r"Accuracy\w*"),
    "vertical_accuracy": _Field(r"VerticalAccuracy\w*"),
    "utc": _Field(r"UnixTime\w*|\(UTC\)TimeInMs", needed=True),
}
_SENSOR = {
    "utc": _Field("utcTimeMillis", needed=True),
    "elapsed": _Field(r"elapsedRealtime_?Nano\w*"),
    **{a: _Field(rf"((Uncal)?(Accel|Gyro)|Measurement)?{a}\w*", needed=True) for a in "xyz"},
    **{
        f"bias_{axis}": _Field(rf"((Bias|Drift){axis}|{axis}_bias)\w*", once=True) for axis in "xyz"
    },
}
_PRESSURE = {
    "utc": _SENSOR["utc"],
    "elapsed": _SENSOR["elapsed"],
    "pressure": _Field(r"\w*(Pressure|Baro|hPa|mbar|Millibar)\S*", needed=True),
}
# The tags in order of preference. Those in capitals are the Mimir app's.
ACCELS = ("UncalAccel", "ACC_UNCAL", "Accel", "ACC")
GYROS = ("UncalGyro", "GYRO_UNCAL", "GYR_UNCAL", "Gyro", "GYRO", "GYR")
BAROMETERS = ("Pressure", "Baro", "PSR")
_FIELDS = {
    "Raw": _RAW,
    "Fix": _FIX,
    **dict.fromkeys(ACCELS + GYROS, _SENSOR),
    **dict.fromkeys(BAROMETERS, _PRESSURE),
}
_ANY_TAG = "messagetype"  # opens the one line of headings in a challenge table
_HEADED = {_ANY_TAG, *map(str.lower, _FIELDS)}


@dataclass(slots=True)
class LogRows:
    """The rows in use, in the log's order."""

    tagged: dict[str, Fields] = field(default_factory=dict)  # only the tags that have rows
    nav: list[tuple[int, str]] = field(default_factory=list)  # each line after its number


def read_rows(path: Path, warnings: list[str]) -> LogRows:
    """Return a log's rows. Those that cannot be read are counted, and refused if they are many."""
    reader = _Reader(path)
    for block in text_blocks(path, warnings, limit=MAX_BYTES):
        reader.add(block)
    return reader.finish(warnings)


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._separator = ""
        self._untagged = False  # a table of Raw rows alone, whose tag is not the first field
        self._headers: dict[str, list[str]] = {}  # by the tag in lower case
        self._left_out: dict[str, str] = {}  # why, for each tag whose columns are not known
        self._widths: dict[str, int] = {}  # of each tag's usual row
        self._parts: dict[str, list[Fields]] = {}
        self._nav: list[tuple[int, str]] = []
        self._counts: Counter[str] = Counter()
        self._lines = 0
        self._unreadable: Counter[str] = Counter()
        self._first_unreadable: dict[str, tuple[int, str]] = {}

    def add(self, block: str) -> None:
        whole = block.endswith("\n")
        found: dict[str, list[tuple[int, str]]] = {tag: [] for tag in (*_FIELDS, "Nav")}
        lines = self._plain_lines(block)
        for entry in enumerate(lines, self._lines + 1):
            tag = entry[1].partition(",")[0]
            if tag in found:
                found[tag].append(entry)
            elif tag[:1] == "#" and (tag := tag[1:].lower()) in _HEADED:
                self._headers[tag] = entry[1].rstrip(",").split(",")
        self._lines += len(lines)
        self._counts.update({tag: len(entries) for tag, entries in found.items()})
        self._nav += found.pop("Nav")
        for tag, entries in found.items():
            if entries and not whole and entries[0][1].count(",") + 1 < self._widths.get(tag, 0):
                self._skip(tag, entries)
            elif entries and tag not in self._left_out:
                try:
                    self._parts.setdefault(tag, []).append(self._fields(tag, entries))
                except InputError as error:
                    if tag == "Raw":
                        raise
                    self._left_out[tag] = f"{error}; those rows are left out"
        self._check_limits()

    def finish(self, warnings: list[str]) -> LogRows:
        self._check_unreadable(2)
        warnings += self._left_out.values()
        if count := self._unreadable.total():
            number, line = min(self._first_unreadable.values())
            warnings.append(
                f"{self._path}: skipped {counted(count, 'cut or unreadable line')}, "
                f"from line {number}: {line[:80]!r}"
            )
        rows = LogRows(nav=self._nav)
        for tag, parts in self._parts.items():
            names = list(parts[0]) if parts else []
            fields = {name: np.concatenate([part.pop(name) for part in parts]) for name in names}
            if fields and len(fields["line"]):
                rows.tagged[tag] = fields
        return rows

    def _plain_lines(self, block: str) -> list[str]:
        """Undo what spreadsheets and scripts do: other separators, quotes, a lost tag or "#"."""
        first = not self._separator
        if first:  # decimal commas may outnumber the separator, but there is one in every line
            self._separator = next((s for s in ";\t|" if block.count(s) > block.count("\n")), ",")
        for mark, plain in (('"', ""), (" ", ""), ("\xa0", ""), ("\u2212", "-")):
            block = block.replace(mark, plain)
        lines = block.removesuffix("\n").split("\n")
        if (own := self._separator) != ",":
            lines = [t.replace(",", ".").replace(own, ",") if own in t else t for t in lines]
        if self._untagged:
            return [line and f"Raw,{line}" for line in lines]
        for number, line in enumerate(lines[:_HEADER_LINES] if first else ()):
            if line[:1] != "#" and re.search("(?i)ReceivedSvTimeNanos|MeasurementX", line):
                self._untagged = line.partition(",")[0].lower() not in _HEADED
                if self._untagged:
                    rows = [row and f"Raw,{row}" for row in lines[number + 1 :]]
                    return [*lines[:number], f"#Raw,{line}", *rows]
                lines[number] = f"#{line}"
        return lines

    def _fields(self, tag: str, entries: list[tuple[int, str]]) -> Fields:
        wanted, places = _FIELDS[tag], self._places(tag, entries[0][0])
        self._refuse_split_numbers(tag, *entries[len(entries) // 2])
        commas = [line.count(",") for _, line in entries]
        width = self._widths.setdefault(tag, Counter(commas).most_common(1)[0][0] + 1)
        least = 1 + max(place for name, place in places.items() if wanted[name].needed)
        widest = max(width, len(self._header(tag)))
        if width < least or set(commas) != {width - 1}:
            width = widest
            fitted = [(number, _fitted(line, least, width)) for number, line in entries]
            self._skip(
                tag, [own for own, (_, line) in zip(entries, fitted, strict=True) if not line]
            )
            entries = [entry for entry in fitted if entry[1]]

        cells = ",".join(line for _, line in entries).split(",") if entries else []
        fields: Fields = {"line": np.array([number for number, _ in entries], dtype=np.int32)}
        sound = np.ones(len(entries), dtype=bool)
        for name, own in wanted.items():
            place = places.get(name, width)
            texts = cells[place::width] if place < width else [""] * len(entries)
            texts = [next(filter(None, texts), "")] if own.once else texts
            fields[name], given = _parsed(texts, own.kind)
            sound &= given | (not own.needed)
        self._skip(tag, [entries[row] for row in np.flatnonzero(~sound).tolist()])
        return {
            name: own if name in wanted and wanted[name].once else own[sound]
            for name, own in fields.items()
        }

    def _refuse_split_numbers(self, tag: str, number: int, line: str) -> None:
        fields, names = line.rstrip(",").count(",") + 1, len(self._header(tag))
        if tag not in self._widths and fields > names and comma_hint(line):
            raise InputError(
                f"{self._path}, line {number}: the {tag} rows have {fields} fields under {names} "
                "headings, as from decimal commas; set the phone's language to English, and "
                "record again"
            )

    def _header(self, tag: str) -> list[str]:
        return self._headers.get(tag.lower()) or self._headers.get(_ANY_TAG, [])

    def _places(self, tag: str, number: int) -> dict[str, int]:
        if not (names := self._header(tag)):
            raise InputError(
                f"{self._path}, line {number}: no line of headings, such as '# {tag},...', comes "
                f"before the {tag} rows; keep the header of the log"
            )
        places = {}
        for name, own in _FIELDS[tag].items():
            pattern = re.compile(own.heading, re.IGNORECASE)
            if matches := [place for place, text in enumerate(names) if pattern.fullmatch(text)]:
                places[name] = matches[0]
            elif own.needed:
                raise InputError(
                    f"{self._path}, line {number}: the headings of the {tag} rows name no column "
                    f"for {own.heading if own.heading.isalpha() else name}; keep the log as the "
                    "app wrote it"
                )
        return places

    def _skip(self, tag: str, entries: list[tuple[int, str]]) -> None:
        if entries:
            self._unreadable[tag] += len(entries)
            self._first_unreadable[tag] = min(
                entries[0], self._first_unreadable.get(tag, entries[0])
            )

    def _check_limits(self) -> None:
        tag, count = self._counts.most_common(1)[0]
        if count > MAX_ROWS:
            raise InputError(f"{self._path} has over {MAX_ROWS} {tag} rows; split it into walks")
        if self._counts["Nav"] > MAX_NAV + self._counts["Raw"]:
            raise InputError(
                f"{self._path} has over {MAX_NAV} Nav rows more than it has Raw rows; is it whole?"
            )
        if self._lines > _MOST_OTHER + 50 * self._counts.total():
            raise InputError(
                f"{self._path}: nearly all its lines hold no measurement; is it whole?"
            )
        self._check_unreadable(_ENOUGH_UNREADABLE)

    def _check_unreadable(self, allowed: int) -> None:
        for tag, count in self._unreadable.items():
            rows = self._counts[tag] if tag == "Raw" else self._counts.total()
            if tag in BAROMETERS or count <= max(allowed, _MOST_UNREADABLE * rows):
                continue
            number, line = self._first_unreadable[tag]
            raise InputError(
                f"{self._path}: {counted(count, 'line')} cannot be read, from line "
                f"{number}: {line[:80]!r}; rows must have the columns that the header names"
                + comma_hint(line)
            )


def _fitted(line: str, least: int, width: int) -> str:
    """Return a row with `width` fields, or "" if it is cut or has run into the next."""
    line = line.rstrip(",")
    count = line.count(",") + 1
    return line + "," * (width - count) if least <= count <= width else ""


def _parsed(texts: list[str], kind: type) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return a column's values, and which of them are there."""
    given = np.ones(len(texts), dtype=bool)
    if kind is str:
        return np.array([ord(text[:1] or "\0") & 0x5F for text in texts], dtype=np.uint8), given
    if kind is int:
        try:
            whole = np.array(list(map(int, texts)), dtype=np.int64)
        except (ValueError, OverflowError):
            known = {text: _whole(text) for text in set(texts)}
            whole = np.array([known[text] for text in texts], dtype=np.int64)
        given = (whole > -_LARGEST) & (whole < _LARGEST)
        return whole * given, given
    try:
        values = np.array(list(map(float, texts)))
    except ValueError:
        numbers = {text: _number(text) for text in set(texts)}
        values = np.array([numbers[text] for text in texts])
    given = np.abs(values) < 1e30  # the largest float stands for none
    return np.where(given, values, np.nan), given


def _whole(text: str) -> int:
    """Read "12", and also "12.0" and "1.2E+01", as tables that went through a spreadsheet have."""
    if not abs(number := _number(text)) < _LARGEST:
        return _LARGEST
    digits = text.partition(".")[0]
    return round(number) if "e" in text.lower() or not digits.strip("+-") else int(digits)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan

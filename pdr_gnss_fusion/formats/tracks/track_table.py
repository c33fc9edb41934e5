"""Reading a track from a table whose heading names its columns."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.tables.commas import comma_hint
from pdr_gnss_fusion.formats.tables.dates import date_order
from pdr_gnss_fusion.formats.tables.table import is_comment, is_number, names_zone, to_number
from pdr_gnss_fusion.formats.tracks.rows import NumberedLines, Rows, in_seconds
from pdr_gnss_fusion.gnss.time import GPS_EPOCH_UNIX, WEEK, gps_from_unix

_SPELLINGS = {  # in lower case, without units, blanks or signs; the earlier wins
    "time": (
        r"gps(t|time|seconds|tow|sow)|tow|sow|millissincegpsepoch",
        r"(unix|utc|posix|epoch)(time|timestamp|datetime)?(millis|micros|nanos|seconds|utc)?",
        r"(header)?stamp|time(stamp)?(utc|gps|gpst|unix|millis)?|datetime(utc)?|t",
    ),
    "lat": (r"lat(itude)?(deg|degrees)?",),
    "lon": (r"(lon|long|longitude|lng)(deg|degrees)?",),
    "height": (r"(ellipsoid(al)?)?height|h", r"alt(itude)?(meters)?|ele(vation)?"),
    "date": (r"(utc)?date(utc)?",),
    "week": (r"(gps)?week",),
    "sd": (r"sd|sigma|std(dev)?|stdev|(standard)?deviation", r"(h|horizontal)?accuracy(meters)?"),
    **{name: (name,) for name in ("sdeast", "sdnorth", "sdup", "satellites")},
}
_NEEDED = ("time", "lat", "lon")
_SEPARATORS = (",", ";", "\t", "|", " ")
_MOST_TITLES = 200  # lines before the heading
_UNIT = re.compile(r"^field\.|[(\[].*|[ _](s|ms|us|ns|deg|m)$")
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*')  # a heading with its unit
_CLOCK = r"\d\d?:\d\d\S*(?:\s+(?:[AaPp][Mm]|UTC|Z|[+-]\d\d:\d\d)(?!\S))?"
_FIELD = re.compile(rf'"[^"]*"|(?:\d+[-/.]\d+[-/.]\d+,?\s+)?{_CLOCK}|\S+')  # between blanks
_FIELD_WITH_DATE_APART = re.compile(rf'"[^"]*"|{_CLOCK}|\S+')


class _Heading(NamedTuple):
    line: str
    separator: str
    names: list[str]  # as written, in lower case
    columns: dict[str, int]


def read_table(lines: NumberedLines, rows: Rows, dates: str) -> None:
    """Add a table's rows. A plain number for a time stays as it is, unless its heading says UTC."""
    heading = _find_heading(lines, rows)
    columns, width = heading.columns, 0
    time_of = _time_reader(heading, rows, dates)
    if rows.known and "sd" in columns:
        columns["sdeast"] = columns["sdnorth"] = columns["sd"]
    columns.pop("sd", None)
    optional = [columns.get(name) for name in ("height", "sdeast", "sdnorth", "sdup", "satellites")]
    # A typed list of known positions may leave the height and the deviation off any row.
    last = max(columns[name] for name in (_NEEDED if rows.known else columns))
    date_apart = columns.get("date") == columns["time"] - 1
    for number, line in lines:
        if not line.strip(' \t,;|"') or is_comment(line, "#%") or line == heading.line:
            continue
        fields = _split(line, heading.separator, date_apart)
        with rows.reading(number, line):
            # A row that is cut, or two that have run together, could pass for another place.
            if len(fields) < width or any(fields[len(heading.names) :]):
                raise ValueError
            lat, lon = to_number(fields[columns["lat"]]), to_number(fields[columns["lon"]])
            if max(abs(lat), abs(lon)) > 360 and heading.separator == "," and comma_hint(line):
                raise ValueError
            height, *sd, satellites = (_optional(fields, column) for column in optional)
            rows.add(time_of(fields, number), lat, lon, height, sd, satellites)
            width = width or min(len(fields), last + 1)


def _find_heading(lines: NumberedLines, rows: Rows) -> _Heading:
    missing = list(_NEEDED)
    for _, line in islice(lines, _MOST_TITLES):
        text = line.lower().lstrip("#%/! ")
        for separator in _SEPARATORS:
            names = _WORD.findall(text) if separator == " " else _split(text, separator)
            columns = _columns(names)
            missing = min(missing, [name for name in _NEEDED if name not in columns], key=len)
            if not missing:
                return _Heading(line, separator, names, columns)
    raise rows.error(
        f"no heading names {', '.join(missing)}; give a table with the columns time,lat,lon, "
        "or GPX, KML, GeoJSON, NMEA or RTKLIB's .pos"
    )


def _columns(names: list[str]) -> dict[str, int]:
    plain = [re.sub(r"[\W_]", "", _UNIT.sub("", name.strip('"'))) for name in names]
    columns: dict[str, int] = {}
    for role, spellings in _SPELLINGS.items():
        for spelling in spellings:
            for column, name in enumerate(plain):
                if re.fullmatch(spelling, name):
                    columns.setdefault(role, column)
    if "date" in columns and "time" not in columns:
        columns["time"] = columns.pop("date")
    return columns


def _time_reader(heading: _Heading, rows: Rows, dates: str) -> Callable[[list[str], int], float]:
    columns = heading.columns
    name = heading.names[columns["time"]]
    on_gps, on_utc = "gps" in name, bool(re.search("utc|unix|posix", name))

    order = ""

    def time_of(fields: list[str], number: int) -> float:
        nonlocal order
        text = fields[columns["time"]]
        if is_number(text):
            seconds = in_seconds(to_number(text))
            if "week" in columns and seconds <= WEEK:
                return WEEK * to_number(fields[columns["week"]]) + seconds
            return gps_from_unix(seconds) if on_utc else seconds
        if "date" in columns and text.find(":") in (1, 2):
            text = f"{fields[columns['date']]} {text}"
        try:
            order = order if len(rows) else date_order([text], dates)
        except InputError as error:
            raise rows.error(f"line {number}: {error}") from None
        if (seconds := to_number(text, order)) < GPS_EPOCH_UNIX:
            doubt = "lacks its date; write it as 2025-01-31T09:00:00Z"
        elif on_utc or names_zone(text):
            return gps_from_unix(seconds)
        elif on_gps:
            return seconds - GPS_EPOCH_UNIX
        else:
            doubt = "could be UTC, GPS or local time; head its column utc or gps_time"
        if len(rows):  # the rows before it were clear, so this one is damaged
            raise ValueError
        raise rows.error(f"line {number}: the time {text!r:.40} {doubt}")

    return time_of


def _optional(fields: list[str], column: int | None) -> float:
    try:
        return math.nan if column is None else to_number(fields[column])
    except (ValueError, IndexError):
        return math.nan


def _split(line: str, separator: str, date_apart: bool = False) -> list[str]:
    if not line.isascii():  # full-width digits, no-break spaces
        line = unicodedata.normalize("NFKC", line)
    if separator == " ":
        found = (_FIELD_WITH_DATE_APART if date_apart else _FIELD).findall(line)
        return [" ".join(field.strip('"').split()) for field in found]
    if '"' not in line:
        return [field.strip() for field in line.split(separator)]
    fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [field.strip() for field in fields]

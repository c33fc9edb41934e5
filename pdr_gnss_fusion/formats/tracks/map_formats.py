"""Reading tracks from the formats of maps: GPX, KML and GeoJSON."""

from __future__ import annotations

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any
from xml.parsers import expat

import numpy as np

from pdr_gnss_fusion.formats.tracks.rows import Rows, gps_from_iso, in_seconds
from pdr_gnss_fusion.gnss.time import gps_from_unix

_GPX_POINTS = ("trkpt", "wpt", "rtept")
_RECORDS = (*_GPX_POINTS, "Placemark")
_LEAVES = ("time", "ele", "geoidheight", "sat", "when", "coord", "coordinates", "begin", "end")
_TIME_KEYS = ("coordTimes", "times", "timestamps", "time", "timestamp", "datetime")
_Record = dict[str, list[tuple[int, str]]]  # the line and text of each element in it, by name


def read_xml(blocks: Iterable[str], rows: Rows) -> None:
    """Add the points of GPX or KML that have a time. Of a cut file, those before the cut."""
    records = _Records(rows)
    records.parse(blocks)
    if placemarks := records.found["Placemark"]:
        _add_placemarks(placemarks, rows)
    # Waypoints beside a track are sights, not part of the walk.
    for point in next(filter(None, map(records.found.get, _GPX_POINTS)), []):
        text = {name: entries[0][1] for name, entries in point.items()}
        with rows.reading(point["lat"][0][0], text):
            height = float(text.get("ele") or "nan") + float(text.get("geoidheight") or 0)
            place = float(text["lat"]), float(text["lon"]), height
            used, above_sea = float(text.get("sat") or 0), not text.get("geoidheight")
            rows.add(gps_from_iso(text["time"]), *place, satellites=used, above_sea=above_sea)


class _Records:
    """Gathers the text below each point of GPX and each placemark of KML, whatever its prefix."""

    def __init__(self, rows: Rows) -> None:
        self.found: dict[str, list[_Record]] = defaultdict(list)
        self._rows = rows
        self._record: _Record = defaultdict(list)
        self._text: list[str] = []
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = self._refuse_entities

    def parse(self, blocks: Iterable[str]) -> None:
        try:
            for block in blocks:
                self._parser.Parse(block if self._parser.CurrentByteIndex > 0 else block.lstrip())
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            fault = (
                f"line {error.lineno}: the XML is cut or damaged ({expat.ErrorString(error.code)})"
            )
            if not self.found:
                raise self._rows.error(f"{fault}; export it again") from None
            self._rows.notes.append(f"{fault}; it was read that far")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._text.clear()
        if tag.rpartition(":")[2] in _RECORDS:
            line, self._record = self._parser.CurrentLineNumber, defaultdict(list)
            for name in ("lat", "lon"):
                self._record[name].append((line, attributes.get(name, "")))

    def _end(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        if name in _LEAVES:
            self._record[name].append((self._parser.CurrentLineNumber, "".join(self._text).strip()))
        elif name in _RECORDS and "lat" in self._record:
            self.found[name].append(self._record)
            self._record = defaultdict(list)

    def _refuse_entities(self, *_: object) -> None:
        """They can expand without bound, and no program that writes tracks uses them."""
        line = self._parser.CurrentLineNumber
        raise self._rows.error(f"line {line}: XML entities are not read; export it again")


def _add_placemarks(placemarks: list[_Record], rows: Rows) -> None:
    """A gx:Track, a stamped point and our own line have a time for each point; a span has not."""
    timed = [mark for mark in placemarks if mark["when"]]
    spanned = [mark for mark in placemarks if mark["begin"] and mark["end"]]
    if not (timed or spanned):
        raise rows.error("its placemarks have no times; export a gx:Track, or GPX")
    for mark in timed or spanned:
        points = [(line, text.split()) for line, text in mark["coord"]] or [
            (line, point.split(","))
            for line, text in mark["coordinates"]
            for point in re.sub(r", +", ",", text).split()
        ]
        times: list[Any] = [text for _, text in mark["when"]]
        if not timed:
            rows.notes.append("only its ends have times; the points between are spread evenly")
            with rows.reading(*mark["begin"][0]):
                ends = (gps_from_iso(mark[name][0][1]) for name in ("begin", "end"))
                times = np.linspace(next(ends), next(ends), len(points)).tolist()
        if len(times) != len(points):
            with rows.reading(mark["lat"][0][0], f"{len(times)} times for {len(points)} points"):
                raise ValueError
            continue
        for time, (line, point) in zip(times, points, strict=True):
            with rows.reading(line, ",".join(point)):
                rows.add(gps_from_iso(time) if timed else time, *_place(point), above_sea=True)


def read_geojson(blocks: Iterable[str], rows: Rows) -> None:
    """Add the points whose features give their times, as ISO dates or in Unix time."""
    text = "".join(blocks)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise rows.error(f"{place}: the JSON is cut or damaged; export it again") from None
    except (RecursionError, ValueError):
        raise rows.error("it is not GeoJSON; export it again") from None
    number = 0
    for feature in _list(document.get("features", document)):
        for time, point in _timed_points(feature, rows):
            with rows.reading(number := number + 1, [time, point], "point"):
                is_text = isinstance(time, str)
                gps = gps_from_iso(time) if is_text else gps_from_unix(in_seconds(float(time)))
                rows.add(gps, *_place(point))
    if not number:
        raise rows.error("no feature has times; give each a property time, or coordTimes")


def _timed_points(feature: Any, rows: Rows) -> Iterator[tuple[Any, Any]]:
    properties = _child(feature, "properties")
    # The second place is where togeojson puts them.
    holders = properties, _child(properties, "coordinateProperties")
    given = [_child(holder, key) for key in _TIME_KEYS for holder in holders]
    times = _list(next((each for each in given if each is not None), []))
    geometry = _child(feature, "geometry")
    kind, points = _child(geometry, "type"), _list(_child(geometry, "coordinates"))
    if kind == "Point":
        points = [points]
    elif kind == "MultiLineString":
        times, points = ([x for part in each for x in _list(part)] for each in (times, points))
    if len(times) == len(points):
        yield from zip(times, points, strict=True)
    elif len(times) > 1:
        raise rows.error(f"a feature has {len(times)} times for {len(points)} points")


def _child(item: Any, key: str) -> Any:
    return item.get(key) if isinstance(item, dict) else None


def _list(item: Any) -> list[Any]:
    return item if isinstance(item, list) else [item]


def _place(point: list[Any]) -> tuple[float, float, float]:
    """Latitude, longitude and height, of a point that starts with its longitude."""
    return float(point[1]), float(point[0]), float(point[2]) if point[2:] else math.nan

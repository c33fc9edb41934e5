"""Reading tracks from the formats of maps: GPX, KML and GeoJSON."""

from __future__ import annotations

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any
from xml.parsers import expat

import numpy as np

from pdr_gnss_fusion.formats.tables.commas import comma_hint
from pdr_gnss_fusion.formats.tracks.rows import Rows, gps_from_iso, in_seconds
from pdr_gnss_fusion.gnss.time import gps_from_unix

MAX_DEPTH = 100  # of XML's elements
MAX_TAG = 2**20  # characters
MAX_POINTS = 1_000_000  # of a line, or of GPX; a placemark counts as two
MAX_ELEMENTS = 4_000_000
MAX_UNTIMED = 500_000  # elements, beyond 30 for each time that is given
MAX_LISTS, MAX_VALUES = 2_000_000, 6_000_000  # in JSON, whose objects count as lists
_GPX_POINTS = ("trkpt", "wpt", "rtept")
_GPX_LEAVES = ("time", "lat", "lon", "ele", "geoidheight", "sat")
_RECORDS = (*_GPX_POINTS, "Placemark")
_LEAVES = ("time", "ele", "geoidheight", "sat", "when", "coord", "coordinates", "begin", "end")
_POINT = re.compile(r"\S+(?:(?<=,) +\S+){0,5}")  # blanks may follow its commas
_SHORTEST_TIME = 14  # characters
_TIME_KEYS = ("coordTimes", "times", "timestamps", "time", "timestamp", "datetime")
_Record = dict[str, list[tuple[int, str]]]  # the line and text of each element in it, by name


def read_xml(blocks: Iterable[str], rows: Rows) -> None:
    """Add the points of GPX or KML that have a time. Of a cut file, those before the cut."""
    records = _Records(rows)
    records.parse(blocks)
    if records.placemarks:
        _add_placemarks(records.placemarks, rows)
    # Waypoints beside a track are sights, not part of the walk.
    for line, text in next(filter(None, map(records.points.get, _GPX_POINTS)), []):
        with rows.reading(line, text.strip()):
            time, *numbers = text.split("\t")
            lat, lon, above, geoid, used = (float(x.replace(",", ".") or "nan") for x in numbers)
            above_sea = math.isnan(geoid)
            place = lat, lon, above + (0 if above_sea else geoid)
            rows.add(gps_from_iso(time), *place, satellites=used, above_sea=above_sea)


class _Records:
    """Gathers the text below each point of GPX and each placemark of KML, whatever its prefix."""

    def __init__(self, rows: Rows) -> None:
        # Each point's line and `_GPX_LEAVES`, as one string to spare the memory.
        self.points: dict[str, list[tuple[int, str]]] = defaultdict(list)
        self.placemarks: list[_Record] = []
        self._rows = rows
        self._record: _Record = defaultdict(list)
        self._text: list[str] = []
        self._depth = self._elements = self._times = self._points = 0
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.buffer_text = self._text.append, True
        parser.EntityDeclHandler = self._refuse_entities

    def parse(self, blocks: Iterable[str]) -> None:
        parser, unparsed = self._parser, 0
        try:
            for block in blocks:
                reached = parser.CurrentByteIndex
                parser.Parse(block if reached > 0 else block.lstrip())
                unparsed = (unparsed + len(block)) * (parser.CurrentByteIndex == reached)
                if unparsed > MAX_TAG:
                    raise self._beyond(f"a tag is over {MAX_TAG} characters long")
            parser.Parse("", True)
        except expat.ExpatError as error:
            fault = (
                f"line {error.lineno}: the XML is cut or damaged ({expat.ErrorString(error.code)})"
            )
            if not (self.points or self.placemarks):
                raise self._rows.error(f"{fault}; export it again") from None
            self._rows.notes.append(f"{fault}; it was read that far")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._text.clear()
        self._depth, self._elements = self._depth + 1, self._elements + 1
        if self._depth > MAX_DEPTH:
            raise self._beyond(f"its elements are nested over {MAX_DEPTH} deep")
        if self._elements > MAX_UNTIMED + 30 * self._times:
            raise self._beyond(f"it has over {MAX_UNTIMED} elements that belong to no timed point")
        if self._elements > MAX_ELEMENTS:
            raise self._beyond(f"it has over {MAX_ELEMENTS} elements")
        if (name := tag.rpartition(":")[2]) in _RECORDS:
            self._points += 1 + (name not in _GPX_POINTS)
            _check_points(self._points, self._rows)
            line, self._record = self._parser.CurrentLineNumber, defaultdict(list)
            for angle in ("lat", "lon"):
                self._record[angle].append((line, attributes.get(angle, "")))

    def _end(self, tag: str) -> None:
        name, record, self._depth = tag.rpartition(":")[2], self._record, self._depth - 1
        if name in _LEAVES:
            text = "".join(self._text).strip()
            self._text.clear()
            record[name].append((self._parser.CurrentLineNumber, text))
            self._times += name in ("time", "when") and len(text) >= _SHORTEST_TIME
        elif name in _RECORDS and "lat" in record:
            if name in _GPX_POINTS:
                texts = (record[leaf][0][1] if leaf in record else "" for leaf in _GPX_LEAVES)
                self.points[name].append((record["lat"][0][0], "\t".join(texts)))
            else:
                self.placemarks.append({k: own for k, own in record.items() if k != "lon"})
            self._record = defaultdict(list)

    def _beyond(self, limit: str) -> Exception:
        return self._rows.error(f"line {self._parser.CurrentLineNumber}: {limit}; is it a track?")

    def _refuse_entities(self, *_: object) -> None:
        """They can expand without bound, and no program that writes tracks uses them."""
        line = self._parser.CurrentLineNumber
        raise self._rows.error(f"line {line}: XML entities are not read; export it again")


def _add_placemarks(placemarks: list[_Record], rows: Rows) -> None:
    """A gx:Track, a stamped point and our own line have a time for each point; a span has not."""
    timed = [mark for mark in placemarks if "when" in mark]
    spanned = [mark for mark in placemarks if "begin" in mark and "end" in mark]
    if not (timed or spanned):
        raise rows.error("its placemarks have no times; export a gx:Track, or GPX")
    for mark in timed or spanned:
        points = mark.get("coord", [])
        for line, text in [] if points else mark.get("coordinates", []):
            points += ((line, each[0]) for each in islice(_POINT.finditer(text), MAX_POINTS + 1))
            _check_points(len(rows) + len(points), rows)
        times: list[Any] = [text for _, text in mark.get("when", [])]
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
            with rows.reading(line, point):
                place = _place(_kml_numbers(point))
                rows.add(gps_from_iso(time) if timed else time, *place, above_sea=True)


def _check_points(count: int, rows: Rows) -> None:
    if count > MAX_POINTS:
        raise rows.error(f"it has over {MAX_POINTS} points; cut it to the walk, or thin it")


def _kml_numbers(point: str) -> list[str]:
    """A gx:coord has blanks between its numbers; others have commas, which may be decimal too."""
    point = re.sub(", +", ",", point[:200])
    if len(numbers := point.split()) > 1:
        return [number.replace(",", ".") for number in numbers]
    numbers = point.split(",")
    if len(numbers) < 4 or "." in point:
        return numbers
    return [".".join(numbers[start : start + 2]) for start in range(0, len(numbers), 2)]


def read_geojson(blocks: Iterable[str], rows: Rows) -> None:
    """Add the points whose features give their times, as ISO dates or in Unix time."""
    text = _within_limits(blocks, rows)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        hint = comma_hint(text[max(error.pos - 40, 0) : error.pos + 40]).partition(", or ")[0]
        raise rows.error(
            f"{place}: the JSON is cut or damaged{hint or '; export it again'}"
        ) from None
    except RecursionError:
        raise rows.error("it is not GeoJSON: its lists are nested too deep") from None
    except ValueError:
        raise rows.error("it is not GeoJSON; export it again") from None
    number = 0
    for feature in _list(document.get("features", document)):
        for time, point in _timed_points(feature, rows):
            with rows.reading(number := number + 1, [time, point], "point"):
                is_text = isinstance(time, str)
                if len(point) > 3 and all(isinstance(part, int) for part in point):
                    raise rows.error(
                        f"point {number}, {point!r:.60}, has decimal commas; write points"
                    )
                gps = gps_from_iso(time) if is_text else gps_from_unix(in_seconds(float(time)))
                rows.add(gps, *_place(point))
    if not number:
        raise rows.error("no feature has times; give each a property time, or coordTimes")


def _within_limits(blocks: Iterable[str], rows: Rows) -> str:
    """Return the text of JSON, whose every list and value will take some 50 bytes."""
    parts, lists, values = [], 0, 0
    for block in blocks:
        parts.append(block)
        lists, values = lists + block.count("[") + block.count("{"), values + block.count(",")
        if lists > MAX_LISTS or values > MAX_VALUES:
            raise rows.error(
                f"it has over {MAX_LISTS} lists or {MAX_VALUES} values; cut it to the walk"
            )
    return "".join(parts)


def _timed_points(feature: Any, rows: Rows) -> Iterator[tuple[Any, Any]]:
    if not (properties := _child(feature, "properties")):
        return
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

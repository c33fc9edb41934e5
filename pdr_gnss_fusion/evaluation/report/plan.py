"""The tracks as seen from above, in metres, for the report and the picture alike."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, interpolate_rows
from pdr_gnss_fusion.base.geodesy import to_geodetic
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.evaluation.comparison import Comparison
from pdr_gnss_fusion.evaluation.looks import RECEIVER, TRUTH, Look
from pdr_gnss_fusion.evaluation.metrics import metres_per_radian, wrapped
from pdr_gnss_fusion.evaluation.report.plotting import thinned
from pdr_gnss_fusion.evaluation.walk_facts import length

ARROW_COLOUR, END_COLOURS = "#06306e", ("#2a9d4b", "#1c2024")
_ARROWS = 12  # at most
_SMALLEST_VIEW = 20.0  # m
_BUILDING_COLOURS = ("#eef0f3", "#e3e6eb", "#d6dae1", "#c7cdd6")


class Projection(NamedTuple):
    """The Mercator projection of web maps, scaled to be in true metres about its origin."""

    lon: float  # rad, of the origin
    northing: float  # its isometric latitude on the sphere
    east: float  # m for a unit of each
    north: float

    @classmethod
    def about(cls, track: Track) -> Projection:
        """Return the one whose origin is the start of a track."""
        lat, lon = math.radians(track.lat[0]), math.radians(track.lon[0])
        east, north = metres_per_radian(lat)
        return cls(lon, math.asinh(math.tan(lat)), east, north * math.cos(lat))

    def of(self, lat: Floats, lon: Floats) -> Floats:
        """Return the points (n, 2) at latitudes and longitudes in rad."""
        northing = np.arcsinh(np.tan(lat)) - self.northing
        return np.column_stack([self.east * wrapped(lon - self.lon), self.north * northing])

    def of_track(self, track: Track) -> Floats:
        """Return the points (n, 2) of a track."""
        return self.of(np.radians(track.lat), np.radians(track.lon))


class Line(NamedTuple):
    """A track's rows, evenly thinned if they are many."""

    look: Look
    time: Floats  # (n,) s, GPS time
    east_north: Floats  # (n, 2) m


class Plan(NamedTuple):
    """Everything on the map, in the order of drawing."""

    projection: Projection
    view: Floats  # (2, 2) m: its south-west and north-east corners
    buildings: list[tuple[Floats, float]]  # corners (4, 2) in m, and height in m
    lines: list[Line]
    arrows: Floats  # (n, 3) along the leading track: m east, m north, degrees from north
    ends: Floats  # (2, 2) m, its start and end

    @classmethod
    def of(cls, comparison: Comparison) -> Plan:
        """Frame the best tracks there are, so that wild fixes do not shrink the walk to a dot."""
        lead = comparison.lead.track
        projection = Projection.about(lead)
        tracks = {entry.look: entry.track for entry in comparison.entries if len(entry.track)}
        tracks = dict(sorted(tracks.items(), key=lambda item: item[0].width))
        tracks |= {TRUTH: comparison.truth} if comparison.truth else {}
        points = {look: projection.of_track(track) for look, track in tracks.items()}
        framed = path = points[comparison.lead.look]
        if (other := points.get(TRUTH, points.get(RECEIVER))) is not None:
            framed = np.concatenate([path, np.percentile(other, [0.5, 99.5], axis=0)])
        view = np.array([framed.min(axis=0), framed.max(axis=0)])
        view += np.array([[-1], [1]]) * (0.12 * np.ptp(view, axis=0).max() + _SMALLEST_VIEW / 2)
        buildings = [
            (projection.of(*to_geodetic(ecef).T[:2]), height)
            for ecef, height in comparison.buildings
        ]
        rows = {look: thinned(len(track)) for look, track in tracks.items()}
        lines = [Line(x, tracks[x].time[rows[x]], points[x][rows[x]]) for x in tracks]
        size = float(np.ptp(view, axis=0).max())
        arrows = _arrows(path, min(int(8 * length(lead) / size), _ARROWS), size / 80)
        return cls(projection, view, buildings, lines, arrows, path[[0, -1]])

    @property
    def sides(self) -> tuple[int, int]:
        """Whether the names of the start and the end go above (1) or below (-1), to keep apart."""
        return (1, -1) if self.ends[0, 1] >= self.ends[1, 1] else (-1, 1)


def building_colour(height: float) -> str:
    """Return one of a few greys: the taller, the darker."""
    return _BUILDING_COLOURS[min(int(height / 25), len(_BUILDING_COLOURS) - 1)]


def _arrows(path: Floats, count: int, reach: float) -> Floats:
    """Space them evenly, but leave out those where the path does not run straight for `reach` m."""
    along = np.append(0, np.hypot(*np.diff(path, axis=0).T).cumsum())
    places = (np.arange(count) + 0.6) / max(count, 1) * along[-1]
    behind, at, ahead = (interpolate_rows(places + x, along, path) for x in (-reach, 0, reach))
    east, north = (ahead - behind).T
    arrows = np.column_stack([at, np.degrees(np.arctan2(east, north))])
    straight: Floats = arrows[np.hypot(east, north) > 1.6 * reach]
    return straight

"""The lines of a track in each format. Heights are above the ellipsoid in all of them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.gnss.time import calendar_from_gps, utc_from_gps

_PROGRAM = "pdr_gnss_fusion"
HEIGHTS = "Heights are above the WGS-84 ellipsoid."
_XML = '<?xml version="1.0" encoding="UTF-8"?>'
_XML_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_SINGLE_POINT, _DEAD_RECKONING = 5, 7  # RTKLIB's kinds of solution


def cell(number: float) -> str:
    """Return a number to three decimals, or an empty cell for an unknown one."""
    return f"{number:.3f}" if math.isfinite(number) else ""


def csv(track: Track) -> Iterator[str]:
    """A table. One whose deviations are all unknown, as the truth's are, has four columns."""
    bare = len(track) > 0 and np.isnan(track.sd).all()
    yield "time,lat,lon,height" + ("" if bare else ",sd_east,sd_north,sd_up,satellites")
    for time, lat, lon, height, used, *sd in _rows(track):
        quality = "" if bare else f",{','.join(map(cell, sd))},{used:.0f}"
        yield f"{time:.3f},{lat:.9f},{lon:.9f},{height:.3f}{quality}"


def gpx(track: Track, name: str) -> Iterator[str]:
    """GPX 1.1."""
    yield _XML
    yield f'<gpx version="1.1" creator="{_PROGRAM}" xmlns="http://www.topografix.com/GPX/1/1">'
    yield f"<trk><name>{_xml_text(name)}</name><desc>{HEIGHTS}</desc><trkseg>"
    for time, lat, lon, height, used, *_ in _rows(track):
        yield (
            f'<trkpt lat="{lat:.9f}" lon="{lon:.9f}"><ele>{height:.3f}</ele>'
            f"<time>{_utc(time)}</time><sat>{used:.0f}</sat></trkpt>"
        )
    yield "</trkseg></trk></gpx>"


def kml(track: Track, name: str) -> Iterator[str]:
    """KML 2.2: a line draped on the ground, since KML's heights are above the sea."""
    yield _XML
    yield f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>{_xml_text(name)}</name>'
    if len(track):
        yield f"<Placemark><name>{_xml_text(name)}</name><description>{HEIGHTS}</description>"
        start, end = _utc(track.time[0]), _utc(track.time[-1])
        yield f"<TimeSpan><begin>{start}</begin><end>{end}</end></TimeSpan>"
        yield "<Style><LineStyle><color>ffeb6325</color><width>3</width></LineStyle></Style>"
        # A line has no place for times. Viewers pass over these, and `read_track` finds them.
        yield f'<ExtendedData xmlns:pdr="urn:{_PROGRAM}">'
        yield from (f"<pdr:when>{_utc(time)}</pdr:when>" for time in track.time.tolist())
        yield "</ExtendedData>"
        shape = "LineString" if len(track) > 1 else "Point"
        yield f"<{shape}>{'<tessellate>1</tessellate>' * (len(track) > 1)}<coordinates>"
        yield from (f"{lon:.9f},{lat:.9f},{height:.3f}" for _, lat, lon, height, *_ in _rows(track))
        yield f"</coordinates></{shape}></Placemark>"
    yield "</Document></kml>"


def geojson(track: Track, name: str) -> Iterator[str]:
    """RFC 7946: one line, with the UTC time of each of its points in `coordTimes`."""
    import json

    rows = list(_rows(track))
    points = [[round(lon, 9), round(lat, 9), round(height, 3)] for _, lat, lon, height, *_ in rows]
    geometry = {"type": "LineString" if len(points) > 1 else "MultiPoint", "coordinates": points}
    properties = {"name": _printable(name), "coordTimes": [_utc(row[0]) for row in rows]}
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    yield json.dumps({"type": "FeatureCollection", "features": [feature]})


def pos(track: Track) -> Iterator[str]:
    """RTKLIB's solution file. The correlations, the age and the ratio are written as zero."""
    yield f"% program   : {_PROGRAM}"
    yield "% (lat/lon/height=WGS84/ellipsoidal,Q=5:single,7:dead reckoning,ns=# of satellites)"
    yield (
        "%  GPST                  latitude(deg) longitude(deg)  height(m)   Q  ns   sdn(m)"
        "   sde(m)   sdu(m)  sdne(m)  sdeu(m)  sdun(m) age(s)  ratio"
    )
    for time, lat, lon, height, used, *sd in _rows(track):
        east, north, up = np.nan_to_num(sd).tolist()
        date = calendar_from_gps(round(time, 3) + 5e-4).strftime("%Y/%m/%d %H:%M:%S.%f")[:-3]
        kind = _SINGLE_POINT if used else _DEAD_RECKONING
        yield (
            f"{date} {lat:14.9f} {lon:14.9f} {height:10.4f} {kind:3d} {used:3.0f} "
            f"{north:8.4f} {east:8.4f} {up:8.4f}   0.0000   0.0000   0.0000   0.00    0.0"
        )


def tum(track: Track, attitude: Floats | None) -> Iterator[str]:
    """TUM's trajectory format, in east, north and up from the first row."""
    yield "# timestamp tx ty tz qx qy qz qw"
    if not len(track):
        return
    yield f"# GPS time; ENU from {track.lat[0]:.9f} {track.lon[0]:.9f} {track.height[0]:.3f}"
    ecef = track.ecef()
    if attitude is None:
        attitude = np.tile([0.0, 0.0, 0.0, 1.0], (len(track), 1))
    table = np.column_stack([track.time, LocalFrame.at(ecef[0]).to_enu(ecef), attitude])
    for row in table.tolist():
        yield "{:.3f} {:.4f} {:.4f} {:.4f} {:.7f} {:.7f} {:.7f} {:.7f}".format(*row)


def _rows(track: Track) -> Iterator[list[float]]:
    """Time, latitude, longitude, height, satellites and the three deviations of each row."""
    columns = track.time, track.lat, track.lon, track.height, track.satellites, track.sd
    yield from np.column_stack(columns).tolist()


def _utc(time: float) -> str:
    # The half millisecond turns the cut to three decimals into rounding.
    return utc_from_gps(round(time, 3) + 5e-4).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3] + "Z"


def _printable(text: str) -> str:
    return "".join(sign if sign.isprintable() else "\ufffd" for sign in text)


def _xml_text(text: str) -> str:
    return _printable(text).translate(_XML_ESCAPES)

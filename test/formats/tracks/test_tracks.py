import math
import shutil
import subprocess
from datetime import datetime, timedelta, timezone
from types import SimpleNamespace

import fastkml
import geojson
import gpxpy
import numpy as np
import pytest
from support.tables import rows_of

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.formats.tracks.saving import (
    EXTENSIONS,
    read_track,
    write_lines,
    write_masks,
    write_signals,
    write_steps,
    write_track,
)
from pdr_gnss_fusion.gnss.signals import Band
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.mask import Mask, Reason, WindowStatus
from pdr_gnss_fusion.pdr.step import Motion, Step

TRACK = Track(
    time=1_400_000_000 + np.array([0.0, 0.9996, 2.25]),
    lat=np.array([-33.45, -33.4499, -33.4499]),
    lon=np.array([-70.66, -70.66, -70.6599]),
    height=np.array([570.0, 571.5, -2.25]),
    sd=np.array([[1.0, 2, 3], [1.5, 2.5, 3.5], [10, 20, 30]]),
    satellites=np.array([9, 4, 0]),
)
POINTS = np.column_stack([TRACK.lon, TRACK.lat, TRACK.height])
# 1400000000 s of GPS time is 16:53:20 on that scale, which is 18 s ahead.
UTC = [
    datetime(2024, 5, 17, 16, 53, 2, tzinfo=timezone.utc) + timedelta(seconds=seconds)
    for seconds in (0, 1, 2.25)
]
ODD_NAME = "<b>Tom & Zoë]]>"


def saved(tmp_path, name, track=TRACK, **options):
    write_track(tmp_path / name, track, **options)
    return tmp_path / name


def close(actual, expected):
    return np.allclose(np.array(actual, dtype=float), expected, rtol=0, atol=1e-9)


def test_csv(tmp_path):
    path = saved(tmp_path, "walk.csv")
    rows = rows_of(path)
    assert list(rows[0])[:7] == ["time", "lat", "lon", "height", "sd_east", "sd_north", "sd_up"]
    assert close([[row["lon"], row["lat"], row["height"]] for row in rows], POINTS)
    again = read_track(path)
    assert close(again.time, TRACK.time.round(3))
    assert close(again.sd, TRACK.sd)
    assert again.satellites.tolist() == [9, 4, 0]


def test_gpx(tmp_path):
    (track,) = gpxpy.parse(saved(tmp_path, ODD_NAME + ".GPX").read_text("utf-8")).tracks
    points = track.segments[0].points
    assert track.name == ODD_NAME
    assert close([(p.longitude, p.latitude, p.elevation) for p in points], POINTS)
    assert [point.time for point in points] == UTC


def test_kml(tmp_path):
    (document,) = fastkml.KML.parse(saved(tmp_path, ODD_NAME + ".kml")).features
    (placemark,) = document.features
    assert placemark.name == ODD_NAME
    assert close(placemark.geometry.coords, POINTS)
    assert (placemark.times.begin.dt, placemark.times.end.dt) == (UTC[0], UTC[-1])


def test_geojson(tmp_path):
    collection = geojson.loads(saved(tmp_path, ODD_NAME + ".geojson").read_text())
    (feature,) = collection.features
    assert collection.is_valid
    assert close(feature.geometry.coordinates, POINTS)
    assert feature.properties["name"] == ODD_NAME
    assert feature.properties["coordTimes"][2] == "2024-05-17T16:53:04.250Z"


@pytest.mark.skipif(not shutil.which("pos2kml"), reason="RTKLIB is not installed")
def test_pos_is_read_by_rtklib(tmp_path):
    path, out = saved(tmp_path, "walk.pos"), tmp_path / "rtklib.gpx"
    subprocess.run(["pos2kml", "-gpx", "-a", "-tu", "-o", out, path], check=True, timeout=60)
    points = gpxpy.parse(out.read_text()).waypoints
    assert close([(p.longitude, p.latitude, p.elevation) for p in points], POINTS)
    assert [point.time for point in points] == UTC
    kind, used, north, east, up = path.read_text().splitlines()[-1].split()[5:10]
    assert (kind, used, float(east), float(north), float(up)) == ("7", "0", 10, 20, 30)


def test_tum(tmp_path):
    attitude = np.tile([0.0, 0.6, 0.0, 0.8], (3, 1))
    table = np.loadtxt(saved(tmp_path, "walk.tum", attitude=attitude))
    # There a degree of latitude is 110.91 km, and one of longitude 92.98 km.
    expected = [[0, 0, 0], [0, 11.092, 1.5], [9.298, 11.091, -572.25]]
    assert np.allclose(table[:, 1:4], expected, atol=0.005)
    assert close(table[:, 0], TRACK.time.round(3))
    assert close(table[:, 4:], attitude)
    assert close(np.loadtxt(saved(tmp_path, "walk.tum"))[:, 4:], [0, 0, 0, 1])


@pytest.mark.parametrize("rows", [0, 1])
def test_the_shortest_tracks_stay_valid(tmp_path, rows):
    track = Track.from_ecef(TRACK.time[:rows], TRACK.ecef()[:rows], TRACK.sd[:rows], np.ones(rows))
    files = {kind: saved(tmp_path, "\x01\udcff" + kind, track).read_text() for kind in EXTENSIONS}
    assert gpxpy.parse(files[".gpx"]).get_points_no() == rows
    assert len(fastkml.KML.from_string(files[".kml"].encode()).features[0].features) == rows
    assert geojson.loads(files[".geojson"]).is_valid
    for kind in ".csv", ".pos", ".tum":
        assert sum(line[0].isdigit() for line in files[kind].splitlines()) == rows


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.shp.*\.gpx"):
        saved(tmp_path, "walk.shp")
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def lines():
        yield "half"
        raise OSError(28, "No space left on device")

    path = saved(tmp_path, "walk.csv")
    before = path.read_bytes()
    with pytest.raises(InputError, match="No space"):
        write_lines(path, lines())
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_steps_have_a_row_for_each_footfall(tmp_path):
    def step(time, motion, length):
        position = np.array([length, -2.0])
        return Step(0, time, motion, length, 0, 0, position, np.eye(3), np.zeros(3), False, False)

    write_steps(tmp_path / "s.csv", [step(1, Motion.STANDING, 0), step(1.5, Motion.WALKING, 0.7)])
    assert (tmp_path / "s.csv").read_text() == "time,length,east,north\n1.500,0.700,0.700,-2.000\n"


def test_masks_name_their_verdicts(tmp_path):
    values = [7, Verdict.REJECTED, Reason.RANGE, 12.5, 8.0, math.nan, -math.pi / 2, math.pi / 4, 31]
    mask = Mask(5.0, WindowStatus.SOLVED, None, *(np.array([value]) for value in values))
    write_masks(tmp_path / "m.csv", [mask])
    assert rows_of(tmp_path / "m.csv") == [
        {"time": "5.000", "window": "solved", "satellite": "G07", "verdict": "rejected"}
        | {"reason": "range", "residual": "12.500", "residual_range": "8.000", "residual_sd": ""}
        | {"azimuth": "270.000", "elevation": "45.000", "cn0": "31.000", "direct": ""}
    ]


def test_each_signal_has_its_probability_and_a_mask_that_of_the_first_band(tmp_path):
    signals = SimpleNamespace(
        time=5.0,
        satellite=np.array([207, 207, 603]),
        band=np.array([Band.L5, Band.L1, Band.L1]),
        direct=np.array([0.25, 0.5, 1]),
        residual=np.array([12.5, 9, math.nan]),
        azimuth=np.radians([-90, -90, 10]),
        elevation=np.radians([45, 45, 80]),
    )
    write_signals(tmp_path / "s.csv", [signals])
    assert (tmp_path / "s.csv").read_text().splitlines() == [
        "time,satellite,band,direct,residual,azimuth,elevation",
        "5.000,E07,E5a,0.250,12.500,270.000,45.000",
        "5.000,E07,E1,0.500,9.000,270.000,45.000",
        "5.000,R03,G1,1.000,,10.000,80.000",
    ]
    mask = Mask(5.0, WindowStatus.FILLING, None, np.array([207]), *np.zeros((8, 1), int))
    write_masks(tmp_path / "m.csv", [mask], [signals])
    assert [row["direct"] for row in rows_of(tmp_path / "m.csv")] == ["0.500"]

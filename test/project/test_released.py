"""Programs written against a release keep working, and the files that it wrote open whole."""

import csv
import json
import os
import re
import shutil
import socket
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.parameter_reference import flat
from support.ublox_emulator import RAWX, split_frames

from pdr_gnss_fusion import api
from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.config import parameters
from pdr_gnss_fusion.devices.orbit_cache import OrbitCache
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.gnss.orbits import Ephemeris, GlonassEphemeris, Ionosphere

ROOT = Path(__file__).resolve().parents[2]
RELEASED = Path(__file__).with_name("released")
SPAN = re.compile(r"parameter (\S+) spans (\S+) to (\S+)")


@dataclass(frozen=True)
class Release:
    """A release's files, and counts that keep a check from passing on nothing."""

    name: str
    spans: int  # parameters with limits
    sightings: int  # satellites, summed over the epochs
    glonass: int  # satellites with an orbit
    walks: tuple[str, ...] = ("converted", "recorded")  # each holds the same walk
    tables: tuple[str, ...] = ("masks", "steps")

    def __str__(self):
        return self.name

    def __truediv__(self, name):
        return RELEASED / self.name / name

    def promises(self):
        return (self / "surface.txt").read_text("utf-8").splitlines()

    def numbers(self, name):
        return np.loadtxt(self / name, delimiter=",", skiprows=1)

    def cached(self, kind):
        return json.loads((self / "orbits.cache").read_text().partition("\n")[2]).get(kind, [])


FIRST = Release("ce44fbf", spans=28, sightings=319, glonass=0)
SECOND = Release(
    "c9b65ef",
    spans=30,
    sightings=255,
    glonass=3,
    walks=("converted", "recorded", "walk"),
    tables=("masks", "steps", "signals"),
)
RELEASES = (FIRST, SECOND)
every_release = pytest.mark.parametrize("release", RELEASES, ids=str)
since_the_second = pytest.mark.parametrize("release", RELEASES[1:], ids=str)


def columns(path):
    with path.open() as file:
        return {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}


def floats(cells):
    return [float(cell or "nan") for cell in cells]


def assert_the_cached_fields(found, cached, tolerance=0):
    assert sorted(item.satellite for item in found) == sorted(each["satellite"] for each in cached)
    by_satellite = {item.satellite: item for item in found}
    for fields in cached:
        del fields["available"]
        values = {name: getattr(by_satellite[fields["satellite"]], name) for name in fields}
        assert values == pytest.approx(fields, rel=tolerance, abs=0)


def assert_the_released_orbits(release, orbits):
    assert len(release.cached("glonass")) == release.glonass
    for kind, name in ((Ephemeris, "ephemerides"), (GlonassEphemeris, "glonass")):
        assert_the_cached_fields([o for o in orbits if isinstance(o, kind)], release.cached(name))
    terms = [[list(o.alpha), list(o.beta)] for o in orbits if isinstance(o, Ionosphere)]
    assert sorted(terms) == sorted([o["alpha"], o["beta"]] for o in release.cached("ionosphere"))


@cache
def recorded_measurements(release):
    """Return the IMU's samples and the signals, decoded by the bag's own definitions."""
    samples, signals = [], []
    with AnyReader([release / "recorded"]) as bag:
        for connection, _, data in bag.messages():
            message = bag.deserialize(data, connection.msgtype)
            if connection.topic == "/imu/data_raw":
                vectors = message.linear_acceleration, message.angular_velocity
                samples.append([getattr(vector, axis) for vector in vectors for axis in "xyz"])
            elif connection.topic == "/rxmraw":
                signals += [
                    (100 * each.gnss_id + each.sv_id, each.pr_mes, each.do_mes, each.cno)
                    for each in message.meas
                ]
    return samples, signals


@cache
def our_messages(release):
    """Return those of the recorded bag by topic, decoded by today's definitions."""
    store, types = get_typestore(Stores.ROS2_HUMBLE), {}
    for path in ROOT.glob("msg/*.msg"):
        types |= get_types_from_msg(path.read_text("utf-8"), f"pdr_gnss_fusion/msg/{path.stem}")
    store.register(types)
    heard = {}
    with Reader(release / "recorded") as bag:
        ours = [each for each in bag.connections if each.msgtype.startswith("pdr_gnss_fusion/")]
        for connection, _, data in bag.messages(ours):
            assert store.hash_rihs01(connection.msgtype) == connection.digest
            message = store.deserialize_cdr(data, connection.msgtype)
            heard.setdefault(connection.topic, []).append(message)
    return heard


@pytest.fixture(scope="module")
def surface():
    script, environment = ROOT / "test/support/surface.py", os.environ | {"PYTHONPATH": str(ROOT)}
    today = subprocess.check_output([sys.executable, script], text=True, env=environment)
    return set(today.splitlines())


def test_every_folder_is_checked():
    assert {path.name for path in RELEASED.iterdir() if path.is_dir()} == set(map(str, RELEASES))


@every_release
def test_no_promise_is_withdrawn(release, surface):
    promises = release.promises()
    assert [line for line in promises if line not in surface and not SPAN.match(line)] == []


@every_release
def test_no_range_of_a_parameter_has_shrunk(release):
    spans = [span.groups() for line in release.promises() if (span := SPAN.match(line))]
    assert len(spans) == release.spans
    for name, low, high in spans:
        least, most = parameters()[name].limits or (-np.inf, np.inf)
        assert least <= float(low) < float(high) <= most, name


@every_release
@pytest.mark.parametrize("name", ["track.yaml", "calibration.yaml"])
def test_every_value_of_a_parameter_file_takes_effect(release, name):
    written = dict(flat(yaml.safe_load((release / name).read_text())["/**"]["ros__parameters"]))
    values = api.configure(file=release / name).values()
    assert len(written) >= 7
    assert {key: values[key] for key in written} == written


@every_release
def test_the_orbit_cache_opens_whole(release, tmp_path):
    kept = OrbitCache(Path(shutil.copy(release / "orbits.cache", tmp_path)))
    assert kept.load() == ""
    assert_the_released_orbits(release, kept.fresh(release.numbers("track.csv")[0, 0]))


@since_the_second
def test_fetched_orbits_serve_without_a_network(release, tmp_path, monkeypatch):
    asked = []

    def offline(host, *_, **__):
        asked.append(host)
        raise OSError("offline")

    monkeypatch.setattr(socket, "getaddrinfo", offline)
    monkeypatch.setenv("XDG_CACHE_HOME", str(shutil.copytree(release / "cache", tmp_path / "home")))
    frames, _ = split_frames((release / "walk/gnss.ubx").read_bytes())
    log = tmp_path / "epochs.ubx"
    log.write_bytes(b"".join(frame for frame in frames if frame[2:4] == RAWX))
    orbits = list(api.read(log, config=api.configure({"input.fetch_orbits": True})).orbits)
    assert asked == []
    for kind, name in ((Ephemeris, "ephemerides"), (GlonassEphemeris, "glonass")):
        found = [item for item in orbits if isinstance(item, kind)]
        assert_the_cached_fields(found, release.cached(name), tolerance=1e-11)  # RINEX's digits


@pytest.mark.parametrize(
    ("release", "walk"), [(each, walk) for each in RELEASES for walk in each.walks], ids=str
)
def test_a_recording_opens_whole_and_gives_its_walk(release, walk):
    recording = api.read(release / walk)
    assert not [warning for warning in recording.warnings if re.search("skip|damag", warning)]
    assert (len(recording.imu), len(recording.epochs)) == (401, 17)
    assert sum(len(set(epoch.satellite)) for epoch in recording.epochs) == release.sightings
    samples, signals = recorded_measurements(release)
    read = np.hstack([recording.imu.accel, recording.imu.gyro])
    np.testing.assert_allclose(read, samples, rtol=0, atol=1e-9)
    read = [
        np.column_stack([e.satellite, e.pseudorange, e.doppler, e.cn0]) for e in recording.epochs
    ]
    np.testing.assert_array_equal(np.vstack(read), signals)
    assert_the_released_orbits(release, list(recording.orbits))
    # The nodes' own odometry and fixes in a bag are results, and must not come back as aids.
    assert (recording.odometry, recording.known) == (None, [])
    times = release.numbers("track.csv")[:, 0]
    np.testing.assert_allclose(api.run(recording).track.time, times, rtol=0, atol=1e-3)
    # Single points show the measurements, where the other methods change from release to release.
    points = api.run(recording, api.configure({"method": "spp"})).track
    assert abs(points.ecef() - read_track(release / "spp.csv").ecef()).max() < 0.1
    if release is not FIRST:  # its walk has no NAV-PVT
        fixes, truth = recording.receiver_track, release.numbers("walk/truth.csv")[::10]
        np.testing.assert_allclose([fixes.time, fixes.height], truth.T[[0, 3]], rtol=0, atol=2e-3)
        np.testing.assert_allclose([fixes.lat, fixes.lon], truth.T[1:3], rtol=0, atol=1e-7)


@every_release
def test_our_messages_in_a_bag_decode_by_todays_definitions(release):
    heard = our_messages(release)
    assert_the_cached_fields(heard["/orbits"][0].ephemerides, release.cached("ephemerides"))
    walked = [(s.gps_time, s.length) for s in heard["/pdr/steps"] if s.motion == s.MOTION_WALKING]
    np.testing.assert_allclose(walked, release.numbers("track.steps.csv")[:, :2], rtol=0, atol=1e-3)
    residuals = [each.residual for mask in heard["/satellite_mask"] for each in mask.satellites]
    saved = floats(columns(release / "track.masks.csv")["residual"])
    np.testing.assert_allclose(residuals, saved, rtol=0, atol=1e-3)


@since_the_second
def test_glonass_orbits_signal_masks_and_anchors_decode_by_todays_definitions(release):
    heard = our_messages(release)
    assert_the_cached_fields(heard["/glonass_orbits"][0].ephemerides, release.cached("glonass"))

    masks, saved = heard["/signal_mask"], columns(release / "track.signals.csv")
    names = [f"{'G.EC.JR'[n // 100]}{n % 100:02}" for mask in masks for n in mask.satellite]
    assert names == saved["satellite"]
    first = masks[0]
    bands = {
        **dict.fromkeys(("L1", "E1", "B1I", "G1"), first.BAND_L1),
        **dict.fromkeys(("L2", "E5b", "B2I", "G2"), first.BAND_L2),
        **dict.fromkeys(("L5", "E5a", "B2a"), first.BAND_L5),
        **{"B1C": first.BAND_B1C, "B3I": first.BAND_B3I},
    }
    assert set(saved["band"]) == set(bands)
    assert [band for mask in masks for band in mask.band] == [bands[b] for b in saved["band"]]
    for name in ("direct", "residual", "azimuth", "elevation"):
        values = np.concatenate([getattr(mask, name) for mask in masks])
        values = np.degrees(values) % 360 if name in ("azimuth", "elevation") else values
        np.testing.assert_allclose(values, floats(saved[name]), rtol=0, atol=1e-3, err_msg=name)

    track = read_track(release / "track.csv")
    np.testing.assert_allclose([mask.gps_time for mask in masks], track.time, rtol=0, atol=1e-3)
    anchors = [anchor for mask in masks for anchor in mask.anchor]
    positions = [(each.position.x, each.position.y, each.position.z) for each in anchors]
    np.testing.assert_allclose(positions, track.ecef(), rtol=0, atol=1)  # the filter follows them


@every_release
@pytest.mark.parametrize("extension", ["csv", "gpx", "kml", "geojson", "pos", "tum"])
def test_a_track_opens_whole(release, extension):
    warnings, saved = [], release.numbers("track.csv")
    track = read_track(release / f"track.{extension}", warnings)
    assert len(warnings) == (release is FIRST and extension == "kml")  # times only for its ends
    np.testing.assert_allclose(track.time, saved[:, 0], rtol=0, atol=1e-3)
    np.testing.assert_allclose([track.lat, track.lon], saved.T[1:3], rtol=0, atol=1e-8)
    np.testing.assert_allclose(track.height, saved[:, 3], rtol=0, atol=2e-3)


@every_release
def test_todays_tables_start_with_the_released_columns(release, tmp_path):
    options = ["--config", release / "track.yaml", *(f"--save-{name}" for name in release.tables)]
    line = ["run", release / "converted", "-o", tmp_path / "track.csv", *options]
    assert main(list(map(str, line))) == 0
    for name in ("track.csv", *(f"track.{table}.csv" for table in release.tables)):
        then, now = columns(release / name), columns(tmp_path / name)
        assert list(now)[: len(then)] == list(then)
        if "satellite" in then:  # what was measured stays, whatever is made of it
            for column in then.keys() & {"time", "satellite", "band", "cn0"}:
                assert now[column] == then[column], (name, column)
            for column in ("azimuth", "elevation"):
                assert floats(now[column]) == pytest.approx(floats(then[column]), abs=0.01)


@since_the_second
def test_the_papers_check_gives_the_released_verdicts(release, tmp_path):
    """That release wrote them under every method, even one that did not use them, as `tc`."""
    options = ["--config", release / "track.yaml", "--method", "pa-tc", "--save-masks"]
    line = ["run", release / "walk", "-o", tmp_path / "pa-tc.csv", *options]
    assert main(list(map(str, line))) == 0
    then, now = columns(release / "tc.masks.csv"), columns(tmp_path / "pa-tc.masks.csv")
    for column in ("window", "verdict", "reason"):
        assert now[column] == then[column], column


@since_the_second
def test_a_comparison_still_writes_the_released_files(release, tmp_path):
    line = ["compare", release / "walk", "--truth", release / "walk/truth.csv", "-o", tmp_path]
    assert main(list(map(str, line))) == 0
    written = {path.name for path in tmp_path.iterdir()}
    assert set((release / "compared.txt").read_text().split()) - written == set()
    points = read_track(tmp_path / "spp.csv")
    assert abs(points.ecef() - read_track(release / "spp.csv").ecef()).max() < 0.1

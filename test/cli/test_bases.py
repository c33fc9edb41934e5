"""A base and RTCM 3 through the command line, bags and the tracker."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.bases import base_frames, typed, walk_with_base, write_walk_with_base
from support.gnss_rinex import label, observation_text
from support.gnss_sky import ubx_log
from support.rtcm import ephemeris_frames, epoch_frames

from pdr_gnss_fusion import api
from pdr_gnss_fusion.evaluation.metrics import errors
from pdr_gnss_fusion.formats.tracks.reading import read_track

WALK = walk_with_base()
BASE = WALK.recording.base
EPOCHS, POSITION = [each.epoch for each in BASE], BASE[0].position
HEADER = label("".join(f"{each:14.4f}" for each in POSITION), "APPROX POSITION XYZ")
SPP = ("--method", "spp", "-o", "track.csv")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_walk_with_base(tmp_path_factory.mktemp("based"))


def worst(track="track.csv"):
    return errors(read_track(track), WALK.truth, start_up=0).size.max()


def saved(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def rtcm(base):
    return b"".join(base_frames(base))


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        (rtcm(BASE), (), ""),
        (b"".join(base_frames(BASE, level=4)), (), ""),
        (ubx_log(EPOCHS), ("--base-position", typed(POSITION)), ""),
        (ubx_log(EPOCHS) + rtcm(BASE[:1]), (), "skipped the measurements in RTCM 3"),
        (observation_text(EPOCHS, extra=HEADER), (), "unless the station is surveyed"),
    ],
    ids=["MSM7", "MSM4", "UBX", "UBX with 1005", "RINEX"],
)
def test_a_base_comes_in_any_format(command, files, content, options, warning):
    outcome = command("run", files / "walk", "--base", saved("base", content), *options, *SPP)
    assert "100% corrected by the base" in outcome.out
    assert (warning in outcome.err, bool(outcome.err)) == (True, bool(warning))
    assert worst() < 0.1


def test_without_the_option_a_base_among_the_walks_files_is_left_alone(command, files):
    shutil.copytree(files / "walk", "walk")
    shutil.copy(files / "base.rtcm3", "walk")
    assert "give it with --base" in command("run", "walk", *SPP).err
    assert worst() > 0.8
    assert not command("run", "walk", "--base", "walk/base.rtcm3", *SPP).err
    assert worst() < 0.1


def test_several_files_go_into_a_saved_configuration(command, files):
    parts = ["--base", saved("b: #1", rtcm(BASE[:15])), "--base", saved("a", rtcm(BASE[15:]))]
    command("run", files / "rover.rtcm3", *parts, "--save-config", *SPP)
    outcome = command("run", files / "rover.rtcm3", "--config", "track.yaml", "-o", "again.csv")
    assert "100% corrected" in outcome.out
    np.testing.assert_array_equal(*(read_track(x).lat for x in ("track.csv", "again.csv")))


def shifted(seconds):
    return [x._replace(epoch=replace(x.epoch, time=x.epoch.time + seconds)) for x in BASE]


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (ubx_log(EPOCHS), (), "does not state its position"),
        (rtcm(shifted(86400)), (), "give the base's log of the walk's day"),
        (rtcm(BASE), ("--base-position", typed(POSITION + 40)), "own ranges put it"),
        (rtcm(BASE), ("--base-position", "-22.3,", "114.2,5"), "km from its stated position"),
        (rtcm(BASE), ("--base-position", "22.3,114.2"), "add the antenna's height"),
        (rtcm(BASE), ("--base-position", "here"), "--base-position (input.base_position) takes"),
        (ephemeris_frames(WALK.recording.orbits), (), "the base has no epochs"),
        ("time,lat,lon\n", (), "holds no RINEX, UBX or RTCM 3"),
        (b"", ("--base", "absent"), "the base "),
    ],
    ids=range(9),
)
def test_a_base_that_cannot_serve_is_refused(command, files, content, options, words):
    outcome = command("run", files / "walk", "--base", saved("base", content), *options, *SPP)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert not Path("track.csv").exists()


def test_the_base_is_never_overwritten(command, files):
    base = saved("base.csv", rtcm(BASE))
    assert "one of the inputs" in command("run", files / "walk", "--base", base, "-o", base).err


def test_inspect_and_compare_name_the_base(command, files):
    given = files / "rover.rtcm3", "--base", files / "base.rtcm3"
    shown = command("inspect", *given).out.partition("Base")[2]
    assert typed(POSITION)[:10] in shown
    outcome = command("compare", *given, "--truth", files / "walk/truth.csv", "-o", "out")
    for text in outcome.out, Path("out/report.html").read_text("utf-8"):
        assert "were given a base station" in text


def test_a_converted_bag_holds_the_base(command, files):
    command("convert", files / "walk", "--base", files / "base.rtcm3", "-o", "bag")
    assert not command("run", "bag", *SPP).err
    assert worst() < 0.1
    command("run", "bag", "--set", "bag.base_topic=none", *SPP)
    assert worst() > 0.8


@pytest.mark.parametrize("live", [True, False])
def test_the_tracker_gives_the_command_lines_track(files, live):
    config = api.configure({"input.base": str(files / "base.rtcm3")})
    recording = api.read(files / "rover.rtcm3", config=config)
    tracker, rows = api.Tracker(api.configure() if live else config), []
    rows += tracker.add_rtcm(ephemeris_frames(recording.orbits))
    for base, rover in zip(base_frames(BASE), epoch_frames(recording.epochs), strict=True):
        for piece in (base[:50], base[50:]) * live:
            tracker.add_base(piece)
        rows += tracker.add_rtcm(rover[:77]) + tracker.add_rtcm(rover[77:])
    rows, track = np.array(rows + tracker.finish()), api.run(recording, config).track
    np.testing.assert_allclose(rows[:, 1:3].T, [track.lat, track.lon], rtol=0, atol=1e-7)
    assert (tracker.take_warnings(), tracker.dropped) == ([], {})

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.aid_tables import POSES, poses, pressures, save, twists
from support.tables import walk

from pdr_gnss_fusion import api
from pdr_gnss_fusion.formats.framing import Framer
from pdr_gnss_fusion.formats.tracks.reading import read_track
from pdr_gnss_fusion.formats.ubx import payloads as ubx
from pdr_gnss_fusion.formats.ubx.frames import build_frame

WALK = {"duration": 30, "standing": 3}


@pytest.fixture(scope="module")
def robot(short, tmp_path_factory):
    """The folder of the short walk, with odometry and a barometer in place of its IMU."""
    folder, simulated = tmp_path_factory.mktemp("robot"), walk(**WALK)
    for name in ("gnss.ubx", "truth.csv"):
        shutil.copy(short / name, folder)
    save(folder / "odometry.csv", poses(simulated), POSES)
    save(folder / "barometer.csv", pressures(simulated.truth.time[::5]), "time,pressure")
    return folder


@pytest.fixture(scope="module")
def start():
    truth = walk(**WALK).truth
    return f"{truth.lat[0] + 1e-5:.6f},{truth.lon[0]:.6f}"


def feed(tracker, folder, recording, spoil=lambda time: time):
    """Give each epoch first, and then the samples up to the next."""
    odometry, pressure, rows, done = recording.odometry, recording.pressure, [], -np.inf
    for frame in [*Framer().feed((folder / "gnss.ubx").read_bytes()), None]:
        rows += tracker.add_ubx(build_frame(*frame) if frame else b"")
        if frame is None or frame[:2] == ubx.RAWX:
            until = ubx.epoch_from_rawx(ubx.parse_rawx(frame.payload)).time if frame else np.inf
            due = (pressure.time > done) & (pressure.time <= until)
            tracker.add_pressure(pressure.time[due], pressure.pressure[due])
            for row in np.flatnonzero((odometry.time > done) & (odometry.time <= until)):
                rows += tracker.add_odometry(spoil(odometry.time[row]), pose=odometry.pose[row])
            done = until
    return np.array(rows + tracker.finish())


def test_the_command_line_a_saved_configuration_and_the_tracker_agree(command, robot, start):
    outcome = command("run", robot, "--start", start, "--save-config", "-o", "track.csv")
    assert "with odometry, a barometer and 1 known position," in outcome.out
    config, track = api.configure(file="track.yaml"), read_track("track.csv")
    assert config.input.start == start
    rows = feed(api.Tracker(config), robot, api.read(robot))
    np.testing.assert_allclose(rows[:, 1:3].T, [track.lat, track.lon], rtol=0, atol=1e-7)
    np.testing.assert_allclose(rows[:, 3], track.height, rtol=0, atol=0.01)


def test_the_tracker_drops_a_wild_stamp_and_refuses_another_clock(robot):
    recording, tracker = api.read(robot), api.Tracker()
    wild = recording.odometry.time[100]
    rows = feed(tracker, robot, recording, lambda time: time + 900 * (time == wild))
    assert tracker.dropped["odometry samples far ahead of all else"] == 1
    assert rows[-1, 0] == pytest.approx(recording.epochs[-1].time, abs=1)
    with pytest.raises(api.InputError, match=r"odometry\.time_offset"):
        feed(api.Tracker(), robot, recording, lambda time: time + 315964782)


def test_the_tracker_says_what_it_does_not_use():
    tracker = api.Tracker(api.configure({"method": "pa-tc"}))
    for time in 0, 1:
        tracker.add_odometry(time, twist=(1, 0))
        tracker.add_pressure(time, 1013.25)
    first, second = tracker.take_warnings()
    assert (first, "in Pa" in second) == ("pa-tc cannot use the odometry; auto can", True)
    with pytest.raises(api.InputError, match="twist of shape"):
        tracker.add_odometry(2, twist=(1, 0, 0))
    with pytest.raises(api.InputError, match="swapped"):
        tracker.add_known_position(2, 114.2, 22.3)


def test_arrays_give_the_track_of_a_table_and_are_checked(robot, tmp_path):
    rows = twists(walk(**WALK))
    gnss = robot / "gnss.ubx"
    tabled = api.run(api.read(gnss, save(tmp_path / "v.csv", rows, "time,vx,wz"))).track
    bare, odometry = api.read(gnss), api.OdometrySamples(rows[:, 0], None, rows[:, 1:])
    given = api.run(replace(bare, odometry=odometry)).track
    np.testing.assert_allclose(given.ecef(), tabled.ecef(), rtol=0, atol=0.01)
    for cause, change in {
        "stamp 1 .* goes back": {"odometry": replace(odometry, time=rows[::-1, 0])},
        "do not overlap": {"known": [api.KnownPosition(5.0, 22.3, 114.2)]},
        "in Pa": {"pressure": api.PressureSamples(rows[:, 0], np.full(len(rows), 1013.0))},
    }.items():
        with pytest.raises(api.InputError, match=cause):
            api.run(replace(bare, **change))


@pytest.mark.parametrize("words", [["-33.9,-151.2"], ["-33.9,", "-151.2"], ["-33.9, -151.2"]])
def test_inspect_lists_the_aids(command, robot, words):
    shutil.copytree(robot, "walk")
    shutil.copy("walk/odometry.csv", "walk/reference.csv")
    shown = command("inspect", "--start", *words, "walk").out
    for line in (
        "walk/odometry.csv: used",
        "walk/reference.csv: not used: it is a truth or a reference",
        "walk/barometer.csv: used",
        "--start: used",
        "the first at -33.900000, -151.200000",
        "by auto, with odometry, a barometer and 1 known position",
    ):
        assert line in shown


def test_inspect_goes_on_past_a_faulty_aid(command, robot):
    outcome = command("inspect", robot, "--set", "odometry.time_offset=500", "--known", "none.csv")
    assert outcome.status == 0
    for line in ("odometry.csv: not used", "barometer.csv: used", "do not overlap", "none.csv"):
        assert line in outcome.out.partition("IMU")[2]


def test_known_positions_are_of_one_walk_and_are_never_overwritten(command, robot, short, start):
    assert "one walk" in command("run", robot, short, "-j", 2, "--start", start, "-o", "out").err
    known = shutil.copy(robot / "truth.csv", "known.csv")
    assert "one of the inputs" in command("run", robot, "--known", known, "-o", known).err


@pytest.mark.parametrize("from_truth", [True, False])
def test_a_comparison_says_that_positions_were_known(command, robot, start, from_truth):
    truth = robot / "truth.csv"
    Path("copy.csv").write_text("".join(truth.read_text().splitlines(True)[::40]))
    option = ("--known", "copy.csv") if from_truth else ("--start", start)
    outcome = command("compare", robot, "--truth", truth, *option, "-o", "out")
    assert "cannot use" not in outcome.err
    for text in outcome.out, Path("out/report.html").read_text("utf-8"):
        assert "were given odometry, a barometer and" in text
        assert ("taken from the truth" in text) == from_truth


def test_our_own_steps_stand_in_for_the_imu(command, short):
    command("steps", short, "-o", "steps.csv")
    outcome = command("run", short / "gnss.ubx", "steps.csv", "-o", "track.csv")
    assert (outcome.err, "with odometry" in outcome.out) == ("", True)

"""A receiver's own RTK-fixed solutions, as known positions."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from support.bases import rtk_frames
from support.tables import walk
from support.ublox_emulator import bursts

from pdr_gnss_fusion import api
from pdr_gnss_fusion.evaluation.metrics import errors
from pdr_gnss_fusion.formats.tracks.reading import read_track

WALK = walk(duration=30, standing=3)
FIXED = 20  # s
ON = ("--set", "gnss.use_rtk_fixes=true")
FLOAT = 0x43


def log(short, **options):
    """The bytes of each epoch, with fixes that end in mid-walk."""
    truth = WALK.truth
    columns = {
        x: getattr(truth, x)[::10] for x in ("time", "lat", "lon", "height", "sd", "satellites")
    }
    fixes = rtk_frames(replace(truth, **columns), **options)
    epochs = bursts((short / "gnss.ubx").read_bytes())
    return [
        fix * (index <= FIXED) + data
        for index, (fix, (_, data)) in enumerate(zip(fixes, epochs, strict=True))
    ]


@pytest.fixture
def run(command, short, tmp_path):
    shutil.copytree(short, tmp_path / "walk")

    def run(epochs, *options, source="walk"):
        (tmp_path / "walk/gnss.ubx").write_bytes(b"".join(epochs))
        outcome = command("run", source, *options, "-o", "track.csv")
        return errors(read_track("track.csv"), WALK.truth, start_up=0).size, outcome

    return run


def test_they_count_only_when_asked_and_the_steps_carry_them_on(run, short):
    epochs = log(short, east=2e-5)  # 2 m from the truth, so that the ranges are no help
    assert run(epochs)[0][FIXED:].max() < 0.5
    error, outcome = run(epochs, *ON)
    assert (f"{FIXED + 1} known positions" in outcome.out, outcome.err) == (True, "")
    assert error[10:FIXED] == pytest.approx(2.06, abs=0.25)
    assert error[FIXED:] == pytest.approx(2.06, abs=0.5)


def test_float_solutions_do_not(run, short):
    error, outcome = run(log(short, flags=FLOAT), *ON)
    np.testing.assert_array_equal(error, run(log(short))[0])
    assert "no RTK-fixed solution" in outcome.err


def test_a_wrong_fix_is_set_aside(run, short):
    epochs = log(short)
    epochs[12:16] = log(short, east=3e-4)[12:16]
    error, outcome = run(epochs, *ON)
    assert error[10:].max() < 0.5
    assert "contradicted" in outcome.err


def test_a_bag_and_the_tracker_give_the_same_track(run, command, short):
    error, _ = run(log(short), *ON)
    track, imu = read_track("track.csv"), api.read("walk").imu
    command("convert", "walk", "-o", "bag")
    np.testing.assert_allclose(run([], *ON, source="bag")[0], error, rtol=0, atol=0.02)

    tracker, rows = api.Tracker(api.configure({"gnss.use_rtk_fixes": True})), []
    for second, data in enumerate(log(short)):
        rows += tracker.add_ubx(data)
        part = imu[100 * second : 100 * second + 100]
        rows += tracker.add_imu(part.time, part.accel, part.gyro)
    rows = np.array(rows + tracker.finish())
    np.testing.assert_allclose(rows[:, 1:3].T, [track.lat, track.lon], rtol=0, atol=2e-7)


def test_a_comparison_with_those_fixes_as_its_truth_says_so(run, command, short):
    run(log(short))
    outcome = command("compare", "walk", "--truth", "walk/truth.csv", *ON, "-o", "out")
    assert "taken from the truth" in outcome.out
    assert "known" not in outcome.err

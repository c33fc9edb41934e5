"""Real people, phones and watches."""

import json

import numpy as np
import pytest
from support.walking import (
    bend,
    column,
    lasting_sd,
    reckon,
    shape_errors,
    track_score,
    turned_in_place,
    vertical,
    walking,
    without,
)

from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.intake.imu_table import read_imu
from pdr_gnss_fusion.pdr.step import Motion


def read(folder):
    return read_imu(folder / "imu.csv", Config())


def truth(folder):
    return json.loads((folder / "truth.json").read_text())


@pytest.mark.parametrize(
    "name",
    ["oxford-steps-armband", "oxford-steps-hand-1", "oxford-steps-pocket", "swing-1", "swing-2"],
)
def test_step_counts_with_and_without_a_gyroscope(data, name):
    folder = data / "imu" / name
    imu = read(folder)
    for gyro in (imu.gyro, None):
        steps = walking(reckon(ImuSamples(imu.time, imu.accel, gyro)))
        assert len(steps) == pytest.approx(truth(folder)["steps"], rel=0.03)


def test_a_watch_that_clips_loses_only_the_first_and_last_step(data):
    folder = data / "imu" / "watch-long-steps"
    assert len(walking(reckon(read(folder)))) == pytest.approx(truth(folder)["steps"], abs=2)


@pytest.mark.parametrize("name", ["stride-handheld", "wde-handheld"])
def test_distance_without_knowing_the_walker(data, name):
    folder = data / "imu" / name
    distance = column(reckon(read(folder)), "length").sum()
    assert distance == pytest.approx(truth(folder)["distance_m"], rel=0.1)


@pytest.mark.parametrize("name", ["swing-1", "swing-2", "tyrex-swinging-1", "tyrex-pocket"])
def test_shape_on_a_swinging_limb(data, name):
    folder = data / "imu" / name
    track = np.loadtxt(folder / "track.csv", delimiter=",", skiprows=1)
    errors = shape_errors(reckon(read(folder)), track[:, 0], track[:, 1:3] @ (1, 1j))
    assert errors.mean() < 0.9


@pytest.mark.parametrize("name", ["real-handheld", "hand-tst20", "hand-tst21-f9p"])
def test_shape_in_a_steady_hand(data, name):
    folder = data / "walks" / name
    track, steps = read_track(folder / "truth.csv"), reckon(read(folder))
    path = LocalFrame.at(track.ecef()[0]).to_enu(track.ecef())[:, :2] @ (1, 1j)
    assert shape_errors(steps, track.time, path).mean() < 0.9
    assert column(walking(steps), "swinging").mean() < 0.02


@pytest.mark.parametrize(
    ("name", "misfit", "distance"),
    [
        *((name, 0.9, 0.06) for name in ("advio-20", "advio-21", "kiod-hand")),
        *((f"oxiod-{carry}", 0.9, 0.06) for carry in ("bag", "hand", "pocket")),
        ("advio-stairs", 1.5, 0.1),
        ("oxiod-run", 1.2, 0.2),
        ("xdr-aisles", 0.9, 0.2),
    ],
)
def test_people_with_a_true_track(data, name, misfit, distance):
    folder = data / "walkers" / name
    track = np.loadtxt(folder / "track.csv", delimiter=",", skiprows=1)
    steps = reckon(read(folder))
    found = track_score(steps, track[:, 0], track[:, 1:3] @ (1, 1j))
    assert found[0] < misfit
    assert abs(found[1]) < distance
    assert column(steps, "rise").sum() == pytest.approx(7.8 * (name == "advio-stairs"), abs=1)


@pytest.mark.parametrize(
    ("name", "start"), [("xdr-aisles", 23), ("xdr-aisles", 60), ("oxiod-run", 41)]
)
def test_a_recording_that_begins_in_mid_turn(data, name, start):
    folder = data / "walkers" / name
    imu, track = read(folder), np.loadtxt(folder / "track.csv", delimiter=",", skiprows=1)
    track = track[(track[:, 0] > start) & (track[:, 0] < start + 120)]
    steps = reckon(imu[(imu.time > track[0, 0]) & (imu.time < track[-1, 0])])
    misfit, scale = track_score(steps, track[:, 0], track[:, 1:3] @ (1, 1j))
    assert misfit < 1.2
    assert abs(scale) < 0.2


def test_a_real_hand_keeps_its_direction_through_a_gap_and_a_tip(data):
    imu = read(data / "walks" / "hand-tst20")
    clean = reckon(imu)
    assert abs(bend(reckon(without(imu, (110, 110.35))), clean, 105, 125)) < 0.1
    for side in np.eye(3):
        level = np.cross(vertical(imu, 120), side)
        steps = reckon(turned_in_place(imu, 120, 1.5, np.pi / 2 * level / np.linalg.norm(level)))
        assert abs(bend(steps, clean, 115, 135)) < max(0.15, lasting_sd(steps, after=119))
        assert lasting_sd(steps, after=119) < 0.32


def test_careful_walking_is_never_called_standing(data):
    steps = reckon(read(data / "walks" / "real-handheld"))
    elapsed = column(steps, "time") - steps[0].start
    assert np.all(column(steps, "motion")[(elapsed > 11) & (elapsed < 113)] != Motion.STANDING)
    assert column(steps, "still")[elapsed > 120].mean() > 0.8

"""`auto` on odometry: real drives, and simulated robots whose odometry is then damaged."""

from dataclasses import replace

import numpy as np
import pytest
from support.filtering import config_of, misses, walk_of
from support.odometry import during, reset, scaled, with_gap, with_jumps

from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.positioning.solution import solve

CAR = {"seed": 2, "duration": 130, "speed": 8.0}


@pytest.mark.parametrize(
    ("name", "live", "smoothed"), [("berlin-wheels", 5, 4), ("tst-m8t", 8, 4), ("tst-f9p", 4, 4)]
)
def test_real_drives(data, name, live, smoothed):
    folder = data / "drives" / name
    recording, truth = read_recording([folder], config_of()), read_track(folder / "truth.csv")
    assert not [each for each in recording.warnings if "odometry" in each]
    for limit, smooth in (live, False), (smoothed, True):
        solution = solve(recording, config_of(), smooth=smooth)
        found = score(solution.track, truth)
        assert (found.p95 < limit, found.inside >= 0.8, solution.warnings) == (True, True, [])
        assert solution.track.sd[30:, :2].mean() < (1.8 if smooth else 3.1)
        assert np.diff(solution.track.time).max() < 1.06


def stuck(samples):
    samples = replace(samples, twist=samples.twist.copy())
    samples.twist[during(samples, 60, 80)] = 0.0
    return samples


@pytest.mark.parametrize(
    ("options", "damage", "limit"),
    [
        ({"odometry": "wheels", "odometry_rate": 3, "hill": 0.15}, None, 3),
        ({"odometry": "wheels", "slips": ((60, 66),)}, None, 8),
        ({"odometry": "wheels"}, stuck, 8),
        ({"odometry": "wheels"}, lambda x: with_gap(with_gap(x, 50, 53), 80, 105), 3),
        ({"odometry": "wheels"}, lambda x: x[during(x, 40, 90)], 3),
        ({"odometry": "poses"}, lambda x: with_jumps(reset(x, 70), 40), 3),
        ({"odometry": "poses"}, lambda x: with_gap(reset(x, 75), 70, 75), 3),
    ],
    ids=["hill", "slip", "stuck", "gaps", "brief", "reset and jumps", "reset in a gap"],
)
def test_faults_of_odometry_are_borne_in_a_canyon(options, damage, limit):
    drive = walk_of(street="canyon", **CAR, **options)
    odometry = (damage or (lambda x: x))(drive.recording.odometry)
    time, error, solution = misses(drive, replace(drive.recording, odometry=odometry))
    assert error[time > 30].max() < limit
    assert abs(solution.track.height[-1] - drive.truth.height[-1]) < 4
    assert score(solution.track, drive.truth).inside > 0.9
    assert solution.track.sd[30:, :2].mean() < 1.6


@pytest.mark.parametrize(("way", "turn"), [(1, 1), (0.7, 1), (1, 1.12)])
def test_a_wrong_radius_or_track_width_is_learned_before_an_outage(way, turn):
    drive = walk_of(seed=1, duration=190, speed=2.0, odometry="wheels", outages=((140, 180),))
    odometry = scaled(drive.recording.odometry, way, turn)
    assert abs(odometry.twist[during(odometry, 140, 180), 5].sum()) / 20 > 1  # rad
    for smooth in False, True:
        time, error, solution = misses(
            drive, replace(drive.recording, odometry=odometry), smooth=smooth
        )
        assert error[time > 30].max() < 3
        assert not solution.warnings


def test_the_lever_arm_and_a_barometer_go_with_odometry():
    arm = (1.5, 0.5, 1.0)
    robot = walk_of(
        seed=1, duration=110, odometry="wheels", antenna_offset=arm, hill=0.2, barometer=True,
        outages=((45, 100),),
    )  # fmt: skip
    time, error, solution = misses(robot, config=config_of(**{"filter.antenna_offset": arm}))
    assert error[time > 30].max() < 3
    height = solution.track.height - np.interp(
        solution.track.time, robot.truth.time, robot.truth.height
    )
    assert np.ptp(robot.truth.height) > 4
    assert np.ptp(height[30:]) < 1.5


def test_the_papers_methods_say_that_they_cannot_use_it():
    drive = walk_of(duration=10, odometry="poses")
    solution = solve(drive.recording, config_of("pa-tc"))
    assert (solution.method, solution.warnings[0]) == (
        "spp",
        "pa-tc cannot use the odometry; auto can",
    )

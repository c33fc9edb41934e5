"""The track keeps its direction when the sensor does not, or says that it may not have."""

import numpy as np
import pytest
from support.walking import (
    bend,
    clipped,
    column,
    direction_errors,
    lasting_sd,
    reckon,
    simulated,
    track_score,
    turned_in_place,
    vertical,
    walking,
    without,
)

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.pdr.preprocessing.clipping import Declipper
from pdr_gnss_fusion.pdr.step import SETTLED_SD, Motion


def straight(carry):
    return simulated(seed=4, duration=60, carry=carry, stops=False, turns=False).recording.imu


def test_a_bag_keeps_the_shape_though_its_axis_misleads():
    walk = simulated(seed=1, duration=150, carry="bag", standing=8)
    steps = reckon(walk.recording.imu)
    assert track_score(steps, walk.recording.imu.time, walk.ground[:, :2] @ (1, 1j))[0] < 0.5
    errors = np.abs(direction_errors(walk, walking(steps)))
    assert errors[-20:].mean() < 0.7 * errors[50:70].mean()  # corners have shown the way forward
    assert lasting_sd(steps) < 0.3


@pytest.mark.parametrize("carry", ["hand", "bag", "swing"])
@pytest.mark.parametrize(("angle", "duration"), [(0.8, 1), (-1.6, 5), (3, 2)])
def test_a_sensor_turned_about_the_vertical_does_not_bend_the_track(carry, angle, duration):
    imu = straight(carry)
    steps = reckon(turned_in_place(imu, 30, duration, angle * vertical(imu, 30)))
    assert abs(bend(steps, reckon(imu), 28, 45)) < 0.2


@pytest.mark.parametrize("carry", ["hand", "pocket"])
@pytest.mark.parametrize("seed", range(3))
def test_nor_does_one_turned_any_way(carry, seed):
    imu, axis = straight(carry), np.random.default_rng(seed).normal(size=3)
    steps = reckon(turned_in_place(imu, 30, 1.5, np.pi / 2 * axis / np.linalg.norm(axis)))
    assert abs(bend(steps, reckon(imu), 28, 38)) < 0.25


def test_a_sensor_put_elsewhere_during_a_stop_is_bridged_and_told_once():
    imu = simulated(seed=1, duration=150, carry="hand", standing=8).recording.imu
    clean = reckon(imu)
    assert all(x.motion != Motion.WALKING for x in clean if 103 < x.time - imu.time[0] < 106)
    vector = 1.5 * vertical(imu, 103) + np.cross(vertical(imu, 103), (1, 1, 1))
    steps = reckon(turned_in_place(imu, 103, 1.5, vector))
    assert abs(bend(steps, clean, 98, 114)) < 0.25
    assert np.count_nonzero(column(steps, "heading_sd") > SETTLED_SD) == 1


@pytest.mark.parametrize("carry", ["swing", "hand", "pocket"])
@pytest.mark.parametrize("gap", [0.2, 0.35, 0.9, 1.8])
def test_a_short_gap_loses_neither_steps_nor_the_direction(carry, gap):
    imu = straight(carry)
    clean, steps = reckon(imu), reckon(without(imu, (30, 30 + gap)))
    assert len(walking(steps)) == len(walking(clean))
    assert abs(bend(steps, clean, 28, 36)) < 0.08
    assert not column(steps, "rise").any()


def test_the_stated_error_grows_with_the_gap_and_covers_a_corner_missed_in_it():
    walk = simulated(seed=1, duration=150, carry="hand", standing=8)
    imu = walk.recording.imu[:7500]
    corner = np.abs(np.gradient(walk.heading[:7500])).argmax() / 100
    clean, told = reckon(imu), []
    for gap, most in ((1.5, 0.55), (4, 1.05), (12, 2.2)):
        steps = reckon(without(imu, (corner - gap / 2, corner + gap / 2)))
        told.append(lasting_sd(steps))
        assert abs(bend(steps, clean, corner - 8, corner + 10)) < min(2.5 * told[-1], 2)
        assert told[-1] < most
    assert lasting_sd(clean) < told[0] < told[1] < told[2] < np.pi


def test_many_small_gaps_add_up_to_an_event():
    imu = straight("hand")
    assert lasting_sd(reckon(without(imu, (20, 20.6)))) == 0
    assert lasting_sd(reckon(without(imu, *((x, x + 0.6) for x in range(15, 55, 4))))) > SETTLED_SD


def test_clipped_peaks_are_restored_and_other_samples_left_alone():
    time = np.arange(500) / 100
    gyro = np.column_stack([3 * np.sin(5.7 * time), np.cos(5 * time), np.zeros(500)])
    imu = ImuSamples(time, np.zeros((500, 3)), gyro)
    restored, misses = Declipper().add(clipped(imu, 125), last=True)
    np.testing.assert_allclose(restored.gyro, gyro, atol=0.2)
    assert len(misses) == 9
    same, misses = Declipper().add(imu, last=True)
    assert np.array_equal(same.gyro, gyro)
    assert not misses


def test_a_logger_that_repeats_its_samples_is_not_taken_for_clipped():
    time = np.arange(600) / 200
    gyro = np.repeat(3 * np.sin(np.outer(time[::4], (5.7, 4, 3))), 4, axis=0)
    same, misses = Declipper().add(ImuSamples(time, np.zeros((600, 3)), gyro), last=True)
    assert np.array_equal(same.gyro, gyro)
    assert not misses


@pytest.mark.parametrize("share", [0.5, 0.75])
def test_a_clipped_wrist_keeps_its_track_and_admits_the_doubt(share):
    imu = simulated(seed=1, duration=150, carry="swing", standing=8).recording.imu
    clean, steps = reckon(imu), reckon(clipped(imu, share * np.degrees(np.abs(imu.gyro).max())))
    assert len(walking(steps)) == pytest.approx(len(walking(clean)), abs=2)
    assert abs(bend(steps, clean, 15, 145)) < max(2 * lasting_sd(steps), 0.1)
    assert abs(bend(steps, clean, 15, 145)) < (0.05 if share > 0.6 else 0.7)
    assert SETTLED_SD < lasting_sd(steps) < (0.4 if share > 0.6 else 1.45)

"""Odometry's steps against paths that are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from support.filtering import config_of
from support.odometry import during, half_angle, planar, reset, with_gap, with_jumps

from pdr_gnss_fusion.base.aiding import OdometrySamples
from pdr_gnss_fusion.odometry.reckoner import OdometryReckoner
from pdr_gnss_fusion.pdr.step import Motion

START, YAW_RATE = 1.4e9, 0.25


def circle(seconds, speed=5.0):
    return speed / YAW_RATE * 1j * (1 - np.exp(1j * YAW_RATE * seconds))


def driven(kind="pose", rate=20, speed=5.0):
    seconds = np.arange(20 * rate + 1) / rate
    samples = planar(START + seconds, circle(seconds, speed), YAW_RATE * seconds)
    if kind == "pose":
        return samples
    twist = np.tile([speed, np.nan, np.nan, np.nan, np.nan, YAW_RATE], (len(seconds), 1))
    return OdometrySamples(samples.time, samples.pose * np.nan, twist)


def reckoned(samples, **changes):
    reckoner = OdometryReckoner(config_of(**changes))
    return reckoner.add(samples) + reckoner.finish(), +reckoner.dropped


def misses(steps, path=circle):
    return np.abs([complex(*step.position) - path(step.time - START) for step in steps])


@pytest.mark.parametrize("kind", ["pose", "twist"])
@pytest.mark.parametrize("rate", [3, 30, 200])
@pytest.mark.parametrize("speed", [25.0, -1.0])
def test_steps_tile_the_time_and_follow_a_circle_forwards_and_in_reverse(kind, rate, speed):
    steps, dropped = reckoned(driven(kind, rate, speed))
    assert misses(steps, lambda seconds: circle(seconds, speed)).max() < 1e-3
    assert [step.start for step in steps] == [START, *(step.time for step in steps[:-1])]
    assert sum(step.turn for step in steps) == pytest.approx(20 * YAW_RATE)
    assert len(steps) <= 101
    assert not dropped


@pytest.mark.parametrize("kind", ["pose", "twist"])
def test_turning_on_the_spot_swings_the_antenna_round(kind):
    steps, _ = reckoned(driven(kind, speed=0.0), **{"filter.antenna_offset": [1, 0.5, 2]})
    assert misses(steps, lambda s: (1 + 0.5j) * (np.exp(1j * YAW_RATE * s) - 1)).max() < 1e-3


def test_single_poses_that_jump_are_dropped():
    steps, dropped = reckoned(with_jumps(driven(), 30))
    assert misses(steps).max() < 1e-3
    assert dropped == {"odometry poses that jumped": 30}


@pytest.mark.parametrize("rate", [3, 50])
def test_a_reset_to_zero_is_bridged(rate):
    steps, dropped = reckoned(reset(driven(rate=rate), 8))
    assert misses(steps).max() < 0.5
    assert dropped == {"odometry resets": 1}


def test_an_attitude_that_leaps_alone_does_not_turn_the_way():
    samples = driven()
    late = during(samples, 8)
    samples.pose[late, 5:] = np.transpose(half_angle(YAW_RATE * (samples.time[late] - START) + 2))
    assert misses(reckoned(samples)[0]).max() < 0.2


def test_a_twist_that_spikes_is_dropped():
    samples = driven("twist")
    samples.twist[100, 0], samples.twist[200, 5] = 80, -20
    assert misses(reckoned(samples)[0]).max() < 1e-3


@pytest.mark.parametrize(
    ("samples", "yaw_kept"),
    [(driven(), True), (reset(driven(), 12), False), (driven("twist"), False)],
)
def test_a_gap_is_a_step_of_unknown_way(samples, yaw_kept):
    (gap,) = [x for x in reckoned(with_gap(samples, 8, 12))[0] if x.motion == Motion.UNKNOWN]
    assert (gap.time - gap.start, gap.length) == pytest.approx((4.05, 0), abs=1e-3)
    assert (gap.heading_sd == 0) == yaw_kept


def test_a_constant_pose_beside_a_twist_is_not_believed():
    samples = replace(driven("twist"), pose=driven(speed=0.0).pose[:1].repeat(401, axis=0))
    assert misses(reckoned(samples)[0]).max() < 1e-3


def test_rounding_is_no_motion():
    seconds = np.arange(50) / 10
    steps, _ = reckoned(planar(START + seconds, 1e-12 * seconds + 0j, 0.0))
    assert {(step.still, step.length) for step in steps} == {(True, 0)}


def test_the_steps_do_not_depend_on_how_the_samples_arrive():
    samples, reckoner = with_jumps(reset(driven(), 8), 5), OdometryReckoner(config_of())
    singly = [x for row in range(len(samples)) for x in reckoner.add(samples[row : row + 1])]
    whole = reckoned(samples)[0]
    assert [(x.time, x.length) for x in singly] == [(x.time, x.length) for x in whole]

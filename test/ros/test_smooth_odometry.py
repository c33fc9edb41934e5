"""The odometry that is made from steps."""

import dataclasses

import numpy as np
import pytest
from support.walking import reckon, simulated

from pdr_gnss_fusion.base.rotation import yaw_rotation
from pdr_gnss_fusion.ros.outputs.smooth_odometry import SmoothOdometry


def poses(imu, steps):
    track = SmoothOdometry((0, 0, 0))
    for first in range(0, len(imu) - 10, 10):
        block = imu[first : first + 10]
        due = [x for x in steps if block.time[0] <= x.time + 1 < block.time[0] + 0.1]
        if movement := track.advance(block, due):
            yield movement.placement


def test_it_glides_to_a_new_yaw_and_height():
    imu = simulated(seed=4, duration=60, carry="hand", stops=False, turns=False).recording.imu[
        :3000
    ]
    steps, turn = reckon(imu), yaw_rotation(3.0)
    changed = [dataclasses.replace(x, attitude=turn @ x.attitude) for x in steps[25:]]
    changed[0] = dataclasses.replace(changed[0], rise=1.0)
    pairs = list(zip(poses(imu, steps[:25] + changed), poses(imu, steps), strict=True))
    between = np.array([ours.attitude @ plain.attitude.T for ours, plain in pairs])
    yaw = np.arctan2(between[:, 1, 0], between[:, 0, 0])
    assert np.abs(np.diff(yaw)).max() < 0.2
    assert yaw[-1] == pytest.approx(3.0, abs=0.01)
    assert pairs[-1][0].position[2] == pytest.approx(1.0, abs=0.01)

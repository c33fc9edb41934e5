"""The nodes' parts, without a graph."""

import dataclasses
import math
from collections import Counter

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from pdr_gnss_fusion import msg
from pdr_gnss_fusion.consistency.mask import Reason, Verdict, WindowStatus
from pdr_gnss_fusion.formats.imu_bytes import read_imu
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.pdr.step import Motion
from pdr_gnss_fusion.ros.conversions import mask_from, mask_message, step_from, step_message
from pdr_gnss_fusion.ros.geometry import to_header, to_vector
from pdr_gnss_fusion.ros.laps import Laps
from pdr_gnss_fusion.ros.map_frame import frame_at, movement_in
from pdr_gnss_fusion.ros.patience import Patience
from pdr_gnss_fusion.ros.smooth_track import SmoothTrack
from pdr_gnss_fusion.rotation import rotation


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def assert_alike(one, other):
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            assert_alike(getattr(one, field.name), getattr(other, field.name))
    elif one is None:
        assert other is None
    else:
        np.testing.assert_allclose(np.array(one, float), np.array(other, float), 1e-12, 1e-9)


def test_steps_and_masks_lose_nothing_in_their_messages(walk):
    for step in walk.solution.steps:
        message = sent(step_message(step, Header(), 0.0, step.time))
        assert_alike(step, step_from(message, step.start, message.gps_time))
    assert any(mask.fit for mask in walk.solution.masks)
    for mask in walk.solution.masks:
        assert_alike(mask, mask_from(sent(mask_message(mask, Header()))))


@pytest.mark.parametrize(
    ("kind", "prefix", "codes"),
    [
        (msg.Step, "MOTION_", Motion),
        (msg.SatelliteMask, "STATUS_", WindowStatus),
        (msg.SatelliteVerdict, "VERDICT_", Verdict),
        (msg.SatelliteVerdict, "REASON_", Reason),
    ],
)
def test_the_constants_of_the_messages_are_those_of_the_core(kind, prefix, codes):
    constants = {name: getattr(kind, name) for name in dir(type(kind)) if name.startswith(prefix)}
    assert constants == {prefix + code.name: code.value for code in codes}


@pytest.mark.parametrize("length", range(17))
def test_an_imu_is_read_off_the_wire_whatever_its_frame(length):
    message = Imu(
        header=to_header(1.7e9 + 0.25, "f" * length),
        angular_velocity=to_vector(np.array([1.0, 2, 3])),
        linear_acceleration=to_vector(np.array([4.0, 5, 6])),
    )
    assert read_imu(serialize_message(message)) == (1.7e9 + 0.25, (1, 2, 3, 4, 5, 6))


def test_the_covariances_of_odometry_agree_with_sampled_errors():
    random = np.random.default_rng(0)
    spread = random.normal(size=(9, 9)) * 1e-3
    blank = dict.fromkeys(field.name for field in dataclasses.fields(Estimate))
    frame, site = frame_at(22, 114, 0), frame_at(40, 100, 0)
    attitude = rotation(np.array([0.3, -1.0, 2.0]))

    def movement(error):
        state = {"position": error[:3], "velocity": np.array([1.0, 2.0, 0.5]) + error[3:6]}
        state |= {"attitude": rotation(error[6:]) @ attitude, "covariance": spread @ spread.T}
        return movement_in(site, Estimate(**blank | state | {"frame": frame}))

    mean, errors = movement(np.zeros(9)), []
    for each in map(movement, spread.T):  # these nine errors have just that covariance
        turn = each.placement.attitude @ mean.placement.attitude.T
        moved = each.placement.position - mean.placement.position
        errors.append(
            [*moved, turn[2, 1], turn[0, 2], turn[1, 0], *(each.velocity - mean.velocity)]
        )
    covariance = np.transpose(errors) @ errors
    np.testing.assert_allclose(mean.pose_covariance, covariance[:6, :6], atol=1e-7)
    np.testing.assert_allclose(mean.twist_covariance[:3, :3], covariance[6:, 6:], atol=3e-7)


def test_smooth_odometry_takes_off_the_configured_bias(walk):
    imu, steps, bias = walk.recording.imu[:1000], walk.solution.steps[:5], (0.1, -0.2, 0.05)
    biased = dataclasses.replace(imu, gyro=imu.gyro + bias)
    movement = SmoothTrack(bias).advance(biased, steps)
    assert_alike(movement, SmoothTrack((0, 0, 0)).advance(imu, steps))


def lapped(messages):
    """Return what is admitted of (stream, time) pairs, with "reset" where one is called for."""
    log = []
    laps = Laps(lambda _: log.append("reset"), Counter())
    for name, time in messages:
        admitted = laps.admit(name, time, name)
        log += [(item, at) for at, item in admitted]
    return log


def test_a_new_lap_resets_once_and_leftovers_are_dropped():
    first = [("imu", 60), ("gnss", 60), ("steps", 58)]
    second = [
        ("gnss", 0),
        ("imu", 0),
        ("imu", 1),
        ("imu", 2),
        ("steps", 59),
        ("gnss", 1),
        ("steps", 1),
    ]
    kept = [("imu", 0), ("imu", 1), ("imu", 2), ("gnss", 0), ("gnss", 1), ("steps", 1)]
    assert lapped(first + second) == [*first, "reset", *kept]


@pytest.mark.parametrize("wrong", [0, 1e6])
def test_a_wrong_stamp_or_two_are_no_new_lap(wrong):
    assert "reset" not in lapped([("imu", time) for time in (50, 51, wrong, wrong, 52, 53, 54, 55)])


def give_up_after(seconds, rate, masks_until=math.inf, mask_rate=None):
    patience = Patience(max_wait=3)
    for tick in range(1, seconds * 10 + 1):
        patience.hear("imu")
        patience.reached["imu"] = rate * tick / 10
        if tick <= masks_until * 10:
            patience.hear("masks")
            patience.reached["masks"] = (mask_rate or rate) * tick / 10 - 1
        patience.tick(0.1)
    return patience.give_up_before()


def test_a_dead_stream_is_awaited_for_the_longer_of_wall_time_and_data_time():
    assert give_up_after(20, rate=2, masks_until=5) == pytest.approx(34, abs=0.3)
    assert give_up_after(100, rate=0.1, masks_until=5) == pytest.approx(7, abs=0.1)


def test_a_fast_replay_outlasts_a_retransmission():
    assert give_up_after(11, rate=10, masks_until=5) < 50
    assert give_up_after(20, rate=10, masks_until=5) == pytest.approx(125, abs=1.1)


def test_a_slow_stream_is_awaited_but_not_for_ever():
    assert give_up_after(20, rate=10, mask_rate=5) == pytest.approx(99)
    assert give_up_after(100, rate=10, mask_rate=1) == pytest.approx(700, abs=1.1)


def test_a_node_that_stood_still_does_not_blame_its_inputs():
    patience = Patience(max_wait=3)
    patience.hear("imu")
    patience.tick(60)
    assert patience.silence("imu") < 1

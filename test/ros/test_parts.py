"""The nodes' parts, without a graph."""

import dataclasses
import math
from collections import Counter, deque
from itertools import cycle, islice

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from pdr_gnss_fusion import msg
from pdr_gnss_fusion.base.rotation import rotation
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.imu_bytes import read_imu
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.gnss.signals import Band
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.mask import Reason, WindowStatus
from pdr_gnss_fusion.pdr.step import Motion
from pdr_gnss_fusion.positioning.pipeline import Pipeline
from pdr_gnss_fusion.ros.frames.map_frame import frame_at, movement_in
from pdr_gnss_fusion.ros.messages.cdr import read_odometry, read_transforms, transform_bytes
from pdr_gnss_fusion.ros.messages.conversions import (
    mask_from,
    mask_message,
    signal_mask_from,
    signal_mask_message,
    step_from,
    step_message,
)
from pdr_gnss_fusion.ros.messages.geometry import (
    Movement,
    Placement,
    from_pose,
    from_xyz,
    to_header,
    to_odometry,
    to_vector,
)
from pdr_gnss_fusion.ros.outputs.pose_extrapolation import PoseExtrapolation
from pdr_gnss_fusion.ros.outputs.smooth_odometry import SmoothOdometry
from pdr_gnss_fusion.ros.runtime.input_timeouts import InputTimeouts
from pdr_gnss_fusion.ros.runtime.rewinds import RewindDetector
from pdr_gnss_fusion.ros.runtime.round_scheduler import RoundScheduler


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def assert_alike(one, other):
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            assert_alike(getattr(one, field.name), getattr(other, field.name))
    elif one is None:
        assert other is None
    else:
        np.testing.assert_allclose(np.array(one, complex), np.array(other, complex), 1e-12, 1e-9)


def test_steps_and_masks_lose_nothing_in_their_messages(walk):
    for step in walk.solution.steps:
        message = sent(step_message(step, Header(), 0.0, step.time))
        assert_alike(step, step_from(message, step.start, message.gps_time))
    assert any(mask.fit for mask in walk.solution.masks)
    for mask in walk.solution.masks:
        assert_alike(mask, mask_from(sent(mask_message(mask, Header()))))


def test_signal_masks_lose_nothing_in_their_messages(walk):
    masks = walk.solution.signal_masks
    assert len(masks) == len(walk.recording.epochs)
    unjudged = dataclasses.replace(masks[-1], residual=masks[-1].residual * math.nan)
    empty = signal_mask_from(msg.SignalMask(gps_time=1.0))
    assert (empty.anchor, len(empty.satellite)) == (None, 0)
    for mask in [*masks, unjudged, empty]:
        assert_alike(mask, signal_mask_from(sent(signal_mask_message(mask, Header()))))


@pytest.mark.parametrize(
    "fields", [{"satellite": [1]}, {"direct": [0.5]}, {"anchor": [msg.WindowAnchor()]}]
)
def test_a_signal_mask_whose_parts_disagree_is_refused(fields):
    with pytest.raises(ValueError, match="an entry for each signal"):
        signal_mask_from(msg.SignalMask(**fields))


@pytest.mark.parametrize(
    ("kind", "prefix", "codes"),
    [
        (msg.Step, "MOTION_", Motion),
        (msg.SatelliteMask, "STATUS_", WindowStatus),
        (msg.SignalMask, "BAND_", Band),
        (msg.SatelliteVerdict, "VERDICT_", Verdict),
        (msg.SatelliteVerdict, "REASON_", Reason),
    ],
)
def test_the_constants_of_the_messages_are_those_of_the_core(kind, prefix, codes):
    constants = {name: getattr(kind, name) for name in dir(type(kind)) if name.startswith(prefix)}
    sent = [code for code in codes if code is not Motion.ODOMETRY]  # each node makes those itself
    assert constants == {prefix + code.name: code.value for code in sent}


@pytest.mark.parametrize("length", range(17))
def test_an_imu_is_read_off_the_wire_whatever_its_frame(length):
    message = Imu(
        header=to_header(1.7e9 + 0.25, "f" * length),
        angular_velocity=to_vector(np.array([1.0, 2, 3])),
        linear_acceleration=to_vector(np.array([4.0, 5, 6])),
    )
    assert read_imu(serialize_message(message)) == (1.7e9 + 0.25, (1, 2, 3, 4, 5, 6))


@pytest.mark.parametrize("length", range(9))
def test_ros_reads_the_odometry_and_transforms_that_we_serialise(length):
    random = np.random.default_rng(length)
    header, child = to_header(1.7e9 + 0.25, "m" * length), "é" + "b" * (length // 2)
    turn = np.pi * np.eye(3)[length] if length < 3 else random.normal(size=3)
    placement = Placement(random.normal(size=3), rotation(turn))
    covariances, rates = random.normal(size=(2, 6, 6)), random.normal(size=(2, 3))
    movement = Movement(placement, covariances[0], *rates, covariances[1])

    odometry = deserialize_message(to_odometry(movement, header, child), Odometry)
    assert (odometry.header, odometry.child_frame_id) == (header, child)
    pose, twist = from_pose(odometry.pose.pose), odometry.twist.twist
    np.testing.assert_array_equal(pose.position, placement.position)
    np.testing.assert_allclose(pose.attitude, placement.attitude, atol=1e-12)
    np.testing.assert_array_equal([from_xyz(twist.linear), from_xyz(twist.angular)], rates)
    np.testing.assert_array_equal(
        [odometry.pose.covariance, odometry.twist.covariance], covariances.reshape(2, 36)
    )
    doubles = placement.as_doubles()
    framed = (1.7e9 + 0.25, header.frame_id, child)
    assert read_odometry(serialize_message(odometry)) == (*framed, (*doubles, *rates.ravel()))

    (link,) = deserialize_message(transform_bytes(header, child, doubles), TFMessage).transforms
    assert (link.header, link.child_frame_id) == (header, child)
    assert link.transform.translation == to_vector(placement.position)
    assert link.transform.rotation == odometry.pose.pose.orientation
    several = serialize_message(TFMessage(transforms=[link] * 3))
    assert read_transforms(several) == [(*framed, tuple(doubles))] * 3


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
    movement = SmoothOdometry(bias).advance(biased, steps)
    assert_alike(movement, SmoothOdometry((0, 0, 0)).advance(imu, steps))


@pytest.mark.parametrize("method", ["auto", "tc"])
def test_an_extrapolated_pose_keeps_to_the_filters_own_forecast(walk, method):
    bias, imu = (0.1, -0.2, 0.05), walk.recording.imu
    config = Config().updated({"method": method, "imu.gyro_bias": list(bias)})
    imu = dataclasses.replace(imu, gyro=imu.gyro + bias)
    pipeline, extrapolation = Pipeline(config, walk.recording.orbits), PoseExtrapolation(config.imu)
    epochs, apart = deque(walk.recording.epochs), []
    for first in range(0, 4000, 5):
        samples = imu[first : first + 5]
        pipeline.add_imu(samples)
        exact, carried = pipeline.sequencer.latest(), extrapolation.advance(samples)
        if carried is not None and first > 2000:  # on a swinging arm
            names = ("time", "position", "velocity", "attitude", "angular_rate")
            apart.append([np.abs(getattr(carried, n) - getattr(exact, n)).max() for n in names])
        if extrapolation.is_stale:
            if epochs[0].time < samples.time[-1]:
                pipeline.add_epochs([epochs.popleft()])
            pipeline.advance()
            extrapolation.renew(pipeline.sequencer.latest())
    assert len(apart) == 399
    np.testing.assert_array_less(np.max(apart, axis=0), [1e-9, 0.02, 0.1, 0.01, 1e-6])
    assert extrapolation.advance(imu[4150:4155]) is None  # after a gap
    assert extrapolation.is_stale


def lapped(messages):
    """Return what is admitted of (stream, time) pairs, with "reset" where one is called for."""
    log = []
    rewinds = RewindDetector(lambda _: log.append("reset"), Counter())
    for name, time in messages:
        admitted = rewinds.admit(name, time, name)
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


def rounds(speed, round_length):
    """Return the stamps that start rounds, and the s by which the last sample is late."""
    scheduler, now, stamps = RoundScheduler(20), 0.0, []
    for stamp in np.arange(1, 3001) / 100:
        now = max(now, stamp / speed) + 1e-4
        if scheduler.calls(stamp, now):
            scheduler.rest(now, now + round_length)
            now += round_length
            stamps.append(stamp)
    return stamps, now - stamp / speed


@pytest.mark.parametrize("round_length", [0.001, 0.03])
def test_in_real_time_every_beat_starts_a_round(round_length):
    np.testing.assert_allclose(np.diff(rounds(1, round_length)[0]), 0.05)


@pytest.mark.parametrize(("speed", "round_length"), [(1, 0.08), (10, 0.03), (30, 0.1)])
def test_slow_rounds_do_not_let_the_samples_pile_up(speed, round_length):
    assert rounds(speed, round_length)[1] < 2 * round_length


def give_up_after(seconds, rate, masks_until=math.inf, mask_rate=None):
    timeouts = InputTimeouts(max_wait=3)
    for tick in range(1, seconds * 10 + 1):
        timeouts.hear("imu")
        timeouts.reached["imu"] = rate * tick / 10
        if tick <= masks_until * 10:
            timeouts.hear("masks")
            timeouts.reached["masks"] = (mask_rate or rate) * tick / 10 - 1
        timeouts.tick(0.1)
    return timeouts.give_up_before()


def test_a_dead_stream_is_awaited_for_the_longer_of_wall_time_and_data_time():
    assert give_up_after(20, rate=2, masks_until=5) == pytest.approx(34, abs=0.3)
    assert give_up_after(100, rate=0.1, masks_until=5) == pytest.approx(7, abs=0.1)


def test_a_fast_replay_outlasts_a_retransmission():
    assert give_up_after(11, rate=10, masks_until=5) < 50
    assert give_up_after(20, rate=10, masks_until=5) == pytest.approx(125, abs=1.1)


def test_a_slow_stream_is_awaited_but_not_for_ever():
    assert give_up_after(20, rate=10, mask_rate=5) == pytest.approx(99)
    assert give_up_after(100, rate=10, mask_rate=1) == pytest.approx(700, abs=1.1)


@pytest.mark.parametrize(("has_steps", "lag"), [(True, 3), (False, 6)])
def test_masks_are_awaited_for_longer_while_their_maker_waits_for_steps(has_steps, lag):
    timeouts = InputTimeouts(max_wait=3)
    timeouts.made_from["masks"] = "steps"
    for tenth in range(1, 201):
        for stream in ["imu", "steps"][: 1 + has_steps]:
            timeouts.hear(stream)
            timeouts.reached[stream] = tenth / 10
        timeouts.tick(0.1)
    assert timeouts.give_up_before() == pytest.approx(20 - lag, abs=0.15)


def give_up_in_an_outage(rate=1, steps_until=math.inf, last_mask=10.0):
    """The receiver falls silent at 10 s of the walk; return how far behind 12.9 s is given up."""
    timeouts = InputTimeouts(max_wait=3)
    for tenth in range(1, 130):
        now = tenth / 10
        streams = {"imu": now, "steps": now - 1} if now <= steps_until else {"imu": now}
        if tenth % 10 == 0 and now <= 10:
            streams["rxmraw"] = now - 0.008
        if tenth % 10 == 0 and now - 1 <= last_mask:
            streams["masks"] = now - 1
        for stream, time in streams.items():
            timeouts.hear(stream)
            timeouts.reached[stream] = time
        timeouts.tick(0.1 / rate)
    return 12.9 - timeouts.give_up_before()


def test_a_silent_receiver_holds_the_track_back_by_under_two_seconds():
    assert 1.4 < give_up_in_an_outage() < 1.65


@pytest.mark.parametrize("behind", [{"steps_until": 11.3}, {"last_mask": 9.0}, {"rate": 10}])
def test_an_outage_takes_nothing_off_the_wait_for_steps_masks_or_a_fast_replay(behind):
    assert give_up_in_an_outage(**behind) > 2.55


@pytest.mark.parametrize(
    ("round_length", "rates", "first"), [(1.0, [1.0], 11), (0.1, [3.1] * 40 + [2.9] * 40, 7.7)]
)
def test_a_busy_machine_makes_no_long_holes_while_a_stream_is_dead(round_length, rates, first):
    """Slow rounds are no fast replay, and a rate near the limit does not keep moving the wait."""
    timeouts, stamp, horizons = InputTimeouts(max_wait=3), 0.0, []
    for rate in islice(cycle(rates), 400):
        stamp += rate * round_length
        timeouts.hear("imu")
        timeouts.reached["imu"] = stamp
        timeouts.tick(round_length)
        horizons.append(timeouts.give_up_before())
    moved = np.flatnonzero(horizons > np.maximum.accumulate([-math.inf, *horizons[:-1]]))
    assert np.diff(moved).max() <= 2
    assert moved[0] * round_length <= first


def test_a_node_that_stood_still_does_not_blame_its_inputs():
    timeouts = InputTimeouts(max_wait=3)
    timeouts.hear("imu")
    timeouts.tick(60)
    assert timeouts.silence("imu") < 1

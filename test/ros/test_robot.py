"""The nodes on a robot: its odometry, its tf tree, a barometer and known positions."""

import copy
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import FluidPressure, NavSatFix, NavSatStatus
from std_msgs.msg import Header
from support.ros_graph import Graph
from support.ros_walks import (
    IMU,
    KNOWN,
    ODOM,
    REFERENCE,
    Drivers,
    assert_same_track,
    between,
    distances,
    events_of,
    links,
    listen_to_fixes,
    position_of,
    restamp,
    time_of,
)
from tf2_msgs.msg import TFMessage

from pdr_gnss_fusion.base.aiding import KnownPosition
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.base.rotation import rotation, yaw_rotation
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.driver_messages import seconds
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.msg import SatelliteMask
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.ros.frames.map_frame import frame_at
from pdr_gnss_fusion.ros.frames.map_to_odom import MapToOdom, RobotPose
from pdr_gnss_fusion.ros.frames.transforms import Broadcaster
from pdr_gnss_fusion.ros.messages.geometry import (
    Movement,
    Placement,
    from_doubles,
    from_pose,
    from_xyz,
    to_pose,
)
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.processes import COMPOSED
from pdr_gnss_fusion.simulation.walk import Scenario, simulate, write_walk

pytestmark = pytest.mark.xdist_group("robot")

ON_ODOMETRY = {"ros.motion_source": "odometry"}
GNSS_NODES = ("spatial_consistency", "tc_ekf")
ARM = [1.5, -0.4, 0.8]  # m
LATE = 0.3  # s by which the stamps of the odometry are late
JUMP, RESET = 25 * 30 + 1, 32 * 30 + 1  # samples


def drive(folder, **options):
    simulated = simulate(Scenario(seed=3, standing=2, stops=False, speed=3.0, **options))
    write_walk(simulated, folder)
    return simulated, read_recording([folder], Config())


def poses_of(events, lead=0.0):
    """Return {ms of GPS time: the pose of the message on `odom`}."""
    return {
        round(1000 * (time_of(message) - lead)): from_pose(message.pose.pose)
        for _, topic, message in events
        if topic == ODOM
    }


def with_a_jump_and_a_reset(odometry):
    pose, origin = odometry.pose.copy(), from_doubles(odometry.pose[RESET]).inverse()
    pose[JUMP, :2] += 300.0
    pose[RESET:] = [origin.then(from_doubles(each)).as_doubles() for each in pose[RESET:]]
    return replace(odometry, pose=pose)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Separate nodes, with all inputs, frames of the robot's own, and some rubbish."""
    options = {"odometry": "poses", "odometry_rate": 30, "antenna_offset": tuple(ARM)}
    simulated, recording = drive(
        tmp_path_factory.mktemp("drive"), duration=45, barometer=True, **options
    )
    truth, start = simulated.truth, simulated.truth.time[0]
    datum = [truth.lat[0] + 0.001, truth.lon[0], 0.0]
    first, clicked = (
        KnownPosition(truth.time[i], truth.lat[i], truth.lon[i], height)
        for i, height in [(0, truth.height[0]), (150, math.nan)]
    )
    recording = replace(recording, odometry=with_a_jump_and_a_reset(recording.odometry))
    events = events_of(recording)
    restamp(events, [ODOM], LATE)
    odometry = [message for _, topic, message in events if topic == ODOM]
    for message in odometry:
        message.header.frame_id, message.child_frame_id = "wheels", "chassis"
    wild = copy.deepcopy(odometry[300])
    wild.header.stamp.sec += 1000
    events.append((10.01, ODOM, wild))
    events.sort(key=lambda event: event[0])

    click = PoseWithCovarianceStamped(header=Header(frame_id="map"))
    click.header.stamp = next(m.header.stamp for at, t, m in events if t == REFERENCE and at > 14.9)
    point = frame_at(*datum).to_enu(truth.ecef()[150])
    click.pose.pose = to_pose(Placement(point * [1, 1, 0], np.eye(3)))
    click.pose.covariance[0] = 0.25
    assert time_of(click) == pytest.approx(clicked.time, abs=1e-3, rel=0)

    with Graph(tmp_path_factory.mktemp("logs")) as graph:
        latched = graph.node.create_publisher(NavSatFix, KNOWN, qos.LATCHED)
        latched.publish(NavSatFix(latitude=first.lat, longitude=first.lon, altitude=first.height))
        antenna = Placement(np.array(ARM), np.eye(3))
        Broadcaster(graph.node, "patch", static=True).send(Header(frame_id="chassis"), antenna)
        kinds = {"fix": NavSatFix, "odometry": Odometry, "/tf": TFMessage}
        kinds["satellite_mask"] = SatelliteMask
        heard = {topic: graph.listen(kind, topic) for topic, kind in kinds.items()}
        settings = {"ros.antenna_frame": "patch", "odometry.time_offset": -LATE, "ros.datum": datum}
        graph.start_stages(ON_ODOMETRY | settings)
        rubbish = [
            (0, "pressure", FluidPressure(fluid_pressure=math.nan)),
            (0, "initialpose", PoseWithCovarianceStamped(header=Header(frame_id="wheels"))),
            (0, "initialpose", click),
        ]
        drivers = Drivers(graph, events + rubbish)
        graph.wait(lambda: all(graph.values(n)[f"{KNOWN} received"] == "1" for n in GNSS_NODES))
        latched.publish(NavSatFix(latitude=114.0, longitude=22.0))
        no_fix = NavSatStatus(status=NavSatStatus.STATUS_NO_FIX)
        latched.publish(NavSatFix(status=no_fix, latitude=1.0, longitude=1.0))
        drivers.play(rubbish)
        graph.wait(lambda: all(graph.values(n)["initialpose received"] == "2" for n in GNSS_NODES))
        drivers.play(events, rate=6)

        config = Config().updated({"filter.antenna_offset": ARM})
        track = solve(replace(recording, known=[first, clicked]), config).track
        graph.wait(lambda: len(heard["fix"]) >= len(track))
        yield SimpleNamespace(**locals())


def test_the_nodes_give_the_track_of_the_command_line(run):
    assert_same_track(run.heard["fix"], run.track)
    assert {fix.header.frame_id for fix in run.heard["fix"]} == {"patch"}
    assert not run.heard["satellite_mask"]


def test_odometry_is_the_body_and_fix_the_antenna(run):
    frame, motion = frame_at(*run.datum), run.simulated.motion
    late = [each for each in run.heard["odometry"] if time_of(each) > run.start + 20]
    assert {(each.header.frame_id, each.child_frame_id) for each in late} == {("map", "chassis")}
    times, bodies = np.array(list(map(time_of, late))), [from_pose(m.pose.pose) for m in late]
    antennas = frame.to_ecef(np.array([body.position + body.attitude @ ARM for body in bodies]))
    fixes = [np.interp(times, run.track.time, axis) for axis in run.track.ecef().T]
    assert np.median(np.linalg.norm(antennas - np.transpose(fixes), axis=1)) < 0.5

    rows = np.round((times - run.start) * 30).astype(int)
    ahead = [body.attitude[:, 0] for body in bodies]
    assert np.median(np.sum(ahead * motion.attitude[rows, :, 0], axis=1)) > math.cos(0.1)
    velocity = np.einsum("ni,nij->nj", motion.velocity[rows], motion.attitude[rows])
    twists = np.array([[*from_xyz(m.twist.twist.linear), m.twist.twist.angular.z] for m in late])
    errors = np.abs(twists - np.column_stack([velocity, motion.angular_rate[rows, 2]]))
    np.testing.assert_array_less(np.percentile(errors, 80, axis=0), [0.3, 0.1, 0.1, 0.05])


def test_only_map_to_odom_is_sent_and_it_completes_the_robots_pose_across_jumps(run):
    sent = links(run.heard["/tf"], "wheels")
    assert len(sent) == len(run.heard["/tf"])
    assert {parent for parent, _ in sent.values()} == {"map"}
    sent = {round(1000 * (time - LATE)): link for time, (_, link) in sent.items()}
    poses = poses_of(run.events, LATE)
    fused = {round(1000 * time_of(m)): from_pose(m.pose.pose) for m in run.heard["odometry"]}
    chained = {time: sent[time].then(poses[time]) for time in sent.keys() & poses.keys()}
    assert len(chained.keys() & fused.keys()) > 20  # how many depends on the machine's load
    for time in chained.keys() & fused.keys():
        np.testing.assert_allclose(chained[time].position, fused[time].position, atol=1e-3)
        np.testing.assert_allclose(chained[time].attitude, fused[time].attitude, atol=1e-3)
    for row in (JUMP - 1, JUMP, JUMP + 1, RESET - 1, RESET):
        time = round(1000 * run.recording.odometry.time[row])
        near = min(fused, key=lambda each, time=time: abs(each - time))
        off = np.linalg.norm(chained[time].position - fused[near].position)
        assert off < 1.5 + 0.004 * abs(near - time)


def test_the_diagnostics_count_the_inputs_and_what_was_dropped(run):
    graph = run.graph
    expected = {
        "odom received": len(run.odometry) + 1,
        "pressure received": len(run.recording.pressure) + 1,
        f"{KNOWN} received": 3,
        "dropped: odometry samples with a wild stamp": 1,
        "dropped: odometry resets": 1,
        "dropped: unusable pressure": 1,
        "dropped: unusable initialpose": 1,
        f"dropped: unusable {KNOWN}": 2,
        "resets": 0,
    }
    for node in GNSS_NODES:
        graph.wait(lambda n=node: "waiting for odom" in graph.reports[n][-1].message)
        assert {key: int(graph.values(node)[key]) for key in expected} == expected
        assert not graph.said(node, "imu")
        assert not graph.said(node, "pressure")
        for words in ("its frame must be map", "STATUS_NO_FIX", "from 30000 to 115000 Pa"):
            assert words in graph.log(node)
    assert graph.reports["pdr"][-1].message.startswith("idle")


def test_slow_best_effort_twists_with_the_pose_on_tf_that_stop_and_start_a_new_lap(graph, tmp_path):
    simulated, recording = drive(tmp_path / "in", duration=40, odometry="wheels", odometry_rate=3)
    fixes, odometry = listen_to_fixes(graph), graph.listen(Odometry, "odometry")
    transforms, tolerance = graph.listen(TFMessage, "/tf"), 0.5
    graph.start_robot({"ros.transform_tolerance": tolerance}, composed=True)
    own, poses = Broadcaster(graph.node, "base_link"), {}

    def send_pose(topic, message):
        if topic == ODOM:
            row, motion = round((time_of(message) - recording.epochs[0].time) * 3), simulated.motion
            pose = Placement(motion.position[row], motion.attitude[row])
            pose = Placement(np.array([40.0, 9.0, 0.0]), yaw_rotation(2.0)).then(pose)
            own.send(message.header, poses.setdefault(round(1000 * time_of(message)), pose))

    events = events_of(recording, without=[REFERENCE])
    drivers = Drivers(graph, events, qos_profile_sensor_data)
    drivers.play(between(events, 0, 20), before_each=send_pose)
    drivers.play(between(events, 20, 24), rate=1, before_each=send_pose)
    sent = {time - tolerance: link for time, (_, link) in links(transforms, "odom").items()}
    times = np.array([time for time in sent if time > recording.epochs[21].time])
    assert len(times) > 3 * 3  # more than there were poses
    assert np.diff(times).min() > 0
    fused = odometry[-2]
    link = sent[min(time for time in times if time > time_of(fused) + 0.1)]
    chained = link.then(poses[round(1000 * time_of(fused))])
    np.testing.assert_allclose(chained.position, from_pose(fused.pose.pose).position, atol=0.01)

    drivers.play([event for event in between(events, 24, 99) if event[1] != ODOM], rate=4)
    graph.wait(lambda: time_of(fixes[-1]) > recording.epochs[-1].time - 0.1)
    np.testing.assert_allclose(np.diff([time_of(fix) for fix in fixes]), 1, atol=0.01)
    assert distances(fixes[-5:], simulated.truth).max() < 40
    graph.wait(lambda: graph.said("tc_ekf", "no map -> odom: nothing comes on /odom"))

    fixes.clear(), transforms.clear()
    drivers.play(between(events, 0, 12), before_each=send_pose)
    graph.wait(lambda: len(fixes) >= 10 and links(transforms, "odom"))
    assert distances(fixes, solve(recording, Config()).track)[:10].max() < 0.02
    assert graph.log(COMPOSED).count("reset: time went back") == 2
    assert "pdr" not in graph.reports


def test_an_imu_with_steps_on_a_robot_that_owns_odom_to_base_link(graph, walk):
    mounting = Placement(np.array([0.3, 0.1, 0.5]), rotation(np.array([0.4, -1.0, 2.0])))
    Broadcaster(graph.node, "imu_link", static=True).send(Header(frame_id="trunk"), mounting)
    fixes, odometry = listen_to_fixes(graph), graph.listen(Odometry, "odometry")
    transforms, events = graph.listen(TFMessage, "/tf"), between(events_of(walk.recording), 0, 12)
    first = next(seconds(message.header.stamp) for _, topic, message in events if topic == IMU)
    for at in np.arange(0.004, 12, 1 / 30).tolist():
        wheels = Odometry(header=Header(frame_id="odom"), child_frame_id="trunk")
        wheels.pose.pose = to_pose(Placement(np.array([at, 5.0, 0.0]), yaw_rotation(at / 9)))
        restamp([(at, ODOM, wheels)], [ODOM], first + at)
        events.append((at, ODOM, wheels))
    events.sort(key=lambda event: event[0])
    remap = ["-r", "tc_ekf:pdr/odometry:=odom"]
    graph.start(COMPOSED, {"ros.publish_odom_tf": False}, ros_arguments=remap)
    drivers = Drivers(graph, events)
    graph.wait(lambda: graph.said("tc_ekf", "set ros.motion_source to odometry"))
    drivers.play(between(events, 0, 8), rate=5)
    drivers.play(between(events, 8, 12), rate=1)
    assert "motion_source" not in graph.reports["tc_ekf"][-1].message
    assert not graph.said("tc_ekf", "no map")

    sent = links(transforms, "odom")
    assert len(sent) == len(transforms)
    poses, late = poses_of(events), [time for time in sent if time > walk.track.time[9]]
    assert len(late) > 10
    assert odometry[-1].child_frame_id == "trunk"
    times = np.array([time_of(each) for each in odometry])
    apart = []
    for time in (each for each in late if round(1000 * each) in poses):
        chained = sent[time][1].then(poses[round(1000 * time)])
        fused = from_pose(odometry[np.abs(times - time).argmin()].pose.pose)
        apart.append(np.linalg.norm(chained.position - fused.position))
    assert np.median(apart) < 0.1

    frame, fix = LocalFrame.at(position_of(fixes[0])), fixes[9]
    imu = from_pose(odometry[np.abs(times - time_of(fix)).argmin()].pose.pose).then(mounting)
    row = np.searchsorted(walk.track.time, time_of(fix) - 0.1)
    up = from_doubles([0, 0, 0, *walk.solution.attitude[row]]).attitude[2]
    assert imu.attitude[2] @ up > math.cos(0.2)
    assert np.linalg.norm(imu.position - frame.to_enu(position_of(fix))) < 10


@pytest.mark.parametrize("rate", [3, 19, 30, 200])
def test_the_transform_comes_steadily_from_poses_at_any_rate(rate):
    """On a clock of the test's own, so that the machine's load has no say."""
    sent, exact = [], np.zeros((6, 6))
    link, due = MapToOdom(20.0, 2.0, lambda stamp, _: sent.append(stamp)), math.inf
    for now in (np.arange(30 * rate) / rate + 0.004).tolist():
        while due < now:
            due += max(link.advance(due), 1e-3)
        here = Placement(np.array([now, 0.0, 0.0]), np.eye(3))
        link.add_fused(now, Movement(here, exact, np.array([1.0, 0.0, 0.0]), np.zeros(3), exact))
        link.add_pose(RobotPose(now, tuple(here.as_doubles())), now)
        due = now + link.advance(now)
    assert len(sent) == pytest.approx(30 * 20, rel=0.06)
    assert 0 < np.diff(sent).min() <= np.diff(sent).max() < 0.11


def test_the_papers_methods_refuse_odometry(graph):
    graph.start("tc_ekf", ON_ODOMETRY | {"method": "pa-tc"})
    assert graph.await_exit("tc_ekf") == 2
    assert "cannot use odometry" in graph.log("tc_ekf")

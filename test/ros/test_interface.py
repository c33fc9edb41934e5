"""Topics, frames and messages, seen in one run from best-effort drivers with no time reference."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from nav_msgs import msg as nav_msgs
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import NavSatFix, NavSatStatus
from support.ros_graph import Graph
from support.ros_walks import (
    REFERENCE,
    Drivers,
    between,
    distances,
    events_of,
    links,
    position_of,
    time_of,
)
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.config import parameters
from pdr_gnss_fusion.msg import SatelliteMask, SignalMask, Step
from pdr_gnss_fusion.ros.messages.geometry import from_pose, from_xyz
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.processes import STAGES

pytestmark = pytest.mark.xdist_group("interface")

ROOT = Path(__file__).resolve().parents[2]
HEARD = {
    "fix": NavSatFix,
    "odometry": nav_msgs.Odometry,
    "pdr/odometry": nav_msgs.Odometry,
    "pdr/steps": Step,
    "satellite_mask": SatelliteMask,
    "signal_mask": SignalMask,
    "path": nav_msgs.Path,
    "window/path": nav_msgs.Path,
    "markers": MarkerArray,
    "/tf": TFMessage,
}


@pytest.fixture(scope="module")
def run(walk, tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("logs")) as graph:
        heard = {topic: graph.listen(kind, topic) for topic, kind in HEARD.items()}
        graph.start_stages({"ros.path_length": 30, "window.length": 20})
        events = events_of(walk.recording, without=[REFERENCE])
        drivers = Drivers(graph, events, qos_profile_sensor_data)
        drivers.play(between(events, 0, 46), rate=5)
        drivers.play(between(events, 46, 50), rate=1)
        graph.wait(lambda: heard["fix"] and time_of(heard["fix"][-1]) > walk.track.time[48] - 0.1)
        heard["datum"] = graph.listen(NavSatFix, "datum", qos.LATCHED)
        heard["/tf_static"] = graph.listen(TFMessage, "/tf_static", qos.LATCHED)
        graph.wait(lambda: heard["datum"] and heard["/tf_static"])
        yield SimpleNamespace(graph=graph, heard=heard)


def map_frame(run):
    return LocalFrame.at(position_of(run.heard["datum"][-1]))


def test_best_effort_drivers_are_heard(run, walk):
    assert len(run.heard["fix"]) >= 48
    assert np.median(distances(run.heard["fix"], walk.track)) < 1  # they may lose a message


def test_fix_has_status_services_and_covariance(run, walk):
    fix = run.heard["fix"][0]
    assert fix.status.status == NavSatStatus.STATUS_FIX
    assert fix.status.service & NavSatStatus.SERVICE_GPS
    assert not fix.status.service & NavSatStatus.SERVICE_GLONASS
    assert fix.altitude == pytest.approx(walk.track.height[0], abs=0.01)
    assert fix.position_covariance_type == NavSatFix.COVARIANCE_TYPE_KNOWN
    np.testing.assert_allclose(np.sqrt(fix.position_covariance[::4]), walk.track.sd[0], rtol=0.01)


def test_the_map_starts_at_the_first_fix_and_is_tied_to_the_earth(run):
    ((parent, placement),) = links(run.heard["/tf_static"], "map").values()
    assert parent == "earth"
    np.testing.assert_allclose(
        placement.position, position_of(run.heard["fix"][0]), atol=1e-3, rtol=0
    )
    np.testing.assert_allclose(placement.attitude.T, map_frame(run).axes, atol=1e-9)


def test_the_chain_of_transforms_gives_the_fused_pose(run):
    odom, base = links(run.heard["/tf"], "odom"), links(run.heard["/tf"], "base_link")
    fused = {time_of(each): from_pose(each.pose.pose) for each in run.heard["odometry"]}
    assert len(odom) > 30
    for time, (parent, correction) in odom.items():
        assert (parent, base[time][0]) == ("map", "odom")
        chained = correction.then(base[time][1])
        np.testing.assert_allclose(chained.position, fused[time].position, atol=1e-6)
        np.testing.assert_allclose(chained.attitude, fused[time].attitude, atol=1e-6)
    tilts = [np.arccos(correction.attitude[2, 2]) for _, correction in odom.values()]
    assert np.median(tilts) < np.radians(5)  # both nodes know which way is up, on a swinging arm


def test_odom_is_smooth_and_follows_the_steps(run):
    times, placements = zip(*links(run.heard["/tf"], "base_link").items(), strict=True)
    positions = np.array([placement.position for _, placement in placements])
    assert (np.linalg.norm(np.diff(positions, axis=0), axis=1) / np.diff(times)).max() < 4  # m/s
    step = run.heard["pdr/steps"][-8]
    then = positions[np.searchsorted(times, time_of(step))]
    assert np.linalg.norm(then - from_xyz(step.pose.position)) < 1.5
    assert np.linalg.norm(then) > 15


def test_the_footprint_is_level_under_a_swinging_arm_and_faces_the_way_of_travel(run):
    base, feet = links(run.heard["/tf"], "base_link"), links(run.heard["/tf"], "base_footprint")
    times = sorted(base.keys() & feet.keys())
    assert len(times) >= len(base) - 1
    positions, off = np.array([base[time][1].position for time in times]), []
    for time, position in zip(times, positions, strict=True):
        parent, foot = feet[time]
        assert parent == "odom"
        np.testing.assert_array_equal(foot.position, position)
        np.testing.assert_allclose(foot.attitude[2], [0, 0, 1], atol=1e-12)
        way = position - positions[np.searchsorted(times, time - 2)]
        if np.linalg.norm(way) > 1.5:
            off.append(np.arccos(min(foot.attitude[:, 0] @ way / np.linalg.norm(way), 1)))
    assert np.median(off) < np.radians(8)
    assert np.ptp([np.arctan2(*foot.attitude[1::-1, 0]) for _, foot in feet.values()]) > 1


def test_odometry_has_its_rate_full_covariances_and_the_twist_in_the_child_frame(run, walk):
    odometry = [each for each in run.heard["odometry"] if time_of(each) > walk.track.time[46]]
    times = np.array([time_of(each) for each in odometry])
    assert np.median(np.diff(times)) == pytest.approx(0.05, abs=0.011)
    last = odometry[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("map", "base_link")
    for covariance in (last.pose.covariance, last.twist.covariance):
        assert np.linalg.eigvalsh(covariance.reshape(6, 6)).min() > 0
        assert covariance[1] != 0

    poses = [from_pose(each.pose.pose) for each in odometry]
    twists = [from_xyz(each.twist.twist.linear) for each in odometry]
    velocities = np.array([pose.attitude @ v for pose, v in zip(poses, twists, strict=True)])
    moved = np.diff([pose.position for pose in poses], axis=0) / np.diff(times)[:, None]
    errors = np.linalg.norm(moved - (velocities[1:] + velocities[:-1]) / 2, axis=1)
    assert np.median(errors) < 0.15 < np.median(np.linalg.norm(velocities, axis=1)) / 4


def test_paths_are_bounded_and_lie_together_in_the_map(run):
    path, window = run.heard["path"][-1], run.heard["window/path"][-1]
    assert (path.header.frame_id, window.header.frame_id) == ("map", "map")
    assert (len(path.poses), len(window.poses)) == (30, 21)
    ends = [from_xyz(each.poses[-1].pose.position) for each in (path, window)]
    assert np.linalg.norm((ends[0] - ends[1])[:2]) < 25 < np.linalg.norm(ends[0][:2])


def test_each_signal_has_a_ray_in_the_colour_of_its_verdict(run):
    mask = run.heard["satellite_mask"][40]
    assert mask.status == SatelliteMask.STATUS_SOLVED
    picture = run.heard["markers"][-1].markers
    markers = {marker.ns: marker for marker in picture}
    assert len(markers["single point"].points) == 30
    assert markers["uncertainty"].points
    assert markers["kept"].color != markers["rejected"].color

    ends = np.array([from_xyz(point) for point in markers["kept"].points])
    east, north, _ = (ends[1::2] - ends[::2]).T
    drawn = np.arctan2(east, north) % (2 * np.pi)
    kept = [
        np.array(mask.azimuth)[(np.array(mask.direct) > 0.5) & np.isfinite(mask.residual)]
        for mask in run.heard["signal_mask"]
    ]
    assert len(drawn)
    assert any(len(each) == len(drawn) and np.allclose(each, drawn) for each in kept)


def test_diagnostics_give_rates_and_satellites(run):
    report = run.graph.said("tc_ekf", "fix from")
    values = {each.key: each.value for each in report.values}
    assert float(values["imu/data_raw rate"]) > 0
    assert int(values["satellites tracked"]) >= int(values["satellites with orbits"]) > 0
    assert int(values["satellites used"]) > 0
    assert run.graph.said("pdr", "walking")
    assert run.graph.said("spatial_consistency", "signals direct")
    assert run.graph.said("tc_ekf", "waiting for imu/data_raw, rxmraw, pdr/steps, signal_mask")


def test_rviz_shows_topics_that_are_published(run):
    view = yaml.safe_load((ROOT / "rviz/walk.rviz").read_text())["Visualization Manager"]
    displays = [display for display in view["Displays"] if "Topic" in display]
    assert len(displays) == 4
    for display in displays:
        (publisher,) = run.graph.node.get_publishers_info_by_topic(display["Topic"]["Value"])
        assert publisher.topic_type.split("/")[-1] == display["Class"].split("/")[-1]
        assert publisher.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    assert view["Global Options"]["Fixed Frame"] == run.heard["path"][-1].header.frame_id


def reference_section(node):
    page = (ROOT / "docs/ros-reference.md").read_text()
    return re.search(rf"^## {node}\n(.*?)^## ", page, re.M | re.S)[1]


@pytest.mark.parametrize("node", STAGES)
def test_the_reference_lists_each_topic_with_its_type_and_durability(run, node):
    tester, rows = run.graph.node, set()
    for direction, topics in (
        ("in", tester.get_subscriber_names_and_types_by_node(node, "/")),
        ("out", tester.get_publisher_names_and_types_by_node(node, "/")),
    ):
        rows |= {(topic, direction, kind.replace("/msg", "")) for topic, (kind,) in topics}
    common = ("/diagnostics", "/rosout", "/parameter_events")
    listed = re.findall(
        r"^\| `/?(\S+)` \| (in|out) \| `(\S+)` \|(.*)", reference_section(node), re.M
    )
    assert {(f"/{row[0]}", *row[1:3]) for row in listed if "Only with" not in row[3]} == {
        row for row in rows if row[0] not in common
    }
    for topic, direction, _, note in listed:
        for publisher in tester.get_publishers_info_by_topic(f"/{topic}"):
            if direction == "out" and publisher.node_name == node:
                assert publisher.qos_profile.reliability == ReliabilityPolicy.RELIABLE
                latched = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
                assert latched == ("Latched" in note)


@pytest.mark.parametrize("node", STAGES)
def test_the_reference_lists_the_parameters(run, node):
    answer = run.graph.call(ListParameters, f"{node}/list_parameters", ListParameters.Request())
    listed = re.findall(r"`([\w.*]+)`", reference_section(node).partition("Parameters:")[2])
    expected = {name for name in parameters() if {name, name.split(".")[0] + ".*"} & set(listed)}
    assert set(answer.result.names) & set(parameters()) == expected


def test_a_parameter_has_its_unit_and_range_and_takes_a_whole_number(run):
    names = ["window.length"]
    request = DescribeParameters.Request(names=names)
    answer = run.graph.call(DescribeParameters, "spatial_consistency/describe_parameters", request)
    (descriptor,) = answer.descriptors
    (limits,) = descriptor.floating_point_range
    assert descriptor.description.endswith("[s]")
    assert (limits.from_value, limits.to_value) == parameters()["window.length"].limits
    request = GetParameters.Request(names=names)
    answer = run.graph.call(GetParameters, "spatial_consistency/get_parameters", request)
    assert answer.values[0].double_value == 20.0

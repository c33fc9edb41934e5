"""Parameters that are refused, and those that change frames and inputs."""

import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from std_msgs.msg import Header
from support.ros_walks import (
    SUBFRAMES,
    Drivers,
    between,
    distances,
    events_of,
    listen_to_fixes,
    position_of,
    time_of,
)
from tf2_msgs.msg import TFMessage

from pdr_gnss_fusion.base.rotation import yaw_rotation
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.ros.frames.map_frame import frame_at
from pdr_gnss_fusion.ros.frames.transforms import Broadcaster
from pdr_gnss_fusion.ros.messages.geometry import Placement, from_pose
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.processes import STAGES

CONFIG = Path(__file__).resolve().parents[2] / "config"


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"window.lenght": 20}, "no parameter 'window.lenght'; did you mean window.length"),
        ({"ros.odometry_rate": 0}, "ros.odometry_rate must be from 1 to 200 Hz"),
        ({"ros.datum": [114.2, 22.3, 5.0]}, "ros.datum must be a latitude"),
        ({"ros.odom_frame": "map"}, "four different names"),
        ({"ros.datum": [22, 114.2, 5]}, "decimal point"),
        ({"ros.navigation_file": "nowhere.nav"}, "nowhere.nav"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(graph, parameters, words):
    graph.start("tc_ekf", parameters)
    assert graph.await_exit("tc_ekf") == 2
    assert words in graph.log("tc_ekf")


def test_a_node_warns_of_its_settings_that_the_method_ignores(graph):
    graph.start("tc_ekf", {"filter.igg_c0": 1.0, "window.length": 15.0})
    graph.wait(lambda: "auto ignores filter.igg_c0" in graph.log("tc_ekf"))
    assert "window.length" not in graph.log("tc_ekf")


def test_the_command_lines_files_serve_the_nodes_and_signals_end_them_cleanly(graph):
    files = sorted(CONFIG.glob("*.yaml"))
    for index, node in enumerate(STAGES):
        own = [word for file in files[index :: len(STAGES)] for word in ("--params-file", file)]
        assert own
        graph.start(node, ros_arguments=own)
    graph.await_nodes(*STAGES)
    for node, number in zip(STAGES, [signal.SIGINT, signal.SIGTERM, signal.SIGINT], strict=True):
        graph.processes[node].send_signal(number)
    assert [graph.await_exit(node) for node in STAGES] == [0, 0, 0]


@pytest.mark.parametrize("seconds", [0, 0.2, 0.4])
def test_ctrl_c_while_a_node_starts_is_clean(graph, seconds):
    process = graph.start("tc_ekf")
    graph.wait(lambda: "rclpy" in Path(f"/proc/{process.pid}/maps").read_text())
    graph.spin(seconds)
    process.send_signal(signal.SIGINT)
    assert graph.await_exit("tc_ekf") == 0


def test_a_datum_named_frames_silent_broadcasts_and_an_antenna_from_tf(graph, walk):
    datum = [walk.truth.lat[0] + 0.01, walk.truth.lon[0], 0.0]
    # The antenna and the IMU both hang from a mount.
    links = {
        "imu_link": Placement(np.array([0.1, 0.0, 0.0]), yaw_rotation(np.pi / 2)),
        "patch": Placement(np.array([0.1, 0.3, 0.2]), np.eye(3)),
    }
    for child, placement in links.items():
        Broadcaster(graph.node, child, static=True).send(Header(frame_id="mount"), placement)
    fixes, odometry = listen_to_fixes(graph), graph.listen(Odometry, "odometry")
    moving = graph.listen(TFMessage, "/tf")
    static = graph.listen(TFMessage, "/tf_static", qos.LATCHED_FROM_MANY)
    settings = {
        "datum": datum,
        "antenna_frame": "patch",
        "map_frame": "site",
        "base_frame": "wrist",
    }
    settings |= {f"publish_{frame}_tf": False for frame in ("earth", "map", "odom")}
    graph.start_stages({f"ros.{name}": value for name, value in settings.items()})
    events = between(events_of(walk.recording), 0, 15)
    drivers = Drivers(graph, events)
    drivers.play(between(events, 0, 0.1))
    graph.wait(lambda: "from tf" in graph.log("tc_ekf"))
    drivers.play(between(events, 0.1, 15))
    graph.wait(lambda: len(fixes) >= 13)

    expected = solve(walk.recording, Config().updated({"filter.antenna_offset": [0.3, 0.0, 0.2]}))
    assert distances(fixes[:13], expected.track).max() < 0.02
    assert fixes[0].header.frame_id == "patch"
    pose = min(odometry, key=lambda each: abs(time_of(each) - time_of(fixes[12])))
    assert (pose.header.frame_id, pose.child_frame_id) == ("site", "wrist")
    from_datum = frame_at(*datum).to_enu(position_of(fixes[12]))
    assert np.linalg.norm(from_pose(pose.pose.pose).position - from_datum) < 30
    assert not moving
    assert {each.transforms[0].child_frame_id for each in static} == set(links)


@pytest.mark.parametrize("method", ["spp", "opt"])
def test_orbits_from_a_rinex_file_and_methods_without_a_filter(graph, data, method):
    folder = data / "walks/hand-tst20"
    orbits = shutil.copytree(
        folder, graph.folder / "nav", ignore=shutil.ignore_patterns("*.obs", "*.csv")
    )
    recording = read_recording([folder], Config())
    track = solve(recording, Config().updated({"method": method})).track
    fixes = listen_to_fixes(graph)
    graph.start_stages({"ros.navigation_file": str(orbits), "method": method})
    events = between(events_of(recording, without=["orbits", SUBFRAMES]), 0, 42)
    Drivers(graph, events).play(events, rate=20)
    graph.wait(lambda: len(fixes) >= 10)
    assert time_of(fixes[0]) == pytest.approx(track.time[0], abs=1e-3, rel=0)
    assert distances(fixes[:10], track).max() < 0.02

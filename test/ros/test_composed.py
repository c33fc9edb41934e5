"""The three nodes in one process, and what any node says of a second publisher."""

import signal

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Trigger
from support.ros_walks import (
    IMU,
    Drivers,
    assert_same_track,
    between,
    events_of,
    listen_to_fixes,
    time_of,
)
from tf2_msgs.msg import TFMessage

from pdr_gnss_fusion.msg import SatelliteMask, SignalMask, Step
from pdr_gnss_fusion.ros.runtime.processes import COMPOSED, STAGES


def test_composed_nodes_give_the_same_topics_and_track_from_one_subscription(graph, walk):
    kinds = {"satellite_mask": SatelliteMask, "pdr/steps": Step, "odometry": Odometry}
    kinds["signal_mask"] = SignalMask
    heard = {topic: graph.listen(kind, f"one/{topic}") for topic, kind in kinds.items()}
    fixes, transforms = listen_to_fixes(graph, "one/fix"), graph.listen(TFMessage, "/tf")
    graph.start_stages({"use_sim_time": True}, namespace="one", composed=True)
    graph.start("replay", arguments=[walk.folder, "--rate", 100], namespace="one")  # too fast
    graph.wait(lambda: len(fixes) >= len(walk.track))

    assert_same_track(fixes, walk.track)
    for topic in ("satellite_mask", "signal_mask"):
        graph.wait(lambda masks=heard[topic]: len(masks) == len(walk.recording.epochs))
    assert len(heard["pdr/steps"]) > 60
    assert heard["odometry"][-1].header.frame_id == "one/map"
    children = {each.child_frame_id for message in transforms for each in message.transforms}
    assert children == {"one/odom", "one/base_link", "one/base_footprint"}
    assert graph.node.count_subscribers(f"/one/{IMU}") == 1
    assert graph.node.count_subscribers("/one/pdr/steps") == 1  # ours
    samples = str(len(walk.recording.imu))
    graph.wait(lambda: all(graph.values(f"one/{n}")[f"{IMU} received"] == samples for n in STAGES))

    assert graph.call(Trigger, "one/pdr/reset", Trigger.Request()).success
    graph.wait(lambda: graph.values("one/pdr")["resets"] == "1")
    assert graph.values("one/tc_ekf")["resets"] == "0"
    graph.processes[f"one/{COMPOSED}"].send_signal(signal.SIGINT)
    assert graph.await_exit(f"one/{COMPOSED}") == 0


def test_composed_nodes_hear_best_effort_drivers_and_keep_up_odometry(graph, walk):
    odometry = graph.listen(Odometry, "odometry")
    graph.start_stages(composed=True)
    events = events_of(walk.recording)
    drivers = Drivers(graph, events, qos_profile_sensor_data)
    drivers.play(between(events, 0, 8), rate=4)
    drivers.play(between(events, 8, 11), rate=1)

    times = [time for time in map(time_of, odometry) if time > walk.track.time[8]]
    assert 0.039 < np.median(np.diff(times)) < 0.061
    graph.wait(lambda: all(int(graph.values(node)[f"{IMU} received"]) > 900 for node in STAGES))


def test_composed_nodes_refuse_a_setting_together(graph):
    graph.start(COMPOSED, ros_arguments=["-p", "spatial_consistency:window.lenght:=20"])
    assert graph.await_exit(COMPOSED) == 2
    assert "did you mean window.length" in graph.log(COMPOSED)


def test_a_second_publisher_of_fix_is_named_and_a_remap_mends_it(graph):
    graph.node.create_publisher(NavSatFix, "fix", 1)
    graph.node.create_publisher(NavSatFix, "moved/fix", 1)
    graph.start("tc_ekf")
    graph.start("tc_ekf", namespace="moved", ros_arguments=["-r", "fix:=fused_fix"])
    report = graph.wait(lambda: graph.said("tc_ekf", "/tester also publishes /fix"))
    assert "fix_topic:=" in report.message
    assert graph.log("tc_ekf").count("also publishes") == 1

    graph.wait(lambda: len(graph.reports.get("moved/tc_ekf", [])) > 2)
    assert graph.node.count_publishers("/moved/fused_fix") == 1
    assert not graph.said("moved/tc_ekf", "also publishes")

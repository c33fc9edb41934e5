"""The launch files under `ros2 launch`. `colcon test` runs these."""

import importlib.util
import os
import shutil
import signal
import subprocess

import pytest
from support.ros_walks import assert_same_track, listen_to_fixes

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.ros.runtime.processes import PACKAGE, STAGES, installed

pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="launch_ros and the ros2 command are not installed; they have no wheels",
)


def launch(graph, name, **arguments):
    line = [shutil.which("ros2"), "launch", PACKAGE, f"{name}.launch.py"]
    line += [f"{key}:={value}" for key, value in arguments.items()]
    return graph.run("launch", line, stdin=subprocess.DEVNULL, start_new_session=True)


def assert_none_is_left(graph):
    with pytest.raises(ProcessLookupError):
        os.killpg(graph.processes["launch"].pid, 0)


def test_fusion_starts_the_three_nodes_and_ends_cleanly_on_ctrl_c(graph):
    process = launch(graph, "fusion", namespace="walker")
    graph.wait(lambda: set(graph.reports) == {f"walker/{stage}" for stage in STAGES})
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    assert graph.await_exit("launch") == 0
    assert graph.log("launch").count("process has finished cleanly") == len(STAGES)


def test_replay_takes_a_file_and_a_method_and_ends_by_itself(graph, walk, tmp_path):
    file = tmp_path / "my settings.yaml"
    file.write_text("/**:\n  ros__parameters:\n    method: tc\n    imu: {time_offset: 0.2}\n")
    config = Config().updated({"method": "pa-tc", "imu.time_offset": 0.2})
    fixes = listen_to_fixes(graph)
    inputs = f"{walk.folder}/imu.csv,{walk.folder}/gnss.ubx"
    launch(graph, "replay", input=inputs, rate=10, params_file=file, method="pa-tc")
    assert graph.await_exit("launch") == 0
    assert_same_track(fixes, solve(read_recording([walk.folder], config), config).track)


def test_the_demo_needs_no_data(graph):
    fixes = listen_to_fixes(graph, "demo/fused")
    launch(graph, "demo", rate=20, namespace="demo", composed=True, fix_topic="fused")
    assert graph.await_exit("launch", 200) == 0
    assert len(fixes) > 100


def test_live_names_a_missing_device_and_ends(graph, tmp_path):
    launch(graph, "live", device=tmp_path / "no-receiver")
    assert graph.await_exit("launch") == 1
    assert "error: " in graph.log("launch")
    assert "exit code 2" in graph.log("launch")


def test_a_missing_parameter_file_is_not_passed_over(graph):
    launch(graph, "fusion", params_file="nowhere.yaml")
    assert graph.await_exit("launch") != 0
    assert "nowhere.yaml is not a file" in graph.log("launch")


def test_a_missing_input_fails_the_launch(graph, tmp_path):
    launch(graph, "replay", input=tmp_path / "nowhere")
    assert graph.await_exit("launch") == 1
    assert "replay could not start" in graph.log("launch")
    assert_none_is_left(graph)


def test_the_end_of_the_recorder_fails_the_launch(graph, tmp_path):
    """A `ros2` that fails stands in for the recorder, so this runs without rosbag2."""
    for name in ("share/ament_index/resource_index/packages/ros2bag", "bin/ros2"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch(0o755)
    (tmp_path / "bin/ros2").write_text("#!/bin/sh\nsleep 5\nexit 1\n")
    graph.env["AMENT_PREFIX_PATH"] += f":{tmp_path}"
    graph.env["PATH"] = f"{tmp_path}/bin:{graph.env['PATH']}"
    launch(graph, "fusion", record=tmp_path / "bag")
    assert graph.await_exit("launch") == 1
    assert "the walk is no longer recorded" in graph.log("launch")
    assert_none_is_left(graph)


@pytest.mark.skipif(installed("lib/rviz2/rviz2") is not None, reason="RViz is installed")
def test_nothing_starts_without_rviz(graph):
    launch(graph, "fusion", rviz=True)
    assert graph.await_exit("launch") == 1
    assert "needs the ROS package rviz2" in graph.log("launch")
    assert_none_is_left(graph)

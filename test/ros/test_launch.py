"""The launch files under `ros2 launch`. `colcon test` runs these."""

import importlib.util
import os
import shutil
import signal
import subprocess

import pytest
from support.ros_walks import assert_same_track, listen_to_fixes

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.recording import read_recording
from pdr_gnss_fusion.ros.processes import PACKAGE, STAGES
from pdr_gnss_fusion.solution import solve

pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="launch_ros and the ros2 command are not installed; they have no wheels",
)


def launch(graph, name, **arguments):
    line = ["ros2", "launch", PACKAGE, f"{name}.launch.py"]
    line += [f"{key}:={value}" for key, value in arguments.items()]
    return graph.run("launch", line, stdin=subprocess.DEVNULL, start_new_session=True)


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
    fixes = listen_to_fixes(graph, "demo/fix")
    launch(graph, "demo", rate=20, namespace="demo")
    assert graph.await_exit("launch", 200) == 0
    assert len(fixes) > 100


def test_live_names_a_missing_device_and_ends(graph, tmp_path):
    launch(graph, "live", device=tmp_path / "no-receiver")
    graph.await_exit("launch")
    assert "error: " in graph.log("launch")
    assert "exit code 2" in graph.log("launch")


def test_a_missing_parameter_file_is_not_passed_over(graph):
    launch(graph, "fusion", params_file="nowhere.yaml")
    assert graph.await_exit("launch") != 0
    assert "nowhere.yaml is not a file" in graph.log("launch")

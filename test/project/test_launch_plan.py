"""What the launch files decide. This needs no ROS; test/ros/test_launch.py runs the real thing."""

import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support.bases import write_walk_with_base

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.driver_messages import TOPICS
from pdr_gnss_fusion.formats.parameter_files import read_parameters
from pdr_gnss_fusion.ros.launch_plan import DEMO, FUSION, LIVE, REPLAY, ROBOT
from pdr_gnss_fusion.ros.runtime.processes import PACKAGE, STAGES
from pdr_gnss_fusion.simulation import walk

ROOT = Path(__file__).resolve().parents[2]
RVIZ, ROS2, ROS2BAG = (
    "lib/rviz2/rviz2",
    "bin/ros2",
    "share/ament_index/resource_index/packages/ros2bag",
)


@pytest.fixture(autouse=True)
def ros(tmp_path, monkeypatch):
    """The files of a sourced ROS that has this package, RViz and rosbag2."""
    prefix = tmp_path / "ros"
    shutil.copytree(ROOT / "scripts", prefix / "lib" / PACKAGE)
    shutil.copytree(ROOT / "rviz", prefix / "share" / PACKAGE / "rviz")
    shutil.copytree(ROOT / "config", prefix / "share" / PACKAGE / "config")
    for name in (RVIZ, ROS2, ROS2BAG):
        (prefix / name).parent.mkdir(parents=True)
        (prefix / name).touch(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path}/elsewhere:{prefix}")
    monkeypatch.setenv("PATH", str(prefix / "bin"))
    monkeypatch.chdir(tmp_path)
    return prefix


def programs(plan, **given):
    defaults = {each.name: each.default for each in plan.arguments}
    return {each.executable: each for each in plan.programs(defaults | given)}


def option(program, name):
    return program.arguments[program.arguments.index(name) + 1]


@pytest.mark.parametrize(
    ("plan", "given", "started"),
    [
        (FUSION, {}, STAGES),
        (FUSION, {"composed": "True", "rviz": "true"}, ["composed", "rviz2"]),
        (LIVE, {}, ["icm20602", "ublox", *STAGES]),
        (LIVE, {"fusion": "false", "record": "walk"}, ["icm20602", "ublox", "ros2"]),
        (REPLAY, {"input": "walk", "composed": "true"}, ["composed", "replay"]),
        (ROBOT, {}, ["ublox", "composed"]),
        (ROBOT, {"driver": "false", "composed": "false"}, ["spatial_consistency", "tc_ekf"]),
    ],
)
def test_each_file_starts_its_programs(plan, given, started):
    assert set(programs(plan, **given)) == set(started)


def test_composed_nodes_keep_their_own_names():
    assert programs(FUSION, composed="true")["composed"].node_name is None
    assert programs(FUSION)["pdr"].node_name == "pdr"


def test_the_arguments_overrule_the_file():
    Path("my rig.yaml").touch()
    ublox = programs(LIVE, params_file="my rig.yaml", method="tc", device="/dev/x")["ublox"]
    overrides = {"use_sim_time": False, "method": "tc", "device": "/dev/x"}
    assert ublox.parameters == [Path("my rig.yaml"), overrides]


def test_a_replay_alone_corrects_the_imu_and_keeps_the_real_time():
    started = programs(REPLAY, input="a.csv,b.ubx", rate="4", loop="true")
    assert started["replay"].arguments[:2] == ["a.csv", "b.ubx"]
    assert option(started["replay"], "--rate") == "4"
    assert "--loop" in started["replay"].arguments
    assert started["replay"].parameters == [{"use_sim_time": False}]
    (values,) = started["tc_ekf"].parameters
    assert (values["use_sim_time"], values["imu.time_offset"]) == (True, Config().imu.time_offset)


def test_a_replay_goes_by_odometry_where_the_command_line_does():
    simulated = walk.simulate(walk.Scenario(duration=10))
    walk.write_walk(simulated, Path("walk"))
    assert "pdr" in programs(REPLAY, input="walk")
    rows = [f"{time:.3f},1,0\n" for time in simulated.truth.time[0] + np.arange(90) / 10]
    Path("walk/odometry.csv").write_text("".join(["time,vx,wz\n", *rows]))
    Path("mine.yaml").write_text("/**:\n  ros__parameters:\n    odometry: {time_offset: 0.2}\n")

    started = programs(REPLAY, input="walk", params_file="mine.yaml", start="1,2", known="k.csv")
    assert set(started) == {"replay", "spatial_consistency", "tc_ekf"}
    assert started["replay"].arguments[-3:] == ["--wait-for", "spatial_consistency", "tc_ekf"]
    own = {"use_sim_time": False, "input.start": "1,2", "input.known": "k.csv"}
    assert started["replay"].parameters == [Path("mine.yaml"), own]
    values = started["tc_ekf"].parameters[-1]
    assert (values["ros.motion_source"], values["odometry.time_offset"]) == ("odometry", 0)
    assert "pdr" in programs(REPLAY, input="walk", method="pa-tc")


def test_a_replay_is_given_its_base():
    write_walk_with_base(Path())
    started = programs(REPLAY, input="walk", base="base.rtcm3")
    assert started["replay"].parameters[-1]["input.base"] == "base.rtcm3"


def test_a_robot_has_the_shipped_file_under_its_own_and_records_its_topics():
    Path("mine.yaml").write_text("/**:\n  ros__parameters:\n    device: /dev/x\n")
    given = {"odom_topic": "/wheels/odom", "params_file": "mine.yaml", "namespace": "r"}
    started = programs(ROBOT, record="drive", **given)
    shipped, own, _ = started["composed"].parameters
    assert (read_parameters(shipped)["ros.motion_source"], own) == ("odometry", Path("mine.yaml"))
    assert ("odom", "/wheels/odom") in started["composed"].remappings
    pattern = re.compile(option(started["ros2"], "--regex"))
    wanted = ["/wheels/odom", "/r/pressure", "/r/known_position", "/r/initialpose", "/tf_static"]
    wanted += ["/r/rtcm", "/r/rover/rtcm"]
    assert all(map(pattern.search, wanted))
    assert not pattern.search("/r/odom")


def test_the_arguments_of_an_including_launch_file_are_not_taken_for_ours():
    assert programs(FUSION, odom_topic="not a name")["tc_ekf"].remappings == [("fix", "fix")]


def test_an_input_may_have_a_comma_in_its_name():
    Path("up, down").mkdir()
    assert programs(REPLAY, input="up, down")["replay"].arguments[0] == "up, down"


def test_the_demo_plays_a_walk_of_its_own(monkeypatch):
    short = walk.Scenario(duration=10)
    monkeypatch.setattr(walk, "Scenario", lambda: short)
    assert Path(programs(DEMO)["replay"].arguments[0], "gnss.ubx").stat().st_size


@pytest.mark.parametrize(
    ("missing", "given", "words"),
    [
        (RVIZ, {"rviz": "true"}, "apt install ros-$ROS_DISTRO-rviz2"),
        (ROS2, {"record": "walk"}, "apt install ros-$ROS_DISTRO-rosbag2"),
        (ROS2BAG, {"record": "walk"}, "apt install ros-$ROS_DISTRO-rosbag2"),
        (f"lib/{PACKAGE}/tc_ekf", {}, "tc_ekf is not installed"),
        (None, {"record": "ros"}, "record:=ros exists already"),
        (None, {"params_file": "nowhere.yaml"}, "nowhere.yaml is not a file"),
        (None, {"namespace": "2nd"}, "namespace:=2nd is no ROS name"),
        (None, {"fix_topic": "my fix"}, "fix_topic:=my fix is no ROS name"),
    ],
)
def test_nothing_starts_unless_all_can(ros, missing, given, words):
    if missing:
        (ros / missing).unlink()
    with pytest.raises(InputError, match=re.escape(words)):
        programs(LIVE, **given)


def test_package_xml_declares_what_is_launched_and_nothing_that_needs_pip():
    declared = {each.text for each in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert {"rviz2", "ros2bag", "launch_ros"} <= declared
    assert not [name for name in declared if name.endswith("-pip")]


def test_the_bag_has_either_drivers_topics_and_only_this_walkers():
    given = {"record": "walk", "namespace": "one", "ros_namespace": "/site", "fix_topic": "fused"}
    recorder = programs(LIVE, **given)["ros2"]
    assert recorder.arguments[:4] == ["bag", "record", "--output", "walk"]
    assert len(recorder.arguments) == 6  # no list of topics, which the releases spell differently
    pattern = re.compile(option(recorder, "--regex"))
    wanted = [*TOPICS, "ubx_rxm_rawx", "ubx_rxm_sfrbx", "fused", "odometry", "signal_mask"]
    assert all(pattern.search(f"/site/one/{topic}") for topic in wanted)
    assert pattern.search("/diagnostics")
    others = ["/site/two/rxmraw", "/site/one/pdr/odometry", "/site/one/rxmraw2", "/a/diagnostics"]
    assert not any(map(pattern.search, others))


def test_every_node_follows_the_fix_to_its_new_name():
    started = programs(REPLAY, input="x", fix_topic="/fused", namespace="one", record="walk")
    assert started["tc_ekf"].remappings == started["replay"].remappings == [("fix", "/fused")]
    assert re.search(option(started["ros2"], "--regex"), "/fused")


def test_rviz_looks_into_the_namespace():
    rviz = programs(FUSION, rviz="true", namespace="one")["rviz2"]
    assert Path(option(rviz, "-d")).is_file()
    assert option(rviz, "-f") == "one/map"
    assert ("/odometry", "/one/odometry") in rviz.remappings


@pytest.mark.parametrize(
    ("executable", "failing"),
    [
        ("ros2", [0, 1, 2, -9]),
        ("pdr", [2]),
        ("composed", [1, 2, -9]),
        ("replay", [1, 2, -9]),
        ("rviz2", []),
    ],
)
def test_which_exits_fail_the_launch(executable, failing):
    started = programs(REPLAY, input="x", record="walk", rviz="true")
    started |= programs(FUSION, composed="true")
    assert [status for status in (0, 1, 2, -9) if started[executable].failure(status)] == failing

"""A robot's drive through `replay` and the nodes, as replay.launch.py starts them."""

import json

import numpy as np
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from support.ros_walks import assert_same_track, listen_to_fixes, time_of
from tf2_msgs.msg import TFMessage

from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.ros.launch_plan import REPLAY
from pdr_gnss_fusion.ros.messages.geometry import from_xyz


def test_a_drive_with_a_start_and_an_offset_gives_the_command_lines_track(graph, tmp_path):
    folder, file = tmp_path / "drive", tmp_path / "mine.yaml"
    assert main(["simulate", "--odometry", "poses", "--duration", "25", "-o", str(folder)]) == 0
    file.write_text("/**:\n  ros__parameters:\n    odometry: {time_offset: 0.3}\n")
    start = ",".join((folder / "truth.csv").read_text().splitlines()[1].split(",")[1:4])
    config = Config().updated({"odometry.time_offset": 0.3, "input.start": start})
    recording = read_recording([folder], config)
    track = solve(recording, config).track

    fixes, clock = listen_to_fixes(graph), graph.listen(Clock, "/clock")
    odometry, tf = graph.listen(Odometry, "odom"), graph.listen(TFMessage, "/tf")
    given = {each.name: each.default for each in REPLAY.arguments}
    given |= {"input": str(folder), "params_file": str(file), "start": start}
    for program in REPLAY.programs(given | {"rate": "8", "composed": "true"}):
        options = ["--params-file", file]
        for name, value in program.parameters[-1].items():
            options += ["-p", f"{name}:={json.dumps(value)}"]
        graph.start(program.executable, arguments=program.arguments, ros_arguments=options)
    graph.wait(lambda: len(fixes) >= len(track) and len(odometry) == len(recording.odometry))

    assert_same_track(fixes, track)
    assert clock
    graph.wait(lambda: graph.values("tc_ekf")["known_position received"] == "1")
    links = [each for message in tf for each in message.transforms]
    tree = {(each.header.frame_id, each.child_frame_id) for each in links}
    assert tree == {("map", "odom"), ("odom", "base_link")}
    last = [each for each in links if each.child_frame_id == "base_link"][-1]
    pose = recording.odometry.pose[np.abs(recording.odometry.time - time_of(last)).argmin()]
    np.testing.assert_array_equal(from_xyz(last.transform.translation), pose[:3])

"""A walk through the nodes, as separate processes, gives the command line's track."""

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from support.ros_walks import assert_same_track, listen_to_fixes, time_of

from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.driver_messages import seconds
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.msg import SatelliteMask
from pdr_gnss_fusion.ros.runtime.processes import STAGES, stop


def command_line_track(folder, method, tmp_path):
    assert main(["run", str(folder), "--method", method, "-o", str(tmp_path / "track.csv")]) == 0
    return read_track(tmp_path / "track.csv")


def start_replay(graph, path, rate, *options, namespace=""):
    arguments = [path, "--rate", rate, *options, "--wait-for", *STAGES]
    graph.start("replay", arguments=arguments, namespace=namespace)


def assert_plays_as_on_the_command_line(graph, folder, method, rate, played=None):
    track = command_line_track(folder, method, graph.folder)
    recording = read_recording([folder], Config())
    fixes, masks = listen_to_fixes(graph), graph.listen(SatelliteMask, "satellite_mask")
    start_replay(graph, played or folder, rate)
    graph.start_stages({"method": method, "use_sim_time": True})

    def whole():
        return len(fixes) >= len(track) and len(masks) >= len(recording.epochs)

    graph.wait(lambda: whole() or graph.processes["replay"].poll() is not None, 400)
    graph.wait(whole, 20)

    assert_same_track(fixes, track)
    assert len(masks) == len(recording.epochs)
    for node in STAGES:
        graph.wait(
            lambda n=node: int(graph.values(n)["imu/data_raw received"]) == len(recording.imu)
        )
    assert not [key for key in graph.values("tc_ekf") if "late" in key]


def test_real_walk(graph, data):
    assert_plays_as_on_the_command_line(graph, data / "walks/real-handheld", "pa-tc", rate=8)


def test_real_walk_as_a_bag_at_another_rate(graph, data, tmp_path):
    pytest.importorskip("rosbags")
    folder, bag = data / "walks/real-handheld", tmp_path / "bag"
    assert main(["convert", str(folder), "-o", str(bag)]) == 0
    assert_plays_as_on_the_command_line(graph, folder, "auto", rate=16, played=bag)


def test_grafted_walk_with_rinex_orbits_at_ten_times_real_time(graph, data):
    assert_plays_as_on_the_command_line(graph, data / "walks/hand-tst21-f9p", "auto", rate=10)


def test_replay_gives_a_clock_and_ends_after_the_last_fix(graph, walk):
    fixes, clock = listen_to_fixes(graph), graph.listen(Clock, "/clock")
    start_replay(graph, walk.folder, 20)
    graph.start_stages()
    assert graph.await_exit("replay") == 0

    assert_same_track(fixes, walk.track)
    times = [seconds(each.clock) for each in clock]
    assert np.diff(times).min() >= 0
    assert times[-1] - times[0] == pytest.approx(60, abs=1.1)


def test_looping_resets_once_and_the_second_lap_matches_the_first(graph, walk):
    fixes, clock = listen_to_fixes(graph), graph.listen(Clock, "/clock")
    start_replay(graph, walk.folder, 8, "--loop")
    graph.start_stages({"use_sim_time": True})

    def second_lap():
        starts = np.flatnonzero(np.diff([time_of(fix) for fix in fixes]) < 0) + 1
        return fixes[starts[0] :] if len(starts) else []

    def is_well_into_the_second_lap():
        times = np.array([seconds(each.clock) for each in clock])
        return (np.diff(times) < 0).any() and times[-1] > times[0] + 38

    graph.wait(is_well_into_the_second_lap)
    stop([graph.processes["replay"]])  # however far behind the nodes are, there is no third
    graph.wait(lambda: len(second_lap()) >= 35)
    assert [graph.log(node).count("reset") for node in STAGES] == [1, 1, 1]
    assert_same_track(second_lap()[:35], first_rows(walk.track, 35))
    assert_same_track(fixes[:35], first_rows(walk.track, 35))


def first_rows(track, count):
    return type(track)(*(getattr(track, name)[:count] for name in track.__slots__))


def test_two_walkers_do_not_mix(graph, walk, tmp_path):
    from tf2_msgs.msg import TFMessage

    other = tmp_path / "other"
    assert main(["simulate", "--seed", "2", "--duration", "40", "-o", str(other)]) == 0
    tracks = {"one": walk.track, "two": command_line_track(other, "auto", tmp_path)}
    fixes = {name: graph.listen(NavSatFix, f"{name}/fix") for name in tracks}
    odometry, transforms = graph.listen(Odometry, "two/odometry"), graph.listen(TFMessage, "/tf")
    for name in tracks:
        graph.start_stages(namespace=name)
    start_replay(graph, walk.folder, 6, namespace="one")
    start_replay(graph, other, 4, namespace="two")
    graph.wait(lambda: all(len(fixes[name]) >= len(track) for name, track in tracks.items()))

    for name, track in tracks.items():
        assert_same_track(fixes[name], track)
    assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == (
        "two/map",
        "two/base_link",
    )
    links = {(t.header.frame_id, t.child_frame_id) for each in transforms for t in each.transforms}
    assert links == {
        (f"{name}/{parent}", f"{name}/{child}")
        for name in tracks
        for parent, child in [("map", "odom"), ("odom", "base_link"), ("odom", "base_footprint")]
    }


def test_a_missing_recording_gets_one_message(graph, tmp_path):
    graph.start("replay", arguments=[tmp_path / "nowhere.ubx"])
    assert graph.await_exit("replay") == 2
    assert "nowhere.ubx" in graph.log("replay")

"""The driver nodes as processes, on an emulated chip and pseudo-terminals."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, Temperature, TimeReference
from support.bases import base_frames, walk_with_base
from support.gnss_glonass import glonass_constellation
from support.rig import rig_graph, start_imu, start_ublox, walk_live
from support.ublox_emulator import RAWX, Receiver, bursts, split_frames
from ublox_msgs.msg import NavPVT, RxmRAWX, RxmSFRBX

from pdr_gnss_fusion.base.aiding import KnownPosition, OdometrySamples, PressureSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.driver_messages import (
    TOPICS,
    MessageBuilder,
    epoch_from,
    orbits_from,
    seconds,
)
from pdr_gnss_fusion.formats.bag.folder import stored_messages
from pdr_gnss_fusion.formats.bag.playback import playback
from pdr_gnss_fusion.gnss.orbits import Orbits as OrbitStore
from pdr_gnss_fusion.intake.gnss_files import read_gnss
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.msg import Orbits
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.ros.messages.message_types import message_class
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.simulation.walk import Scenario, simulate, write_walk


@pytest.fixture
def graph(tmp_path):
    with rig_graph(tmp_path) as graph:
        yield graph


def await_publishers(graph, *topics):
    """A publisher that has been heard for a second has found its subscribers too."""
    graph.wait(lambda: all(map(graph.node.count_publishers, topics)))
    graph.wait(lambda: len(graph.reports.get("ublox", [])) >= 2)


def send(graph, receiver, data):
    with ThreadPoolExecutor() as threads:
        sending = threads.submit(receiver.send_ragged, data, np.random.default_rng(0))
        graph.wait(sending.done)
        sending.result()


def test_imu_messages_and_recovery(graph):
    samples = graph.listen(Imu, "imu/data_raw")
    temperatures = graph.listen(Temperature, "imu/temperature")
    process = start_imu(graph, "icm20602.rate:=200")
    graph.wait(lambda: len(samples) > 300 and temperatures and graph.said("icm20602", "sampling"))
    process.send_signal(signal.SIGUSR1)
    graph.wait(lambda: graph.said("icm20602", "chip resets"))
    count = len(samples)
    graph.wait(lambda: len(samples) > count + 50)

    last = samples[-1]
    assert last.header.frame_id == "imu_link"
    assert last.linear_acceleration.z == pytest.approx(9.80665, abs=0.003)
    assert last.orientation_covariance[0] == -1
    assert np.sqrt(last.linear_acceleration_covariance[4]) == pytest.approx(0.008, rel=0.1)
    assert np.sqrt(last.angular_velocity_covariance[8]) == pytest.approx(6.4e-4, rel=0.1)
    assert temperatures[0].temperature == pytest.approx(31, abs=0.01)
    stamps = np.array([seconds(sample.header.stamp) for sample in samples])
    assert np.diff(stamps).min() > 0
    assert np.diff(stamps).max() > 0.2
    assert np.median(np.diff(stamps)) == pytest.approx(1 / 204, rel=0.005)
    assert 0 < time.time() - stamps[-1] < 30
    process.send_signal(signal.SIGINT)
    assert graph.await_exit("icm20602") == 0


def test_a_wrong_chip_and_a_missing_port_each_get_one_message(graph):
    start_imu(graph, CHIP_IDENTITY="0x68")
    graph.start("ublox", {"device": str(graph.folder / "absent"), "ublox.pulse": ""})
    for name, words in (("icm20602", "is no ICM-20602"), ("ublox", "plug the receiver in")):
        assert graph.await_exit(name) == 2
        (line,) = graph.log(name).splitlines()
        assert words in line


def test_every_epoch_of_the_real_logs_is_published(graph, data):
    paths = [data / "walks/real-handheld/gnss.ubx", *data.glob("gnss/ubx-f9p-hiroshima/*.ubx")]
    epochs, subframes = graph.listen(RxmRAWX, "rxmraw"), graph.listen(RxmSFRBX, "rxmsfrb")
    fixes = graph.listen(NavPVT, "navpvt")
    with Receiver(graph.folder) as receiver:
        start_ublox(graph, receiver)
        await_publishers(graph, "rxmraw", "rxmsfrb", "navpvt")
        graph.wait(lambda: RAWX in receiver.enabled)
        for path, count in zip(paths, (536, 36), strict=True):
            log = read_gnss([path])
            sent = list(log.subframes())
            send(graph, receiver, path.read_bytes())
            graph.wait(lambda n=count, s=sent: len(epochs) >= n and len(subframes) >= len(s))
            assert (len(epochs), len(subframes)) == (count, len(sent))
            for message, epoch in zip(epochs, log.epochs, strict=True):
                np.testing.assert_array_equal(epoch_from(message).pseudorange, epoch.pseudorange)
            assert list(subframes[-1].dwrd) == list(sent[-1][1].words)
            epochs.clear()
            subframes.clear()
    assert fixes[0].lat == read_gnss(paths[:1]).pvts[0].lat


def test_a_bases_rtcm_reaches_the_receiver(graph):
    frames, build = base_frames(walk_with_base().recording.base), MessageBuilder(message_class)
    publisher = graph.node.create_publisher(message_class(TOPICS["rtcm"]), "rtcm", qos.STREAM)
    with Receiver(graph.folder) as receiver:
        start_ublox(graph, receiver, configure=False)
        graph.await_nodes("ublox")
        graph.wait(lambda: publisher.publish(build.rtcm(1.0, frames[0])) or receiver.heard)
        for each in frames[1:]:
            publisher.publish(build.rtcm(1.0, each))
        graph.wait(lambda: receiver.heard.endswith(b"".join(frames)))
        graph.wait(lambda: int(graph.values("ublox")["RTCM 3 messages passed on"]) > len(frames))


def test_an_unplug_is_logged_once_and_a_restart_brings_orbits_to_late_nodes(graph, walk):
    epochs = bursts((walk.folder / "gnss.ubx").read_bytes())
    references = graph.listen(TimeReference, "time_reference")
    with Receiver(graph.folder) as receiver:
        process = start_ublox(graph, receiver)
        await_publishers(graph, "time_reference")
        send(graph, receiver, epochs[0][1])
        graph.wait(lambda: references and int(graph.values("ublox")["orbits"]))
        receiver.unplug()
        graph.wait(lambda: sum("is gone" in each.message for each in graph.reports["ublox"]) > 1)
        receiver.plug()
        graph.wait(lambda: RAWX in receiver.enabled)
        assert graph.log("ublox").count("is gone") == 1
        process.send_signal(signal.SIGINT)
        assert graph.await_exit("ublox") == 0

        receiver.model = "refusing"
        start_ublox(graph, receiver)
        graph.wait(lambda: graph.said("ublox", "refused"))
        send(graph, receiver, split_frames(epochs[1][1])[0][0])  # an epoch, and no subframe
        graph.wait(lambda: graph.values("ublox")["epochs"] == "1")
        late = graph.listen(Orbits, "orbits", qos.LATCHED)
        assert len(orbits_from(graph.wait(lambda: late)[0])) > 20
    assert seconds(references[0].time_ref) == pytest.approx(epochs[0][0] + 315964782, abs=20)


def test_the_whole_rig_in_real_time_gives_the_command_lines_track(graph, tmp_path):
    scenario = Scenario(seed=2, duration=45, street="low", standing=3, stops=False)
    write_walk(simulate(scenario), tmp_path / "walk")
    recording = read_recording([tmp_path / "walk"], Config())
    track = solve(recording, Config()).track
    log = (tmp_path / "walk/gnss.ubx").read_bytes()

    apart = walk_live(graph, recording.imu, log, track)
    assert np.percentile(apart, 95) < 1.0
    assert graph.values("tc_ekf")["time from"] == "time_reference"
    assert abs(float(graph.values("tc_ekf")["ROS time ahead of UTC"])) > 3600


def test_ros_decodes_a_converted_bag_to_the_drivers_messages(walk, tmp_path):
    pytest.importorskip("rosbags")
    from pdr_gnss_fusion.formats.bag.writer import write_bag

    whole = walk.recording
    times = whole.imu.time[:2]
    short = replace(
        whole,
        imu=whole.imu[:9],
        epochs=whole.epochs[:2],
        subframes=whole.subframes[:9],
        receiver_track=walk.truth,
        orbits=OrbitStore([*whole.orbits, *glonass_constellation()]),
        odometry=OdometrySamples(times, np.arange(14.0).reshape(2, 7), np.ones((2, 6))),
        pressure=PressureSamples(times, np.array([1e5, 9e4])),
        known=[KnownPosition(times[0], 22.3, 114.2, 5.0)],
        base=walk_with_base().recording.base[:2],
    )
    assert write_bag(tmp_path / "walk.mcap", short).keys() == TOPICS.keys()
    stored = stored_messages(tmp_path / "walk.mcap", set(TOPICS.values()))
    played = playback(short, MessageBuilder(message_class))
    for each, (_, _, message) in zip(stored, played, strict=True):
        assert deserialize_message(each.data, message_class(each.channel.type)) == message

"""Odometry, pressure and known positions in bags: ours, and as a robot's recorder makes them."""

import math
from dataclasses import is_dataclass, replace

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from pdr_gnss_fusion.base.aiding import KnownPosition, OdometrySamples, PressureSamples
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag.driver_messages import MessageBuilder
from pdr_gnss_fusion.formats.bag.odometry_bytes import read_odometry
from pdr_gnss_fusion.formats.bag.playback import playback
from pdr_gnss_fusion.formats.bag.typestore import typestore
from pdr_gnss_fusion.formats.bag.writer import write_bag
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.gnss.time import unix_from_gps
from pdr_gnss_fusion.intake.bag_recording import read_bag
from pdr_gnss_fusion.odometry.reckoner import OdometryReckoner

STORE = typestore()
BUILD = MessageBuilder(STORE.types.__getitem__)


def make(kind, *values):
    return STORE.types[kind.replace("/", "/msg/")](*values)


def header(time, frame):
    return make("std_msgs/Header", BUILD.stamp(time), frame)


def circle(start, seconds, rate):
    """A body that drives at 1 m/s round a circle of 5 m."""
    elapsed = np.arange(seconds * rate) / rate
    yaw, pose, twist = elapsed / 5, np.zeros((len(elapsed), 7)), np.zeros((len(elapsed), 6))
    pose[:, 0], pose[:, 1] = 5 * np.sin(yaw), 5 - 5 * np.cos(yaw)
    pose[:, 5], pose[:, 6] = np.sin(yaw / 2), np.cos(yaw / 2)
    twist[:, 0], twist[:, 5] = 1.0, 0.2
    return OdometrySamples(start + elapsed, pose, twist)


@pytest.fixture(scope="module")
def drive(recording):
    start = recording.epochs[0].time
    return replace(
        recording,
        imu=None,
        subframes=[],
        odometry=circle(start, 29, 10),
        pressure=PressureSamples(start + np.arange(29.0), 1e5 + np.arange(29.0)),
        known=[KnownPosition(start, 22.3, 114.2, 0.0), KnownPosition(start + 25, -1, 2, sd=0.5)],
    )


@pytest.fixture(scope="module")
def short(drive):
    return replace(drive, epochs=drive.epochs[:3], odometry=drive.odometry[:25], known=[])


def events_of(recording, host=lambda time: time, reference=False):
    """Return (time of recording, topic, message) as on a robot whose clock reads `host`."""
    events = []
    for time, topic, message in playback(recording, BUILD):
        if hasattr(message, "header"):
            stamp = message.header.stamp
            time = stamp.sec + stamp.nanosec / 1e9
            message.header.stamp = BUILD.stamp(host(time))
        if topic == "time_reference":
            message.source = "pdr_gnss_fusion/ublox"
        if topic != "time_reference" or reference:
            events.append((time + (0.05 if topic == "rxmraw" else 0.002), f"/{topic}", message))
    return [(host(time), *rest) for time, *rest in sorted(events, key=lambda event: event[0])]


def moved(events, old, new, frame=None):
    """Return copies of one topic's events on another."""
    copies = []
    for time, topic, message in events:
        if topic == old:
            own = replace(message.header, frame_id=frame or message.header.frame_id)
            copies.append((time, new, replace(message, header=own)))
    return copies


def without(events, topic):
    return [event for event in events if event[1] != topic]


@pytest.fixture
def read(tmp_path):
    def record_and_read(events, settings=None):
        path, connections = tmp_path / f"bag{len(list(tmp_path.iterdir()))}", {}
        with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
            for time, topic, message in events:
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
                data = STORE.serialize_cdr(message, kind)
                writer.write(connections[topic], round(time * 1e9), data)
        return read_bag(path, Config().updated(settings or {}))

    return record_and_read


@pytest.mark.parametrize("lacking", ["nothing", "pose", "twist", "a row"])
def test_a_converted_bag_gives_back_all_three(drive, tmp_path, lacking):
    pose, twist = drive.odometry.pose.copy(), drive.odometry.twist.copy()
    {"nothing": pose[:0], "pose": pose, "twist": twist, "a row": pose[40]}[lacking][:] = np.nan
    write_bag(
        tmp_path / "bag", replace(drive, odometry=OdometrySamples(drive.odometry.time, pose, twist))
    )
    bag = read_bag(tmp_path / "bag", Config())
    assert bag.warnings == []
    np.testing.assert_array_equal(bag.odometry.time, drive.odometry.time)
    np.testing.assert_array_equal(bag.odometry.pose, pose)
    np.testing.assert_array_equal(bag.odometry.twist, twist)
    np.testing.assert_array_equal(bag.pressure.time, drive.pressure.time)
    np.testing.assert_array_equal(bag.pressure.pressure, drive.pressure.pressure)
    np.testing.assert_allclose(bag.known, drive.known, rtol=0, atol=1e-6)


def test_a_known_position_is_played_before_the_epochs_of_its_time(drive):
    topics = [topic for _, topic, _ in playback(drive, BUILD)]
    topics = [topic for topic in topics if topic in ("known_position", "rxmraw")]
    assert [index for index, topic in enumerate(topics) if topic != "rxmraw"] == [0, 24]


def test_a_real_drive_has_one_track_from_files_and_from_its_bag(data, tmp_path):
    source = data / "drives/berlin-wheels"
    epochs = (source / "gnss.obs").read_text().split("\n>")
    (tmp_path / "gnss.obs").write_text("\n>".join(epochs[:150]) + "\n")
    inputs = [tmp_path / "gnss.obs", source / "odometry.csv", *source.glob("brdc*")]
    truth = read_track(source / "truth.csv")
    options = ["--start", f"{truth.lat[0]},{truth.lon[0]}", "--set", "odometry.time_offset=0.1"]
    given = [*map(str, inputs), *options]
    assert main(["convert", *given, "-o", str(tmp_path / "bag")]) == 0
    assert main(["run", *given, "-o", str(tmp_path / "files.csv")]) == 0
    assert main(["run", str(tmp_path / "bag"), "-o", str(tmp_path / "bag.csv")]) == 0
    files, bag = (read_track(tmp_path / name) for name in ("files.csv", "bag.csv"))
    np.testing.assert_allclose(bag.time, files.time, rtol=0, atol=1e-5)
    assert np.abs(bag.ecef() - files.ecef()).max() < 0.02


@pytest.mark.parametrize("frames", [("", ""), ("o", "base_link"), ("odom", "base"), ("abc", "abc")])
@pytest.mark.parametrize("little_endian", [True, False])
def test_odometry_is_read_from_its_bytes_at_any_alignment(frames, little_endian):
    values = [float(number) for number in range(1, 14)]
    build = MessageBuilder(STORE.types.__getitem__, odometry_frames=frames)
    message = build.aiding.odometry(12.5, values[:7], values[7:])
    data = STORE.serialize_cdr(message, message.__msgtype__, little_endian=little_endian)
    assert read_odometry(bytes(data), ros1=False) == (12.5, (*frames, tuple(values)))


def test_a_ros1_bag_gives_all_three(drive, tmp_path):
    store = get_typestore(Stores.ROS1_NOETIC)

    def as_ros1(value):
        if not is_dataclass(value):
            return value
        kind = value.__msgtype__
        parts = [as_ros1(getattr(value, name)) for name, _ in STORE.fielddefs[kind][1]]
        return store.types[kind](*[0] * (kind == "std_msgs/msg/Header"), *parts)

    connections = {}
    with rosbag1.Writer(tmp_path / "robot.bag") as writer:
        for time, topic, message in events_of(drive):
            if (kind := message.__msgtype__) in store.types:
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=store)
                data = store.serialize_ros1(as_ros1(message), kind)
                writer.write(connections[topic], round(time * 1e9), data)
    bag = read_bag(tmp_path / "robot.bag", Config())
    np.testing.assert_allclose(bag.odometry.time, drive.odometry.time, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(bag.odometry.pose, drive.odometry.pose)
    np.testing.assert_array_equal(bag.pressure.pressure, drive.pressure.pressure)
    np.testing.assert_allclose(bag.known, drive.known, rtol=0, atol=1e-6)


@pytest.mark.parametrize("rate", [3, 50])
@pytest.mark.parametrize("step", [0, 86400, -500])
@pytest.mark.parametrize("reference", [False, True])
def test_a_wrong_host_clock_is_mended_without_an_imu(drive, read, rate, step, reference):
    start = drive.epochs[0].time
    drive = replace(drive, odometry=circle(start, 29, rate))

    def host(time):
        elapsed = time - unix_from_gps(start)
        return 1000 + elapsed * 1.0001 + step * (elapsed > 15.505)

    bag = read(events_of(drive, host, reference), {"odometry.time_offset": 0.25})
    assert np.abs(bag.odometry.time - 0.25 - drive.odometry.time).max() < 0.03
    assert np.abs(bag.pressure.time - drive.pressure.time).max() < 0.03
    assert [each.time - start for each in bag.known] == pytest.approx([0, 25], abs=0.03)
    assert ("set odometry.time_offset" in str(bag.warnings)) != reference
    assert ("was stepped" in str(bag.warnings)) == bool(step)


def test_odometry_that_comes_late_keeps_its_stamps(drive, read):
    late = [(time + 0.6 * (topic == "/odom"), topic, m) for time, topic, m in events_of(drive)]
    bag = read(sorted(late, key=lambda event: event[0]))
    np.testing.assert_array_equal(bag.odometry.time, drive.odometry.time)


def test_odometry_on_a_clock_of_its_own_is_placed_by_its_arrival(drive, read):
    events = events_of(drive, reference=True)
    for _, topic, message in events:
        if topic == "/odom":
            message.header.stamp.sec -= 3600
    bag = read(events)
    assert np.abs(bag.odometry.time - drive.odometry.time).max() < 0.03
    assert [each.time for each in bag.known] == pytest.approx(
        [k.time for k in drive.known], abs=0.03
    )


def test_stray_stamps_are_skipped(drive, read):
    events = events_of(drive, reference=True)
    messages = [message for _, topic, message in events if topic == "/odom"]
    messages[50].header.stamp = BUILD.stamp(0.0)
    messages[100].header.stamp.sec += 9999
    messages[150].header.stamp = messages[149].header.stamp
    bag = read(events)
    np.testing.assert_array_equal(bag.odometry.time, np.delete(drive.odometry.time, [50, 100, 150]))
    assert "skipped 3 odometry messages" in bag.warnings[0]


@pytest.mark.parametrize(
    ("topic", "frame", "taken", "said"),
    [
        ("/odometry/filtered", "odom", True, ""),
        ("/odometry", "odom", True, ""),
        ("/aft_mapped_to_init", "camera_init", True, ""),
        ("/vins/odometry", "world", False, "its frame, world, is fixed"),
        ("/odometry/filtered_map", "robot/map", False, "is fixed to the world"),
        ("/odometry/gps", "odom", False, "suggests satellites or a truth"),
        ("/ground_truth/odom", "odom", False, "suggests satellites or a truth"),
        ("/pdr/odometry", "odom", False, ""),
    ],
)
def test_which_odometry_is_taken(short, read, topic, frame, taken, said):
    events = events_of(short)
    events = without(events, "/odom") + moved(events, "/odom", topic, frame)
    bag = read(events)
    assert (bag.odometry is not None) == taken
    assert [said in each for each in bag.warnings] == [True] * bool(said)
    assert len(read(events, {"bag.odometry_topic": topic}).odometry) == 25


def test_odom_wins_and_the_rest_is_mentioned(short, read):
    events = events_of(short)
    events += moved(events, "/odom", "/a/odom")[:9] + moved(events, "/odom", "/lidar")[:9]
    bag = read(events)
    assert len(bag.odometry) == 25
    assert [each.rpartition("=")[2] for each in bag.warnings] == ["/a/odom", "/lidar"]
    bag = read(events, {"bag.odometry_topic": "none", "bag.pressure_topic": "none"})
    assert (bag.odometry, bag.pressure, bag.warnings) == (None, None, [])
    with pytest.raises(InputError, match="of that type it has /a/odom, /lidar, /odom"):
        read(events, {"bag.odometry_topic": "wheels"})


def test_another_robots_topics_are_not_ours(short, read):
    known = [KnownPosition(short.epochs[0].time, 1, 2)]
    theirs = [(t, f"/two{topic}", m) for t, topic, m in events_of(replace(short, known=known))]
    ours = [(t, "/one/rxmraw", m) for t, topic, m in events_of(short) if topic == "/rxmraw"]
    bag = read(ours + theirs, {"bag.gnss_topic": "/one/rxmraw"})
    assert (bag.odometry, bag.pressure, bag.known) == (None, None, [])


def test_dead_odometry_does_not_displace_an_imu(short, recording, read):
    dead = OdometrySamples(short.odometry.time, short.odometry.pose[[0] * 25], np.zeros((25, 6)))
    bag = read(events_of(replace(short, imu=recording.imu[:200], odometry=dead)))
    assert bag.odometry is None
    assert "it never moves" in bag.warnings[0]


@pytest.mark.parametrize(
    ("factor", "said"), [(0.01, "in hPa"), (3.0, "not the pressure"), (np.nan, "not the pressure")]
)
def test_only_the_pressure_of_the_air_is_taken(short, read, factor, said):
    logged = replace(short.pressure, pressure=short.pressure.pressure * factor)
    bag = read(events_of(replace(short, pressure=logged)))
    assert said in bag.warnings[0]
    if factor < 1:
        np.testing.assert_allclose(bag.pressure.pressure, short.pressure.pressure)
    else:
        assert bag.pressure is None


@pytest.mark.parametrize("topic", ["/fix", "/ublox/fix", "/truth", "/datum", "/known_position/raw"])
def test_no_other_fix_is_a_known_position(short, read, topic):
    events = events_of(replace(short, known=[KnownPosition(short.epochs[0].time, 1, 2)]))
    bag = read(without(events, "/known_position") + moved(events, "/known_position", topic))
    assert (bag.known, bag.warnings) == ([], [])


def test_a_typed_position_is_of_when_it_came_and_has_no_height(drive, read):
    events = events_of(drive)
    first, second = [message for _, topic, message in events if topic == "/known_position"]
    first.status.status = -1
    second.header.stamp, second.position_covariance_type = BUILD.stamp(0.0), 0
    second.altitude = 0.0
    bag = read(events)
    expected = [(drive.known[1].time, -1, 2, math.nan, 2)]
    np.testing.assert_allclose(bag.known, expected, rtol=0, atol=0.01)
    assert "skipped 1 message on /known_position" in bag.warnings[0]


def test_a_click_in_rviz_needs_the_datum_and_our_own_odometry_is_ignored(short, read):
    events = events_of(short)
    time = events[-1][0] - 27
    pose = BUILD.aiding.odometry(
        time, [111.3195, 110.5743, 0.0, 0.0, 0.0, 0.0, 1.0], [0.0] * 6
    ).pose
    click = make("geometry_msgs/PoseWithCovarianceStamped", header(time, "map"), pose)
    events.append((time, "/initialpose", click))
    bag = read(events)
    assert bag.known == []
    assert "no datum" in bag.warnings[0]

    datum = BUILD.aiding.known_position(time, KnownPosition(0.0, 0.0, 10.0, 1.0))
    events += [(time, "/datum", replace(datum, header=header(time, "map")))]
    bag = read(events + moved(events, "/odom", "/odometry", "map"))
    # On the equator, a degree is 110.5743 km northwards and 111.3195 km eastwards.
    np.testing.assert_allclose(bag.known[0][1:], (0.001, 10.001, math.nan, 2), rtol=0, atol=1e-8)
    assert bag.warnings == []


def static(time, *links):
    transforms = []
    for parent, child, shift, yaw in links:
        turn = make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        placed = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", *shift), turn)
        transforms.append(make("geometry_msgs/TransformStamped", header(0, parent), child, placed))
    return time, "/tf_static", make("tf2_msgs/TFMessage", transforms)


def antenna_path(samples, settings):
    steps = OdometryReckoner(Config().updated(settings)).add(samples)
    return np.array([step.position for step in steps])


@pytest.mark.parametrize("use", ["pose", "twist"])
def test_the_lever_arm_of_tf_static_is_used(drive, read, use):
    events = events_of(drive)
    mast = ("base_link", "mast", (1.0, 0.0, 0.5), math.pi / 2)
    events.append(static(events[0][0], mast, ("mast", "gps_link", (2.0, 0.0, 0.0), 0.0)))
    given = {"odometry.use": use, "filter.antenna_offset": [1.0, 2.0, 0.5]}
    expected = antenna_path(drive.odometry, given)
    assert np.abs(expected - antenna_path(drive.odometry, {"odometry.use": use})).max() > 3

    bag = read(events)
    assert "at gps_link, which /tf_static puts [1.00, 2.00, 0.50] m" in bag.warnings[0]
    assert np.abs(antenna_path(bag.odometry, {"odometry.use": use}) - expected).max() < 0.01
    assert np.abs(antenna_path(read(events, given).odometry, given) - expected).max() < 0.01
    named = given | {"ros.antenna_frame": "gps_link", "filter.antenna_offset": [0.0, -3.0, 0.0]}
    assert np.abs(antenna_path(read(events, named).odometry, named) - expected).max() < 0.01


def test_of_two_antennas_none_is_guessed(short, read):
    events = events_of(short)
    links = [("base_link", f"gnss_{n}", (float(n), 0.0, 0.0), 0.0) for n in (1, 2)]
    bag = read([*events, static(events[0][0], *links)])
    np.testing.assert_array_equal(bag.odometry.pose, short.odometry.pose)
    assert "set ros.antenna_frame=gnss_1" in bag.warnings[0]

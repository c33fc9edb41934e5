"""Bags as other recorders and drivers make them, and as a power cut leaves them."""

import re
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import mcap.reader
import mcap.writer
import numpy as np
import pytest
from rosbags.rosbag2 import CompressionMode, StoragePlugin
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.bags import BUILD, STORE, record

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag import driver_messages as kinds
from pdr_gnss_fusion.formats.bag.folder import is_bag, storage_files
from pdr_gnss_fusion.formats.bag.playback import playback
from pdr_gnss_fusion.formats.bag.writer import write_bag
from pdr_gnss_fusion.intake.bag_recording import read_bag

MCAP, SQLITE = StoragePlugin.MCAP, StoragePlugin.SQLITE3


def stock_events(recording, host=lambda time: time, latency=0.05):
    """Return (time of recording, topic, message) as stock drivers give them: no reference."""
    random = np.random.default_rng(0)
    events = []
    for time, topic, message in playback(recording, BUILD):
        if topic == "imu/data_raw":
            message.header.stamp = BUILD.stamp(host(time))
            events.append((time + 0.002, "/imu/data_raw", message))
        elif topic != "time_reference":
            delay = latency + random.exponential(0.02) * (topic == "rxmraw")
            events.append((time + delay, f"/ublox/{topic}", message))
    return [(host(time), *rest) for time, *rest in sorted(events, key=lambda event: event[0])]


def read(path, **settings):
    return read_bag(path, Config().updated({f"bag.{k}": v for k, v in settings.items()}))


def time_error(bag, recording):
    return np.abs(bag.imu.time - recording.imu.time).max()


@pytest.fixture(scope="module")
def short(recording):
    return replace(recording, imu=recording.imu[:300], epochs=recording.epochs[:3], subframes=[])


def test_a_host_on_utc_is_exact_without_a_reference(recording, tmp_path):
    bag = read(record(tmp_path / "bag", stock_events(recording, latency=0.2)))
    assert time_error(bag, recording) == 0
    assert set(bag.orbits) == set(recording.orbits)
    assert not bag.warnings


@pytest.mark.parametrize("step", [0, 86400, -500])
def test_any_other_host_clock_is_matched_by_arrivals(recording, tmp_path, step):
    start = recording.imu.time[0] + 315964782

    def host(time):
        return 1000 + (time - start) * 1.0001 + step * (time > start + 15.505)

    bag = read(record(tmp_path / "bag", stock_events(recording, host), SQLITE))
    assert time_error(bag, recording) < 0.03
    assert "arrival of the epochs" in bag.warnings[0]
    told = re.findall(r"host's clock was stepped (\w+) by ([\d.]+) s, (\d+) s", str(bag.warnings))
    found = [(way, float(size), int(after)) for way, size, after in told]
    way = "forward" if step > 0 else "back"
    expected = (way, pytest.approx(abs(step), abs=0.03), pytest.approx(15.5, abs=1))
    assert found == ([expected] if step else [])


def test_the_recorder_may_be_on_another_clock_than_the_imu(recording, tmp_path):
    events = [(time + 7777.7, *rest) for time, *rest in stock_events(recording)]
    assert time_error(read(record(tmp_path / "bag", events)), recording) == 0


def test_unstamped_samples_take_the_time_of_recording(short, tmp_path):
    events = stock_events(short)
    for _, topic, message in events:
        if topic == "/imu/data_raw":
            message.header.stamp = BUILD.stamp(0.0)
    bag = read(record(tmp_path / "bag", events))
    assert time_error(bag, short) == pytest.approx(0.002, abs=1e-5)
    assert "no stamps" in bag.warnings[0]


def as_dgnss(time, message):
    def make(name, *values):
        return STORE.types[f"ublox_ubx_msgs/msg/{name}"](*values)

    header = STORE.types["std_msgs/msg/Header"](BUILD.stamp(time), "ubx")
    if message.__msgtype__ == kinds.SFRBX:
        m = message
        head = (m.gnss_id, m.sv_id, m.reserved0, m.freq_id, m.num_words, m.chn, m.version)
        return make("UBXRxmSfrbx", header, *head, m.dwrd)
    if message.__msgtype__ != kinds.RAWX:
        return message
    signals = [
        make(
            "RawxData",
            *(m.pr_mes, m.cp_mes, m.do_mes, m.gnss_id, m.sv_id, m.reserved0, m.freq_id),
            *(m.locktime, m.cno, m.pr_stdev, m.cp_stdev, m.do_stdev),
            make("TrkStat", *(bool(m.trk_stat >> bit & 1) for bit in range(4))),
        )
        for m in message.meas
    ]
    head = (message.rcv_tow, message.week, message.leap_s, message.num_meas)
    return make("UBXRxmRawx", header, *head, make("RecStat", True, False), 1, signals)


def test_the_other_driver_in_a_bag_without_definitions(recording, tmp_path):
    events = [(t, topic, as_dgnss(t, message)) for t, topic, message in stock_events(recording)]
    path = record(tmp_path / "bag", events, SQLITE)
    with closing(sqlite3.connect(storage_files(path)[0])) as database:
        database.execute("DROP TABLE message_definitions")  # as Humble records
    bag = read(path)
    assert set(bag.orbits) == set(recording.orbits)
    assert time_error(bag, recording) == 0
    for ours, theirs in zip(bag.epochs, recording.epochs, strict=True):
        for name in ("time", "satellite", "signal", "pseudorange", "phase", "doppler", "cn0"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))


def test_a_bags_own_definition_wins(short, tmp_path):
    """Some forks of the driver put a header before the fields."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    definition = STORE.generate_msgdef(kinds.RAWX, ros_version=2)[0]
    store.register(get_types_from_msg(f"std_msgs/Header header\n{definition}", kinds.RAWX))
    header = store.types["std_msgs/msg/Header"](BUILD.stamp(0.0), "gps")
    events = [
        (time, topic, store.types[kinds.RAWX](header, **vars(message)))
        for time, topic, message in stock_events(short)
        if topic == "/ublox/rxmraw"
    ]
    bag = read(record(tmp_path / "bag", events, store=store))
    assert [epoch.time for epoch in bag.epochs] == [epoch.time for epoch in short.epochs]


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        (MCAP, CompressionMode.STORAGE),
        (MCAP, CompressionMode.FILE),
        (SQLITE, CompressionMode.FILE),
        (SQLITE, CompressionMode.MESSAGE),
    ],
)
def test_compressed_bags(short, tmp_path, storage, compression):
    bag = read(record(tmp_path / "bag", stock_events(short), storage, compression))
    assert (time_error(bag, short), len(bag.epochs), bag.warnings) == (0, 3, [])


def test_a_bag_split_into_files(short, tmp_path):
    events = stock_events(short)
    (tmp_path / "bag").mkdir()
    for number, first in enumerate(range(0, len(events), 26)):
        part = record(tmp_path / f"walk_{number}", events[first : first + 26])
        shutil.move(storage_files(part)[0], tmp_path / "bag")
    assert number > 10
    assert time_error(read(tmp_path / "bag"), short) == 0


def test_two_walkers_and_a_filtered_imu(short, tmp_path):
    events = stock_events(short)
    other = stock_events(replace(short, imu=short.imu[:100], epochs=short.epochs[:1]))
    mixed = [(time, f"/walker1{topic}", message) for time, topic, message in events]
    mixed += [(time, f"/walker2{topic}", message) for time, topic, message in other]
    mixed += [
        (time, "/walker1/imu/data", message) for time, topic, message in other if "imu" in topic
    ]
    path = record(tmp_path / "bag", sorted(mixed, key=lambda event: event[0]))
    with pytest.raises(InputError, match=r"set bag\.gnss_topic=/walker1/ublox/rxmraw"):
        read(path)
    with pytest.raises(InputError, match="it has /walker1/imu/data, /walker1/imu/data_raw"):
        read(path, imu_topic="/imu")
    for settings, sizes in [
        ({"gnss_topic": "/walker1/ublox/rxmraw"}, (300, 3)),
        ({"imu_topic": "walker2/imu/data_raw"}, (100, 1)),
        ({"imu_topic": "/walker1/imu/data"}, (100, 3)),
    ]:
        bag = read(path, **settings)
        assert (len(bag.imu), len(bag.epochs)) == sizes


def test_a_bare_heading_beside_the_receiver_is_no_imu(short, tmp_path):
    events = [(time, topic.removesuffix("_raw"), m) for time, topic, m in stock_events(short)]
    zeros = [0.0] * 3
    heading = [(t, "/ublox/navheading", BUILD.imu(t, zeros, zeros)) for t, _, _ in events[::25]]
    bag = read(record(tmp_path / "both", sorted(events + heading, key=lambda event: event[0])))
    assert (time_error(bag, short), bag.warnings) == (0, [])
    others = [event for event in events if event[1] != "/imu/data"]
    bag = read(record(tmp_path / "one", sorted(others + heading, key=lambda event: event[0])))
    assert bag.imu is None
    assert "no acceleration is on /ublox/navheading" in bag.warnings[0]


def test_an_accelerometer_and_a_gyroscope_on_topics_of_their_own(short, tmp_path):
    zeros, imu = np.zeros_like(short.imu.accel), short.imu
    parts = {"accel": replace(imu, gyro=zeros)[::2], "gyro": replace(imu, accel=zeros)}
    events = [event for event in stock_events(short) if "imu" not in event[1]]
    for name, part in parts.items():
        own = stock_events(replace(short, imu=part))
        events += [(time, f"/camera/{name}/sample", m) for time, topic, m in own if "imu" in topic]
    bag = read(record(tmp_path / "bag", sorted(events, key=lambda event: event[0])))
    assert np.array_equal(bag.imu.gyro, imu.gyro[:-1])
    assert np.array_equal(bag.imu.accel[::2], imu.accel[::2])


def test_a_bag_of_other_things_says_what_to_record(tmp_path, capsys):
    chatter = [(1.0, "/chatter", STORE.types["std_msgs/msg/String"]("hello"))]
    assert main(["run", str(record(tmp_path / "bag", chatter)), "-o", str(tmp_path / "t.csv")]) == 2
    assert "no messages of the types sensor_msgs/msg/Imu" in capsys.readouterr().err


def test_another_database_is_no_bag(tmp_path):
    with closing(sqlite3.connect(tmp_path / "notes.sqlite")) as database:
        database.execute("CREATE TABLE notes(text)")
    assert not is_bag(tmp_path)


@pytest.fixture(scope="module", params=["mcap", "sqlite3", "zstd chunks"])
def whole(request, recording, tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "bag"
    if request.param == "zstd chunks":
        return record(path, stock_events(recording), MCAP, CompressionMode.STORAGE)
    write_bag(path, recording, request.param)
    return path


def test_a_bag_without_metadata_is_read_whole(whole, recording, tmp_path):
    shutil.copy(storage_files(whole)[0], tmp_path)
    bag = read(tmp_path)
    assert time_error(bag, recording) == 0
    (warning,) = bag.warnings
    assert "has no metadata.yaml" in warning
    assert "s into the bag" in warning


@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize("share", [0.55, 0.9])
def test_a_cut_bag_gives_its_beginning(whole, recording, tmp_path, share, padded):
    content = storage_files(whole)[0].read_bytes()
    kept = content[: int(share * len(content))]
    file = tmp_path / storage_files(whole)[0].name
    file.write_bytes(kept.ljust(len(content) * padded, b"\0"))
    bag = read(file)
    count = len(bag.imu)
    assert count > (share - 0.25) * len(recording.imu)
    assert np.array_equal(bag.imu.gyro, recording.imu.gyro[:count])
    assert len(bag.epochs) == pytest.approx(count / 100, abs=1.1)
    assert "cut short" in bag.warnings[0]
    ended = float(re.search(r"end ([\d.]+) s into", bag.warnings[0])[1])
    assert ended == pytest.approx(count / 100, abs=0.1)


def test_a_listed_file_that_is_empty_is_named(whole, tmp_path):
    shutil.copy(whole / "metadata.yaml", tmp_path)
    (tmp_path / storage_files(whole)[0].name).touch()
    assert is_bag(tmp_path)
    with pytest.raises(InputError, match=r"bag\.\w+ is missing or empty"):
        read(tmp_path)


@pytest.mark.parametrize("name", ["walk.mcap", "walk.db3"])
def test_damage_gives_a_recording_or_a_clear_error(short, tmp_path, name):
    path = tmp_path / name
    small = replace(short, imu=short.imu[:20], orbits=list(short.orbits)[:2])
    write_bag(path, small, "mcap" if name == "walk.mcap" else "sqlite3")
    content, random = path.read_bytes(), np.random.default_rng(5)
    outcomes = set()
    for trial in range(40):
        damaged = np.frombuffer(content, np.uint8).copy()
        places = random.choice(np.flatnonzero(damaged)[20:], size=12)
        damaged[places] = random.integers(256, size=12)
        path.write_bytes(damaged[: None if trial % 3 else random.integers(20, len(content))])
        try:
            outcomes.add(len(read(path).epochs))
        except InputError:
            outcomes.add("refused")
    assert {3, "refused"} <= outcomes


@pytest.mark.parametrize("compression", ["NONE", "LZ4", "ZSTD"])
def test_mcaps_own_library_reads_ours_and_we_skip_a_bad_chunk_of_its(short, tmp_path, compression):
    ours, theirs = tmp_path / "ours.mcap", tmp_path / "theirs.mcap"
    write_bag(ours, replace(short, orbits=[]))
    with ours.open("rb") as source, theirs.open("wb") as target:
        writer = mcap.writer.Writer(target, 8000, mcap.writer.CompressionType[compression])
        writer.start("ros2")
        channels = {}
        for schema, channel, message in mcap.reader.make_reader(source).iter_messages():
            if channel.topic not in channels:
                number = writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[channel.topic] = writer.register_channel(channel.topic, "cdr", number)
            writer.add_message(channels[channel.topic], message.log_time, message.data, 0)
        writer.finish()
    assert time_error(read(theirs), short) == 0

    with theirs.open("rb") as file:
        chunk = mcap.reader.make_reader(file).get_summary().chunk_indexes[4]
    content = bytearray(theirs.read_bytes())
    content[chunk.chunk_start_offset + chunk.chunk_length // 2] ^= 0x10
    theirs.write_bytes(content)
    bag = read(theirs)
    assert 270 < len(bag.imu) < 300
    assert bag.imu.time[-1] == short.imu.time[-1]
    assert "damaged" in bag.warnings[0]

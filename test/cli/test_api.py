import io
import re
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support.gnss_sky import constellation, log_epochs
from support.rtcm import rtcm_log

from pdr_gnss_fusion import api
from pdr_gnss_fusion.formats.framing import Framer
from pdr_gnss_fusion.formats.ubx import payloads as ubx
from pdr_gnss_fusion.formats.ubx.frames import build_frame


def feed(tracker, folder, spoil=lambda time, accel, gyro: (time, accel, gyro)):
    """Give the tracker a walk as it was recorded, one sample at a time."""
    imu = api.read(folder).imu
    rows, sample = [], 0
    for frame in [*Framer().feed((folder / "gnss.ubx").read_bytes()), None]:
        if frame is None or frame[:2] == ubx.RAWX:
            until = ubx.epoch_from_rawx(ubx.parse_rawx(frame.payload)).time if frame else np.inf
            while sample < len(imu) and imu.time[sample] < until:
                rows += tracker.add_imu(
                    *spoil(imu.time[sample], imu.accel[sample], imu.gyro[sample])
                )
                sample += 1
        data = build_frame(*frame) if frame else b""
        rows += tracker.add_ubx(data[:9]) + tracker.add_ubx(data[9:])
    return rows


def test_it_gives_the_command_lines_results(command, short):
    command("run", short, "--set", "pdr.step_scale=1.1", "--save-steps", "-o", "track.csv")
    config = api.configure({"pdr.step_scale": np.float32(1.1), "imu.gyro_bias": np.zeros(3)})
    result = api.run(api.read(short, config=config), config)
    result.save("api.csv")
    ours, theirs = (
        np.loadtxt(name, delimiter=",", skiprows=1) for name in ("api.csv", "track.csv")
    )
    np.testing.assert_allclose(ours[:, :3], theirs[:, :3], rtol=0, atol=1e-8)
    steps = np.loadtxt("track.steps.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(result.steps, steps, rtol=0, atol=1e-3)


@pytest.mark.parametrize("method", ["auto", "spp"])
def test_one_sample_at_a_time_gives_the_same_track(short, method):
    config = api.configure({"method": method})
    tracker = api.Tracker(config)
    rows = feed(tracker, short)
    track = api.run(api.read(short), config).track
    if method == "auto":
        assert tracker.latest().time == pytest.approx(track.time[-1], abs=1)
    rows = np.array(rows + tracker.finish())
    expected = np.column_stack([track.time, track.lat, track.lon])
    np.testing.assert_allclose(rows[:, :3], expected, rtol=0, atol=1e-7)  # a centimetre


@pytest.mark.parametrize(("size", "at"), [(-0.5, 15), (-5, 15), (7200, 15), (60, 1.5)])
def test_the_tracker_takes_a_step_of_the_clock_out(short, size, at):
    recording = api.read(short)
    when, tracker = recording.imu.time[0] + at, api.Tracker()
    rows = feed(tracker, short, lambda time, *values: (time + size * (time > when), *values))
    track = api.run(recording).track
    expected = np.column_stack([track.lat, track.lon])
    np.testing.assert_allclose(np.array(rows + tracker.finish())[:, 1:3], expected, 0, 1e-7)
    assert f"by {abs(size):.2f} s" in tracker.take_warnings()[0]


def test_the_tracker_screens_its_samples(short):
    tracker = api.Tracker()
    feed(tracker, short, lambda time, accel, gyro: (time, accel / 9.8, gyro))
    assert "set imu.accel_unit=g" in tracker.take_warnings()[0]
    assert tracker.dropped["implausible IMU"] > 2000
    with pytest.raises(api.InputError, match="give them as GPS seconds"):
        feed(api.Tracker(), short, lambda time, accel, gyro: (time + 315964782, accel, gyro))
    with pytest.raises(api.InputError, match="three values of each"):
        tracker.add_imu(0, [0, 9.8], [0, 0, 0])


@pytest.mark.parametrize(("leap", "interval", "lost"), [(604800, 1, 1), (40, 1, 1), (0, 10, 0)])
def test_the_tracker_drops_a_wild_tag_but_not_a_slow_receiver(short, leap, interval, lost):
    tracker, rows, count = api.Tracker(api.configure({"method": "spp"})), [], 0
    for frame in Framer().feed((short / "gnss.ubx").read_bytes()):
        if frame[:2] == ubx.RAWX:
            count += 1
            if count % interval:
                continue
            epoch = ubx.epoch_from_rawx(ubx.parse_rawx(frame.payload))
            epoch = replace(epoch, time=epoch.time + leap * (count == 12))
            frame = frame._replace(payload=ubx.pack_rawx(ubx.rawx_from_epoch(epoch)))
        rows += tracker.add_ubx(build_frame(*frame))
    assert len(rows + tracker.finish()) == count // interval - lost
    assert tracker.dropped.get("epochs far ahead of all else", 0) == lost


def test_the_examples_of_the_manual_run(short, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/python-api.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(short, "walk")
    imu, log = api.read("walk").imu, io.BytesIO(Path("walk/gnss.ubx").read_bytes())
    pace = len(log.getvalue()) // len(imu) + 1
    names = {
        "sensor": zip(imu.time, imu.accel, imu.gyro, strict=True),
        "port": SimpleNamespace(read_all=lambda: log.read(pace)),
    }
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert "<trkpt" in Path("track.gpx").read_text()
    assert names["row"].lat == pytest.approx(names["result"].track.lat[-1], abs=2e-4)
    assert not np.array_equal(
        names["modelled"].track.lat, api.run(names["recording"], names["config"]).track.lat
    )


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (b"Raw,1,2,3,4,5\n", "neither UBX nor RTCM 3"),
        (build_frame(*ubx.NAV_PVT, bytes(92)), "enable UBX-RXM-RAWX"),
        (rtcm_log(log_epochs(constellation(), 2)), "add_rtcm"),
    ],
    ids=["text", "positions", "RTCM 3"],
)
@pytest.mark.parametrize("much", [True, False])
def test_bytes_that_give_no_epochs_draw_a_warning(data, named, much):
    tracker = api.Tracker()
    assert not tracker.add_ubx(data * (1 + much * 40_000 // len(data)))
    if not much:
        assert not tracker.take_warnings()
        tracker.finish()
    assert [named in warning for warning in tracker.take_warnings()] == [True]

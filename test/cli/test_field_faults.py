"""Faults made by changing a clean recording, through the command line, against the clean run."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.clock_faults import in_bursts, stepped
from support.tables import columns, samples, table, walk

from pdr_gnss_fusion.base.rotation import rotation
from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.formats.framing import Framer
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.formats.ubx import payloads as ubx
from pdr_gnss_fusion.formats.ubx.frames import build_frame

UNIX = 315964800 - 18


@pytest.fixture(scope="module")
def clean(turning):
    main(["run", str(turning), "-o", str(turning.parent / "clean.csv")])
    return read_track(turning.parent / "clean.csv")


@pytest.fixture
def rows(turning):
    return np.loadtxt(turning / "imu.csv", delimiter=",", skiprows=1)


@pytest.fixture
def frames(turning):
    return Framer().feed((turning / "gnss.ubx").read_bytes())


@pytest.fixture
def run(command, turning):
    """Run with other IMU rows or other UBX data; return the track, if any, and the messages."""

    def run(*options, rows=None, frames=None):
        imu, gnss = turning / "imu.csv", turning / "gnss.ubx"
        if rows is not None:
            (imu := Path("imu.csv")).write_text(table(rows))
        if frames is not None:
            data = [part if isinstance(part, bytes) else build_frame(*part) for part in frames]
            (gnss := Path("gnss.ubx")).write_bytes(b"".join(data))
        done = command("run", imu, gnss, *options, "-o", "track.csv")
        if done.status:
            assert (done.status, done.err.count("\n")) == (2, 1)
            return None, done.err
        track = read_track("track.csv")
        assert np.isfinite([track.lat, track.lon, track.height, *track.sd.T]).all()
        return track, done.err

    return run


def apart(track, other, after=0):
    """Return the largest horizontal distance in m, from `after` s into the other track."""
    times = other.time[other.time >= other.time[0] + after]
    lat, lon = (
        np.interp(times, track.time, getattr(track, name)) - getattr(other, name)[-len(times) :]
        for name in ("lat", "lon")
    )
    return 111_000 * np.hypot(lat, lon * np.cos(np.radians(other.lat[0]))).max()


def with_epochs(frames, change):
    """Return the frames with `change(second, epoch)` in place of each epoch, or without it."""
    start, changed = walk().recording.epochs[0].time, []
    for frame in frames:
        if frame[:2] != ubx.RAWX:
            changed.append(frame)
            continue
        epoch = ubx.epoch_from_rawx(ubx.parse_rawx(frame.payload))
        if epoch := change(round(epoch.time - start), epoch):
            changed.append((*ubx.RAWX, ubx.pack_rawx(ubx.rawx_from_epoch(epoch))))
    return changed


def advised(messages):
    return [
        word
        for match in re.findall(r"--set (\w+\.\w+=[^\s;<]+)", messages)
        for word in ("--set", match)
    ]


@pytest.mark.parametrize(
    ("factors", "shift", "named"),
    [
        ((1, 1, 1, 57.29578, 57.29578, 57.29578), 0, "imu.gyro_unit=deg/s"),
        ((1 / 9.80665,) * 3 + (1, 1, 1), 0, "imu.accel_unit=g"),
        ((0.01,) * 6, 0, "increments"),
        ((1, 1, 1, 1, -1, 1), 0, "mirrored"),
        ((-1, -1, -1, 1, 1, 1), 0, "turns left"),
        ((1,) * 6, 3, r"(2\.99|3\.0[01]) s ahead of"),
        ((1,) * 6, -18, "leap seconds"),
        ((1,) * 6, UNIX + 18, "leap seconds"),
        ((1,) * 6, -1_400_032_000, "counter"),
    ],
)
def test_the_setting_that_is_named_gives_the_clean_track(run, clean, rows, factors, shift, named):
    rows = rows * (1, *factors) + np.eye(7)[0] * shift
    track, messages = run(rows=rows)
    assert re.search(named, messages)
    if named in ("mirrored", "turns left"):
        assert track is None
    else:
        assert apart(track, clean) < 0.5
    track, later = run(*advised(messages), rows=rows)
    assert "--set" not in later
    assert apart(track, clean) < 0.5


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda imu: stepped(imu, -0.5, 30), "stepped back by 0.50 s, 30 s into"),
        (lambda imu: stepped(stepped(imu, 40, 0), -40, 30), "stepped back by 40.00 s"),
        (lambda imu: in_bursts(imu, 20), "bursts of about 20"),
    ],
)
def test_a_faulty_clock_is_named_and_gives_the_clean_track(
    run, command, turning, clean, rows, spoil, named
):
    track, messages = run(rows=columns(spoil(samples(rows))))
    assert named in messages
    assert apart(track, clean) < 0.1
    inspected = command("inspect", "imu.csv", turning / "gnss.ubx").out
    assert named in inspected
    assert ("the IMU's clock was corrected" in inspected) == ("stepped" in named)


def test_utc_gives_the_same_track_and_a_wrong_declaration_a_warning(run, clean, rows):
    rows[:, 0] += UNIX
    for scale in ("utc", "gps"):
        track, messages = run("--set", f"input.time_scale={scale}", rows=rows)
        assert apart(track, clean) < 0.01
        assert ("leap seconds" in messages) == (scale == "gps")


@pytest.mark.parametrize(
    "turn", [(np.pi, 0, 0), (0, np.pi / 2, 0)], ids=["upside down", "on its side"]
)
def test_the_sensor_may_be_worn_any_way(run, clean, rows, turn):
    rows[:, 1:] = (rows[:, 1:].reshape(-1, 3) @ rotation(np.array(turn))).reshape(-1, 6)
    track, messages = run(rows=rows)
    assert "imu.csv" not in messages
    assert apart(track, clean) < 0.2


def test_bad_stamps_and_values_leave_steps_and_track_as_they_are(run, clean, rows):
    run("--save-steps")
    steps = Path("track.steps.csv").read_text().count("\n")
    rows[[*range(500, 9000, 97), *range(501, 9000, 97)]] = rows[
        [*range(501, 9000, 97), *range(500, 9000, 97)]
    ]
    rows[1000:9000:331, 0] = rows[999:8999:331, 0] + 1e-6
    rows[2000, 3], rows[3000, 4], rows[4000, 0] = np.nan, np.inf, 0
    track, messages = run(
        "--save-steps", rows=np.repeat(rows, 1 + (np.arange(len(rows)) % 53 == 0), 0)
    )
    assert "dropped" in messages
    assert Path("track.steps.csv").read_text().count("\n") == steps
    assert apart(track, clean) < 1


@pytest.mark.parametrize("fault", ["gap", "frozen", "another walk", "late start", "early end"])
def test_without_a_sound_imu_the_track_goes_on_and_is_not_overconfident(run, turning, rows, fault):
    if fault == "frozen":
        rows[3500:6000, 1:] = rows[3500, 1:]
    elif fault == "another walk":
        rows = columns(walk(seed=1).recording.imu)
    else:
        lost = {"gap": (3500, 6000), "late start": (0, 4000), "early end": (4000, None)}[fault]
        rows = np.delete(rows, slice(*lost), axis=0)
    track, messages = run(rows=rows)
    assert re.search("IMU|steps", messages)
    found = score(track, read_track(turning / "truth.csv"))
    assert np.diff(track.time).max() < 1.01
    assert found.covered > 0.99
    assert found.p95 < (3 if fault == "another walk" else 1.8)
    assert found.inside > 0.9
    assert track.sd[30:, :2].mean() < 1.6


def test_epochs_from_before_the_week_is_known_are_skipped(run, clean, frames):
    first = ubx.parse_rawx(next(frame for frame in frames if frame[:2] == ubx.RAWX).payload)
    cold = [(*ubx.RAWX, ubx.pack_rawx(first._replace(week=0, rcv_tow=tow))) for tow in range(5)]
    track, messages = run(frames=cold + frames)
    assert "5 epochs from before" in messages
    assert apart(track, clean) == 0


def test_a_receiver_clock_step_moves_nothing(run, clean, frames):
    def stepped(second, epoch):
        if second < 70:
            return epoch
        return replace(epoch, time=epoch.time - 1e-3, pseudorange=epoch.pseudorange - 299792.458)

    track, _ = run(frames=with_epochs(frames, stepped))
    assert apart(track, clean) < 0.1
    assert np.array_equal(track.satellites, clean.satellites)


@pytest.mark.parametrize(("factor", "until"), [(-1, 200), (0, 200), (0.19, 200), (0, 70)])
def test_dopplers_that_contradict_the_orbits_are_left_out(run, clean, frames, factor, until):
    def spoiled(second, epoch):
        return replace(epoch, doppler=factor * epoch.doppler) if 50 <= second < until else epoch

    track, messages = run(frames=with_epochs(frames, spoiled))
    assert "Dopplers that contradict" in messages
    assert apart(track, clean) < 3


def test_a_frozen_receiver_is_an_outage(run, clean, frames):
    epochs = {}

    def frozen(second, epoch):
        epochs[second] = epoch
        return replace(epochs[50], time=epoch.time) if 50 < second < 70 else epoch

    track, messages = run(frames=with_epochs(frames, frozen))
    assert "repeat the ranges" in messages
    assert apart(track, clean) < 4


@pytest.mark.parametrize(
    ("shift", "named"), [(-18, "18 s behind"), (-14, "14 s behind"), (1, "1 s ahead of")]
)
def test_epochs_that_are_not_on_gps_time_are_refused(run, frames, shift, named):
    track, messages = run(frames=with_epochs(frames, lambda _, e: replace(e, time=e.time + shift)))
    assert track is None
    assert f"{named} GPS time" in messages


@pytest.mark.parametrize(("first", "weeks"), [(0, -600), (60, 1), (95, -1024)])
def test_some_epochs_with_a_wrong_week_are_skipped(run, clean, frames, first, weeks):
    def misdated(second, epoch):
        return replace(epoch, time=epoch.time + 604800 * weeks * (first <= second < first + 4))

    track, messages = run(frames=with_epochs(frames, misdated))
    assert "skipped 4 epochs" in messages
    assert "the IMU" not in messages
    assert apart(track, clean, after=65) < 3


def test_foreign_and_damaged_data_in_the_log_cost_nothing(run, clean, frames):
    damaged = build_frame(*frames[-1])[:-1] + b"\0"
    junk = b"$GNTXT,01,01,02,u-blox*4E\r\n\xd3\x00\x02ab123\xb5\x62\x02\x15\xff\x0f" + damaged
    track, messages = run(frames=[part for frame in frames for part in (junk, frame)])
    assert "bad checksum" in messages
    assert apart(track, clean) == 0


@pytest.mark.parametrize(("absent", "remedy"), [(ubx.RAWX, "RXM-RAWX"), (ubx.SFRBX, "RXM-SFRBX")])
def test_a_missing_message_is_named(run, frames, absent, remedy):
    track, messages = run(frames=[frame for frame in frames if frame[:2] != absent])
    assert track is None
    assert re.search(f"enable.*{remedy}", messages)


def test_with_late_orbits_it_starts_when_they_come(run, clean, frames):
    epochs = np.cumsum([frame[:2] == ubx.RAWX for frame in frames])
    early = [
        frame[:2] == ubx.SFRBX and seen < 30 for frame, seen in zip(frames, epochs, strict=True)
    ]
    track, messages = run(frames=[f for f, lost in zip(frames, early, strict=True) if not lost])
    assert "have orbits for the first" in messages
    assert 30 < track.time[0] - clean.time[0] < 65
    assert apart(track, clean, after=80) < 5


def test_steps_carry_the_position_through_an_outage(run, clean, frames):
    track, _ = run(frames=with_epochs(frames, lambda second, e: None if 50 <= second < 70 else e))
    assert np.diff(track.time).max() < 1.01
    coasting = track.sd[(track.satellites == 0) & (track.time > track.time[0] + 45), :2]
    assert len(coasting) >= 19
    assert np.hypot(*coasting[-1]) > np.hypot(*coasting[0])
    assert apart(track, clean) < 4


def test_two_long_ranges_do_not_pull_the_track(run, clean, frames):
    def reflected(second, epoch):
        strongest = np.isin(
            epoch.satellite, epoch.satellite[np.argsort(-epoch.cn0, kind="stable")[:2]]
        )
        return replace(epoch, pseudorange=epoch.pseudorange + 60 * strongest * (60 <= second < 66))

    assert apart(run(frames=with_epochs(frames, reflected))[0], clean) < 1


@pytest.mark.parametrize("seconds", [12, 47.3, 81])
def test_cutting_the_files_changes_no_earlier_row(run, clean, rows, frames, seconds):
    end = rows[0, 0] + seconds
    epochs = with_epochs(frames, lambda _, epoch: epoch if epoch.time < end else None)
    track, _ = run(rows=rows[rows[:, 0] < end], frames=epochs)
    count = np.count_nonzero(clean.time < end - 2)
    assert np.array_equal(track.lat[:count], clean.lat[:count])
    assert np.array_equal(track.lon[:count], clean.lon[:count])

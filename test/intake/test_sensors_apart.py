import random
import zipfile

import numpy as np
import pytest
from support.damage import damaged
from support.tables import columns, table, walk

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.intake.inputs import find_inputs
from pdr_gnss_fusion.intake.sources import read_inputs_imu

UNIX = 315964800 - 18  # s from GPS time to Unix time


@pytest.fixture(scope="module")
def rows():
    return columns(walk(duration=30, standing=3).recording.imu)[1000:1600].round(6)


@pytest.fixture(scope="module")
def accel(rows):
    return rows[:, :4]


@pytest.fixture(scope="module")
def gyro(rows):
    return rows[:, [0, 4, 5, 6]]


@pytest.fixture
def read(tmp_path):
    def read(files, given="folder", **settings):
        folder = tmp_path / "export"
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        paths = [folder / name for name in files] if given == "files" else [folder]
        if "zip" in given:
            with zipfile.ZipFile(tmp_path / "export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
                for name, text in files.items():
                    archive.writestr(name, text)
            paths = [tmp_path if given == "zip in a folder" else tmp_path / "export.zip"]
        config = Config().updated({name.replace("__", "."): v for name, v in settings.items()})
        warnings = []
        imu = read_inputs_imu(find_inputs(paths, config), config, warnings)
        return columns(imu), " ".join(warnings)

    return read


def assert_same(found, rows):
    np.testing.assert_allclose(found, rows, rtol=0, atol=2e-5)


@pytest.mark.parametrize("given", ["folder", "files", "zip", "zip in a folder"])
@pytest.mark.parametrize(
    ("names", "headers"),
    [
        (("1.csv", "2.csv"), ("t,acc x,acc y,acc z", "t,gyro x,gyro y,gyro z")),
        (
            ("1.csv", "2.csv"),
            ("t,X (m/s^2),Y (m/s^2),Z (m/s^2)", "t,X (rad/s),Y (rad/s),Z (rad/s)"),
        ),
        (("walk_acc.txt", "walk_gyro.txt"), ("time,x,y,z",) * 2),
        (("accelerometer.csv", "gyro.csv"), (None, None)),
    ],
)
def test_two_files(read, rows, accel, gyro, names, headers, given):
    files = dict(zip(names, map(table, (accel, gyro), headers), strict=True))
    found, warnings = read(files, given)
    assert_same(found, rows)
    assert not warnings


def test_two_bare_files_are_told_apart_by_gravity(read, rows, accel, gyro):
    assert_same(read({"1": table(gyro, None), "2": table(accel, None)}, "files")[0], rows)


@pytest.mark.parametrize("slow", [0, 1])
def test_the_slower_sensor_is_interpolated_but_not_across_its_gaps(read, rows, accel, gyro, slow):
    streams = [accel, gyro]
    streams[slow] = np.delete(streams[slow][::2], slice(101, 120), axis=0)
    files = {"acc": table(streams[0], "t,x,y,z"), "gyro": table(streams[1], "t,x,y,z")}
    found, warnings = read(files)
    expected = rows.copy()
    own = slice(1 + 3 * slow, 4 + 3 * slow)
    expected[1:-1:2, own] = (rows[:-2:2, own] + rows[2::2, own]) / 2
    expected = np.delete(expected[:-1], slice(201, 240), axis=0)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)
    assert "a gap of 0.40 s" in warnings


def test_sensors_that_come_in_bursts_of_their_own(read, rows, accel, gyro):
    def on_arrival(own, size):
        row = np.arange(len(own))
        last = row // size * size + size - 1
        return table(np.column_stack([own[last, 0] + 2e-4 * (row % size), own[:, 1:]]), None)

    found, warnings = read({"acc": on_arrival(accel, 12), "gyro": on_arrival(gyro, 20)})
    assert "bursts" in warnings
    assert len(found) > 550
    np.testing.assert_allclose(found[-300:], rows[-300:], rtol=0, atol=0.01)


def test_parts_of_one_sensor_are_joined_and_rivals_are_refused(read, rows, accel, gyro):
    parts = {"acc_1": accel[:300], "acc_2": accel[300:], "gyro": gyro}
    files = {name: table(own, None) for name, own in parts.items()}
    assert_same(read(files)[0], rows)
    with pytest.raises(InputError, match="both hold an accelerometer"):
        read(files | {"acc_2": files["acc_1"]})


def test_what_cannot_be_paired_is_refused(read, accel, gyro):
    files = {"gyro": table(gyro + np.array([60, 0, 0, 0]), None)}
    with pytest.raises(InputError, match="gyro: it holds no accelerometer"):
        read(files)
    with pytest.raises(InputError, match="do not overlap in time"):
        read(files | {"acc": table(accel, None)})


def sensor_logger(time, values):
    lines = (
        f"{round((t + UNIX) * 1e6) * 1000},{t - time[0]:.6f},{z},{y},{x}"
        for t, (x, y, z) in zip(time.tolist(), values.tolist(), strict=True)
    )
    return "\n".join(["time,seconds_elapsed,z,y,x", *lines, ""])


@pytest.mark.parametrize("platform", ["android", "ios"])
def test_a_sensor_logger_export(read, rows, platform):
    force = rows[:, 1:4] * (-1 if platform == "ios" else 1)
    gravity = 9.8 * force / np.linalg.norm(force, axis=1, keepdims=True)
    sensors = {
        "Accelerometer": force - gravity,
        "Gravity": gravity,
        "Gyroscope": rows[:, 4:],
        "GyroscopeUncalibrated": rows[:, 4:] + 0.01,
        "Magnetometer": 4 * gravity,
    }
    if platform == "android":
        sensors |= {"TotalAcceleration": force, "AccelerometerUncalibrated": force + 0.1}
    files = {f"{name}.csv": sensor_logger(rows[:, 0], own) for name, own in sensors.items()}
    files["Metadata.csv"] = f"version,platform,standardisation\n3,{platform},false\n"
    found, warnings = read(files | {"Annotation.csv": ""}, "zip")
    assert_same(found, rows)
    assert not warnings


def test_a_phyphox_export_is_dated_by_its_notes_through_a_pause(read, rows):
    rows = np.delete(rows, slice(300, 425), axis=0)
    own = np.arange(len(rows)) / 100
    sensors = {
        "Accelerometer": ("Acceleration {} (m/s^2)", rows[:, 1:4]),
        "Linear Acceleration": ("Linear Acceleration {} (m/s^2)", rows[:, 1:4] - rows[0, 1:4]),
        "Gyroscope": ("Gyroscope {} (rad/s)", rows[:, 4:]),
        "Magnetometer": ("Magnetic field {} (µT)", rows[:, 1:4]),
    }
    files = {
        f"{name}.csv": table(
            np.column_stack([own, values]),
            ",".join(['"Time (s)"', *(f'"{heading.format(axis)}"' for axis in "xyz")]),
        )
        for name, (heading, values) in sensors.items()
    }
    start = rows[0, 0] + UNIX
    files["meta/time.csv"] = (
        '"event","experiment time","system time","system time text"\n'
        f'"START",0.0E0,{start},"-"\n"PAUSE",2.995,{start + 2.995},"-"\n'
        f'"START",2.995,{start + 4.245},"-"\n'
    )
    for given in ("folder", "zip"):
        assert_same(read(files, given)[0], rows)


IN_ONE_FILE = {
    "tags": ("time,sensor,x,y,z", "{t},ACC,{a}", "{t},GYR,{g}", "{t},MAG,{a}"),
    "letters": ("", "A,{t},{a}", "G,{t},{g}"),
    "android's types": (
        "# phone 3",
        "{t},TYPE_ACCELEROMETER,{a},3",
        "{t},TYPE_ACCELEROMETER_UNCALIBRATED,0.1,9.8,0.3,0.0,0.0,0.0,3",
        "{t},TYPE_GYROSCOPE,{g},3",
    ),
    "empty fields": ("time,ax,ay,az,gx,gy,gz", "{t},{a},,,", "{t},,,,{g}"),
    "tags and empty fields": ("time,from,ax,ay,az,gx,gy,gz", "{t},acc,{a},,,", "{t},gyro,,,,{g}"),
    "nan": ("time,ax,ay,az,gx,gy,gz", "{t},{a},NaN,NaN,NaN", "{t},NaN,NaN,NaN,{g}"),
}


def taking_turns(rows, form):
    header, *forms = IN_ONE_FILE[form]
    lines = [
        line.format(t=row[0], a=",".join(row[1:4]), g=",".join(row[4:]))
        for row in (line.split(",") for line in table(rows, None).split())
        for line in forms
    ]
    return "\n".join([header, *lines, ""])


@pytest.mark.parametrize("form", IN_ONE_FILE)
def test_rows_that_take_turns(read, rows, form):
    assert_same(read({"log.txt": taking_turns(rows, form)})[0], rows)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["tags", "letters", "empty fields"])
def test_damaged_rows_give_sound_samples_or_a_message(tmp_path, rows, form):
    rng, sound = random.Random(form), taking_turns(rows[:80], form)
    pieces = ["", ",", "\n", "-", ".", '"', "e308", "nan", "inf", "9" * 30, "G", "/"]
    outcomes = set()
    for _ in range(40):
        (tmp_path / "log").write_text(damaged(sound, pieces, rng))
        try:
            imu = read_inputs_imu(find_inputs([tmp_path / "log"], Config()), Config(), [])
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert np.isfinite(imu.accel).all()
            assert (np.diff(imu.time) > 0).all()
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("name", "rate", "has_gyro"),
    [
        ("phyphox", 50, True),
        ("sensorlogger", 100, True),
        ("slamcore", 100, True),
        ("xsens_mt.txt", 100, False),
    ],
)
def test_real_exports(data, name, rate, has_gyro):
    imu = read_inputs_imu(find_inputs([data / "files" / name], Config()), Config(), [])
    assert len(imu) > 390
    assert 1 / np.median(np.diff(imu.time)) == pytest.approx(rate, rel=0.03)
    assert np.linalg.norm(imu.accel, axis=1).mean() == pytest.approx(10, abs=2)
    assert (imu.gyro is not None) == has_gyro


WRIST = "time,seconds_elapsed," + ",".join(
    name + axis for name in ("rotationRate", "gravity", "acceleration") for axis in "XYZ"
)


def wrist_motion(rows, factor):
    """As Sensor Logger's manual has it: Core Motion's gravity points down, and is in g."""
    gravity = np.tile(rows[:, 1:4].mean(axis=0), (len(rows), 1))
    gravity *= 9.80665 / np.linalg.norm(gravity[0])
    parts = rows[:, 4:], factor * gravity, factor * (rows[:, 1:4] - gravity)
    return table(np.column_stack([rows[:, 0] + UNIX, rows[:, 0] - rows[0, 0], *parts]), WRIST)


@pytest.mark.parametrize(
    ("factor", "metadata"),
    [(-1 / 9.80665, None), (-1 / 9.80665, "ios,true"), (1, "ios,true"), (1, "android,false")],
)
def test_sensor_loggers_watch(read, rows, accel, factor, metadata):
    files = {"WristMotion.csv": wrist_motion(rows, factor)}
    if metadata:
        files["Metadata.csv"] = f"platform,standardisation\n{metadata}\n"
        files["WatchAccelerometerUncalibrated.csv"] = table(accel, "time,x,y,z")
    found, warnings = read(files, "zip")
    assert_same(found, rows)
    assert not warnings


def test_a_watch_yields_to_the_phone_but_can_be_named_within_the_zip(read, rows, tmp_path):
    files = {"WristMotion.csv": wrist_motion(rows[:400], 1)}
    for name, own in (("TotalAcceleration", [0, 1, 2, 3]), ("Gyroscope", [0, 4, 5, 6])):
        files[f"{name}.csv"] = table(rows[:, own], "time,x,y,z")
    found, warnings = read(files, "zip")
    assert_same(found, rows)
    assert f"skipped {tmp_path}/export.zip/WristMotion.csv" in warnings
    inputs = find_inputs([tmp_path / "export.zip/WristMotion.csv"], Config())
    assert_same(columns(read_inputs_imu(inputs, Config(), [])), rows[:400])


def test_a_watchs_headings_in_capitals(read, rows):
    text = (
        wrist_motion(rows, 1).replace("gravity", "GRAVITY").replace("acceleration", "ACCELERATION")
    )
    assert_same(read({"watch.csv": text})[0], rows)


def test_gravity_beside_a_whole_acceleration_is_not_added(read, rows):
    both = np.column_stack([rows, rows[:, 1:4] * 0 + rows[:, 1:4].mean(axis=0)])
    header = "time,ax,ay,az,gx,gy,gz,gravity_x,gravity_y,gravity_z"
    assert_same(read({"imu.csv": table(both, header)})[0], rows)

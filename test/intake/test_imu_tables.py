import gzip
import random
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from support.damage import damaged
from support.tables import HEADER, columns, table, walk

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.tables.column_names import read_heading
from pdr_gnss_fusion.formats.tables.decimals import plain_decimals
from pdr_gnss_fusion.intake.imu_table import read_imu
from pdr_gnss_fusion.intake.sources import read_recording

G, DEGREE = 9.80665, np.pi / 180
UNIX = 315964800 - 18  # s from GPS time to Unix time


@pytest.fixture(scope="module")
def rows():
    return columns(walk().recording.imu)[700:1300].round(6)


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "imu.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        config = Config().updated({name.replace("__", "."): v for name, v in settings.items()})
        warnings = []
        return columns(read_imu(path, config, warnings)), " ".join(warnings)

    return read


def assert_same(found, rows):
    np.testing.assert_allclose(found, rows, rtol=0, atol=2e-5)


def with_stamps(rows, heading, stamp):
    lines = table(rows[:, 1:], None).splitlines()
    stamped = (f"{stamp(time)},{line}" for time, line in zip(rows[:, 0], lines, strict=True))
    return "\n".join([f"{heading},{HEADER[5:]}", *stamped]) + "\n"


def date(time, shift=-18):
    return datetime(1980, 1, 6) + timedelta(seconds=time + shift)


SAVED = {
    "clean": lambda text: text,
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": lambda text: text.replace("\n", "\r"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "thousands": lambda text: re.sub(
        r"\n1(\d{3})(\d{3})(\d{3})", r"\n1.\1.\2.\3", SAVED["semicolons"](text)
    ),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "titles": lambda text: "Walk 3, left wrist\nsep=,\nRate,100,Hz,,,,\n\n" + text,
    "numbers in a title": lambda text: "2024,5,18,2,0\n" + "Setting 1: 12 V\n" * 300 + text,
    "commented heading": lambda text: "# logger 2.1\n# " + text + "# end\n",
    "empty rows": lambda text: text.replace("\n", "\n\n,,,,,,\n", 40),
    "no last line feed": lambda text: text.rstrip(),
    "zeros after a power cut": lambda text: text + "\0" * 200_000,
    "repeated heading": lambda text: "\n".join(
        [*text.split("\n")[:300], HEADER, *text.split("\n")[300:]]
    ),
    "a column of words": lambda text: text.replace("\n", ",walking\n"),
    "exponents": lambda text: re.sub(r"\d\.\d+(?=\n)", lambda n: f"{float(n[0]):.7E}", text),
    "newest first": lambda text: "\n".join([HEADER, *text.splitlines()[:0:-1]]) + "\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved(read, rows, form):
    found, warnings = read(SAVED[form](table(rows)))
    assert_same(found, rows)
    assert not warnings


@pytest.mark.parametrize(
    ("text", "role", "unit"),
    [
        ("Accel X (m/s²)", "ax", "m/s^2"),
        ("acc_y_g", "ay", "g"),
        ("AccZ [mg]", "az", "mg"),
        ("a_RS_S_x [m s^-2]", "ax", "m/s^2"),
        ("xAcc", "ax", ""),
        ("field.linear_acceleration.z", "az", ""),
        ("accelerometerAccelerationX(G)", "ax", "g"),
        ("Gyroscope X (°/s)", "gx", "deg/s"),
        ("gyro_y_dps", "gy", "deg/s"),
        ("gx_deg_s", "gx", "deg/s"),
        ("GYRZ", "gz", ""),
        ("yaw_rate (deg/s)", "gz", "deg/s"),
        ("yaw", "", ""),
        ("w_RS_S_z [rad s^-1]", "gz", "rad/s"),
        ("angular_velocity.y", "gy", ""),
        ("#timestamp [ns]", "time", "ns"),
        ("timeMs", "time", "ms"),
        ("t_us", "time", "us"),
        ("Time (µs)", "time", "us"),
        ("millis", "time", "ms"),
        ("GPS TOW (s)", "time", "s"),
        ("gps_week", "week", ""),
        ("mag_x", "", ""),
        ("gravity_x (m/s^2)", "gravity_x", ""),
        ("gyro_bias_x", "", ""),
        ("orientation.x", "", ""),
        ("temperature", "", ""),
    ],
)
def test_the_usual_headings(text, role, unit):
    heading = read_heading(text)
    assert (heading.role, heading.unit) == (role, unit)


@pytest.mark.parametrize(
    ("header", "separator"),
    [
        ("Gyro X (°/s),Gyro Y (°/s),Gyro Z (°/s),temp,Acc Z (g),Acc Y (g),Acc X (g),time", ","),
        ("Gyro X (°/s) Gyro Y (°/s) Gyro Z (°/s) temp Acc Z (g) Acc Y (g) Acc X (g) time", " "),
        ("gx;gy;gz;temp;az;ay;ax;t\ndeg/s;deg/s;deg/s;C;g;g;g;s", ";"),
    ],
)
def test_any_order_with_units_in_the_heading(read, rows, header, separator):
    moved = np.column_stack([rows[:, 4:] / DEGREE, rows[:, 1], rows[:, 3:0:-1] / G, rows[:, 0]])
    found, warnings = read(table(moved, header, separator).encode("cp1252"))
    assert_same(found, rows)
    assert not warnings


STAMPS = {
    "gps_time_ms": lambda time: round(time * 1000),
    "week,tow": lambda time: f"{time // 604800:.0f},{time % 604800:.6f}",
    "gps_sec,nanosec": lambda time: f"{int(time)},{round(time % 1 * 1e9)}",
    "time_s,utc_ms": lambda time: f"{time % 1000:.3f},{(time + UNIX) * 1000:.0f}",
    "utc": lambda time: f"{time + UNIX:.6f}",
    "utc_ns": lambda time: round((time + UNIX) * 1e6) * 1000,
    "GPS time": lambda time: date(time, 0).isoformat(" "),
    "time": lambda time: date(time).isoformat() + "Z",
    "timestamp": lambda time: date(time, 8 * 3600 - 18).isoformat() + "+08:00",
    "date,time (UTC)": lambda time: date(time).isoformat(","),
    "Time UTC": lambda time: f"{date(time):%d.%m.%Y %H:%M:%S.%f}",
    "Date,Time UTC": lambda time: f"{date(time):%d.%m.%Y,%H:%M:%S.%f}",
    "utc time": lambda time: f"{date(time):%d/%m/%Y %H:%M:%S.%f}",
    "Date,UTC time": lambda time: f"{date(time):%m/%d/%Y,%I:%M:%S.%f %p}",
}


@pytest.mark.parametrize("heading", STAMPS)
def test_stamps_that_state_their_scale(read, rows, heading):
    found, warnings = read(with_stamps(rows, heading, STAMPS[heading]))
    assert_same(found, rows)
    assert not warnings


@pytest.mark.parametrize("per_second", [1, 1e3, 1e6, 1e9])
def test_unix_time_is_utc_with_a_warning_or_as_declared(read, rows, per_second):
    text = with_stamps(rows, "time", lambda time: f"{(time + UNIX) * per_second:.6f}")
    found, warnings = read(text)
    assert_same(found, rows)
    assert "input.time_scale" in warnings
    found, warnings = read(text, input__time_scale="gps")
    assert_same(found[:, 0] + 18, rows[:, 0])
    assert not warnings


@pytest.mark.parametrize(
    ("order", "form"), [("dmy", "%d/%m/%Y"), ("mdy", "%m/%d/%Y"), ("ymd", "%y/%m/%d")]
)
def test_an_ambiguous_date_is_asked_about(read, rows, order, form):
    earlier = rows - np.eye(7)[0] * 10 * 86400
    text = with_stamps(earlier, "utc", lambda time: f"{date(time):{form} %H:%M:%S.%f}")
    with pytest.raises(InputError, match=f"input.date_order={order} for 08 May 2024"):
        read(text)
    assert_same(read(text, input__date_order=order)[0], earlier)


XSENS = "PacketCounter,SampleTimeFine,Year,UTC_Second,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z"


@pytest.mark.parametrize(
    ("title", "ticks", "settings"),
    [
        ("// Update Rate: 100.0Hz", None, {}),
        ("// Firmware Version: 4.0.2", None, {"input__rate": 100}),
        ("// Firmware Version: 4.0.2", 100, {}),
        ("// Device: DOT", 10_000, {}),
    ],
)
def test_an_xsens_table_is_timed_by_its_ticks_or_its_counter(read, rows, title, ticks, settings):
    lines = [
        f"{(65400 + row) % 65536:05d},{5000 + row * ticks if ticks else ''},,,{line}"
        for row, line in enumerate(table(rows[:, 1:], None).splitlines())
    ]
    text = "\n".join([title, XSENS, *lines, ""]).replace(",", "\t")
    found, warnings = read(text, **settings)
    assert_same(found - np.eye(7)[0] * (found[0, 0] - rows[0, 0]), rows)
    assert not warnings


def test_ticks_of_another_name_go_by_the_stated_rate_or_the_setting(read, rows):
    text = with_stamps(rows, "ticks", lambda time: round((time - rows[0, 0]) * 1e4))
    for found, _ in (read("# Rate (Hz): 100\n" + text), read(text, input__time_unit="100us")):
        assert_same(found[:, 0], rows[:, 0] - rows[0, 0])


def test_g_force_wins_over_the_acceleration_without_gravity(read, rows):
    both = np.column_stack([rows[:, 0], rows[:, 1:4] / G, rows[:, 1:4] - rows[0, 1:4], rows[:, 4:]])
    assert_same(read(table(both, "time,gFx,gFy,gFz,ax,ay,az,wx,wy,wz,"))[0], rows)


@pytest.mark.parametrize("first", ["gyroscope", "gravity", "nothing"])
def test_of_two_gyroscopes_the_first_that_is_one_is_used(read, rows, first):
    gravity = G * rows[:, 1:4] / np.linalg.norm(rows[:, 1:4], axis=1, keepdims=True)
    sets = {"gravity": [gravity, rows[:, 4:]], "nothing": [0 * gravity, rows[:, 4:]]}
    both = np.column_stack([rows[:, :4], *sets.get(first, [rows[:, 4:], rows[:, 4:] + 0.1])])
    text = table(both, HEADER + ",wx,wy,wz")
    found, warnings = read(text)
    assert_same(found, rows)
    assert read(text, input__columns=re.search(r"input.columns=(\S+)", warnings)[1])[1] == ""


@pytest.mark.parametrize("frame", ["imu_link", ""])
def test_ros2_topic_echo(read, rows, frame):
    def line(time, ax, ay, az, gx, gy, gz):
        stamp, covariance = divmod(round((time + UNIX) * 1e6) * 1000, 10**9), [0.01, 0, 0] * 3
        fields = [*stamp, frame, 0, 0, 0, 1, *covariance, gx, gy, gz, *covariance, ax, ay, az]
        return ",".join(map(str, fields + covariance)) + "\n"

    assert_same(read("".join(line(*row) for row in rows.tolist()))[0], rows)


def test_a_counter_is_followed_through_its_overflow(read, rows):
    micros = lambda time: round((time - rows[300, 0]) * 1e6) % 2**32  # noqa: E731
    found, _ = read(with_stamps(rows, "micros", micros))
    assert_same(found[:, 0] - found[0, 0], rows[:, 0] - rows[0, 0])


def test_without_headings_the_guess_is_told_and_the_setting_silences_it(read, rows):
    text = table(rows[:, [4, 5, 6, 1, 2, 3, 0]], None)
    found, warnings = read(text)
    assert_same(found, rows)
    setting = re.search(r"input.columns=(\S+)", warnings)[1]
    assert setting == "gx,gy,gz,ax,ay,az,time"
    assert read(text, input__columns=setting)[1] == ""


@pytest.mark.parametrize("cut", [3, 9, 25])
def test_cut_lines_are_left_out(read, rows, cut):
    text = table(rows[:, [1, 2, 3, 4, 5, 6, 0]], None)
    found, warnings = read(text[cut:-cut], input__columns="ax,ay,az,gx,gy,gz,time")
    assert_same(found, rows[1:-1])
    assert "cut" in warnings


def test_two_rows_run_together_are_left_out(read, rows):
    lines = table(rows).splitlines(keepends=True)
    lines[100] = lines[100][:-4]
    found, warnings = read("".join(lines))
    assert_same(found, np.delete(rows, [99, 100], axis=0))
    assert "line 101" in warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: HEADER + "\n", "no rows of numbers"),
        (lambda text: text.replace("gz", "temp"), "no column for gz; set input.columns"),
        (lambda text: text.replace("gz", "ax"), "ax twice"),
        (lambda text: re.sub(r",[-\d.]+\n", ",\n", text), "no value for gz"),
        (lambda text: text.replace("time", "time (ms)"), "set input.time_unit=s"),
        (
            lambda text: text.replace("ax,ay,az", "ax (g),ay (g),az (g)"),
            r"set imu.accel_unit=m/s\^2",
        ),
        (lambda text: text.replace("ax,ay", "ax (g),ay (mg)"), "differ in unit"),
        (lambda text: re.sub(r"\n\d+", "\n03/06/2024 10:00:00", text), "input.date_order=dmy"),
        (lambda text: re.sub(r"\n\d+", "\nMonday 10:00:00", text), "line 2: .*or a date"),
        (lambda text: re.sub(r"(\n\d+)\.\d+", r"\1", text), "only 6 IMU samples can be used"),
        (lambda text: "1,2,3,4,5,6,7\n" * 50, "set input.columns"),
    ],
)
def test_what_cannot_be_known_is_asked_for(read, rows, change, message):
    with pytest.raises(InputError, match=f"imu.txt: .*({message})"):
        read(change(table(rows)))


def test_a_gyroscope_under_unknown_names_is_not_passed_over_in_silence(tmp_path, rows):
    (tmp_path / "imu").write_text(table(rows, "time,ax,ay,az,p,q,r"))
    warnings = []
    assert read_imu(tmp_path / "imu", Config(), warnings).gyro is None
    assert "input.columns" in warnings[0]


def test_too_many_rows_are_refused(read, rows, monkeypatch):
    monkeypatch.setattr("pdr_gnss_fusion.formats.tables.reading.MAX_ROWS", len(rows) - 1)
    with pytest.raises(InputError, match="over 599 rows; split it"):
        read(table(rows))


def test_a_ros_messages_own_stamp_wins_over_the_time_of_recording(read, rows):
    def stamps(time):
        return f"{(time + UNIX + 0.3) * 1e9:.0f},{(time + UNIX) * 1e9:.0f}"

    assert_same(read(with_stamps(rows, "%time,field.header.stamp", stamps))[0], rows)


def test_a_row_number_is_not_taken_for_milliseconds(read, rows):
    with pytest.raises(InputError, match="like a row number"):
        read(table(np.column_stack([np.arange(len(rows)), rows[:, 1:]])))


def test_the_fast_way_gives_the_very_numbers_of_python_or_declines():
    rng = random.Random(2)
    parsed = 0
    for _ in range(3000):
        fields = [
            f"{rng.uniform(-1, 1) * 10 ** rng.randrange(8):.{rng.randrange(8)}f}" for _ in range(6)
        ]
        text = ",".join(fields[:3]) + "\n" + ",".join(fields[3:]) + "\n"
        place = rng.randrange(len(text))
        text = text[:place] + rng.choice(["", *"-.,\n e+5"]) + text[place + rng.randrange(2) :]
        if (found := plain_decimals(text, ",", 3)) is not None:
            parsed += 1
            assert found.tolist() == [list(map(float, line.split(","))) for line in text.split()]
    assert 300 < parsed < 2000


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["clean", "semicolons", "quoted", "gzip", "dates", "bare"])
def test_a_damaged_table_gives_sound_samples_or_a_message(read, rows, form):
    rng = random.Random(form)
    more = {
        "dates": with_stamps(rows[:150], "time", STAMPS["time"]),
        "bare": table(rows[:150], None),
    }
    sound = more.get(form) or SAVED[form](table(rows[:150]))
    sound = sound if isinstance(sound, bytes) else sound.encode()
    pieces = [b"", b",", b"\n", b"-", b".", b'"', b"e308", b"nan", b"inf", b"9" * 30, b"\xff", b":"]
    outcomes = set()
    for _ in range(100):
        try:
            found, _ = read(damaged(sound, pieces, rng))
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert np.isfinite(found).all()
            assert (np.diff(found[:, 0]) > 0).all()
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("name", "setting"),
    [("imu_1730.csv", "imu.time_offset="), ("imu_1730_sf.csv", "input.time_scale=gps")],
)
def test_real_tables_as_their_owner_saved_them(data, name, setting):
    folder = data / "walks/real-handheld"
    recording = read_recording([folder, data / "imu/as-logged" / name], Config())
    clean = read_imu(folder / "imu.csv", Config())
    assert setting in " ".join(recording.warnings)
    assert recording.imu.time[0] == pytest.approx(clean.time[0], abs=0.03)
    assert recording.imu.accel.mean(axis=0) == pytest.approx(clean.accel.mean(axis=0), abs=0.01)
    assert recording.imu.gyro.mean(axis=0) == pytest.approx(clean.gyro.mean(axis=0), abs=1e-3)


def test_a_spreadsheets_error_is_counted_and_a_comment_is_not(read, rows):
    lines = table(rows).splitlines()
    lines[9:10] = ["# a note", "#N/A," + lines[9].partition(",")[2]]
    found, warnings = read("\n".join(lines) + "\n")
    assert_same(found, np.delete(rows, 8, axis=0))
    assert "skipped 1 cut or unreadable line, from line 11" in warnings

import numpy as np
import pytest
from support.aid_tables import pressures, save
from support.gnss_logger import UNIX, UPTIME, log_text
from support.tables import HEADER, columns, walk

from pdr_gnss_fusion import api


@pytest.fixture
def rows(turning):
    return pressures(turning.recording.imu.time[::100])


def assert_placed(recording, rows, seconds=1e-3):
    np.testing.assert_allclose(recording.pressure.time, rows[:, 0], rtol=0, atol=seconds)
    np.testing.assert_allclose(recording.pressure.pressure, rows[:, 1], rtol=0, atol=0.01)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("time,pressure", 1),
        ("t,baro", 100),
        ("time,pressure", 1000),
        ("Time,X (hPa)", 100),
        ("", 1),
    ],
)
def test_units_and_headings(load, folder, rows, header, unit):
    save(folder / "barometer.csv", rows / (1, unit), header)
    recording = load()
    assert_placed(recording, rows)
    assert not recording.warnings


def test_it_takes_the_place_that_the_motion_gave_the_imus_counter(load, folder, turning, rows):
    imu = columns(turning.recording.imu)
    zero = imu[0, 0] - 12.5
    save(folder / "barometer.csv", rows - (zero, 0), "time,pressure")
    with pytest.raises(api.InputError, match=r"barometer\.csv.*do not overlap"):
        load()
    save(folder / "imu.csv", imu - np.eye(7)[0] * zero, HEADER)
    assert_placed(load(), rows, seconds=0.1)


def test_it_follows_a_correction_of_the_phones_clock(load, folder, turning, rows):
    imu, fast = columns(turning.recording.imu), UNIX + 4
    save(folder / "imu.csv", imu + np.eye(7)[0] * fast, HEADER)
    export = np.column_stack([(rows[:, 0] + fast) * 1e9, rows[:, 0] - rows[0, 0], rows / 100])
    save(folder / "Barometer.csv", export, "time,seconds_elapsed,relativeAltitude,pressure")
    assert_placed(load(), rows, seconds=0.1)


def test_a_column_of_the_imus_table(load, folder, turning):
    imu = columns(turning.recording.imu)
    rows = pressures(imu[:, 0])
    save(folder / "imu.csv", np.column_stack([imu, rows[:, 1]]), HEADER + ",Pressure (Pa)")
    recording = load()
    assert_placed(recording, rows)
    assert len(recording.imu) == len(imu)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: rows * (1, 0) + (0, 14.7), "row 1: 14.7 is no air pressure"),
        (lambda rows: rows * (1, 0), "no row has a pressure"),
        (lambda rows: rows[::40], "comes every 40 s"),
    ],
)
def test_a_faulty_table_is_refused_unless_it_came_in_an_export(load, folder, rows, spoil, cause):
    rows = spoil(rows[:100])
    save(folder / "Barometer.csv", rows, "time,pressure")
    with pytest.raises(api.InputError, match=cause):
        load()
    save(folder / "Barometer.csv", rows[:, [0, 1, 1]], "time,seconds_elapsed,pressure")
    recording = load()
    assert recording.pressure is None
    assert "the barometer is left out" in recording.warnings[0]


@pytest.mark.parametrize(("tag", "unit"), [("Pressure", 100), ("PSR", 100), ("Pressure", 1e4)])
def test_a_phones_log(tmp_path, tag, unit):
    short = walk(duration=30, standing=3)
    rows, first = pressures(short.recording.imu.time[::50]), short.recording.epochs[0].time
    lines = [f"# {tag},utcTimeMillis,elapsedRealtimeNanos,PressureHpa\n"] + [
        f"{tag},{(t + UNIX + 0.9) * 1e3:.0f},{(t - first + UPTIME) * 1e9:.0f},{p / unit:.6f}\n"
        for t, p in rows.tolist()
    ]
    (tmp_path / "log.txt").write_text(log_text(short, utc_error=0.9) + "".join(lines))
    recording = api.read(tmp_path)
    if unit == 100:
        assert_placed(recording, rows)
    else:
        assert (recording.pressure, recording.imu is None) == (None, False)
        assert "the barometer is left out" in recording.warnings[-1]

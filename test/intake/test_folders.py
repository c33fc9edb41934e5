"""Folders and zips: whatever could be an input is used or named."""

import io
import re
import tarfile

import pytest
from support.gnss_rinex import navigation_text, observation_text
from support.tables import columns, table, walk
from support.zips import zipped

from pdr_gnss_fusion import api
from pdr_gnss_fusion.formats import zips
from pdr_gnss_fusion.gnss.orbits import Ephemeris

RECORDING = walk(duration=30, standing=3).recording
OBS = {"walk.24o": observation_text(RECORDING.epochs)}
NAV = {"day.rnx": navigation_text([x for x in RECORDING.orbits if isinstance(x, Ephemeris)])}
ROWS = columns(RECORDING.imu)
SENSORS = {
    "Accelerometer.csv": table(ROWS[:, :4], "time,x,y,z"),
    "Gyroscope.csv": table(ROWS[:, [0, 4, 5, 6]], "time,x,y,z"),
}


@pytest.fixture
def read(tmp_path):
    def read(files, given=""):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return api.read(tmp_path / given)

    return read


def nested(files, depth):
    for level in range(depth):
        files = {f"{level}.zip": zipped(files)}
    return files


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("imu.csv"))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "files",
    [
        NAV | SENSORS | {"app.zip": zipped(OBS | {"notes.txt": "left hand"})},
        OBS | SENSORS | {"orbits.zip": zipped(NAV | {"notes.txt": "from a station"})},
        {"all.zip": zipped(OBS | NAV | {"walk/sensors.zip": zipped(SENSORS)})},
        OBS | NAV | nested(SENSORS, zips.MAX_DEPTH),
        OBS | NAV | SENSORS | {"copy.zip": zipped(OBS | NAV | SENSORS)},
    ],
    ids=["zipped walk", "zipped orbits", "zip in a zip", "deepest", "a copy"],
)
def test_zips_give_what_the_loose_files_lack(read, files):
    recording = read(files)
    assert (len(recording.epochs), len(recording.imu)) == (len(RECORDING.epochs), len(ROWS))
    assert not [warning for warning in recording.warnings if "ionosphere" not in warning]


@pytest.mark.parametrize(
    ("files", "named"),
    [
        (nested(SENSORS, zips.MAX_DEPTH + 1), "0.zip is a zip within 3 others"),
        (
            {"z": zipped({f"{n}.zip": zipped({"a": "", "b": ""}) for n in range(22)})},
            "over 20 zips",
        ),
        ({"z": zipped({n: zipped({str(i): "." for i in range(300)}) for n in "ab"})}, "500 files"),
        (
            {"z": zipped({"walk.24o": observation_text(RECORDING.epochs[5:]), "a": "."})},
            "z/walk.24o",
        ),
        (
            {"bag.zip": zipped({"a.mcap": b"\x89MCAP0\r\n", "b": "."})},
            "a.mcap is part of a ROS bag",
        ),
        ({"imu.7z": b"7z\xbc\xaf\x27\x1c"}, "imu.7z is packed with 7-Zip"),
        ({"imu.tgz": tarred()}, "imu.tgz is packed with tar"),
        ({"phyphox.xls": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"}, "phyphox.xls .*export it as CSV"),
        (
            {"imu.xlsx": zipped({"xl/workbook.xml": "<a/>", "b": "."})},
            "imu.xlsx .*export it as CSV",
        ),
        ({"gnss.ubx": bytes(range(256))}, "skipped .*gnss.ubx, whose content"),
        ({f"export/{name}": text for name, text in SENSORS.items()}, "export, .* for its IMU"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_passed_over_is_named(read, files, named):
    assert re.search(named, " ".join(read(OBS | NAV | files).warnings))


@pytest.mark.parametrize(
    ("files", "given", "named"),
    [
        ({"gnss.ubx": bytes(range(256))}, "", "holds no recording .*gnss.ubx"),
        ({"a.xls": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"}, "a.xls", "a.xls .*export it as CSV"),
        (OBS | {"orbits/day.rnx": NAV["day.rnx"]}, "", "no orbits; add a RINEX.*for its orbits"),
        (
            OBS,
            "",
            "no orbits; add a RINEX navigation file of that day, such as BRDC00IGS_R_2024139",
        ),
    ],
    ids=["unreadable", "Excel", "sub-folder", "RINEX alone"],
)
def test_an_error_names_the_file_that_might_have_helped(read, files, given, named):
    with pytest.raises(api.InputError, match=named):
        read(files, given)

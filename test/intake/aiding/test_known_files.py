import math
import re

import numpy as np
import pytest

from pdr_gnss_fusion import api
from pdr_gnss_fusion.formats.tracks.saving import EXTENSIONS, write_track
from pdr_gnss_fusion.intake.aiding.known_positions import parse_start


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-33.9,151.2", (-33.9, 151.2, math.nan)),
        ("(22.3, 114.17)", (22.3, 114.17, math.nan)),
        ("22.3 \u2212114.17 -5 m", (22.3, -114.17, -5)),
        ("22,3, 114,17", (22.3, 114.17, math.nan)),
        ("22, 114, 5", (22, 114, 5)),
        ("33°54'00.0\"S 70°30'36\"W", (-33.9, -70.51, math.nan)),
        ("114.17° E, 22.3° N", (22.3, 114.17, math.nan)),
        ("10,350", (10, -10, math.nan)),
    ],
)
def test_a_start_as_people_type_or_paste_it(text, expected):
    np.testing.assert_allclose(parse_start(text)[1:4], expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("114.17,22.3", "swapped"),
        ("22.3,1141.7", "longitude 1141.7"),
        ("22.3,114.17,50000", "height 50000"),
        *((text, "takes LAT,LON") for text in ("22.3", "nan,1", "22,3,114,17", "Mong Kok")),
    ],
)
def test_a_bad_start_is_refused(text, cause):
    with pytest.raises(api.InputError, match=f"--start.*{cause}"):
        parse_start(text)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_format_of_a_truth(load, folder, turning, extension):
    path, truth = folder / f"truth{extension}", turning.truth
    write_track(path, truth)
    assert load().known == []
    recording = load(input__known=path)
    time, lat, lon, height, sd = np.array(recording.known).T
    rows = np.searchsorted(truth.time, time + 0.01) - 1
    np.testing.assert_allclose([lat, lon], [truth.lat[rows], truth.lon[rows]], rtol=0, atol=2e-5)
    np.testing.assert_allclose(height, truth.height[rows], atol=0.1)
    assert (len(time) > 0.95 * len(truth), set(sd), recording.odometry) == (True, {2}, None)


def test_a_typed_table_and_a_start_add_up(load, folder, turning):
    first = turning.recording.epochs[0].time
    path = folder / "known.csv"
    rows = "9,22.3,114.2,7,0.5", "5,22.4,114.1", "7,22.5,114.3,,3", "999,22.3,114.2"
    lines = [f"{first + int(row.split(',')[0])},{row.partition(',')[2]}" for row in rows]
    path.write_text("\n".join(["time,lat,lon,height,sd", *lines]))
    recording = load(input__known=path, input__start="22.1,114.4,12")
    expected = [
        (0, 22.1, 114.4, 12, 2),
        (5, 22.4, 114.1, math.nan, 2),
        (7, 22.5, 114.3, math.nan, 3),
        (9, 22.3, 114.2, 7, 0.5),
    ]
    np.testing.assert_allclose(np.array(recording.known) - np.eye(5)[0] * first, expected)
    assert recording.warnings == [f"{path}: left out 1 row stamped outside the walk"]


@pytest.mark.parametrize(
    ("geoid", "height"), [("", math.nan), ("<geoidheight>-2</geoidheight>", 8)]
)
def test_a_height_above_the_sea_is_left_out(load, folder, turning, geoid, height):
    path = folder / "gate.gpx"
    write_track(path, turning.truth)
    time = re.findall("<time>.*</time>", path.read_text())[50]
    path.write_text(f'<gpx><wpt lat="22.3" lon="114.2"><ele>10</ele>{geoid}{time}</wpt></gpx>')
    recording = load(input__known=path)
    np.testing.assert_allclose([position.height for position in recording.known], [height])
    assert sum("above the sea" in warning for warning in recording.warnings) == (not geoid)


@pytest.mark.parametrize(
    ("late", "row", "cause"),
    [
        (5, "114.2,22.3,0,1", "line 2: the latitude 114.2"),
        (5, "22.3,114.2,0,-1", "line 2: the deviation -1"),
        (5, "22.3,114.2,1e6,1", "line 2: the height"),
        (5, "0,0,0,1", "no row is usable"),
        (7200, "22.3,114.2,0,1", "miss the walk"),
    ],
)
def test_a_bad_file_is_refused(load, folder, turning, late, row, cause):
    path = folder / "known.csv"
    path.write_text(f"time,lat,lon,height,sd\n{turning.truth.time[0] + late},{row}\n")
    with pytest.raises(api.InputError, match=rf"known\.csv.*{cause}"):
        load(input__known=path)

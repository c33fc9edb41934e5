"""Text files written under another language, or with a wrong date."""

import re
from datetime import datetime, timezone

import numpy as np
import pytest
from support.gnss_logger import UNIX, log_text
from support.gnss_rinex import navigation_text, observation_text
from support.gnss_sky import assert_same
from support.tables import HEADER, columns, table, walk

from pdr_gnss_fusion import api
from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.formats.tracks.saving import read_track, write_track
from pdr_gnss_fusion.gnss.orbits import Ephemeris
from pdr_gnss_fusion.intake.imu_table import read_imu
from pdr_gnss_fusion.intake.reference_tracks import read_reference
from pdr_gnss_fusion.simulation.constellation import broadcast
from pdr_gnss_fusion.simulation.walk import write_walk

SHORT = walk(duration=30, standing=3)
ROWS = columns(SHORT.recording.imu)[1000:1600]
OBS = observation_text(SHORT.recording.epochs[:8])
NAV = navigation_text([x for x in SHORT.recording.orbits if isinstance(x, Ephemeris)])
BY_HEADINGS = "Zeit (s);" + ";".join(
    f"{name} {axis} ({unit})"
    for name, unit in (("Beschleunigung", "m/s²"), ("Drehrate", "rad/s"))
    for axis in "xyz"
)


def commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def arabic(text):
    return re.sub(r"(?<=\d)\.(?=\d)", "\u066b", text).translate(
        {48 + n: 0x660 + n for n in range(10)}
    )


def dated(rows, form, heading="time", shift=UNIX):
    stamps = (datetime.fromtimestamp(time + shift, timezone.utc) for time in rows[:, 0].tolist())
    lines = table(rows[:, 1:], HEADER.replace("time,", "")).splitlines()
    return "".join(
        f"{stamp},{line}\n"
        for stamp, line in zip([heading, *(s.strftime(form) for s in stamps)], lines, strict=True)
    )


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="file"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return saved


@pytest.mark.parametrize(
    "text",
    [
        commas(table(ROWS)),
        commas(table(ROWS, None)),
        commas(table(ROWS, separator=", ")),
        commas(re.sub(r"(?m)^(\d+)\.(\d{3})\d*", r"\1\2", table(ROWS))),
        commas(table(ROWS, BY_HEADINGS, ";")),
        arabic(table(ROWS)),
        re.sub(
            r"(?m)^(\d)(\d{3})(\d{3})(\d{3}),(\d{3})\d*",
            r"\1.\2.\3.\4.\5",
            commas(table(ROWS, HEADER.replace(",", ";"), ";")),
        ),
        dated(ROWS, "%d.5.%Y %H:%M:%S.%f"),
        dated(ROWS, "%d.5.%Y %H.%M.%S.%f"),
        dated(ROWS, "%Y年%m月%d日 %H:%M:%S.%f"),
        dated(ROWS, "%Y. 5. %d. %H:%M:%S.%f"),
    ],
    ids=range(11),
)
def test_an_imu_table(saved, text):
    np.testing.assert_allclose(
        columns(read_imu(saved(text), api.Config())), ROWS, rtol=0, atol=2e-6
    )


def test_commas_that_cannot_be_told_apart_are_named(saved):
    lines = table(ROWS[:, 1:], "ax,ay,az,gx,gy,gz").splitlines()
    stamps = ["time_ms", *(f"{time * 1e3:.0f}" for time in ROWS[:, 0])]
    text = "".join(f"{commas(line)},{stamp}\n" for line, stamp in zip(lines, stamps, strict=True))
    with pytest.raises(api.InputError, match=r"file: line 2 has 13 fields .* decimal commas"):
        read_imu(saved(text), api.Config())


@pytest.mark.parametrize("form", [commas, arabic])
def test_rinex(read, form):
    log, plain = read(form(OBS), form(NAV)), read(OBS, NAV)
    assert_same(log.epochs, plain.epochs)
    assert (list(log.orbits), log.warnings) == (list(plain.orbits), [])


@pytest.mark.parametrize(
    ("obs", "nav", "named"),
    [
        (OBS.replace("2024 05 18", "2004 10 02"), NAV, "rollover of the GPS week"),
        (OBS.replace("2024 05 18", "2024 05 19"), NAV, "check the recording's date"),
        (OBS.replace("2024 05", "2567 05"), NAV, "obs: .* the year 2567"),
        (OBS, NAV.replace(" 2024 ", " 2567 "), "nav: .* the year 2567"),
    ],
    ids=range(4),
)
def test_rinex_with_a_wrong_date(saved, obs, nav, named):
    with pytest.raises(api.InputError, match=named):
        api.read(saved(obs, "obs"), saved(nav, "nav"))


def test_a_wrong_date_is_named_even_with_the_orbits_of_that_date(saved, tmp_path, capsys):
    day = SHORT.recording.epochs[0].time + 86400
    nav = saved(navigation_text([broadcast(orbit, day) for orbit in SHORT.orbits]), "nav")
    obs = saved(OBS.replace("2024 05 18", "2024 05 19"), "obs")
    assert main(["run", str(obs), str(nav), "-o", str(tmp_path / "track.csv")]) == 2
    assert re.search("obs.*do not fit the orbits of 2024-05-19", capsys.readouterr().err)


def test_a_phones_log(saved):
    header, mark, rows = log_text(SHORT).partition("Data(Bytes)")
    assert len(api.read(saved(header + mark + arabic(rows))).imu) == len(SHORT.recording.imu)
    with pytest.raises(api.InputError, match=r"file, line \d+: the Raw rows .* decimal commas"):
        api.read(saved(header + mark + commas(rows)))
    sensors = re.sub(r"(?m)^Uncal.*", lambda line: commas(line[0]), rows)
    assert "decimal commas" in api.read(saved(header + mark + sensors)).warnings[0]


@pytest.mark.parametrize("extension", ["csv", "gpx", "kml", "geojson", "pos", "tum"])
@pytest.mark.parametrize("form", [commas, arabic])
def test_a_track(saved, tmp_path, extension, form):
    write_track(path := tmp_path / f"track.{extension}", SHORT.truth)
    changed = saved(re.sub(r'version="[^"]*"', 'version="1.0"', form(path.read_text())))
    if form is commas and extension in ("csv", "geojson"):
        with pytest.raises(api.InputError, match=r"file: .*decimal commas"):
            read_track(changed)
    else:
        np.testing.assert_allclose(read_track(changed).ecef(), read_track(path).ecef(), 0, 1e-3)


@pytest.mark.parametrize(
    ("date", "named"),
    [("2004-10-02", "2004-10-02, as after a missed"), ("2567-05-18", "2567-05-18")],
)
def test_a_track_with_a_wrong_date(saved, tmp_path, date, named):
    write_track(path := tmp_path / "track.gpx", truth := SHORT.truth)
    changed = saved(path.read_text().replace("2024-05-18", date))
    with pytest.raises(api.InputError, match=f"file: .*{named}"):
        read_reference(changed, tuple(truth.time[[0, -1]]), truth, [], truth=True)


@pytest.fixture(scope="module")
def gnss(tmp_path_factory):
    write_walk(walk(), folder := tmp_path_factory.mktemp("walk"))
    return folder / "gnss.ubx"


@pytest.mark.parametrize(
    ("form", "heading", "start", "advice"),
    [
        ("%m/%d/%Y,%H:%M:%S.%f", "rtcDate,rtcTime", 946684807, "time_offset"),  # OpenLog Artemis
        ("%Y-%m-%d %H:%M:%S.%f", "time", 946684807, "time_offset"),
        ("%H:%M:%S.%f", "time", 120, "time_scale"),  # by chance, near two hours before the walk
        ("%Y-%m-%d %H:%M:%S.%f", "time", 1455208080, "time_scale"),
        ("%Y-%m-%d %H:%M:%S.%f", "time", 1715997582 + 5.75 * 3600, "time_offset"),  # in Nepal
    ],
)
def test_the_advice_for_an_imus_wrong_clock_works(saved, gnss, form, heading, start, advice):
    rows = columns(walk().recording.imu)
    path = saved(dated(rows, form, heading, start - rows[0, 0]))
    try:
        recording = api.read(gnss, path)
        assert recording.imu.time[0] == pytest.approx(rows[0, 0], abs=0.05)
        message = " ".join(recording.warnings)
    except api.InputError as error:
        message = str(error)
    ((name, value),) = re.findall(r"set (\w+\.\w+)=(\S+)", message)
    assert name.endswith(advice)
    config = api.configure({name: value if advice == "time_scale" else float(value)})
    assert api.read(gnss, path, config=config).imu.time[0] == pytest.approx(rows[0, 0], abs=0.05)


@pytest.mark.parametrize("decimals", [6, 3])
def test_an_imu_that_is_far_too_fast_is_refused_for_its_rate(saved, decimals):
    rows = columns(SHORT.recording.imu)
    rows[:, 0] = (rows[0, 0] + np.arange(len(rows)) / 20_000).round(decimals)
    with pytest.raises(api.InputError, match="rate of 20000 Hz"):
        read_imu(saved(table(rows)), api.Config())

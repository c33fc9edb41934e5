import csv
import gzip
import random
import re

import numpy as np
import pytest
from support.damage import damaged
from support.gnss_logger import HEADER, RAW, WEEK, C, log_text, raw_lines, raw_rows
from support.gnss_references import by_toe, largest_difference
from support.tables import walk

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.android import is_phone_log
from pdr_gnss_fusion.formats.android.naming import satellite_of
from pdr_gnss_fusion.formats.android.phone_log import read_phone_log
from pdr_gnss_fusion.gnss.navigation import NavigationDecoder
from pdr_gnss_fusion.gnss.signals import frequency
from pdr_gnss_fusion.intake.gnss_files import read_gnss

MILLISECOND = C / 1000


@pytest.fixture(scope="module")
def short():
    return walk(duration=30, standing=3)


@pytest.fixture
def epochs(short):
    return short.recording.epochs[:8]


@pytest.fixture
def rows(epochs):
    return raw_rows(epochs, drift=300.0)


@pytest.fixture
def read(tmp_path):
    def read(content):
        if isinstance(content, list):
            content = HEADER + "\n".join(raw_lines(content)) + "\n"
        content = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "log.txt").write_bytes(content)
        warnings = []
        log = read_phone_log(tmp_path / "log.txt", warnings)
        return log.ranges.epochs({}) if log.ranges else [], " ".join(warnings)

    return read


def keyed(epoch, name="pseudorange"):
    """By satellite and carrier frequency in MHz."""
    hertz = np.round(frequency(epoch.satellite, epoch.signal) / 1e6).tolist()
    keys = zip(epoch.satellite.tolist(), hertz, strict=True)
    return dict(zip(keys, getattr(epoch, name).tolist(), strict=True))


def differences(ours, theirs):
    return np.array([ours[key] - value for key, value in theirs.items() if not np.isnan(value)])


def assert_same(found, epochs, clock=0.0):
    """The codes are equal, but for a clock that is the same in every epoch and at most `clock`."""
    assert len(found) == len(epochs)
    apart = [differences(keyed(a), keyed(b)) for a, b in zip(found, epochs, strict=True)]
    common = apart[0][0]
    assert abs(common) < clock + 1e-3
    np.testing.assert_allclose(np.concatenate(apart), common, rtol=0, atol=1e-3)
    tags = [a.time - b.time for a, b in zip(found, epochs, strict=True)]
    np.testing.assert_allclose(tags, common / C, rtol=0, atol=2e-6)


def each_epoch(rows):
    times = sorted({row["TimeNanos"] for row in rows})
    return [(times.index(row["TimeNanos"]), row) for row in rows]


def test_code_carrier_and_doppler_share_the_chips_clock(read, rows, epochs):
    found, warnings = read(rows)
    assert_same(found, epochs)
    assert not warnings
    for name in ("phase", "doppler", "cn0"):
        assert np.abs(differences(keyed(found[5], name), keyed(epochs[5], name))).max() < 1e-3


@pytest.mark.parametrize(
    ("constellation", "state", "period"),
    [
        (1, 0x27, 6.0),
        (6, 0xC22, 0.1),
        (6, 0x4C22, 0.1),
        (6, 0x1422, 2.0),
        (6, 65537, 0.1),
        (6, 65541, 0.1),
        (5, 0x301, 0.6),
        (5, 0x7, 6.0),
    ],
)
def test_a_partly_known_time_gives_the_range(read, rows, epochs, constellation, state, period):
    changed = [row for row in rows if row["ConstellationType"] == constellation]
    for row in changed:
        row["State"] = state
        row["ReceivedSvTimeNanos"] %= round(period * 1e9)
    assert changed
    assert_same(read(rows)[0], epochs)


@pytest.mark.parametrize(
    "change",
    [
        {"State": 0x3},
        {"State": 0x401F},
        {"State": 0x4000},
        {"ReceivedSvTimeUncertaintyNanos": 10**9},
        {"ConstellationType": 2},
        {"CodeType": "L"},
    ],
)
def test_signals_without_a_usable_range_are_left_out(read, rows, change):
    whole = read(rows)[0][0]
    next(row for row in rows if row["ConstellationType"] == 1).update(change)
    assert len(read(rows)[0][0].satellite) == len(whole.satellite) - 1


@pytest.mark.parametrize(
    ("constellation", "svid", "hertz", "lag", "satellite", "signal"),
    [
        (3, 7, 1602e6 + 5 * 562.5e3, 18 - 3 * 3600, 607, 0),
        (4, 195, 1176.45e6, 0, 503, 9),
        (3, 7, 1602e6 + 7 * 562.5e3, 18 - 3 * 3600, 607, 0),
        (4, 203, 1575.42e6, 0, 504, 12),
        (4, 204, 1575.42e6, 0, 505, 12),
        (4, 205, 1575.42e6, 0, 508, 12),
        (4, 206, 1575.42e6, 0, 509, 12),
        (5, 30, 1575.42e6, 14, 330, 5),
        (5, 30, 1176.45e6, 14, 330, 7),
        (5, 60, 1561.098e6, 14, 360, 1),
        (6, 35, 1207.14e6, 0, 235, 6),
        (1, 32, 1227.6e6, 0, 32, 3),
    ],
)
def test_every_system_and_band(read, rows, constellation, svid, hertz, lag, satellite, signal):
    row = rows[0] | {"ConstellationType": constellation, "Svid": svid, "CarrierFrequencyHz": hertz}
    sent = row["TimeNanos"] - row["FullBiasNanos"] - 80 * 10**6 - lag * 10**9
    row["ReceivedSvTimeNanos"] = sent % (WEEK // 7 if constellation == 3 else WEEK)
    row.update(State=0x80E3 if constellation == 3 else 0x400F, TimeOffsetNanos=0)
    (epoch,), _ = read([row])
    assert (epoch.satellite[0], epoch.signal[0]) == (satellite, signal)
    assert epoch.pseudorange[0] == pytest.approx(0.08 * C, abs=1e-3)
    assert epoch.doppler[0] == pytest.approx(-row["PseudorangeRateMetersPerSecond"] * hertz / C)


def test_the_end_of_a_week_between_sending_and_receiving(read, rows, epochs):
    shift = WEEK - (rows[0]["TimeNanos"] - rows[0]["FullBiasNanos"]) % WEEK + 3 * 10**7
    for row in rows:
        row["FullBiasNanos"] -= shift
        row["ReceivedSvTimeNanos"] = (row["ReceivedSvTimeNanos"] + shift) % WEEK
    found, _ = read(rows)
    assert np.abs(differences(keyed(found[0]), keyed(epochs[0]))).max() < 1e-3


@pytest.mark.parametrize("error", [0.38, -0.97, 0.04, 7200.0])
def test_a_wrong_bias_after_a_cold_start(read, rows, epochs, error):
    for index, row in each_epoch(rows):
        row["FullBiasNanos"] += round(error * 1e9) * (index < 4)
    found, warnings = read(rows)
    assert "FullBiasNanos is wrong in 4 epochs" in warnings
    assert_same(found[:4], epochs[:4], clock=25 * MILLISECOND)
    assert_same(found[4:], epochs[4:], clock=MILLISECOND)
    step = [differences(keyed(found[k]), keyed(epochs[k]))[0] / MILLISECOND for k in (3, 4)]
    assert step[1] - step[0] == pytest.approx(round(step[1] - step[0]), abs=1e-7)


def test_epochs_without_a_date_are_counted(read, rows, epochs):
    for index, row in each_epoch(rows):
        row["FullBiasNanos"] = "" if index in (0, 1, 5) else row["FullBiasNanos"]
    found, warnings = read(rows)
    assert_same(found, epochs[2:], clock=200)
    assert "2 epochs before the phone knew the time" in warnings


def test_a_bias_of_the_wrong_sign(read, rows, epochs):
    assert_same(read([r | {"FullBiasNanos": -r["FullBiasNanos"]} for r in rows])[0], epochs)


@pytest.mark.parametrize("flagged", [True, False])
def test_the_clock_runs_on_through_duty_cycling(read, rows, epochs, flagged):
    for index, row in each_epoch(rows):
        lost = 301_234_567 * index  # ns for which the chip's clock has stood still
        row["TimeNanos"] -= lost
        row["FullBiasNanos"] -= lost
        row["HardwareClockDiscontinuityCount"] += index * flagged
    found, _ = read(rows)
    assert_same(found, epochs)
    assert not any(epoch.lock_time.any() for epoch in found)


def test_a_drifting_clock_is_stepped_by_whole_milliseconds(read, rows, epochs):
    for index, row in each_epoch(rows):
        row["FullBiasNanos"] += 400_000 * index
        row["BiasUncertaintyNanos"] = 2e6  # or so quick a change would be a break
    found, _ = read(rows)
    steps = [differences(keyed(a), keyed(b))[0] for a, b in zip(found, epochs, strict=True)]
    np.testing.assert_allclose(steps, -MILLISECOND * np.array([0, 0, 0, 1, 1, 2, 2, 2]), atol=1e-3)


@pytest.mark.parametrize(
    ("state", "has_phase", "locks"),
    [
        (25, True, [3, 4, 5]),
        (1, True, [3, 4, 5]),
        (29, True, [3, 0, 1]),
        (3, True, [3, 0, 1]),
        (17, False, [3, 0, 0]),
        (16, False, [3, 0, 0]),
    ],
)
def test_the_carriers_flags(read, rows, state, has_phase, locks):
    name = ("ConstellationType", "Svid", "CarrierFrequencyHz")
    own = [row for row in rows if all(row[key] == rows[0][key] for key in name)]
    for index, row in enumerate(own):
        row["AccumulatedDeltaRangeState"] = state if index == 4 else 25
        row["AccumulatedDeltaRangeMeters"] = 1000.0 + index
    found, _ = read(own)
    assert [round(epoch.lock_time[0]) for epoch in found[3:6]] == locks
    assert np.isfinite(found[4].phase[0]) == has_phase


def test_a_carrier_of_the_wrong_sign(read, rows, epochs):
    for row in rows:
        row["AccumulatedDeltaRangeMeters"] *= -1
    found, warnings = read(rows)
    assert np.abs(differences(keyed(found[5], "phase"), keyed(epochs[5], "phase"))).max() < 1e-3
    assert "sign is reversed" in warnings


SAVED = {
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "padded": lambda text: text.replace("\n", ",,,\n").replace(",", ", "),
    "no last line feed": lambda text: text.rstrip(),
    "other rows": lambda text: text.replace("\nRaw", "\nStatus,1,2\n\nNMEA,$GPGGA,,*1F,7\nRaw"),
    "a challenge table": lambda text: "MessageType" + re.sub("#.*\n", "", text.split("# Raw")[1]),
    "a table without tags": lambda text: SAVED["a challenge table"](text).replace("\nRaw", "\n7")[
        11:
    ],
    "headings in lower case": lambda text: text.replace(HEADER, HEADER.lower()),
    "semicolons below the header": lambda text: HEADER + SAVED["semicolons"](text[len(HEADER) :]),
    "whole numbers as floats": lambda text: text.replace(",16399,", ",16399.0,"),
}


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved(read, rows, epochs, form):
    content = SAVED[form](HEADER + "\n".join(raw_lines(rows)) + "\n")
    assert is_phone_log(content if isinstance(content, bytes) else content.encode())
    found, warnings = read(content)
    assert_same(found, epochs)
    assert not warnings


def test_cut_and_joined_rows_are_counted_with_their_line(read, rows):
    lines = raw_lines(rows)
    lines[10:12] = [lines[10][:150] + lines[11]]
    found, warnings = read(HEADER + "\n".join(lines)[:-40])
    assert sum(len(epoch.satellite) for epoch in found) == len(rows) - 3
    assert f"2 cut or unreadable lines, from line {HEADER.count(chr(10)) + 11}" in warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace(HEADER, ""), "line 1: no line of headings"),
        (lambda text: text.replace(",State,", ",Status,"), "line 10: .* no column for State"),
        (lambda text: text.replace(",16399,", ",locked,"), "lines cannot be read, from line 10"),
        (
            lambda text: re.sub(r"(?<=,16399,)\d+", lambda n: f"{int(n[0]):.5E}", text),
            "line 10: ReceivedSvTimeNanos has lost its last digits",
        ),
    ],
)
def test_what_cannot_be_read_is_refused(read, rows, change, message):
    with pytest.raises(InputError, match=f"log.txt.*{message}"):
        read(change(HEADER + "\n".join(raw_lines(rows)) + "\n"))


def test_the_limits(read, rows, monkeypatch):
    with pytest.raises(InputError, match="nearly all its lines hold no measurement"):
        read(gzip.compress(HEADER.encode() + b"\n" * 2**23))
    monkeypatch.setattr("pdr_gnss_fusion.formats.android.rows.MAX_ROWS", len(rows) - 1)
    with pytest.raises(InputError, match=f"over {len(rows) - 1} Raw rows; split it"):
        read(rows)


def test_nav_rows_give_the_orbits_of_every_system(short, tmp_path):
    (tmp_path / "log").write_text(log_text(short, imu=False))
    decoder = NavigationDecoder()
    subframes = read_phone_log(tmp_path / "log", []).subframes
    found = by_toe(item for time, own in subframes for item in decoder.add(own, time))
    assert {satellite for satellite, _ in found} == {orbit.satellite for orbit in short.orbits}
    assert {satellite // 100 for satellite, _ in found} >= {0, 2, 3}


@pytest.mark.parametrize(
    "name", ["gsdc2022/device_gnss.csv", "gsdc2023/device_gnss.csv", "gsdc2023/gnss_log.txt"]
)
def test_against_googles_pseudoranges(data, name):
    path = data / "phones" / name
    theirs = {}
    for row in csv.DictReader(path.with_name("device_gnss.csv").read_text().splitlines()):
        satellite = satellite_of(int(row["ConstellationType"]), int(row["Svid"]))
        megahertz = 1602 if satellite > 600 else round(float(row["CarrierFrequencyHz"] or 0) / 1e6)
        code = float(row["RawPseudorangeMeters"] or "nan")
        theirs.setdefault(row["TimeNanos"], {})[satellite, megahertz] = code
    epochs = read_phone_log(path, []).ranges.epochs({})
    pairs = zip(epochs, theirs.values(), strict=True)
    apart = np.concatenate([differences(keyed(ours), codes) for ours, codes in pairs])
    assert len(apart) > 150
    assert np.ptp(apart) < 0.001


def test_against_the_apps_own_rinex(data):
    folder = data / "phones/logger-v3-with-rinex"
    ours = read_phone_log(next(folder.glob("*.txt")), []).ranges.epochs({})
    for one, other in zip(ours, read_gnss(folder.glob("*.24o")).epochs, strict=True):
        assert np.ptp(differences(keyed(one), keyed(other))) < 0.002
        assert np.nanmax(abs(differences(keyed(one, "doppler"), keyed(other, "doppler")))) < 0.01


def test_real_nav_rows_against_rinex_orbits(data):
    folder = data / "phones/logger-v2-cold-start"
    decoder = NavigationDecoder()
    subframes = read_phone_log(folder / "SensorLog20171005.txt", []).subframes
    ours = by_toe(item for time, own in subframes for item in decoder.add(own, time))
    theirs = by_toe(read_gnss(folder.glob("*.rnx")).orbits)
    assert len(ours) >= 8
    assert max(largest_difference(orbit, theirs[key]) for key, orbit in ours.items()) < 1e-9


@pytest.mark.filterwarnings("error")
def test_a_damaged_log_gives_sound_epochs_or_a_message(read, rows, short):
    rng = random.Random(4)
    lines = log_text(short, rows[:150]).splitlines(keepends=True)
    kept = [line for number, line in enumerate(lines) if line[0] in "#R" or number % 200 == 20]
    sound = "".join(kept).encode()
    pieces = [b"", b",", b"\n", b"-", b".", b'"', b"e308", b"nan", b"inf", b"9" * 19, b"\xff", b"7"]
    outcomes = set()
    for _ in range(150):
        try:
            found, _ = read(damaged(sound, pieces, rng))
        except InputError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        for epoch in found:
            assert 1e9 < epoch.time < 4e9
            assert ((epoch.pseudorange > 1e7) & (epoch.pseudorange < 6e7)).all()
            assert (epoch.lock_time >= 0).all()
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("change", "everywhere", "named"),
    [
        ({"CarrierFrequencyHz": ""}, False, "GPS without a CarrierFrequencyHz"),
        ({"CarrierFrequencyHz": ""}, True, "further bands without a CarrierFrequencyHz"),
        ({"CarrierFrequencyHz": 1381.05e6}, False, "GPS at 1381 MHz"),
        ({"CarrierFrequencyHz": 1176.45e6, "State": 65537}, False, "GPS L5, whose State"),
    ],
)
def test_a_band_that_goes_unused_is_named(read, rows, change, everywhere, named):
    gps = [row for row in rows if row["ConstellationType"] == 1]
    first = [row for row in gps if row["CarrierFrequencyHz"] > 1.5e9]
    pairs = [(row | change if everywhere else row, row | change | {"Cn0DbHz": 9}) for row in first]
    found, warnings = read([row for pair in pairs for row in pair[:: 1 if everywhere else -1]])
    assert named in warnings
    assert np.concatenate([epoch.cn0 for epoch in found]).tolist() == [
        round(row["Cn0DbHz"]) for row in first
    ]


def test_the_ionosphere_terms_in_the_raw_rows(rows, tmp_path):
    terms = [
        1.6763806343078613e-08,
        0,
        -1.1920928955078125e-07,
        5.96e-08,
        122880,
        -32768,
        0,
        -65536,
    ]
    names = [f"Klobuchar{kind}{power}" for kind in ("Alpha", "Beta") for power in range(4)]
    lines = raw_lines(rows)
    lines = [lines[0] + "," * 8] + [f"{line},{','.join(map(str, terms))}" for line in lines[1:]]
    header = HEADER.replace(RAW[-1], ",".join([RAW[-1], *names]))
    (tmp_path / "log").write_text(header + "\n".join(lines) + "\n")
    found = read_phone_log(tmp_path / "log", []).ionosphere
    assert [*found.alpha, *found.beta] == terms

"""Where an RTCM 3 stream's week comes from."""

from dataclasses import replace

import pytest
from support.gnss_rinex import navigation_text
from support.gnss_sky import START, constellation, log_epochs, ubx_log
from support.rtcm import ephemeris_frames, epoch_frames, rtcm_log

from pdr_gnss_fusion.api import InputError, Tracker, configure
from pdr_gnss_fusion.gnss.time import WEEK
from pdr_gnss_fusion.intake import rtcm_week
from pdr_gnss_fusion.intake.inputs import find_inputs
from pdr_gnss_fusion.intake.sources import Sources

SKY = constellation()
EPOCHS = log_epochs(SKY, 12)
BARE = rtcm_log(EPOCHS)  # on Wednesday, 2024-02-07
GPS = [each for each in SKY if each.satellite < 100]
LAST_WEEK = [replace(each, toe=each.toe - WEEK, toc=each.toc - WEEK) for each in SKY]
RMC = b"$GNRMC,020942.00,A,2200.00000,N,11400.00000,E,0.010,,070224,,,A*6F\r\n"


def imu_table(start):
    rows = (f"{start + i / 50:.2f},0.1,{i % 3 / 99},9.8,{i % 5 / 999},0,0.01\n" for i in range(600))
    return "time,ax,ay,az,gx,gy,gz\n" + "".join(rows)


@pytest.fixture
def sources(tmp_path):
    def sources(*contents, **settings):
        for index, content in enumerate(contents):
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / f"file{index}").write_bytes(data)
        config = configure({f"input.{name}": value for name, value in settings.items()})
        return Sources(find_inputs([tmp_path], config), config)

    return sources


@pytest.mark.parametrize(
    "files",
    [
        [BARE + ephemeris_frames(GPS)],
        [BARE + ephemeris_frames(LAST_WEEK[:2] + SKY)],
        [BARE, ephemeris_frames(SKY)],
        [BARE, navigation_text(SKY)],
        [BARE + ubx_log([], GPS)],
        [BARE, ubx_log([], GPS)],
        [RMC + BARE],
        [BARE, imu_table(START)],
        [BARE, imu_table(START + 315964800 - 18)],
        [BARE, navigation_text(SKY), navigation_text(LAST_WEEK), imu_table(START)],
    ],
    ids=["own", "some old", "RTCM", "RINEX", "subframes", "UBX", "NMEA", "IMU", "UTC", "two weeks"],
)
def test_the_files_tell_it(files, sources):
    assert [epoch.time for epoch in sources(*files).gnss.epochs] == [x.time for x in EPOCHS]


@pytest.mark.parametrize(
    "others",
    [[], [imu_table(12.0)], [navigation_text(SKY), navigation_text(LAST_WEEK)]],
    ids=range(3),
)
def test_the_user_is_asked_where_they_do_not(others, sources):
    with pytest.raises(InputError, match=r"file0: .* Wednesday at 02:10 .* input\.date=YYYY-MM-DD"):
        sources(BARE, *others).require_solvable()
    assert sources(BARE, *others, date="2024-01-31").gnss.epochs[0].time == START - WEEK


@pytest.mark.parametrize("date", ["7.2.2024", "2024-02-30", "1970-01-01"])
def test_a_bad_date_is_refused(date, sources):
    with pytest.raises(InputError, match=r"input\.date must be a day such as"):
        sources(BARE, date=date)


@pytest.mark.parametrize("host", [0.0, START, START + 900 * WEEK])
def test_the_rollover_is_the_last_one_also_on_a_host_without_the_time(host, sources, monkeypatch):
    monkeypatch.setattr(rtcm_week, "host_time", lambda: host)
    assert sources(BARE + ephemeris_frames(GPS)).gnss.epochs[0].time == START


def test_a_live_stream_waits_for_its_orbits_and_says_so(monkeypatch):
    monkeypatch.setattr("time.time", lambda: 1e9)
    tracker = Tracker(configure({"method": "spp"}))
    assert not [row for each in epoch_frames(EPOCHS[:10]) for row in tracker.add_rtcm(each)]
    assert "input.date" in tracker.take_warnings()[0]
    rows = tracker.add_rtcm(rtcm_log(EPOCHS[10:], SKY))
    assert [row.time for row in rows] == [START + 10, START + 11]


def test_a_live_stream_takes_the_hosts_week(monkeypatch):
    monkeypatch.setattr("time.time", lambda: START + 315964800 + 100)
    tracker = Tracker(configure({"method": "spp"}))
    assert not tracker.add_rtcm(BARE)
    assert tracker.dropped == {
        "satellites without a healthy orbit": 12 * len(set(EPOCHS[0].satellite))
    }

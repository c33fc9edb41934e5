"""RTCM 3 against RTKLIB and pyrtcm, and its odd senders."""

import io
from dataclasses import replace

import numpy as np
import pyrtcm
import pytest
from support import gnss_references as references
from support.gnss_glonass import glonass_constellation, with_glonass
from support.gnss_sky import PLACE, START, constellation, keep, log_epochs, walker
from support.rtcm import (
    convbin,
    ephemeris_frame,
    ephemeris_frames,
    epoch_frames,
    payloads,
    rtcm_log,
    with_bits,
)

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.framing import Framer
from pdr_gnss_fusion.formats.rtcm.decoder import LATE, RtcmDecoder
from pdr_gnss_fusion.formats.rtcm.frames import build_frame
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.signals import band_of, signal_key
from pdr_gnss_fusion.gnss.time import WEEK, gps_from_calendar
from pdr_gnss_fusion.intake.gnss_files import read_gnss

GLONASS = glonass_constellation()
ORBITS = [*constellation(), *GLONASS]
EPOCHS = [with_glonass(epoch, GLONASS) for epoch in log_epochs(constellation(), 6)]
needs_rtklib = pytest.mark.skipif(not references.HAS_RTKLIB, reason="RTKLIB is not installed")


def decoded(data, near=START, **options):
    decoder = RtcmDecoder(near, **options)
    epochs, orbits = decoder.add(Framer().feed(data), final=True)
    return [each.epoch for each in epochs], orbits, decoder


def cells(epochs, field):
    """{(time, signal): value}"""
    return {
        (round(epoch.time, 3), key): value
        for epoch in epochs
        for key, value in zip(
            signal_key(epoch.satellite, band_of(epoch.satellite, epoch.signal)).tolist(),
            getattr(epoch, field).tolist(),
            strict=True,
        )
    }


def assert_close(ours, theirs, tolerances):
    for field, tolerance in tolerances.items():
        one, other = cells(ours, field), cells(theirs, field)
        assert one.keys() == other.keys()
        np.testing.assert_allclose(list(one.values()), [other[x] for x in one], 0, tolerance)


AS_RINEX = {"pseudorange": 6e-4, "phase": 6e-4, "doppler": 1e-3, "cn0": 0}


@needs_rtklib
@pytest.mark.parametrize("level", [4, 5, 6, 7])
def test_every_level_and_system_matches_rtklib(level, read, tmp_path):
    data = rtcm_log(EPOCHS, ORBITS, level=level)
    ours, theirs = read(data), read_gnss(convbin(data, tmp_path, START))
    assert {number // 100 for number in ours.epochs[0].satellite.tolist()} == {0, 2, 3, 5, 6}
    assert_close(ours.epochs, theirs.epochs, AS_RINEX)
    assert_close(ours.epochs, EPOCHS, {"pseudorange": 0.02 if level < 6 else 4e-4, "cn0": 0})
    assert np.isnan(ours.epochs[0].doppler).all() == (level % 2 == 0)

    mine, rtklibs = references.by_toe(ours.orbits), references.by_toe(theirs.orbits)
    assert mine.keys() == rtklibs.keys() == references.by_toe(ORBITS).keys()
    assert max(references.largest_difference(mine[x], rtklibs[x]) for x in mine) < 1e-10


def by_rtklib(stream, number, folder, near):
    """One system alone, since RTKLIB drops an epoch whose last message is lost."""
    own = (frame.payload for frame in Framer().feed(stream) if frame.id == number)
    alone = b"".join(build_frame(with_bits(payload, 54, 1, 0)) for payload in own)
    return read_gnss(convbin(alone, folder, near)[:1])


def of_system(epochs, system, later=0):
    own = (keep(epoch, epoch.satellite // 100 == system) for epoch in epochs)
    return [replace(epoch, time=epoch.time + later) for epoch in own]


@needs_rtklib
@pytest.mark.parametrize(("number", "system"), [(1077, 0), (1087, 6), (1117, 5), (1127, 3)])
def test_a_real_stream_matches_rtklib_over_the_end_of_a_week(number, system, data, tmp_path):
    path = data / "bases/rtcm/GMSD7_20121014.rtcm3"
    ours = read_gnss([path]).epochs
    assert ours[0].time == gps_from_calendar(2012, 10, 13, 23, 59, 44)
    assert np.diff([epoch.time for epoch in ours]).tolist() == [1] * 256
    theirs = by_rtklib(path.read_bytes(), number, tmp_path, ours[0].time).epochs
    # This receiver stamps BeiDou in GPS time, which RTKLIB takes for BeiDou's, 14 s later.
    assert_close(of_system(ours, system, 14 * (system == 3)), theirs, AS_RINEX)


@needs_rtklib
@pytest.mark.parametrize(("name", "count"), [("GMSD7_20121014", 31), ("testglo", 18)])
def test_real_ephemerides_match_rtklib(name, count, data, tmp_path):
    path = data / f"bases/rtcm/{name}.rtcm3"
    ours = references.by_toe(read_gnss([path]).orbits)
    near = sorted(toe for _, toe in ours)[len(ours) // 2]
    theirs = references.by_toe(read_gnss(convbin(path.read_bytes(), tmp_path, near)[1:]).orbits)
    assert len(ours) >= count
    assert ours.keys() == theirs.keys()
    assert max(references.largest_difference(ours[x], theirs[x]) for x in ours) < 1e-10


@needs_rtklib
@pytest.mark.parametrize(("number", "system"), [(1077, 0), (1087, 6)])
def test_an_m8p_matches_rtklib_but_for_its_reversed_doppler(number, system, data, tmp_path):
    stream = (data / "bases/galway/base.rtcm3").read_bytes()
    ours, _, decoder = decoded(stream, near := gps_from_calendar(2018, 10, 4, 15))
    theirs = by_rtklib(stream, number, tmp_path, near)
    assert "wrong sign" in theirs.warnings[0]  # so both have been reversed
    assert decoder.reversed_rates
    assert_close(of_system(ours, system), theirs.epochs, AS_RINEX)
    assert decoder.glonass_biases == pytest.approx({"1C": 84.94})


def test_stations_match_pyrtcm():
    (position,) = payloads(epoch_frames(EPOCHS[:1], position=PLACE.origin, station=4001)[0])[:1]
    with_height = with_bits(position, 0, 12, 1006) + (15000).to_bytes(2, "big")
    biases = (1230 << 20 | 4001 << 8 | 0b1011).to_bytes(4, "big") + bytes.fromhex("fffe80000064")
    for payload in (position, with_height):
        stream = build_frame(payload) + build_frame(biases)
        (_, station), (_, glonass) = pyrtcm.RTCMReader(io.BytesIO(stream))
        decoder = decoded(stream)[2]
        assert station.DF003 == 4001
        assert decoder.position == pytest.approx(
            [station.DF025, station.DF026, station.DF027], abs=1e-6
        )
        assert decoder.position == pytest.approx(PLACE.origin, abs=1e-4)
        assert decoder.glonass_biases == pytest.approx({"1C": glonass.DF423, "2P": glonass.DF426})


def test_fnav_serves_until_inav_comes():
    orbit = next(each for each in ORBITS if each.satellite == 201)
    fnav, inav = ephemeris_frame(orbit, 1045), ephemeris_frame(orbit)
    ((_, theirs),) = pyrtcm.RTCMReader(io.BytesIO(fnav))
    first, second = decoded(fnav + inav + ephemeris_frame(replace(orbit, af0=0.0), 1045))[1]
    assert first.group_delay == first.second_group_delay == pytest.approx(theirs.DF312, rel=1e-9)
    assert (first.af0, first.sqrt_a) == pytest.approx((theirs.DF296, theirs.DF303), rel=1e-9)
    assert second.group_delay == pytest.approx(orbit.group_delay, abs=2**-32)


@pytest.mark.parametrize("level", [4, 7])
def test_a_stream_gives_fixes_and_a_carrier_that_shows_its_slips(level, read):
    locks = [20, 21, 22, 0.3, 1.3, 2.3]
    epochs = [replace(e, lock_time=e.lock_time * 0 + x) for e, x in zip(EPOCHS, locks, strict=True)]
    log = read(rtcm_log(epochs, ORBITS, level=level))
    fixes, _ = references.single_points(log)
    assert max(np.linalg.norm(fix.position - walker(fix.time)) for fix in fixes) < 0.3
    observations = Corrector(Config(), log.orbits).correct(log.epochs)
    carried = [float(np.isfinite(each.signals.tdcp).mean()) for each in observations]
    assert carried == [0, 1, 1, 0, 1, 1]


def test_an_epoch_ends_with_its_last_message_unless_the_sender_marks_each_as_the_last():
    sound, decoder = epoch_frames(EPOCHS), RtcmDecoder(START, prompt=True)
    assert [len(decoder.add(Framer().feed(each))[0]) for each in sound] == [1] * len(EPOCHS)
    odd = b"".join(build_frame(with_bits(x, 54, 1, 0)) for x in payloads(b"".join(sound)))
    epochs, _, decoder = decoded(odd, prompt=True)
    assert [len(x.satellite) for x in epochs[1:]] == [len(x.satellite) for x in EPOCHS[1:]]
    assert 0 < decoder.dropped[LATE] < len(payloads(sound[0]))
    assert_close(decoded(odd)[0], EPOCHS, {"pseudorange": 1e-3})


def test_of_two_levels_the_finer_is_kept():
    pairs = zip(epoch_frames(EPOCHS, ORBITS, level=4), epoch_frames(EPOCHS, ORBITS), strict=True)
    epochs = decoded(b"".join(coarse + fine for coarse, fine in pairs))[0]
    assert_close(epochs, EPOCHS, {"pseudorange": 4e-4, "doppler": 1e-3})


def test_glonass_without_its_day_or_its_channels():
    epochs = [keep(epoch, epoch.satellite > 600) for epoch in EPOCHS]
    stream = payloads(b"".join(epoch_frames(epochs, ORBITS, level=4)))
    found = decoded(b"".join(build_frame(with_bits(x, 24, 3, 7)) for x in stream), START + 9000)[0]
    assert_close(found, epochs, {"pseudorange": 0.02})
    assert np.isnan(found[0].phase).all()


def test_an_old_orbit_keeps_its_week_and_one_wrong_time_does_not_move_it():
    old = replace(ORBITS[0], toe=ORBITS[0].toe - WEEK, toc=ORBITS[0].toc - WEEK)
    assert decoded(ephemeris_frames([old]))[1][0].toe == old.toe
    wild = replace(EPOCHS[1], time=EPOCHS[1].time + WEEK / 2 - 0.5)
    epochs = decoded(b"".join(epoch_frames([EPOCHS[1], wild, EPOCHS[0]])))[0]
    assert [epoch.time for epoch in epochs[:2]] == [START, START + 1]


def test_a_gap_of_14_s_is_not_taken_for_beidou_stamped_in_gps_time():
    epochs = [*of_system(EPOCHS[:1], 3), *of_system(EPOCHS[1:2], 3, 13)]
    assert_close(decoded(b"".join(epoch_frames(epochs)))[0], epochs, {"pseudorange": 1e-3})

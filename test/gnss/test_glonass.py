from dataclasses import replace

import numpy as np
import pytest
from support import gnss_references as references
from support.gnss_glonass import TOE, glonass_constellation, stepped, strings, with_glonass
from support.gnss_rinex import glonass_text, navigation_text, observation_text
from support.gnss_sky import START, assert_same, constellation, log_epochs, ubx_log
from support.rtcm import rtcm_log

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.devices.orbit_cache import OrbitCache
from pdr_gnss_fusion.formats.bag.driver_messages import MessageBuilder
from pdr_gnss_fusion.formats.bag.playback import playback
from pdr_gnss_fusion.formats.bag.typestore import typestore
from pdr_gnss_fusion.formats.bag.writer import write_bag
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.formats.ubx import payloads as ubx
from pdr_gnss_fusion.formats.ubx.frames import build_frame
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.coverage import assess
from pdr_gnss_fusion.gnss.glonass import glonass_states
from pdr_gnss_fusion.gnss.navigation import NavigationDecoder, SubframeQueue
from pdr_gnss_fusion.gnss.orbits import Orbits, tabulate
from pdr_gnss_fusion.intake.bag_recording import read_bag
from pdr_gnss_fusion.intake.gnss_files import read_gnss

SKY, GLONASS = constellation(), glonass_constellation()
ORBIT = GLONASS[4]
EPOCHS = [with_glonass(epoch, GLONASS) for epoch in log_epochs(SKY, 3)]


def decode(sent):
    decoder = NavigationDecoder()
    return [item for time, subframe in sent for item in decoder.add(subframe, time)]


@pytest.mark.parametrize("age", [-3660, -900, 0, 1, 3660])
def test_the_path_is_that_of_small_steps(age):
    state = glonass_states(tabulate(GLONASS), TOE + age)
    expected = stepped(GLONASS, age, steps=200)
    assert np.abs(state.position - expected[:, :3]).max() < 0.005
    assert np.abs(state.velocity - expected[:, 3:]).max() < 1e-4


@pytest.mark.parametrize("hours", [0, 18.75, 19])  # the last two at midnight in Moscow
@pytest.mark.parametrize("ahead", [-890, 890])
def test_an_orbit_survives_broadcast_and_is_available_a_second_after_it(hours, ahead):
    orbit = replace(ORBIT, toe=TOE + 3600 * hours)
    sent = strings(orbit, orbit.toe + ahead)
    (received,) = decode(sent)
    assert received == orbit
    assert received.available == sent[-1][0] + 1
    assert not decode(strings(replace(orbit, healthy=False), orbit.toe))[0].healthy


def test_strings_that_are_damaged_missing_or_of_two_frames_give_nothing():
    sent = strings(ORBIT, START)
    for bit in range(85):
        words = list(sent[1][1].words)
        words[bit // 32] ^= 1 << 31 - bit % 32
        assert not decode([sent[0], (sent[1][0], sent[1][1]._replace(words=words)), *sent[2:]])
    assert not decode(sent[:1] + sent[2:])
    assert not decode(sent[:2] + strings(ORBIT, START + 30)[2:])
    assert not decode([(time, subframe._replace(sv_id=6)) for time, subframe in sent])
    assert decode([each for each in sent for _ in "12"]) == [ORBIT]  # from G1 and from G2


def test_subframes_wait_for_the_first_epoch():
    queue = SubframeQueue()
    for _, subframe in strings(ORBIT, START):
        queue.add(subframe)
    assert queue.decode(None) == queue.decode(np.nan) == []
    assert (queue.decode(START), queue.decode(START)) == ([ORBIT], [])


@pytest.mark.skipif(not references.HAS_RTKLIB, reason="RTKLIB is not installed")
def test_convbin_decodes_our_strings_as_we_do(tmp_path):
    frames = [  # it wants the frame's number, which u-blox adds
        build_frame(*ubx.SFRBX, ubx.pack_sfrbx(part._replace(words=(*part.words[:3], 0x10001))))
        for orbit in GLONASS
        for _, part in strings(orbit, START)
    ]
    (tmp_path / "made.ubx").write_bytes(ubx_log(EPOCHS[:1]) + b"".join(frames))
    theirs = read_gnss([references.convbin(tmp_path / "made.ubx", tmp_path)[1]]).orbits
    assert max(map(references.largest_difference, GLONASS, theirs)) < 1e-11
    assert len(theirs) == len(GLONASS)


@pytest.mark.parametrize("version", [2.01, 3.04, 3.05, 4.0])
def test_orbits_are_read_from_every_rinex_version(version, tmp_path):
    orbits = [*GLONASS[:-1], replace(GLONASS[-1], healthy=False)]
    (tmp_path / "nav").write_text(glonass_text(orbits, version))
    log = read_gnss([tmp_path / "nav"])
    assert (len(log.orbits), log.warnings) == (len(orbits), [])
    assert max(map(references.largest_difference, orbits, log.orbits)) < 1e-11


def test_a_cut_or_impossible_record_is_skipped_and_counted(tmp_path):
    orbits = [replace(ORBIT, channel=14), replace(ORBIT, x=0.0, y=0.0), *GLONASS[:2]]
    (tmp_path / "nav").write_text(glonass_text(orbits)[:-30])
    log = read_gnss([tmp_path / "nav"])
    assert [orbit.satellite for orbit in log.orbits] == [601]
    assert "3 damaged records, from line 3" in log.warnings[0]


def test_rinex_and_a_bag_of_it_give_the_same_signals(tmp_path):
    texts = observation_text(EPOCHS), navigation_text(SKY), glonass_text(GLONASS)
    for name, text in zip("abc", texts, strict=True):
        (tmp_path / name).write_text(text)
    log = read_gnss(tmp_path.iterdir())
    recording = Recording(None, log.epochs, log.orbits)
    write_bag(tmp_path / "walk.mcap", recording)
    bag = read_bag(tmp_path / "walk.mcap", Config())
    direct, converted = (Corrector(Config(), r.orbits).correct(r.epochs) for r in (log, bag))
    assert_same(direct, converted, 1e-6)
    assert_same(direct, Corrector(Config(), Orbits(SKY + GLONASS)).correct(EPOCHS), 0.01)
    assert np.count_nonzero(direct[0].signals.satellite > 600) >= 10

    played = playback(recording, MessageBuilder(typestore().types.__getitem__))
    rawx = next(message for _, topic, message in played if topic == "rxmraw")
    told = {(signal.sv_id, signal.freq_id - 7) for signal in rawx.meas if signal.gnss_id == 6}
    assert len(told) >= 5
    assert told <= {(orbit.satellite % 100, orbit.channel) for orbit in GLONASS}


def test_the_cache_keeps_them(tmp_path):
    cache, later = OrbitCache(tmp_path / "cache"), OrbitCache(tmp_path / "cache")
    for item in SKY[:2] + GLONASS[:2]:
        cache.add(item)
    assert cache.save() == later.load() == ""
    assert later.fresh(START) == SKY[:2] + GLONASS[:2]


@pytest.mark.parametrize("channel", [7, 13])
def test_a_channel_beyond_six_is_used_from_every_format(read, channel):
    orbits = [replace(orbit, channel=channel) for orbit in GLONASS]
    epochs = [with_glonass(epoch, orbits) for epoch in log_epochs(SKY, 3)]
    for log in (
        read(observation_text(epochs), navigation_text(SKY), glonass_text(orbits)),
        read(rtcm_log(epochs, orbits), navigation_text(SKY)),
    ):
        signals = Corrector(Config(), log.orbits).correct(log.epochs)[-1].signals
        own = signals.satellite // 100 == 6
        assert not log.warnings
        assert set(signals.channel[own]) == {channel}
        assert np.isfinite(signals.range_rate[own]).all()


@pytest.mark.parametrize(("seconds", "named"), [(18, "18 s too long"), (-18, "18 s too short")])
def test_ranges_that_are_off_by_the_leap_seconds_are_named(seconds, named):
    epochs = [
        replace(e, pseudorange=e.pseudorange + seconds * 299792458.0 * (e.satellite > 600))
        for e in EPOCHS
    ]
    (warning,) = (w for w in assess(epochs, Orbits(SKY + GLONASS)).warnings if "GLONASS" in w)
    assert "GLONASS G1" in warning
    assert named in warning

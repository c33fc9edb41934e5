"""Every band of every system, and receivers whose clocks and labels are not as they should be."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from support import gnss_references as references
from support.filtering import config_of, lengthened, misses, walk_of
from support.gnss_glonass import glonass_constellation, with_glonass
from support.gnss_rinex import BANDS, observation_text
from support.gnss_sky import PLACE, assert_same, constellation, keep, log_epochs, walker

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.coverage import assess
from pdr_gnss_fusion.gnss.noise import ageing_sd
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.satellites import System, clock_index
from pdr_gnss_fusion.gnss.signals import E5B, GROUPS, L5, Band, frequency, is_qzss_healthy
from pdr_gnss_fusion.intake.gnss_files import read_gnss

SKY, GLONASS = constellation(), glonass_constellation()
EPOCHS = [with_glonass(epoch, GLONASS) for epoch in log_epochs(SKY, 12)]


def correct(epochs, items=SKY + GLONASS):
    return Corrector(Config(), Orbits(items)).correct(epochs)


def ranges(epoch):
    return np.linalg.norm(epoch.signals.position - walker(epoch.time), axis=1)


def shifted(epochs, extra):
    """With `extra(index, epoch)` metres on the codes."""
    return [replace(e, pseudorange=e.pseudorange + extra(i, e)) for i, e in enumerate(epochs)]


def test_every_signal_is_the_geometry():
    observations = correct(EPOCHS)
    for before, now in pairwise(observations):
        signals = now.signals
        assert len(signals) == len(EPOCHS[0].satellite) == 2 * now.tracked
        assert (np.diff(10 * signals.satellite + signals.band) > 0).all()
        assert np.abs(signals.pseudorange - ranges(now)).max() < 0.05
        assert np.abs(signals.tdcp - (ranges(now) - ranges(before))).max() < 0.002
        sight = (signals.position - walker(now.time)) / ranges(now)[:, None]
        relative = signals.velocity - (walker(now.time + 0.5) - walker(now.time - 0.5))
        assert np.abs(signals.range_rate - np.sum(sight * relative, axis=1)).max() < 0.015

    glonass, classic = signals.satellite > 600, np.isin(signals.satellite, now.satellite)
    assert np.array_equal(glonass, ~classic)
    assert np.array_equal(signals.channel, glonass * (signals.satellite % 100 % 14 - 7))
    assert np.array_equal(signals.group[classic][::2], clock_index(now.satellite))
    assert len(set(signals.group)) == 8 < GROUPS  # QZSS goes with GPS
    assert signals.orbit_sd[glonass].min() > signals.orbit_sd[classic][::2].max()


def test_cn0_is_as_logged():
    (epoch,) = correct([replace(EPOCHS[0], cn0=np.where(EPOCHS[0].signal > 1, np.nan, 17.0))])
    assert np.array_equal(np.isnan(epoch.signals.cn0), epoch.signals.band > 0)
    assert np.nanmax(epoch.signals.cn0) == 17


def test_a_satellite_needs_no_first_band_and_qzss_may_send_l1cb():
    epoch = keep(EPOCHS[0], (EPOCHS[0].satellite // 100 != 2) | (EPOCHS[0].signal > 0))
    signal = np.where((epoch.satellite == 502) & (epoch.signal == 0), 12, epoch.signal)
    (found,) = correct([replace(epoch, signal=signal)])
    assert set(found.satellite // 100) == {0, 3, 5}
    assert len(found.signals) == len(epoch.satellite)
    assert np.abs(found.signals.pseudorange - ranges(found)).max() < 0.05
    sends_l1ca, sends_l1cb, neither, down = 0b000001, 0b010000, 0b010001, 0b100001
    assert list(map(is_qzss_healthy, (sends_l1ca, sends_l1cb, neither, down))) == [1, 1, 0, 0]


def test_groups_kilometres_apart_lose_no_row_and_leave_the_reference_alone():
    offset = np.array([0, 0, -4000, 9000, 0, 0, 1500])
    apart = shifted(EPOCHS[:2], lambda _, e: offset[e.satellite // 100] - 2400 * (e.signal > 1))
    for epoch, clean in zip(correct(apart), correct(EPOCHS[:2]), strict=True):
        assert len(epoch.signals) == len(clean.signals)
        assert np.linalg.norm(epoch.reference - clean.reference) < 0.1
        assert np.linalg.norm(epoch.reference - PLACE.origin) < 60


@pytest.mark.parametrize("offset", [-2350, 0])
def test_l5_in_the_columns_of_l1_is_put_in_its_band(offset):
    epoch = EPOCHS[0]
    gps = epoch.satellite < 100
    ratio = np.where(gps & (epoch.signal > 0), L5 / frequency(epoch.satellite, epoch.signal), 1)
    on_l5 = ratio != 1
    epoch = replace(
        epoch,
        signal=np.where(on_l5, 7, epoch.signal),
        doppler=epoch.doppler * ratio,
        pseudorange=epoch.pseudorange + offset * on_l5,
    )
    fast = np.abs(epoch.doppler) > 800
    for satellite in set(epoch.satellite[on_l5 & (fast | bool(offset))]):
        alone = keep(epoch, (epoch.satellite != satellite) | on_l5)
        mislabelled = replace(alone, signal=alone.signal * (alone.satellite != satellite))
        found, right = (correct([each])[0].signals for each in (mislabelled, alone))
        assert np.array_equal(found.band, right.band)
        assert np.abs(found.pseudorange - right.pseudorange).max() < 0.05
        assert np.abs(found.range_rate - right.range_rate).max() < 1e-6
    single_band = correct([keep(epoch, epoch.signal < 2)])[0].signals
    assert (single_band.band == Band.L1).all()


def test_no_range_of_a_real_phone_is_left_in_the_wrong_band(data):
    log = references.read_folder(data / "canyons" / "hand-tst-pixel")
    observations = correct(log.epochs, log.orbits)
    for epoch in observations:
        error = epoch.pseudorange - np.linalg.norm(epoch.position - epoch.reference, axis=1)
        assert np.ptp(error) < 1000  # its systems lie 450 m apart, and its bands 2350 m
    assert sum(map(len, observations)) > 3000


def test_b2a_written_as_b2i_is_told_by_its_doppler(tmp_path):
    b2a = [replace(e, doppler=e.doppler * np.where(e.signal == 2, L5 / E5B, 1)) for e in EPOCHS]
    for epochs, expected in ((EPOCHS, 2), (b2a, 7)):
        (tmp_path / "obs").write_text(observation_text(epochs, bands=BANDS | {"C": ("2I", "7Q")}))
        first = read_gnss([tmp_path / "obs"]).epochs[0]
        assert set(first.signal[(first.satellite > 305) & (first.satellite < 359)]) == {0, expected}


@pytest.mark.parametrize("name", ["static-bds-geo", "rinex4"])
def test_a_stations_bands_agree_as_well_as_is_stated(data, name):
    files = [path for path in (data / "gnss" / name).iterdir() if "BRD4" not in path.name]
    log = read_gnss(path for path in files if path.suffix in (".obs", ".nav", ".crx", ".gz"))
    spread = {key: x.std() for key, x in references.second_band_offsets(log).items() if len(x) > 2}
    assert len(spread) >= 6
    for system, stated in ((System.GPS, 1.5), (System.BEIDOU, 2.6)):
        assert spread.pop((system, Band.L5), 0) < 1.5 * stated
    assert spread[System.BEIDOU, Band.B3I] < 1  # 4 m with the group delay of B1I
    assert max(spread.values()) < 1.5


@pytest.mark.parametrize("jump", [6, -30, 700, -120_000])
@pytest.mark.parametrize("doppler", [1, np.nan])
def test_jumps_of_the_code_clock_leave_the_carrier_and_the_papers_ranges_alone(jump, doppler):
    epochs = [replace(e, doppler=e.doppler * doppler) for e in EPOCHS]
    jumpy = shifted(epochs, lambda index, _: jump * (index // 4 % 2))
    whole, corrector = correct(jumpy), Corrector(Config(), Orbits(SKY + GLONASS))
    for index, (epoch, clean) in enumerate(zip(whole[1:], correct(epochs)[1:], strict=True), 1):
        slack = 0.01 + 4e-6 * abs(jump)  # the satellites move while the tag stays
        assert np.abs(epoch.signals.tdcp - clean.signals.tdcp).max() < slack
        assert np.ptp(epoch.pseudorange - clean.pseudorange) < 2 * slack
        assert np.abs(epoch.pseudorange - clean.pseudorange).max() < 2 + slack  # the walk shows
        assert (epoch.clock_sd > 0, clean.clock_sd) == (index >= 4, 0)
    assert_same([corrector.correct([epoch])[0] for epoch in jumpy], whole, 1e-6)


def test_a_fault_of_a_few_satellites_is_no_jump():
    faulty = shifted(EPOCHS, lambda index, e: 80.0 * (index > 5) * (e.satellite < 100))
    assert not any(epoch.clock_sd for epoch in correct(faulty))


@pytest.mark.parametrize("method", ["opt", "tc", "pa-tc"])
def test_the_papers_methods_absorb_a_phones_clock(method):
    walk, offset = walk_of(seed=1, duration=50), np.array([0, 0, -220, 3000, 0, 0])
    phone = lengthened(walk, lambda t, satellite: 30 * (t // 3) + offset[satellite // 100])
    (time, steady, _), (_, jumpy, _) = (
        misses(walk, recording, config_of(method)) for recording in (walk.recording, phone)
    )
    assert jumpy[time > 10].max() < steady[time > 10].max() + 0.5


def test_an_orbit_weighs_less_as_it_ages():
    toe = SKY[0].toe
    fresh, stale = (correct(log_epochs(SKY, 1, start=toe + h * 3600), SKY)[0] for h in (1, 2.95))
    for epoch, least, most in ((fresh, 0.5, 2), (stale, 3.5, 4.5)):
        gps = (epoch.signals.satellite < 100) & (epoch.signals.band == Band.L1)
        assert least < epoch.signals.orbit_sd[gps].min() < epoch.signals.orbit_sd[gps].max() < most
    assert stale.pseudorange_sd[0] > 3.5 > fresh.pseudorange_sd[0]


@pytest.mark.parametrize(("system", "hours"), [(0, 3), (6, -1), (6, 0.75)])
def test_the_stated_ageing_is_that_of_a_real_day(data, system, hours):
    orbits = read_gnss((data / "canyons" / "hand-berlin").glob("brdc*")).orbits
    stated = ageing_sd(np.array([100 * system + 1]), np.array([3600.0 * hours]))[0]
    assert (
        0.7 < np.percentile(references.ageing_errors(orbits, system, hours), 95) / stated / 2 < 1.4
    )


@pytest.mark.parametrize(
    ("absent", "words"),
    [([], ""), (["doppler"], "no Doppler,"), (["doppler", "cn0"], "no Doppler and no C/N0,")],
)
def test_a_lack_of_doppler_or_cn0_is_named_with_its_remedy(absent, words):
    epochs = [replace(e, **dict.fromkeys(absent, e.cn0 * np.nan)) for e in EPOCHS]
    found = [w for w in assess(epochs, Orbits(SKY + GLONASS)).warnings if "convbin -od -os" in w]
    assert [words in warning for warning in found] == [True] * bool(absent)


def test_a_system_without_orbits_and_a_walk_for_auto_alone_are_named():
    assert "(none of GLONASS)" in str(assess(EPOCHS, Orbits(SKY)).warnings)
    coverage = assess(EPOCHS, Orbits(GLONASS))
    assert coverage.problem is None
    assert "only auto can position this" in str(coverage.warnings)


@pytest.mark.parametrize(
    ("name", "named"),
    [
        (
            "gnss/rinex4/KMS300DNK_R_20221591000_01H_30S_MO.crx",
            "BeiDou B2b, GLONASS G3, Galileo E5",
        ),
        ("bases/rtcm/GMSD7_20121014.rtcm3", "QZSS L6"),
        ("walks/real-handheld/gnss.ubx", "Galileo E6"),
    ],
)
def test_real_bands_that_are_not_used_are_named(data, name, named):
    log = read_gnss([data / name])
    warnings = log.warnings + assess(log.epochs, log.orbits).warnings
    assert f"skipped signals that are not used: {named}" in " ".join(warnings)


def test_even_a_small_system_without_orbits_is_named():
    orbits = Orbits(orbit for orbit in SKY + GLONASS if orbit.satellite // 100 != 5)
    assert "skipped QZSS, for want of a healthy orbit" in str(assess(EPOCHS, orbits).warnings)

import gzip
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import gnss_references as references
from support.gnss_rinex import BANDS, epoch_text, field, label, navigation_text, observation_text
from support.gnss_sky import START, assert_same, constellation, keep, log_epochs, ubx_log

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.time import WEEK
from pdr_gnss_fusion.intake.gnss_files import read_gnss

SKY = constellation()
EPOCHS = log_epochs(SKY, 6, clock=lambda _: 0.004)
GPS_EPOCHS = [keep(epoch, epoch.satellite < 100) for epoch in EPOCHS]
TEXT = observation_text(EPOCHS)
ROUNDING = 0.0008  # three decimals, then float32


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"version": 4.01, "kinds": "SDLC"},
        {"version": 3.02, "bands": BANDS | {"C": ("1I", "7I")}},
        {"version": 3.02, "bands": BANDS | {"C": ("1X", "7X"), "E": ("1X", "7X")}},
        {"scale": "GAL"},
        {"scale": "BDT", "lag": 14},
        {"scale": "GLO", "lag": 18},
    ],
)
def test_observations_are_read(read, options):
    log = read(observation_text(EPOCHS, **options))
    assert_same(log.epochs, EPOCHS, ROUNDING)
    assert log.warnings == []


def test_rinex_2_with_wrapped_lines_and_unlettered_satellites(read):
    many = [replace(keep(e, slice(28)), satellite=np.arange(28) // 2 + 1) for e in EPOCHS]
    head, body = observation_text(many, 2.11).split("END OF HEADER")
    log = read(head + "END OF HEADER" + body.replace("G", " "))
    assert_same(log.epochs, [replace(e, signal=np.tile([0, 4], 14)) for e in many], ROUNDING)


def test_b1c_is_not_taken_for_b1i(read):
    (epoch, *_) = read(observation_text(EPOCHS, bands=BANDS | {"C": ("1X", "7I")})).epochs
    assert set(epoch.signal[epoch.satellite // 100 == 3]) == {2, 3, 5}


def test_the_best_code_on_a_band_is_taken_and_a_change_breaks_the_phase(read):
    epochs = [replace(e, pseudorange=e.pseudorange.copy()) for e in GPS_EPOCHS]
    epochs[3].pseudorange[1] = np.nan
    log = read(observation_text(epochs, bands={"G": ("1W", "1C")}))
    first = [(e.pseudorange[0], e.lock_time[0]) for e in log.epochs]
    wanted = [
        (e.pseudorange[i], lock)
        for e, i, lock in zip(epochs, [1, 1, 1, 0, 1, 1], [64.5] * 3 + [0, 0, 1], strict=True)
    ]
    assert np.allclose(first, wanted, rtol=0, atol=ROUNDING)


def test_slips_gaps_and_power_failures_restart_the_lock_time(read):
    epochs = [replace(e, phase=e.phase.copy(), lock_time=e.lock_time.copy()) for e in EPOCHS]
    epochs[1].lock_time[0] = 0
    epochs[1].phase[1] = np.nan
    text = observation_text(epochs)
    text = text.replace(field(epochs[1].phase[2]), field(epochs[1].phase[2], "2"))
    locks = np.array([e.lock_time[:4] for e in read(text).epochs[:4]]).T
    assert locks.tolist() == [[64.5, 0, 1, 2], [64.5, 0, 0, 1], [64.5, 0, 0, 1], [64.5] * 4]
    assert not read(observation_text(EPOCHS[:3] + EPOCHS[5:])).epochs[3].lock_time.any()
    assert not read(TEXT.replace(" 2.0040000  0", " 2.0040000  1")).epochs[2].lock_time.any()


def test_uneven_intervals_are_no_cycle_slip_however_the_tags_are_rounded(read):
    times = EPOCHS[0].time + np.array([0, 0.2, 0.500001, 0.7, 0.999999, 1.2])
    epochs = [replace(e, time=time) for e, time in zip(EPOCHS, times.tolist(), strict=True)]
    assert [e.lock_time[0] for e in read(observation_text(epochs)).epochs] == [64.5] * 6


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_events_are_passed_over_and_may_change_the_types(read, version):
    opening = ">" + " " * 30 if version > 3 else " " * 28
    types = observation_text([], version, {"G": BANDS["G"]}, "LCSD").splitlines(True)[1]
    event = f"{opening}4  2\n" + label("a remark", "COMMENT") + types + f"{opening}2  0\n"
    later = "".join(epoch_text(epoch, version, "LCSD") for epoch in GPS_EPOCHS[3:])
    log = read(observation_text(GPS_EPOCHS[:3], version) + event + later)
    assert_same(log.epochs, read(observation_text(GPS_EPOCHS, version)).epochs)
    assert log.warnings == []


def test_scale_factors_apply(read):
    scaled = [replace(e, doppler=10 * e.doppler) for e in GPS_EPOCHS]
    text = observation_text(scaled, extra=label("G   10   2 D1C D2L", "SYS / SCALE FACTOR"))
    assert_same(read(text).epochs, GPS_EPOCHS, ROUNDING)


def test_reversed_doppler_is_mended_with_a_warning(read):
    log = read(observation_text([replace(e, doppler=-e.doppler) for e in EPOCHS]))
    assert_same(log.epochs, EPOCHS, ROUNDING)
    assert "wrong sign" in log.warnings[0]


def test_code_alone_is_enough(read):
    log = read(observation_text(EPOCHS, kinds="C"), navigation_text(SKY))
    o = Corrector(Config(), log.orbits).correct(log.epochs)[-1]
    assert np.isnan([o.range_rate, o.tdcp]).all()
    assert o.cn0 == pytest.approx(35 + 10 * np.sin(o.elevation))
    assert len(references.single_points(log)[0]) == len(EPOCHS)


def test_a_number_in_another_format_is_read_and_a_damaged_one_is_not(read):
    codes = [f"{code:14.3f}" for code in EPOCHS[0].pseudorange[[0, 2, 4]]]
    text = TEXT.replace(codes[0], "   21000000.25").replace(codes[1], "  2100 000.250")
    (epoch, *_) = read(text.replace(codes[2], "  21000-00.250")).epochs
    assert epoch.pseudorange[0] == 21000000.25
    assert len(epoch.satellite) == len(EPOCHS[0].satellite) - 2


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: gzip.compress(text[:999].encode()) + gzip.compress(text[999:].encode()),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: "\n" + text + "\n\n",
        lambda text: text.rstrip(),
        lambda text: text.replace(" ", "\xa0"),
    ],
)
def test_files_as_people_save_them(read, saved):
    log = read(saved(TEXT), saved(navigation_text(SKY)))
    assert_same(log.epochs, EPOCHS, ROUNDING)
    assert (len(log.orbits), log.warnings) == (len(SKY), [])


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_compact_rinex_whole_and_cut(read, version):
    text = observation_text(GPS_EPOCHS, version)
    compact = pytest.importorskip("hatanaka").rnx2crx(text.encode())
    whole = read(text).epochs
    assert_same(read(gzip.compress(compact)).epochs, whole)
    cut = read(compact[:-100])
    assert_same(cut.epochs, whole[:-1])
    assert "cut short" in cut.warnings[0]


def test_compact_rinex_without_the_library_names_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "hatanaka", None)
    with pytest.raises(InputError, match="pip install hatanaka"):
        read(label("3.0                 COMPACT RINEX FORMAT", "CRINEX VERS   / TYPE") + TEXT)


@pytest.mark.parametrize("version", [2.11, 3.04, 4.0])
@pytest.mark.parametrize("toe", [START - 600, 2301.0 * WEEK])
def test_orbits_are_read(read, version, toe):
    sky = [e for e in constellation(toe) if version > 3 or e.satellite < 100]
    sky[0], sky[1] = replace(sky[0], healthy=False), replace(sky[1], toc=toe - 16)
    found = list(read(navigation_text(sky, version)).orbits)
    assert [(e.toe, e.toc) for e in found] == [(e.toe, e.toc) for e in sky]
    assert max(map(references.largest_difference, found, sky)) < 1e-11


def test_galileos_fnav_serves_only_where_inav_is_missing(read):
    galileo = [e for e in SKY if e.satellite // 100 == 2][:2]
    log = read(navigation_text(galileo, source=258), navigation_text(galileo[:1]))
    delays = {e.satellite: e.group_delay for e in log.orbits}
    assert len(log.orbits) == 2
    assert delays == pytest.approx(
        {201: galileo[0].group_delay, 202: galileo[1].second_group_delay}, abs=1e-18
    )


def test_ionosphere_terms_in_each_version(read):
    terms = (1e-8, 2e-8, -6e-8, -1e-7, 9e4, 1e5, -6e4, -5e5)
    alpha, beta = ("".join(f"{x:12.4E}" for x in terms[i : i + 4]) for i in (0, 4))
    old = label("  " + alpha, "ION ALPHA") + label("  " + beta, "ION BETA")
    new = label("GPSA " + alpha, "IONOSPHERIC CORR") + label("GPSB " + beta, "IONOSPHERIC CORR")
    wide = [f"{x:19.12E}" for x in terms]
    rows = ["2024 02 07 02 00 00" + "".join(wide[:3]), "".join(wide[3:7]), wide[7]]
    record = "> ION G01 LNAV\n" + "".join(f"    {row}\n" for row in rows)
    for text in (
        navigation_text(SKY[:1], 2.11, extra=old),
        navigation_text(SKY[:1], 3.04, extra=new),
        navigation_text(SKY[:1], 4.0) + record,
    ):
        found = read(text).orbits.ionosphere(START)
        assert found.alpha + found.beta == terms


def test_rinex_converted_to_rawx_gives_the_very_same_observations(read):
    epochs = [replace(e, cn0=e.cn0 - 0.3, doppler=e.doppler + 0.0004) for e in EPOCHS]
    epochs[1] = replace(epochs[1], lock_time=0 * epochs[1].lock_time)
    from_rinex = read(observation_text(epochs)).epochs
    from_rawx = read(ubx_log(from_rinex)).epochs
    ours, theirs = (Corrector(Config(), Orbits(SKY)).correct(e) for e in (from_rinex, from_rawx))
    assert_same(ours, theirs)
    assert np.isfinite(ours[2].tdcp).all()


@pytest.mark.skipif(not references.HAS_RTKLIB, reason="RTKLIB is not installed")
def test_a_real_log_and_convbins_rinex_of_it_agree(data, tmp_path):
    path = data / "gnss" / "ubx-f9p-hiroshima" / "20230919-114418.ubx"
    log, converted = read_gnss([path]), read_gnss(references.convbin(path, tmp_path))
    ours, theirs = (
        Corrector(Config(), converted.orbits).correct(x.epochs) for x in (log, converted)
    )
    for one, other in zip(ours, theirs, strict=True):
        assert one.satellite.tolist() == other.satellite.tolist()
        for name in ("pseudorange", "range_rate", "cn0", "tdcp"):
            assert not (np.abs(getattr(one, name) - getattr(other, name)) > 0.002).any()
    assert np.isfinite([ours[-1].tdcp, theirs[-1].tdcp]).mean() > 0.7


@pytest.mark.parametrize(
    ("compact", "plain"),
    [("hatanaka/ACOR*.crx", "hatanaka/ACOR*.rnx"), ("hatanaka/delf*", "rinex2/delf*")],
)
def test_real_compact_files_equal_their_plain_forms(data, compact, plain):
    pytest.importorskip("hatanaka")
    assert_same(*(read_gnss((data / "gnss").glob(name)).epochs for name in (compact, plain)))


@pytest.mark.parametrize(
    ("files", "station"),
    [
        ("rinex2/0759*", (-3976219.5, 3382372.6, 3652513.0)),
        ("esbc-orbit/*", (3582105.3, 532589.7, 5232754.8)),
        ("rinex4/KMS*", (3516213.4, 781859.9, 5246038.0)),
    ],
)
def test_real_stations_of_each_version_are_found_where_their_headers_say(data, files, station):
    pytest.importorskip("hatanaka")
    log = read_gnss((data / "gnss").glob(files))
    fixes, _ = references.single_points(log)
    assert len(fixes) == len(log.epochs)
    assert np.median([np.linalg.norm(fix.position - station) for fix in fixes]) < 3

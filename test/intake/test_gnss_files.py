import random
import re
from dataclasses import replace

import numpy as np
import pytest
from support import gnss_references as references
from support.gnss_rinex import navigation_text, observation_text
from support.gnss_sky import START, assert_same, constellation, keep, log_epochs, ubx_log, walker

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.files import read_head
from pdr_gnss_fusion.formats.framing import Framer
from pdr_gnss_fusion.formats.ubx import payloads as ubx
from pdr_gnss_fusion.formats.ubx.frames import build_frame
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.coverage import Source, assess
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.single_point import solve_single_point
from pdr_gnss_fusion.intake.gnss_files import is_gnss_file, read_gnss

SKY = constellation()
EPOCHS = log_epochs(SKY, 8)
NMEA = b"$GNGGA,021343.00,2218.2,N,11410.7,E,1,12,0.6,7.3,M,-1.2,M,,*5C\r\n"


def rawx_frame(epoch, **changes):
    return build_frame(*ubx.RAWX, ubx.pack_rawx(ubx.rawx_from_epoch(epoch)._replace(**changes)))


def test_a_log_needs_nothing_else(read):
    log = read(ubx_log(EPOCHS, SKY))
    assert (len(log.orbits), len(log.file_orbits), log.problem) == (len(SKY), 0, None)
    assert {time for time, _ in log.subframes()} == {START}
    fixes, _ = references.single_points(log)
    assert len(fixes) == len(EPOCHS)
    assert max(np.linalg.norm(fix.position - walker(fix.time)) for fix in fixes) < 0.3


def test_a_cold_start_foreign_bytes_and_damage_are_skipped_and_reported(read):
    broken = rawx_frame(EPOCHS[0])[:-1] + b"?"
    content = b"# a title\n" + rawx_frame(EPOCHS[0], week=0) + broken + build_frame(*ubx.RAWX)
    log = read(content + NMEA.join(map(rawx_frame, EPOCHS)) + broken[:50])
    assert_same(log.epochs, EPOCHS)
    skipped = 10 + len(broken) + 7 * len(NMEA)
    counts = rf"{skipped} bytes.* 1 frame with a bad.* 50 bytes.* 1 message .* 1 epoch from before"
    assert re.search(counts, log.warnings[0])


def test_unsupported_satellites_get_one_summary(read):
    meas = ubx.rawx_from_epoch(EPOCHS[0]).meas
    meas["gnss_id"][:4], meas["sv_id"][:4] = [1, 1, 7, 6], [131, 133, 3, 255]
    log = read(b"".join(rawx_frame(epoch, meas=meas) for epoch in EPOCHS))
    (warning,) = log.warnings
    assert warning.endswith("1 GLONASS, 1 NavIC, 2 SBAS")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (build_frame(*ubx.NAV_PVT, bytes(92)), "positions but no raw.*enable UBX-RXM-RAWX"),
        (NMEA * 5, "NMEA but no raw.*enable UBX-RXM-RAWX"),
        (rawx_frame(EPOCHS[0], week=0), "before the receiver knew the week"),
        (navigation_text(SKY), "orbits but no measurements"),
        (observation_text([]), "no readable epoch"),
    ],
    ids=["positions", "nmea", "cold", "orbits", "header"],
)
def test_a_file_without_epochs_says_what_it_lacks(read, content, message):
    assert re.search("file0 .*" + message, read(content).problem)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"time,ax\n1,2\n", "neither UBX nor RINEX"),
        (b"PK\x03\x04 and so on", "zip; unpack"),
        (b"\x1f\x8b\x08\0\0\0\0\0\0\0\xff\xff\xff", "gzip data is damaged"),
        (observation_text([])[:200], "no END OF HEADER"),
        (observation_text([], 5.0), "RINEX 5 is not read"),
        (observation_text([], bands={}), "observation types"),
        (observation_text(EPOCHS, scale="TAI"), "time system 'TAI'"),
    ],
    ids=range(8),
)
def test_an_unreadable_file_is_named_with_the_cause(read, content, message):
    with pytest.raises(InputError, match="file0.*" + message):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent"):
        read_gnss([tmp_path / "absent"])


@pytest.mark.parametrize(
    ("orbits", "message"),
    [
        ([], "satellites are tracked but there are no orbits.*SFRBX.*navigation file"),
        (constellation(START - 600 - 86400), "for 2024-02-07 02:10.*is for 2024-02-06 02:00"),
        ([e for e in SKY if e.satellite in EPOCHS[0].satellite[:6]], "3 with an orbit"),
    ],
)
def test_lacking_orbits_are_named_with_the_remedy(orbits, message):
    assert re.search(message, assess(EPOCHS, Orbits(orbits), Source.UBX).problem)


def test_late_orbits_and_satellites_without_a_first_band_are_reported():
    epochs = [keep(e, (e.satellite != 502) | (e.signal > 0)) for e in log_epochs(SKY, 45)]
    late = Orbits(replace(e, available=START + 40) for e in SKY if e.satellite != 302)
    coverage = assess(epochs, late)
    assert coverage.problem is None
    assert coverage.tracked - coverage.with_orbits == {302}
    assert coverage.tracked - coverage.first_band == {502}
    assert re.search("J02 has no code.*18 of 19.*first 40 s.*default", str(coverage.warnings))


def test_files_split_by_time_or_by_system_make_the_same_walk(read):
    def observations(*parts):
        log = read(*map(observation_text, parts))
        assert log.warnings == []
        return Corrector(Config(), Orbits(SKY)).correct(log.epochs)

    whole = observations(EPOCHS)
    assert_same(observations(EPOCHS[4:], EPOCHS[:4]), whole)
    assert_same(observations(EPOCHS[:6], EPOCHS[3:]), whole)
    halves = [[keep(e, (e.satellite < 300) == first) for e in EPOCHS] for first in (False, True)]
    assert_same(observations(*halves), whole)


def test_a_log_counts_for_more_than_its_rinex(read):
    assert_same(read(observation_text(EPOCHS), ubx_log(EPOCHS)).epochs, EPOCHS)


@pytest.mark.parametrize("lag", [0, 0.004])
def test_a_second_receiver_is_refused(read, lag):
    base = [replace(e, time=e.time + lag, pseudorange=e.pseudorange + 900) for e in EPOCHS]
    with pytest.raises(InputError, match=r"file0 and .*file1 .*two receivers"):
        read(observation_text(EPOCHS), observation_text(base))


def test_files_hours_apart_draw_a_warning(read):
    later = [replace(e, time=e.time + 86400) for e in EPOCHS]
    assert "file0 starts 24.0 h after" in read(ubx_log(later), ubx_log(EPOCHS)).warnings[0]


@pytest.mark.parametrize("place", [0, 1, 4, 7])
@pytest.mark.parametrize("shift", [-7e7, 86400])
def test_a_misdated_epoch_is_skipped(read, place, shift):
    epochs = [replace(e, time=e.time + shift * (i == place)) for i, e in enumerate(EPOCHS)]
    log = read(b"".join(map(rawx_frame, epochs)))
    assert_same(log.epochs, EPOCHS[:place] + EPOCHS[place + 1 :])
    assert "skipped 1 epoch " in log.warnings[0]


def test_swapped_and_repeated_epochs_are_put_in_order(read):
    shuffled = [EPOCHS[index] for index in (0, 2, 1, 3, 3, 4, 5, 6, 7)]
    assert_same(read(b"".join(map(rawx_frame, shuffled))).epochs, EPOCHS)


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 3, 20])):
        start = rng.randrange(len(content) + 1)
        other = rng.randrange(len(content) + 1)
        inserts = [b"", b"\n", b">", b"9", b"-", b"nan", b"E+999", b" " * 9, rng.randbytes(3)]
        insert = rng.choice([*inserts, content[other : other + 200]])
        content[start : start + rng.choice([0, len(insert), len(insert), 300])] = insert
    return bytes(content[: rng.choice([len(content), rng.randrange(len(content) + 1)])])


def damaged_payloads(content, rng):
    """Damage under the checksum, as from a faulty receiver or converter."""
    frames = []
    for cls, id, payload in Framer().feed(content):
        changed = bytearray(payload)
        for _ in range(rng.choice([0] * 10 + [1, 1, 40])):
            changed[rng.randrange(len(changed))] = rng.randrange(256)
        frames.append(build_frame(cls, id, bytes(changed)))
    return b"".join(frames)


SMALL_SKY = [e for e in SKY if e.satellite in EPOCHS[0].satellite][::2]
GPS_EPOCHS = [keep(e, e.satellite < 100) for e in EPOCHS[:4]]
SAMPLES = {
    "obs2": (observation_text(GPS_EPOCHS, 2.11), navigation_text(SKY[:24]), damaged),
    "obs3": (observation_text(EPOCHS[:3]), navigation_text(SMALL_SKY), damaged),
    "nav2": (navigation_text(SKY[:24], 2.11), observation_text(GPS_EPOCHS), damaged),
    "nav3": (navigation_text(SMALL_SKY), ubx_log(EPOCHS[:2]), damaged),
    "nav4": (navigation_text(SMALL_SKY, 4.0), ubx_log(EPOCHS[:2]), damaged),
    "ubx": (ubx_log(EPOCHS[:3], SMALL_SKY, [START - 60]), None, damaged),
    "payloads": (ubx_log(EPOCHS[:3], SMALL_SKY, [START - 60]), None, damaged_payloads),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SAMPLES)
def test_damaged_files_give_finite_results_or_a_message(read, kind):
    content, companion, damage = SAMPLES[kind]
    content = content if isinstance(content, bytes) else content.encode()
    fixes = []
    for seed in range(60):
        try:
            log = read(*filter(None, [damage(content, random.Random(seed)) or b" ", companion]))
        except InputError:
            continue
        if log.problem or assess(log.epochs, log.orbits).problem:
            continue
        for o in Corrector(Config(), log.orbits).correct(log.epochs):
            sure = (o.position, o.velocity, o.pseudorange, o.pseudorange_sd, o.range_rate_sd)
            assert all(np.isfinite(column).all() for column in sure)
            assert not np.isinf([o.range_rate, o.tdcp]).any()
            fixes += filter(None, [solve_single_point(o)])
    assert len(fixes) > 20
    assert all(np.linalg.eigvalsh(fix.covariance).min() > 0 for fix in fixes)


def test_every_real_file_is_read_or_says_what_it_lacks(data):
    pytest.importorskip("hatanaka")
    solved = set()
    for path in (data / "gnss").glob("*/*"):
        about = re.search("licen|copying|truth|position", path.name, re.IGNORECASE)
        assert is_gnss_file(read_head(path)) != bool(about)
        if not about:
            log = read_gnss([path])
            problem = log.problem or assess(log.epochs, log.orbits).problem
            assert not re.search("damaged|wrong", str(log.warnings))
            if problem is None:
                solved.add(path)
            else:
                assert re.search("enable UBX-RXM-RAWX|are no orbits|add the walk's", problem)
    assert solved == set((data / "gnss").glob("*/*.ubx"))

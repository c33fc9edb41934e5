import random
from dataclasses import replace

import numpy as np
import pytest
from support.gnss_sky import START, assert_same, constellation, log_epochs, ubx_log

from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.formats.framing import Framer
from pdr_gnss_fusion.formats.ubx import payloads as ubx
from pdr_gnss_fusion.formats.ubx.frames import Frame, build_frame
from pdr_gnss_fusion.gnss.navigation import Subframe
from pdr_gnss_fusion.gnss.time import WEEK

SKY = constellation()
(EPOCH,) = log_epochs(SKY, 1)
TRACK = Track(
    2301.0 * WEEK + np.array([-1.0, 5.0]),  # in UTC, the second is still the Saturday before
    np.array([-33.9, -33.9000001]),
    np.array([151.2, -70.1]),
    np.array([12.345, -3.0]),
    np.array([[1.0, 1.0, 3.0], [2.0, 2.0, 5.0]]),
    np.array([9, 17]),
)
NOISE = [
    b"$GNGGA,021343.00,2218.2,N,11410.7,E,1,12,0.6,7.3,M,-1.2,M,,*5C\r\n",
    b"\xd3\x00\x04\x3e\xd0\x00\x03\x11\x22\x33",
    b"\xb5",
    b"\xb5\x62",
    b"\xb5\x62\x02\x15\xff\xff",
    b"\xb5\x62\x02\x15\x00\x1f",  # promises 7936 bytes
    build_frame(1, 7, b"cut short")[:-4],
    build_frame(1, 7, b"wrong sum")[:-1] + b"?",
]


def test_the_well_known_poll_for_the_version():
    assert build_frame(0x0A, 0x04) == bytes.fromhex("b5620a0400000e34")


@pytest.mark.parametrize("seed", range(20))
def test_every_intact_frame_is_found_at_once_in_any_chunks(seed):
    rng = random.Random(seed)
    frames = [Frame(2, rng.randrange(256), rng.randbytes(rng.randrange(300))) for _ in range(30)]
    noise = [b"".join(rng.choices(NOISE, k=rng.randrange(3))) for _ in frames]
    stream = b"".join(n + build_frame(*frame) for n, frame in zip(noise, frames, strict=True))
    framer, found, start = Framer(), [], 0
    while start < len(stream):
        end = start + rng.choice([1, 2, 7, 64, 1000])
        found += framer.feed(stream[start:end])
        start = end
    assert found == frames
    assert (framer.skipped, framer.pending) == (sum(map(len, noise)), 0)


def test_a_bad_checksum_is_counted_once_and_little_is_held_back():
    framer = Framer()
    for byte in NOISE[-1] + build_frame(1, 2, bytes(8176)):
        found = framer.feed(bytes([byte]))
    assert (len(found), framer.bad_checksums) == (1, 1)
    framer.feed(NOISE[5] * 3000)
    assert framer.pending < 8200


def test_an_epoch_survives_rawx_with_its_gaps():
    gaps = np.where(np.arange(len(EPOCH.cn0)) % 3, 1, np.nan)
    names = ("pseudorange", "phase", "doppler", "cn0")
    holed = {name: getattr(EPOCH, name) * np.roll(gaps, i) for i, name in enumerate(names)}
    epoch = replace(EPOCH, time=START + 0.992, **holed)
    payload = ubx.pack_rawx(ubx.rawx_from_epoch(epoch))
    assert_same([ubx.epoch_from_rawx(ubx.parse_rawx(payload))], [epoch])


def test_unsupported_satellites_and_doubtful_measurements_are_left_out():
    rawx = ubx.rawx_from_epoch(EPOCH)
    meas = rawx.meas[:9].copy()
    meas["gnss_id"][:5], meas["sv_id"][:5] = [1, 6, 7, 0, 255], [131, 255, 3, 33, 1]
    meas["trk_stat"][5:7] = [0b110, 0b011]
    meas["cp_stdev"][7] = 15
    epoch = ubx.epoch_from_rawx(rawx._replace(meas=meas))
    assert np.isnan(epoch.pseudorange).tolist() == [True, False, False, False]
    assert np.isnan(epoch.phase).tolist() == [False, True, True, False]
    assert ubx.epoch_from_rawx(rawx._replace(week=0)) is None
    assert ubx.epoch_from_rawx(rawx._replace(rcv_tow=np.nan)) is None


def test_the_receivers_fixes_survive_nav_pvt_across_the_weeks_end():
    pvts = [ubx.parse_pvt(ubx.pack_pvt(pvt)) for pvt in ubx.pvts_from_track(TRACK)]
    lost = [
        pvts[0]._replace(i_tow=9, **change) for change in ({"flags": 0}, {"valid": 0}, {"day": 0})
    ]
    assert_same([ubx.track_from_pvts(lost + pvts[::-1])], [TRACK], 1e-3)
    assert ubx.track_from_pvts(lost) is None


def test_payloads_of_the_wrong_size_are_refused():
    payloads = {
        ubx.parse_rawx: ubx.pack_rawx(ubx.rawx_from_epoch(EPOCH)),
        ubx.parse_sfrbx: ubx.pack_sfrbx(Subframe(0, 1, 0, (1, 2, 3))),
        ubx.parse_pvt: bytes(84),
    }
    for parse, payload in payloads.items():
        for size in range(len(payload)):
            with pytest.raises(ValueError, match=r"RXM|NAV|size"):
                parse(payload[:size])


def test_pyubx2_reads_what_we_write():
    reader = pytest.importorskip("pyubx2").UBXReader
    rawx = reader.parse(ubx_log([EPOCH]))
    assert (rawx.week * WEEK + rawx.rcvTow, rawx.leapS) == (START, 18)
    ours = (EPOCH.satellite[1], EPOCH.signal[1], EPOCH.pseudorange[1], EPOCH.doppler[1], 45, 64500)
    assert ours == (
        rawx.svId_02,
        rawx.sigId_02,
        rawx.prMes_02,
        rawx.doMes_02,
        rawx.cno_02,
        rawx.locktime_02,
    )
    sfrbx = reader.parse(
        build_frame(*ubx.SFRBX, ubx.pack_sfrbx(Subframe(2, 11, 5, (7, 2**32 - 1))))
    )
    assert (sfrbx.gnssId, sfrbx.svId, sfrbx.sigId, sfrbx.dwrd_02) == (2, 11, 5, 2**32 - 1)
    pvt = reader.parse(build_frame(*ubx.NAV_PVT, ubx.pack_pvt(ubx.pvts_from_track(TRACK)[1])))
    assert (pvt.iTOW, pvt.second, pvt.lon, pvt.height, pvt.vAcc) == (5000, 47, -70.1, -3000, 5000)

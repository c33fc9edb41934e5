"""The UBX payloads in use, both ways. Parsers raise ValueError for one of the wrong size."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.navigation import Subframe
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.gnss.signals import CHANNELS, LONGEST_LOCK, is_supported
from pdr_gnss_fusion.gnss.time import (
    WEEK,
    gps_from_calendar,
    leap_seconds,
    nearest_time,
    split_week,
    utc_from_gps,
)

# Class and id.
RAWX = (0x02, 0x15)
SFRBX = (0x02, 0x13)
NAV_PVT = (0x01, 0x07)

MEASUREMENT = np.dtype(
    [("pr_mes", "<f8"), ("cp_mes", "<f8"), ("do_mes", "<f4")]
    + [(name, "u1") for name in ("gnss_id", "sv_id", "sig_id", "freq_id")]
    + [("locktime", "<u2")]
    + [(name, "u1") for name in ("cno", "pr_stdev", "cp_stdev", "do_stdev", "trk_stat", "spare")]
)
CODE_VALID, PHASE_VALID, HALF_CYCLE_KNOWN = 1, 2, 4  # bits of trk_stat
_PHASE_USABLE = PHASE_VALID | HALF_CYCLE_KNOWN
_NO_PHASE = 15  # as cp_stdev
_LEAP_SECONDS_KNOWN = 1  # bit of rec_stat
_RAWX_HEAD = struct.Struct("<dHbBBB2x")
_SFRBX_HEAD = struct.Struct("<8B")
_PVT = struct.Struct("<IH6BIi4B4i2I5i2IH6xihH")
RTK_FIXED, _RTK_BITS = 0b1000_0011, 0b1100_0001  # as flags: carrSoln 2, diffSoln and gnssFixOK
_PVT_SHORTEST = 84  # u-blox 7 ends before the vehicle's heading


class Rawx(NamedTuple):
    """The fields of RXM-RAWX, which the ROS drivers' messages repeat."""

    rcv_tow: float  # s
    week: int
    leap_s: int
    rec_stat: int
    meas: NDArray[Any]  # of MEASUREMENT


def parse_rawx(payload: bytes) -> Rawx:
    """Return the fields of an RXM-RAWX payload."""
    if len(payload) < _RAWX_HEAD.size:
        raise ValueError("RXM-RAWX is too short")
    rcv_tow, week, leap_s, count, rec_stat, _ = _RAWX_HEAD.unpack_from(payload)
    meas = np.frombuffer(payload, dtype=MEASUREMENT, offset=_RAWX_HEAD.size)
    if len(meas) != count:
        raise ValueError("RXM-RAWX does not hold as many measurements as it says")
    return Rawx(rcv_tow, week, leap_s, rec_stat, meas)


def pack_rawx(rawx: Rawx) -> bytes:
    """Return an RXM-RAWX payload."""
    head = _RAWX_HEAD.pack(rawx.rcv_tow, rawx.week, rawx.leap_s, len(rawx.meas), rawx.rec_stat, 1)
    return head + rawx.meas.tobytes()


def epoch_from_rawx(rawx: Rawx) -> RawEpoch | None:
    """Return the signals of supported satellites, or None while the receiver lacks the time."""
    if rawx.week == 0 or not -1 < rawx.rcv_tow < WEEK + 1:
        return None
    meas = rawx.meas[is_supported(rawx.meas["gnss_id"], rawx.meas["sv_id"])]
    status = meas["trk_stat"]
    phased = (status & _PHASE_USABLE == _PHASE_USABLE) & (meas["cp_stdev"] & 15 != _NO_PHASE)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        doppler = meas["do_mes"].astype(float)
    return RawEpoch(
        time=rawx.week * WEEK + rawx.rcv_tow,
        satellite=100 * meas["gnss_id"].astype(int) + meas["sv_id"],
        signal=meas["sig_id"].astype(int),
        pseudorange=np.where(status & CODE_VALID, meas["pr_mes"], np.nan),
        phase=np.where(phased & (meas["cp_mes"] != 0), meas["cp_mes"], np.nan),
        doppler=doppler,
        cn0=np.where(meas["cno"] > 0, meas["cno"], np.nan),
        lock_time=meas["locktime"] / 1000,
    )


def rawx_from_epoch(epoch: RawEpoch, channels: Mapping[int, int] | None = None) -> Rawx:
    """Return the fields that carry an epoch. Its deviations are nominal; no Doppler is NaN.

    channels: of GLONASS satellites, by their number. Other programs need them.
    """
    has_code, has_phase = np.isfinite(epoch.pseudorange), np.isfinite(epoch.phase)
    meas = np.zeros(len(epoch.satellite), dtype=MEASUREMENT)
    meas["pr_mes"] = np.where(has_code, epoch.pseudorange, 0.0)
    meas["cp_mes"] = np.where(has_phase, epoch.phase, 0.0)
    meas["do_mes"] = epoch.doppler
    meas["gnss_id"], meas["sv_id"] = np.divmod(epoch.satellite, 100)
    meas["sig_id"] = epoch.signal
    for row in np.flatnonzero(meas["gnss_id"] == System.GLONASS).tolist():
        channel = (channels or {}).get(int(epoch.satellite[row]), 0)
        meas["freq_id"][row] = freq_id_of(System.GLONASS, channel)
    meas["locktime"] = np.round(1000 * np.clip(np.nan_to_num(epoch.lock_time), 0, LONGEST_LOCK))
    meas["cno"] = np.round(np.clip(np.nan_to_num(epoch.cn0), 0, 99))
    meas["pr_stdev"], meas["do_stdev"] = 6, 7  # 0.64 m, 0.26 Hz
    meas["cp_stdev"] = np.where(has_phase, 2, _NO_PHASE)
    meas["trk_stat"] = CODE_VALID * has_code + _PHASE_USABLE * has_phase
    week, rcv_tow = split_week(epoch.time)
    return Rawx(rcv_tow, week, leap_seconds(epoch.time), _LEAP_SECONDS_KNOWN, meas[:255])


def channel_of(gnss_id: int, freq_id: int) -> int:
    """Return the frequency channel that a freqId stands for; only GLONASS has any but 0."""
    return int(freq_id) + CHANNELS.start if gnss_id == System.GLONASS else 0


def freq_id_of(gnss_id: int, channel: int) -> int:
    """Return the freqId of a frequency channel."""
    return channel - CHANNELS.start if gnss_id == System.GLONASS else 0


def parse_sfrbx(payload: bytes) -> Subframe:
    """Return the subframe in an RXM-SFRBX payload."""
    if len(payload) < _SFRBX_HEAD.size or len(payload) != _SFRBX_HEAD.size + 4 * payload[4]:
        raise ValueError("RXM-SFRBX does not hold as many words as it says")
    gnss_id, sv_id, sig_id, freq_id, count = payload[:5]
    words = struct.unpack_from(f"<{count}I", payload, _SFRBX_HEAD.size)
    return Subframe(gnss_id, sv_id, sig_id, words, channel_of(gnss_id, freq_id))


def pack_sfrbx(subframe: Subframe) -> bytes:
    """Return an RXM-SFRBX payload."""
    gnss_id, sv_id, sig_id, words, channel = subframe
    head = _SFRBX_HEAD.pack(
        gnss_id, sv_id, sig_id, freq_id_of(gnss_id, channel), len(words), 0, 2, 0
    )
    return head + struct.pack(f"<{len(words)}I", *words)


class NavPvt(NamedTuple):
    """The fields of NAV-PVT in the receiver's units, named as in `ublox_msgs`."""

    i_tow: int  # ms, GPS time of week
    year: int  # this and the next five are UTC
    month: int
    day: int
    hour: int
    min: int
    sec: int
    valid: int = 0  # bit 0 date, bit 1 time
    t_acc: int = 0  # ns
    nano: int = 0
    fix_type: int = 0  # 2 is 2D, 3 is 3D, 4 adds dead reckoning
    flags: int = 0  # bit 0: the fix is good; see also RTK_FIXED
    flags2: int = 0
    num_sv: int = 0
    lon: int = 0  # 1e-7 degrees
    lat: int = 0
    height: int = 0  # mm above the ellipsoid
    h_msl: int = 0
    h_acc: int = 0  # mm
    v_acc: int = 0
    vel_n: int = 0  # mm/s
    vel_e: int = 0
    vel_d: int = 0
    g_speed: int = 0
    heading: int = 0  # 1e-5 degrees
    s_acc: int = 0
    head_acc: int = 0
    p_dop: int = 0  # 0.01
    head_veh: int = 0
    mag_dec: int = 0
    mag_acc: int = 0

    def time(self) -> float | None:
        """Return the GPS time, or None while the receiver lacks the date."""
        if not self.valid & 1 or self.i_tow > 1000 * WEEK:
            return None
        try:
            return nearest_time(
                self.i_tow / 1000, gps_from_calendar(self.year, self.month, self.day)
            )
        except ValueError:
            return None

    def is_rtk_fixed(self) -> bool:
        """Tell whether this is a good fix in space, with the carrier's ambiguities fixed."""
        return self.flags & _RTK_BITS == RTK_FIXED & _RTK_BITS and self.fix_type in (3, 4)


def parse_pvt(payload: bytes) -> NavPvt:
    """Return the fields of a NAV-PVT payload."""
    if len(payload) < _PVT_SHORTEST:
        raise ValueError("NAV-PVT is too short")
    return NavPvt._make(_PVT.unpack_from(payload.ljust(_PVT.size, b"\0")))


def pack_pvt(pvt: NavPvt) -> bytes:
    """Return a NAV-PVT payload."""
    return _PVT.pack(*pvt)


def track_from_pvts(pvts: Sequence[NavPvt]) -> Track | None:
    """Return the receiver's good fixes, in order of time, or None if there are none."""
    good = {
        time: (pvt.lat, pvt.lon, pvt.height, pvt.h_acc, pvt.v_acc, pvt.num_sv)
        for pvt in pvts
        if pvt.flags & 1 and 2 <= pvt.fix_type <= 4 and (time := pvt.time()) is not None
    }
    if not good:
        return None
    times = sorted(good)
    lat, lon, height, h_acc, v_acc, used = np.array([good[time] for time in times]).T
    sd = np.column_stack([h_acc / math.sqrt(2), h_acc / math.sqrt(2), v_acc]) / 1000
    return Track(np.array(times), lat / 1e7, lon / 1e7, height / 1000, sd, used)


def pvts_from_track(track: Track) -> list[NavPvt]:
    """Return a track as 3D fixes without velocity."""
    sd = np.clip(np.nan_to_num(track.sd), 0, 1e6) * 1000
    columns = [track.lon * 1e7, track.lat * 1e7, track.height * 1000]
    columns += [np.hypot(sd[:, 0], sd[:, 1]), sd[:, 2], np.minimum(track.satellites, 255)]
    rows = np.round(np.column_stack(columns)).astype(int).tolist()
    pvts = []
    for time, (lon, lat, height, h_acc, v_acc, used) in zip(track.time.tolist(), rows, strict=True):
        utc = utc_from_gps(time)
        i_tow = round(1000 * time) % (1000 * WEEK)
        stamp = NavPvt(i_tow, *utc.timetuple()[:6], valid=7, nano=1000 * utc.microsecond)
        pvts.append(
            stamp._replace(
                fix_type=3, flags=1, num_sv=used, lon=lon, lat=lat, height=height, h_msl=height,
                h_acc=h_acc, v_acc=v_acc,
            )
        )  # fmt: skip
    return pvts

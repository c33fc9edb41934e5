"""The messages of the driver topics, both ways. It serves rclpy's classes and `rosbags`' alike."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from operator import attrgetter
from typing import Any

import numpy as np

from pdr_gnss_fusion.formats.bag.aiding_messages import (
    AIDING_TOPICS,
    BASE_FRAME,
    ODOM_FRAME,
    AidingBuilder,
)
from pdr_gnss_fusion.formats.ubx.payloads import (
    CODE_VALID,
    HALF_CYCLE_KNOWN,
    MEASUREMENT,
    PHASE_VALID,
    NavPvt,
    Rawx,
    channel_of,
    epoch_from_rawx,
    freq_id_of,
)
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.navigation import Subframe
from pdr_gnss_fusion.gnss.orbits import Broadcast, Ephemeris, GlonassEphemeris, Ionosphere, Orbit
from pdr_gnss_fusion.gnss.satellites import System

IMU = "sensor_msgs/msg/Imu"
TIME_REFERENCE = "sensor_msgs/msg/TimeReference"
RAWX = "ublox_msgs/msg/RxmRAWX"
SFRBX = "ublox_msgs/msg/RxmSFRBX"
NAV_PVT = "ublox_msgs/msg/NavPVT"
ORBITS = "pdr_gnss_fusion/msg/Orbits"
GLONASS_ORBITS = "pdr_gnss_fusion/msg/GlonassOrbits"
DGNSS_RAWX = "ublox_ubx_msgs/msg/UBXRxmRawx"
DGNSS_SFRBX = "ublox_ubx_msgs/msg/UBXRxmSfrbx"
RTCM = "rtcm_msgs/msg/Message"
BASE_RTCM, ROVER_RTCM = "rtcm", "rover/rtcm"  # topics: a base's, and the walker's own receiver's

TOPICS = {
    "time_reference": TIME_REFERENCE,
    "orbits": ORBITS,
    "glonass_orbits": GLONASS_ORBITS,
    "imu/data_raw": IMU,
    "rxmraw": RAWX,
    "rxmsfrb": SFRBX,
    "navpvt": NAV_PVT,
    BASE_RTCM: RTCM,
    **AIDING_TOPICS,
}
ORBIT_TOPICS = ("orbits", "glonass_orbits")  # latched: each message holds all there is
IMU_FRAME, ANTENNA_FRAME = "imu_link", "gnss_link"

# The fields of MEASUREMENT in order, by each driver's names. ublox_msgs is older than sigId.
_SIGNAL_FIELDS = (
    "pr_mes", "cp_mes", "do_mes", "gnss_id", "sv_id", "reserved0", "freq_id", "locktime", "cno",
    "pr_stdev", "cp_stdev", "do_stdev", "trk_stat", "reserved1",
)  # fmt: skip
_signal = attrgetter(*_SIGNAL_FIELDS)
_dgnss_signal = attrgetter(
    *_SIGNAL_FIELDS[:5], "sig_id", "freq_id", "locktime", "c_no", *_SIGNAL_FIELDS[9:12]
)
_EPHEMERIS_FIELDS = [entry.name for entry in fields(Ephemeris)]
_GLONASS_FIELDS = [entry.name for entry in fields(GlonassEphemeris)]
_MOST_CN0 = 127  # dB-Hz that the signed field of ublox_msgs holds
_Vector = tuple[float, float, float] | list[float]


def seconds(stamp: Any) -> float:
    """Return a builtin_interfaces/Time in seconds."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def stamp_fields(time: float) -> dict[str, int]:
    """Return the fields of a builtin_interfaces/Time. One before zero, which ROS refuses, is 0."""
    whole, fraction = divmod(max(time, 0.0), 1)
    return {"sec": int(whole), "nanosec": min(round(fraction * 1e9), 999_999_999)}


def rawx_from(message: Any) -> Rawx:
    """Return the fields of an RxmRAWX or a UBXRxmRawx."""
    if hasattr(message, "meas"):
        status = message.rec_stat
        rows = [(*row[:8], max(row[8], 0), *row[9:]) for row in map(_signal, message.meas)]
    else:
        status = message.rec_stat.leap_sec + 2 * message.rec_stat.clk_reset
        rows = [(*_dgnss_signal(data), _tracking(data.trk_stat), 0) for data in message.rawx_data]
    meas = np.array(rows, dtype=MEASUREMENT)
    return Rawx(message.rcv_tow, message.week, message.leap_s, status, meas)


def epoch_from(message: Any) -> RawEpoch | None:
    """Return the epoch of an RxmRAWX or a UBXRxmRawx; None while the receiver lacks the time."""
    return epoch_from_rawx(rawx_from(message))


def subframe_from(message: Any) -> Subframe:
    """Return the subframe of an RxmSFRBX or a UBXRxmSfrbx."""
    signal = message.sig_id if hasattr(message, "sig_id") else message.reserved0
    words, channel = tuple(map(int, message.dwrd)), channel_of(message.gnss_id, message.freq_id)
    return Subframe(message.gnss_id, message.sv_id, signal, words, channel)


def pvt_from(message: Any) -> NavPvt:
    """Return the fields of a NavPVT."""
    return NavPvt._make(getattr(message, name) for name in NavPvt._fields)


def rtcm_from(message: Any) -> bytes:
    """Return the bytes of an rtcm_msgs/Message."""
    return bytes(message.message)


def orbits_from(message: Any) -> list[Broadcast]:
    """Return what an Orbits message holds, but for values that no satellite broadcasts."""
    systems = set(System) - {System.GLONASS}
    items: list[Broadcast] = [
        Ephemeris(*(getattr(orbit, name) for name in _EPHEMERIS_FIELDS))
        for orbit in message.ephemerides
        if orbit.satellite // 100 in systems
    ]
    for terms in message.ionosphere:
        if terms.system in systems and math.isfinite(terms.time):
            alpha, beta = tuple(map(float, terms.alpha)), tuple(map(float, terms.beta))
            items.append(Ionosphere(System(terms.system), alpha, beta, terms.time, terms.available))
    return _plausible(items)


def glonass_orbits_from(message: Any) -> list[Broadcast]:
    """Return the same of a GlonassOrbits message."""
    return _plausible(
        GlonassEphemeris(*(getattr(orbit, name) for name in _GLONASS_FIELDS))
        for orbit in message.ephemerides
        if orbit.satellite // 100 == System.GLONASS
    )


def _plausible(items: Iterable[Broadcast]) -> list[Broadcast]:
    return [item for item in items if item.is_plausible() and not math.isnan(item.available)]


def _orbit_fields(orbit: Orbit) -> dict[str, Any]:
    """rclpy insists on Python's own types."""
    kinds = {"satellite": int, "issue": int, "channel": int, "healthy": bool}
    return {name: kinds.get(name, float)(value) for name, value in asdict(orbit).items()}


def _tracking(bits: Any) -> int:
    return int(
        CODE_VALID * bits.pr_valid + PHASE_VALID * bits.cp_valid + HALF_CYCLE_KNOWN * bits.half_cyc
    )


class MessageBuilder:
    """Makes messages of the classes that `lookup("sensor_msgs/msg/Imu")` gives."""

    def __init__(
        self,
        lookup: Callable[[str], Any],
        imu_frame: str = IMU_FRAME,
        antenna_frame: str = ANTENNA_FRAME,
        variances: tuple[float, float] = (0.0, 0.0),
        odometry_frames: tuple[str, str] = (ODOM_FRAME, BASE_FRAME),
    ) -> None:
        """`variances` of one sample of the accelerometer and the gyroscope; 0 is unknown."""
        self._lookup = lookup
        self.aiding = AidingBuilder(lookup, self.stamp, *odometry_frames, antenna_frame)
        self._imu_frame, self._antenna_frame = imu_frame, antenna_frame
        self._imu, self._vector = lookup(IMU), lookup("geometry_msgs/msg/Vector3")
        self._header = lookup("std_msgs/msg/Header")
        self._time = lookup("builtin_interfaces/msg/Time")
        self._identity = lookup("geometry_msgs/msg/Quaternion")(x=0.0, y=0.0, z=0.0, w=1.0)
        self._accel_covariance, self._gyro_covariance = (np.eye(3).ravel() * v for v in variances)
        self._absent = np.array([-1.0] + [0.0] * 8)  # REP-145

    def stamp(self, time: float) -> Any:
        """Return a builtin_interfaces/Time."""
        return self._time(**stamp_fields(time))

    def imu(self, time: float, accel: _Vector, gyro: _Vector | None) -> Any:
        """Return an Imu without orientation. The values must be Python floats."""
        (ax, ay, az), (gx, gy, gz) = accel, gyro or (0.0, 0.0, 0.0)
        return self._imu(
            header=self._header(stamp=self.stamp(time), frame_id=self._imu_frame),
            orientation=self._identity,
            orientation_covariance=self._absent,
            angular_velocity=self._vector(x=gx, y=gy, z=gz),
            angular_velocity_covariance=self._gyro_covariance if gyro else self._absent,
            linear_acceleration=self._vector(x=ax, y=ay, z=az),
            linear_acceleration_covariance=self._accel_covariance,
        )

    def time_reference(self, time: float, utc: float, source: str) -> Any:
        """Return a TimeReference: at this ROS time it was `utc`, as Unix time."""
        header = self._header(stamp=self.stamp(time), frame_id=self._antenna_frame)
        return self._lookup(TIME_REFERENCE)(header=header, time_ref=self.stamp(utc), source=source)

    def rawx(self, rawx: Rawx) -> Any:
        """Return an RxmRAWX."""
        signal, meas = self._lookup(f"{RAWX}Meas"), rawx.meas.copy()
        meas["cno"] = np.minimum(meas["cno"], _MOST_CN0)
        return self._lookup(RAWX)(
            rcv_tow=float(rawx.rcv_tow),
            week=rawx.week,
            leap_s=rawx.leap_s,
            num_meas=len(meas),
            rec_stat=rawx.rec_stat,
            version=1,
            reserved1=np.zeros(2, np.uint8),
            meas=[signal(**dict(zip(_SIGNAL_FIELDS, row, strict=True))) for row in meas.tolist()],
        )

    def sfrbx(self, subframe: Subframe, tracking_channel: int = 0) -> Any:
        """Return an RxmSFRBX."""
        return self._lookup(SFRBX)(
            gnss_id=subframe.gnss_id,
            sv_id=subframe.sv_id,
            reserved0=subframe.sig_id,
            freq_id=freq_id_of(subframe.gnss_id, subframe.channel),
            num_words=len(subframe.words),
            chn=tracking_channel,
            version=2,
            reserved1=0,
            dwrd=self._sequence(subframe.words, np.uint32),
        )

    def pvt(self, pvt: NavPvt) -> Any:
        """Return a NavPVT."""
        return self._lookup(NAV_PVT)(**pvt._asdict(), reserved1=np.zeros(6, np.uint8))

    def rtcm(self, time: float, data: bytes) -> Any:
        """Return an rtcm_msgs/Message."""
        header = self._header(stamp=self.stamp(time), frame_id="")
        return self._lookup(RTCM)(header=header, message=self._sequence(list(data), np.uint8))

    def orbits(self, items: Iterable[Broadcast]) -> Any:
        """Return an Orbits message, of the items that are not GLONASS's."""
        orbit = self._lookup("pdr_gnss_fusion/msg/Ephemeris")
        terms = self._lookup("pdr_gnss_fusion/msg/Ionosphere")
        ephemerides, ionosphere = [], []
        for item in items:
            if isinstance(item, Ephemeris):
                ephemerides.append(orbit(**_orbit_fields(item)))
            elif isinstance(item, Ionosphere):
                ionosphere.append(
                    terms(
                        system=int(item.system),
                        alpha=np.array(item.alpha, float),
                        beta=np.array(item.beta, float),
                        time=float(item.time),
                        available=float(item.available),
                    )
                )
        return self._lookup(ORBITS)(ephemerides=ephemerides, ionosphere=ionosphere)

    def glonass_orbits(self, items: Iterable[Broadcast]) -> Any:
        """Return a GlonassOrbits message, of the items that are GLONASS's."""
        orbit = self._lookup("pdr_gnss_fusion/msg/GlonassEphemeris")
        own = [orbit(**_orbit_fields(i)) for i in items if isinstance(i, GlonassEphemeris)]
        return self._lookup(GLONASS_ORBITS)(ephemerides=own)

    def orbit_messages(self, items: Sequence[Broadcast]) -> Iterator[tuple[str, Any]]:
        """Yield the topic and the message for each kind of item that there is."""
        glonass = sum(isinstance(item, GlonassEphemeris) for item in items)
        if glonass < len(items):
            yield "orbits", self.orbits(items)
        if glonass:
            yield "glonass_orbits", self.glonass_orbits(items)

    def _sequence(self, numbers: Sequence[int], kind: type) -> Any:
        """A sequence of numbers is a list to rclpy and an array to `rosbags`."""
        is_rclpy = hasattr(self._imu, "get_fields_and_field_types")
        return list(numbers) if is_rclpy else np.array(numbers, kind)

"""The ephemerides of RTCM 3. They hold the broadcast fields, in another order."""

from pdr_gnss_fusion.gnss import navigation_layouts as broadcast
from pdr_gnss_fusion.gnss.glonass_strings import glonass_ephemeris
from pdr_gnss_fusion.gnss.navigation import broadcast_time, kepler_ephemeris
from pdr_gnss_fusion.gnss.orbits import Orbit
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.gnss.signals import CHANNELS, HIGHEST_NUMBER
from pdr_gnss_fusion.gnss.time import WEEK

GALILEO_FNAV, GALILEO_INAV = 1045, 1046
_TURN_OF_WEEK = 4 * 3600  # s around it, in which a week number may be that of toe or of sending


def _kepler(radius: int = 16, angle: int = 16, toe: int = 16) -> str:
    return (
        f"crs:{radius} delta_n:16 mean_anomaly:32 cuc:{angle} eccentricity:32 cus:{angle} "
        f"sqrt_a:32 toe:{toe} cic:{angle} node:32 cis:{angle} inclination:32 crc:{radius} "
        "perigee:32 node_rate:24"
    )


_GALILEO = (
    "number:6 week:12 issue:10 accuracy:8 inclination_rate:14 toc:14 af2:6 af1:21 af0:31 "
    f"{_kepler(toe=14)} second_group_delay:10"
)
_FIELDS = {  # by number: the system, how its fields are coded, and the message's bytes and fields
    1019: (
        System.GPS, broadcast.LNAV, 61,
        "number:6 week:10 accuracy:4 _:2 inclination_rate:14 issue:8 toc:16 af2:8 af1:16 af0:22 "
        f"_:10 {_kepler()} group_delay:8 health:6",
    ),
    1020: (
        System.GLONASS, broadcast.GLONASS, 45,
        "number:6 channel:5 _:16 unhealthy:1 _:1 quarter:7 vx:24 x:27 ax:5 vy:24 y:27 ay:5 vz:24 "
        "z:27 az:5 _:1 gamma:11 _:2 faulty:1 tau:22",
    ),
    1042: (
        System.BEIDOU, broadcast.D1.layout, 64,
        "number:6 week:13 accuracy:4 inclination_rate:14 issue:5 toc:17 af2:11 af1:22 af0:24 _:5 "
        f"{_kepler(18, 18, 17)} group_delay:10 second_group_delay:10 health:1",
    ),
    1044: (
        System.QZSS, broadcast.LNAV, 61,
        f"number:4 toc:16 af2:8 af1:16 af0:22 issue:8 {_kepler()} inclination_rate:14 _:2 week:10 "
        "accuracy:4 health:6 group_delay:8",
    ),
    GALILEO_FNAV: (System.GALILEO, broadcast.INAV, 62, f"{_GALILEO} health:3"),
    GALILEO_INAV: (System.GALILEO, broadcast.INAV, 63, f"{_GALILEO} group_delay:10 health:6"),
}  # fmt: skip
_LAYOUTS = {
    number: (system, size, coding.rearranged(8 * size, "message:12", fields))
    for number, (system, coding, size, fields) in _FIELDS.items()
}
EPHEMERIDES = frozenset(_LAYOUTS)
WITH_WEEK = EPHEMERIDES - {1020}


def parse_ephemeris(number: int, payload: bytes, now: float, available: float) -> Orbit | None:
    """Return a message's orbit, or None if it is impossible. Raise ValueError if it is too short.

    now: a GPS time that settles the week number's rollover, and GLONASS's day.
    """
    system, values = _unpacked(number, payload)
    if not 1 <= (satellite := int(values["number"])) <= HIGHEST_NUMBER[system]:
        return None
    orbit: Orbit
    if system == System.GLONASS:
        channel = int(values["channel"]) + CHANNELS.start
        orbit = glonass_ephemeris(satellite, channel, values, now, available)
    else:
        values.setdefault("group_delay", values.get("second_group_delay", 0.0))  # as F/NAV's clock
        toe = broadcast_time(system, values["week"], values["toe"], now)
        turning = (now + _TURN_OF_WEEK) % WEEK < 2 * _TURN_OF_WEEK
        near = now if turning and abs(abs(toe - now) - WEEK) < _TURN_OF_WEEK else toe
        orbit = kepler_ephemeris(system, satellite, values, near, available)
    return orbit if orbit.is_plausible() else None


def stated_toe(number: int, payload: bytes, near: float) -> float:
    """Return the toe of a message in WITH_WEEK by its own week number, or raise ValueError."""
    system, values = _unpacked(number, payload)
    return broadcast_time(system, values["week"], values["toe"], near)


def _unpacked(number: int, payload: bytes) -> tuple[System, dict[str, float]]:
    system, size, layout = _LAYOUTS[number]
    if len(payload) < size:
        raise ValueError(f"message {number} is too short")
    return system, layout.unpack({0: int.from_bytes(payload[:size], "big")})

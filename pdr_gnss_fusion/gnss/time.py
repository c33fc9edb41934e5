"""Time scales. GPS time is in seconds since 1980-01-06 and has no leap seconds."""

from datetime import date, datetime, timedelta, timezone
from typing import TypeVar, cast

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats

DAY = 86400.0  # s
WEEK = 604800  # s
GPS_EPOCH_UNIX = 315964800  # s, 1980-01-06 as Unix time
BEIDOU_LAG = 14  # s by which BeiDou time trails GPS time
ROLLOVER = 1024 * WEEK  # s after which the week that GPS broadcasts starts again
GALILEO_WEEK_ZERO = 1024  # as a GPS week
BEIDOU_WEEK_ZERO = 1356

_Time = TypeVar("_Time", float, Floats)
_GPS_EPOCH = datetime(1980, 1, 6)
# The months that began just after a leap second (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1),
    (1991, 1), (1992, 7), (1993, 7), (1994, 7), (1996, 1), (1997, 7),
    (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
_LEAPS_UNIX = np.array(
    [datetime(year, month, 1, tzinfo=timezone.utc).timestamp() for year, month in _LEAP_MONTHS]
)
_LEAPS_GPS = _LEAPS_UNIX - GPS_EPOCH_UNIX + np.arange(1, len(_LEAP_MONTHS) + 1)


def leap_seconds(time: float) -> int:
    """Return GPS time minus UTC, in s, at a GPS time."""
    return int(np.searchsorted(_LEAPS_GPS, time, side="right"))


def gps_from_unix(unix: _Time) -> _Time:
    """Return the GPS time of a Unix time (UTC), or of an array of them."""
    return _shifted(unix, np.searchsorted(_LEAPS_UNIX, unix, side="right") - GPS_EPOCH_UNIX)


def unix_from_gps(time: _Time) -> _Time:
    """Return the Unix time (UTC) of a GPS time, or of an array of them."""
    return _shifted(time, GPS_EPOCH_UNIX - np.searchsorted(_LEAPS_GPS, time, side="right"))


def _shifted(time: _Time, shift: object) -> _Time:
    if isinstance(time, np.ndarray):
        return time + cast(Floats, shift)
    return time + float(cast(float, shift))


def gps_from_calendar(
    year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0
) -> float:
    """Return the GPS time of a date on the GPS scale; raise ValueError if there is no such date."""
    if not (0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second < 61):
        raise ValueError("no such time of day")
    days = date(year, month, day).toordinal() - _GPS_EPOCH.toordinal()
    return days * DAY + hour * 3600 + minute * 60 + second


def calendar_from_gps(time: float) -> datetime:
    """Return a GPS time as a date on the GPS scale, as RINEX writes it."""
    return _GPS_EPOCH + timedelta(seconds=time)


def utc_from_gps(time: float) -> datetime:
    """Return a GPS time as a date in UTC."""
    return calendar_from_gps(time - leap_seconds(time)).replace(tzinfo=timezone.utc)


def split_week(time: float) -> tuple[int, float]:
    """Return the GPS week and the seconds into it."""
    week, seconds = divmod(time, WEEK)
    return int(week), seconds


def nearest_time(time_of_week: float, near: float) -> float:
    """Return the time with these seconds into its week that is closest to `near`."""
    return float(time_of_week + WEEK * round((near - time_of_week) / WEEK))

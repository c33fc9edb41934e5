"""Putting an IMU's stamps on GPS time, as far as their size and the span of the GNSS tell."""

import time as system
from dataclasses import dataclass, field, replace
from enum import Enum

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.time import DAY, GPS_EPOCH_UNIX, WEEK, calendar_from_gps, gps_from_unix
from pdr_gnss_fusion.intake.clocks.clock_steps import ClockStep

DATES = (6e8, 4.2e9)  # s; from 1999 as GPS time to 2103 as Unix time. No counter runs so long.
LAST_DATE = 2e11  # s; a date of another calendar, or a wrong one, can still be shown as such
_MARGIN = 20.0  # s, more than the leap seconds


class Origin(Enum):
    """What the stamps count from."""

    UNKNOWN = "unknown"
    GPS = "seconds since 1980"
    UNIX = "dates or Unix time"
    WEEK = "seconds of the week"
    DAY = "times of day"
    COUNTER = "a free-running counter"


@dataclass(frozen=True, slots=True)
class Clock:
    """What a file or the user says of the stamps."""

    origin: Origin
    scale: str = ""  # "gps", "utc", "counter", or "" where nobody says
    steps: tuple[ClockStep, ...] = field(default=(), compare=False)  # taken out of the stamps

    @property
    def is_utc(self) -> bool:
        """Whether leap seconds are to be added: as stated, or else as is usual for the origin."""
        return self.scale == "utc" if self.scale else self.origin in (Origin.UNIX, Origin.DAY)

    @property
    def doubt(self) -> str:
        """A warning, if the scale is only assumed."""
        if self.scale or not self.is_utc:
            return ""
        return (
            f"the stamps are {self.origin.value} and are taken as UTC; set input.time_scale=utc "
            "to confirm it, or set input.time_scale=gps if they have no leap seconds"
        )


def settled(clock: Clock, time: Floats, offset: float, span: tuple[float, float] | None) -> Clock:
    """Return the clock with its origin: the one that lays the stamps on the GNSS's span, if any."""
    if clock.scale == "counter":
        return replace(clock, origin=Origin.COUNTER)
    if clock.origin is not Origin.UNKNOWN:
        return clock
    ends = time[[0, -1]]
    if DATES[0] < ends[0]:
        origins = [Origin.GPS, Origin.UNIX]
        now = system.time() - GPS_EPOCH_UNIX  # before DATES on a host whose clock is not set
        in_future = DATES[0] < now < ends[0] - 365 * DAY
        if clock.scale == "utc" or in_future:
            origins.reverse()
    else:
        origins = [Origin.COUNTER, Origin.WEEK] if 0 <= ends[0] < WEEK else [Origin.COUNTER]
    if span is None:
        return replace(clock, origin=origins[0])

    def distance(origin: Origin) -> float:
        first, last = on_gps_time(ends, Clock(origin, clock.scale), span[0]) + offset
        return float(max(first - span[1], span[0] - last, 0))

    nearest = min(origins, key=distance)
    if nearest is Origin.WEEK and distance(nearest) > _MARGIN and not clock.scale:
        nearest = Origin.COUNTER
    if distance(nearest) > 2 * 365 * DAY:  # no origin fits, so the GNSS says nothing of it
        nearest = origins[0]
    return replace(clock, origin=nearest)


def on_gps_time(time: Floats, clock: Clock, near: float | None) -> Floats:
    """Return the stamps of a settled clock as GPS time. `near` gives the week or the day."""
    if clock.origin is Origin.UNIX:
        return gps_from_unix(time) if clock.is_utc else time - GPS_EPOCH_UNIX
    if clock.origin in (Origin.WEEK, Origin.DAY) and near is not None:
        cycle = WEEK if clock.origin is Origin.WEEK else DAY
        time = time + cycle * round((near - time[0]) / cycle)
    elif clock.origin is not Origin.GPS:
        return time
    return gps_from_unix(time + GPS_EPOCH_UNIX) if clock.is_utc else time


def describe_span(first: float, last: float) -> str:
    """Return two GPS times as dates, or two stamps without a date as seconds."""
    if not DATES[0] < first <= last < LAST_DATE:
        return f"{first:.0f} to {last:.0f} s"
    start, end = calendar_from_gps(first), calendar_from_gps(last)
    day = "" if start.date() == end.date() else f"{end:%Y-%m-%d} "
    return f"{start:%Y-%m-%d %H:%M:%S} to {day}{end:%H:%M:%S} GPS time"


def to_gps_time(
    samples: ImuSamples, clock: Clock, config: Config, warnings: list[str]
) -> ImuSamples:
    """Return samples on GPS time with no GNSS to go by. Stamps without a date stay as they are."""
    clock = settled(clock, samples.time, config.imu.time_offset, None)
    if clock.origin is Origin.UNIX and clock.doubt:
        warnings.append(clock.doubt)
    time = on_gps_time(samples.time, clock, None) + config.imu.time_offset
    return ImuSamples(time, samples.accel, samples.gyro)

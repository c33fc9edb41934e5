"""The week of an RTCM 3 stream, whose epochs tell only the time within it."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from itertools import islice
from typing import NamedTuple

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.rtcm.decoder import first_epochs, first_time, stated_toes
from pdr_gnss_fusion.formats.ubx.frames import Frame
from pdr_gnss_fusion.gnss.navigation import NavigationDecoder, Subframe
from pdr_gnss_fusion.gnss.orbits import Ephemeris
from pdr_gnss_fusion.gnss.time import WEEK, calendar_from_gps, gps_from_calendar, gps_from_unix

_HOUR = 3600.0  # s
_WRITTEN = gps_from_calendar(2027, 1, 1)  # a host whose clock is earlier has not set it
_DATES = gps_from_calendar(2004, 1, 1), gps_from_calendar(2200, 1, 1)  # of RTCM 3
_SUBFRAMES = 3000  # that are looked at: a minute's worth or more


class Hint(NamedTuple):
    """GPS times that the stream's start lies near, if they are of the same walk."""

    times: Iterable[float]
    reach: float = 5 * _HOUR  # s; the default is that of an orbit


def host_time() -> float:
    """Return the GPS time by the host's clock."""
    return gps_from_unix(time.time())


def near_the_host(*times: float) -> Hint:
    """Return the hint of a clock that stamps a live stream. One that is far off tells nothing."""
    return Hint(times, _HOUR)


def stated_date(text: str) -> Hint:
    """Return the hint of `input.date`, or raise InputError."""
    if not text.strip():
        return Hint(())
    with suppress(ValueError):
        noon = gps_from_calendar(*date.fromisoformat(text.strip()).timetuple()[:3], 12)
        if _DATES[0] < noon < _DATES[1]:
            return Hint([noon], WEEK / 2)
    raise InputError(f"parameter input.date must be a day such as 2024-06-24, not {text!r:.60}")


def broadcast_toes(frames: Sequence[Frame], subframes: Iterable[Subframe]) -> Iterator[float]:
    """Yield those of undated messages, by their week numbers.

    GPS's roll over every 1024 weeks, and are taken to be of the last 1024.
    """
    near = max(host_time(), _WRITTEN) - 500 * WEEK
    yield from stated_toes(frames, near)
    decoder = NavigationDecoder()
    for subframe in islice(subframes, _SUBFRAMES):
        yield from (x.toe for x in decoder.add(subframe, near) if isinstance(x, Ephemeris))


def find_start(frames: Sequence[Frame], hints: Iterable[Hint]) -> float | None:
    """Return the GPS time of a stream's first epochs, by the first hint that settles it; or None.

    A hint that allows several weeks, as a folder of orbits does, leaves later ones their choice.
    """
    if not (first := first_epochs(frames)):
        return None
    allowed: Counter[float] = Counter()
    for times, reach in hints:
        votes: Counter[float] = Counter()
        for hour, count in Counter(
            round(t / _HOUR) for t in times if _DATES[0] < t < _DATES[1]
        ).items():
            start = first_time(first, hour * _HOUR)
            if abs(start - hour * _HOUR) <= reach + _HOUR / 2 and (start in allowed or not allowed):
                votes[start] += count
        ranked = [*votes.most_common(2), (0.0, 0)]
        if votes and ranked[0][1] > 4 * ranked[1][1]:  # a receiver may still hold an old orbit
            return ranked[0][0]
        allowed = votes or allowed
    return None


def ask_for_week(frames: Iterable[Frame]) -> str:
    """Return what to tell a user whose stream has epochs, but no known week."""
    start = calendar_from_gps(first_time(first_epochs(frames), _WRITTEN))
    return (
        f"its RTCM 3 begins on a {start:%A at %H:%M} GPS time, and nothing tells of which week; "
        "set input.date=YYYY-MM-DD, add the orbits of that day alone, or have the receiver send "
        "its ephemerides"
    )

"""Ephemerides and ionosphere terms from broadcast messages: LNAV, I/NAV, D1, D2, GLONASS."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import NamedTuple

from pdr_gnss_fusion.gnss import navigation_layouts as layouts
from pdr_gnss_fusion.gnss.glonass_strings import GlonassStrings
from pdr_gnss_fusion.gnss.navigation_words import (
    BEIDOU_WORDS,
    LNAV_WORDS,
    data_from_words,
    inav_from_words,
)
from pdr_gnss_fusion.gnss.orbits import Broadcast, Ephemeris, Ionosphere
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.gnss.signals import BEIDOU_GEOS, HIGHEST_NUMBER, is_qzss_healthy
from pdr_gnss_fusion.gnss.time import (
    BEIDOU_LAG,
    BEIDOU_WEEK_ZERO,
    GALILEO_WEEK_ZERO,
    WEEK,
    nearest_time,
)

_DELIVERY = 1.0  # s from a subframe's end until it has surely left the receiver
_PART_LIFE = 1800.0  # s of silence after which parts are forgotten, as issue numbers come again
_HELD = 10_000  # subframes that may wait for the week: some minutes' worth
_ELEMENTS = {entry.name for entry in fields(Ephemeris)} - {"toe", "toc", "issue"}
_NO_GROUP_DELAY = -128 * 2**-31  # s, LNAV's mark for none
_NO_ACCURACY = 255  # Galileo's mark for a satellite whose error is not predicted
_WEEK_COUNTS = {  # the GPS week in which each system's count began, and where it wraps
    System.GPS: (0, 1024),
    System.QZSS: (0, 1024),
    System.GALILEO: (GALILEO_WEEK_ZERO, 4096),
    System.BEIDOU: (BEIDOU_WEEK_ZERO, 8192),
}


class Subframe(NamedTuple):
    """The content of RXM-SFRBX."""

    gnss_id: int
    sv_id: int
    sig_id: int
    words: tuple[int, ...]
    channel: int = 0  # GLONASS's frequency channel, which its strings do not tell


@dataclass(slots=True)
class _Parts:
    """What one satellite has sent lately."""

    system: System
    number: int
    data: dict[int, int] = field(default_factory=dict)  # by the part's number
    fresh: bool = False  # a part has come since the last decoding
    stamp: float | None = None  # s of the system's week, the last that the satellite told
    dated: float | None = None  # s, the last full time that it told, as GPS time

    def note(self, stamp: float, life: float = _PART_LIFE) -> None:
        """Take in a time of week; forget what is stale."""
        if self.stamp is not None and abs(nearest_time(self.stamp, stamp) - stamp) > life:
            self.data.clear()
        self.stamp = stamp

    def date(self, week: float, stamp: float, near: float) -> None:
        """Take in a week number as broadcast, with the time of week beside it."""
        self.dated = broadcast_time(self.system, week, stamp, near)

    def time(self, stamp: float, near: float) -> float:
        """Return the GPS time of a time of the system's week."""
        return nearest_time(stamp + _lag(self.system), near if self.dated is None else self.dated)

    def of(self, numbers: Iterable[int]) -> dict[int, int] | None:
        """Return these parts, if all have come."""
        try:
            return {number: self.data[number] for number in numbers}
        except KeyError:
            return None

    def ephemeris(self, values: Mapping[str, float], end: float) -> Ephemeris:
        """Return the ephemeris whose last part ended at GPS time `end`."""
        near = end if self.dated is None else self.dated
        return kepler_ephemeris(self.system, self.number, values, near, end + _DELIVERY)

    def ionosphere(self, values: Mapping[str, float], end: float) -> Ionosphere:
        """Return the ionosphere terms of a part that ended at GPS time `end`."""
        terms = tuple(values[name] for name in layouts.IONOSPHERE_TERMS)
        return Ionosphere(self.system, terms[:4], terms[4:], end, end + _DELIVERY)


def broadcast_time(system: System, week: float, stamp: float, near: float) -> float:
    """Return the GPS time of a week number as broadcast and a time of the system's week."""
    first, cycle = _WEEK_COUNTS[system]
    time = (first + week) * WEEK + stamp + _lag(system)
    return time + cycle * WEEK * round((near - time) / (cycle * WEEK))


def kepler_ephemeris(
    system: System, number: int, values: Mapping[str, float], near: float, available: float
) -> Ephemeris:
    """Return the ephemeris of a message's fields. `near` must be right within three days."""
    elements = {name: value for name, value in values.items() if name in _ELEMENTS}
    if system in (System.GPS, System.QZSS) and values["group_delay"] == _NO_GROUP_DELAY:
        elements["group_delay"] = 0.0
    health = int(values["health"]) | (values["accuracy"] == _NO_ACCURACY)
    return Ephemeris(
        satellite=100 * system + number,
        toe=nearest_time(values["toe"] + _lag(system), near),
        toc=nearest_time(values["toc"] + _lag(system), near),
        issue=int(values["issue"]),
        healthy=is_qzss_healthy(health) if system == System.QZSS else not health,
        available=available,
        **elements,
    )


def _lag(system: System) -> int:
    return BEIDOU_LAG if system == System.BEIDOU else 0


class NavigationDecoder:
    """Gathers each satellite's subframes. An item comes again each time that it is broadcast."""

    def __init__(self) -> None:
        self._satellites: dict[tuple[int, int], _Parts] = {}
        self._glonass: dict[int, GlonassStrings] = {}

    def add(self, subframe: Subframe, near_time: float) -> list[Broadcast]:
        """Return what this subframe completes. Other systems and messages give nothing.

        near_time: a GPS time that settles the broadcast week number; hours off do no harm.
        """
        system, number, sig_id, raw, channel = subframe
        if sig_id not in _CARRIERS.get(system, ()):
            return []
        if not 1 <= number <= HIGHEST_NUMBER[System(system)]:
            return []
        number, words = int(number), list(map(int, raw))
        items: Iterable[Broadcast]
        if system == System.GLONASS:
            strings = self._glonass.setdefault(number, GlonassStrings(number))
            items = strings.add(words, int(channel), near_time, _DELIVERY)
        else:
            parts = self._satellites.setdefault((system, number), _Parts(System(system), number))
            items = _DECODERS[parts.system](parts, words, near_time)
        return [item for item in items if item.is_plausible()]


class SubframeQueue:
    """Subframes as they come from a receiver, held until an epoch tells their week."""

    def __init__(self) -> None:
        self.held: deque[Subframe] = deque(maxlen=_HELD)
        self._decoder = NavigationDecoder()

    def add(self, subframe: Subframe) -> None:
        """Hold a subframe."""
        self.held.append(subframe)

    def decode(self, epoch_time: float | None) -> list[Broadcast]:
        """Return what the subframes so far complete, given the newest epoch's time, if any."""
        items: list[Broadcast] = []
        while self.held and epoch_time is not None and not math.isnan(epoch_time):
            items += self._decoder.add(self.held.popleft(), epoch_time)
        return items

    def rewind(self) -> None:
        """Forget the parts of messages that are not whole yet."""
        self._decoder = NavigationDecoder()


def _lnav(parts: _Parts, words: list[int], near: float) -> Iterator[Ephemeris | Ionosphere]:
    data = data_from_words(words, LNAV_WORDS)
    if data is None or (head := layouts.LNAV.head(data))["preamble"] != layouts.LNAV_PREAMBLE:
        return
    number, stamp = head["part"], 6 * head["next_count"]  # the count is of the subframe's end
    if stamp >= WEEK or not 1 <= number <= 4:
        return
    parts.note(stamp)
    if number == 4:
        values = layouts.LNAV.unpack({4: data})
        # QZSS sends two sets of terms, one of them for Japan alone; GPS's serve everywhere.
        if parts.system == System.GPS and values["page"] == layouts.LNAV_IONOSPHERE_PAGE:
            yield parts.ionosphere(values, parts.time(stamp, near))
        return
    parts.data[number] = data
    if number == 1:
        parts.date(layouts.LNAV.unpack({1: data})["week"], stamp, near)
    if whole := parts.of((1, 2, 3)):
        values = layouts.LNAV.unpack(whole)
        if values["issue_1"] == values["issue"] == values["issue_3"]:
            yield parts.ephemeris(values, parts.time(stamp, near))


def _inav(parts: _Parts, words: list[int], near: float) -> Iterator[Ephemeris | Ionosphere]:
    data = inav_from_words(words)
    if data is None or (number := layouts.INAV.head(data)["part"]) > 6:
        return
    told = layouts.INAV.unpack({number: data}) if number in (0, 5, 6) else {}
    stamp = told.get("time_of_week", WEEK)  # of the page's start
    timed = stamp < WEEK and (number != 0 or told["time_given"] == layouts.INAV_TIME_GIVEN)
    if timed:
        parts.note(stamp)
        if "week" in told:
            parts.date(told["week"], stamp, near)
    if 1 <= number <= 5:
        parts.data[number], parts.fresh = data, True
    # Words 1 to 4 tell no time, so an ephemeris waits for the next word that does.
    if timed and parts.fresh and (whole := parts.of(range(1, 6))):
        parts.fresh = False
        values = layouts.INAV.unpack(whole)
        issues = {values[name] for name in ("issue", "issue_2", "issue_3", "issue_4")}
        if len(issues) == 1 and values["number"] == parts.number:
            yield parts.ephemeris(values, parts.time(stamp + 2, near))


def _beidou(parts: _Parts, words: list[int], near: float) -> Iterator[Ephemeris | Ionosphere]:
    geo = parts.number in BEIDOU_GEOS
    layout, last, spacing, length = layouts.D2 if geo else layouts.D1
    data = data_from_words(words, BEIDOU_WORDS)
    if data is None or (head := layout.head(data))["preamble"] != layouts.BEIDOU_PREAMBLE:
        return
    number = head["page"] * (head["subframe"] == 1) if geo else head["subframe"]
    stamp = head["time_of_week"]  # of the subframe's start
    if stamp >= WEEK or not 1 <= number <= last:
        return
    parts.note(stamp - spacing * number, life=0)  # no issue number ties parts: only one frame does
    parts.data[number] = data
    values = layout.unpack({number: data})
    if "week" in values:
        parts.date(values["week"], stamp, near)
    end = parts.time(stamp, near) + length
    if "alpha0" in values and parts.dated is not None:
        yield parts.ionosphere(values, end)
    needed = (1, *range(2 + geo, last + 1))  # D2's page 2 has only the ionosphere
    if number == last and (whole := parts.of(needed)):
        values = layout.unpack(whole)
        if values["toe"] == values["toc"]:
            yield parts.ephemeris(values, end)


_DECODERS = {System.GPS: _lnav, System.QZSS: _lnav, System.GALILEO: _inav, System.BEIDOU: _beidou}
_CARRIERS: dict[int, tuple[int, ...]] = {  # the sigIds with these messages; older receivers give 0
    System.GPS: (0,),
    System.QZSS: (0, 12),  # L1C/A and L1C/B
    System.GALILEO: (0, 1, 5),
    System.BEIDOU: (0, 1, 2, 3, 4, 10),  # B1I, B2I and B3I
    System.GLONASS: (0, 2),
}

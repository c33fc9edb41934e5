"""GLONASS ephemerides from the strings of its navigation message (GLONASS ICD 5.1, 4.3 to 4.7)."""

import math
from collections.abc import Mapping, Sequence

from pdr_gnss_fusion.gnss.navigation_layouts import GLONASS, GLONASS_BITS
from pdr_gnss_fusion.gnss.orbits import GLONASS_STATE, GlonassEphemeris
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.gnss.time import DAY, leap_seconds

MOSCOW = 3 * 3600  # s by which GLONASS time leads UTC
STRING = 2  # s
_LAST = 4  # of the strings that hold the ephemeris
_WORDS = 3  # that hold a string; u-blox adds a fourth, with the numbers of frame and superframe
_ONE_FRAME = 20.0  # s within which the strings must come
_NUMBERED_FRAME = 120.0  # s, if their frames' numbers agree; those come again after 150
_CHECK_BITS = 8
# Hamming's code: the data bits take the places that are no power of two, and check bit i covers
# the places with bit i set. The eighth is the parity of the whole.
_PLACES = [place for place in range(1, GLONASS_BITS) if place & place - 1]
_COVERED = [
    sum(1 << _CHECK_BITS + index for index, place in enumerate(_PLACES) if place >> bit & 1)
    for bit in range(_CHECK_BITS - 1)
]


def with_check_bits(string: int) -> int:
    """Return a string of 85 bits with its last eight worked out from the rest."""
    string = string >> _CHECK_BITS << _CHECK_BITS
    string |= sum(((string & mask).bit_count() & 1) << bit for bit, mask in enumerate(_COVERED))
    return string | (string.bit_count() & 1) << _CHECK_BITS - 1


class GlonassStrings:
    """What one satellite has sent of the frame under way.

    No issue number ties the strings together, so they must come in order, and close in time.
    """

    def __init__(self, slot: int) -> None:
        self._slot = slot
        self._strings: dict[int, int] = {}
        self._frame, self._began = 0, -math.inf

    def add(
        self, words: Sequence[int], channel: int, near: float, delivery: float
    ) -> list[GlonassEphemeris]:
        """Return the ephemeris that a string completes. `near` must be right within 12 hours."""
        if len(words) < _WORDS:
            return []
        string = (words[0] << 64 | words[1] << 32 | words[2]) >> 32 * _WORDS - GLONASS_BITS
        number = GLONASS.head(string)["part"]
        if string != with_check_bits(string) or not 1 <= number <= _LAST:
            return []
        frame = words[_WORDS] if len(words) > _WORDS else 0
        if number == 1:
            self._strings, self._frame, self._began = {}, frame, near
        elif number - 1 not in self._strings or frame != self._frame:
            return []
        if abs(near - self._began) > (_NUMBERED_FRAME if frame else _ONE_FRAME):
            return []
        self._strings[number] = string
        if number < _LAST:
            return []
        values, self._strings = GLONASS.unpack(self._strings), {}
        if values["slot"] not in (0, self._slot):  # the first satellites did not tell theirs
            return []
        start = on_moscow_day(
            3600 * values["hour"] + 60 * values["minute"] + 30 * values["half"], near
        )
        available = start + _LAST * STRING + delivery
        return [glonass_ephemeris(self._slot, channel, values, start, available)]


def glonass_ephemeris(
    slot: int, channel: int, values: Mapping[str, float], near: float, available: float
) -> GlonassEphemeris:
    """Return the ephemeris of a message's fields. `near` must be right within 12 hours."""
    return GlonassEphemeris(
        satellite=100 * System.GLONASS + slot,
        toe=on_moscow_day(900 * values["quarter"], near),
        channel=channel,
        af0=-values["tau"],
        af1=values["gamma"],
        healthy=not values["unhealthy"] and not values["faulty"],
        available=available,
        **{name: values[name] for name in GLONASS_STATE},
    )


def on_moscow_day(seconds: float, near: float) -> float:
    """Return the GPS time, closest to `near`, of a time of day in Moscow."""
    time = seconds - MOSCOW + leap_seconds(near)
    return time + DAY * round((near - time) / DAY)

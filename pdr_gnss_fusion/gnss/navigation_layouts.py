"""Where the numbers lie in the navigation messages. The decoder and the encoder share it.

A part (subframe, page or word) lists its fields in order as `name:bits`, without parity. `_` is
not used. A name that comes again in a later part goes on there, with its lower bits. Sources:
IS-GPS-200, 20.3.3; Galileo OS SIS ICD, 4.3.5; BeiDou B1I ICD, 5.2 and 5.3; GLONASS ICD, 4.4.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

SEMICIRCLE = math.pi  # rad
IONOSPHERE_TERMS = [f"{name}{power}" for name in ("alpha", "beta") for power in range(4)]
ANGLES = ("mean_anomaly", "node", "inclination", "perigee")
_IONOSPHERE = " ".join(f"{name}:8" for name in IONOSPHERE_TERMS)
_UNSIGNED = frozenset({"toe", "toc", "eccentricity", "sqrt_a"})  # and all that have no scale
_COMMON_SCALES = {
    **dict.fromkeys(ANGLES, 2**-31 * SEMICIRCLE),
    **dict.fromkeys(("delta_n", "node_rate", "inclination_rate"), 2**-43 * SEMICIRCLE),
    **dict.fromkeys(("cuc", "cus", "cic", "cis"), 2**-29),
    **dict(
        zip(IONOSPHERE_TERMS, (2.0**n for n in (-30, -27, -24, -24, 11, 14, 16, 16)), strict=True)
    ),
    **{"eccentricity": 2**-33, "sqrt_a": 2**-19, "crc": 2**-5, "crs": 2**-5},
}


class Layout:
    """The parts of one kind of message, each an integer of `bits` bits."""

    def __init__(self, bits: int, head: str, parts: dict[int, str], scales: dict[str, float]):
        self._scales = _COMMON_SCALES | scales
        self._head = _fields(head, bits)
        self._parts = {number: _fields(text, self._head[-1][2]) for number, text in parts.items()}

    def rearranged(self, bits: int, head: str, part: str) -> Layout:
        """Return a message of one part, numbered 0, whose fields are coded as these are."""
        return type(self)(bits, head, {0: part}, self._scales)

    def head(self, data: int) -> dict[str, int]:
        """Return the fields that open every part."""
        return {name: data >> shift & (1 << width) - 1 for name, width, shift in self._head}

    def unpack(self, parts: Mapping[int, int]) -> dict[str, float]:
        """Return the fields of some parts, scaled to SI units."""
        counts: dict[str, tuple[int, int]] = {}
        for number, data in sorted(parts.items()):
            for name, width, shift in self._parts[number]:
                count, bits = counts.get(name, (0, 0))
                counts[name] = count << width | data >> shift & (1 << width) - 1, bits + width
        return {
            name: (self._signed(count, bits) if self._is_signed(name) else count)
            * self._scales.get(name, 1)
            for name, (count, bits) in counts.items()
        }

    def pack(self, numbers: Iterable[int], values: Mapping[str, float]) -> dict[int, int]:
        """Return parts without their heads; raise ValueError for a value that does not fit."""
        parts = dict.fromkeys(sorted(numbers), 0)
        left: Counter[str] = Counter()
        for number in parts:
            left.update({name: width for name, width, _ in self._parts[number]})
        counts = {name: self._count(name, values.get(name, 0), left[name]) for name in left}
        for number in parts:
            for name, width, shift in self._parts[number]:
                left[name] -= width
                parts[number] |= (counts[name] >> left[name] & (1 << width) - 1) << shift
        return parts

    def pack_head(self, **values: int) -> int:
        """Return a part that has only its head."""
        return sum(values.get(name, 0) << shift for name, _, shift in self._head)

    def _signed(self, count: int, bits: int) -> int:
        return count - (count >> bits - 1 << bits)

    def _is_signed(self, name: str) -> bool:
        return name in self._scales and name not in _UNSIGNED

    def _count(self, name: str, value: float, bits: int) -> int:
        exact = value / self._scales.get(name, 1)
        count = round(exact)
        lowest = -(1 << bits - 1) if self._is_signed(name) else 0
        fits = name in ANGLES or lowest <= count < lowest + (1 << bits)  # angles wrap
        if not fits or (name in ("toe", "toc") and count != exact):
            raise ValueError(f"{name} = {value} cannot be broadcast")
        return count


class _SignAndMagnitude(Layout):
    """GLONASS's way with negative numbers."""

    def _signed(self, count: int, bits: int) -> int:
        sign = 1 << bits - 1
        return sign - count if count & sign else count

    def _count(self, name: str, value: float, bits: int) -> int:
        return super()._count(name, abs(value), bits) | (value < 0) << bits - 1


def _fields(text: str, bits: int) -> list[tuple[str, int, int]]:
    """Return each used field's name, width and number of bits to its right."""
    fields = []
    for name, width in (field.split(":") for field in text.split()):
        bits -= int(width)
        if name != "_":
            fields.append((name, int(width), bits))
    return fields


LNAV_PREAMBLE = 0x8B
LNAV_IONOSPHERE_PAGE = 56
LNAV = Layout(
    240,
    "preamble:8 _:16 next_count:17 _:2 part:3",
    {
        1: "_:2 week:10 _:2 accuracy:4 health:6 _:90 group_delay:8 issue_1:8 toc:16 af2:8 af1:16 "
        "af0:22",
        2: "_:2 issue:8 crs:16 delta_n:16 mean_anomaly:32 cuc:16 eccentricity:32 cus:16 sqrt_a:32 "
        "toe:16",
        3: "_:2 cic:16 node:32 cis:16 inclination:32 crc:16 perigee:32 node_rate:24 issue_3:8 "
        "inclination_rate:14",
        4: "_:2 data_id:2 page:6 " + _IONOSPHERE,
    },
    {"toe": 16, "toc": 16, "af0": 2**-31, "af1": 2**-43, "af2": 2**-55, "group_delay": 2**-31},
)

INAV_TIME_GIVEN = 2
INAV = Layout(
    128,
    "part:6",
    {
        0: "time_given:2 _:88 week:12 time_of_week:20",
        1: "issue:10 toe:14 mean_anomaly:32 eccentricity:32 sqrt_a:32",
        2: "issue_2:10 node:32 inclination:32 perigee:32 inclination_rate:14",
        3: "issue_3:10 node_rate:24 delta_n:16 cuc:16 cus:16 crc:16 crs:16 accuracy:8",
        4: "issue_4:10 number:6 cic:16 cis:16 toc:14 af0:31 af1:21 af2:6",
        5: "_:41 second_group_delay:10 group_delay:10 health:6 week:12 time_of_week:20",
        6: "_:99 time_of_week:20",
    },
    {"toe": 60, "toc": 60, "af0": 2**-34, "af1": 2**-46, "af2": 2**-59}
    | dict.fromkeys(("group_delay", "second_group_delay"), 2**-32),
)

BEIDOU_PREAMBLE = 0x712
_BEIDOU_HEAD = "preamble:11 _:4 subframe:3 time_of_week:20"
_BEIDOU_CLOCK = "health:1 _:5 accuracy:4 week:13 toc:17 group_delay:10 second_group_delay:10"
_BEIDOU_SCALES = (
    {"toe": 8, "toc": 8, "af0": 2**-33, "af1": 2**-50, "af2": 2**-66, "crc": 2**-6, "crs": 2**-6}
    | dict.fromkeys(("cuc", "cus", "cic", "cis"), 2**-31)
    | dict.fromkeys(("group_delay", "second_group_delay"), 1e-10)
)
_D1 = Layout(
    224,
    _BEIDOU_HEAD,
    {
        1: f"{_BEIDOU_CLOCK} {_IONOSPHERE} af2:11 af0:24 af1:22 issue:5",
        2: "delta_n:16 cuc:18 mean_anomaly:32 eccentricity:32 cus:18 crc:18 crs:18 sqrt_a:32 toe:2",
        3: "toe:15 inclination:32 cic:18 node_rate:24 cis:18 inclination_rate:14 node:32 "
        "perigee:32",
    },
    _BEIDOU_SCALES,
)
_D2 = Layout(  # the pages of subframe 1
    224,
    _BEIDOU_HEAD + " page:4",
    {
        1: _BEIDOU_CLOCK,
        2: _IONOSPHERE,
        3: "_:38 af0:24 af1:4",
        4: "af1:18 af2:11 issue:5 delta_n:16 cuc:14",
        5: "cuc:4 mean_anomaly:32 cus:18 eccentricity:10",
        6: "eccentricity:22 sqrt_a:32 cic:10",
        7: "cic:8 cis:18 toe:17 inclination:21",
        8: "inclination:11 crc:18 crs:18 node_rate:19",
        9: "node_rate:5 node:32 perigee:27",
        10: "perigee:5 inclination_rate:14",
    },
    _BEIDOU_SCALES,
)

GLONASS_BITS = 85
GLONASS = _SignAndMagnitude(
    GLONASS_BITS,
    "_:1 part:4",
    {
        1: "_:4 hour:5 minute:6 half:1 vx:24 ax:5 x:27",
        2: "unhealthy:1 _:3 quarter:7 _:5 vy:24 ay:5 y:27",
        3: "_:1 gamma:11 _:3 faulty:1 vz:24 az:5 z:27",
        4: "tau:22 _:43 slot:5",
    },
    {"gamma": 2**-40, "tau": 2**-30}
    | dict.fromkeys(("x", "y", "z"), 1000 * 2**-11)
    | dict.fromkeys(("vx", "vy", "vz"), 1000 * 2**-20)
    | dict.fromkeys(("ax", "ay", "az"), 1000 * 2**-30),
)


class BeidouMessage(NamedTuple):
    """One of BeiDou's two messages, and the timing of the parts that hold its ephemeris."""

    layout: Layout
    parts: int
    spacing: int  # s from the start of one to the start of the next
    length: float  # s


D1 = BeidouMessage(_D1, parts=3, spacing=6, length=6.0)
D2 = BeidouMessage(_D2, parts=10, spacing=3, length=0.6)  # from the geostationary satellites

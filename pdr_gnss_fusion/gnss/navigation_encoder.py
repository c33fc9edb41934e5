"""Ephemerides as a receiver would report their broadcast: the reverse of `navigation`."""

import dataclasses

from pdr_gnss_fusion.gnss import navigation_layouts as layouts
from pdr_gnss_fusion.gnss.navigation import Subframe
from pdr_gnss_fusion.gnss.navigation_words import (
    BEIDOU_WORDS,
    LNAV_WORDS,
    words_from_data,
    words_from_inav,
)
from pdr_gnss_fusion.gnss.orbits import Ephemeris, Ionosphere
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.gnss.signals import BEIDOU_GEOS
from pdr_gnss_fusion.gnss.time import (
    BEIDOU_LAG,
    BEIDOU_WEEK_ZERO,
    GALILEO_WEEK_ZERO,
    WEEK,
)

FRAME = 30  # s in which every system sends a whole ephemeris
_INAV_STARTS = {2: 1, 4: 3, 6: 5, 1: 21, 3: 23, 5: 25}  # s into the frame, by word, on E1-B
_GALILEO_ACCURACY = 107  # the usual index, 3.12 m


def encode_frame(
    ephemeris: Ephemeris, time: float, ionosphere: Ionosphere | None = None
) -> list[tuple[float, Subframe]]:
    """Return the subframes of the frame under way at a GPS time, each with the time of its end.

    The ionosphere terms go along if they are of the satellite's system. Values are rounded as
    broadcast. Raise ValueError for one out of range, or for a toe or toc that is not a multiple of
    16 s (GPS, QZSS), 60 s (Galileo) or 8 s of BeiDou time; BeiDou's two must be equal.
    """
    system, number = divmod(ephemeris.satellite, 100)
    lag = BEIDOU_LAG if system == System.BEIDOU else 0
    week, start = divmod(int((time - lag) // FRAME) * FRAME, WEEK)
    values: dict[str, float] = dataclasses.asdict(ephemeris)
    values.update(toe=(ephemeris.toe - lag) % WEEK, toc=(ephemeris.toc - lag) % WEEK)
    if ionosphere is not None and ionosphere.system == system:
        values.update(
            zip(layouts.IONOSPHERE_TERMS, ionosphere.alpha + ionosphere.beta, strict=True)
        )

    if system == System.GALILEO:
        sig_id, parts = 1, _inav(values, number, week, start)
    elif system == System.BEIDOU:
        geo = number in BEIDOU_GEOS
        sig_id, parts = int(geo), _beidou(values, geo, week, start)
    else:
        sig_id, parts = 0, _lnav(values, week, start)
    origin = float(week * WEEK + lag)
    return [(origin + end, Subframe(system, number, sig_id, words)) for end, words in parts]


_Parts = list[tuple[float, tuple[int, ...]]]  # the words, after the time of week of their end


def _lnav(values: dict[str, float], week: int, start: int) -> _Parts:
    values.update(dict.fromkeys(("issue", "issue_1", "issue_3"), values["issue"] % 256))
    values.update(week=week % 1024, health=0 if values["healthy"] else 63)
    values.update(data_id=1, page=layouts.LNAV_IONOSPHERE_PAGE)
    parts: _Parts = []
    for number, data in layouts.LNAV.pack(range(1, 4 + ("alpha0" in values)), values).items():
        end = start + 6 * number
        data |= layouts.LNAV.pack_head(
            preamble=layouts.LNAV_PREAMBLE, next_count=end // 6, part=number
        )
        parts.append((end, words_from_data(data, LNAV_WORDS)))
    return parts


def _inav(values: dict[str, float], number: int, week: int, start: int) -> _Parts:
    values.update(dict.fromkeys(("issue_2", "issue_3", "issue_4"), values["issue"]))
    values.update(week=(week - GALILEO_WEEK_ZERO) % 4096, time_of_week=start + _INAV_STARTS[5])
    values.update(number=number, accuracy=_GALILEO_ACCURACY)
    values.update(health=0 if values["healthy"] else 0b010100)  # both signals out of service
    data = layouts.INAV.pack(range(1, 6), values)
    data |= layouts.INAV.pack([6], {"time_of_week": start + _INAV_STARTS[6]})
    return [
        (start + offset + 2, words_from_inav(data[word] | layouts.INAV.pack_head(part=word)))
        for word, offset in _INAV_STARTS.items()
    ]


def _beidou(values: dict[str, float], geo: bool, week: int, start: int) -> _Parts:
    if values["toe"] != values["toc"]:
        raise ValueError("BeiDou's toe and toc must be equal")
    layout, count, spacing, length = layouts.D2 if geo else layouts.D1
    values.update(week=(week - BEIDOU_WEEK_ZERO) % 8192, health=not values["healthy"])
    values.update(issue=values["issue"] % 32)
    parts: _Parts = []
    for number, data in layout.pack(range(1, count + 1), values).items():
        stamp = start + spacing * (number - 1)
        data |= layout.pack_head(
            preamble=layouts.BEIDOU_PREAMBLE,
            subframe=1 if geo else number,
            time_of_week=stamp,
            page=number,
        )
        parts.append((stamp + length, words_from_data(data, BEIDOU_WORDS)))
    return parts

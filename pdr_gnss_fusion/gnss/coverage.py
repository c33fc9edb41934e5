"""Whether epochs and orbits together can give positions, and what they lack if not."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pdr_gnss_fusion.base.arrays import Ints
from pdr_gnss_fusion.base.wording import joined
from pdr_gnss_fusion.gnss.band_names import skipped_signals, unused_sig_id
from pdr_gnss_fusion.gnss.impossible_ranges import ImpossibleRanges
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits, toes_of
from pdr_gnss_fusion.gnss.reference import Reference
from pdr_gnss_fusion.gnss.satellites import NAMES, System, satellite_name
from pdr_gnss_fusion.gnss.signals import UNUSED, Band, band_of, is_classic
from pdr_gnss_fusion.gnss.tags import tag_error
from pdr_gnss_fusion.gnss.time import DAY, ROLLOVER, calendar_from_gps
from pdr_gnss_fusion.gnss.transmissions import Transmissions, gather, is_possible_range

NEEDED = 4  # satellites for a first position
_SAMPLE = 200  # epochs, spread over the recording
_LATE = 10.0  # s without enough orbits that are worth a warning
_MISTAGGED = 4  # s times spare satellites; under this, a lasting reflection might look the same
MOST = 0.8  # of the satellites; a few low or unhealthy ones always lack an orbit
_SOME = 0.1  # of the signals
ADD_ORBITS = "add a RINEX navigation file of that day"


class Source(Enum):
    """The form in which measurements came, on which a remedy depends."""

    UBX = "UBX"
    BAG = "a ROS bag"
    RTCM = "RTCM 3"
    RINEX = "RINEX"
    PHONE = "GnssLogger"


_FOR_ORBITS = {
    Source.UBX: f"enable UBX-RXM-SFRBX on the receiver, or {ADD_ORBITS}",
    Source.BAG: "record rxmsfrb with UBX-RXM-SFRBX enabled (in RTCM 3, the ephemerides), or "
    + ADD_ORBITS,
    Source.RTCM: f"enable the receiver's RTCM 3 ephemerides (1019 and the like), or {ADD_ORBITS}",
}
_FOR_OBSERVABLES = {
    Source.RTCM: "; log MSM5 or MSM7, which hold both",
    Source.BAG: "; in RTCM 3, only MSM5 and MSM7 hold Doppler",
    Source.RINEX: "; give the log that it was made from, or export both (convbin -od -os)",
}
_FOR_TAGS = {
    Source.RINEX: "export them again in GPS time, or correct the time system in the RINEX header"
}


@dataclass(frozen=True, slots=True)
class Coverage:
    """The satellites of a recording. Those with orbits are found from a sample of its epochs."""

    tracked: set[int]
    first_band: set[int]  # with a code on L1, E1, B1I or G1
    with_orbits: set[int]  # with a code on any band, and a healthy orbit at some time
    problem: str | None  # why no position can be found, with the remedy
    warnings: list[str]


def assess(
    epochs: Sequence[RawEpoch],
    orbits: Orbits,
    source: Source = Source.RINEX,
    *,
    fetched: bool = False,
) -> Coverage:
    """Return what at least one epoch, in order of time, and these orbits offer.

    `fetched`: a download has been tried, so it is no remedy.
    """
    tracked: set[int] = set()
    first_band: set[int] = set()
    coded: set[int] = set()
    unused: set[str] = set()
    ranges = ImpossibleRanges()
    for start in range(0, len(epochs), 1000):
        satellite, signal, code = (
            np.concatenate([getattr(epoch, name) for epoch in epochs[start : start + 1000]])
            for name in ("satellite", "signal", "pseudorange")
        )
        band, possible = band_of(satellite, signal), is_possible_range(code)
        others = np.unique((256 * satellite + signal)[possible & (band == UNUSED)]).tolist()
        unused |= {unused_sig_id(*divmod(key, 256)) for key in others}
        ranges.add(satellite, band, code, possible)
        band = np.where(possible, band, UNUSED)
        tracked |= _numbers(satellite)
        first_band |= _numbers(satellite[band == Band.L1])
        coded |= _numbers(satellite[band != UNUSED])

    sample = [*epochs[: -1 : len(epochs) // _SAMPLE + 1], epochs[-1]]
    rows, _ = gather(sample, orbits, Counter())
    numbers = np.array(sorted(coded), dtype=int)
    at_end, _ = orbits.select(numbers, np.full(len(numbers), epochs[-1].time))
    with_orbits = _numbers(rows.satellite) | _numbers(numbers[at_end])
    enough = np.flatnonzero(np.bincount(rows.epoch[rows.leading()]) >= NEEDED)
    if not len(enough):
        problem = _problem(epochs, orbits, len(coded), len(with_orbits), source)
        problem = ranges.describe() if len(coded) < NEEDED and ranges.satellites else problem
        return Coverage(tracked, first_band, with_orbits, problem, [])

    classic = rows.take(is_classic(rows.satellite, rows.band))
    spare = max(len(classic.epoch) / len(sample) - NEEDED - 1, 1)
    error = tag_error(classic)
    if error is None and not _has_fix(sample, rows):
        problem = (
            f"the ranges do not fit the orbits of {_minute(epochs[0].time)}; correct the date and "
            "the time in the file of measurements"
        )
        return Coverage(tracked, first_band, with_orbits, problem, [])
    if error and abs(error) * spare >= _MISTAGGED:
        return Coverage(tracked, first_band, with_orbits, _mistagged(error, source), [])

    warnings = [_mistagged(error, source)] if error else []
    warnings += filter(None, [ranges.describe(), skipped_signals(unused)])
    if uncoded := tracked - coded - ranges.satellites:
        warnings.append(f"{_listed(uncoded)} no code on any signal in use")
    if later := coded - first_band - ranges.satellites:
        warnings.append(
            f"{_listed(later)} no code on L1, E1 or B1I, and only auto uses other bands"
        )
    if np.bincount(classic.epoch, minlength=1).max() < NEEDED:
        warnings.append(
            f"only auto can position this: the other methods take {NEEDED} satellites with orbits "
            "on GPS L1, Galileo E1, BeiDou B1I or QZSS L1"
        )
    warnings += _few_orbits(coded, with_orbits, sample[enough[0]].time - epochs[0].time, fetched)
    if orbits.ionosphere(epochs[-1].time) is None:
        warnings.append("no ionosphere terms of GPS or BeiDou were found; the default is used")
    return Coverage(tracked, first_band, with_orbits, None, warnings + _unlogged(rows, source))


def _has_fix(epochs: Sequence[RawEpoch], rows: Transmissions) -> bool:
    """Tell whether any epoch gives a rough position, once its wild ranges are left out."""
    reference = Reference()
    for number in range(0, len(epochs), len(epochs) // 20 + 1):
        reference.refresh(epochs[number].time, rows.take(rows.epoch == number))
    return reference.frame is not None


def _numbers(satellites: Ints) -> set[int]:
    return set(np.flatnonzero(np.bincount(satellites)).tolist())


def _few_orbits(coded: set[int], with_orbits: set[int], wait: float, fetched: bool) -> list[str]:
    bare = {number // 100 for number in coded} - {number // 100 for number in with_orbits}
    names = [NAMES[System(system)] for system in sorted(bare)]
    remedy = "a RINEX navigation file of that day with every system may help"
    remedy += " (--fetch-orbits downloads it)" * (not fetched)
    if wait <= _LATE and len(with_orbits) >= MOST * len(coded):
        return [f"skipped {joined(names)}, for want of a healthy orbit; {remedy}"] * bool(bare)
    none = f" (none of {' or '.join(names)})" * bool(bare)
    late = f", and fewer than {NEEDED} have orbits for the first {wait:.0f} s" * (wait > _LATE)
    return [
        f"{len(with_orbits)} of {len(coded)} satellites tracked have a healthy orbit{none}{late}; "
        + remedy
    ]


def _unlogged(rows: Transmissions, source: Source) -> list[str]:
    """Warn of the observables that nearly all signals lack."""
    given = {"Doppler": np.abs(rows.doppler) > 0, "C/N0": rows.cn0 > 0}
    lacking = [name for name, has in given.items() if has.mean() < _SOME]
    if not lacking:
        return []
    return [
        f"the measurements have no {' and no '.join(lacking)}, so the track is less accurate among "
        f"buildings{_FOR_OBSERVABLES.get(source, '')}"
    ]


def _problem(
    epochs: Sequence[RawEpoch], orbits: Orbits, tracked: int, with_orbits: int, source: Source
) -> str:
    if tracked < NEEDED:
        return (
            f"a position takes {NEEDED} satellites of GPS, Galileo, BeiDou, QZSS or GLONASS with a "
            f"code, and there {'is' if tracked == 1 else 'are'} {tracked}; enable those systems "
            "and record under open sky"
        )
    toes, remedy = list(toes_of(orbits)), _FOR_ORBITS.get(source, ADD_ORBITS)
    if not toes:
        return f"{tracked} satellites are tracked but there are no orbits; {remedy}"
    if not with_orbits:
        nearest = min(toes, key=lambda toe: abs(toe - epochs[0].time))
        remedy = f"check the recording's date, {'or ' * (remedy == ADD_ORBITS)}{remedy}"
        if abs(abs(nearest - epochs[0].time) - ROLLOVER) < DAY:
            remedy = (
                "that is 1024 weeks off, so one of them missed the rollover of the GPS week; "
                "convert its log again, given the true date (convbin -tr)"
            )
        return (
            f"none of the {tracked} satellites tracked has an orbit for {_minute(epochs[0].time)}: "
            f"the nearest orbit is for {_minute(nearest)}; {remedy}"
        )
    return (
        f"{tracked} satellites are tracked, {with_orbits} with an orbit, but never {NEEDED} such "
        f"at once; record for a minute under open sky, or {remedy}"
    )


def _mistagged(error: int, source: Source) -> str:
    remedy = _FOR_TAGS.get(source, "check the leap seconds of the program that wrote them")
    return (
        f"by the ranges, the epochs' times seem to be {abs(error)} s "
        f"{'behind' if error > 0 else 'ahead of'} GPS time, as from wrong leap seconds; {remedy}"
    )


def _minute(time: float) -> str:
    return f"{calendar_from_gps(time):%Y-%m-%d %H:%M}"


def _listed(satellites: Iterable[int]) -> str:
    names = [satellite_name(satellite) for satellite in sorted(satellites)]
    return f"{len(names)} satellites ({' '.join(names)}) have" if names[1:] else f"{names[0]} has"

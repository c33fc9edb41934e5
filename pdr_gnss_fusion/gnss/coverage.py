"""Whether epochs and orbits together can give positions, and what they lack if not."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.base.arrays import Ints
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits, toes_of
from pdr_gnss_fusion.gnss.satellites import NAMES, System, satellite_name
from pdr_gnss_fusion.gnss.signals import UNUSED, Band, band_of, is_classic
from pdr_gnss_fusion.gnss.tags import tag_error
from pdr_gnss_fusion.gnss.time import calendar_from_gps
from pdr_gnss_fusion.gnss.transmissions import Transmissions, gather

NEEDED = 4  # satellites for a first position
_SAMPLE = 200  # epochs, spread over the recording
_LATE = 10.0  # s without enough orbits that are worth a warning
_MISTAGGED = 4  # s times spare satellites; under this, a lasting reflection might look the same
_MOST = 0.8  # of the satellites; a few low or unhealthy ones always lack an orbit
_SOME = 0.1  # of the signals
_REMEDY = (
    "enable UBX-RXM-SFRBX on the receiver (in RTCM 3, its ephemerides), or add a RINEX navigation "
    "file of that day"
)


@dataclass(frozen=True, slots=True)
class Coverage:
    """The satellites of a recording. Those with orbits are found from a sample of its epochs."""

    tracked: set[int]
    first_band: set[int]  # with a code on L1, E1, B1I or G1
    with_orbits: set[int]  # with a code on any band, and a healthy orbit at some time
    problem: str | None  # why no position can be found, with the remedy
    warnings: list[str]


def assess(epochs: Sequence[RawEpoch], orbits: Orbits, *, fetched: bool = False) -> Coverage:
    """Return what at least one epoch, in order of time, and these orbits offer.

    `fetched`: a download has been tried, so it is no remedy.
    """
    tracked: set[int] = set()
    first_band: set[int] = set()
    coded: set[int] = set()
    for start in range(0, len(epochs), 1000):
        satellite, signal, code = (
            np.concatenate([getattr(epoch, name) for epoch in epochs[start : start + 1000]])
            for name in ("satellite", "signal", "pseudorange")
        )
        band = np.where(code > 0, band_of(satellite, signal), UNUSED)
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
        problem = _problem(epochs, orbits, len(coded), len(with_orbits))
        return Coverage(tracked, first_band, with_orbits, problem, [])

    classic = rows.take(is_classic(rows.satellite, rows.band))
    spare = max(len(classic.epoch) / len(sample) - NEEDED - 1, 1)
    if abs(error := tag_error(classic)) * spare >= _MISTAGGED:
        return Coverage(tracked, first_band, with_orbits, _mistagged(error), [])

    warnings = [_mistagged(error)] if error else []
    if others := tracked - coded:
        warnings.append(f"{_listed(others)} no code on any signal in use")
    if others := coded - first_band:
        warnings.append(
            f"{_listed(others)} no code on L1, E1 or B1I, and only auto uses other bands"
        )
    if np.bincount(classic.epoch, minlength=1).max() < NEEDED:
        warnings.append(
            f"only auto can position this: the other methods take {NEEDED} satellites with orbits "
            "on GPS L1, Galileo E1, BeiDou B1I or QZSS L1"
        )
    warnings += _few_orbits(coded, with_orbits, sample[enough[0]].time - epochs[0].time, fetched)
    if orbits.ionosphere(epochs[-1].time) is None:
        warnings.append("no ionosphere terms of GPS or BeiDou were found; the default is used")
    return Coverage(tracked, first_band, with_orbits, None, warnings + _unlogged(rows))


def _numbers(satellites: Ints) -> set[int]:
    return set(np.flatnonzero(np.bincount(satellites)).tolist())


def _few_orbits(coded: set[int], with_orbits: set[int], wait: float, fetched: bool) -> list[str]:
    bare = {number // 100 for number in coded} - {number // 100 for number in with_orbits}
    if wait <= _LATE and len(with_orbits) >= _MOST * len(coded):
        return []
    none = f" (none of {' or '.join(NAMES[System(s)] for s in sorted(bare))})" * bool(bare)
    late = f", and fewer than {NEEDED} have orbits for the first {wait:.0f} s" * (wait > _LATE)
    return [
        f"{len(with_orbits)} of {len(coded)} satellites tracked have a healthy orbit{none}{late}; "
        "a RINEX navigation file of that day with every system may help"
        + " (--fetch-orbits downloads it)"
        * (not fetched)
    ]


def _unlogged(rows: Transmissions) -> list[str]:
    """Warn of the observables that nearly all signals lack."""
    given = {"Doppler": np.abs(rows.doppler) > 0, "C/N0": rows.cn0 > 0}
    lacking = [name for name, has in given.items() if has.mean() < _SOME]
    if not lacking:
        return []
    return [
        f"the measurements have no {' and no '.join(lacking)}, so the track is less accurate among "
        "buildings; give the receiver's own log, or export RINEX with both (convbin -od -os)"
        + "; in RTCM 3, only MSM5 and MSM7 hold Doppler"
        * ("Doppler" in lacking)
    ]


def _problem(epochs: Sequence[RawEpoch], orbits: Orbits, tracked: int, with_orbits: int) -> str:
    if tracked < NEEDED:
        return (
            f"a position takes {NEEDED} satellites of GPS, Galileo, BeiDou, QZSS or GLONASS with a "
            f"code, and there {'is' if tracked == 1 else 'are'} {tracked}; enable those systems "
            "and record under open sky"
        )
    toes = list(toes_of(orbits))
    if not toes:
        return f"{tracked} satellites are tracked but there are no orbits; {_REMEDY}"
    if not with_orbits:
        nearest = min(toes, key=lambda toe: abs(toe - epochs[0].time))
        return (
            f"none of the {tracked} satellites tracked has an orbit for {_minute(epochs[0].time)}: "
            f"the nearest orbit is for {_minute(nearest)}; {_REMEDY}"
        )
    return (
        f"{tracked} satellites are tracked, {with_orbits} with an orbit, but never {NEEDED} such "
        f"at once; record for a minute under open sky, {_REMEDY}"
    )


def _mistagged(error: int) -> str:
    return (
        f"by the ranges, the epochs' times seem to be {abs(error)} s "
        f"{'behind' if error > 0 else 'ahead of'} GPS time, as from wrong leap seconds; export "
        "them again in GPS time, or correct the time system in the RINEX header"
    )


def _minute(time: float) -> str:
    return f"{calendar_from_gps(time):%Y-%m-%d %H:%M}"


def _listed(satellites: Iterable[int]) -> str:
    names = [satellite_name(satellite) for satellite in sorted(satellites)]
    return f"{len(names)} satellites ({' '.join(names)}) have" if names[1:] else f"{names[0]} has"

"""Whether epochs and orbits together can give positions, and what they lack if not."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Ephemeris, Orbits
from pdr_gnss_fusion.gnss.satellites import satellite_name
from pdr_gnss_fusion.gnss.signals import frequency, is_first_band
from pdr_gnss_fusion.gnss.tags import tag_error
from pdr_gnss_fusion.gnss.time import calendar_from_gps
from pdr_gnss_fusion.gnss.transmissions import gather

NEEDED = 4  # satellites for a first position
_SAMPLE = 200  # epochs, spread over the recording
_LATE = 10.0  # s without enough orbits that are worth a warning
_MISTAGGED = 4  # s times spare satellites; under this, a lasting reflection might look the same
_MOST = 0.8  # of the satellites; a few low or unhealthy ones always lack an orbit
_REMEDY = "enable UBX-RXM-SFRBX on the receiver, or add a RINEX navigation file of that day"


@dataclass(frozen=True, slots=True)
class Coverage:
    """The satellites of a recording. Those with orbits are found from a sample of its epochs."""

    tracked: set[int]
    first_band: set[int]  # with a code on L1, E1 or B1I
    with_orbits: set[int]  # of those, with a healthy orbit at some time
    problem: str | None  # why no position can be found, with the remedy
    warnings: list[str]


def assess(epochs: Sequence[RawEpoch], orbits: Orbits) -> Coverage:
    """Return what at least one epoch, in order of time, and these orbits offer."""
    tracked: set[int] = set()
    first_band: set[int] = set()
    for start in range(0, len(epochs), 1000):
        satellite, signal, code = (
            np.concatenate([getattr(epoch, name) for epoch in epochs[start : start + 1000]])
            for name in ("satellite", "signal", "pseudorange")
        )
        usable = is_first_band(frequency(satellite, signal)) & (code > 0)
        tracked.update(np.flatnonzero(np.bincount(satellite)).tolist())
        first_band.update(np.flatnonzero(np.bincount(satellite[usable])).tolist())

    sample = [*epochs[: -1 : len(epochs) // _SAMPLE + 1], epochs[-1]]
    rows, _ = gather(sample, orbits, Counter())
    numbers = np.array(sorted(first_band), dtype=int)
    at_end, _ = orbits.select(numbers, np.full(len(numbers), epochs[-1].time))
    with_orbits = {*rows.satellite.tolist(), *numbers[at_end].tolist()}
    enough = np.flatnonzero(np.bincount(rows.epoch) >= NEEDED)
    if not len(enough):
        problem = _problem(epochs, orbits, len(first_band), len(with_orbits))
        return Coverage(tracked, first_band, with_orbits, problem, [])

    spare = max(len(rows.epoch) / len(sample) - NEEDED - 1, 1)
    if abs(error := tag_error(rows)) * spare >= _MISTAGGED:
        return Coverage(tracked, first_band, with_orbits, _mistagged(error), [])

    warnings = [_mistagged(error)] if error else []
    if others := tracked - first_band:
        warnings.append(f"{_listed(others)} no code on L1, E1 or B1I, and cannot be used")
    wait = sample[enough[0]].time - epochs[0].time
    if wait > _LATE or len(with_orbits) < _MOST * len(first_band):
        late = f", and fewer than {NEEDED} have orbits for the first {wait:.0f} s" * (wait > _LATE)
        warnings.append(
            f"{len(with_orbits)} of {len(first_band)} satellites tracked have a healthy orbit"
            f"{late}; a RINEX navigation file of that day may help"
        )
    if orbits.ionosphere(epochs[-1].time) is None:
        warnings.append("no ionosphere terms of GPS or BeiDou were found; the default is used")
    return Coverage(tracked, first_band, with_orbits, None, warnings)


def _problem(epochs: Sequence[RawEpoch], orbits: Orbits, tracked: int, with_orbits: int) -> str:
    if tracked < NEEDED:
        return (
            f"a position takes {NEEDED} satellites of GPS, Galileo, BeiDou or QZSS with a code on "
            f"L1, E1 or B1I, and there {'is' if tracked == 1 else 'are'} {tracked}; enable those "
            "signals and record under open sky"
        )
    toes = [item.toe for item in orbits if isinstance(item, Ephemeris)]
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

"""Whether epochs and orbits together can give positions, and what they lack if not."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Ephemeris, Orbits
from pdr_gnss_fusion.gnss.satellites import satellite_name
from pdr_gnss_fusion.gnss.signals import frequency, is_first_band
from pdr_gnss_fusion.gnss.time import calendar_from_gps
from pdr_gnss_fusion.gnss.transmissions import gather

NEEDED = 4  # satellites for a first position
_SAMPLE = 200  # epochs, spread over the recording
_LATE = 10.0  # s without enough orbits that are worth a warning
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

    warnings = []
    if others := tracked - first_band:
        warnings.append(f"{_listed(others)} no code on L1, E1 or B1I, and cannot be used")
    if lacking := first_band - with_orbits:
        warnings.append(
            f"{len(with_orbits)} of {len(first_band)} satellites tracked have a healthy orbit; "
            f"{_listed(lacking)} none, which a RINEX navigation file of that day may mend"
        )
    if (wait := sample[enough[0]].time - epochs[0].time) > _LATE:
        warnings.append(
            f"fewer than {NEEDED} satellites have orbits for the first {wait:.0f} s or so; "
            "a RINEX navigation file of that day may let the track start sooner"
        )
    if orbits.ionosphere(epochs[-1].time) is None:
        warnings.append("no ionosphere terms of GPS or BeiDou were found; the default is used")
    return Coverage(tracked, first_band, with_orbits, None, warnings)


def _problem(epochs: Sequence[RawEpoch], orbits: Orbits, tracked: int, with_orbits: int) -> str:
    if tracked < NEEDED:
        return (
            f"only {tracked} satellites of GPS, Galileo, BeiDou or QZSS have a code on L1, E1 or "
            f"B1I, and {NEEDED} are needed; enable those signals and record under open sky"
        )
    toes = [item.toe for item in orbits if isinstance(item, Ephemeris)]
    if not toes:
        return f"{tracked} satellites are tracked but there are no orbits; {_REMEDY}"
    if not with_orbits:
        return (
            f"none of the {tracked} satellites tracked has an orbit for "
            f"{_span(epochs[0].time, epochs[-1].time)}: the orbits are for "
            f"{_span(min(toes), max(toes))}; {_REMEDY}"
        )
    return (
        f"{tracked} satellites are tracked and {with_orbits} have orbits, but never {NEEDED} at "
        f"once; record for a minute under open sky, {_REMEDY}"
    )


def _span(first: float, last: float) -> str:
    return " to ".join(f"{calendar_from_gps(time):%Y-%m-%d %H:%M}" for time in (first, last))


def _listed(satellites: Iterable[int]) -> str:
    names = [satellite_name(satellite) for satellite in sorted(satellites)]
    return f"{len(names)} satellites ({' '.join(names)}) have" if names[1:] else f"{names[0]} has"

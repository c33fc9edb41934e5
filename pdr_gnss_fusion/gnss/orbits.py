"""Broadcast orbits and ionosphere terms, and the store that chooses among them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.gnss.signals import CHANNELS


@dataclass(frozen=True, slots=True)
class Ephemeris:
    """One satellite's broadcast orbit and clock. Equality ignores `available`."""

    satellite: int
    toe: float  # s, GPS time (for BeiDou too) that the orbit refers to
    toc: float  # s, GPS time that the clock refers to
    sqrt_a: float  # m^0.5
    eccentricity: float
    inclination: float  # rad
    node: float  # rad, longitude of the ascending node at the start of the system's week
    perigee: float  # rad
    mean_anomaly: float  # rad
    delta_n: float = 0.0  # rad/s, added to the mean motion
    node_rate: float = 0.0  # rad/s
    inclination_rate: float = 0.0  # rad/s
    cuc: float = 0.0  # rad; this and the next five are the harmonic corrections
    cus: float = 0.0  # rad
    crc: float = 0.0  # m
    crs: float = 0.0  # m
    cic: float = 0.0  # rad
    cis: float = 0.0  # rad
    af0: float = 0.0  # s
    af1: float = 0.0  # s/s
    af2: float = 0.0  # s/s^2
    group_delay: float = 0.0  # s, of the first band: TGD, BGD(E1,E5b) or TGD1
    second_group_delay: float = 0.0  # s: Galileo's BGD(E1,E5a), BeiDou's TGD2
    issue: int = 0  # IODE, IODnav or AODE
    healthy: bool = True
    available: float = field(default=-math.inf, compare=False)  # s, GPS time from which it is known

    def is_plausible(self) -> bool:
        """Tell whether a navigation satellite could have broadcast these values."""
        return (
            4500 < self.sqrt_a < 7000
            and 0 <= self.eccentricity < 0.3
            and abs(self.toe - self.toc) <= 86400
            and all(abs(getattr(self, name)) <= most for name, most in _LARGEST.items())
        )


_LARGEST = {
    **dict.fromkeys(("inclination", "node", "perigee", "mean_anomaly"), 7.0),
    **dict.fromkeys(("delta_n", "node_rate", "inclination_rate"), 1e-5),
    **dict.fromkeys(("cuc", "cus", "cic", "cis"), 1e-4),
    **dict.fromkeys(("crc", "crs"), 2048.0),
    **dict.fromkeys(("group_delay", "second_group_delay"), 2e-7),
    **{"af0": 0.07, "af1": 2e-8, "af2": 1e-14},
}


@dataclass(frozen=True, slots=True)
class GlonassEphemeris:
    """A GLONASS satellite's broadcast state and clock. Equality ignores `available`."""

    satellite: int
    toe: float  # s, GPS time that all of it refers to
    channel: int  # of frequency, among CHANNELS
    x: float  # m, ECEF
    y: float
    z: float
    vx: float  # m/s
    vy: float
    vz: float
    ax: float = 0.0  # m/s^2, the pull of the Moon and the Sun
    ay: float = 0.0
    az: float = 0.0
    af0: float = 0.0  # s, minus tau
    af1: float = 0.0  # s/s, gamma
    healthy: bool = True
    available: float = field(default=-math.inf, compare=False)  # s, as for Ephemeris

    @property
    def toc(self) -> float:
        """The GPS time that the clock refers to."""
        return self.toe

    def is_plausible(self) -> bool:
        """Tell whether a GLONASS satellite could have broadcast these values."""
        radius = math.hypot(self.x, self.y, self.z)
        outward = self.x * self.vx + self.y * self.vy + self.z * self.vz
        return (
            2.5e7 < radius < 2.6e7
            and abs(outward) < 60 * radius  # orbits are round, and a mix of two messages' is not
            and 2e3 < math.hypot(self.vx, self.vy, self.vz) < 5e3
            and math.hypot(self.ax, self.ay, self.az) < 1e-4
            and abs(self.af0) < 2e-3
            and abs(self.af1) < 1e-9
            and self.channel in CHANNELS
            and math.isfinite(self.toe)
        )


GLONASS_STATE = ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")


@dataclass(frozen=True, slots=True)
class Ionosphere:
    """The eight terms of GPS's or BeiDou's ionosphere model. Equality ignores the times."""

    system: System
    alpha: tuple[float, ...]  # s per semicircle^n: the amplitude of the daytime delay
    beta: tuple[float, ...]  # s per semicircle^n: its period
    time: float = field(compare=False)  # s, GPS time around which they were broadcast
    available: float = field(default=-math.inf, compare=False)  # s, as for Ephemeris

    def is_plausible(self) -> bool:
        """Tell whether the terms are set, and within the ranges that can be broadcast."""
        return (
            any(self.alpha)
            and all(abs(term) < 1e-5 for term in self.alpha)
            and all(abs(term) < 1e7 for term in self.beta)
        )


Orbit: TypeAlias = Ephemeris | GlonassEphemeris
Broadcast: TypeAlias = Orbit | Ionosphere
OrbitTable: TypeAlias = NDArray[Any]  # a record per orbit, with the fields of both kinds, or 0
_NAMES = [entry.name for entry in fields(Ephemeris)] + ["channel", *GLONASS_STATE]
_RECORD = np.dtype([(name, int if name in ("satellite", "channel") else float) for name in _NAMES])

# By gnssId: how long after and before its toe an ephemeris serves, in s. GPS, QZSS and GLONASS fit
# theirs around toe; Galileo and BeiDou fit theirs from toe on.
_LONGEST_AFTER = np.array([3, 0, 4, 4, 0, 2, 1]) * 3600.0 + 60
_LONGEST_BEFORE = np.array([2, 0, 1, 1, 0, 2, 1]) * 3600.0 + 60
_COST_OF_EARLINESS = np.array([1, 0, 10, 10, 0, 1, 1])
# No system renews an orbit more often than in 600 s. The bound keeps `select` within the memory.
_SLOT, _MOST_IN_SLOT = 600.0, 12
_IONOSPHERE_PERIOD = 7200  # s, the fastest that terms are renewed
_IONOSPHERE_LIFE = 3 * 86400  # s


def glonass_channels(items: Iterable[Broadcast]) -> dict[int, int]:
    """Return the frequency channel of each GLONASS satellite that has an orbit."""
    return {item.satellite: item.channel for item in items if isinstance(item, GlonassEphemeris)}


def toes_of(orbits: Iterable[Broadcast]) -> Iterator[float]:
    """Yield the times that some orbits are for."""
    return (item.toe for item in orbits if not isinstance(item, Ionosphere))


def tabulate(orbits: Iterable[Orbit]) -> OrbitTable:
    """Return orbits as an array of records, from which states are worked out."""
    records = [tuple([getattr(orbit, name, 0) for name in _NAMES]) for orbit in orbits]
    return np.array(records, dtype=_RECORD)


class Orbits:
    """Every ephemeris and set of ionosphere terms known. Repeats keep their earliest time."""

    def __init__(self, items: Iterable[Broadcast] = ()) -> None:
        self._ephemerides: dict[tuple[int, float], list[Orbit]] = {}
        self._ionospheres: dict[tuple[Ionosphere, float], Ionosphere] = {}
        self._crowds: Counter[tuple[int, float]] = Counter()
        self._table: OrbitTable | None = None
        for item in items:
            self.add(item)

    def __len__(self) -> int:
        return sum(map(len, self._ephemerides.values())) + len(self._ionospheres)

    def __iter__(self) -> Iterator[Broadcast]:
        for versions in self._ephemerides.values():
            yield from versions
        yield from self._ionospheres.values()

    def add(self, item: Broadcast) -> None:
        """Keep an item, unless it is known already."""
        if isinstance(item, Ionosphere):
            key = (item, item.time // _IONOSPHERE_PERIOD)
            known = self._ionospheres.get(key, item)
            self._ionospheres[key] = min(known, item, key=attrgetter("available", "time"))
            return
        slot = item.satellite, item.toe // _SLOT
        if self._crowds[slot] >= _MOST_IN_SLOT:
            return
        # Versions of one toe are a history, as health can change and change back.
        versions = self._ephemerides.setdefault((item.satellite, item.toe), [])
        place = sum(version.available <= item.available for version in versions)
        if any(
            version == item
            for version in versions[:place]
            if version.available == versions[place - 1].available
        ):
            return
        replaced = place < len(versions) and versions[place] == item
        versions[place : place + replaced] = [item]
        self._crowds[slot] += not replaced
        self._table = None

    def select(self, satellite: Ints, time: Floats) -> tuple[Ints, OrbitTable]:
        """Return which of these pairs have a healthy ephemeris, and that ephemeris for each.

        The one nearest in time decides: an older, healthy one does not overrule it.
        """
        table = self._around(time)
        if not len(table):
            return np.zeros(0, dtype=int), table
        first = np.searchsorted(table["satellite"], satellite)
        count = np.searchsorted(table["satellite"], satellite, side="right") - first
        rank = np.arange(max(count.max(), 1))
        candidate = np.minimum(first[:, None] + rank, len(table) - 1)
        system = satellite[:, None] // 100
        age = time[:, None] - table["toe"][candidate]
        usable = (rank < count[:, None]) & (table["available"][candidate] <= time[:, None])
        usable &= (age <= _LONGEST_AFTER[system]) & (-age <= _LONGEST_BEFORE[system])
        cost = np.where(usable, np.maximum(age, -age * _COST_OF_EARLINESS[system]), np.inf)
        best = candidate[np.arange(len(time)), cost.argmin(axis=1)]
        found = np.flatnonzero(usable.any(axis=1) & (table["healthy"][best] > 0))
        return found, table[best[found]]

    def ionosphere(self, time: float) -> Ionosphere | None:
        """Return the terms nearest in time: GPS's if there are any, else BeiDou's."""
        known = [
            terms
            for terms in self._ionospheres.values()
            if terms.available <= time and abs(terms.time - time) < _IONOSPHERE_LIFE
        ]
        return min(known, key=lambda t: (t.system, abs(t.time - time), t.alpha), default=None)

    def _around(self, time: Floats) -> OrbitTable:
        if self._table is None:
            table = tabulate(item for item in self if not isinstance(item, Ionosphere))
            # Ties go to the first: the latest news, then bad news, whatever the order of adding.
            keys = (table["af0"], table["healthy"], -table["available"], -table["toe"])
            self._table = table[np.lexsort((*keys, table["satellite"]))]
        if not len(time):
            return self._table[:0]
        toe, reach = self._table["toe"], _LONGEST_AFTER.max()
        around: OrbitTable = self._table[(toe >= time.min() - reach) & (toe <= time.max() + reach)]
        return around

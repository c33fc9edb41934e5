"""The part of the corrections that needs no receiver position: the satellite's end of a signal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.gnss.glonass import glonass_states
from pdr_gnss_fusion.gnss.kepler import SatelliteStates, satellite_states
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits, OrbitTable
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT, System
from pdr_gnss_fusion.gnss.signals import UNUSED, Band, band_frequency, band_of, is_second_choice

_RANGES = (1e6, 1e8)  # m: any satellite, with a receiver clock tens of milliseconds off
_LARGEST_DOPPLER = 1e5  # Hz
_LARGEST_PHASE = 1e11  # cycles
SATELLITES = 1000  # more than any satellite number


class Transmissions(NamedTuple):
    """One row per epoch, satellite and band, in rising order."""

    epoch: Ints  # index among the epochs
    time: Floats  # s, the epoch's tag
    satellite: Ints
    band: Ints
    channel: Ints  # GLONASS's frequency channel; 0 for the others
    position: Floats  # (n, 3) m, in the ECEF frame of the time of transmission
    velocity: Floats  # (n, 3) m/s
    clock: Floats  # m, the satellite's
    drift: Floats  # m/s
    orbit: Floats  # a number that changes with the ephemeris
    age: Floats  # s since its toe
    group_delay: Floats  # s; this and the next are as in the ephemeris
    second_group_delay: Floats
    pseudorange: Floats  # m, free of the satellite's clock but not of its group delay
    phase: Floats  # cycles
    doppler: Floats  # Hz
    cn0: Floats  # dB-Hz
    lock_time: Floats  # s

    def take(self, rows: Ints | Bools | slice) -> Transmissions:
        """Return some of the rows."""
        return Transmissions._make(column[rows] for column in self)

    def after(self, earlier: Transmissions) -> Transmissions:
        """Return these rows appended to others."""
        return Transmissions._make(map(np.concatenate, zip(earlier, self, strict=True)))

    def carried_over(self, last: int) -> Transmissions:
        """Return the rows of the last epoch, numbered -1 to go before the next ones."""
        rows = self.take(slice(int(self.epoch.searchsorted(last)), None))
        return rows._replace(epoch=np.full(len(rows.epoch), -1))

    def wavelength(self) -> Floats:
        """Return each carrier's wavelength in m."""
        return SPEED_OF_LIGHT / band_frequency(self.satellite, self.band, self.channel)

    def before(self) -> Ints:
        """Return the row of the same signal in the epoch before, or -1."""
        key = (self.epoch * SATELLITES + self.satellite) * len(Band) + self.band
        return find(key, key - SATELLITES * len(Band))

    def leading(self) -> Bools:
        """Tell each satellite's first row in each epoch."""
        return _fresh(self.epoch * SATELLITES + self.satellite)


def is_possible_range(code: Floats) -> Bools:
    """Tell the pseudoranges, in m, that a satellite can give."""
    return (code > _RANGES[0]) & (code < _RANGES[1])


def gather(
    epochs: Sequence[RawEpoch],
    orbits: Orbits,
    dropped: Counter[str],
    chosen_at: Floats | None = None,
) -> tuple[Transmissions, Ints]:
    """Return the signals that have a code and an orbit, and each epoch's count of satellites.

    chosen_at: the time for which each epoch's orbits are chosen, if it is not its own.
    """
    epoch = np.repeat(np.arange(len(epochs)), [len(raw.satellite) for raw in epochs])
    satellite = np.concatenate([raw.satellite for raw in epochs]).astype(int)
    signal = np.concatenate([raw.signal for raw in epochs]).astype(int)
    code, phase, doppler, cn0, lock_time = (
        np.concatenate([getattr(raw, name) for raw in epochs]).astype(float, copy=False)
        for name in ("pseudorange", "phase", "doppler", "cn0", "lock_time")
    )
    band, key = band_of(satellite, signal), epoch * SATELLITES + satellite
    slot = key * len(Band) + np.maximum(band, 0)
    row = np.argsort(2 * slot + is_second_choice(satellite, signal), kind="stable")
    tracked = np.bincount(epoch[row[_fresh(key[row])]], minlength=len(epochs))
    row = row[(is_possible_range(code) & (band != UNUSED))[row]]
    row = row[_fresh(slot[row])]

    # A satellite's bands leave it within microseconds of each other, so one state serves them all.
    leading = _fresh(key[row])
    first = row[leading]
    tags = np.array([raw.time for raw in epochs])
    chosen_at = tags if chosen_at is None else chosen_at
    found, orbit = orbits.select(satellite[first], chosen_at[epoch[first]])
    dropped += Counter(
        {
            "satellites without a usable code": int(tracked.sum()) - len(first),
            "satellites without a healthy orbit": len(first) - len(found),
        }
    )
    own = find(found, np.cumsum(leading) - 1)
    first, row, own = first[found], row[own >= 0], own[own >= 0]
    time = tags[epoch[first]]

    # The receiver's clock cancels between tag and pseudorange; what remains is the satellite's.
    flight = code[first] / SPEED_OF_LIGHT + orbit["af0"] + orbit["af1"] * (time - orbit["toc"])
    state = broadcast_states(orbit, time, flight)
    clock = SPEED_OF_LIGHT * state.clock[own]
    rows = Transmissions(
        epoch=epoch[row],
        time=time[own],
        satellite=satellite[row],
        band=band[row],
        channel=orbit["channel"][own],
        position=state.position[own],
        velocity=state.velocity[own],
        clock=clock,
        drift=SPEED_OF_LIGHT * state.drift[own],
        orbit=(orbit["mean_anomaly"] + orbit["x"] + orbit["af0"])[own],
        age=(time - orbit["toe"])[own],
        group_delay=orbit["group_delay"][own],
        second_group_delay=orbit["second_group_delay"][own],
        pseudorange=code[row] + clock,
        phase=_within(phase[row], _LARGEST_PHASE),
        doppler=_within(doppler[row], _LARGEST_DOPPLER),
        cn0=cn0[row],
        lock_time=lock_time[row],
    )
    return rows, tracked


def broadcast_states(orbit: OrbitTable, time: Floats, earlier: Floats) -> SatelliteStates:
    """Return the states at GPS time `time - earlier`, from ephemerides of any system."""
    glonass = orbit["satellite"] // 100 == System.GLONASS
    if not glonass.any():
        return satellite_states(orbit, time, earlier)
    states = SatelliteStates(*np.empty((2, len(orbit), 3)), *np.empty((2, len(orbit))))
    for own, model in ((glonass, glonass_states), (~glonass, satellite_states)):
        for column, part in zip(states, model(orbit[own], time[own], earlier[own]), strict=True):
            column[own] = part
    return states


def find(rising: Ints, wanted: Ints) -> Ints:
    """Return the index of each wanted value, or -1."""
    place = np.searchsorted(rising, wanted)
    return np.where(np.append(rising, np.iinfo(int).min)[place] == wanted, place, -1)


def medians(values: Floats, group: Ints, groups: int) -> Floats:
    """Return the lower median of each group's values that are not NaN; NaN where there are none.

    The groups must be given in rising order.
    """
    starts = np.searchsorted(group, np.arange(groups))
    place = np.arange(len(group)) - starts[group]
    table = np.full((groups, place.max(initial=0) + 1), np.nan)
    table[group, place] = values
    table.sort(axis=1)  # NaN goes last
    found: Floats = table[np.arange(groups), ((table == table).sum(axis=1) - 1) // 2]
    return found


def _fresh(rising: Ints) -> Bools:
    fresh = np.ones(len(rising), dtype=bool)
    fresh[1:] = rising[1:] != rising[:-1]
    return fresh


def _within(values: Floats, largest: float) -> Floats:
    return np.where(np.abs(values) < largest, values, np.nan)

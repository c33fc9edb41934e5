"""The part of the corrections that needs no receiver position: the satellite's end of a signal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.gnss.kepler import satellite_states
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT
from pdr_gnss_fusion.gnss.signals import L1, frequency, is_first_band

_RANGES = (1e6, 1e8)  # m: any satellite, with a receiver clock tens of milliseconds off
_LARGEST_DOPPLER = 1e5  # Hz
_LARGEST_PHASE = 1e11  # cycles
SATELLITES = 1000  # more than any satellite number


class Transmissions(NamedTuple):
    """One row per epoch and satellite, in rising order, free of the satellite's clock."""

    epoch: Ints  # index among the epochs
    time: Floats  # s, the epoch's tag
    satellite: Ints
    position: Floats  # (n, 3) m, in the ECEF frame of the time of transmission
    velocity: Floats  # (n, 3) m/s
    orbit: Floats  # a number that changes with the ephemeris
    pseudorange: Floats  # m
    carrier: Floats  # m
    range_rate: Floats  # m/s
    dispersion: Floats  # the ionosphere's delay, as a multiple of that on L1
    cn0: Floats  # dB-Hz
    lock_time: Floats  # s

    def take(self, rows: Ints | Bools | slice) -> Transmissions:
        """Return some of the rows."""
        return Transmissions._make(column[rows] for column in self)

    def after(self, earlier: Transmissions) -> Transmissions:
        """Return these rows appended to others."""
        return Transmissions._make(map(np.concatenate, zip(earlier, self, strict=True)))


def gather(
    epochs: Sequence[RawEpoch], orbits: Orbits, dropped: Counter[str]
) -> tuple[Transmissions, Ints]:
    """Return the first-band signals that have an orbit, and each epoch's count of satellites."""
    epoch = np.repeat(np.arange(len(epochs)), [len(raw.satellite) for raw in epochs])
    satellite = np.concatenate([raw.satellite for raw in epochs]).astype(int)
    signal = np.concatenate([raw.signal for raw in epochs]).astype(int)
    code, phase, doppler, cn0, lock_time = (
        np.concatenate([getattr(raw, name) for raw in epochs]).astype(float, copy=False)
        for name in ("pseudorange", "phase", "doppler", "cn0", "lock_time")
    )
    hertz, key = frequency(satellite, signal), epoch * SATELLITES + satellite
    seen = key[_one_each(np.arange(len(key)), key, signal)]
    tracked = np.bincount(seen // SATELLITES, minlength=len(epochs))

    usable = (code > _RANGES[0]) & (code < _RANGES[1]) & (hertz > 0)
    first = _one_each(np.flatnonzero(usable & is_first_band(hertz)), key, signal)
    time = np.array([raw.time for raw in epochs])[epoch[first]]
    found, orbit = orbits.select(satellite[first], time)
    dropped += Counter(
        {
            "satellites without a code on L1, E1 or B1I": len(seen) - len(first),
            "satellites without a healthy orbit": len(first) - len(found),
        }
    )
    first, time = first[found], time[found]

    # The receiver's clock cancels between tag and pseudorange; what remains is the satellite's.
    flight = code[first] / SPEED_OF_LIGHT + orbit["af0"] + orbit["af1"] * (time - orbit["toc"])
    state = satellite_states(orbit, time, flight)
    clock, wavelength = SPEED_OF_LIGHT * state.clock, SPEED_OF_LIGHT / hertz[first]

    rows = Transmissions(
        epoch=epoch[first],
        time=time,
        satellite=satellite[first],
        position=state.position,
        velocity=state.velocity,
        orbit=orbit["mean_anomaly"] + orbit["af0"],
        pseudorange=code[first] + clock - SPEED_OF_LIGHT * orbit["group_delay"],
        carrier=wavelength * _within(phase[first], _LARGEST_PHASE) + clock,
        range_rate=SPEED_OF_LIGHT * state.drift
        - wavelength * _within(doppler[first], _LARGEST_DOPPLER),
        dispersion=(L1 / hertz[first]) ** 2,
        cn0=cn0[first],
        lock_time=lock_time[first],
    )
    return rows, tracked


def find(rising: Ints, wanted: Ints) -> Ints:
    """Return the index of each wanted value, or -1."""
    place = np.searchsorted(rising, wanted)
    return np.where(np.append(rising, np.iinfo(int).min)[place] == wanted, place, -1)


def _one_each(rows: Ints, key: Ints, signal: Ints) -> Ints:
    """Return, in the order of the keys, the row with the lowest sigId for each key."""
    rows = rows[np.argsort(key[rows] * 256 + signal[rows], kind="stable")]
    fresh = np.ones(len(rows), dtype=bool)
    fresh[1:] = key[rows[1:]] != key[rows[:-1]]
    return rows[fresh]


def _within(values: Floats, largest: float) -> Floats:
    return np.where(np.abs(values) < largest, values, np.nan)

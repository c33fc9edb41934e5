"""Epochs as a table with a column for each signal, linear in the position."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.signals import Band, signal_key
from pdr_gnss_fusion.gnss.transmissions import find

_LONGEST_INTERVAL = 2.5  # s between two epochs whose Dopplers are averaged
_FAINTEST = 0.1  # dB-Hz; 0 stands for none


class Columns(NamedTuple):
    """s signals, in rising order of satellite and band."""

    key: Ints  # see `signal_key`
    group: Ints
    channel: Ints

    @property
    def band(self) -> Ints:
        """The band of each."""
        return self.key % len(Band)

    @property
    def satellite(self) -> Ints:
        """The satellite of each."""
        return self.key // len(Band)

    def joined(self, epochs: Sequence[Observations]) -> Columns:
        """Return these signals and those of some epochs."""
        keys = _keys(epochs)
        if (find(self.key, keys) >= 0).all():
            return self
        new = keys, _gathered(epochs, "group"), _gathered(epochs, "channel")
        both = np.concatenate([self, new], axis=1).astype(int)
        both = both[:, both[0].argsort()]
        return Columns(*both[:, np.diff(both[0], prepend=-1) > 0])


NO_COLUMNS = Columns(*np.zeros((3, 0), dtype=int))


class Cells(NamedTuple):
    """n times by s signals; a cell without a signal holds zeros. In the window's frame,

        range = geometry . (x, clock) + the signal's bias + error                      (6)
        doppler, tdcp = geometry . (dx, a clock's change) + turning . x + error        (10)

    where x is the position, and dx its change since the row before.
    """

    present: Bools
    geometry: Floats  # (n, s, 4) the unit vector from the satellite, and 1
    range: Floats  # m
    orbit_sd: Floats  # m
    ionosphere: Floats  # m, as modelled and taken out
    corrected: Floats  # the share of their variance that a base has removed
    correction: Floats  # m that it has taken off the range
    cn0: Floats  # dB-Hz; 0 if not logged
    los_odds: Floats  # the caller's prior odds; 0 for none
    sight_change: Floats  # (n, s, 3) the change of that unit vector since the row before
    doppler: Floats  # m, the range rate summed since the row before
    has_doppler: Bools
    tdcp: Floats  # m, the time-differenced carrier phase since the row before
    has_tdcp: Bools
    divergence: Floats  # m by which the range changed beyond the Doppler and the clock's jumps

    def widened(self, columns: Ints, width: int) -> Cells:
        """Return these cells as the given columns of a wider table."""
        wider = Cells._make(np.zeros((len(x), width, *x.shape[2:]), x.dtype) for x in self)
        for table, each in zip(wider, self, strict=True):
            table[:, columns] = each
        return wider


class EpochTable:
    """m epochs by s signals, with NaN where there is no measurement.

    near: (3,) m in `frame`. A range is off by 2.5 cm where the walker is 1 km from there.
    """

    def __init__(
        self, epochs: Sequence[Observations], columns: Columns, frame: LocalFrame, near: Floats
    ) -> None:
        self._epochs, self._near, self._shape = epochs, near, (len(epochs), len(columns.key))
        starts = np.arange(len(epochs)) * len(columns.key)
        self._place = np.repeat(starts, [len(each.signals) for each in epochs])
        self._place += columns.key.searchsorted(_keys(epochs))

        away = frame.to_ecef(near) - _gathered(epochs, "position")
        distance = np.sqrt(np.einsum("ij,ij->i", away, away))
        away /= distance[:, None]
        self._geometry = self._table(np.column_stack([away.dot(frame.axes.T), distance > 0]))
        self.range = self._table(_gathered(epochs, "pseudorange") - distance, np.nan)  # m
        self.cn0 = _filled_in(self._table(_gathered(epochs, "cn0")), columns.group)
        odds = [each.los_odds for each in epochs if each.los_odds is not None]
        self.los_odds = self._table(np.concatenate(odds)) if odds else np.zeros(self._shape)
        self._distance = self._table(distance, np.nan)
        receding = np.einsum("ij,ij->i", away, _gathered(epochs, "velocity"))
        self._rate = self._table(_gathered(epochs, "range_rate") + receding, np.nan)

    def ranges(self) -> tuple[Floats, Floats]:
        """Return every epoch's `range`, NaN where absent, and `geometry`, as `Cells` has them."""
        return self.range + self._geometry[..., :3].dot(self._near), self._geometry

    def changes(self) -> tuple[Floats, Floats]:
        """Return each range's change (m, s) in m since the epoch before, by Doppler and by TDCP."""
        interval = np.diff([each.time for each in self._epochs], prepend=np.nan)
        interval[~(interval < _LONGEST_INTERVAL)] = np.nan
        previous = np.maximum(np.arange(len(interval)) - 1, 0)
        doppler = (self._rate + self._rate[previous]) * (interval[:, None] / 2)
        tdcp = self._table(_gathered(self._epochs, "tdcp"), np.nan)
        tdcp -= self._distance - self._distance[previous]
        tdcp[np.isnan(interval)] = np.nan
        return doppler, tdcp

    def cells(self, rows: Ints, doppler: Floats, tdcp: Floats, divergence: Floats) -> Cells:
        """Return a row for each chosen epoch, with the changes summed over the epochs between."""
        geometry = self._geometry[rows]
        sight_change = (geometry - self._geometry[np.append(0, rows[:-1])])[..., :3]
        changes = summed_to(rows, np.stack([doppler, tdcp, divergence], axis=2))
        changes[..., :2] += sight_change.dot(self._near)[..., None]
        measured, present = changes == changes, geometry[..., 3] > 0
        changes[~measured] = 0.0
        return Cells(
            present=present,
            geometry=geometry,
            range=np.where(present, self.range[rows] + geometry[..., :3].dot(self._near), 0.0),
            orbit_sd=self._table(_gathered(self._epochs, "orbit_sd"))[rows],
            ionosphere=self._table(_gathered(self._epochs, "ionosphere"))[rows],
            corrected=self._table(_gathered(self._epochs, "corrected"))[rows],
            correction=self._table(_gathered(self._epochs, "correction"))[rows],
            cn0=self.cn0[rows],
            los_odds=self.los_odds[rows],
            sight_change=sight_change,
            doppler=changes[..., 0],
            has_doppler=measured[..., 0],
            tdcp=changes[..., 1],
            has_tdcp=measured[..., 1],
            divergence=changes[..., 2],
        )

    def _table(self, values: Floats, absent: float = 0.0) -> Floats:
        full = np.full((self._shape[0] * self._shape[1], *values.shape[1:]), absent)
        full[self._place] = values
        return full.reshape(self._shape + values.shape[1:])


def summed_to(rows: Ints, changes: Floats) -> Floats:
    """Return the sums of epochs' changes up to each of some rising rows, from the one before."""
    first = np.minimum(np.append(0, rows[:-1]) + 1, rows)
    sums: Floats = np.add.reduceat(changes[: rows[-1] + 1], first, axis=0)
    return sums


def _filled_in(cn0: Floats, group: Ints) -> Floats:
    """Return C/N0 (m, s) without the NaN of those that were not logged.

    Where most signals have one, and some of the same system and band, it was too low to measure.
    """
    if not (blank := np.isnan(cn0)).any():
        return cn0
    logged = cn0 > 0
    most = logged.sum(axis=1, keepdims=True) > blank.sum(axis=1, keepdims=True)
    return np.where(blank, _FAINTEST * (most & logged.dot(group[:, None] == group)), cn0)


def _keys(epochs: Sequence[Observations]) -> Ints:
    satellite, band = (_gathered(epochs, name).astype(int) for name in ("satellite", "band"))
    return signal_key(satellite, band)


def _gathered(epochs: Sequence[Observations], name: str) -> Floats:
    return np.concatenate([getattr(each.signals, name) for each in epochs])

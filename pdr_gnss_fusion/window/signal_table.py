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

_LONGEST_STRIDE = 2.5  # s between two epochs whose Dopplers are averaged
_SUM = np.ones(3)


class Columns(NamedTuple):
    """s signals, in rising order of satellite and band."""

    key: Ints  # see `signal_key`
    group: Ints
    channel: Ints

    @property
    def band(self) -> Ints:
        """The band of each."""
        return self.key % len(Band)

    def joined(self, epochs: Sequence[Observations]) -> Columns:
        """Return these signals and those of some epochs."""
        keys = _keys(epochs)
        if (find(self.key, keys) >= 0).all():
            return self
        new = keys, _gathered(epochs, "group"), _gathered(epochs, "channel")
        both = np.concatenate([self, new], axis=1).astype(int)
        return Columns(*both[:, np.unique(both[0], return_index=True)[1]])


NO_COLUMNS = Columns(*np.zeros((3, 0), dtype=int))


class Cells(NamedTuple):
    """n times by s signals; a cell without a signal holds zeros. In the window's frame,

        range = closing . x + the clock + the signal's bias + error                    (6)
        doppler, phase = closing . dx + turning . x + a clock's change + error         (10)

    where x is the position, and dx its change since the row before.
    """

    present: Bools
    closing: Floats  # (n, s, 3) unit vectors from the satellite
    range: Floats  # m
    orbit_sd: Floats  # m
    ionosphere: Floats  # m, as modelled and taken out
    cn0: Floats  # dB-Hz; 0 if not logged
    turning: Floats  # (n, s, 3) the change of `closing` since the row before
    doppler: Floats  # m, the range rate summed since the row before
    has_doppler: Bools
    phase: Floats  # m, the carrier's change since the row before
    has_phase: Bools

    def widened(self, columns: Ints, width: int) -> Cells:
        """Return these cells as the given columns of a wider table."""
        wider = Cells._make(np.zeros((len(x), width, *x.shape[2:]), x.dtype) for x in self)
        for table, each in zip(wider, self, strict=True):
            table[:, columns] = each
        return wider


def tabulate(
    epochs: Sequence[Observations], rows: Ints, columns: Columns, frame: LocalFrame, near: Floats
) -> Cells:
    """Return a row for each chosen epoch, with the changes summed over the epochs between.

    rows: rising indices into `epochs`. The first row's changes begin at the first epoch.
    near: (3,) m in `frame`. A range is off by 2.5 cm where the walker is 1 km from there.
    """
    shape = len(epochs), len(columns.key)
    place = np.repeat(np.arange(shape[0]) * shape[1], [len(each.signals) for each in epochs])
    place += columns.key.searchsorted(_keys(epochs))

    def table(values: Floats, absent: float = 0.0) -> Floats:
        full = np.full((shape[0] * shape[1], *values.shape[1:]), absent)
        full[place] = values
        return full.reshape(shape + values.shape[1:])

    away = frame.to_ecef(near) - _gathered(epochs, "position")
    distance = np.sqrt((away * away).dot(_SUM))
    away /= distance[:, None]
    rate = _gathered(epochs, "range_rate") + (away * _gathered(epochs, "velocity")).dot(_SUM)
    closing, distances = table(away.dot(frame.axes.T)), table(distance, np.nan)

    stride = np.diff([each.time for each in epochs], prepend=np.nan)
    stride[~(stride < _LONGEST_STRIDE)] = np.nan
    rates, previous = table(rate, np.nan), np.maximum(np.arange(shape[0]) - 1, 0)
    doppler = (rates + rates[previous]) * (stride[:, None] / 2)
    phase = table(_gathered(epochs, "range_change"), np.nan) - (distances - distances[previous])
    phase[np.isnan(stride)] = np.nan

    before = np.append(0, rows[:-1])
    turning = closing[rows] - closing[before]
    changes = np.stack([doppler, phase])[:, : rows[-1] + 1]
    changes = np.add.reduceat(changes, np.minimum(before + 1, rows), axis=1) + turning.dot(near)
    measured = changes == changes
    changes[~measured] = 0.0
    closing = closing[rows]
    cn0 = _gathered(epochs, "cn0")
    return Cells(
        present=~np.isnan(distances[rows]),
        closing=closing,
        range=table(_gathered(epochs, "pseudorange") - distance)[rows] + closing.dot(near),
        orbit_sd=table(_gathered(epochs, "orbit_sd"))[rows],
        ionosphere=table(_gathered(epochs, "ionosphere"))[rows],
        cn0=table(np.where((cn0 > 0) & (cn0 < 100), cn0, 0.0))[rows],
        turning=turning,
        doppler=changes[0],
        has_doppler=measured[0],
        phase=changes[1],
        has_phase=measured[1],
    )


def _keys(epochs: Sequence[Observations]) -> Ints:
    satellite, band = (_gathered(epochs, name).astype(int) for name in ("satellite", "band"))
    return signal_key(satellite, band)


def _gathered(epochs: Sequence[Observations], name: str) -> Floats:
    return np.concatenate([getattr(each.signals, name) for each in epochs])

"""Samples of any rate and spacing, averaged into bins of equal length."""

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats

RATE = 50  # bins per second; bin k spans k / RATE to (k + 1) / RATE after the first sample


def bins(seconds: float) -> int:
    """Return the nearest whole number of bins."""
    return round(seconds * RATE)


def squared_norm(vectors: Floats) -> Floats:
    """Return the squared lengths (...) of vectors (..., 3)."""
    squares: Floats = np.einsum("...i,...i->...", vectors, vectors)
    return squares


def running_sum(values: Floats) -> Floats:
    """Return the sums (n + 1, m) of the first 0 to n rows of `values` (n, m)."""
    sums = np.zeros((len(values) + 1, values.shape[1]))
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def means_between(sums: Floats, edges: Floats) -> Floats:
    """Return the means (n, k, m) between rising `edges` (n, k + 1), in rows, of a running sum."""
    means: Floats = np.diff(interpolated(sums, edges), axis=1) / np.diff(edges)[..., None]
    return means


def interpolated(table: Floats, rows: Floats) -> Floats:
    """Return the rows (..., m) of `table` (n, m) at fractional row numbers (...)."""
    row = rows.astype(int)
    below, above = table.take(row, axis=0, mode="clip"), table.take(row + 1, axis=0, mode="clip")
    values: Floats = below + (above - below) * (rows - row)[..., None]
    return values


class Bins(NamedTuple):
    """n bins in the sensor's axes."""

    force: Floats  # (n, 3) m/s^2, mean
    rate: Floats  # (n, 3) rad/s, mean
    vibration: Floats  # (n,) m^2/s^4, variance of the force

    @classmethod
    def none(cls) -> "Bins":
        """Return no bins."""
        return cls(np.empty((0, 3)), np.empty((0, 3)), np.empty(0))


class Resampler:
    """Averages rather than picks, which keeps the integrals and stops vibration from aliasing."""

    def __init__(self) -> None:
        self._done = 0
        self._time: Floats = np.empty(0)
        self._values: Floats = np.empty((0, 6))

    def add(self, time: Floats, values: Floats) -> Bins:
        """Return the bins completed by forces and rates (n, 6), `time` s after the first sample."""
        time = np.concatenate([self._time, time])
        values = np.concatenate([self._values, values])
        edges = np.arange(self._done, int(time[-1] * RATE) + 1) / RATE
        columns = np.column_stack([values, squared_norm(values[:, :3])])
        areas = (columns[1:] + columns[:-1]) * (0.5 * RATE * np.diff(time))[:, None]
        integrals = interpolated(running_sum(areas), np.interp(edges, time, np.arange(len(time))))
        means = np.diff(integrals, axis=0)
        self._done += len(edges) - 1
        kept = max(int(np.searchsorted(time, edges[-1])) - 1, 0)
        self._time, self._values = time[kept:], values[kept:]
        return Bins(means[:, :3], means[:, 3:6], means[:, 6] - squared_norm(means[:, :3]))

"""Samples of any rate and spacing, averaged into bins of equal length."""

import numpy as np

from pdr_gnss_fusion.arrays import Floats

RATE = 50  # bins per second; bin k spans k / RATE to (k + 1) / RATE after the first sample


def bins(seconds: float) -> int:
    """Return the nearest whole number of bins."""
    return round(seconds * RATE)


def running_sum(values: Floats) -> Floats:
    """Return the sums (n + 1, m) of the first 0 to n rows of `values` (n, m)."""
    sums = np.zeros((len(values) + 1, values.shape[1]))
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def means_between(sums: Floats, edges: Floats) -> Floats:
    """Return the means (n, k, m) between rising `edges` (n, k + 1), in rows, of a running sum."""
    row = np.clip(edges.astype(int), 0, len(sums) - 2)
    below = sums.take(row, axis=0)
    at_edges = below + (sums.take(row + 1, axis=0) - below) * (edges - row)[..., None]
    means: Floats = np.diff(at_edges, axis=1) / np.diff(edges)[..., None]
    return means


class Resampler:
    """Averages rather than picks, which keeps the integrals and stops vibration from aliasing."""

    def __init__(self) -> None:
        self._done = 0
        self._time: Floats = np.empty(0)
        self._values: Floats = np.empty((0, 6))

    def add(self, time: Floats, values: Floats) -> Floats:
        """Return the bins (k, 7) completed by `values` (n, 6) at `time`, s from the first sample.

        Columns: mean specific force, mean angular rate, and mean square of the force.
        """
        time = np.concatenate([self._time, time])
        values = np.concatenate([self._values, values])
        edges = np.arange(self._done, int(time[-1] * RATE) + 1) / RATE
        force = values[:, :3]
        columns = np.vstack([values.T, np.einsum("ij,ij->i", force, force)])
        integrals = np.zeros_like(columns)
        areas = (columns[:, 1:] + columns[:, :-1]) * (0.5 * RATE * np.diff(time))
        np.cumsum(areas, axis=1, out=integrals[:, 1:])
        self._done += len(edges) - 1
        kept = max(int(np.searchsorted(time, edges[-1])) - 1, 0)
        self._time, self._values = time[kept:], values[kept:]
        return np.diff([np.interp(edges, time, integral) for integral in integrals]).T

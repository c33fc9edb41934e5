"""The white part of the code's noise.

A phone's code jitters by more than a near reflection adds, so signals are told apart only after
some averaging. The jitter's size is measured here: a quiet receiver's ranges stay as they are, and
the onset of a reflection stays sharp.
"""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.window.measurements import Measurements

_NEIGHBOURS = (1, 2, 4)  # nodes away
_GATE = 3.0  # times the usual jitter


def jitter_of(measured: Measurements, residual: Floats, variance: Floats) -> Floats:
    """Return residuals (n, s) less their mean with those neighbours that differ by noise alone."""
    present, group = measured.cells.present, measured.columns.group
    sd, residual = np.sqrt(variance), residual.astype(np.float32)
    change = np.abs(residual[1:] - residual[:-1]) / sd[1:]
    weight = (present[1:] & present[:-1] & (change < 6)) * measured.expected.los[1:]
    total = np.bincount(group, (change * weight).sum(axis=0)) + 1
    usual = total / (np.bincount(group, weight.sum(axis=0)) + 5)
    gate = np.square(1 / (sd * (_GATE * usual[group]).astype(np.float32)))
    summed, count = np.zeros_like(residual), np.ones_like(residual)
    for lag in _NEIGHBOURS:
        later, earlier = slice(lag, None), slice(None, -lag)
        apart = residual[later] - residual[earlier]
        alike = (present[later] & present[earlier]) / (1 + np.square(apart * apart * gate[later]))
        apart *= alike
        summed[later] += apart
        summed[earlier] -= apart
        count[later] += alike
        count[earlier] += alike
    jitter: Floats = summed / count
    return jitter

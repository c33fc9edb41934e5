"""Each pseudorange's error against the truth, for the paper's figure 7.

The paper takes the receiver's clock out by differencing against a base and one satellite. Here it
is the median of each epoch, weighted by strength and elevation. No method's verdict enters it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints, interpolate_rows
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.evaluation.metrics import known_times
from pdr_gnss_fusion.formats.tracks.verdict_tables import column
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.signals import GROUPS

_USUAL_CN0 = 35.0  # dB-Hz, where none is logged
_OTHER_HEIGHT = 10.0  # m between the truth and the track, as when the truth's is above the sea
_FAR_BETTER = 0.8  # of the mean error


class RangeErrors(NamedTuple):
    """The errors of the signals of all epochs, end to end."""

    error: Floats  # (n,) m, positive where a range is too long; NaN where it is not known
    raised: float  # m that were added to the truth's heights, since the ranges refuted them


def range_errors(epochs: Sequence[Observations], truth: Track, track: Track) -> RangeErrors:
    """Return the errors. `track` gives a height for a truth that has none, or a wrong one."""
    signals, times = [epoch.signals for epoch in epochs], np.array([e.time for e in epochs])
    epoch = np.repeat(np.arange(len(epochs)), [len(each) for each in signals])
    error = np.full(len(epoch), np.nan)
    if not (known := np.isin(times, known_times(times, truth))[epoch]).any():
        return RangeErrors(error, 0.0)
    epoch = epoch[known]
    satellite, pseudorange, group, cn0, elevation = (
        column(signals, name)[known]
        for name in ("position", "pseudorange", "group", "cn0", "elevation")
    )
    weight = 10 ** (np.nan_to_num(cn0, nan=_USUAL_CN0) / 10) * np.maximum(np.sin(elevation), 0.1)

    def raised_by(metres: float) -> Floats:
        antenna = replace(truth, height=truth.height + metres).ecef()
        away = satellite - interpolate_rows(times, truth.time, antenna)[epoch]
        return _less_clocks(pseudorange - np.linalg.norm(away, axis=1), weight, epoch, group)

    error[known], raised = raised_by(0.0), 0.0
    apart = float(np.median(np.interp(truth.time, track.time, track.height) - truth.height))
    if abs(apart) > _OTHER_HEIGHT:
        other = raised_by(apart)
        if np.nansum(weight * abs(other)) < _FAR_BETTER * np.nansum(weight * abs(error[known])):
            error[known], raised = other, apart
    return RangeErrors(error, raised)


def _less_clocks(excess: Floats, weight: Floats, epoch: Ints, group: Ints) -> Floats:
    """Take out a clock for each epoch, and a constant for each group; those may be km apart."""
    offset = np.where(np.arange(GROUPS) == np.bincount(group, weight).argmax(), 0.0, np.nan)
    clock = _weighted_medians(excess - offset[group], weight, epoch)
    for _ in range(3):
        offset = _weighted_medians(excess - clock[epoch], weight, group)
        clock = _weighted_medians(excess - offset[group], weight, epoch)
    error = excess - offset[group] - clock[epoch]
    return np.where(error == 0, np.nan, error)  # the signal that set the clock would look perfect


def _weighted_medians(values: Floats, weight: Floats, label: Ints) -> Floats:
    """Return one for each label from 0 up; NaN where it has no values but NaN."""
    order = np.lexsort((values, label))
    weight = np.where(np.isnan(values), 0.0, weight / weight.mean())
    total = np.bincount(label, weight)
    middle = np.cumsum(weight[order]).searchsorted(total.cumsum() - total / 2)
    return np.where(total > 0, values[order[np.minimum(middle, len(order) - 1)]], np.nan)

"""The spatial consistency check, (16)-(18), on many windows at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.config.window import WindowConfig
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.paper.mask import Findings, Reason

_CLOCK_WITNESSES = 5  # the median of five is not moved by two faults


class Solved(NamedTuple):
    """A window that was solved."""

    epochs: list[Observations]
    misfits: Floats  # of all their ranges in turn: computed less measured, in deviations


def check(windows: Sequence[Solved], config: WindowConfig) -> list[Findings]:
    """Judge each window's satellites. Later windows must start and end no earlier."""
    residuals, sd, columns = _tabulate(windows)
    lengths = np.array([len(window.epochs) for window in windows])
    present = ~np.isnan(residuals)
    count = present.sum(axis=0)
    complete = count == lengths[:, None]
    newest = residuals[-1].copy()
    residuals[~present] = 0.0
    _centre(residuals, present, count)

    # A warming oscillator bends away from (12), and would fail every satellite at once.
    residuals -= present * _common_part(residuals, complete, sd)[:, :, None]
    _centre(residuals, present, count)

    span = residuals.max(axis=0) - residuals.min(axis=0)  # the zeros of absent epochs lie within
    deviation = np.sqrt((residuals * residuals).sum(axis=0) / np.maximum(count, 1))
    reason = np.full(count.shape, Reason.CONSISTENT.value)
    reason[deviation > config.max_deviation] = Reason.DEVIATION
    reason[span > config.max_range] = Reason.RANGE
    reason[~complete] = Reason.INTERRUPTED
    return [
        Findings(reason[row][seen], newest[row][seen], span[row][seen], deviation[row][seen])
        for row, seen in enumerate(columns)
    ]


def _tabulate(windows: Sequence[Solved]) -> tuple[Floats, Floats, list[Ints]]:
    """Return the residuals (16), and each window's newest deviations and their columns.

    The residuals are (epochs, windows, satellites) in m, newest last, and NaN where absent.
    """
    epochs = list({id(epoch): epoch for window in windows for epoch in window.epochs}.values())
    number = {id(epoch): index for index, epoch in enumerate(epochs)}
    counts = [len(epoch) for epoch in epochs]
    starts = np.cumsum([0, *counts]).tolist()
    numbers, column = np.unique(np.concatenate([e.satellite for e in epochs]), return_inverse=True)
    sd = np.concatenate([epoch.pseudorange_sd for epoch in epochs])
    longest = max(len(window.epochs) for window in windows)

    residuals = np.full((longest, len(windows), len(numbers)), np.nan)
    newest_sd = np.full(residuals.shape[1:], np.inf)
    place = np.repeat(np.arange(len(epochs)), counts) * newest_sd.size + column
    columns: list[Ints] = []
    for row, window in enumerate(windows):
        last = number[id(window.epochs[-1])]
        end = starts[last + 1]
        held, newest = slice(end - len(window.misfits), end), slice(starts[last], end)
        offset = (longest - 1 - last) * newest_sd.size + row * len(numbers)
        residuals.ravel()[place[held] + offset] = window.misfits * sd[held]
        columns.append(column[newest])
        newest_sd[row][columns[-1]] = sd[newest]
    return -residuals, newest_sd, columns


def _common_part(centred: Floats, complete: Bools, sd: Floats) -> Floats:
    """Return the median (epochs, windows) of the least noisy satellites; 0 if under three."""
    rows = np.arange(len(complete))
    best = np.where(complete, sd, np.inf).argsort(axis=1, kind="stable")[:, :_CLOCK_WITNESSES]
    usable = complete[rows[:, None], best]
    witnesses = np.sort(np.where(usable, centred[:, rows[:, None], best], np.inf), axis=2)
    count = usable.sum(axis=1)
    median = 0.5 * (witnesses[:, rows, count // 2] + witnesses[:, rows, (count - 1) // 2])
    return np.where(count >= 3, median, 0.0)


def _centre(values: Floats, present: Bools, count: Ints) -> None:
    """Take each satellite's mean over its window away; absent values stay 0."""
    values -= present * (values.sum(axis=0) / np.maximum(count, 1))

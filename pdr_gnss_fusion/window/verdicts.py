"""Masks for epochs, from a fitted window and where it puts the antenna at each."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.window.estimator import ERRORS_LAST, LongWindow
from pdr_gnss_fusion.window.reflections import Weighed, find_clocks, weigh
from pdr_gnss_fusion.window.signal_mask import Anchor, SignalMask
from pdr_gnss_fusion.window.signal_table import NO_COLUMNS, tabulate
from pdr_gnss_fusion.window.walking import DRIFT, POSITION, turn_of

_WITNESSES = 4.0  # signals expected to be direct, without which an epoch cannot contradict the fit
_UNEXPLAINED = 0.6  # the share of those under which it does
_ELSEWHERE = 30.0  # an F ratio that noise reaches in 0.3% of epochs, with the fewest witnesses
_FAR = 3.0  # m, and times the distance by which the anchor may have strayed


def anchors(
    window: LongWindow, state: Floats, passing: Floats, covariance: Floats, riding: float = 0.0
) -> list[Anchor]:
    """Return n anchors, from states (n, STATES) and their covariances (n, STATES, STATES)."""
    fields = (
        window.frame.to_ecef(state[:, POSITION]),
        covariance[:, POSITION, POSITION],
        turn_of(state).tolist(),
        state[:, DRIFT].tolist(),
        passing,
    )
    return [Anchor(window.solved_at, *each, riding) for each in zip(*fields, strict=True)]


def judge(
    window: LongWindow,
    epochs: Sequence[Observations],
    placed: Sequence[Anchor],
    strides: Floats,
    blur: Floats,
) -> tuple[list[SignalMask], list[bool]]:
    """Return each epoch's mask, and whether its ranges contradict the fit.

    strides: (n,) s since the epoch before. blur: (n,) m^2 by which each anchor may have strayed.
    """
    columns = NO_COLUMNS.joined(epochs)
    position = window.frame.to_enu(np.array([anchor.position for anchor in placed]))
    cells = tabulate(epochs, np.arange(len(epochs)), columns, window.frame, position[0])
    bias = window.bias_of(columns)
    judged = cells.present & (bias == bias)
    residual = cells.range - (cells.closing @ position[..., None])[..., 0] - np.nan_to_num(bias)
    shortfall = window.ranges.shortfall(cells, columns)
    known = window.ranges.expect(cells, columns, shortfall)
    known = known._replace(variance=known.variance + blur[:, None])
    sharp = np.zeros((len(epochs), 1))
    residual -= find_clocks(residual, known, judged, sharp)[:, None]
    found = weigh(residual, known, judged, sharp)

    direct = np.where(judged, found.direct, known.share)
    share = np.minimum(strides, ERRORS_LAST)[:, None] / ERRORS_LAST
    range_sd = np.sqrt(known.variance / np.maximum(found.direct * share, 1e-9))
    rate, phase = window.carriers.variance(shortfall, direct)
    rate_sd = np.sqrt(rate / np.minimum(strides, 1)[:, None])
    shown = np.where(judged, residual, np.nan)
    table = np.stack([direct, shown, bias + 0 * direct, range_sd, rate_sd, np.sqrt(phase)])
    rows = table[:, cells.present]
    ends = pairwise([0, *cells.present.sum(axis=1).cumsum().tolist()])
    masks = [
        _mask(epoch, anchor, rows[:, first:end])
        for epoch, anchor, (first, end) in zip(epochs, placed, ends, strict=True)
    ]
    expected = (known.share * judged).sum(axis=1)
    explained = found.direct.sum(axis=1) / np.maximum(expected, _WITNESSES)
    missing = (expected >= _WITNESSES) & (explained < _UNEXPLAINED)
    return masks, (missing | _point_elsewhere(cells.closing, residual, found, blur)).tolist()


def _point_elsewhere(closing: Floats, residual: Floats, found: Weighed, blur: Floats) -> Bools:
    """Tell which epochs' direct ranges a move of the antenna would fit far better: an F test.

    A fit that was drawn off slowly has learned its own misfit as noise, and so misses no signal.
    """
    rows = np.concatenate([closing, np.ones_like(closing[..., :1]), residual[..., None]], axis=2)
    normal = (rows * found.weight[..., None]).swapaxes(1, 2) @ rows
    shift = np.linalg.solve(normal[:, :4, :4] + 1e-6 * np.eye(4), normal[:, :4, 4:])
    gained = (normal[:, 4:, :4] @ shift)[:, 0, 0]
    spare = found.direct.sum(axis=1) - 4
    better = gained / 3 * spare > _ELSEWHERE * (normal[:, 4, 4] - gained)
    far = np.square(shift[:, :3, 0]).sum(axis=1) > _FAR**2 * (1 + blur)
    elsewhere: Bools = (spare >= _WITNESSES) & better & far
    return elsewhere


def empty_mask(epoch: Observations) -> SignalMask:
    """Return the mask of an epoch without signals."""
    return _mask(epoch, None, np.zeros((6, 0)))


def _mask(epoch: Observations, anchor: Anchor | None, rows: Floats) -> SignalMask:
    of = epoch.signals
    direct, residual, bias, range_sd, rate_sd, change_sd = rows
    return SignalMask(
        epoch.time, anchor, of.satellite, of.band,
        direct, residual, bias, range_sd, rate_sd, change_sd, of.azimuth, of.elevation,
    )  # fmt: skip

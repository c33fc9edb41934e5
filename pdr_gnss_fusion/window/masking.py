"""Masks for epochs, from a fitted window and where it puts the antenna at each."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.window.fixed_lag import FixedLagSmoother
from pdr_gnss_fusion.window.nlos import Mixture, RangePosterior, attenuation_of, expect
from pdr_gnss_fusion.window.noise import strength_class
from pdr_gnss_fusion.window.signal_mask import Anchor, SignalMask
from pdr_gnss_fusion.window.signal_table import NO_COLUMNS, EpochTable
from pdr_gnss_fusion.window.states import (
    ALIGNMENT,
    ANCHORED,
    POSITION,
    VELOCITY,
    YAW_DRIFT,
    as_complex,
)

# The filter needs no memory beyond the next fit, but neither can it take a carrier's weight back.
_RANGE_TIME, _CARRIER_FACTOR = 4.0, 4.0  # s; times the overcount that the window has learned
_WITNESSES = 4.0  # signals expected to be LOS, without which an epoch cannot contradict the fit
_UNEXPLAINED = 0.6  # the share of those under which it does
_ELSEWHERE = 30.0  # an F ratio that noise reaches in 0.3% of epochs, with the fewest witnesses
_FAR = 3.0  # m, and times the distance by which the anchor may have strayed


def anchors(
    window: FixedLagSmoother, state: Floats, white: Floats, covariance: Floats, riding: Floats
) -> list[Anchor]:
    """Return n anchors.

    state: (n, STATES). white: (n, STATES, STATES), its covariance from white errors.
    covariance: (n, 3, 3), the position's from all errors. riding: (n,) m/s.
    """
    fields = (
        window.frame.to_ecef(state[:, POSITION]),
        covariance,
        as_complex(state[:, ALIGNMENT]).tolist(),
        state[:, YAW_DRIFT].tolist(),
        white[:, ANCHORED[:, None], ANCHORED],
        riding.tolist(),
    )
    return [Anchor(float(window.measured.time[-1]), *each) for each in zip(*fields, strict=True)]


def judge(
    window: FixedLagSmoother,
    epochs: Sequence[Observations],
    placed: Sequence[Anchor],
    position: Floats,
    intervals: Floats,
    inflation: Floats,
) -> tuple[list[SignalMask], list[bool]]:
    """Return each epoch's mask, and whether its ranges contradict the best hypothesis.

    position: (n, 3) m, where that has the antenna. intervals: (n,) s since the epoch before.
    inflation: (n,) m^2 by which each position may have strayed.
    """
    columns, best = NO_COLUMNS.joined(epochs), window.best
    table = EpochTable(epochs, columns, window.frame, position[0])
    ranges, geometry = table.ranges()
    bias = best.bias_of(window.measured.columns, columns)
    residual = ranges - (geometry[..., :3] @ position[..., None])[..., 0] - bias
    present, judged, sine = ranges == ranges, residual == residual, -geometry[..., 2]
    residual[~judged] = 0.0
    attenuation = attenuation_of(table.cn0, window.measured.clear[columns.band], sine)
    expected = expect(attenuation, sine, table.los_odds)
    variance = best.noise.variance(expected, columns.group, raw=True) + inflation[:, None]
    mixture = Mixture(expected, variance)
    residual -= mixture.likeliest_clocks(residual, judged)[:, None]
    found = mixture.weigh(residual, judged)

    los = np.where(judged, found.los, expected.los)
    overcount = np.maximum(_RANGE_TIME / intervals[:, None] - 1, 0)
    correlated = best.noise.variance(expected, columns.group) * overcount
    range_sd = np.sqrt((variance + correlated) / np.maximum(found.los, 1e-9))  # jitter averages out
    strength = strength_class(expected.attenuation)
    rate, change = (
        each.variance(strength, los) * each.overcount * _CARRIER_FACTOR
        for each in window.carriers.noise
    )
    # Without steps to hold it, a reflection's Doppler would slow the filter down.
    velocity = best.state[-1, VELOCITY] * (not window.is_guided)
    nlos_variance = (1 - los) * (1 - sine * sine) / 4 * velocity.dot(velocity)
    dt = np.minimum(intervals, 1)[:, None]
    rate_sd, change = np.sqrt((rate + nlos_variance) / dt), change * dt
    shown = np.where(judged, residual, np.nan)
    rows = np.stack([los, shown, bias + 0 * los, range_sd, rate_sd, np.sqrt(change)])[:, present]
    ends = pairwise([0, *present.sum(axis=1).cumsum().tolist()])
    masks = [
        _mask(epoch, anchor, rows[:, first:end])
        for epoch, anchor, (first, end) in zip(epochs, placed, ends, strict=True)
    ]
    witnesses = (expected.los * judged).sum(axis=1)
    missing = (witnesses >= _WITNESSES) & (found.los.sum(axis=1) < _UNEXPLAINED * witnesses)
    return masks, (missing | _point_elsewhere(geometry, residual, found, inflation)).tolist()


def _point_elsewhere(
    geometry: Floats, residual: Floats, found: RangePosterior, inflation: Floats
) -> Bools:
    """Tell which epochs' LOS ranges a move of the antenna would fit far better: an F test.

    A fit that was drawn off slowly has learned its own misfit as noise, and so misses no signal.
    """
    rows = np.concatenate([geometry, residual[..., None]], axis=2)
    normal = (rows * found.weight[..., None]).swapaxes(1, 2) @ rows
    shift = np.linalg.solve(normal[:, :4, :4] + 1e-6 * np.eye(4), normal[:, :4, 4:])
    gained = (normal[:, 4:, :4] @ shift)[:, 0, 0]
    spare = found.los.sum(axis=1) - 4
    better = gained / 3 * spare > _ELSEWHERE * (normal[:, 4, 4] - gained)
    far = np.square(shift[:, :3, 0]).sum(axis=1) > _FAR**2 * (1 + inflation)
    elsewhere: Bools = (spare >= _WITNESSES) & better & far
    return elsewhere


def empty_mask(epoch: Observations) -> SignalMask:
    """Return the mask of an epoch without signals, or without a window to judge them."""
    return _mask(epoch, None, np.full((6, len(epoch.signals)), np.nan))


def _mask(epoch: Observations, anchor: Anchor | None, rows: Floats) -> SignalMask:
    of = epoch.signals
    direct, residual, bias, range_sd, rate_sd, change_sd = rows
    return SignalMask(
        epoch.time, anchor, of.satellite, of.band,
        direct, residual, bias, range_sd, rate_sd, change_sd, of.azimuth, of.elevation,
    )  # fmt: skip

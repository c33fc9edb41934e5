"""The search for other places that the ranges allow, keeping the track's shape.

A shift of the whole track changes all ranges of a signal alike. So each signal's cost is tabulated
once against that change, and many starts are then followed downhill by looking it up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.window.factors.pseudorange import independence
from pdr_gnss_fusion.window.measurements import Measurements
from pdr_gnss_fusion.window.nlos import Mixture, RangePrior

_SAMPLES = 12  # ranges of each signal
_GRID_STEP, _REACH = 2.0, 160.0  # m: of the table
_STARTS, _RADIUS = 64, 70.0  # m
_HELD = 12  # of the starts
_INFLATIONS = ((12.0, 5), (1.0, 6))  # m^2, and the steps taken with it
_RELAX = 1.7
_CHANGES = np.arange(-_REACH, _REACH + _GRID_STEP / 2, _GRID_STEP)
_CLOCK_TRIALS = np.arange(-60.0, 61.0, 6.0)


class Shifts(NamedTuple):
    """m local minima. The first is the one nearest to where the track is."""

    ranging: Floats  # (m, 4) m of position and clock
    bias: Floats  # (m, s) m
    cost: Floats  # (m,)


def _starts() -> Floats:
    """Return points (m, 3) that fill a ball evenly in angle, and more densely near its middle."""
    index = np.arange(_STARTS)
    up, angle = 2 * (index * 0.7549 % 1) - 1, 2 * np.pi * (index * 0.5698 % 1)
    level = np.sqrt(1 - up * up)
    radius = _RADIUS * np.sqrt(index / _STARTS)
    points: Floats = (np.array([level * np.cos(angle), level * np.sin(angle), up]) * radius).T
    return points


_POINTS = _starts()


def search(
    measured: Measurements,
    residual: Floats,
    variance: Floats,
    bias: Floats,
    prior: Floats,
    known: tuple[Floats, Floats] | None = None,
) -> Shifts:
    """Return the minima, many of which are the same, and their costs by the ranges alone.

    prior: (s, s) the biases' information. known: the shift (3,) in m that a known position asks
    for, and its weight (3,). Some starts are held to that, half of them on the level alone.
    """
    present, group = measured.cells.present, measured.columns.group
    count = present.sum(axis=0)
    ranks = ((np.arange(_SAMPLES)[:, None] + 0.5) * count / _SAMPLES).astype(int)
    columns = np.arange(len(count))
    rows = np.argsort(~present, axis=0, kind="stable")[ranks, columns]
    expected = RangePrior._make(each[rows, columns] for each in measured.expected)
    share = independence(measured.travel.duration).dot(present) / _SAMPLES
    members = (group[:, None] == np.flatnonzero(np.bincount(group))).astype(float)
    design = np.column_stack([measured.cells.geometry[rows, columns].mean(axis=0), members])
    held = np.diag(np.append([1e-5] * 4, np.zeros(members.shape[1])))
    held[4:, 4:] = members.T.dot(prior).dot(members)
    prior_gradient = np.append(np.zeros(4), bias.dot(prior).dot(members))
    outer = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
    left = residual[rows, columns] - _CHANGES[:, None, None]

    shift = np.zeros((_STARTS, len(held)))
    shift[:, :3] = _POINTS
    drawn = np.zeros(shift.shape)  # the weights towards the starts
    if known is not None and np.abs(known[0]).max() < _REACH:
        shift[-_HELD:, :3], drawn[-_HELD:, :3] = known
        shift[-_HELD::2, 2], drawn[-_HELD::2, 2] = _POINTS[-_HELD::2, 2], 0.0
    starts, stiffness = shift.copy(), held + drawn[:, :, None] * np.eye(len(held))
    for inflation, steps in _INFLATIONS:
        mixture = Mixture(expected, variance[rows, columns] + inflation)
        found = mixture.weigh(left, np.ones(1, bool))
        table = np.stack([x.sum(axis=1) * share for x in found[1:]], axis=2)
        if inflation == _INFLATIONS[0][0]:
            trials = shift.dot(design.T) + _CLOCK_TRIALS[:, None, None]
            cost = _looked_up(table[..., 2:], trials).sum(axis=(2, 3))
            shift[:, 3] = _CLOCK_TRIALS[cost.argmin(axis=0)]
        else:
            shift[0] = 0.0
        for _ in range(steps):
            weight, slope, _ = _looked_up(table, shift.dot(design.T)).transpose(2, 0, 1)
            normal = weight.dot(outer).reshape(_STARTS, *held.shape) + stiffness
            gradient = (
                slope.dot(design) - shift.dot(held) - prior_gradient - drawn * (shift - starts)
            )
            shift += _RELAX * np.linalg.solve(normal, gradient[..., None])[..., 0]
    cost = _looked_up(table[..., 2:], shift.dot(design.T)).sum(axis=(1, 2))
    cost += (shift * (shift.dot(held) / 2 + prior_gradient)).sum(axis=1)
    return Shifts(shift[:, :4], shift[:, 4:].dot(members.T), cost)


def _looked_up(table: Floats, change: Floats) -> Floats:
    """Interpolate a table (changes, s, k) at changes (..., s) in m."""
    place = np.minimum(np.maximum((change + _REACH) / _GRID_STEP, 0), len(table) - 1.001)
    below, signals = place.astype(int), table.shape[1]
    flat, index = table.reshape(-1, table.shape[2]), below * signals + np.arange(signals)
    low = flat.take(index, axis=0)
    value: Floats = low + (place - below)[..., None] * (flat.take(index + signals, axis=0) - low)
    return value

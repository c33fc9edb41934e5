"""The lag of the IMU to a hundredth of a second, from the motion that the antenna shares with it.

A course can lead or trail the path by a second. Accelerations cannot: the swing of an arm, the
bounce of each step, a swerve. Where the antenna does not share them, every lag fits alike.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.intake.clocks.motion_signals import GnssMotion, ImuMotion, Vectors
from pdr_gnss_fusion.intake.screening.inertial import RATE

CELL = 0.01  # s between two lags
WINDOW = 10.0  # s over which the lag, and the yaw between the two frames, are taken as constant
MARGIN = 8.0  # s of samples on either side of a window, for the lags and to find the vertical
SHARED = 20.0  # evidence that the antenna moves with the IMU
STEP_APART = 0.3  # s; a lag this far from the best belongs to another footfall
_BASELINE = (0.35, 1.3)  # s between two velocities whose difference is fitted
_FLOOR = 0.1**2  # m^2/s^2 that Doppler and the IMU disagree by at best
_TAILS = 4.0  # degrees of freedom of the errors
_FEWEST = 4  # epochs in a window
_UNSHARED = -3.0  # evidence under which a window is taken to say nothing
_YAW = 0.5  # evidence that fitting the yaw gains by chance
_MOST = 15.0  # evidence by which one window can prefer a lag, since its errors are not independent
_SCATTER = 0.03  # s by which a window's best lag is off, however well it fits
_TOP = 4  # cells either side of the best lag through which a parabola is laid
_CLEAR = (4.0, 0.02)  # evidence, and share of it, by which a lag must beat the next footfall's


class Curve(NamedTuple):
    """What one window says."""

    time: float  # s, its middle
    evidence: Floats  # log-likelihood ratio of shared motion over none, at each lag


class Peak(NamedTuple):
    """The lag that fits a segment best."""

    offset: float  # s to add to the stamps
    evidence: float


def lag_curves(
    imu: ImuMotion, gnss: GnssMotion, centre: float, cells: int, scatter: float = _SCATTER
) -> list[Curve]:
    """Return each window's evidence for adding `centre` s, and `cells` either way, to stamps."""
    reach, known = cells * CELL, np.append(0, np.cumsum(~imu.known))
    own = gnss.time - centre
    first, last = (np.searchsorted(imu.time, own + side) for side in (-reach, reach))
    gnss = gnss[(first > 0) & (last < len(imu.time)) & (known[last] - known[first] < RATE)]
    if len(gnss.time) < _FEWEST:
        return []
    rows = np.rint((gnss.time - gnss.time[0]) / CELL).astype(int)
    grid = gnss.time[0] - centre + CELL * np.arange(-cells, rows[-1] + cells + 1)
    level, upward = (
        sliding_window_view(np.interp(grid, imu.time, values), 2 * cells + 1)[:, ::-1]
        for values in (imu.velocity, imu.bounce)
    )
    before = np.maximum(np.searchsorted(gnss.time, gnss.time - _BASELINE[0]) - 1, 0)
    baseline = gnss.time - gnss.time[before]
    paired = (baseline >= _BASELINE[0]) & (baseline < _BASELINE[1])
    # Errors last, so epochs closer than the baseline say no more.
    looks = np.minimum(np.gradient(gnss.time) / np.maximum(baseline, _BASELINE[0]), 1)

    curves = []
    window = gnss.time // WINDOW
    for index in dict.fromkeys(window.tolist()):
        now = np.flatnonzero((window == index) & paired)
        if len(now) < _FEWEST:
            continue
        then = before[now]
        weight = 1 / (_FLOOR + gnss.variance[now] + gnss.variance[then])
        change, felt = (
            gnss.velocity[now] - gnss.velocity[then],
            level[rows[now]] - level[rows[then]],
        )
        turn = (weight * change) @ felt.conj()
        felt *= turn / (np.abs(turn) + 1e-30)
        evidence = _evidence(change, felt, weight, looks[now]) - _YAW
        weight = 1 / (_FLOOR + gnss.climb_variance[now])
        climb = gnss.climb[now] - weight @ gnss.climb[now] / weight.sum()
        evidence += _evidence(climb, upward[rows[now]], weight, looks[now])
        middle = float(gnss.time[now].mean())
        off = (np.arange(len(evidence)) - evidence.argmax()) * CELL / scatter
        floor = evidence.max() - np.minimum(off**2 / 2, _MOST)
        curves.append(Curve(middle, np.maximum(evidence, floor)))
    return curves


def best_lag(imu: ImuMotion, gnss: GnssMotion, centre: float, reach: float) -> Peak | None:
    """Return the offset within `reach` s of `centre`, if one is clearly best."""
    cells = round(reach / CELL)
    if not (curves := lag_curves(imu, gnss, centre, cells, scatter=CELL / 10)):
        return None
    total = np.sum([curve.evidence for curve in curves], axis=0)
    best = int(total.argmax())
    others = total[np.abs(np.arange(len(total)) - best) > STEP_APART / CELL]
    margin = _CLEAR[0] + _CLEAR[1] * total[best]
    inside = _TOP <= best <= 2 * cells - _TOP
    if not (inside and total[best] > (others + margin).max(initial=SHARED)):
        return None
    bend, slope, _ = np.polyfit(np.arange(-_TOP, _TOP + 1), total[best - _TOP : best + _TOP + 1], 2)
    top = best - cells + np.clip(-slope / (2 * min(bend, -1e-9)), -1, 1)
    return Peak(centre + float(top) * CELL, float(total[best]))


def _evidence(seen: Vectors, felt: Vectors, weight: Floats, looks: Floats) -> Floats:
    """Return the log-likelihood ratio of n values being `felt` (n, lags) over being noise.

    The errors are Student's t, with the scale of the lag that fits best.
    """
    dimensions = 1 + np.iscomplexobj(seen)
    left = weight[:, None] * np.abs(seen[:, None] - felt) ** 2
    typical = np.sort(left[:, ::4], axis=0)[len(left) // 2].min()
    scale = _TAILS / dimensions * max(1.5 * typical, 0.1)
    ratio = looks @ np.log((scale + weight * np.abs(seen) ** 2)[:, None] / (scale + left))
    evidence: Floats = np.logaddexp((_TAILS + dimensions) / 2 * ratio, _UNSHARED)
    return evidence

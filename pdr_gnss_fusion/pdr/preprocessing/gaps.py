"""Fills a short gap in the samples with what the sensor did a stride or two before."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdr_gnss_fusion.base.arrays import Floats, interpolate_rows
from pdr_gnss_fusion.base.imu import ImuSamples, readings
from pdr_gnss_fusion.pdr.heading.interruptions import ANY_WAY

LONGEST_FILL = 2.0  # s
_LAGS = (0.6, 3.2)  # s
_COMPARED = 0.8  # s before the gap that the copy's own past must match
RECALL = _LAGS[1] + _COMPARED  # s of samples that are looked at
_SPACING = 0.01  # s
_ACCEL_WEIGHT = 0.2  # rad/s per m/s^2
_END_WEIGHT = 0.25  # of the sample after the gap, against all those before it
_BLEND = 0.5  # share of the difference of rates at the ends that is a turn, and not noise
_LONGEST_LINE = 0.4  # s across which a straight line will do, where there is nothing to copy

_TURN_IN_A_SECOND = 0.15  # rad RMS that a walker's turn departs from the guess
_MISFIT_SHARE = 0.25  # of the copy's misfit in rate, that lasts through the gap
_CORNER_SHARE = 0.4  # likewise, of the sum of the two ends' rates of turn, which peaks between them


def missed_turn(duration: float) -> float:
    """Return the variance in rad^2 of a walker's turn in `duration` s without samples."""
    return min(_TURN_IN_A_SECOND**2 * duration**2 * min(duration, 2.0), ANY_WAY)


def fill(before: ImuSamples, after: ImuSamples) -> tuple[ImuSamples, float] | None:
    """Return samples for the gap between two blocks, and the variance of the turn that they miss.

    None if the gap is too long, or too little went before it.
    """
    end, duration = before.time[-1], float(after.time[0] - before.time[-1])
    if duration > LONGEST_FILL:
        return None
    past = np.arange(-round(RECALL / _SPACING), 1) * _SPACING
    past = past[past >= before.time[0] - end]
    history = interpolate_rows(past, before.time - end, readings(before))
    count, compared = round(duration / _SPACING), round(_COMPARED / _SPACING)
    choices = len(history) - compared + 1 - max(count, round(_LAGS[0] / _SPACING))
    share = np.arange(1, count)[:, None] / count
    next_value = readings(after[:1])[0]
    if choices < 0.6 / _SPACING:
        if duration > _LONGEST_LINE:
            return None
        values = history[-1] + share * (next_value - history[-1])
        misfit = _MISFIT_SHARE * float(np.linalg.norm(history[:, 3:].std(axis=0)))
    else:
        weights = np.square([_ACCEL_WEIGHT] * 3 + [1.0] * 3)[: history.shape[1]]
        pasts = sliding_window_view(history, compared, axis=0)[:choices]
        ends = history[compared - 1 + count :][:choices]
        squares = np.mean((pasts - history[-compared:].T) ** 2, axis=2)
        squares += _END_WEIGHT * (ends - next_value) ** 2
        best = int(np.argmin(squares @ weights))
        values = history[best + compared :][: count - 1].copy()
        at_start, at_end = history[-1] - pasts[best, :, -1], next_value - ends[best]
        values[:, 3:] += _BLEND * (at_start + share * (at_end - at_start))[:, 3:]
        corner = 0.0 if before.gyro is None else _about_vertical(at_start + at_end, history)
        misfit = math.hypot(
            _MISFIT_SHARE * math.sqrt(squares[best, 3:].sum()), _CORNER_SHARE * corner
        )
    gyro = None if before.gyro is None else values[:, 3:]
    samples = ImuSamples(end + duration * share[:, 0], values[:, :3], gyro)
    return samples, missed_turn(duration) + (misfit * duration) ** 2


def _about_vertical(values: Floats, history: Floats) -> float:
    up = history[:, :3].mean(axis=0)
    return float(values[3:] @ up / (np.linalg.norm(up) + 1e-9))

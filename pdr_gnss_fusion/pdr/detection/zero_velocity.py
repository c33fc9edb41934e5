"""Zero-velocity detection: whether someone who takes no steps stands, and so allows a ZUPT."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.pdr.attitude.attitude_filter import Levelled
from pdr_gnss_fusion.pdr.detection.limb_swing import limb_acceleration
from pdr_gnss_fusion.pdr.preprocessing.resampling import (
    bins,
    means_between,
    running_sum,
    squared_norm,
)

_MARGIN = bins(0.5)  # looked at on each side of a pause
_EDGES = np.linspace(0, 1, 13)
_STILL_RATE = 0.01  # rad/s RMS
_STILL_ACCEL = 0.15  # m/s^2 RMS
_STANDING_ACCEL = 0.25  # m/s^2 RMS, of a body that sways and a hand that trembles
_ARM_MISFIT = 0.3  # share of an arm's acceleration that a rigid lever may leave unexplained


def detect_zero_velocity(levelled: Levelled, start: Floats, end: Floats) -> tuple[Bools, Bools]:
    """Return whether the walker stood, and whether the sensor was still, between bins."""
    edges = (start - _MARGIN)[:, None] + np.outer(end - start + 2 * _MARGIN, _EDGES)
    columns = [levelled.accel, levelled.accel_power, squared_norm(levelled.rate)]
    parts = means_between(running_sum(np.column_stack(columns)), edges)
    _, _, lift, power, rate_power = parts.mean(axis=1).T
    power = power - lift**2  # a steady lift is the accelerometer's bias
    accel = parts[..., :3] - np.outer(lift, (0, 0, 1))[:, None]
    arm = limb_acceleration(levelled, edges, accel)
    body_power = power - np.sum(arm * (2 * accel - arm), axis=2).mean(axis=1)
    allowed = _STANDING_ACCEL + _ARM_MISFIT * np.sqrt(squared_norm(arm).mean(axis=1))
    return body_power < allowed**2, (power < _STILL_ACCEL**2) & (rate_power < _STILL_RATE**2)

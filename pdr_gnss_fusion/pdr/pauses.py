"""What the body does while it takes no steps."""

import numpy as np

from pdr_gnss_fusion.arrays import Bools, Floats
from pdr_gnss_fusion.pdr.attitude import Levelled
from pdr_gnss_fusion.pdr.grid import bins, means_between, running_sum

_BEFORE, _AFTER = bins(0.5), bins(0.5)  # looked at on each side of a pause
_STILL_RATE = 0.01  # rad/s RMS
_STILL_ACCEL = 0.15  # m/s^2 RMS
_STANDING_ACCEL = 0.3  # m/s^2 RMS, of a body that sways and a hand that trembles
_ARM_ACCEL = 2.0  # m/s^2 more for each rad/s at which the arm moves


def judge_pauses(levelled: Levelled, start: Floats, end: Floats) -> tuple[Bools, Bools]:
    """Return whether the walker stood, and whether the sensor was still, between bins."""
    columns = np.column_stack(
        [
            np.einsum("ij,ij->i", levelled.accel, levelled.accel) + levelled.vibration,
            np.einsum("ij,ij->i", levelled.rate, levelled.rate),
            levelled.accel[:, 2],
        ]
    )
    edges = np.column_stack([start - _BEFORE, end + _AFTER])
    accel_power, rate_power, lift = means_between(running_sum(columns), edges)[:, 0].T
    accel = np.sqrt(np.maximum(accel_power - lift**2, 0))  # a steady lift is the sensor's bias
    rate = np.sqrt(np.maximum(rate_power, 0))
    standing = accel < _STANDING_ACCEL + _ARM_ACCEL * rate
    return standing, (accel < _STILL_ACCEL) & (rate < _STILL_RATE)

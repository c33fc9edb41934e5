"""Splits the sensor's acceleration into the body's and that of the limb which carries it."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import skew
from pdr_gnss_fusion.pdr.attitude.attitude_filter import Levelled
from pdr_gnss_fusion.pdr.preprocessing.resampling import RATE, interpolated

_RIDGE = 4.0  # s^-4: keeps the lever short where the sensor hardly turns


def limb_acceleration(levelled: Levelled, edges: Floats, accel: Floats) -> Floats:
    """Return the part of `accel` (n, k, 3), means between `edges` (n, k + 1), that a limb explains.

    The limb is a rigid lever that turns with the sensor. One is fitted to each of the n windows.
    """
    rate = interpolated(levelled.rate, edges - 0.5)  # a bin's rate is that of its middle
    attitude = interpolated(levelled.attitude.reshape(-1, 9), edges - 1)
    velocity = skew(rate) @ attitude.reshape(*edges.shape, 3, 3)  # for each metre of lever
    design = np.diff(velocity, axis=1) * (RATE / np.diff(edges))[..., None, None]
    design = design.reshape(len(edges), -1, 3)
    transposed = design.transpose(0, 2, 1)
    normal = transposed @ design + _RIDGE * np.eye(3)
    lever = np.linalg.solve(normal, transposed @ accel.reshape(len(edges), -1, 1))
    explained: Floats = (design @ lever).reshape(accel.shape)
    return explained

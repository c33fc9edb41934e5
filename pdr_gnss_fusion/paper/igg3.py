"""The IGG-III weight function, (32)."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats

REJECTED = 1e-6


def igg3_weights(standardised: Floats, c0: float, c1: float) -> Floats:
    """Return weights in [REJECTED, 1], by which the variances are to be divided."""
    size = np.minimum(np.maximum(np.abs(standardised), c0), c1)
    return np.maximum(c0 / size * ((c1 - size) / (c1 - c0)) ** 2, REJECTED)

"""The one measurement noise model that every method shares."""

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.config.noise import NoiseConfig

_CLEAR_CN0 = 45.0  # dB-Hz, a direct signal on a patch antenna
_PHASE_LOCK_CN0 = 26.0  # dB-Hz; below it receivers track frequency only, and far less well
_FREQUENCY_LOCK_FACTOR = 3.0
_ORBIT_SD = 0.6  # m, broadcast orbit and clock along the line of sight
_IONOSPHERE_SD = 0.3  # m at the zenith: the part of the model's error that the clock cannot absorb
_TROPOSPHERE_SD = 0.1  # m at the zenith


def measurement_sd(cn0: Floats, elevation: Floats, config: NoiseConfig) -> tuple[Floats, Floats]:
    """Return the deviations of pseudorange, (7), in m and of range rate, (11), in m/s."""
    slant = 1 / np.maximum(np.sin(elevation), 0.1)
    weakness = 10 ** (np.maximum(_CLEAR_CN0 - cn0, 0) / config.cn0_decade)
    atmosphere = (_IONOSPHERE_SD**2 + _TROPOSPHERE_SD**2) * slant**2
    pseudorange = np.sqrt((config.pseudorange * weakness) ** 2 + _ORBIT_SD**2 + atmosphere)
    tracking = np.where(cn0 < _PHASE_LOCK_CN0, _FREQUENCY_LOCK_FACTOR, 1.0)
    return pseudorange, config.range_rate * weakness * tracking

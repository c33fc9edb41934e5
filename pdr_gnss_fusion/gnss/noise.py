"""The error models that need no learning: of orbits and the atmosphere, and of the receiver.

All methods share the first. The second, (7) and (11), serves single points and the paper's
methods; `auto` only starts from its settings, and learns the receiver's noise in `window/noise.py`.
"""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.config.noise import NoiseConfig

_CLEAR_CN0 = 45.0  # dB-Hz, a LOS signal on a patch antenna
_PHASE_LOCK_CN0 = 26.0  # dB-Hz; below it receivers track frequency only, and far less well
_FREQUENCY_LOCK_FACTOR = 3.0
_ORBIT_SD = 0.6  # m, broadcast orbit and clock along the line of sight
_IONOSPHERE_SD = 0.3  # m at the zenith: the part of the model's error that the clock cannot absorb
_TROPOSPHERE_SD = 0.1  # m at the zenith


# By gnssId: a fresh orbit's error in m; the hours before and after toe within which it stays so;
# and the error that it gains outside them, in m per hour squared. `bench.gnss` measures them.
_FRESH_SD = np.array([_ORBIT_SD, 0, _ORBIT_SD, _ORBIT_SD, 0, _ORBIT_SD, 2.0])
_FITTED_BEFORE = np.array([2, 0, 0, 1, 0, 1, 0])
_FITTED_AFTER = np.array([2, 0, 3, 2, 0, 1, 0])
_AGEING = np.array([4.0, 0, 1.5, 1.9, 0, 1.0, 7.0])


def ageing_sd(satellite: Ints, age: Floats) -> Floats:
    """Return the error in m that a range gains from an orbit used `age` seconds after its toe."""
    system, hours = satellite // 100, age / 3600
    outside = np.maximum(hours - _FITTED_AFTER[system], -hours - _FITTED_BEFORE[system])
    sd: Floats = _AGEING[system] * np.maximum(outside, 0) ** 2
    return sd


def lasting_sd(satellite: Ints, dispersion: Floats, elevation: Floats) -> Floats:
    """Return the error in m that a fresh orbit and the atmosphere leave in a range.

    dispersion: the ionosphere's delay as a multiple of that on L1.
    """
    slant = 1 / np.maximum(np.sin(elevation), 0.1)
    atmosphere = ((_IONOSPHERE_SD * dispersion) ** 2 + _TROPOSPHERE_SD**2) * slant**2
    sd: Floats = np.sqrt(_FRESH_SD[satellite // 100] ** 2 + atmosphere)
    return sd


def measurement_sd(
    cn0: Floats, elevation: Floats, config: NoiseConfig, left: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """Return the deviations of pseudorange, (7), in m and of range rate, (11), in m/s.

    left: the share of the orbit's and the atmosphere's variance that a base has not removed.
    """
    slant = 1 / np.maximum(np.sin(elevation), 0.1)
    weakness = 10 ** (np.maximum(_CLEAR_CN0 - cn0, 0) / config.cn0_decade)
    atmosphere = (_IONOSPHERE_SD**2 + _TROPOSPHERE_SD**2) * slant**2
    pseudorange = np.sqrt((config.pseudorange * weakness) ** 2 + left * (_ORBIT_SD**2 + atmosphere))
    tracking = np.where(cn0 < _PHASE_LOCK_CN0, _FREQUENCY_LOCK_FACTOR, 1.0)
    return pseudorange, config.range_rate * weakness * tracking

"""Time-differenced carrier phase (TDCP). Its clock is free, since phones let it jump."""

import numpy as np

from pdr_gnss_fusion.config.noise import NoiseConfig
from pdr_gnss_fusion.window.factors.carrier import IntervalFits, Intervals
from pdr_gnss_fusion.window.noise import LEAST_CARRIER_SD, CarrierNoise

_GUESS = 0.02  # m in a second: the first guess at a clear signal's deviation
_SHARED = np.square([LEAST_CARRIER_SD] * 3 + [1e3])  # m^2


def first_noise(config: NoiseConfig) -> CarrierNoise:
    """Return the noise before any signal is seen."""
    return CarrierNoise(_GUESS, config)


def fit(intervals: Intervals, noise: CarrierNoise, overcount: float) -> IntervalFits:
    """Fit each interval; `overcount` of them tell no more than one."""
    cells = intervals.measured.cells
    if not cells.has_tdcp.any():
        return IntervalFits.unknown(len(cells.tdcp))
    change = cells.tdcp - intervals.common_misfit(cells.tdcp, cells.has_tdcp)[:, None]
    shared = np.tile(_SHARED, (len(change), 1))
    return intervals.fit(change, cells.has_tdcp, noise, overcount, shared, by_chance=False)

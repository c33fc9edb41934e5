"""Doppler, (10), summed over each interval. It also measures the clock's drift."""

import numpy as np

from pdr_gnss_fusion.config.noise import NoiseConfig
from pdr_gnss_fusion.window.factors.carrier import IntervalFits, Intervals
from pdr_gnss_fusion.window.noise import CarrierNoise

_GUESS = 3.0  # times `noise.range_rate`: the first guess at a clear signal's deviation
# m/s of the antenna about the body's mean velocity
_SWAY_HELD, _SWAY_SWINGING, _SWAY_DRIVEN = 0.12, 0.6, 0.04


def first_noise(config: NoiseConfig) -> CarrierNoise:
    """Return the noise before any signal is seen."""
    return CarrierNoise(_GUESS * config.range_rate, config)


def fit(intervals: Intervals, noise: CarrierNoise, overcount: float) -> IntervalFits:
    """Fit each interval. Doppler samples the velocity at instants, and so catches the sway."""
    measured, dt = intervals.measured, intervals.duration
    sway = np.where(measured.travel.swinging > 0.3 * dt, _SWAY_SWINGING, _SWAY_HELD)
    sway[measured.travel.odometric > 0] = _SWAY_DRIVEN
    sway = (sway * dt / np.maximum(measured.epochs, dt)) ** 2 * dt
    shared = sway[:, None] * np.array([1, 1, 1, 0])
    cells = measured.cells
    return intervals.fit(cells.doppler, cells.has_doppler, noise, overcount, shared, by_chance=True)

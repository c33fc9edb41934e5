"""Instants that may be footfalls, after (1).

On the trunk or in a steady hand, the vertical acceleration peaks at each. On a swinging limb the
swing can cancel that peak or double every second one, but the swing itself reverses at each.
"""

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.pdr.attitude import Levelled
from pdr_gnss_fusion.pdr.grid import RATE, bins

_FILTER_REACH = bins(0.46)
_PEAK_REACH = bins(0.26)  # footfalls are at least this far apart
REACH = _FILTER_REACH + _PEAK_REACH  # bins after a footfall that are needed to find it

_REVERSAL_REACH = bins(0.14)  # a quarter of a usual step
_SWING_RATES = (0.3, 0.5)  # rad/s RMS: steady below the first, swinging above the second
_SWING_TO_BOUNCE = 2.0  # m/s^2 per rad/s, which makes the two signals about the same size
_LEAST_PEAK = 0.12  # m/s^2


class Footfalls(NamedTuple):
    """n candidates."""

    at: Floats  # (n,) bins from the start of the first
    strength: Floats  # (n,) m/s^2, height of the peak
    swing: Floats  # (n,) from 0, held steady, to 1, swinging


def _bell(width: float, reach: int) -> Floats:
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (width * RATE)) ** 2)
    normalised: Floats = weights / weights.sum()
    return normalised


_STEP_BAND = 2 * (_bell(0.08, _FILTER_REACH) - _bell(0.16, _FILTER_REACH))  # peak at 1.6 Hz
_STRIDE_BAND = _bell(0.1, _FILTER_REACH - _REVERSAL_REACH)
_SWING_WINDOW = np.hanning(bins(1.6)) / np.hanning(bins(1.6)).sum()


def find_footfalls(levelled: Levelled, first: int, stop: int) -> Footfalls:
    """Return the candidates in bins `first` to `stop`, which need 2 s before and `REACH` after."""
    rate = np.convolve(levelled.rate[:, 0] + 1j * levelled.rate[:, 1], _STRIDE_BAND, "same")
    span = 2 * _REVERSAL_REACH
    opposed = np.zeros(len(rate))
    opposed[_REVERSAL_REACH:-_REVERSAL_REACH] = -(rate[span:] * rate[:-span].conj()).real
    reversal = _SWING_TO_BOUNCE * np.sign(opposed) * np.sqrt(np.abs(opposed))
    power = np.convolve(rate.real**2 + rate.imag**2, _SWING_WINDOW)
    swing = np.interp(np.sqrt(power[_REVERSAL_REACH:][: len(rate)]), _SWING_RATES, (0, 1))
    bounce = np.convolve(levelled.accel[:, 2], _STEP_BAND, "same")
    signal = bounce + swing * (reversal - bounce)

    here = signal[first:stop]
    rising, falling = here > signal[first - 1 : stop - 1], here >= signal[first + 1 : stop + 1]
    peaks = first + np.flatnonzero(rising & falling & (here > _LEAST_PEAK))
    around = signal[peaks[:, None] + np.arange(-_PEAK_REACH, _PEAK_REACH + 1)]
    peaks = peaks[around.argmax(axis=1) == _PEAK_REACH]
    before, peak, after = signal[peaks - 1], signal[peaks], signal[peaks + 1]
    vertex = 0.5 * (before - after) / (before - 2 * peak + after)
    return Footfalls(peaks + 0.5 + vertex, peak, swing[peaks])

"""Instants that may be footfalls, after (1).

On the trunk or in a steady hand, the vertical acceleration peaks at each. On a swinging limb the
swing can cancel that peak or double every second one, but the swing itself reverses at each.
"""

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.pdr.attitude.attitude_filter import Levelled
from pdr_gnss_fusion.pdr.preprocessing.resampling import RATE, bins

USUAL_STEP = 0.55  # s
_SLOWEST_STEP = 1.1  # s
_BREAK = 1.8  # s without a candidate that ends a run of them

_FILTER_REACH = bins(0.46)
_PEAK_REACH = bins(0.26)  # footfalls are at least this far apart
REACH = _FILTER_REACH + _PEAK_REACH  # bins after a footfall that are needed to find it

_REVERSAL_REACH = bins(0.14)  # a quarter of a usual step
_SWING_RATES = (0.3, 0.5)  # rad/s RMS: steady below the first, swinging above the second
_SWING_TO_BOUNCE = 2.0  # m/s^2 per rad/s, which makes the two signals about the same size
_LEAST_PEAK = 0.12  # m/s^2


def _bell(width: float, reach: int = _FILTER_REACH) -> Floats:
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (width * RATE)) ** 2)
    normalised: Floats = weights / weights.sum()
    return normalised


def _band(gains: dict[float, float], widths: tuple[float, ...]) -> Floats:
    """Return the mix of bells of `widths` s that has the given gain at each frequency in Hz."""
    bells = np.array([_bell(width) for width in widths])
    lags = np.arange(-_FILTER_REACH, _FILTER_REACH + 1) / RATE
    responses = np.cos(math.tau * np.outer(list(gains), lags)) @ bells.T
    kernel: Floats = np.linalg.solve(responses, list(gains.values())) @ bells
    return kernel


# All are symmetric, so that a peak stays where it was at any cadence.
_STEP_BAND = _band({0: 0, 1.8: 1}, (0.08, 0.16))
_STEP_BAND_WITHOUT_STRIDE = _band({0: 0, 0.6: 0, 1.8: 1}, (0.08, 0.15, 0.25))
_STRIDE_BAND = _bell(0.1, _FILTER_REACH - _REVERSAL_REACH)
_SWING_WINDOW = np.hanning(bins(1.6)) / np.hanning(bins(1.6)).sum()


class Footfall(NamedTuple):
    """A candidate."""

    time: float  # s from the first sample
    strength: float  # m/s^2, height of the peak
    swinging: bool
    run: int  # how many candidates have led up to it without a break
    period: float  # s per step, over the last stride
    unevenness: float  # change in this foot's step time since its last, as a share of the period


class FootfallFinder:
    """Searches each bin once."""

    def __init__(self) -> None:
        self.searched = 0  # bins
        self._time = -math.inf
        self._spans = (math.inf, math.inf)  # s before each of the last two candidates
        self._run = 0

    def find(self, levelled: Levelled, first: int, has_gyro: bool) -> list[Footfall]:
        """Return the new candidates. `levelled` starts at bin `first`, 2 s before the new ones."""
        start, stop = self.searched - first, len(levelled.accel) - REACH
        if stop <= start:
            return []
        self.searched = first + stop
        # Without a gyroscope a swing goes unseen, and its once-a-stride peak must be filtered out.
        band = _STEP_BAND if has_gyro else _STEP_BAND_WITHOUT_STRIDE
        bounce = np.convolve(levelled.accel[:, 2], band, "same")
        reversal, swing = _reversal(levelled.rate)
        signal = bounce + swing * (reversal - bounce)
        here = signal[start:stop]
        rising, falling = here > signal[start - 1 : stop - 1], here >= signal[start + 1 : stop + 1]
        peaks = start + np.flatnonzero(rising & falling & (here > _LEAST_PEAK))
        if not len(peaks):
            return []
        around = signal[peaks[:, None] + np.arange(-_PEAK_REACH, _PEAK_REACH + 1)]
        peaks = peaks[around.argmax(axis=1) == _PEAK_REACH]
        before, peak, after = signal[peaks - 1], signal[peaks], signal[peaks + 1]
        vertex = 0.5 * (before - after) / (before - 2 * peak + after)
        time = (first + peaks + 0.5 + vertex) / RATE
        return list(map(self._timed, time.tolist(), peak.tolist(), (swing[peaks] > 0.5).tolist()))

    def _timed(self, time: float, strength: float, swinging: bool) -> Footfall:
        span, (same_foot, other_foot) = time - self._time, self._spans
        self._time, self._spans = time, (other_foot, span)
        self._run = self._run + 1 if span < _BREAK else 0
        timely = [x for x in (span, other_foot) if max(x, span) < _SLOWEST_STEP] or [USUAL_STEP]
        period = sum(timely) / len(timely)
        unevenness = abs(span - same_foot) / period if self._run > 2 else 0.0
        return Footfall(time, strength, swinging, self._run, period, unevenness)


def _reversal(rate: Floats) -> tuple[Floats, Floats]:
    """Return a signal that peaks where the swing turns back, and how far it is a swing, 0 to 1.

    There the rates just before and just after are opposed, whatever their axis.
    """
    level = np.convolve(rate[:, 0] + 1j * rate[:, 1], _STRIDE_BAND, "same")
    span = 2 * _REVERSAL_REACH
    opposed = np.zeros(len(level))
    opposed[_REVERSAL_REACH:-_REVERSAL_REACH] = -(level[span:] * level[:-span].conj()).real
    power = np.convolve(level.real**2 + level.imag**2, _SWING_WINDOW)[_REVERSAL_REACH:]
    swing = np.interp(np.sqrt(power[: len(level)]), _SWING_RATES, (0, 1))
    return _SWING_TO_BOUNCE * np.sign(opposed) * np.sqrt(np.abs(opposed)), swing

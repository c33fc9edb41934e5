"""The error of a pseudorange, as a mixture of three kinds.

A line-of-sight (LOS) range has Gaussian noise. A reflected (NLOS) one is too long by its excess
path, and never short. A fault may have either sign.

A very weak signal is mostly none of these, and says nothing: a chip that has lost a satellite goes
on reporting the range that its own solution predicts, which can be short and steady.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.gnss.signals import Band

_CLEAR_SHARE = 0.95  # of a band's signals that are weaker than a clear one
_BAND_SPREAD = 10.0  # dB by which an antenna's gain may be lower on another band
_UNLOGGED = 4.0, 12.0  # dB of attenuation without C/N0: at the zenith, and more towards the horizon
# Log odds of LOS: when clear at 45 degrees, per dB short, and per sine of elevation.
_ODDS = 1.7
_ODDS_PER_DB = 0.25
_ODDS_PER_SINE = 2.0
_PLENTY = 200.0  # s of ranges at which those odds are halved
_NOISE_DECADE = 32.0  # dB of attenuation for ten times the noise
_EXCESS = 50.0  # m, the scale of excess paths at the zenith; their median is a quarter of that
_TAIL = 3  # the shape of their Lomax density
_EDGE = 0.6  # deviations over which the density of reflections sets in
_FAULTS = 0.005  # the share of faults among strong signals
_FAULT_WIDTH = 20.0  # m, of their Cauchy density
_LOST_LOCK = 23.0  # dB of attenuation at which half of all signals are lost
_LOST_WIDTH = 200.0  # m over which the ranges of those are spread evenly
_CLOCK_TRIALS = 6


class RangePrior(NamedTuple):
    """What is known of ranges before their residuals are seen. All have one shape."""

    attenuation: Floats  # dB below a clear signal
    los: Floats  # the probability
    nlos: Floats
    noise: Floats  # the variance of a LOS range, in times that of a clear one
    excess: Floats  # m


class RangePosterior(NamedTuple):
    """What their residuals say. A cell without a signal holds zeros."""

    los: Floats  # the probability
    weight: Floats  # 1/m^2, for least squares
    slope: Floats  # 1/m, of the cost
    cost: Floats  # the negative log likelihood


def clear_strengths(cn0: Floats, band: Ints) -> Floats:
    """Return the C/N0 of a clear signal on each band, from a table (n, s) with 0 for none."""
    logged = cn0 > 0
    clear = np.full(len(Band), clearest := _clear_strength(cn0[logged]))
    for each in set(band.tolist()) - {Band.L1}:
        own = _clear_strength(cn0[logged & (band == each)])
        clear[each] = min(max(own, clearest - _BAND_SPREAD), clearest)
    return clear


def attenuation_of(cn0: Floats, clear: Floats, sine: Floats) -> Floats:
    """Return by how many dB signals are weaker than a clear one; `sine` is of their elevation."""
    return np.where(cn0 > 0, clear - cn0, _UNLOGGED[0] + _UNLOGGED[1] * (1 - sine))


def expect(
    attenuation: Floats, sine: Floats, given: Floats | float = 0.0, span: float = 0.0
) -> RangePrior:
    """Return what strength and elevation say. Single precision halves the time of what follows.

    given: the caller's odds of LOS, which replace those; 0 where there are none.
    span: s of ranges in the window. The more there are, the less it needs the doubtful ones, whose
    short reflections pass for noise and do not average out.
    """
    attenuation, sine = attenuation.astype(np.float32), sine.astype(np.float32)
    odds = _ODDS - _ODDS_PER_DB * attenuation + _ODDS_PER_SINE * (sine - 0.7)
    if np.any(given):
        odds = np.log(given, out=odds, where=np.greater(given, 0), casting="same_kind")
    odds -= math.log1p(min(span / _PLENTY, 2))
    tracked = 1 / (1 + np.exp(np.minimum(attenuation - _LOST_LOCK, 30)))
    los = tracked / (1 + np.exp(-np.minimum(odds, 4)))
    weak = np.maximum(attenuation, 0) * 2.3026
    excess = _EXCESS / np.maximum(sine, 0.2) ** 2  # a low signal's wall may stand far off
    return RangePrior(attenuation, los, tracked - los, np.exp(weak * (2 / _NOISE_DECADE)), excess)


def with_log_odds(expected: RangePrior, odds: Floats) -> RangePrior:
    """Return what is known once the log odds of LOS have been raised by some other evidence.

    What makes a reflection likelier also makes a LOS range noisier, since both come from walls.
    """
    tracked, raised = expected.los + expected.nlos, expected.los * np.exp(odds)
    los = tracked * (raised / (raised + expected.nlos + 1e-30))
    return expected._replace(los=los, nlos=tracked - los, noise=expected.noise / np.exp(odds))


class Mixture:
    """The densities of some ranges' errors, with their noise fixed."""

    def __init__(
        self, expected: RangePrior, variance: Floats, inflation: Floats | float = 0.0
    ) -> None:
        """variance: m^2 of a LOS range. inflation: m^2 by which the position may still be off.

        While the position is in doubt no strong signal counts as a fault. One that is too short
        then pulls however far off it is, and the fit slides down to the ranges' lower edge.
        """
        self._information = (1 / (variance + inflation)).astype(np.float32)
        per_sd = np.sqrt(self._information)
        self._peak, self._sharpness = expected.los * per_sd * 0.399, per_sd / _EDGE
        self._excess = expected.excess + _TAIL / per_sd
        self._lomax = _TAIL * expected.nlos / self._excess
        faults = np.where(np.greater(inflation, 1), 1e-6 * _FAULTS, _FAULTS).astype(np.float32)
        self._cauchy = faults * (_FAULT_WIDTH / np.pi)
        self._lost = np.maximum(1 - expected.los - expected.nlos - 1e-5, 0) / _LOST_WIDTH

    def cost(self, residual: Floats) -> Floats:
        """Return the negative log likelihood of residuals, which may have more leading axes."""
        los, nlos, fault, _, _ = self._densities(residual.astype(np.float32))
        cost: Floats = -np.log(los + nlos + fault + self._lost)
        return cost

    def weigh(self, residual: Floats, present: Bools) -> RangePosterior:
        """Return what residuals in m say."""
        residual = residual.astype(np.float32)
        los, nlos, fault, onset, reach = self._densities(residual)
        total = los + nlos + fault + self._lost
        scale = present / total
        los, nlos, fault = los * scale, nlos * scale, fault * scale
        push, tail = (1 - onset) * self._sharpness, (_TAIL + 1) / reach
        even = los * self._information + 2 * fault / (_FAULT_WIDTH**2 + residual * residual)
        weight = even + nlos * (push / np.maximum(-residual, 2 / self._sharpness) + tail / reach)
        slope = even * residual + nlos * (onset * tail - push)
        return RangePosterior(los, weight, slope, -np.log(total) * present)

    def likeliest_clocks(self, residual: Floats, present: Bools) -> Floats:
        """Return the clock (n,) of each row by itself, trying its most promising signals as LOS."""
        rows = np.arange(len(residual))
        promising = np.argsort(-self._peak * present, axis=1, kind="stable")[:, :_CLOCK_TRIALS].T
        trials = residual[rows, promising]
        cost = (self.cost(residual - trials[..., None]) * present).sum(axis=2)
        cost[~present[rows, promising]] = np.inf
        clocks: Floats = trials[cost.argmin(axis=0), rows]
        return clocks

    def _densities(self, residual: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Return the three parts of the mixture, and two terms of the second one's slope."""
        squared = residual * residual
        los = self._peak * np.exp(np.minimum(squared * self._information, 80) * -0.5)
        onset = 1 / (1 + np.exp(np.minimum(np.maximum(-residual * self._sharpness, -40), 40)))
        reach = self._excess + np.maximum(residual, 0)
        nlos = self._lomax * onset * np.square(np.square(self._excess / reach))  # _TAIL + 1
        return los, nlos, self._cauchy / (_FAULT_WIDTH**2 + squared), onset, reach


def _clear_strength(cn0: Floats) -> float:
    rank = int(_CLEAR_SHARE * len(cn0))
    return float(np.partition(cn0, rank)[rank]) if len(cn0) else 0.0

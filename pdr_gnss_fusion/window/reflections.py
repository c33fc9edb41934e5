"""The error of a range: that of a direct signal, or a reflection's, which is never too short."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.config.noise import NoiseConfig
from pdr_gnss_fusion.gnss.signals import GROUPS, Band
from pdr_gnss_fusion.window.signal_table import Cells, Columns

_CLEAR_SHARE = 0.95  # of a band's signals that are weaker than a clear one
_BAND_SPREAD = 10.0  # dB by which an antenna's gain may be lower on another band
_UNLOGGED = 4.0, 12.0  # dB of shortfall without C/N0: at the zenith, and more towards the horizon
# Log odds of a direct signal: when clear at 45 degrees, per dB short, and per sine of elevation.
_ODDS, _ODDS_PER_DB, _ODDS_PER_SINE = 2.0, 0.2, 1.0
_MULTIPATH = 1.5  # times the code's noise: the first guess at a direct range's deviation
_NOISE_DECADE = 40.0  # dB of shortfall for ten times that deviation
_GUESS_WORTH = 60.0  # direct ranges; those of neighbouring nodes are much the same
_LEAST_SD = 0.3  # m
_DETOUR = 50.0  # m, the scale of a clear reflection's extra path; its median is 0.41 times that
_DETOUR_DECADE = 40.0  # dB of shortfall for ten times that
_EDGE = 0.6  # deviations over which the density of reflections sets in
_WILD, _WILD_WIDTH = 0.024, 20.0  # a density of this / m^2 for faults of either sign, and its width
_NEIGHBOURS, _JITTER_GATE = (1, 2, 4), 3.0  # nodes away; times the usual jitter
_CLOCK_TRIALS = 6


class Expected(NamedTuple):
    """What is known of ranges before their residuals are seen. All have one shape."""

    share: Floats  # the probability of being direct
    variance: Floats  # m^2 of a direct one
    detour: Floats  # m


class Weighed(NamedTuple):
    """What their residuals say. A cell without a signal holds zeros."""

    direct: Floats  # the probability
    weight: Floats  # 1/m^2, for least squares
    pull: Floats  # 1/m, the slope of the negative log likelihood
    likelihood: Floats  # its logarithm


class RangeModel:
    """What a receiver's C/N0 means and how noisy its ranges are, as learned from the window."""

    def __init__(self, noise: NoiseConfig) -> None:
        self._guess = (_MULTIPATH * noise.pseudorange) ** 2
        self._variance = np.full(GROUPS, self._guess)  # m^2 of a clear, direct range
        self._clear = np.zeros(len(Band))  # dB-Hz

    def learn_strengths(self, cells: Cells, columns: Columns) -> None:
        """Find the C/N0 of a clear signal on each band."""
        logged = cells.cn0 > 0
        clearest = _clear_strength(cells.cn0[logged])
        self._clear[:] = clearest
        for band in set(columns.band.tolist()) - {Band.L1}:
            own = _clear_strength(cells.cn0[logged & (columns.band == band)])
            self._clear[band] = min(max(own, clearest - _BAND_SPREAD), clearest)

    def learn_noise(self, residual: Floats, known: Expected, now: Weighed, of: Columns) -> None:
        """Take one step of expectation-maximisation for each group's deviation."""
        own_clock = now.weight / (now.weight.sum(axis=1, keepdims=True) + 1e-9)
        squares = (now.direct * residual * residual / known.variance).sum(axis=0)
        count = np.bincount(of.group, (now.direct * (1 - own_clock)).sum(axis=0), GROUPS)
        total = np.bincount(of.group, squares, GROUPS) * self._variance
        mean = (total + _GUESS_WORTH * self._guess) / (count + _GUESS_WORTH)
        self._variance = np.maximum(mean, _LEAST_SD**2)

    def shortfall(self, cells: Cells, columns: Columns) -> Floats:
        """Return by how many dB each signal is weaker than a clear one."""
        unlogged = _UNLOGGED[0] + _UNLOGGED[1] * (1 + cells.closing[..., 2])
        return np.where(cells.cn0 > 0, self._clear[columns.band] - cells.cn0, unlogged)

    def expect(self, cells: Cells, columns: Columns, shortfall: Floats) -> Expected:
        """Return what strength and elevation say."""
        odds = _ODDS - _ODDS_PER_DB * shortfall - _ODDS_PER_SINE * (cells.closing[..., 2] + 0.7)
        weak = np.maximum(shortfall, 0) * np.log(10)
        return Expected(
            share=1 / (1 + np.exp(-np.minimum(odds, 4))),
            variance=self._variance[columns.group] * np.exp(weak * (2 / _NOISE_DECADE)),
            detour=_DETOUR * np.exp(weak / _DETOUR_DECADE),
        )


def calmed(residual: Floats, known: Expected, present: Bools, columns: Columns) -> Floats:
    """Return residuals (n, s) averaged with those neighbours in time that differ by noise alone.

    A phone's code jitters by more than a near reflection adds. The jitter is measured here, so
    a quiet receiver's residuals stay as they are, and the onset of a reflection stays sharp.
    """
    sd, residual = np.sqrt(known.variance).astype(np.float32), residual.astype(np.float32)
    jitter = np.abs(residual[1:] - residual[:-1]) / sd[1:]
    weight = (present[1:] & present[:-1] & (jitter < 6)) * known.share[1:]
    total = np.bincount(columns.group, (jitter * weight).sum(axis=0)) + 1
    usual = total / (np.bincount(columns.group, weight.sum(axis=0)) + 5)
    gate = (sd * (_JITTER_GATE * usual[columns.group]).astype(np.float32)) ** -2
    summed, count = residual.copy(), np.ones_like(residual)
    for lag in _NEIGHBOURS:
        later, earlier = slice(lag, None), slice(None, -lag)
        apart = np.square(residual[later] - residual[earlier]) * gate[later]
        alike = (present[later] & present[earlier]) / (1 + apart * apart)
        summed[later] += alike * residual[earlier]
        summed[earlier] += alike * residual[later]
        count[later] += alike
        count[earlier] += alike
    calm: Floats = summed / count
    return calm


def weigh(residual: Floats, known: Expected, present: Bools, blur: Floats) -> Weighed:
    """Return the weights of residuals (n, s), given the variance (n, 1) of the position.

    While the position is in doubt no range counts as wild. One that is too short then pulls with
    a constant force however far off it is, and the fit slides down to the ranges' lower edge.
    """
    residual = residual.astype(np.float32)
    variance = (known.variance + blur).astype(np.float32)
    direct, reflected, wild, onset, reach = _densities(residual, variance, known, blur)
    total = direct + reflected + wild
    scale = present / total
    direct, reflected, wild = direct * scale, reflected * scale, wild * scale
    edge = _EDGE * np.sqrt(variance)
    push, tail = (1 - onset) / edge, 3 / reach
    symmetric = direct / variance + wild / (_WILD_WIDTH**2 + residual * residual / 2)
    weight = symmetric + reflected * (push / np.maximum(-residual, 2 * edge) + tail / reach)
    pull = symmetric * residual + reflected * (onset * tail - push)
    return Weighed(direct, weight.astype(float), pull.astype(float), np.log(total) * present)


def find_clocks(residual: Floats, known: Expected, present: Bools, blur: Floats) -> Floats:
    """Return the likeliest clock (n,) of each row, trying its most promising signals as direct."""
    rows = np.arange(len(residual))[:, None]
    promising = np.argsort(-known.share * present, axis=1, kind="stable")[:, :_CLOCK_TRIALS]
    trials = residual[rows, promising]
    left = (residual[:, None] - trials[..., None]).astype(np.float32)
    each = Expected._make(part[:, None] for part in known)
    variance = (known.variance + blur + 2).astype(np.float32)[:, None]
    direct, reflected, wild, _, _ = _densities(left, variance, each, blur[:, None])
    likelihood = (np.log(direct + reflected + wild) * present[:, None]).sum(axis=2)
    likelihood[~present[rows, promising]] = -np.inf
    clocks: Floats = trials[rows[:, 0], likelihood.argmax(axis=1)]
    return clocks


def _densities(
    residual: Floats, variance: Floats, known: Expected, blur: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the three parts of the mixture, and two terms of the second one's slope."""
    share, detour = known.share.astype(np.float32), known.detour.astype(np.float32)
    sd, squared = np.sqrt(variance), residual * residual
    direct = share * (0.399 / sd) * np.exp(np.maximum(squared / variance, 0).clip(max=80) * -0.5)
    onset = 1 / (1 + np.exp((residual / sd).clip(-30, 30) * (-1 / _EDGE)))
    reach = detour + np.maximum(residual, 0)
    reflected = (1 - share) * onset * (2 * detour * detour) / (reach * reach * reach)  # Lomax
    wild = np.where(blur > 1, 1e-6 * _WILD, _WILD).astype(np.float32)
    return direct, reflected, wild / (_WILD_WIDTH**2 + squared / 2), onset, reach


def _clear_strength(cn0: Floats) -> float:
    rank = int(_CLEAR_SHARE * len(cn0))
    return float(np.partition(cn0, rank)[rank]) if len(cn0) else 0.0

"""Robust losses and means."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats

_FREEDOM = 3.0  # degrees, of Student's t for one signal
_KNEE = 6.0  # squared deviations at which the Cauchy loss halves a weight


def cauchy(squares: Floats, widening: Floats | float = 0.0) -> tuple[Floats, float]:
    """Return the factors on whitened equations, and their cost, from their squared residuals.

    widening: squared deviations by which the state may still be off, for graduated non-convexity.
    """
    knee = _KNEE * (1 + widening)
    ratio = squares / knee
    return (1 + ratio) ** -0.5, float((knee * np.log1p(ratio)).sum()) / 2


def student_weight(residual: Floats, variance: Floats, present: Bools | bool) -> Floats:
    """Return the weights for least squares of signals whose errors have heavy tails."""
    weight: Floats = present * (_FREEDOM + 1) / (_FREEDOM * variance + residual * residual)
    return weight


def student_density(weight: Floats, variance: Floats) -> Floats:
    """Return the probability density that goes with such a weight."""
    density: Floats = 0.2067 * weight * weight * variance * np.sqrt(variance)
    return density


def weighted_median(values: Floats, weight: Floats) -> Floats:
    """Return the median (n,) of each row (n, s). Values without weight may be NaN."""
    rows, order = np.arange(len(values)), values.argsort(axis=1, kind="stable")
    total = weight[rows[:, None], order].cumsum(axis=1)
    median: Floats = values[rows, order[rows, (total < total[:, -1:] / 2).sum(axis=1)]]
    return median

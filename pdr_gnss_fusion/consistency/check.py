"""The spatial consistency check, (16)-(18)."""

import numpy as np

from pdr_gnss_fusion.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.config.window import WindowConfig
from pdr_gnss_fusion.consistency.mask import Reason

_CLOCK_WITNESSES = 5  # the median of five is not moved by two faults


def check(residuals: Floats, sd: Floats, config: WindowConfig) -> tuple[Ints, Floats, Floats]:
    """Return each satellite's Reason, and the span and deviation of its residuals in m.

    residuals: (epochs, n) in m, NaN where a satellite was not tracked.
    sd: (n,) m, the noise expected of each.
    """
    present = residuals == residuals
    count = present.sum(axis=0)
    complete = count == len(residuals)
    centred = _centred(residuals, present, count)

    # A warming oscillator bends away from (12), and would fail every satellite at once.
    order = sd.argsort(kind="stable")
    witnesses = centred[:, order[complete[order]][:_CLOCK_WITNESSES]]
    if (n := witnesses.shape[1]) >= 3:
        witnesses.sort(axis=1)
        common = 0.5 * (witnesses[:, n // 2] + witnesses[:, (n - 1) // 2])
        centred = _centred(residuals - common[:, None], present, count)

    span = centred.max(axis=0) - centred.min(axis=0)  # the zeros of absent epochs lie within
    deviation = np.sqrt((centred * centred).sum(axis=0) / count)
    reason = np.where(
        deviation > config.max_deviation, Reason.DEVIATION.value, Reason.CONSISTENT.value
    )
    reason[span > config.max_range] = Reason.RANGE.value
    reason[~complete] = Reason.INTERRUPTED.value
    return reason, span, deviation


def _centred(values: Floats, present: Bools, count: Ints) -> Floats:
    """Take each column's mean away; absent values become 0."""
    filled = np.where(present, values, 0.0)
    centred: Floats = filled - present * (filled.sum(axis=0) / count)
    return centred

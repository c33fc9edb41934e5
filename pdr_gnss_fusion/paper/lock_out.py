"""The way back for the paper's filter when it has gone wrong, and rejects what would correct it."""

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.paper.step_trust import QUORUM

_EPOCH_COUNTS_FOR = 1.0  # s at most, so that an outage is no evidence
_REJECTED = 4.0**2  # squared deviations
_CONTRADICTED_FOR = 5.0  # s
_REJECTED_FOR = 20.0  # s
_RATES_REJECTED_FOR = 3.0  # s


class _Run:
    """Times how long a condition has held without a break."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._time = -math.inf
        self._held = 0.0

    def outlasts(self, time: float, holds: bool) -> bool:
        elapsed, self._time = min(time - self._time, _EPOCH_COUNTS_FOR), time
        self._held = self._held + elapsed if holds else 0.0
        if self._held < self._timeout + 0.1:
            return False
        self._held = 0.0
        return True


class LockOut:
    """Watches squared deviations. Each satellite votes with the inverse of its variance."""

    def __init__(self) -> None:
        self._contradicted = _Run(_CONTRADICTED_FOR)
        self._rejected = _Run(_REJECTED_FOR)
        self._rates_rejected = _Run(_RATES_REJECTED_FOR)

    def of_position(
        self, time: float, residual: Floats, variance: Floats, deviations: Floats
    ) -> float:
        """Return the variance to add to the position and the clock: 0 unless locked out.

        A reflection only lengthens a range. So ranges that are too short soon prove the filter
        wrong, while it sits out ranges that are all too long for much longer.
        """
        rejected = deviations > _REJECTED
        share = short = 0.0
        if len(residual) >= QUORUM and np.count_nonzero(rejected) > 1:
            votes = rejected / variance / (1 / variance).sum()
            share, short = float(votes.sum()), float(votes.dot(residual < 0))
        contradicted = self._contradicted.outlasts(time, share > 0.4 and short > 0.15)
        if self._rejected.outlasts(time, share > 0.8) or contradicted:
            return _spread(residual, variance, rejected)
        return 0.0

    def of_velocity(
        self, time: float, residual: Floats, variance: Floats, deviations: Floats
    ) -> float:
        """Return the same for the velocity and the clock's drift."""
        rejected = deviations > _REJECTED
        holds = (
            len(residual) >= QUORUM
            and np.count_nonzero(rejected) > 1
            and (rejected - 0.5).dot(1 / variance) > 0
        )
        outlasts = self._rates_rejected.outlasts(time, bool(holds))
        return _spread(residual, variance, rejected) if outlasts else 0.0


def _spread(residual: Floats, variance: Floats, rejected: Bools) -> float:
    """Four times the rejected residuals' mean square: an error shows only in part in a range."""
    return 4 * float(np.average(residual**2, weights=rejected / variance))

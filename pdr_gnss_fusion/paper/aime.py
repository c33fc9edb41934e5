"""The per-satellite AIME test for slowly growing errors, (33)-(35)."""

from collections import deque

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.config.filter import FilterConfig

_SATELLITE_NUMBERS = 600


class Aime:
    """Averages each satellite's pseudorange innovations over a window."""

    def __init__(self, config: FilterConfig) -> None:
        from statistics import NormalDist  # slow to import, and only this method needs it

        self._length = config.aime_window
        self._threshold = NormalDist().inv_cdf(config.aime_false_alarm / 2) ** 2  # chi^2, 1 dof
        self._epochs: deque[tuple[float, Floats]] = deque()

    def forget(self) -> None:
        """Empty the window."""
        self._epochs.clear()

    def faulty(self, time: float, satellites: Ints, residual: Floats, variance: Floats) -> Bools:
        """Add one epoch's innovations and their variances, and return which satellites fail."""
        terms = np.zeros((2, _SATELLITE_NUMBERS))
        terms[:, satellites] = residual / variance, 1 / variance
        self._epochs.append((time, terms))
        while self._epochs[0][0] < time - self._length + 0.01:
            self._epochs.popleft()
        weighted, information = np.sum([each[:, satellites] for _, each in self._epochs], axis=0)
        failed: Bools = weighted**2 / information > self._threshold
        return failed

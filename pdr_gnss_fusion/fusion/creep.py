"""Noticing that someone who seems to stand is moving, where one epoch is too weak to tell."""

import math

import numpy as np

from pdr_gnss_fusion.arrays import Floats

_MEMORY = 6.0  # s
_CLIP = 2.5  # deviations; a wild rate counts as no more than this
_SIGNIFICANT = 16.0  # chi^2 with two degrees of freedom
_SLOWEST = 0.3  # m/s; an escalator is faster


class Creep:
    """Fits a steady level velocity to the range rates' residuals of the last seconds."""

    def __init__(self) -> None:
        self._time = -math.inf
        self._sums = np.zeros((2, 3))  # the normal matrix, and beside it the right-hand side

    def speed(self, time: float, residual: Floats, jacobian: Floats, variance: Floats) -> float:
        """Add an epoch, with a Jacobian (n, 2) in east and north; return m/s, or 0 if unproven."""
        limit = _CLIP * np.sqrt(variance)
        rows = np.column_stack([jacobian, np.clip(residual, -limit, limit)])
        rows -= np.average(rows, axis=0, weights=1 / variance)  # the clock's drift
        self._sums *= math.exp((self._time - time) / _MEMORY)
        self._sums += (rows[:, :2].T / variance).dot(rows)
        self._time = time
        velocity = np.linalg.solve(self._sums[:, :2] + np.eye(2), self._sums[:, 2])
        speed = math.hypot(*velocity)
        if speed < _SLOWEST or velocity.dot(self._sums[:, 2]) < _SIGNIFICANT:
            return 0.0
        self._time = -math.inf
        return speed

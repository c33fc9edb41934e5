"""Gravity as one accelerometer measures it, with its bias: nobody accelerates upward for long."""

from __future__ import annotations

from typing import NamedTuple

_MEMORY = 20.0  # s


class GravityEstimate(NamedTuple):
    """A running mean of the upward specific force."""

    value: float  # m/s^2
    averaged_for: float = 3.0  # s; at first, what the guess is worth

    def after(self, excess: float, duration: float) -> GravityEstimate:
        """Take an interval in s, in which the force beyond `value` summed to `excess` m/s."""
        averaged_for = min(self.averaged_for + duration, _MEMORY)
        return GravityEstimate(self.value + excess / averaged_for, averaged_for)

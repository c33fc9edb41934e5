"""Carries the direction across an interruption of steady walking: a stop, or a new carry mode."""

import cmath
import math

from pdr_gnss_fusion.pdr.attitude.stride_deltas import StrideDelta

ANY_WAY = math.pi**2 / 3  # rad^2, the variance of a direction that could be any

# Odds that the walker turned as the sensor did, went straight on, or did neither.
_ODDS = {  # by whether the sensor was handled, and whether the walker stood
    (False, False): (0.99, 0.01, 0.0),
    (False, True): (0.97, 0.025, 0.005),
    (True, False): (0.25, 0.72, 0.03),
    (True, True): (0.35, 0.35, 0.3),
}
_NEAR = 0.12  # rad within which the first two hold
_VELOCITY_SD, _ACCEL_SD = 0.2, 0.08  # m/s, and m/s^2 from errors of tilt


class Interruption:
    """Integrates the acceleration from the last known velocity, to weigh three hypotheses."""

    def __init__(self, velocity: complex, turned: float) -> None:
        """Start from the `velocity` in m/s, as x + iy with x the way that the walker was going.

        The direction has just `turned` with the sensor, which may have been handled already.
        """
        self._turned = turned
        self.turn = 0.0  # rad, of the sensor
        self.handled = False
        self.stood = False
        self.velocity = velocity
        self.blind = 0.0  # s since the velocity was known

    def add(self, change: StrideDelta, delta_v: complex, standing: bool, handled: bool) -> None:
        """Take an interval, and its `delta_v` in m/s along and across the old direction."""
        self.turn += change.turn
        self.handled |= handled
        self.stood |= standing
        self.velocity += delta_v
        self.blind += change.duration
        if standing:
            self.velocity, self.blind = 0j, 0.0

    def likeliest_turn(self, forward_variance: float) -> tuple[float, float]:
        """Return the walker's likeliest turn and its variance, given that of the old direction."""
        odds = _ODDS[self.handled, self.stood]
        error = (_VELOCITY_SD + _ACCEL_SD * self.blind) / (abs(self.velocity) + 1e-3)
        measured, variance = cmath.phase(self.velocity), min(error**2 + forward_variance, ANY_WAY)
        sensor = math.remainder(self.turn, math.tau)
        weights = [
            odds[0] * _density(sensor - measured, variance + _NEAR**2),
            odds[1] * _density(measured + self._turned, variance + _NEAR**2),
            odds[2],
        ]
        turns, spreads = (sensor, -self._turned, measured), (_NEAR**2, _NEAR**2, variance)
        turn = turns[weights.index(max(weights))]
        squares = (
            weight * (math.remainder(other - turn, math.tau) ** 2 + spread)
            for weight, other, spread in zip(weights, turns, spreads, strict=True)
        )
        return turn, min(sum(squares) / sum(weights), ANY_WAY)


def _density(angle: float, variance: float) -> float:
    """Return Student's density (4 degrees) at an angle, over that of an even spread."""
    square = math.remainder(angle, math.tau) ** 2
    return 0.75 * math.pi / math.sqrt(variance) * math.pow(1 + 0.25 * square / variance, -2.5)

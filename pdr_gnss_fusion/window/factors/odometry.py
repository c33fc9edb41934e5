"""Odometry: the equations of steps, with a noise that is learned.

Wheels, legs and cameras err by very different amounts, so each variance of the motion model is
estimated from its own residuals and their redundancy (variance component estimation).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.pdr.travel import Travel
from pdr_gnss_fusion.window import motion

# The first guess at each component's deviation, and which of `motion.Noise` it adds to.
_COMPONENTS = (
    (0.02, 0),  # on the level, as a share of the speed, in a second
    (0.03, 0),  # m in a second, whenever it moves: poses jitter, and wheels scrub in a turn
    (0.03, 1),  # up, as a share of the speed: odometry is often level, and roads are not
    (0.002, 2),  # rad in a second
    (0.02, 2),  # and in a turn of one radian, since wheels skid
    (0.001, 3),  # of the scale, in a second
)
GUESS = np.square([sd for sd, _ in _COMPONENTS])
_ROWS = [row for _, row in _COMPONENTS]
_ADDS_TO = np.eye(4)[_ROWS]
_GUESS_WORTH = 3.0  # degrees of freedom
_REMEMBERED = 600.0  # s
_LEAST, _LEAST_TURN = 0.01, 1e-4  # m on each axis, and rad, in a second
_DRIFT_WALK = 2e-5  # rad/s in a second


@dataclass(frozen=True, slots=True, eq=False)
class OdometryNoise:
    """The variance of each component, and the evidence for it from nodes that have left."""

    variance: Floats
    past: Floats  # (2, components) the squared residuals, and their degrees of freedom
    tally: Floats  # (n - 1, 2, components) the same of each interval in the window

    @classmethod
    def guessed(cls) -> OdometryNoise:
        """Return the noise before any motion is seen."""
        return cls(GUESS, np.zeros((2, len(GUESS))), np.zeros((0, 2, len(GUESS))))

    def __call__(self, travel: Travel) -> motion.Noise:
        """Return how far the body, and the odometry's rotation and scale, stray in intervals."""
        level, up, rotation, scale = (_sizes(travel) * self.variance).dot(_ADDS_TO).T
        least, gap = _LEAST**2 * travel.duration, motion.noise(motion.only_unknown(travel))
        return motion.Noise(
            level=level + least + gap.level,
            up=up + least + gap.up,
            rotation=rotation + _LEAST_TURN**2 * travel.duration + gap.rotation,
            scale=scale + gap.scale,
            drift=_DRIFT_WALK**2 * travel.duration,
        )

    def learned(self, travel: Travel, variance: Floats, checked: Floats) -> OdometryNoise:
        """Return the noise after one step.

        variance: (n, 4) that the fit gave the level, the rise, the rotation and the scale.
        checked: (n, 2, 4) the squares of their whitened residuals, and their redundancy.
        """
        share = _sizes(travel) * self.variance / variance[:, _ROWS]
        tally = checked[..., _ROWS] * share[:, None]
        tally[:, 0] *= self.variance
        squares, freedom = tally.sum(axis=0) + self.past
        learned = (squares + _GUESS_WORTH * GUESS) / (freedom + _GUESS_WORTH)
        return OdometryNoise(learned, self.past, tally)

    def without(self, count: int, seconds: float) -> OdometryNoise:
        """Return it once the first intervals, which span some seconds, have left the window."""
        past = self.past * np.exp(-seconds / _REMEMBERED) + self.tally[:count].sum(axis=0)
        return OdometryNoise(self.variance, past, self.tally[count:])


def _sizes(travel: Travel) -> Floats:
    """Return (n, components), or one row for plain numbers: what each variance is multiplied by."""
    dt = travel.duration
    move, turns = abs(travel.displacement) ** 2 / (dt + 1e-9), abs(travel.turned)
    moving = motion.drifting(travel)
    return np.array([move, travel.odometric - travel.still, move, moving, turns, dt]).T

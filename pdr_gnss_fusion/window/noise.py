"""What the window learns of the receiver's noise, by expectation-maximisation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.config.noise import NoiseConfig
from pdr_gnss_fusion.gnss.signals import GROUPS
from pdr_gnss_fusion.window.measurements import Measurements
from pdr_gnss_fusion.window.nlos import RangePosterior, RangePrior

_MULTIPATH = 1.5  # times `noise.pseudorange`: the first guess at a LOS range's deviation
# Ranges that the guess is worth, and what all groups share. Neighbouring ones are much the same.
_CODE_GUESS_WORTH, _GROUP_WORTH = 250.0, 100.0
_WHITE = 0.4  # of the divergence's variance, which is added to that guess
_LEAST_CODE_SD = 0.3  # m
CLASSES, _CLASS_WIDTH = 8, 4.0  # dB of attenuation; each class learns its own carrier noise
_CARRIER_GUESS_WORTH = 10.0  # measurements in each class
LEAST_CARRIER_SD = 0.005  # m in a second
_NLOS_CARRIER = 12.0  # how much more variance the carrier of a reflection has


@dataclass(frozen=True, slots=True, eq=False)
class CodeNoise:
    """The variance of a clear LOS range in each system and band."""

    guess: float  # m^2
    clear: Floats  # (GROUPS,) m^2, without the jitter
    raw: Floats  # and with it

    @classmethod
    def guessed(cls, noise: NoiseConfig) -> CodeNoise:
        """Return the noise before any range is seen."""
        guess = (_MULTIPATH * noise.pseudorange) ** 2
        return cls(guess, *np.full((2, GROUPS), guess))

    def variance(self, expected: RangePrior, group: Ints, raw: bool = False) -> Floats:
        """Return that of each range (n, s), if it is LOS."""
        variance: Floats = (self.raw if raw else self.clear).astype(np.float32)[
            group
        ] * expected.noise
        return variance

    def learned(
        self, measured: Measurements, residual: Floats, jitter: Floats, now: RangePosterior
    ) -> CodeNoise:
        """Return the noise after one step. The clock takes up a part of each residual."""
        expected, group, white = measured.expected, measured.columns.group, measured.white_noise
        taken = now.weight / (now.weight.sum(axis=1, keepdims=True) + 1e-9)
        count = np.bincount(group, (now.los * (1 - taken)).sum(axis=0), GROUPS)
        scale = now.los / expected.noise
        squares = [(scale * x * x).sum(axis=0) for x in (residual - jitter, residual)]
        totals = np.array([np.bincount(group, each, GROUPS) for each in squares])
        guess = self.guess + _WHITE * white
        shared = ((totals / guess).sum(axis=1) + _CODE_GUESS_WORTH) / (
            count.sum() + _CODE_GUESS_WORTH
        )
        mean = (totals + _GROUP_WORTH * shared[:, None] * guess) / (count + _GROUP_WORTH)
        return CodeNoise(self.guess, *np.maximum(mean, _LEAST_CODE_SD**2))


class CarrierNoise:
    """The noise of Doppler or of TDCP by signal strength, and how long it lasts."""

    def __init__(self, clear_sd: float, noise: NoiseConfig) -> None:
        weakness = 10 ** (np.arange(CLASSES) * _CLASS_WIDTH / (1.3 * noise.cn0_decade))
        self._guess = self.by_class = (clear_sd * weakness) ** 2  # m^2 in a second
        self.overcount = 2.0  # intervals that tell no more than one

    def variance(self, strength: Ints, los: Floats) -> Floats:
        """Return the m^2 that a second adds to the error of signals in some classes."""
        variance: Floats = self.by_class[strength] * (1 + _NLOS_CARRIER * (1 - los))
        return variance

    def learn(self, tally: Floats, products: float, squares: float) -> None:
        """Take each class's variance from its residuals; an empty one follows the others.

        tally: (2, CLASSES) the squared residuals, and their degrees of freedom.
        products, squares: sums of the whitened residuals times those before, and times themselves.
        """
        total, count = tally
        excess = np.log((total + 1e-9) / (count * self._guess + 1e-9))
        guess = self._guess * np.exp(count.dot(excess) / (count.sum() + 5))
        variance = (total + _CARRIER_GUESS_WORTH * guess) / (count + _CARRIER_GUESS_WORTH)
        self.by_class = np.maximum.accumulate(np.maximum(variance, LEAST_CARRIER_SD**2))
        correlation = min(max((products + 3) / (squares + 10), 0), 0.9)
        self.overcount = (1 + correlation) / (1 - correlation)


def strength_class(attenuation: Floats) -> Ints:
    """Return the class of each signal; 0 holds those that are stronger than a clear one."""
    return np.minimum(np.maximum(attenuation / _CLASS_WIDTH + 1, 0), CLASSES - 1).astype(int)

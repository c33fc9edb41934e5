"""What Doppler and carrier phase say of the displacement over each interval."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.config.noise import NoiseConfig
from pdr_gnss_fusion.window.signal_table import Cells

_CLASSES, _CLASS_WIDTH = 8, 4.0  # dB of shortfall; each class learns its own noise
_PHASE_SD = 0.02  # m in a second, of a clear signal: the first guess
_DOPPLER_GUESS = 3.0  # times `noise.range_rate`, for the same
_GUESS_WORTH = 10.0  # measurements in each class
_LEAST_SD = 0.005  # m in a second
_REFLECTED = 8.0  # how much more variance the carrier of a reflection has
_FREEDOM = 3.0  # degrees, of Student's t
_REPEATS = 2.0  # intervals over which an error lasts at the least
_MOST_LIKENESS = 0.9  # the correlation of residuals from one interval to the next
_PASSES = 3  # of reweighting
_LEVEL = np.array([1.0, 1.0, 0.3])  # the doubt on each axis: people move mostly on the level
_AXES = np.arange(3)


class Displacements(NamedTuple):
    """n intervals, by Doppler and by phase. Neither shares a clock with the other or the code."""

    information: Floats  # (n, 2, 3, 3) 1/m^2
    vector: Floats  # (n, 2, 3) the information times the displacement
    tally: Floats  # (n, 2, 2, classes) the sum of squared residuals, and their degrees of freedom
    likeness: Floats  # (n, 2, 2) the residuals' products with those before, and their squares

    @classmethod
    def unknown(cls, count: int) -> Displacements:
        """Return intervals of which nothing is known yet."""
        return cls(*(np.zeros((count, 2, *x)) for x in ((3, 3), (3,), (2, _CLASSES), (2,))))


class CarrierModel:
    """The noise of Doppler and phase by signal strength, as learned from the window."""

    def __init__(self, noise: NoiseConfig) -> None:
        weakness = 10 ** (np.arange(_CLASSES) * _CLASS_WIDTH / (1.3 * noise.cn0_decade))
        self._guess = np.outer([_DOPPLER_GUESS * noise.range_rate, _PHASE_SD], weakness) ** 2
        self._variance = self._guess  # (2, classes) m^2 in a second
        self.repeats = np.full(2, _REPEATS)  # over how many intervals an error lasts

    def learn(self, window: Displacements) -> None:
        """Take each class's variance from its residuals; an empty one follows the others."""
        squares, count = window.tally.sum(axis=0).transpose(1, 0, 2)
        excess = np.log((squares + 1e-9) / (count * self._guess + 1e-9))
        trend = np.exp((count * excess).sum(axis=1) / (count.sum(axis=1) + 5))
        variance = (squares + _GUESS_WORTH * trend[:, None] * self._guess) / (count + _GUESS_WORTH)
        self._variance = np.maximum.accumulate(np.maximum(variance, _LEAST_SD**2), axis=1)
        products, squares = window.likeness.sum(axis=0).T
        likeness = ((products + 3) / (squares + 10)).clip(0, _MOST_LIKENESS)
        # Phase sums the same carrier, so it shares whatever lasts in the Doppler.
        self.repeats = np.maximum.accumulate(_REPEATS * (1 + likeness) / (1 - likeness))

    def variance(self, shortfall: Floats, direct: Floats) -> Floats:
        """Return (2, n, s) m^2: what a second adds to the error of Doppler's sum and of phase."""
        variance: Floats = self._variance[:, _class(shortfall)] * (1 + _REFLECTED * (1 - direct))
        return variance

    def fit(
        self,
        cells: Cells,
        shortfall: Floats,
        direct: Floats,
        position: Floats,
        moved: Floats,
        duration: Floats,
        doubt: Floats,
        sway: Floats,
    ) -> Displacements:
        """Fit each interval by itself, robustly, starting from the window's own displacement.

        position, moved: (n, 3) m. doubt: (n,) m^2, the variance of `moved`.
        sway: (n,) m^2 that the antenna's swing adds to a sum of instantaneous velocities.
        """
        measured = np.stack([cells.has_doppler, cells.has_phase])
        expected = cells.closing @ moved[..., None] + cells.turning @ position[..., None]
        misfit = np.stack([cells.doppler, cells.phase]) - expected[..., 0]
        variance = self.variance(shortfall, direct) * duration[:, None]
        misfit -= _weighted_median(misfit, measured / np.sqrt(variance))
        design = np.concatenate([cells.closing, np.ones_like(misfit[0, ..., None])], axis=2)
        shared = np.stack([sway, np.full_like(sway, _LEAST_SD**2)])[..., None]
        prior = np.zeros((*misfit.shape[:2], 4, 4))
        prior[..., _AXES, _AXES], prior[..., 3, 3] = 1 / (doubt[:, None] * _LEVEL + shared), 1e-6

        left, blur = misfit, doubt[:, None] + shared
        for remaining in range(_PASSES, 0, -1):
            weight = student_weight(left, variance + blur, measured)
            weighted = (design * weight[..., None]).swapaxes(2, 3)
            normal, pull = weighted @ design, weighted @ misfit[..., None]
            covariance = np.linalg.inv(normal + prior)
            residual = misfit - (design @ (covariance @ pull))[..., 0]
            own = ((design @ covariance) * design).dot(np.ones(4)) * weight
            freedom = np.maximum(1 - own, 0.05)
            left, blur = residual / np.sqrt(freedom), blur * (0.05 * (remaining > 2))

        sound = self._variance[:, _class(shortfall)]
        tally = _by_class(shortfall, weight * residual * residual * sound, measured * freedom)
        white = np.sqrt(weight) * residual
        pairs = np.stack([white[:, 1:] * white[:, :-1], white[:, 1:] ** 2 * measured[:, :-1]], 3)
        likeness = np.concatenate([np.zeros((2, 1, 2)), pairs.sum(axis=2)], axis=1)
        both = np.concatenate([normal, pull], axis=3)
        clock = both[..., 3:, :] / (both[..., 3:, 3:4] + 1e-9)
        both = both[..., :3, :] - both[..., :3, 3:4] * clock
        both /= self.repeats[:, None, None, None]
        both = np.linalg.solve(np.eye(3) + both[..., :3] * shared[..., None], both)
        vector = both[..., 4] + (both[..., :3] @ moved[..., None])[..., 0]
        by_interval = (each.swapaxes(0, 1) for each in (both[..., :3], vector, tally, likeness))
        return Displacements(*by_interval)


def student_weight(residual: Floats, variance: Floats, present: Bools) -> Floats:
    """Return the weights for least squares of signals whose errors have heavy tails."""
    weight: Floats = present * (_FREEDOM + 1) / (_FREEDOM * variance + residual * residual)
    return weight


def _class(shortfall: Floats) -> Ints:
    return (shortfall / _CLASS_WIDTH + 1).clip(0, _CLASSES - 1).astype(int)


def _by_class(shortfall: Floats, squares: Floats, freedom: Floats) -> Floats:
    members = (_class(shortfall)[..., None] == np.arange(_CLASSES)).astype(float)
    tally: Floats = np.stack([squares, freedom], axis=2) @ members
    return tally


def _weighted_median(values: Floats, weight: Floats) -> Floats:
    order = values.argsort(axis=-1, kind="stable")
    total = np.take_along_axis(weight, order, -1).cumsum(axis=-1)
    middle = (total < total[..., -1:] / 2).sum(axis=-1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, middle, -1), -1)

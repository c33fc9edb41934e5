"""An epoch's signals under their mask, brought down to nine numbers.

The receiver's code, Doppler and carrier each have a clock that is free at every epoch, since
phones let them jump and part. So each kind says three things: of the antenna's position, of its
velocity, and of its displacement since the epoch before.
"""

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.measurements import Observations, Signals
from pdr_gnss_fusion.gnss.sight import sight_lines
from pdr_gnss_fusion.gnss.signals import signal_key
from pdr_gnss_fusion.window.robust import student_weight, weighted_median
from pdr_gnss_fusion.window.signal_fit import SignalFit, square_root
from pdr_gnss_fusion.window.signal_mask import SignalMask

_OPEN_MIND = np.square([1e-4, 0.3, 0.1])[:, None, None] * np.eye(3)  # m, m/s and m
_OF_MOTION = np.array([0.0, 1.0, 1.0])  # ranges scatter by their reflections
_WIDE_OPEN, _ANNEALING = 9 * np.eye(3), (2.0, 0.2, 0.0)  # times the scatter: the prior; each pass
_CLOCK_FREE = np.tile(np.diag([1e-9, 0, 0, 0]), (3, 1, 1))
_UNMASKED = np.array([[0, math.nan, 1e6, 1e6, 1e6]]).T


class EpochResiduals:
    """One epoch as seen from the estimated antenna. Its arrays are (3, n): range, rate, change."""

    def __init__(
        self, signals: Signals | Observations, frame: LocalFrame, at: Floats, velocity: Floats
    ) -> None:
        """`at` and `velocity` are the antenna's, in `frame`."""
        self.signals = signals
        sight, self._distance, rate = sight_lines(
            signals.position, signals.velocity, frame, frame.to_ecef(at)
        )
        self.los_jacobian = -sight  # how a move of the antenna changes each range
        self.residual = np.full((3, len(signals)), np.nan)  # with the clocks in it; NaN is absent
        self.residual[1] = signals.range_rate - rate + sight.dot(velocity)
        self.variance = np.ones((3, len(signals)))
        self.key = signals.satellite
        self.direct = np.zeros(len(signals))

    def apply(self, mask: SignalMask) -> None:
        """Take the ranges in, and weigh all by a mask. Its node may have had other orbits."""
        assert isinstance(self.signals, Signals)
        self.key = key = signal_key(self.signals.satellite, self.signals.band)
        theirs = signal_key(mask.satellite, mask.band)
        columns = np.array([mask.direct, mask.bias, mask.range_sd, mask.rate_sd, mask.change_sd])
        if key.tolist() != theirs.tolist():
            rows = np.minimum(theirs.searchsorted(key), len(theirs) - 1)
            columns = np.where(theirs[rows] == key, columns[:, rows], _UNMASKED)
        self.direct, self.variance = columns[0], columns[2:] ** 2
        self.residual[0] = self.signals.pseudorange - self._distance - columns[1]

    def refer_to(self, last: "EpochResiduals", antenna: Floats) -> None:
        """Take TDCP in, given where in ECEF the antenna was at the last epoch."""
        rows = last.key.searchsorted(self.key) % len(last.key)
        away = last.signals.position[rows] - antenna
        change = self.signals.tdcp - self._distance + np.sqrt((away * away).sum(axis=1))
        self.residual[2] = np.where(last.key[rows] == self.key, change, np.nan)

    def compressed(self, covariance: Floats) -> tuple[Floats, Floats]:
        """Return rows (3, 3, 3) and values (3, 3) with unit noise that say what the signals do.

        covariance: (3, 3, 3), the filter's, of what each kind measures. It counts only loosely, so
        that signals which agree with each other are heard however wrong the filter is.
        """
        present, variance = self.residual == self.residual, self.variance
        residual, weight = np.where(present, self.residual, 0.0), present / variance
        vote = np.sqrt(weight)
        misfit, votes = residual - weighted_median(residual, vote)[:, None], vote.sum(axis=1)

        # Where most residuals exceed that, it is the filter that is wrong: begin as wide as they.
        covariance = covariance + _OPEN_MIND
        typical = (np.log(misfit * misfit + variance) * vote).sum(axis=1) / (votes + 1e-12)
        scatter = np.exp(typical) * (votes > 0) * _OF_MOTION
        scatter *= scatter > covariance[:, 0, 0]
        geometry, prior = np.ones((*misfit.shape, 4)), _CLOCK_FREE.copy()
        geometry[..., 1:] = self.los_jacobian  # the clock comes first, so that it can be eliminated
        prior[:, 1:, 1:] = np.linalg.inv(covariance + scatter[:, None, None] * _WIDE_OPEN)
        fit, inflation = SignalFit(geometry, misfit, prior), covariance.trace(0, 1, 2) / 6
        for width in _ANNEALING if scatter.any() else _ANNEALING[-1:]:
            scale = variance + (inflation + width * scatter)[:, None]
            fit.solve(student_weight(fit.residual, scale, present))
        weight = np.minimum(student_weight(fit.residual, variance, present), weight)
        root, value = square_root(fit.equations(weight), 1e-9)
        return root[:, 1:, 1:], value[:, 1:]

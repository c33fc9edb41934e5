"""How much each of an epoch's measurements counts: the paper's way, and that of `auto`."""

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.config.filter import FilterConfig
from pdr_gnss_fusion.consistency.mask import Mask, Reason, Verdict
from pdr_gnss_fusion.fusion.aime import Aime
from pdr_gnss_fusion.fusion.cross_check import cross_checked
from pdr_gnss_fusion.fusion.igg3 import REJECTED, igg3_weights
from pdr_gnss_fusion.fusion.kalman import Innovation
from pdr_gnss_fusion.fusion.recipe import Recipe
from pdr_gnss_fusion.gnss.measurements import Observations

_PHASE_SD = 0.02  # m over one epoch: tracking noise, multipath and an antenna that turns
_REACH = 2.0  # deviations at which a weight is a half
_REACH_LONG, _REACH_SHORT = 0.8, 10.0  # the same for ranges, which reflections lengthen
_ERRORS_LAST = 12.0  # s, twice the correlation time of multipath
_CLEAR_SPREAD = 6.0  # dB by which direct signals differ, through the antenna's pattern
_SHORTFALL_DECADE = 20.0  # dB beyond that, for ten times the deviation
_STRONGEST = 52.0  # dB-Hz; more than this says nothing of the antenna
_PEAK_FADES = 0.02  # dB/s
_DISCARDED = 4.0  # deviations from which a range no longer counts as used
_INCONSISTENT_WEIGHT = 0.5  # of a range that fails (18); most such are noisy, but not biased


class Rows:
    """The layout of an epoch's update: every range, then the rates and phases that are there."""

    def __init__(self, observations: Observations, present: Bools) -> None:
        count = len(observations)
        self.observations = observations
        self.present = present  # of all ranges, all rates and, if any, all phases
        self.ranges = slice(0, count)
        self.rates = slice(count, int(np.count_nonzero(present[: 2 * count])))

    def variance(self) -> Floats:
        """Return each row's variance by the noise model."""
        parts = [self.observations.pseudorange_sd, self.observations.range_rate_sd]
        if len(self.present) > 2 * self.ranges.stop:
            parts.append(np.full(self.ranges.stop, _PHASE_SD))
        variance: Floats = np.concatenate(parts)[self.present] ** 2
        return variance

    def of_satellites(self, chosen: Bools) -> Bools:
        """Return which rows belong to the chosen satellites."""
        return np.concatenate([chosen] * (len(self.present) // len(chosen)))[self.present]

    def among(self, satellites: Ints) -> Bools:
        """Return which of the epoch's satellites are listed. A mask may know of others."""
        listed = set(satellites.tolist())
        return np.array([number in listed for number in self.observations.satellite.tolist()])


class Weighed(NamedTuple):
    """The outcome for an update of m rows from n satellites."""

    variance: Floats  # (m,) of a sound measurement
    deviations: Floats  # (m,) squared, of each from what was expected; infinite if AIME fails it
    used: Bools  # (n,) whose range counted


class PaperWeights:
    """IGG-III, (32), after AIME or the consistency check has taken whole satellites out."""

    def __init__(self, recipe: Recipe, config: FilterConfig) -> None:
        self._limits = config.igg_c0, config.igg_c1
        self._aime = Aime(config) if recipe.aime else None
        self._uses_masks = recipe.masks_reject

    def weigh(self, innovation: Innovation, rows: Rows, mask: Mask | None) -> Weighed:
        """Set the noise of one epoch's innovation."""
        variance, epoch = rows.variance(), rows.observations
        residual, total = innovation.residual, innovation.spread.diagonal() + variance
        deviations = residual * residual / total
        if self._aime is not None:
            ranges = rows.ranges
            faulty = self._aime.faulty(epoch.time, epoch.satellite, residual[ranges], total[ranges])
            deviations[rows.of_satellites(faulty)] = math.inf
        weights = igg3_weights(np.sqrt(deviations), *self._limits)
        if self._uses_masks and mask is not None:
            failed = rows.among(mask.satellite[mask.verdict == Verdict.REJECTED.value])
            weights[rows.of_satellites(failed)] = REJECTED
        innovation.set_noise(variance / weights)
        return Weighed(variance, deviations, weights[rows.ranges] > REJECTED)

    def forget(self) -> None:
        """Drop what was held against satellites while the filter was wrong."""
        if self._aime is not None:
            self._aime.forget()


class AutoWeights:
    """Soft weights from what is known of reflections: they are weak, long and lasting."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._time, self._interval = -math.inf, 1.0  # s
        self._peak_cn0 = 0.0  # dB-Hz, what this antenna makes of a clear signal

    def weigh(self, innovation: Innovation, rows: Rows, mask: Mask | None) -> Weighed:
        """Set the noise of one epoch's innovation."""
        recipe, epoch, ranges = self._recipe, rows.observations, rows.ranges
        interval = epoch.time - self._time
        elapsed = min(interval, self._interval, _ERRORS_LAST)  # the receiver's, not an outage
        self._time, self._interval = epoch.time, interval
        variance = rows.variance()
        if recipe.shortfall:
            strongest = min(max(epoch.cn0.tolist()), _STRONGEST)
            self._peak_cn0 = max(self._peak_cn0 - _PEAK_FADES * elapsed, strongest)
            shortfall = np.maximum(self._peak_cn0 - _CLEAR_SPREAD - epoch.cn0, 0.0)
            variance[ranges] *= 100 ** (shortfall / _SHORTFALL_DECADE)
        reach = np.full((2, len(variance)), _REACH**2)
        if recipe.one_sided:
            reach[0, ranges], reach[1, ranges] = _REACH_SHORT**2, _REACH_LONG**2
        repetition = np.ones(len(variance))
        if recipe.lasting_errors:
            repetition[ranges] = _ERRORS_LAST / elapsed
        if recipe.masks_weigh and mask is not None:
            inconsistent = rows.among(mask.satellite[mask.reason >= Reason.RANGE.value])
            repetition[ranges][inconsistent] /= _INCONSISTENT_WEIGHT
        deviations = cross_checked(innovation, variance, reach, repetition)
        return Weighed(variance, deviations, deviations[ranges] <= _DISCARDED**2)

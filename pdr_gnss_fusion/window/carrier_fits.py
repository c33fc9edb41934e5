"""The fits of Doppler and TDCP in each interval, and their noise. All hypotheses share them."""

from __future__ import annotations

import math

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.config.noise import NoiseConfig
from pdr_gnss_fusion.window.factors import doppler, tdcp
from pdr_gnss_fusion.window.factors.carrier import IntervalFits, Intervals
from pdr_gnss_fusion.window.measurements import Measurements
from pdr_gnss_fusion.window.node_arrays import joined, rows_of

_NLOS_OVERCOUNT = 25.0  # reflections draw the phase off so slowly that no residual shows it
_RECENT = 8  # intervals before the new ones that are always weighed anew
_REWEIGH = 0.3  # of the window, which must be new before all the others are


class CarrierFits:
    """Doppler first, and then TDCP."""

    def __init__(self, config: NoiseConfig) -> None:
        self.noise = doppler.first_noise(config), tdcp.first_noise(config)
        self.in_hindsight = False
        self._changes = [IntervalFits.unknown(0)] * 2
        self._reweighed = -math.inf  # s
        self._nlos_share = 0.5  # the share of signals

    @property
    def overcount(self) -> tuple[float, float]:
        """The intervals of Doppler, and of TDCP, that tell no more than one.

        Phase sums the same carrier, so it shares what lasts in the Doppler. A Doppler's errors
        add up to no more than a change of excess path, so over a whole walk they cancel.
        """
        rate, change = (noise.overcount for noise in self.noise)
        return 1.0 if self.in_hindsight else rate, max(rate, change) * (
            1 + _NLOS_OVERCOUNT * self._nlos_share
        )

    def between_nodes(self) -> list[IntervalFits]:
        """Return the fits of the n - 1 intervals."""
        return self._changes

    def weigh(
        self,
        measured: Measurements,
        state: Floats,
        los: Floats,
        link_inflation: Floats,
        solved_nodes: int,
    ) -> None:
        """Fit intervals anew about a state, and learn the noise from them."""
        first, now = max(solved_nodes - _RECENT, 1), float(measured.time[-1])
        if now > self._reweighed + _REWEIGH * (now - measured.time[0]) or not solved_nodes:
            first, self._reweighed = 1, now
        if len(measured) < 2:
            return
        intervals = Intervals(
            measured[first:], state[first - 1 :], los[first:], link_inflation[first:]
        )
        self._nlos_share = 1 - float(los.sum() / (measured.cells.present.sum() + 1e-9))
        fits = [
            kind.fit(intervals, noise, overcount)
            for kind, noise, overcount in zip(
                (doppler, tdcp), self.noise, self.overcount, strict=True
            )
        ]
        self._changes = [
            joined(rows_of(old, slice(first - 1)), new)
            for old, new in zip(self._changes, fits, strict=True)
        ]
        for noise, changes in zip(self.noise, self._changes, strict=True):
            noise.learn(changes.tally.sum(axis=0), *changes.likeness.sum(axis=0).tolist())

    def drop(self, count: int) -> None:
        """Forget the first intervals."""
        self._changes = [rows_of(each, slice(count, None)) for each in self._changes]

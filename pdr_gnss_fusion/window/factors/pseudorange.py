"""Pseudoranges, (6), under the NLOS mixture."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.window.banded import Chain
from pdr_gnss_fusion.window.jitter import jitter_of
from pdr_gnss_fusion.window.measurements import Measurements
from pdr_gnss_fusion.window.nlos import Mixture, RangePosterior
from pdr_gnss_fusion.window.signal_table import Cells
from pdr_gnss_fusion.window.states import RANGING, VELOCITY

CORRELATION_TIME = 12.0  # s: the ranges of one signal tell no more than one in this time
_OVERCOUNT = 15.0  # such times in a window
_FASTEST = 1.8  # times; a receiver's own smoothing makes errors last at any speed
_OPEN = 0.6  # the least share of signals that are expected to be LOS under an open sky
_WALKING, _SWAYING = 1.0, 0.3  # m/s: the speed at which that holds, and what is left of it at rest
_PARKED = 0.1  # m/s, in place of the second: only the satellites' motion changes the errors


class Pseudoranges:
    """One range of each signal at each node."""

    def __init__(
        self,
        measured: Measurements,
        state: Floats,
        bias: Floats,
        variance: Floats,
        inflation: Floats,
    ) -> None:
        """variance: (n, s) m^2 if LOS. inflation: (n, 1) m^2 by which each node may still be off.

        The mixture sees the ranges without the jitter that they have at `state`. The jitter enters
        by least squares, so that a node's own range still places it.
        """
        self._cells, self._mixture = measured.cells, Mixture(measured.expected, variance, inflation)
        # The bands of one satellite meet the same walls, so two are worth less than twice one.
        satellite = measured.columns.satellite
        bands = (satellite[:, None] == satellite).sum(axis=0)
        self.share = independence(measured.travel.duration)[:, None] * bands**-0.5
        self.share *= _pace_of_change(measured, state)[:, None]
        if measured.corrected:
            self.share *= _beside_corrected(measured, variance)
        self._start = state, residuals(self._cells, state, bias)
        self.jitter = jitter_of(measured, self._start[1], variance)
        self.at_start = self._mixture.weigh(self._start[1] - self.jitter, self._cells.present)
        self._jitter_slope = self.at_start.weight * self.jitter

    def weigh(self, state: Floats, bias: Floats) -> tuple[Floats, RangePosterior]:
        """Return the residuals (n, s) in m, and what they say."""
        if state is self._start[0]:
            return self._start[1], self.at_start
        residual = residuals(self._cells, state, bias)
        return residual, self._mixture.weigh(residual - self.jitter, self._cells.present)

    def linearise(self, state: Floats, bias: Floats, chain: Chain) -> float:
        """Add the equations; return the cost."""
        (residual, found), geometry = self.weigh(state, bias), self._cells.geometry
        weight, slope = found.weight * self.share, (found.slope + self._jitter_slope) * self.share
        weighted = geometry * weight[..., None]
        chain.diagonal[:, RANGING, RANGING] += weighted.swapaxes(1, 2) @ geometry
        chain.gradient[:, RANGING] -= (slope[:, None] @ geometry)[:, 0]
        chain.border[..., RANGING] += weighted.swapaxes(0, 1)
        chain.corner.ravel()[:: len(bias) + 1] += weight.sum(axis=0)
        chain.bias_gradient -= slope.sum(axis=0)
        cost = found.cost + self._jitter_slope * (residual - self._start[1])
        return float((cost * self.share).sum())


def residuals(cells: Cells, state: Floats, bias: Floats) -> Floats:
    """Return (n, s) in m: positive where a range is too long."""
    residual: Floats = cells.range - (cells.geometry @ state[:, RANGING, None])[..., 0] - bias
    return residual


def independence(duration: Floats) -> Floats:
    """Return what share of an independent range one is worth, some seconds after the last."""
    share: Floats = np.minimum(duration, CORRELATION_TIME) / CORRELATION_TIME
    return share


def _beside_corrected(measured: Measurements, variance: Floats) -> Floats:
    """Return what each range (n, s) is worth beside those that a base corrects best.

    Its orbit's and atmosphere's error comes again at every node, while its noise averages out.
    """
    cells = measured.cells
    more = np.maximum(measured.corrected - cells.corrected, 0) / (1.01 - cells.corrected)
    share: Floats = variance / (variance + _OVERCOUNT * more * cells.orbit_sd**2)
    return share


def _pace_of_change(measured: Measurements, state: Floats) -> Floats:
    """Return how many times sooner errors change than a walker's: walls pass a vehicle faster."""
    speed, travel = np.hypot(*state[:, VELOCITY].T), measured.travel
    present = measured.cells.present
    walls = max(1 - (measured.expected.los * present).sum() / (_OPEN * present.sum() + 1e-9), 0)
    pace: Floats = ((speed + _SWAYING) / (_WALKING + _SWAYING)) ** (
        walls * travel.unknown / travel.duration
    )
    if travel.odometric.any():  # a vehicle that has stopped does not even sway
        speed = speed + np.abs(travel.displacement) / travel.duration
        pace *= ((speed + _PARKED) / (_WALKING + _PARKED)) ** (travel.odometric / travel.duration)
    return np.minimum(pace, _FASTEST)

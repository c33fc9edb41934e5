"""What Doppler and TDCP share: both measure each interval's displacement and change of clock.

Each interval is first fitted by itself, robustly. Signals that agree with each other are then heard
however wrong the window is, and the factor needs only four equations for the interval.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.window.banded import Chain
from pdr_gnss_fusion.window.measurements import Measurements
from pdr_gnss_fusion.window.node_arrays import summed_near
from pdr_gnss_fusion.window.noise import CLASSES, CarrierNoise, strength_class
from pdr_gnss_fusion.window.robust import cauchy, student_density, student_weight, weighted_median
from pdr_gnss_fusion.window.signal_fit import SignalFit, square_root
from pdr_gnss_fusion.window.states import CLOCK_DRIFT, POSITION, STATES, VELOCITY

LINK_SD = 0.3  # m in a second, of a displacement or a clock's change as the window has it
_AXIS_SHARES = np.array([1.0, 1.0, 0.3, 1.0])  # on each axis: people move mostly on the level
_AGILE = 0.3  # of the speed, by which a displacement without steps may be off
_LOS_DEFLECTED = 0.05  # the share of LOS signals whose carrier follows a reflection all the same
# Times the squared displacement: the error that reflections alone can share.
_SHARED_DEFLECTION = 12.0
_SURPRISE = 3.0  # times the usual misfit of LOS signals: how far off the displacement may be
_FEW = 3.0  # LOS signals, with which half of that is left
_SLOW = 12.0  # m^2 in an interval; at a higher speed each reflection stands out from the others
_DEFLECTED = 0.7  # the share of reflections off walls that do not run along the way
_ANNEALING = (1.0, 0.05, 0.0)  # of the link inflation, added to each variance in each pass
_EYE = np.eye(4)


class IntervalFits(NamedTuple):
    """n intervals: root . (displacement, clock's change) = value, with unit noise."""

    root: Floats  # (n, 4, 4) 1/m
    value: Floats  # (n, 4)
    tally: Floats  # (n, 2, CLASSES) the squared residuals, and their degrees of freedom
    likeness: Floats  # (n, 2) the residuals' products with those before, and their squares

    @classmethod
    def unknown(cls, count: int) -> IntervalFits:
        """Return intervals of which nothing is known yet."""
        return cls(*(np.zeros((count, *x)) for x in ((4, 4), (4,), (2, CLASSES), (2,))))


class Intervals:
    """n intervals as the window has them, for fitting their carriers."""

    def __init__(
        self, measured: Measurements, state: Floats, los: Floats, link_inflation: Floats
    ) -> None:
        """state: (n + 1, STATES). los: (n, s). link_inflation: (n,) m^2 of possible error."""
        self.measured, self._los = measured, los
        self.duration, self._geometry = measured.travel.duration, measured.cells.geometry
        self._change = change_of(state, self.duration)
        self._link_inflation = link_inflation + LINK_SD**2 * self.duration
        speed = np.hypot(*state[1:, VELOCITY].T)
        self._link_inflation += np.square(_AGILE * measured.travel.unknown * speed)
        self._strength = strength_class(measured.expected.attenuation)
        level = self._geometry[..., :2]
        self._travelled = (level @ self._change[:, :2, None])[..., 0]
        self._predicted = (self._geometry @ self._change[..., None])[..., 0]
        self._predicted += (measured.cells.sight_change @ state[:-1, POSITION, None])[..., 0]
        self._deflection = (1 - self._geometry[..., 2] ** 2) / 2

    def common_misfit(self, change: Floats, present: Bools) -> Floats:
        """Return what the signals' changes (n, s) share beyond the window's: (n,) m of clock."""
        weight = present / np.sqrt(self.measured.expected.noise)
        common: Floats = weighted_median(change - self._predicted, weight) * present.any(axis=1)
        return common

    def surprise(self) -> Floats:
        """Return (n,) m^2 by which each displacement is off, where most LOS Dopplers say so."""
        cells = self.measured.cells
        clock = self.common_misfit(cells.doppler, cells.has_doppler)
        misfit = cells.doppler - self._predicted - clock[:, None]
        weight = self._los * cells.has_doppler
        usual = weighted_median(np.abs(misfit), weight * weight)
        surprise: Floats = (
            np.square(_SURPRISE * usual) * (weight.sum(axis=1) > _FEW) * (usual > 2 * LINK_SD)
        )
        return surprise

    def fit(
        self,
        change: Floats,
        present: Bools,
        noise: CarrierNoise,
        overcount: float,
        shared: Floats,
        by_chance: bool,
    ) -> IntervalFits:
        """Fit the signals' changes (n, s) in m.

        overcount: intervals that tell no more than one. shared: (n, 4) m^2 that all signals share.
        by_chance: the measurement is coarse enough for reflections to agree on a wrong way.

        A reflection keeps its elevation but may come from any azimuth. Its change then says nothing
        of the way, and scatters about that of an antenna at rest by as much as the antenna moved.
        """
        geometry, misfit = self._geometry, change - self._predicted
        variance = noise.variance(self._strength, self._los) * self.duration[:, None]
        link_inflation = self._link_inflation[:, None] * _AXIS_SHARES + shared
        fit = SignalFit(geometry, misfit, _EYE / link_inflation[:, None])
        deflected = _LOS_DEFLECTED + _DEFLECTED * (1 - self._los)
        left, travelled, moved = misfit, self._travelled, self._change[:, :2]
        for annealing in _ANNEALING:
            inflated = variance + annealing * link_inflation[:, :1]
            weight = student_weight(left, inflated, present)
            along = (1 - deflected) * student_density(weight, inflated)
            spread = inflated + self._deflection * np.square(moved).sum(axis=1, keepdims=True)
            across = deflected * student_density(
                student_weight(left + travelled, spread, True), spread
            )
            kept = along / (along + across + 1e-30)
            weight *= kept
            equations = fit.solve(weight)
            moved = self._change[:, :2] + fit.step[:, :2]
            travelled = (geometry[..., :2] @ moved[..., None])[..., 0]
            freedom = np.maximum(fit.redundancy(weight), 0.05)
            left = fit.residual / np.sqrt(freedom)

        white = np.sqrt(weight) * fit.residual
        likeness = np.zeros((len(white), 2))
        likeness[1:, 0] = (white[1:] * white[:-1]).sum(axis=1)
        likeness[1:, 1] = (white[1:] ** 2 * present[:-1]).sum(axis=1)
        place = (np.arange(len(white))[:, None] * CLASSES + self._strength).ravel()
        counted = white * white * noise.by_class[self._strength], kept * freedom
        tally = [np.bincount(place, x.ravel(), len(white) * CLASSES) for x in counted]

        both = equations / overcount
        if by_chance and self.measured.travel.unknown.any():
            shared = shared + self._shared_deflection(moved, fit.residual + travelled, present)
        both = np.linalg.solve(_EYE + both[..., :4] * shared[:, None], both)
        root, value = square_root(both, 1e-6)
        value += (root @ self._change[..., None])[..., 0]
        by_interval = np.array(tally, float).reshape(2, -1, CLASSES).swapaxes(0, 1)
        return IntervalFits(root, value, by_interval, likeness)

    def _shared_deflection(self, moved: Floats, at_rest: Floats, present: Bools) -> Floats:
        """Return the variance (n, 4) in m^2 that remains where few signals are LOS.

        Reflections that agree by chance understate the speed. Their scatter about the changes of
        an antenna `at_rest` shows it all the same.
        """
        weight = present * self._los + 1e-9
        scatter = (np.minimum(at_rest * at_rest, 4) * weight).sum(axis=1)
        scatter /= (weight * self._deflection + 1e-3).sum(axis=1)
        squared = np.maximum(np.square(moved).sum(axis=1), scatter)
        squared = summed_near(squared, 4) / summed_near(np.ones(len(squared)), 4)
        los = (self._los * self.measured.cells.present).sum(axis=1)
        variance = (
            _SHARED_DEFLECTION * squared / (1 + (squared / _SLOW) ** 2) / (1 + (los / _FEW) ** 4)
        )
        return np.outer(variance * self.measured.travel.unknown / self.duration, [1, 1, 0, 0])


class CarrierFactor:
    """Links each node to the next by the fit of one kind. A whole fit can be an outlier too."""

    def __init__(
        self, duration: Floats, changes: IntervalFits, used: Bools, link_inflation: Floats
    ) -> None:
        """All are of the n - 1 intervals. link_inflation: m^2 by which each may still be off."""
        self._duration = duration
        self._root, self._value = changes.root * used[:, None, None], changes.value * used[:, None]
        self._widening = link_inflation * np.square(self._root).sum(axis=(1, 2)) / 4
        self._jacobian = np.zeros((len(duration), 4, 2, STATES))
        self._jacobian[..., 1, POSITION] = self._root[..., :3]
        self._jacobian[..., 0, POSITION] = -self._root[..., :3]
        self._jacobian[..., 1, CLOCK_DRIFT] = self._root[..., 3] * duration[:, None]

    def linearise(self, state: Floats, bias: Floats, chain: Chain) -> float:
        """Add the equations; return the cost."""
        residual = (self._root @ change_of(state, self._duration)[..., None])[..., 0] - self._value
        factor, cost = cauchy(np.square(residual).sum(axis=1), self._widening)
        chain.add_links(residual * factor[:, None], self._jacobian * factor[:, None, None, None])
        return cost


def change_of(state: Floats, duration: Floats) -> Floats:
    """Return (n - 1, 4) m: each interval's displacement, and the clock's change by its drift."""
    moved = state[1:, POSITION] - state[:-1, POSITION]
    return np.column_stack([moved, state[1:, CLOCK_DRIFT] * duration])

"""The long window's unknowns, and the loop that fits them.

Every pass weighs all ranges of the window anew, and takes one Gauss-Newton step.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.config.noise import NoiseConfig
from pdr_gnss_fusion.window import biases, walking
from pdr_gnss_fusion.window.banded import Chain, Solved
from pdr_gnss_fusion.window.carrier import CarrierModel
from pdr_gnss_fusion.window.history import LOST, History, rows_of
from pdr_gnss_fusion.window.reflections import (
    RangeModel,
    Weighed,
    calmed,
    find_clocks,
    weigh,
)
from pdr_gnss_fusion.window.uncertainty import Uncertainty
from pdr_gnss_fusion.window.walking import POSITION, STATES, TURN

ERRORS_LAST = 12.0  # s: the ranges of one signal tell no more than one in this time
_SHARPENING = 0.25  # what a pass leaves of the blur
_SHARP = 2.0  # m^2
_REFIT = 3  # intervals before the new ones whose Doppler and phase are weighed anew
_DOUBT = 0.3  # m in a second, of a displacement that steps have given
_ANY_SPEED = 8.0  # m/s, of one that they have not: a sprint or a bus gives no steps
_SWAY_HELD, _SWAY_SWINGING = 0.12, 0.6  # m/s of the antenna about the body's mean velocity


class LongWindow(History):
    """A history, and its fit."""

    def __init__(self, noise: NoiseConfig, frame: LocalFrame) -> None:
        super().__init__(frame)
        self.ranges, self.carriers = RangeModel(noise), CarrierModel(noise)
        self.solved_at = -math.inf  # s, of the last node then
        self.passing = self.covariance = np.eye(STATES)  # of that node
        self.direct_share = 0.0  # of the window's ranges
        self.unsettled_at = 0  # nodes that it had when it last began afresh
        self.uncertainty: Uncertainty
        self.weighed: Weighed

    def unsettle(self) -> None:
        """Have the next solution start from the ranges' lower edge, and not from this one."""
        self.nodes.blur[:], self._settled = LOST, 0
        self.unsettled_at = int(np.count_nonzero(self.nodes.epochs))

    def solve(self, passes: int = 1) -> None:
        """Fit the window in some passes, after those that its new nodes need to come into focus."""
        nodes, cells, columns = self.nodes, self.cells, self.columns
        self.ranges.learn_strengths(cells, columns)
        shortfall = self.ranges.shortfall(cells, columns)
        if self._lost:
            self.bias += biases.seat_groups(self._misfit(), cells, columns, self._lost)
            self.offsets = biases.group_offsets(self.bias, columns)
        prior = biases.prior_information(cells, columns, self.offsets)
        share = np.minimum(self.travel.duration, ERRORS_LAST)[:, None] / ERRORS_LAST
        fresh, done = slice(self._settled, None), 0
        while done < passes:
            blurred = nodes.blur.max() > _SHARP
            passes += bool(blurred)
            blur = np.where(nodes.blur > _SHARP, nodes.blur, 0)[:, None]
            known, residual = self.ranges.expect(cells, columns, shortfall), self._misfit()
            nodes.clock[fresh] = find_clocks(
                residual[fresh], rows_of(known, fresh), cells.present[fresh], blur[fresh]
            )
            residual -= nodes.clock[:, None]
            calm = calmed(residual, known, cells.present, columns)
            self.weighed = weigh(calm, known, cells.present, blur)
            if not blurred:
                self.ranges.learn_noise(calm, known, self.weighed, columns)
            doubt = self._doubt(done)
            if done in (0, passes - 1):
                self._refit_carrier(shortfall, doubt)
            pull = self.weighed.pull + self.weighed.weight * (residual - calm)
            solved = self._step(self.weighed.weight * share, pull * share, prior, doubt)
            nodes.blur[:] *= _SHARPENING
            done += 1
        self._settled, self.offsets = len(nodes.time), biases.group_offsets(self.bias, columns)
        direct = np.bincount(columns.group, self.weighed.direct.sum(axis=0))
        seen = np.bincount(columns.group, cells.present.sum(axis=0))
        self._lost = np.flatnonzero(direct < 0.01 * seen).tolist()
        self.direct_share = float(direct.sum() / seen.sum())
        self.solved_at = float(nodes.time[-1])
        self.uncertainty = Uncertainty(solved, prior, cells.orbit_sd, known, self.weighed, residual)
        self.passing, self.covariance = (each[0] for each in self.uncertainty.of_last(1))
        self.turn_variance = float(self.passing[TURN, TURN].trace())

    def _misfit(self) -> Floats:
        """Return each range less all that explains it but the clock."""
        at = (self.cells.closing @ self.nodes.state[:, POSITION, None])[..., 0]
        misfit: Floats = self.cells.range - at - self.bias
        return misfit

    def _doubt(self, passes: int) -> Floats:
        """Return the variance (n,) of each displacement as it stands, after some passes."""
        travel = self.travel
        doubt = (_ANY_SPEED * travel.unknown) ** 2
        doubt += np.abs(travel.displacement) ** 2 * min(self.turn_variance, 1)
        doubt = doubt * _SHARPENING**passes + _DOUBT**2 * travel.duration
        doubt[: self._settled] = 0.0
        return doubt

    def _refit_carrier(self, shortfall: Floats, doubt: Floats) -> None:
        first = max(self._settled - _REFIT, 1)
        rows, position = slice(first, None), self.nodes.state[first - 1 :, POSITION]
        if len(position) < 2:
            return
        lasts, swinging = self.travel.duration[rows], self.travel.swinging[rows]
        sway = np.where(swinging > 0.3 * lasts, _SWAY_SWINGING, _SWAY_HELD)
        sway = (sway * lasts / np.maximum(self.nodes.epochs[rows], lasts)) ** 2 * lasts
        fitted = self.carriers.fit(
            rows_of(self.cells, rows),
            shortfall[rows],
            self.weighed.direct[rows],
            position[:-1],
            position[1:] - position[:-1],
            lasts,
            np.maximum(doubt[rows], _DOUBT**2 * lasts),
            sway,
        )
        for whole, part in zip(self.carrier, fitted, strict=True):
            whole[rows] = part
        self.carriers.learn(self.carrier)

    def _step(self, weight: Floats, pull: Floats, prior: Floats, doubt: Floats) -> Solved:
        """Take one Gauss-Newton step. Each node's clock is free, so it is eliminated first."""
        nodes, closing = self.nodes, self.cells.closing
        chain = Chain(len(nodes.time), STATES, len(self.bias))
        part = weight / (weight.sum(axis=1, keepdims=True) + 1e-12)
        mean = part[:, None] @ closing
        centred, total = closing - mean, pull.sum(axis=1)
        weighted = centred * weight[..., None]
        chain.diagonal[:, POSITION, POSITION] = weighted.swapaxes(1, 2) @ centred
        chain.pull[:, POSITION] = (pull[:, None] @ centred)[:, 0]
        chain.border[:] = weighted.swapaxes(0, 1)
        chain.corner[:] = np.diag(weight.sum(axis=0)) - part.T.dot(weight) + prior
        chain.shared_pull[:] = pull.sum(axis=0) - total.dot(part) - prior.dot(self.bias)
        later = slice(1, None)
        travel, carrier = rows_of(self.travel, later), rows_of(self.carrier, later)
        self.riding = walking.link(chain, nodes.state, travel, carrier, doubt[later])

        solved = chain.solve()
        nodes.state[:] += solved.step
        self.bias += solved.shared_step
        nodes.clock[:] += total / (weight.sum(axis=1) + 1e-12) - part.dot(solved.shared_step)
        nodes.clock[:] -= (mean[:, 0] * solved.step[:, POSITION]).sum(axis=1)
        return solved

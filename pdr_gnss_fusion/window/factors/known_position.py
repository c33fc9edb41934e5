"""Known positions. Each is right; or right but for its height, as one above sea level; or wrong."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.aiding import KNOWN_SD, KnownPosition
from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame, to_ecef
from pdr_gnss_fusion.window.aiding import SAME_TIME
from pdr_gnss_fusion.window.banded import Chain, Factorised
from pdr_gnss_fusion.window.states import (
    ALIGNMENT,
    LEVEL,
    LEVEL_AND_UP,
    POSITION,
    STATES,
    VELOCITY,
    as_matrices,
)
from pdr_gnss_fusion.window.step_history import StepHistory

UPWARD = 1.5  # times the level deviation, that of the height
_FREEDOM = 4.0  # degrees, of Student's t
# Where a position, and its height, are as likely wrong as right: in deviations, its own and those
# of the ranges' correlated error together. Both are near, as NLOS lets any place fit somewhat.
_GATES, _CORRELATED = np.array([4.5, 2.5]), 4.0  # the second in m^2
_POWERS = (_FREEDOM + np.array([2, 1])) / 2
_USUAL = np.square([KNOWN_SD, KNOWN_SD, UPWARD * KNOWN_SD])
_CORRELATION_TIME = 12.0  # s: positions that come more often repeat each other's error
_RECKONING = 0.1  # of the way from a position's time to its node's
_COASTING, _ANY_SPEED = 2.0, 1.5  # s without steps that the velocity bridges; m/s after that


class Known(NamedTuple):
    """One position, carried on to the next node."""

    node: float  # s, the node's time
    time: float  # s, its own
    position: Floats  # (3,) m in the window's frame; the height is NaN if it is not known
    displacement: complex  # m that the steps add up to in between
    coasted: float  # s in between that the velocity describes
    variance: Floats  # (3,) m^2
    independence: float  # the share of an independent position


def place_of(given: KnownPosition, frame: LocalFrame) -> Floats:
    """Return a position (3,) in a frame, with NaN for a height that is not known."""
    height = frame.geodetic[2] if math.isnan(given.height) else given.height
    place = frame.to_enu(to_ecef(np.array([*np.radians([given.lat, given.lon]), height])))
    place[2] += 0 * given.height
    return place


def at_nodes(
    positions: Sequence[KnownPosition],
    nodes: Floats,
    frame: LocalFrame,
    step_history: StepHistory,
    before: float,
) -> tuple[Known, ...]:
    """Return the newest position that each node has. before: s, of the last one so far."""
    rows = nodes.searchsorted([each.time - SAME_TIME for each in positions]).tolist()
    found = []
    for row, given in dict(zip(rows, positions, strict=True)).items():
        node = float(nodes[min(row, len(nodes) - 1)])
        travel = step_history.between(np.array([min(given.time, node)]), np.array([node]))
        move, unknown = complex(travel.displacement[0]), float(travel.unknown[0])
        coasted = min(unknown, _COASTING)
        strayed = (_RECKONING * abs(move)) ** 2 + (_ANY_SPEED * (unknown - coasted)) ** 2
        variance = np.square([given.sd, given.sd, UPWARD * given.sd]) + strayed * np.array(
            [1, 1, 0.1]
        )
        place = place_of(given, frame) + np.array([0, 0, travel.rise[0]])
        independence, before = min((node - before) / _CORRELATION_TIME, 1), node
        found.append(Known(node, given.time, place, move, coasted, variance, independence))
    return tuple(found)


class Trust(NamedTuple):
    """What m residuals say."""

    level: Floats  # (m,) the probability that the latitude and longitude are right
    height: Floats  # (m,) and that the height then is, if one is given
    weight: Floats  # (m, 3) 1/m^2
    cost: Floats  # (m,)


class KnownPositions:
    """m positions, each on its node."""

    def __init__(
        self, known: Sequence[Known], nodes: Floats, inflation: Floats, overcount: float
    ) -> None:
        """inflation: (n,) m^2 by which each node may still be off.

        overcount: how often the window counts the ranges' correlated errors. A position must count
        as often, or minutes of one reflection would outvote it.
        """
        node, self.time, position, move, coasted, variance, independence = map(
            np.array, zip(*known, strict=True)
        )
        self.rows = nodes.searchsorted(node)
        self.independence = independence
        self.overcount = overcount
        self._counted = (independence * overcount)[:, None]
        self.has_height, self._position = ~np.isnan(position[:, 2]), np.nan_to_num(position)
        self.variance = variance + inflation[self.rows, None]
        self._jacobian = np.zeros((len(node), 3, STATES))
        self._jacobian[..., POSITION] = np.eye(3)
        self._jacobian[:, LEVEL, ALIGNMENT] = as_matrices(-move)
        self._jacobian[:, LEVEL, VELOCITY] = -coasted[:, None, None] * np.eye(2)

    def residual(self, state: Floats) -> Floats:
        """Return (m, 3) m: where the track is, less the positions."""
        residual: Floats = (self._jacobian @ state[self.rows, :, None])[..., 0] - self._position
        return residual

    def trust(self, residual: Floats, least: Floats | float = 0.0) -> Trust:
        """Return what residuals say, which may have more leading axes. least: m^2 of variance."""
        variance, squared = np.maximum(self.variance, least)[:, 1:], residual * residual
        spread = _FREEDOM * variance + squared.dot(LEVEL_AND_UP)
        at_gate = _FREEDOM * variance + _GATES**2 * (variance + _CORRELATED)
        odds = (at_gate / spread) ** _POWERS
        near, right = odds[..., 0], odds[..., 1] * self.has_height
        total = near * (right + 1) + 1
        placed, height = 1 - 1 / total, right / (right + 1)
        weight = np.stack([placed, placed * height], -1) * 2 * _POWERS / spread
        return Trust(placed, height, weight[..., [0, 0, 1]], -np.log(total))

    def cost(self, residual: Floats) -> Floats:
        """Return the negative log likelihood by which places are compared.

        Each position counts once; and one that claims to be exact is no less likely a mistake.
        """
        cost: Floats = self.trust(residual, _USUAL).cost.dot(self.independence)
        return cost

    def error_left(self, state: Floats, solved: Factorised) -> Floats:
        """Return the variance (3,) in m^2 that the fit lacks, as it counts positions repeatedly."""
        white = solved.covariances(len(state) - self.rows[0])[0][self.rows - self.rows[0]]
        weight = self.trust(self.residual(state)).weight * self._counted
        share = np.minimum(weight * white.diagonal(0, 1, 2)[:, POSITION], 1)  # of each in its node
        share /= np.maximum(share.sum(axis=0), 1)
        left: Floats = (share * share * self.variance).sum(axis=0) * (1 - 1 / self.overcount)
        return left

    def linearise(self, state: Floats, bias: Floats, chain: Chain) -> float:
        """Add the equations; return the cost."""
        trust = self.trust(residual := self.residual(state))
        weight = trust.weight * self._counted
        weighted = (self._jacobian * weight[..., None]).swapaxes(1, 2)
        chain.diagonal[self.rows] += weighted @ self._jacobian
        chain.gradient[self.rows] += (weighted @ residual[..., None])[..., 0]
        return float(trust.cost.dot(self.independence)) * self.overcount

"""Steps, (4), and the velocity that stands in for them: the motion model as a factor."""

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Complexes, Floats
from pdr_gnss_fusion.pdr.travel import Travel
from pdr_gnss_fusion.window import motion
from pdr_gnss_fusion.window.banded import Chain
from pdr_gnss_fusion.window.layout import (
    LEVEL,
    STATES,
    TURN,
    TURN_SCALE,
    UP,
    VELOCITY,
    YAW_DRIFT,
    as_complex,
    as_matrices,
    as_pairs,
)
from pdr_gnss_fusion.window.rides import Rides
from pdr_gnss_fusion.window.robust import cauchy

_SCALE_SD, _SCALE_LASTS = 0.15, 60.0  # of kappa about 1; s
_ANY_SCALE = 0.5  # in place of the first, for odometry
_TURN_SCALE_WALK = 3e-4  # in a second, as the ground and the load change

# The rows: position on the level and up, a + ib along and across itself, drift, velocity, kappa.
_WAY, _RISE, _TURN, _DRIFT, _VELOCITY, _KAPPA = slice(0, 2), 2, slice(3, 5), 5, slice(6, 8), 8
_TURN_SCALE, _ROWS = 9, 10
_FIXED = np.zeros((_ROWS, 2, STATES))
_FIXED[_WAY, :, LEVEL] = np.eye(2)[:, None] * [[-1], [1]]
_FIXED[_RISE, :, UP] = _FIXED[_DRIFT, :, YAW_DRIFT] = -1, 1
_FIXED[_TURN_SCALE, :, TURN_SCALE] = -1, 1
_FIXED[_VELOCITY, 1, VELOCITY] = np.eye(2)
_ROBUST = np.zeros((_ROWS, 4))  # rows that share a Cauchy loss
_ROBUST[_WAY, 0] = _ROBUST[_RISE, 1] = _ROBUST[_VELOCITY, 2] = _ROBUST[_TURN, 3] = 1
_PLAIN = 1 - _ROBUST.sum(axis=1)
_LEARNED = np.zeros((_ROWS, 4))  # rows that share a variance, in the order of `motion.Noise`
_LEARNED[_WAY, 0] = _LEARNED[_RISE, 1] = _LEARNED[_TURN.start + 1, 2] = _LEARNED[_TURN.start, 3] = 1


class Steps:
    """Links each node to the next. Standing is a step of zero: a zero-velocity update (ZUPT)."""

    def __init__(
        self, travel: Travel, added: motion.Noise, rides: Rides, state: Floats, doubt: Floats
    ) -> None:
        """All but `state` are of the n - 1 intervals. The noise is set at `state`.

        doubt: m^2 by which each displacement may still be off.
        """
        self._travel, lasts = travel, travel.duration
        self._unstepped = np.where(rides.riding, lasts, travel.unknown)
        turn = as_complex(state[1:, TURN])
        known = np.abs(turn) > motion.TURN_KNOWN
        self._along: Complexes = np.exp(-1j * np.angle(turn) * known)
        speed = np.abs(as_complex(state[:, VELOCITY]))
        speed = (speed[1:] + speed[:-1]) / 2

        variance = np.empty((len(lasts), _ROWS))
        level = added.level + rides.slack[:, 0] + rides.riding * np.abs(travel.displacement) ** 2
        variance[:, _WAY] = level[:, None]
        variance[:, _RISE] = added.up + rides.slack[:, 1]
        variance[:, _RISE] += motion.climb_noise(speed, self._unstepped)
        variance[travel.barometric > 0, _RISE] = np.inf  # the barometer's factor has those
        variance[:, _TURN] = np.where(known, [added.scale, added.rotation], added.rotation).T
        variance[:, _DRIFT], variance[:, _TURN_SCALE] = added.drift, _TURN_SCALE_WALK**2 * lasts
        usual = math.sqrt(speed.dot(speed) / (len(speed) + 1))  # what has moved fast can pull away
        variance[:, _VELOCITY] = motion.velocity_noise(np.maximum(speed, usual), lasts)[:, None]
        variance[:, _VELOCITY] += rides.surge[:, None]
        if travel.odometric.any():  # in a gap, the velocity takes on the speed that odometry had
            before = np.append(0, (np.abs(travel.displacement) / (travel.odometric + 1e-3))[:-1])
            variance[:, _VELOCITY] += (before**2 * (travel.unknown > 0))[:, None]
        kappa = np.where(travel.odometric > 0, _ANY_SCALE, _SCALE_SD)
        variance[:, _KAPPA] = np.where(known, kappa**2 * _SCALE_LASTS / lasts, np.inf)
        self._variance, self._root = variance, variance**-0.5
        doubted = doubt[:, None] / np.column_stack([level, variance[:, _RISE], lasts * lasts])
        doubted[:, 2] /= variance[:, _VELOCITY.start]
        self._widening = np.column_stack([doubted, travel.turn_variance])

        self._kept = motion.velocity_kept(lasts)[:, None]
        self._jacobian = np.tile(_FIXED, (len(lasts), 1, 1, 1))
        self._jacobian[:, _WAY, 1, VELOCITY] = -self._unstepped[:, None, None] * np.eye(2)
        self._jacobian[:, _VELOCITY, 0, VELOCITY] = -self._kept[..., None] * np.eye(2)
        self._jacobian[:, _TURN, 1, TURN] = as_matrices(self._along)

    def misfit(self, state: Floats) -> Floats:
        """Return (n - 1, 3) m: each displacement less what the model explains."""
        return self._residual(state)[0][:, :3]

    def checked(self, state: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Return what `OdometryNoise.learned` needs, given the covariance of each two nodes."""
        residual, jacobian, _ = self._whitened(state)
        rows = jacobian.reshape(*residual.shape, -1)
        redundancy = np.maximum(1 - ((rows @ covariance) * rows).sum(axis=2), 0)
        both = np.stack([residual * residual, redundancy], axis=1)
        return self._variance[:, _LEARNED.argmax(axis=0)], both.dot(_LEARNED)

    def linearise(self, state: Floats, bias: Floats, chain: Chain) -> float:
        """Add the equations; return the cost."""
        residual, jacobian, cost = self._whitened(state)
        chain.add_links(residual, jacobian)
        return cost

    def _whitened(self, state: Floats) -> tuple[Floats, Floats, float]:
        (residual, step), jacobian = self._residual(state), self._jacobian
        jacobian[:, _WAY, 0, TURN] = as_matrices(-step.way_by_turn)
        jacobian[:, _WAY, 0, YAW_DRIFT] = as_pairs(-step.way_by_drift)
        jacobian[:, _TURN, 0, TURN] = as_matrices(-step.turn_by_turn * self._along)
        jacobian[:, _TURN, 0, YAW_DRIFT] = as_pairs(-step.turn_by_drift * self._along)
        jacobian[:, _WAY, 0, TURN_SCALE] = as_pairs(-step.way_by_scale)
        jacobian[:, _TURN, 0, TURN_SCALE] = as_pairs(-step.turn_by_scale * self._along)
        jacobian[:, _KAPPA, 1, TURN] = state[1:, TURN] / (residual[:, _KAPPA, None] + 1 + 1e-9)

        squares = np.square(residual * self._root)
        factor, cost = cauchy(squares.dot(_ROBUST), self._widening)
        root = self._root * (factor.dot(_ROBUST.T) + _PLAIN)
        cost += float(squares.dot(_PLAIN).sum()) / 2
        return residual * root, jacobian * root[..., None, None], cost

    def _residual(self, state: Floats) -> tuple[Floats, motion.Stride]:
        travel, turn, change = self._travel, as_complex(state[:, TURN]), state[1:] - state[:-1]
        step = motion.stride_from(state[:-1], travel)
        velocity, residual = state[:, VELOCITY], np.empty((len(change), _ROWS))
        way = as_pairs(step.way) + velocity[1:] * self._unstepped[:, None]
        residual[:, _WAY] = change[:, LEVEL] - way
        residual[:, _RISE] = change[:, UP] - travel.rise
        residual[:, _TURN] = as_pairs((turn[1:] - step.turn) * self._along)
        residual[:, _DRIFT] = change[:, YAW_DRIFT] - travel.trim
        residual[:, _TURN_SCALE] = change[:, TURN_SCALE]
        residual[:, _VELOCITY] = velocity[1:] - self._kept * velocity[:-1]
        residual[:, _KAPPA] = np.abs(turn[1:]) - 1
        return residual, step

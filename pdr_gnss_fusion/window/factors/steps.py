"""Steps, (4), and the velocity that stands in for them: the motion model as a factor."""

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Complexes, Floats
from pdr_gnss_fusion.pdr.travel import Travel
from pdr_gnss_fusion.window import motion
from pdr_gnss_fusion.window.banded import Chain
from pdr_gnss_fusion.window.rides import Rides
from pdr_gnss_fusion.window.robust import cauchy
from pdr_gnss_fusion.window.states import (
    ALIGNMENT,
    LEVEL,
    STATES,
    TURN_SCALE,
    UP,
    VELOCITY,
    YAW_DRIFT,
    as_complex,
    as_matrices,
    as_pairs,
)

_SCALE_SD, _SCALE_TIME = 0.15, 60.0  # of kappa about 1; s
_ANY_SCALE = 0.5  # in place of the first, for odometry
_TURN_SCALE_WALK = 3e-4  # in a second, as the ground and the load change

# The rows: position on the level and up, a + ib along and across itself, drift, velocity, kappa.
_MOVE, _RISE, _ALIGNMENT, _DRIFT, _VELOCITY, _KAPPA = slice(0, 2), 2, slice(3, 5), 5, slice(6, 8), 8
_TURN_SCALE, _ROWS = 9, 10
_FIXED = np.zeros((_ROWS, 2, STATES))
_FIXED[_MOVE, :, LEVEL] = np.eye(2)[:, None] * [[-1], [1]]
_FIXED[_RISE, :, UP] = _FIXED[_DRIFT, :, YAW_DRIFT] = -1, 1
_FIXED[_TURN_SCALE, :, TURN_SCALE] = -1, 1
_FIXED[_VELOCITY, 1, VELOCITY] = np.eye(2)
_ROBUST = np.zeros((_ROWS, 4))  # rows that share a Cauchy loss
_ROBUST[_MOVE, 0] = _ROBUST[_RISE, 1] = _ROBUST[_VELOCITY, 2] = _ROBUST[_ALIGNMENT, 3] = 1
_PLAIN = 1 - _ROBUST.sum(axis=1)
_LEARNED = np.zeros((_ROWS, 4))  # rows that share a variance, in the order of `motion.Noise`
_LEARNED[_MOVE, 0] = _LEARNED[_RISE, 1] = 1
_LEARNED[_ALIGNMENT.start + 1, 2] = _LEARNED[_ALIGNMENT.start, 3] = 1


class Steps:
    """Links each node to the next. Standing is a step of zero: a zero-velocity update (ZUPT)."""

    def __init__(
        self,
        travel: Travel,
        added: motion.Noise,
        rides: Rides,
        state: Floats,
        link_inflation: Floats,
    ) -> None:
        """All but `state` are of the n - 1 intervals. The noise is set at `state`.

        link_inflation: m^2 by which each displacement may still be off.
        """
        self._travel, dt = travel, travel.duration
        self._unstepped = np.where(rides.riding, dt, travel.unknown)
        alignment = as_complex(state[1:, ALIGNMENT])
        known = np.abs(alignment) > motion.ALIGNMENT_KNOWN
        self._along: Complexes = np.exp(-1j * np.angle(alignment) * known)
        speed = np.abs(as_complex(state[:, VELOCITY]))
        speed = (speed[1:] + speed[:-1]) / 2

        variance = np.empty((len(dt), _ROWS))
        level = added.level + rides.slack[:, 0] + rides.riding * np.abs(travel.displacement) ** 2
        variance[:, _MOVE] = level[:, None]
        variance[:, _RISE] = added.up + rides.slack[:, 1]
        variance[:, _RISE] += motion.climb_noise(speed, self._unstepped)
        variance[travel.barometric > 0, _RISE] = np.inf  # the barometer's factor has those
        variance[:, _ALIGNMENT] = np.where(known, [added.scale, added.rotation], added.rotation).T
        variance[:, _DRIFT], variance[:, _TURN_SCALE] = added.drift, _TURN_SCALE_WALK**2 * dt
        usual = math.sqrt(speed.dot(speed) / (len(speed) + 1))  # what has moved fast can pull away
        variance[:, _VELOCITY] = motion.velocity_noise(np.maximum(speed, usual), dt)[:, None]
        variance[:, _VELOCITY] += rides.velocity_jump[:, None]
        if travel.odometric.any():  # in a gap, the velocity takes on the speed that odometry had
            before = np.append(0, (np.abs(travel.displacement) / (travel.odometric + 1e-3))[:-1])
            variance[:, _VELOCITY] += (before**2 * (travel.unknown > 0))[:, None]
        kappa = np.where(travel.odometric > 0, _ANY_SCALE, _SCALE_SD)
        variance[:, _KAPPA] = np.where(known, kappa**2 * _SCALE_TIME / dt, np.inf)
        self._variance, self._root = variance, variance**-0.5
        inflated = link_inflation[:, None] / np.column_stack([level, variance[:, _RISE], dt * dt])
        inflated[:, 2] /= variance[:, _VELOCITY.start]
        self._widening = np.column_stack([inflated, travel.yaw_jump_variance])

        self._kept = motion.velocity_kept(dt)[:, None]
        self._jacobian = np.tile(_FIXED, (len(dt), 1, 1, 1))
        self._jacobian[:, _MOVE, 1, VELOCITY] = -self._unstepped[:, None, None] * np.eye(2)
        self._jacobian[:, _VELOCITY, 0, VELOCITY] = -self._kept[..., None] * np.eye(2)
        self._jacobian[:, _ALIGNMENT, 1, ALIGNMENT] = as_matrices(self._along)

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
        jacobian[:, _MOVE, 0, ALIGNMENT] = as_matrices(-step.move_by_alignment)
        jacobian[:, _MOVE, 0, YAW_DRIFT] = as_pairs(-step.move_by_drift)
        jacobian[:, _ALIGNMENT, 0, ALIGNMENT] = as_matrices(
            -step.alignment_by_alignment * self._along
        )
        jacobian[:, _ALIGNMENT, 0, YAW_DRIFT] = as_pairs(-step.alignment_by_drift * self._along)
        jacobian[:, _MOVE, 0, TURN_SCALE] = as_pairs(-step.move_by_scale)
        jacobian[:, _ALIGNMENT, 0, TURN_SCALE] = as_pairs(-step.alignment_by_scale * self._along)
        jacobian[:, _KAPPA, 1, ALIGNMENT] = state[1:, ALIGNMENT] / (
            residual[:, _KAPPA, None] + 1 + 1e-9
        )

        squares = np.square(residual * self._root)
        factor, cost = cauchy(squares.dot(_ROBUST), self._widening)
        root = self._root * (factor.dot(_ROBUST.T) + _PLAIN)
        cost += float(squares.dot(_PLAIN).sum()) / 2
        return residual * root, jacobian * root[..., None, None], cost

    def _residual(self, state: Floats) -> tuple[Floats, motion.Propagation]:
        travel = self._travel
        alignment = as_complex(state[:, ALIGNMENT])
        change = state[1:] - state[:-1]
        step = motion.propagation_from(state[:-1], travel)
        velocity, residual = state[:, VELOCITY], np.empty((len(change), _ROWS))
        move = as_pairs(step.move) + velocity[1:] * self._unstepped[:, None]
        residual[:, _MOVE] = change[:, LEVEL] - move
        residual[:, _RISE] = change[:, UP] - travel.rise
        residual[:, _ALIGNMENT] = as_pairs((alignment[1:] - step.alignment) * self._along)
        residual[:, _DRIFT] = change[:, YAW_DRIFT] - travel.drift_change
        residual[:, _TURN_SCALE] = change[:, TURN_SCALE]
        residual[:, _VELOCITY] = velocity[1:] - self._kept * velocity[:-1]
        residual[:, _KAPPA] = np.abs(alignment[1:]) - 1
        return residual, step

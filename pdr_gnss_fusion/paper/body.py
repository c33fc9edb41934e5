"""The motion of a point that is fixed in the sensor's axes: the shoulder, or the antenna."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import skew
from pdr_gnss_fusion.paper.state import ATTITUDE, GYRO_BIAS, IDENTITY, POSITION, VELOCITY, State

AT_SENSOR = np.zeros(3)  # the usual offset of an antenna, which needs no arithmetic


def point_position(state: State, offset: Floats) -> tuple[Floats, Floats]:
    """Return the position of the point at `offset`, and its Jacobian (3, states)."""
    jacobian = selector(POSITION)
    if offset is AT_SENSOR:
        return state.vector[POSITION], jacobian
    arm = state.attitude.dot(offset)
    jacobian[:, ATTITUDE] = skew(-arm)
    return state.vector[POSITION] + arm, jacobian


def point_velocity(state: State, offset: Floats) -> tuple[Floats, Floats]:
    """Return the velocity of the point at `offset`, (26), and its Jacobian (3, states)."""
    jacobian = selector(VELOCITY)
    if offset is AT_SENSOR:
        return state.vector[VELOCITY], jacobian
    by_bias = jacobian[:, GYRO_BIAS] = state.attitude.dot(skew(offset))
    against_swing = by_bias.dot(state.angular_rate)
    jacobian[:, ATTITUDE] = skew(against_swing)
    return state.vector[VELOCITY] - against_swing, jacobian


def selector(states: slice) -> Floats:
    """Return the Jacobian of some of the states themselves."""
    return IDENTITY[states].copy()

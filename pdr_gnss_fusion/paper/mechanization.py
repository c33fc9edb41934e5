"""Carrying the state over an interval, (19), and its transition matrix, (22)-(24).

Each function moves `state` on, and fills in its part of `transition`, which starts diagonal.
"""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import rotation, skew
from pdr_gnss_fusion.fusion.preintegration import Increment
from pdr_gnss_fusion.paper.state import (
    ATTITUDE,
    BIASES,
    CLOCK,
    DRIFT,
    INERTIAL,
    POSITION,
    TURN,
    VELOCITY,
    State,
)

# Takes the changes of position and velocity to how an attitude error turns them: -[change x].
_TILTED = skew(-np.eye(6).reshape(6, 2, 3)).reshape(6, 18)


def coast(state: State, duration: float, transition: Floats) -> None:
    """Move on at constant velocity and clock drift, and by whatever `transition` holds already."""
    transition[0, 3] = transition[1, 4] = transition[2, 5] = duration
    transition[CLOCK, DRIFT] = duration
    state.vector = transition.dot(state.vector)


def accelerate(state: State, increment: Increment, gravity: float, transition: Floats) -> None:
    """Add what the IMU measured to a state that has coasted over the same interval."""
    change, sums = _turn(state, increment)
    transition[INERTIAL, BIASES] = sums[:, 1:]
    transition[:6, ATTITUDE] = change.dot(_TILTED).reshape(6, 3)
    state.vector[:6] += _with_gravity(change, gravity, increment.duration)


def accelerate_unaligned(
    state: State, increment: Increment, gravity: float, transition: Floats
) -> None:
    """Do the same while the attitude is level but its yaw is unknown.

    The horizontal changes are turned by the states (cos, sin), in which they are linear, so that
    no first guess of the yaw is needed.
    """
    change, _ = _turn(state, increment)
    for east in (POSITION.start, VELOCITY.start):
        horizontal = slice(east, east + 2)
        transition[horizontal, TURN] = turn_jacobian(change[horizontal])
        change[horizontal] = transition[horizontal, TURN].dot(state.vector[TURN])
    state.vector[:6] += _with_gravity(change, gravity, increment.duration)


def turn_jacobian(level: Floats) -> Floats:
    """Return the matrix that takes (cos, sin) to a horizontal vector turned by that angle."""
    x, y = level[:2].tolist()
    return np.array([[x, -y], [y, x]])


def _turn(state: State, increment: Increment) -> tuple[Floats, Floats]:
    """Turn the attitude; return the changes of position and velocity, and the turned sums."""
    sums = (state.attitude @ increment.sums).reshape(9, 7)
    change = sums[:, 0] + sums[:, 1:].dot(state.vector[BIASES])
    state.attitude = rotation(change[ATTITUDE]).dot(state.attitude).dot(increment.rotation)
    return change[:6], sums


def _with_gravity(change: Floats, gravity: float, duration: float) -> Floats:
    change[2] -= 0.5 * gravity * duration**2
    change[5] -= gravity * duration
    return change

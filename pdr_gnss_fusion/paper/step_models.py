"""What steps say of the state, (25)-(28). Each model returns a residual and its Jacobian."""

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import skew, yaw_rotation
from pdr_gnss_fusion.paper.body import point_position, point_velocity
from pdr_gnss_fusion.paper.mechanization import turn_jacobian
from pdr_gnss_fusion.paper.state import LEVER, SCALE, SHOULDER, TURN, YAW, State
from pdr_gnss_fusion.pdr.step import Step


def shoulder_position(state: State) -> tuple[Floats, Floats]:
    """Return the shoulder's position and its Jacobian."""
    position, jacobian = point_position(state, state.vector[LEVER])
    jacobian[:, LEVER] = state.attitude
    return position, jacobian


def step_velocity(state: State, step: Step) -> tuple[Floats, Floats]:
    """(28): at the footfall the shoulder moves at the step's mean velocity."""
    velocity, jacobian = point_velocity(state, state.vector[LEVER])
    jacobian[:, LEVER] = state.attitude.dot(skew(state.angular_rate))
    in_sensor = np.array([math.cos(step.heading), math.sin(step.heading), 0.0]).dot(step.attitude)
    east, north, up = state.attitude.dot(in_sensor).tolist()  # (27)
    to_walker = yaw_rotation(-math.atan2(north, east))  # the h-frame: ahead, left, up
    ahead, left, rise = to_walker.dot(velocity).tolist()
    jacobian = to_walker.dot(jacobian)
    # The h-frame turns with the yaw, and with the tilt only as far as it is not level.
    lean = -up / max(east * east + north * north, 1e-6)
    for index, turn in ((YAW - 2, lean * east), (YAW - 1, lean * north), (YAW, 1.0)):
        jacobian[0, index] += left * turn
        jacobian[1, index] -= ahead * turn
    speed = step.length / (step.time - step.start)
    jacobian[0, SCALE] = -speed
    return np.array([state.vector[SCALE] * speed - ahead, -left, -rise]), jacobian


def unaligned_step(state: State, step: Step) -> tuple[Floats, Floats]:
    """Over the step the shoulder moves by its length, turned by the states (cos, sin)."""
    position, jacobian = shoulder_position(state)
    moved = position - state.vector[SHOULDER]
    jacobian[:, SHOULDER] = -np.eye(3)
    turn = turn_jacobian(step.length * np.array([math.cos(step.heading), math.sin(step.heading)]))
    moved[:2] -= turn.dot(state.vector[TURN])
    jacobian[:2, TURN] = -turn
    return -moved, jacobian

"""What steps say of the state, (25)-(28). Each model returns a residual and its Jacobian."""

import math

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.fusion.body import point_position, point_velocity
from pdr_gnss_fusion.fusion.mechanization import turn_jacobian
from pdr_gnss_fusion.fusion.state import GAIT, LEVER, SCALE, SHOULDER, TURN, VEER, YAW, State
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.rotation import skew, yaw_rotation


def shoulder_position(state: State) -> tuple[Floats, Floats]:
    """Return the shoulder's position and its Jacobian."""
    position, jacobian = point_position(state, state.vector[LEVER])
    jacobian[:, LEVER] = state.attitude
    return position, jacobian


def step_velocity(state: State, step: Step) -> tuple[Floats, Floats]:
    """(28): at the footfall the shoulder moves at the step's mean velocity."""
    velocity, jacobian = point_velocity(state, state.vector[LEVER])
    jacobian[:, LEVER] = state.attitude.dot(skew(state.angular_rate))
    return _against_step(state, step, step.length / (step.time - step.start), velocity, jacobian)


def step_displacement(state: State, step: Step) -> tuple[Floats, Floats]:
    """Over the step the shoulder moves by its length. Surge and bounce cancel over that time."""
    moved, jacobian = _shoulder_displacement(state)
    return _against_step(state, step, step.length, moved, jacobian)


def unaligned_step(state: State, step: Step) -> tuple[Floats, Floats]:
    """The same in the track frame, turned by the states (cos, sin)."""
    moved, jacobian = _shoulder_displacement(state)
    turn = turn_jacobian(step.length * np.array([math.cos(step.heading), math.sin(step.heading)]))
    moved[:2] -= turn.dot(state.vector[TURN])
    jacobian[:2, TURN] = -turn
    return -moved, jacobian


def _shoulder_displacement(state: State) -> tuple[Floats, Floats]:
    position, jacobian = shoulder_position(state)
    first = SHOULDER.start
    jacobian[0, first] = jacobian[1, first + 1] = jacobian[2, first + 2] = -1.0
    return position - state.vector[SHOULDER], jacobian


def _against_step(
    state: State, step: Step, size: float, motion: Floats, jacobian: Floats
) -> tuple[Floats, Floats]:
    """Turn a motion into the h-frame (ahead, left, up) and set it against (kappa size, 0, 0)."""
    in_sensor = np.array([math.cos(step.heading), math.sin(step.heading), 0.0]).dot(step.attitude)
    east, north, up = state.attitude.dot(in_sensor).tolist()  # (27)
    to_walker = yaw_rotation(-math.atan2(north, east) - state.vector[VEER])
    ahead, left, rise = to_walker.dot(motion).tolist()
    jacobian = to_walker.dot(jacobian)
    # The h-frame turns with the yaw and the veer, and with the tilt only as far as it is not level.
    lean = -up / max(east * east + north * north, 1e-6)
    for index, turn in ((YAW - 2, lean * east), (YAW - 1, lean * north), (YAW, 1.0), (VEER, 1.0)):
        jacobian[0, index] += left * turn
        jacobian[1, index] -= ahead * turn
    jacobian[0, SCALE] = -size
    first = GAIT.start
    jacobian[0, first] = jacobian[1, first + 1] = jacobian[2, first + 2] = -size
    residual = np.array([state.vector[SCALE] * size - ahead, -left, -rise])
    return residual + size * state.vector[GAIT], jacobian

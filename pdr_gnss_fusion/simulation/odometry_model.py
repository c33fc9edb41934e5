"""What a robot's wheels, or its lidar or camera, make of its motion."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.aiding import OdometrySamples
from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.simulation.body import Body
from pdr_gnss_fusion.simulation.curves import pulse, wander
from pdr_gnss_fusion.simulation.imu_model import Kinematics
from pdr_gnss_fusion.simulation.scenario import Scenario

_DEGREE = math.pi / 180
_SCALE, _SCALE_DRIFT = 0.02, 0.003  # tyres wear, warm up and are loaded
_TURN_SCALE = 0.02  # the effective track width is not the nominal one
_BIAS, _BIAS_DRIFT = 0.1 * _DEGREE, 0.02 * _DEGREE  # rad/s
_SPEED_NOISE = 0.005  # of the speed, per root hertz
_TURN_NOISE = 0.05 * _DEGREE  # rad/s per root hertz
_TILT = 0.3 * _DEGREE  # by which poses mistake the pitch, so that their height drifts
_SLIP, _SLIP_TURN = 0.4, 2 * _DEGREE  # of the speed, and rad/s as one wheel slips more
_FINEST = 20.0  # Hz at least, at which poses are integrated


class _Errors(NamedTuple):
    """At n instants."""

    scale: Floats
    turn_scale: float
    turn_rate: Floats  # rad/s that are added
    tilt: Floats  # rad


def read_odometry(rng: np.random.Generator, scenario: Scenario, robot: Body) -> OdometrySamples:
    """Return the forward speed and yaw rate of "wheels", or the "poses" of a lidar or camera."""
    time = scenario.instants(scenario.odometry_rate)
    pose, twist = np.full((len(time), 7), np.nan), np.full((len(time), 6), np.nan)
    if scenario.odometry == "wheels":
        errors, motion = _draw_errors(rng, scenario, time), Kinematics.of(robot, 0.0, time)
        twist[:, 0] = errors.scale * np.einsum("ni,ni->n", motion.velocity, motion.attitude[..., 0])
        twist[:, 5] = errors.turn_scale * motion.angular_rate[:, 2] + errors.turn_rate
    else:
        parts = math.ceil(_FINEST / scenario.odometry_rate)
        fine = np.linspace(0, time[-1], parts * (len(time) - 1) + 1)
        pose = _poses(robot, fine, _draw_errors(rng, scenario, fine))[::parts]
    return OdometrySamples(scenario.start_time + time, pose, twist)


def _draw_errors(rng: np.random.Generator, scenario: Scenario, time: Floats) -> _Errors:
    size = float(scenario.odometry_errors)
    scale, turn_scale, bias, tilt = size * rng.normal(0, [_SCALE, _TURN_SCALE, _BIAS, _TILT])
    pull = rng.choice([-1, 1]) * _SLIP_TURN
    drift = size * wander(rng, time, 100.0, 3)
    noise = size * rng.normal(size=(2, len(time))) / math.sqrt(time[1] - time[0])
    slip = np.zeros_like(time)
    for start, end in scenario.slips:
        slip = np.maximum(slip, pulse(time, start, end, min(0.3, (end - start) / 2)))
    return _Errors(
        1 + scale + _SCALE_DRIFT * drift[0] + _SPEED_NOISE * noise[0] + _SLIP * slip,
        1 + turn_scale,
        bias + _BIAS_DRIFT * drift[1] + _TURN_NOISE * noise[1] + pull * slip,
        tilt + _TILT * drift[2],
    )


def _poses(robot: Body, time: Floats, errors: _Errors) -> Floats:
    """Poses (n, 7) in a frame that has z up, and its origin and yaw from the first."""
    position, attitude = robot.pose(time)
    heading = robot.ground(time)[1]
    turns = errors.turn_scale * np.diff(heading) + errors.turn_rate[1:] * np.diff(time)
    yaw = np.append(0, turns.cumsum())
    moves = np.diff(position, axis=0) * errors.scale[1:, None]
    off = yaw - heading
    level = (moves[:, 0] + 1j * moves[:, 1]) * np.exp(0.5j * (off[1:] + off[:-1]))
    forward = np.einsum("ni,ni->n", moves, attitude[1:, :, 0])
    moves = np.column_stack([level.real, level.imag, moves[:, 2] + errors.tilt[1:] * forward])
    dip = -np.arcsin(attitude[:, 2, 0]) - errors.tilt  # about the left axis
    (cy, cd), (sy, sd) = np.cos([yaw / 2, dip / 2]), np.sin([yaw / 2, dip / 2])
    travelled = np.vstack([np.zeros(3), moves.cumsum(axis=0)])
    return np.column_stack([travelled, -sy * sd, cy * sd, sy * cd, cy * cd])

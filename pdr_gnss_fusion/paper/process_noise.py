"""How uncertain the state is at the start, and how fast that grows."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.paper.state import (
    ACCEL_BIAS,
    ATTITUDE,
    CLOCK,
    DRIFT,
    GYRO_BIAS,
    LEVER,
    POSITION,
    SCALE,
    STATES,
    TURN,
    VELOCITY,
)

FIRST_FIX_SD = 100.0  # m; so wide that the first epoch is, in effect, used only once
BETWEEN_SYSTEMS_SD = 15.0  # m, of each clock offset on top of what they share
TURN_VARIANCE = 0.5  # of the cosine and sine of any angle
LEVER_SD = 0.4  # m, on each axis: an arm, or a device held out in front

# Random walks, each as the deviation that it reaches in one second. Those of the IMU are many
# times its white noise, to cover scale errors and misaligned axes on a limb that moves.
_VELOCITY = 0.05  # m/s
_ATTITUDE = 6e-4  # rad
_GYRO_BIAS = 2e-5  # rad/s
_ACCEL_BIAS = 4e-4  # m/s^2
_LEVER = 5e-3  # m
_SCALE = 7e-4
_CLOCK = 0.1  # m, common to all systems
_CLOCK_BETWEEN_SYSTEMS = 0.01  # m
_DRIFT = 0.15  # m/s; a temperature-compensated crystal, warming up
_UNALIGNED_TURN = 0.02  # the drift of the track frame's yaw


def starting_variance() -> Floats:
    """Return the variances (states,) at the first fix."""
    sd = np.zeros(STATES)
    sd[POSITION], sd[VELOCITY] = FIRST_FIX_SD, 5.0
    sd[CLOCK] = BETWEEN_SYSTEMS_SD
    sd[DRIFT] = 1000.0  # m/s: three parts in a million
    sd[TURN] = TURN_VARIANCE**0.5
    return sd**2


def aligning_variance() -> Floats:
    """Return the variances (states,) that are added when the yaw has been found."""
    sd = np.zeros(STATES)
    sd[ATTITUDE] = 0.04, 0.04, 0.15  # the yaw was found from the walking direction, which is off
    sd[GYRO_BIAS], sd[ACCEL_BIAS] = 0.008, 0.15
    sd[LEVER], sd[SCALE] = LEVER_SD, 0.12
    return sd**2


def _aligned_densities() -> Floats:
    """Return (3, states^2): times (dt, dt^2, dt^3) they give the process noise of (21)."""
    walk = np.zeros(STATES)
    walk[VELOCITY], walk[ATTITUDE] = _VELOCITY, _ATTITUDE
    walk[GYRO_BIAS], walk[ACCEL_BIAS] = _GYRO_BIAS, _ACCEL_BIAS
    walk[LEVER], walk[SCALE] = _LEVER, _SCALE
    return _densities(walk)


def _unaligned_densities(velocity: float) -> Floats:
    walk = np.zeros(STATES)
    walk[VELOCITY] = velocity
    walk[TURN] = _UNALIGNED_TURN
    return _densities(walk)


def _densities(walk: Floats) -> Floats:
    walk[CLOCK], walk[DRIFT] = _CLOCK_BETWEEN_SYSTEMS, _DRIFT
    white = np.diag(walk**2)
    white[CLOCK, CLOCK] += _CLOCK**2
    rates = np.zeros((STATES, STATES))  # which state is the rate of which
    rates[POSITION, VELOCITY] = np.eye(3)
    rates[CLOCK, DRIFT] = 1.0
    once = rates @ white
    return np.stack([white, (once + once.T) / 2, once @ rates.T / 3]).reshape(3, -1)


ALIGNED = _aligned_densities()
# While the yaw is unknown, the velocity wanders by what the tilt's error leaks of gravity.
STRIDING = _unaligned_densities(0.5)  # m/s in a second: a tilt known to a few degrees
ROLLING = _unaligned_densities(0.15)  # to under a degree
UNMEASURED = _unaligned_densities(1.0)  # no IMU to go by

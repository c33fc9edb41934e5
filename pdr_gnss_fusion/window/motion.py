"""The one motion model: how a state follows from the one before.

    position' = position + (a + ib) x the steps' displacement + velocity x the time without steps
    a' + ib' = (a + ib) exp(i (drift x duration + turn scale x the odometry's turn))

The window and its filter both call it. Level vectors are complex numbers, and the formulas that the
filter needs take a single interval as plain numbers, which is quicker, or many as arrays.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.pdr.travel import Travel
from pdr_gnss_fusion.window.states import (
    ALIGNMENT,
    CLOCK,
    CLOCK_DRIFT,
    LEVEL,
    TURN_SCALE,
    UP,
    VELOCITY,
    YAW_DRIFT,
    as_complex,
    as_pairs,
)

Amount: TypeAlias = Any  # a number, or an array with one for each interval

# Random walks, each as the deviation that it reaches in one second.
_PACE = 0.12  # as a share of the speed
_SHIFTING, _LIMB = 0.04, 0.1  # m: of any body, and more of a swinging limb
_STILL = 0.1  # the share of the variance that is left at rest
_HEIGHT = 0.07  # m
_ROTATION = 0.004
_SCALE = 0.003
_DRIFT_WALK = 2e-5  # rad/s; a consumer gyroscope keeps its bias to 0.02 deg/s for five minutes
_ACCELERATION = 0.13  # m/s of the velocity at rest
_MANOEUVRE = 0.14  # and more, as a share of the speed
_GRADE = 0.05  # of a road
_VELOCITY_TIME = 200.0  # s
ALIGNMENT_KNOWN = 0.3  # kappa, below which a + ib has no direction yet
DRIFT_SD = 0.01  # rad/s, the bias of a gyroscope that nobody has calibrated
TURN_SCALE_SD = 0.05


class Propagation(NamedTuple):
    """What steps do over an interval, and the derivatives of that."""

    move: Amount  # m, east + i north
    alignment: Amount  # a + ib at the end
    move_by_alignment: Amount  # complex factors on a change of a + ib at the start
    alignment_by_alignment: Amount
    move_by_drift: Amount
    alignment_by_drift: Amount
    move_by_scale: Amount
    alignment_by_scale: Amount


class Noise(NamedTuple):
    """The variances that an interval adds."""

    level: Amount  # m^2 on each axis
    up: Amount  # m^2
    rotation: Amount  # across a + ib
    scale: Amount  # along it
    drift: Amount  # rad^2/s^2


def drifting(travel: Travel) -> Amount:
    """Return the s in which the yaw drifts: odometry that reports no motion at all does not."""
    return travel.duration - travel.still * (travel.odometric > 0)


def propagation(
    alignment: Amount, drift: Amount, turn_scale: Amount, travel: Travel
) -> Propagation:
    """Return the effect of steps, given the states at their start. (4) and (13)."""
    dt = drifting(travel)
    half = math.e ** (0.5j * ((drift + travel.drift_change / 2) * dt + turn_scale * travel.turned))
    by_alignment, spin = half * travel.displacement, half * half
    move, turned = alignment * by_alignment, alignment * spin
    swept, spun = 0.5j * move, 1j * turned  # by each radian more
    by_drift = swept * dt, spun * dt
    by_scale = swept * travel.turned, spun * travel.turned
    return Propagation(move, turned, by_alignment, spin, *by_drift, *by_scale)


def propagation_from(state: Floats, travel: Travel) -> Propagation:
    """Return `propagation` from one state of the window, or from n."""
    alignment = as_complex(state[..., ALIGNMENT])
    return propagation(alignment, state[..., YAW_DRIFT], state[..., TURN_SCALE], travel)


def noise(travel: Travel) -> Noise:
    """Return how far the walker, and the steps' rotation and scale, stray from `propagation`."""
    dt, length, yaw_jump = travel.duration, abs(travel.displacement), travel.yaw_jump_variance
    resting = 1 - (1 - _STILL) * (travel.still > 0.9 * dt)
    standing = 1 - (1 - _STILL) * ((length == 0) & (travel.unknown < 0.1 * dt))
    level = _SHIFTING**2 * resting * dt + (_PACE * length) ** 2 / (dt + 1e-9)
    return Noise(
        level=level + _LIMB**2 * travel.swinging,
        up=_HEIGHT**2 * dt * standing + (0.3 * travel.rise) ** 2,
        rotation=_ROTATION**2 * dt + yaw_jump,
        scale=_SCALE**2 * dt + yaw_jump * yaw_jump / (1 + yaw_jump),
        drift=_DRIFT_WALK**2 * dt + DRIFT_SD**2 * travel.tilt_change,
    )


def only_unknown(travel: Travel) -> Travel:
    """Return the parts of intervals that nothing describes."""
    none = 0 * travel.duration
    return travel._replace(duration=travel.unknown, displacement=0j * none, rise=none, still=none)


def velocity_kept(duration: Amount) -> Amount:
    """Return the share of the velocity that outlasts an interval."""
    return math.e ** (-duration / _VELOCITY_TIME)


def velocity_noise(speed: Amount, duration: Amount) -> Amount:
    """Return the variance in m^2/s^2 that an interval adds to each axis of the velocity.

    It grows with the speed, so one model serves someone who stands, a walker and a car.
    """
    settled = _VELOCITY_TIME / 2 * (1 - velocity_kept(2 * duration))
    return (_ACCELERATION**2 + (_MANOEUVRE * speed) ** 2) * settled


def climb_noise(speed: Amount, unstepped: Amount) -> Amount:
    """Return the variance in m^2 that some seconds without steps add to the height."""
    return (_GRADE * speed) ** 2 * unstepped


def propagate(state: Floats, travel: Travel, riding: bool) -> Floats:
    """Return (n, STATES): one state or n, each moved on by one of n travels."""
    moved = state + np.zeros((len(travel.duration), 1))
    step = propagation_from(state, travel)
    unstepped = travel.duration if riding else travel.unknown
    coasted = _VELOCITY_TIME * (1 - velocity_kept(unstepped))
    moved[:, LEVEL] += as_pairs(step.move) + state[..., VELOCITY] * coasted[:, None]
    moved[:, UP] += travel.rise
    moved[:, CLOCK] += state[..., CLOCK_DRIFT] * travel.duration
    moved[:, ALIGNMENT] = as_pairs(step.alignment)
    moved[:, YAW_DRIFT] += travel.drift_change
    moved[:, VELOCITY] *= velocity_kept(travel.duration)[:, None]
    return moved


def position_growth(
    state: Floats, covariance: Floats, travel: Travel, added: Noise, riding: bool
) -> Floats:
    """Return the variance (n,) in m^2 that `propagate` adds to each level axis of one state."""
    unstepped = travel.duration if riding else travel.unknown
    alignment = covariance[ALIGNMENT, ALIGNMENT].trace() + added.rotation
    alignment += covariance[YAW_DRIFT, YAW_DRIFT] * (travel.duration / 2) ** 2
    alignment += covariance[TURN_SCALE, TURN_SCALE] * travel.turned**2
    velocity = velocity_noise(math.hypot(*state[VELOCITY]), unstepped) / 3
    velocity += covariance[VELOCITY, VELOCITY].trace() / 2
    steps = np.abs(travel.displacement) ** 2 * np.minimum(alignment, 1) + _PACE**2 * travel.duration
    steps += added.level * (travel.odometric > 0)
    variance: Floats = steps + velocity * unstepped**2
    return variance

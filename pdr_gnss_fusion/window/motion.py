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
from pdr_gnss_fusion.window.layout import (
    CLOCK,
    CLOCK_DRIFT,
    LEVEL,
    TURN,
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
_SHIFTING, _ARM = 0.04, 0.1  # m: of any body, and more of a swinging limb
_STILL = 0.1  # the share of the variance that is left at rest
_HEIGHT = 0.07  # m
_ROTATION = 0.004
_SCALE = 0.003
_DRIFT_WALK = 2e-5  # rad/s; a consumer gyroscope keeps its bias to 0.02 deg/s for five minutes
_SURGE = 0.13  # m/s of the velocity at rest
_MANOEUVRE = 0.14  # and more, as a share of the speed
_GRADE = 0.05  # of a road
_VELOCITY_LASTS = 200.0  # s
TURN_KNOWN = 0.3  # kappa, below which a + ib has no direction yet
DRIFT_SD = 0.01  # rad/s, the bias of a gyroscope that nobody has calibrated
TURN_SCALE_SD = 0.05


class Stride(NamedTuple):
    """What steps do over an interval, and the derivatives of that."""

    way: Amount  # m, east + i north
    turn: Amount  # a + ib at the end
    way_by_turn: Amount  # complex factors on a change of a + ib at the start
    turn_by_turn: Amount
    way_by_drift: Amount
    turn_by_drift: Amount
    way_by_scale: Amount
    turn_by_scale: Amount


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


def stride(turn: Amount, drift: Amount, turn_scale: Amount, travel: Travel) -> Stride:
    """Return the effect of steps, given the states at their start. (4) and (13)."""
    lasts = drifting(travel)
    half = math.e ** (0.5j * ((drift + travel.trim / 2) * lasts + turn_scale * travel.turned))
    by_turn, spin = half * travel.displacement, half * half
    way, turned = turn * by_turn, turn * spin
    swept, spun = 0.5j * way, 1j * turned  # by each radian more
    by_drift, by_scale = (
        (swept * lasts, spun * lasts),
        (swept * travel.turned, spun * travel.turned),
    )
    return Stride(way, turned, by_turn, spin, *by_drift, *by_scale)


def stride_from(state: Floats, travel: Travel) -> Stride:
    """Return `stride` from one state of the window, or from n."""
    turn = as_complex(state[..., TURN])
    return stride(turn, state[..., YAW_DRIFT], state[..., TURN_SCALE], travel)


def noise(travel: Travel) -> Noise:
    """Return how far the walker, and the steps' rotation and scale, stray from `stride`."""
    lasts, length, stroke = travel.duration, abs(travel.displacement), travel.turn_variance
    resting = 1 - (1 - _STILL) * (travel.still > 0.9 * lasts)
    standing = 1 - (1 - _STILL) * ((length == 0) & (travel.unknown < 0.1 * lasts))
    level = _SHIFTING**2 * resting * lasts + (_PACE * length) ** 2 / (lasts + 1e-9)
    return Noise(
        level=level + _ARM**2 * travel.swinging,
        up=_HEIGHT**2 * lasts * standing + (0.3 * travel.rise) ** 2,
        rotation=_ROTATION**2 * lasts + stroke,
        scale=_SCALE**2 * lasts + stroke * stroke / (1 + stroke),
        drift=_DRIFT_WALK**2 * lasts + DRIFT_SD**2 * travel.tipping,
    )


def only_unknown(travel: Travel) -> Travel:
    """Return the parts of intervals that nothing describes."""
    none = 0 * travel.duration
    return travel._replace(duration=travel.unknown, displacement=0j * none, rise=none, still=none)


def velocity_kept(duration: Amount) -> Amount:
    """Return the share of the velocity that outlasts an interval."""
    return math.e ** (-duration / _VELOCITY_LASTS)


def velocity_noise(speed: Amount, duration: Amount) -> Amount:
    """Return the variance in m^2/s^2 that an interval adds to each axis of the velocity.

    It grows with the speed, so one model serves someone who stands, a walker and a car.
    """
    settled = _VELOCITY_LASTS / 2 * (1 - velocity_kept(2 * duration))
    return (_SURGE**2 + (_MANOEUVRE * speed) ** 2) * settled


def climb_noise(speed: Amount, unstepped: Amount) -> Amount:
    """Return the variance in m^2 that some seconds without steps add to the height."""
    return (_GRADE * speed) ** 2 * unstepped


def propagate(state: Floats, travel: Travel, riding: bool) -> Floats:
    """Return (n, STATES): one state or n, each moved on by one of n travels."""
    moved = state + np.zeros((len(travel.duration), 1))
    step = stride_from(state, travel)
    unstepped = travel.duration if riding else travel.unknown
    coasted = _VELOCITY_LASTS * (1 - velocity_kept(unstepped))
    moved[:, LEVEL] += as_pairs(step.way) + state[..., VELOCITY] * coasted[:, None]
    moved[:, UP] += travel.rise
    moved[:, CLOCK] += state[..., CLOCK_DRIFT] * travel.duration
    moved[:, TURN] = as_pairs(step.turn)
    moved[:, YAW_DRIFT] += travel.trim
    moved[:, VELOCITY] *= velocity_kept(travel.duration)[:, None]
    return moved


def straying(
    state: Floats, covariance: Floats, travel: Travel, added: Noise, riding: bool
) -> Floats:
    """Return the variance (n,) in m^2 that `propagate` adds to each level axis of one state."""
    unstepped = travel.duration if riding else travel.unknown
    turn = covariance[TURN, TURN].trace() + added.rotation
    turn += covariance[YAW_DRIFT, YAW_DRIFT] * (travel.duration / 2) ** 2
    turn += covariance[TURN_SCALE, TURN_SCALE] * travel.turned**2
    velocity = velocity_noise(math.hypot(*state[VELOCITY]), unstepped) / 3
    velocity += covariance[VELOCITY, VELOCITY].trace() / 2
    steps = np.abs(travel.displacement) ** 2 * np.minimum(turn, 1) + _PACE**2 * travel.duration
    steps += added.level * (travel.odometric > 0)
    variance: Floats = steps + velocity * unstepped**2
    return variance

"""How each node of the window follows from the one before: by steps, Doppler and phase.

A node holds the position, the paper's (a, b) = kappa (cos theta, sin theta) that turns and scales
the steps, and the rate at which theta drifts with the gyroscope's bias.
"""

import math
from typing import TypeVar

import numpy as np

from pdr_gnss_fusion.base.arrays import Complexes, Floats
from pdr_gnss_fusion.window.banded import Chain
from pdr_gnss_fusion.window.carrier import Displacements
from pdr_gnss_fusion.window.odometer import Travel

POSITION, TURN, DRIFT, STATES = slice(0, 3), slice(3, 5), 5, 6

# Random walks, each as the deviation that it reaches in one second.
PACE = 0.12  # as a share of the speed
_SHIFTING, _ARM = 0.04, 0.1  # m: of any body, and more of a swinging limb
_STILL = 0.1  # the share of the variance that is left to a sensor at rest
_HEIGHT = 0.07  # m
_ROTATION, _SCALE = 0.004, 0.003
_DRIFT_WALK = 2e-5  # rad/s; a consumer gyroscope keeps its bias to 0.02 deg/s for five minutes
DRIFT_SD = 0.01  # rad/s, the bias of a gyroscope that nobody has calibrated
_SCALE_SD, _SCALE_LASTS = 0.15, 60.0  # of kappa about 1; s
_FREEDOM, _CARRIER_FREEDOM = 4.0, 6.0  # degrees, of Student's t
_FREE_SPEED = 1.5  # m/s of someone whom nothing measures
_RIDE_SPEED = 0.3  # m/s that the steps may miss without being set aside; an escalator is faster
_RIDE_LASTS = 5.0  # s
_NEIGHBOURS = 2  # intervals on each side that show a ride
_DIAGONAL = np.arange(STATES)

_Amount = TypeVar("_Amount", float, Floats)


def turn_of(state: Floats) -> Complexes:
    """Return a + ib of states (..., STATES)."""
    turn: Complexes = state[..., 3] + 1j * state[..., 4]
    return turn


def carried(state: Floats, travel: Travel) -> Floats:
    """Return (n, STATES): one state, moved on by each of n travels that all begin at it."""
    turn, half = turn_of(state), np.exp(0.5j * _turned(state, travel))
    way, turned = turn * half * travel.displacement, turn * half * half
    moved = state + np.zeros((len(way), 1))
    moved[:, POSITION] += np.column_stack([way.real, way.imag, travel.rise])
    moved[:, 3], moved[:, 4] = turned.real, turned.imag
    moved[:, DRIFT] += travel.trim
    return moved


def _turned(state: Floats, travel: Travel) -> Floats:
    angle: Floats = (state[..., DRIFT] + travel.trim / 2) * travel.duration
    return angle


def straying(travel: Travel, turn_variance: float, riding: float = 0.0) -> Floats:
    """Return the variance (n,) in m^2 of that move, given the variance of (a, b) at its start."""
    turn = turn_variance + travel.turn_variance + _ROTATION**2 * travel.duration
    steps = np.abs(travel.displacement) ** 2 * turn + PACE**2 * travel.duration
    variance: Floats = steps + (_FREE_SPEED * travel.unknown + riding * travel.duration) ** 2 / 2
    return variance


def turn_noise(turn: complex, duration: float, stroke: float) -> Floats:
    """Return the covariance (2, 2) that one interval adds to (a, b); see `_turn_information`."""
    across = _ROTATION**2 * duration + min(stroke, 1)
    along = _SCALE**2 * duration + min(stroke, 1) ** 2 - across
    a, b = (turn.real / abs(turn), turn.imag / abs(turn)) if abs(turn) > 0.3 else (0.0, 0.0)
    return np.array(
        [[across + along * a * a, along * a * b], [along * a * b, across + along * b * b]]
    )


def drift_noise(duration: _Amount, tipping: _Amount) -> _Amount:
    """Return the variance that an interval adds to the drift."""
    return _DRIFT_WALK**2 * duration + DRIFT_SD**2 * tipping


def link(
    chain: Chain, state: Floats, travel: Travel, carrier: Displacements, doubt: Floats
) -> float:
    """Add the n - 1 links between n nodes; return the speed of a ride that is seen at the last.

    travel, carrier: of the intervals between the nodes.
    doubt: (n - 1,) m^2, the variance of the displacements as they stand, for the robust losses.
    """
    turn, steps, lasts = turn_of(state), travel.displacement, travel.duration
    spin = np.exp(1j * _turned(state[:-1], travel))
    way, turned = turn[:-1] * steps, turn[:-1] * spin
    misfit = state[1:] - state[:-1]
    moved = misfit[:, POSITION].copy()
    misfit[:, POSITION] -= np.column_stack([way.real, way.imag, travel.rise])
    misfit[:, TURN] = state[1:, TURN] - np.column_stack([turned.real, turned.imag])
    misfit[:, DRIFT] -= travel.trim

    transition = np.zeros((len(steps), STATES, STATES))
    transition[:, _DIAGONAL, _DIAGONAL] = 1.0
    transition[:, :2, TURN], transition[:, TURN, TURN] = _multiplier(steps), _multiplier(spin)
    transition[:, 3, DRIFT], transition[:, 4, DRIFT] = -turned.imag * lasts, turned.real * lasts

    pull = carrier.vector - (carrier.information @ moved[:, None, :, None])[..., 0]
    riding, vague = _unexplained(carrier.information, pull, misfit[:, POSITION], lasts)
    ride = np.maximum(riding - 4 * vague - np.square([_RIDE_SPEED, _RIDE_SPEED / 2]), 0)
    # A ride that was seen to begin goes on where neither satellites nor footfalls say otherwise.
    told = (vague[:, 0] < 1) & (carrier.information[:, :, 0, 0].sum(axis=1) > 0) | (steps != 0)
    ride = np.maximum(ride, ride[np.maximum.accumulate(np.arange(len(told)) * told)])
    information = np.zeros_like(transition)
    free = riding[:, 0] + np.minimum(vague[:, 0], _FREE_SPEED**2)
    weight = _step_weights(travel, misfit[:, POSITION], ride, free, doubt)
    information[:, _DIAGONAL[:3], _DIAGONAL[:3]] = weight
    information[:, TURN, TURN] = _turn_information(travel, turned)
    information[:, DRIFT, DRIFT] = 1 / drift_noise(lasts, travel.tipping)
    chain.link(transition, information, misfit)

    trust = _carrier_trust(carrier.information, pull, doubt)
    chain.link_positions(
        (carrier.information * trust[..., None, None]).sum(axis=1),
        (pull * trust[..., None]).sum(axis=1),
    )
    _hold(chain, state, lasts)
    return math.sqrt(ride[-1:].sum())


def _unexplained(
    information: Floats, pull: Floats, misfit: Floats, lasts: Floats
) -> tuple[Floats, Floats]:
    """Return the square of the level and upward speed that satellites see beyond the steps.

    Both that and its variance are (n, 2), from each interval and its neighbours.
    """
    both = information.sum(axis=1)
    both = np.concatenate([both, pull.sum(axis=1)[..., None] + both @ misfit[..., None]], axis=2)
    both = np.linalg.solve(np.eye(3) + 0.05 * lasts[:, None, None] * both[..., :3], both)
    both *= lasts[:, None, None]
    both[..., :3] *= lasts[:, None, None]
    total = np.concatenate([np.zeros((_NEIGHBOURS + 1, 3, 4)), both]).cumsum(axis=0)
    last = np.minimum(np.arange(len(both)) + 2 * _NEIGHBOURS + 1, len(total) - 1)
    near = total[last] - total[: len(both)]
    covariance = np.linalg.inv(near[..., :3] + np.diag([0.1, 0.1, 1.0]))
    speed = (covariance @ near[..., 3:])[..., 0] ** 2
    level_and_up = np.array([[1.0, 0], [1, 0], [0, 1]])
    return speed.dot(level_and_up), covariance.diagonal(0, 1, 2).dot(level_and_up)


def _step_weights(
    travel: Travel, misfit: Floats, ride: Floats, free: Floats, doubt: Floats
) -> Floats:
    """Return (n, 3) 1/m^2. Steps count for less where they miss, or a ride is seen.

    ride: (n, 2) its squared speed, level and up. free: (n,) that of a walker without steps.
    """
    lasts = travel.duration
    length = np.abs(travel.displacement)
    resting = np.where(travel.still > 0.9 * lasts, _STILL, 1.0)
    level = _SHIFTING**2 * resting * lasts + (PACE * length) ** 2 / lasts
    level += _ARM**2 * travel.swinging
    standing = (length == 0) & (travel.unknown < 0.1 * lasts)
    up = _HEIGHT**2 * lasts * np.where(standing, _STILL, 1.0) + (0.3 * travel.rise) ** 2
    level += 2 * travel.unknown * free
    variance = np.column_stack([level, up]) + ride * (_RIDE_LASTS * lasts[:, None])
    squares = misfit * misfit
    squares = np.column_stack([squares[:, 0] + squares[:, 1], squares[:, 2]])
    trust = (_FREEDOM + 2) / (_FREEDOM + squares / (variance + doubt[:, None]))
    weight: Floats = (np.minimum(trust, 1) / variance)[:, [0, 0, 1]]
    return weight


def _turn_information(travel: Travel, turn: Complexes) -> Floats:
    """Return (n, 2, 2). The scale wanders along a + ib, and the rotation across it."""
    stroke = travel.turn_variance
    across = 1 / (_ROTATION**2 * travel.duration + stroke)
    along = 1 / (_SCALE**2 * travel.duration + stroke * np.minimum(stroke, 1))
    information: Floats = np.eye(2) * across[:, None, None] + _along(turn, along - across)
    return information


def _carrier_trust(information: Floats, pull: Floats, doubt: Floats) -> Floats:
    """Return (n, 2): the weight of each interval's Doppler and phase as a whole."""
    spread = information + information @ information * doubt[:, None, None, None]
    scaled = np.linalg.solve(spread + 1e-3 * np.eye(3), pull[..., None])[..., 0]
    trust: Floats = (_CARRIER_FREEDOM + 3) / (_CARRIER_FREEDOM + (pull * scaled).sum(axis=2))
    return np.minimum(trust, 1)


def _hold(chain: Chain, state: Floats, lasts: Floats) -> None:
    """Add the priors: kappa is near 1, the drift near 0, and the rest finite."""
    chain.diagonal[:, _DIAGONAL[:5], _DIAGONAL[:5]] += 1e-8
    chain.diagonal[0, _DIAGONAL[:5], _DIAGONAL[:5]] += 1e-6, 1e-6, 1e-6, 1.0, 1.0
    chain.pull[0, TURN] -= state[0, TURN]
    chain.diagonal[-1, DRIFT, DRIFT] += DRIFT_SD**-2  # where dead reckoning knows the bias best
    chain.pull[-1, DRIFT] -= state[-1, DRIFT] / DRIFT_SD**2
    turn = turn_of(state[1:])
    size, weight = np.abs(turn), lasts / (_SCALE_SD**2 * _SCALE_LASTS)
    chain.diagonal[1:, TURN, TURN] += _along(turn, weight)
    short = (size > 0.3) * weight * (1 - size) / np.maximum(size, 0.3)
    chain.pull[1:, TURN] += state[1:, TURN] * short[:, None]


def _along(turn: Complexes, weight: Floats) -> Floats:
    """Return (n, 2, 2): a weight in the direction of a + ib, or none while that is unknown."""
    square = turn.real**2 + turn.imag**2
    vector = np.column_stack([turn.real, turn.imag])
    scaled = vector * (weight * (square > 0.09) / np.maximum(square, 0.09))[:, None]
    outer: Floats = vector[:, :, None] * scaled[:, None]
    return outer


def _multiplier(factor: Complexes) -> Floats:
    """Return the matrices (n, 2, 2) that multiply by complex numbers."""
    return np.column_stack([factor.real, -factor.imag, factor.imag, factor.real]).reshape(-1, 2, 2)

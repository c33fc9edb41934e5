"""Where the body goes and how fast: pavements, corners, halts, gaits and rides."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.simulation.curves import pulse, wander
from pdr_gnss_fusion.simulation.scenario import Scenario
from pdr_gnss_fusion.simulation.street import City

_GAIT_RAMP = 1.4  # s, two or three steps, to set off or to halt
_SPACING = 0.05  # m between the points of a path
_CORNER = 1.0  # m, the deviation of the kernel that rounds corners
_TURN_CHANCE = 0.45  # at each pavement that crosses the walker's


class _Vehicle(NamedTuple):
    speed: float  # m/s, level
    slope: float
    ramp: float  # s to reach the speed
    shake: float  # m of vibration
    turns: bool
    hoist: float = 0.0  # m/s, straight up


_VEHICLES = {
    "escalator": _Vehicle(0.43, math.tan(math.radians(30)), 1.0, 0.0001, False),  # 0.5 m/s at 30°
    "lift": _Vehicle(0.0, 0.0, 5.0, 0.00005, False, 2.5),  # at most 0.94 m/s^2 and 0.58 m/s^3
    "bus": _Vehicle(9.0, 0.0, 12.0, 0.0007, False),  # about 0.4 m/s^2 RMS of vibration
    "robot": _Vehicle(1.2, 0.0, 2.0, 0.0006, True),
}


class _Gait(NamedTuple):
    cadence: float  # steps/s
    going: float  # m ahead in a step
    riser: float  # m up
    legs: float  # the trunk's bounce, against that of a usual walk
    arms: float  # likewise, the limb's swing


_GAITS = {
    "run": _Gait(2.7, 1.05, 0.0, 1.9, 1.2),  # a jog at 2.8 m/s, which bounces by 8 cm
    "shuffle": _Gait(2.05, 0.48, 0.0, 0.55, 0.6),
    "upstairs": _Gait(1.65, 0.29, 0.17, 1.4, 0.7),
    "downstairs": _Gait(1.9, 0.29, -0.17, 1.5, 0.7),
}


class Route(NamedTuple):
    """The body's mean motion at n even instants, in the street frame."""

    position: Floats  # (3, n) m, of the ground under it
    heading: Floats  # (n,) rad, unwrapped
    pace: Floats  # (n,) m/s that the walker has when walking
    other: Floats  # (n,) from 0, a usual walk, to 1, another gait
    gait: Floats  # (3, n) that gait's cadence, legs and arms, times `other`
    walking: Floats  # (n,) from 0, no steps, to 1
    alive: Floats  # (n,) 1 for a person, who fidgets, and 0 for a robot


def plan_route(
    rng: np.random.Generator, scenario: Scenario, city: City, time: Floats, usual_pace: float
) -> Route:
    """Return a random route along the pavements of a city."""
    interval = time[1] - time[0]
    pace = usual_pace * (1 + 0.07 * wander(rng, time, 15)[0] + 0.015 * wander(rng, time, 1.5)[0])
    halted = _halts(rng, scenario, time)
    walking, alive = 1 - halted, np.ones_like(time)
    carried, climb, stepped_up, shake = np.zeros((4, len(time)))
    straight = np.full(len(time), not scenario.turns)
    other, gait = np.zeros_like(time), np.zeros((3, len(time)))
    for name, start, end in scenario.gaits:
        cadence, going, riser, legs, arms = _GAITS[name]
        share = pulse(time, start or -math.inf, end, _GAIT_RAMP)
        other += share * (1 - other)
        gait += share * (np.array([[cadence], [legs], [arms]]) - gait)
        pace += share * (cadence * going - pace)
        stepped_up += share * (cadence * riser - stepped_up)
        straight |= (share > 0) & (riser != 0)
    for number, ride in enumerate(scenario.rides):
        vehicle = _VEHICLES[ride.kind]
        start = ride.start or -math.inf
        aboard = pulse(time, start, ride.end, _GAIT_RAMP)
        moving = pulse(time, start, ride.end, vehicle.ramp)
        walking = walking * (1 - aboard)
        if ride.kind == "robot":
            moving, alive = moving * (1 - halted), alive * (1 - aboard)
        carried += vehicle.speed * moving
        climb += (vehicle.speed * moving * vehicle.slope + vehicle.hoist * moving) * (-1) ** number
        shake += vehicle.shake * moving
        straight |= (aboard > 0) & (not vehicle.turns)
    distance = np.cumsum(pace * walking + carried) * interval
    x, y, heading = _follow(rng, city, distance, straight)
    height = np.cumsum(climb + stepped_up * walking) * interval
    position = np.array([x, y, height - height.min()]) + shake * rng.normal(size=(3, len(time)))
    return Route(position, heading, pace, other, gait, walking, alive)


def _halts(rng: np.random.Generator, scenario: Scenario, time: Floats) -> Floats:
    """1 while halted, 0 while under way."""
    halted = np.zeros_like(time)
    if scenario.standing:
        halted += pulse(time, -math.inf, scenario.standing + _GAIT_RAMP, _GAIT_RAMP)
    end = scenario.standing
    while scenario.stops and (start := end + rng.uniform(45, 110)) < time[-1]:
        end = start + rng.uniform(7, 20)
        halted += pulse(time, start, end, _GAIT_RAMP)
    return halted


def _follow(rng: np.random.Generator, city: City, distance: Floats, straight: Bools) -> Floats:
    """x, y and heading (3, n) after each distance, with no corner where `straight` is set."""
    lengths, corners = _corners(rng, city, distance, straight)
    along = np.arange(lengths[0], lengths[-1], _SPACING)
    kernel = np.exp(-0.5 * (np.arange(-4 * _CORNER, 4.01 * _CORNER, _SPACING) / _CORNER) ** 2)
    x, y = (
        np.convolve(np.interp(along, lengths, axis), kernel / kernel.sum(), "valid")
        for axis in corners.T
    )
    along = along[len(kernel) // 2 :][: len(x)]
    # People weave a little. The weaving's phase is held through straight stretches.
    free = np.convolve(np.interp(along, distance, ~straight), kernel / kernel.sum(), "same")
    weave = 0.25 * wander(rng, np.cumsum(free) * _SPACING, 7.0, 2)
    x, y = x + weave[0], y + weave[1]
    dx, dy = np.gradient(x), np.gradient(y)
    arc = along[0] + np.cumsum(np.hypot(dx, dy))
    return np.array(
        [np.interp(distance, arc, row) for row in (x, y, np.unwrap(np.arctan2(dy, dx)))]
    )


def _corners(
    rng: np.random.Generator, city: City, distance: Floats, straight: Bools
) -> tuple[Floats, Floats]:
    """The lengths (m,) at which the path reaches junctions of pavements (m, 2)."""
    kerb = rng.uniform(2.0, 3.5)  # m from the fronts

    def pavement(index: int) -> float:
        return index // 2 * city.pitch + (city.width - kerb if index % 2 else kerb)

    junction, (dx, dy) = (1, int(rng.integers(2))), (1, 0)
    lengths, corners = [-rng.uniform(15, 40)], [[pavement(index) for index in junction]]
    last_turn, rounded_off = -math.inf, 0.0
    while lengths[-1] - rounded_off < distance[-1] + 20:
        junction = junction[0] + dx, junction[1] + dy
        corners.append([pavement(index) for index in junction])
        lengths.append(lengths[-1] + math.dist(*corners[-2:]))
        first, last = np.searchsorted(distance, lengths[-1] - rounded_off + np.array([-8, 8]))
        allowed = not straight[max(first - 1, 0) : last + 1].any()
        if allowed and lengths[-1] > last_turn + city.width and rng.random() < _TURN_CHANCE:
            dx, dy = (-dy, dx) if rng.random() < 0.5 else (dy, -dx)
            last_turn = lengths[-1]
            rounded_off += 0.68 * _CORNER  # what rounding takes from a right angle
    return np.array(lengths), np.array(corners)

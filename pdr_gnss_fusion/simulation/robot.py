"""The pose of a wheeled body in the streets, as a smooth function of time.

Its axes are forward, left and up, and its origin is the middle of the driven axle, which never
moves sideways.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import rotations
from pdr_gnss_fusion.simulation.curves import spline, wander
from pdr_gnss_fusion.simulation.scenario import Scenario
from pdr_gnss_fusion.simulation.street import City

_KNOT_INTERVAL = 0.05  # s
_EASING = 0.25  # s, the deviation of the kernel that softens each change of speed or steering
_AXLE = 0.3  # m above the road
_HILLS = 600.0  # m from one crest to the next
_FASTEST_PIVOTING = 3.0  # m/s; a faster vehicle steers like a car
_PIVOT_RATE = 0.6  # rad/s
_SIDEWAYS = 2.5  # m/s^2 at most, in a corner
_TURN_CHANCE = 0.5  # at each crossing; less above 8 m/s, or that speed would never be reached


class Robot:
    """A vehicle on a random route. It has the methods of `Body`."""

    def __init__(self, rng: np.random.Generator, scenario: Scenario, city: City) -> None:
        self.footfalls: Floats = np.zeros(0)
        self._knots = time = np.arange(-3.0, scenario.duration + 3.0, _KNOT_INTERVAL)
        lane = city.width * rng.uniform(0.35, 0.65)  # m from the fronts, in every street
        first = rng.uniform(25, 50)  # m to the first crossing
        times, speeds, headings = _Driver(rng, scenario).drive(first, city.pitch)
        speed, heading = (_eased(np.interp(time, times, row)) for row in (speeds, headings))
        distance = _integral(speed)
        weave = 0.02 * wander(rng, distance, 5 + 2 * scenario.speed)[0]
        heading += weave * min(1, 5 / scenario.speed)
        x, y = _integral(speed * np.cos(heading)), _integral(speed * np.sin(heading))
        x, y = x + lane - first, y + lane
        # Ridges run across both sets of streets, and the start is halfway up a slope.
        phase = math.tau / _HILLS * (x + y - np.interp(0, time, x + y))
        z = scenario.hill * _HILLS / math.tau * np.sin(phase)
        pitch = np.arctan(scenario.hill * np.cos(phase) * (np.cos(heading) + np.sin(heading)))
        self._points = np.array([x, y, z, heading, pitch])

    def ground(self, time: Floats) -> tuple[Floats, Floats]:
        """Return the point under the body (n, 3) and its heading (n,)."""
        values = spline(self._knots, self._points[:4], time)
        return values[:3].T, values[3]

    def pose(self, time: Floats) -> tuple[Floats, Floats]:
        """Return the body's position (n, 3) and attitude (n, 3, 3) in the street frame."""
        x, y, z, heading, pitch = spline(self._knots, self._points, time)
        attitude = rotations(np.outer(heading, [0, 0, 1])) @ rotations(np.outer(pitch, [0, -1, 0]))
        return np.column_stack([x, y, z + _AXLE]), attitude


class _Driver:
    """Plans times at which the level speed and the heading have given values, linear between."""

    def __init__(self, rng: np.random.Generator, scenario: Scenario) -> None:
        self._rng, self._scenario, self._cruise = rng, scenario, scenario.speed
        self._acceleration = min(0.4 + 0.12 * self._cruise, 2.0)  # m/s^2
        self._radius = min(0.5 + self._cruise, 8.0)  # m
        self._time, self._heading = -3.0, 0.0
        self._speed = 0.0 if scenario.standing else min(self._cruise, 5.0)
        self._plan = [(self._time, self._speed, self._heading)]
        self._next_halt = scenario.standing + rng.uniform(25, 60) if scenario.stops else math.inf
        self._halts = self._turns = 0

    def drive(self, ahead: float, block: float) -> Floats:
        """Return times, speeds and headings (3, m), with crossings `ahead` and each `block` m."""
        scenario, chance = self._scenario, min(_TURN_CHANCE, _TURN_CHANCE * 8 / self._cruise)
        if scenario.standing:
            self._go(scenario.standing + 1 - self._time, 0)
        while self._time < scenario.duration + 3:
            if scenario.turns and (not self._turns or self._rng.random() < chance):
                ahead = self._turn(ahead) + block
            elif (ahead := ahead + block) > self._cruise * scenario.duration + 10 * block:
                self._street(ahead, 0)
        return np.array(self._plan).T

    def _turn(self, ahead: float) -> float:
        """Turn at the crossing that is `ahead`, and return where it then lies."""
        angle = self._rng.choice([-1, 1]) * math.pi / 2
        self._turns += 1
        if self._cruise <= _FASTEST_PIVOTING and self._turns % 2:
            self._street(ahead, 0)
            self._go(1.5, 0)
            self._go(abs(angle) / _PIVOT_RATE, 0, angle)
            self._go(1.5, 0)
            return 0.0
        speed = min(self._cruise, math.sqrt(_SIDEWAYS * self._radius))
        self._street(ahead - self._radius, speed)
        self._go(abs(angle) * self._radius / speed, speed, angle)
        return -self._radius

    def _street(self, length: float, final: float) -> None:
        """Go straight on, with the halts that fall due. At every other one, back up a little."""
        margin = 3 + 1.2 * self._radius  # m in which to reach a corner's speed, or to lose it
        while (before := max((self._next_halt - self._time) * self._cruise, margin)) < (
            length - margin
        ):
            self._straight(before, 0)
            self._go(self._rng.uniform(5, 15), 0)
            length -= before
            self._halts += 1
            if self._halts % 2:
                back = self._rng.uniform(2, 4) * min(self._cruise, 2.0)
                self._straight(back, 0, -min(0.6 * self._cruise, 1.5))
                self._go(1.5, 0)
                length += back
            self._next_halt = self._time + self._rng.uniform(45, 110)
        self._straight(length, final)

    def _straight(self, length: float, final: float, cruise: float | None = None) -> None:
        """Cover a length, and end at the speed `final`. A negative `cruise` goes backwards."""
        cruise = self._cruise if cruise is None else cruise
        first, rate = self._speed, self._acceleration
        ends = (first**2 + final**2) / 2
        top = min(abs(cruise), math.sqrt(rate * length + ends))
        self._go(abs(top - first) / rate, math.copysign(top, cruise))
        self._go(max(length - (top**2 - ends) / rate, 0) / top, self._speed)
        self._go(abs(top - final) / rate, final)

    def _go(self, duration: float, speed: float, turn: float = 0.0) -> None:
        self._time, self._speed, self._heading = self._time + duration, speed, self._heading + turn
        self._plan.append((self._time, self._speed, self._heading))


def _eased(values: Floats) -> Floats:
    reach = round(3 * _EASING / _KNOT_INTERVAL)
    kernel = np.exp(-0.5 * np.linspace(-3, 3, 2 * reach + 1) ** 2)
    return np.convolve(np.pad(values, reach, "edge"), kernel / kernel.sum(), "valid")


def _integral(rate: Floats) -> Floats:
    total: Floats = (np.cumsum(rate) - rate / 2) * _KNOT_INTERVAL
    return total

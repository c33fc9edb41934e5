"""What is to be simulated. Times are in s from the start of the walk."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError

CARRIES = ("swing", "hand", "pocket", "bag")
GAITS = ("run", "shuffle", "upstairs", "downstairs")
RIDES = ("escalator", "lift", "bus", "robot")
ODOMETRIES = ("wheels", "poses")
# The median height of the buildings and the width between their fronts, m.
STREETS = {"open": (0.0, 20.0), "low": (14.0, 18.0), "canyon": (42.0, 24.0), "deep": (80.0, 20.0)}
LONGEST_WALK = 4 * 3600.0  # s
_USUAL_SPEED = 1.2  # m/s
_LONGEST_LIFT = 405.0  # s, which is 1 km
_MOST_SAMPLES, _MOST_EPOCHS = 3_000_000, 50_000  # either takes about 1.5 GB to simulate


@dataclass(frozen=True, slots=True)
class Ride:
    """A stretch of motion that steps do not describe."""

    kind: str  # one of RIDES
    start: float = 0.0
    end: float = math.inf


@dataclass(frozen=True, slots=True)
class Scenario:
    """One walk. The seed settles body, gait, strap angle, route, street, sky and every error."""

    seed: int = 0
    duration: float = 120.0
    carry: str = "swing"  # one of CARRIES
    street: str = "canyon"  # one of STREETS
    standing: float = 8.0  # s before the first step; with 0 the walk is already under way
    stops: bool = True  # the walker halts about once in a minute and a half
    turns: bool = True
    carry_changes: tuple[tuple[float, str], ...] = ()  # (time, new carry)
    rides: tuple[Ride, ...] = ()
    gaits: tuple[tuple[str, float, float], ...] = ()  # (one of GAITS, start, end); else a walk
    outages: tuple[tuple[float, float], ...] = ()  # (start, end) of spans without epochs
    imu_rate: float = 100.0  # Hz
    gnss_rate: float = 1.0  # Hz
    place: tuple[float, float, float] = (22.3, 114.17, 5.0)  # degrees, degrees, m
    start_time: float = 1_400_032_800.0  # s, GPS time: 2024-05-18 02:00
    antenna_offset: tuple[float, float, float] = (0.0, 0.0, 0.0)  # m, in the IMU's or robot's axes
    imu_errors: bool = True  # without them the samples are the exact derivatives of the pose
    gnss_errors: bool = True  # without them only the clock and the street disturb the signals
    barometer: bool = False
    barometer_rate: float = 5.0  # Hz
    barometer_errors: bool = True  # without them it reads the standard atmosphere, and the doors
    air_temperature: float | None = None  # °C at sea level; by the seed if None
    doors: tuple[tuple[float, float], ...] = ()  # (time, Pa by which the pressure steps and stays)
    odometry: str | None = None  # one of ODOMETRIES: a robot without an IMU, in the walker's place
    odometry_rate: float = 20.0  # Hz
    odometry_errors: bool = True  # without them only the slips disturb it
    speed: float = _USUAL_SPEED  # m/s at which that robot cruises
    hill: float = 0.0  # the steepest slope of its streets; 0.1 is 10%
    slips: tuple[tuple[float, float], ...] = ()  # (start, end) of spans in which its wheels slip

    def __post_init__(self) -> None:
        for carry in (self.carry, *(carry for _, carry in self.carry_changes)):
            _check_choice("carry", carry, CARRIES)
        _check_choice("street", self.street, STREETS)
        _check_range("seed", self.seed, 0, 2**63)
        _check_range("duration", self.duration, 1, LONGEST_WALK, "s")
        _check_range("time standing", self.standing, 0, LONGEST_WALK, "s")
        _check_range("IMU rate", self.imu_rate, 10, 1000, "Hz")
        _check_range("GNSS rate", self.gnss_rate, 0.1, 20, "Hz")
        if self.odometry is None:
            _check_count("IMU", self.duration, self.imu_rate, _MOST_SAMPLES)
        _check_count("GNSS", self.duration, self.gnss_rate, _MOST_EPOCHS)
        _check_range("latitude", self.place[0], -89, 89, "degrees")
        _check_range("longitude", self.place[1], -180, 180, "degrees")
        _check_range("height", self.place[2], -400, 6000, "m")
        if not 1e9 <= self.start_time <= 3e9:
            raise InputError("the date must lie between 2012 and 2074")
        for time, _ in self.carry_changes:
            _check_range("time of a change of carry", time, 0, self.duration, "s")
        for start, end in self.outages:
            _check_span("an outage", start, end, self.duration)
        for gait, start, end in self.gaits:
            _check_choice("gait", gait, GAITS)
            _check_span("a gait", start, end, self.duration)
        free_from = 0.0
        for ride in sorted(self.rides, key=lambda ride: ride.start):
            _check_choice("ride", ride.kind, RIDES)
            _check_span("a ride", ride.start, ride.end, self.duration)
            if ride.start < free_from:
                raise InputError(f"two rides overlap at {ride.start:g} s; end one before the next")
            if ride.kind == "lift":
                lasts = min(ride.end, self.duration) - ride.start
                _check_range("time in a lift", lasts, 0, _LONGEST_LIFT, "s")
            free_from = ride.end
        self._check_barometer()
        self._check_robot()

    def _check_barometer(self) -> None:
        _check_range("barometer's rate", self.barometer_rate, 0.5, 200, "Hz")
        if self.air_temperature is not None:
            _check_range("air's temperature", self.air_temperature, -60, 60, "°C")
        if self.doors and not self.barometer:
            raise InputError("only a barometer notices a door; add one")
        for time, step in self.doors:
            _check_range("time of a door", time, 0, self.duration, "s")
            _check_range("step at a door", step, -1000, 1000, "Pa")

    def _check_robot(self) -> None:
        for offset in self.antenna_offset:
            _check_range("antenna's offset", offset, -5, 5, "m")
        if self.odometry is None:
            if self.hill or self.slips or self.speed != _USUAL_SPEED:
                raise InputError("a speed, a hill and slips are a robot's; choose its odometry")
            return
        _check_choice("odometry", self.odometry, ODOMETRIES)
        if self.rides or self.gaits or self.carry_changes:
            raise InputError("a robot with odometry has no rides, gaits or changes of carry")
        _check_range("odometry's rate", self.odometry_rate, 1, 200, "Hz")
        _check_range("speed", self.speed, 0.2, 30, "m/s")
        _check_range("hill's slope", self.hill, 0, 0.3)
        for start, end in self.slips:
            _check_span("a slip", start, end, self.duration)

    def instants(self, rate: float) -> Floats:
        """Return the times of samples at a rate in Hz, from the start to the end."""
        return np.arange(math.floor(self.duration * rate + 1e-9) + 1) / rate


def _check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"the {name} must be one of {', '.join(choices)}, not {value!r:.60}")


def _check_range(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    if not low <= value <= high:
        wanted = f"from {low:g} to {high:g} {unit}".rstrip()
        raise InputError(f"the {name} must be {wanted}, not {value!r:.60}")


def _check_count(sensor: str, duration: float, rate: float, most: int) -> None:
    if duration * rate > most:
        raise InputError(
            f"at {rate:g} Hz the {sensor} would fill the memory; lower its rate, or make the "
            f"duration at most {math.floor(most / rate)} s"
        )


def _check_span(name: str, start: float, end: float, duration: float) -> None:
    _check_range(f"start of {name}", start, 0, duration, "s")
    if not start < end:
        raise InputError(f"{name} must end after its start at {start:g} s, not at {end:g} s")

"""The pressure of the air, and what a phone's barometer makes of it."""

from __future__ import annotations

import numpy as np

from pdr_gnss_fusion.base.aiding import PressureSamples
from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import SEMI_MAJOR_AXIS, STANDARD_GRAVITY
from pdr_gnss_fusion.simulation.body import Body
from pdr_gnss_fusion.simulation.curves import ramp, wander
from pdr_gnss_fusion.simulation.scenario import Scenario

_SEA_PRESSURE, _SEA_TEMPERATURE = 101325.0, 288.15  # Pa and K, of the standard atmosphere
_LAPSE = 0.0065  # K/m
_AIR = 287.053  # J/(kg K)
_WARMER = (-5.0, 15.0)  # K above the standard atmosphere: 10 to 30 °C at the sea
_DAY = 700.0  # Pa by which the day's weather and the sensor's offset move all readings
_TREND = 50.0 / 3600  # Pa/s, from tides and fronts
_WAVES = ((600.0, 4.0), (60.0, 1.0), (4.0, 0.5))  # s and Pa: gravity waves, eddies and gusts
_NOISE = 1.5  # Pa in a reading
_COUNT = 100 / 4096  # Pa, of a 24-bit sensor
_DOOR_TIME = 1.0  # s


def read_pressure(rng: np.random.Generator, scenario: Scenario, body: Body) -> PressureSamples:
    """Return the readings of a barometer beside the IMU, or on the robot's body."""
    time = scenario.instants(scenario.barometer_rate)
    x, y, z = body.pose(time)[0].T
    # The street frame is flat, and the Earth falls away under it.
    height = scenario.place[2] + z + (x * x + y * y) / (2 * SEMI_MAJOR_AXIS)
    size = float(scenario.barometer_errors)
    drawn, given = _SEA_TEMPERATURE + size * rng.uniform(*_WARMER), scenario.air_temperature
    pressure = _pressure(height, drawn if given is None else given + 273.15)
    for start, step in scenario.doors:
        pressure += step * ramp(time, start, _DOOR_TIME)
    if scenario.barometer_errors:
        pressure += rng.normal(0, _DAY) + rng.normal(0, _TREND) * time
        for period, deviation in _WAVES:
            pressure += deviation * wander(rng, time, period)[0]
        pressure = _COUNT * np.round((pressure + rng.normal(0, _NOISE, len(time))) / _COUNT)
    return PressureSamples(scenario.start_time + time, pressure)


def _pressure(height: Floats, sea_temperature: float) -> Floats:
    cooling = np.log1p(-_LAPSE * height / sea_temperature)
    pressure: Floats = _SEA_PRESSURE * np.exp(STANDARD_GRAVITY / (_AIR * _LAPSE) * cooling)
    return pressure

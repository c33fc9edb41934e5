"""A whole simulated walk: what was recorded, and what really happened."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame, to_ecef
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.gnss.orbits import Ephemeris, Orbits
from pdr_gnss_fusion.simulation.barometer_model import read_pressure
from pdr_gnss_fusion.simulation.body import Body
from pdr_gnss_fusion.simulation.constellation import broadcast
from pdr_gnss_fusion.simulation.imu_model import ACCELEROMETER, GYROSCOPE, Kinematics
from pdr_gnss_fusion.simulation.odometry_model import read_odometry
from pdr_gnss_fusion.simulation.raw_epochs import IONOSPHERE, SignalTruth, receive
from pdr_gnss_fusion.simulation.robot import Robot
from pdr_gnss_fusion.simulation.scenario import Ride, Scenario
from pdr_gnss_fusion.simulation.street import City
from pdr_gnss_fusion.simulation.walk_files import write_files
from pdr_gnss_fusion.simulation.walker import Walker

__all__ = ["Ride", "Scenario", "SimulatedWalk", "simulate", "write_walk"]

_TRUTH_RATE = 10.0  # Hz


@dataclass(frozen=True, slots=True, eq=False)
class SimulatedWalk:
    """A recording with its truth. Times are GPS seconds.

    n counts the IMU's samples. A robot with odometry has no IMU: n counts the odometry's samples,
    `motion` is of its body, and the biases are 0.
    """

    scenario: Scenario
    recording: Recording
    truth: Track  # of the antenna, at 10 Hz
    frame: LocalFrame  # east, north and up at the scenario's place
    motion: Kinematics  # of the IMU at each of its samples, in `frame`
    ground: Floats  # (n, 3) m in `frame`: the point under the body, free of gait and arm
    heading: Floats  # (n,) rad, of the body's travel, anticlockwise from east, unwrapped
    gyro_bias: Floats  # (n, 3) rad/s
    accel_bias: Floats  # (n, 3) m/s^2
    footfalls: Floats  # s, when each heel landed
    signals: list[SignalTruth]  # one for each epoch of the recording
    city: City
    orbits: list[Ephemeris]  # the true ones

    def buildings(self) -> list[tuple[Floats, float]]:
        """Return the corners (4, 3) in ECEF and the height of each building around the route."""
        footprints = self.city.footprints(self.city.to_street(self.ground), margin=250.0)
        return [(self.frame.to_ecef(self.city.to_local(at)), height) for at, height in footprints]


def simulate(scenario: Scenario) -> SimulatedWalk:
    """Return a walk. The same scenario always gives the same one."""
    # A stream for each part, so that another street or rate leaves the walker as they were.
    for_city, for_body, for_gnss, for_gyro, for_accel, for_odometry, for_air = (
        np.random.default_rng([scenario.seed, part]) for part in range(7)
    )
    lat, lon, height = scenario.place
    frame = LocalFrame.at(to_ecef(np.array([math.radians(lat), math.radians(lon), height])))
    city = City.draw(for_city, scenario.street)
    body: Body = (Robot if scenario.odometry else Walker)(for_body, scenario, city)

    time = scenario.instants(scenario.odometry_rate if scenario.odometry else scenario.imu_rate)
    motion = Kinematics.of(body, city.yaw, time)
    gyro_bias: Floats = np.zeros((len(time), 3))
    accel_bias: Floats = np.zeros((len(time), 3))
    imu = odometry = None
    if scenario.odometry:
        odometry = read_odometry(for_odometry, scenario, body)
    else:
        accel, gyro = motion.sensed(frame)
        if scenario.imu_errors:
            gyro, gyro_bias = GYROSCOPE.read(for_gyro, time, gyro)
            accel, accel_bias = ACCELEROMETER.read(for_accel, time, accel)
        imu = ImuSamples(scenario.start_time + time, accel, gyro)
    pressure = read_pressure(for_air, scenario, body) if scenario.barometer else None

    reception = receive(for_gnss, scenario, body, city, frame)
    hours = np.append(np.arange(-30.0, scenario.duration, 1800), scenario.duration)
    hours += scenario.start_time
    orbits = Orbits(broadcast(orbit, hour) for orbit in reception.orbits for hour in hours)
    orbits.add(replace(IONOSPHERE, time=scenario.start_time))

    ground, heading = body.ground(time)
    return SimulatedWalk(
        scenario,
        Recording(imu, reception.epochs, orbits, odometry=odometry, pressure=pressure),
        _truth(scenario, body, city, frame),
        frame,
        motion,
        city.to_local(ground),
        heading + city.yaw,
        gyro_bias,
        accel_bias,
        scenario.start_time + body.footfalls,
        reception.signals,
        city,
        reception.orbits,
    )


def write_walk(walk: SimulatedWalk, folder: str | Path) -> None:
    """Save the sensors' files, truth.csv and a note that they are simulated.

    Files of those names are replaced only where such a note vouches for them.
    """
    write_files(Path(folder), walk.scenario, walk.recording, walk.orbits, walk.truth)


def _truth(scenario: Scenario, body: Body, city: City, frame: LocalFrame) -> Track:
    time = scenario.instants(_TRUTH_RATE)
    position, attitude = body.pose(time)
    antenna = frame.to_ecef(city.to_local(position + attitude @ scenario.antenna_offset))
    unknown = np.full(antenna.shape, np.nan)
    return Track.from_ecef(scenario.start_time + time, antenna, unknown, np.zeros(len(time), int))

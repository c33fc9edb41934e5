"""The true motion of the sensor, and what an ICM-20602 makes of it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import (
    EARTH_RATE,
    SEMI_MAJOR_AXIS,
    STANDARD_GRAVITY,
    LocalFrame,
    normal_gravity,
)
from pdr_gnss_fusion.base.rotation import yaw_rotation
from pdr_gnss_fusion.simulation.body import Body
from pdr_gnss_fusion.simulation.curves import wander

_HALF_STEP = 2e-4  # s, of the central differences; they are good to about 1e-4 m/s^2
_BLOCK = 4000  # instants at a time, which stay in the cache
_DEGREE = math.pi / 180


@dataclass(frozen=True, slots=True, eq=False)
class Kinematics:
    """The sensor at n instants, in the walk's local frame: east, north, up."""

    position: Floats  # (n, 3) m
    velocity: Floats  # (n, 3) m/s
    acceleration: Floats  # (n, 3) m/s^2
    attitude: Floats  # (n, 3, 3) sensor to local frame
    angular_rate: Floats  # (n, 3) rad/s against the Earth, in the sensor's axes

    @classmethod
    def of(cls, body: Body, yaw: float, time: Floats) -> Kinematics:
        """Return a body's motion in a street whose x axis lies `yaw` from east."""
        blocks = []
        for block in np.array_split(time, len(time) // _BLOCK + 1):
            poses = [body.pose(block + shift) for shift in (-_HALF_STEP, 0, _HALF_STEP)]
            (before, early), (position, attitude), (after, late) = poses
            turn = early.transpose(0, 2, 1) @ late
            rate = (turn[:, [2, 0, 1], [1, 2, 0]] - turn[:, [1, 2, 0], [2, 0, 1]]) / 4 / _HALF_STEP
            velocity = (after - before) / (2 * _HALF_STEP)
            acceleration = (after - 2 * position + before) / _HALF_STEP**2
            blocks.append((position, velocity, acceleration, attitude, rate))
        *vectors, attitude, rate = map(np.concatenate, zip(*blocks, strict=True))
        to_local = yaw_rotation(yaw)
        position, velocity, acceleration = (vector @ to_local.T for vector in vectors)
        return cls(position, velocity, acceleration, to_local @ attitude, rate)

    def point(self, offset: Floats) -> tuple[Floats, Floats]:
        """Return the position and velocity (n, 3) of a point fixed in the sensor's axes."""
        swirl = np.einsum("nij,nj->ni", self.attitude, np.cross(self.angular_rate, offset))
        return self.position + self.attitude @ offset, self.velocity + swirl

    def sensed(self, frame: LocalFrame) -> tuple[Floats, Floats]:
        """Return the specific force and angular rate (n, 3) that a perfect IMU reads."""
        earth = EARTH_RATE * frame.axes[:, 2]
        up = self.position * [1, 1, -2] / SEMI_MAJOR_AXIS + [0, 0, 1]  # gravity leans and fades
        gravity = normal_gravity(frame.geodetic[0], frame.geodetic[2])
        force = self.acceleration + 2 * np.cross(earth, self.velocity) + gravity * up
        return np.einsum(
            "ni,nij->nj", force, self.attitude
        ), self.angular_rate + earth @ self.attitude


@dataclass(frozen=True, slots=True)
class Triad:
    """The errors of three like sensors. Tolerances of the data sheet are taken as two sigmas."""

    noise_density: float  # per root hertz
    offset: float  # deviation at switch-on
    drift: float  # deviation of the offset over minutes, as the temperature moves
    full_scale: float

    def read(self, rng: np.random.Generator, time: Floats, true: Floats) -> tuple[Floats, Floats]:
        """Return uncalibrated 16-bit readings (n, 3) at even times, and their bias (n, 3)."""
        gain = np.eye(3) + rng.normal(0, 0.005, (3, 3))  # scale and cross-axis errors of 1%
        bias = rng.normal(0, self.offset, 3) + self.drift * wander(rng, time, 100.0, 3).T
        noise = rng.normal(0, self.noise_density / math.sqrt(time[1] - time[0]), true.shape)
        count = self.full_scale / 2**15
        counts = np.clip(np.round((true @ gain.T + bias + noise) / count), -(2**15), 2**15 - 1)
        return counts * count, bias


GYROSCOPE = Triad(0.004 * _DEGREE, 0.5 * _DEGREE, 0.01 * _DEGREE, 2000 * _DEGREE)
ACCELEROMETER = Triad(*(STANDARD_GRAVITY * g for g in (100e-6, 0.015, 0.0005, 16)))

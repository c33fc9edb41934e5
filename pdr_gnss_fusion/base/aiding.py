"""What may aid the satellites beside an IMU: odometry, air pressure and known positions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints

KNOWN_SD = 2.0  # m on each level axis, of a known position that states no deviation


@dataclass(frozen=True, slots=True, eq=False)
class OdometrySamples:
    """n samples of a body's own motion, as nav_msgs/Odometry has them. What is lacking is NaN."""

    time: Floats  # (n,) s, GPS time
    pose: Floats  # (n, 7) x, y, z in m and qx, qy, qz, qw, in a drifting frame with z up
    twist: Floats  # (n, 6) m/s and rad/s, in the body's axes: forward, left and up

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Bools | Ints) -> OdometrySamples:
        return OdometrySamples(self.time[rows], self.pose[rows], self.twist[rows])


@dataclass(frozen=True, slots=True, eq=False)
class PressureSamples:
    """n readings of a barometer."""

    time: Floats  # (n,) s, GPS time
    pressure: Floats  # (n,) Pa

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Bools) -> PressureSamples:
        return PressureSamples(self.time[rows], self.pressure[rows])


class KnownPosition(NamedTuple):
    """Where the antenna was at one instant, by the user's word."""

    time: float  # s, GPS time
    lat: float  # degrees
    lon: float  # degrees
    height: float = math.nan  # m above the WGS-84 ellipsoid; NaN if it is not known
    sd: float = KNOWN_SD  # m on each level axis. The height's follows from it

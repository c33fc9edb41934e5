"""A finished track, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.base.geodesy import to_ecef, to_geodetic


@dataclass(frozen=True, slots=True, eq=False)
class Track:
    """n positions of the antenna, in rising order of time."""

    time: Floats  # (n,) s since 1980-01-06, GPS time
    lat: Floats  # (n,) degrees
    lon: Floats  # (n,) degrees
    height: Floats  # (n,) m above the WGS-84 ellipsoid
    sd: Floats  # (n, 3) m east, north, up; NaN where unknown, as in a truth file
    satellites: Ints  # (n,) how many were used; 0 while coasting

    def __len__(self) -> int:
        return len(self.time)

    @classmethod
    def from_ecef(cls, time: Floats, ecef: Floats, sd: Floats, satellites: Ints) -> Track:
        """Return the track through ECEF positions (n, 3)."""
        lat, lon, height = to_geodetic(ecef.reshape(-1, 3)).T
        return cls(time, np.degrees(lat), np.degrees(lon), height, sd.reshape(-1, 3), satellites)

    def ecef(self) -> Floats:
        """Return the positions (n, 3) in ECEF, m."""
        return to_ecef(np.column_stack([np.radians(self.lat), np.radians(self.lon), self.height]))

    def on_ellipsoid(self) -> Floats:
        """Return those of the points below them, at height 0."""
        return replace(self, height=np.zeros(len(self))).ecef()

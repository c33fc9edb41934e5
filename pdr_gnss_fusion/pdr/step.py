"""What dead reckoning tells the other stages."""

from dataclasses import dataclass
from enum import IntEnum

from pdr_gnss_fusion.base.arrays import Floats

SEAM = 1e-3  # s; steps further apart than this come from different runs of dead reckoning

# `Step.heading_sd` tells of two kinds of error. Up to this value it is the white error of that
# step's direction. Above it, on an interval of any motion, it is an event: during the interval the
# direction in the track frame may have gone wrong for good, by about that much (1 sd, up to pi).
# Causes are a change of carry, a turn missed in a gap, by clipping or by a degraded IMU, and a late
# correction of the sign. Each event is stated once, so its square adds to the rotation's variance.
SETTLED_SD = 0.25  # rad


class Motion(IntEnum):
    """What the body did during an interval."""

    UNKNOWN = 0  # steps do not describe it: a gap in the samples, a vehicle, a shuffle
    WALKING = 1  # one step, which ends at a footfall
    STANDING = 2  # no steps, though the arm may move; a smooth ride looks the same to an IMU
    ODOMETRY = 3  # whatever odometry measured, in place of steps. No Step message carries it


@dataclass(frozen=True, slots=True, eq=False)
class Step:
    """One step, or up to a second without one. Each starts exactly where the one before ends.

    A short gap in the samples is filled; a longer one is one unknown interval.
    The track frame is level, with z up. Its origin and yaw are arbitrary and drift slowly.
    The yaw of `attitude` in it jumps when the way forward is found, and the path does not.
    """

    start: float  # s, GPS time
    time: float  # s, GPS time of the end
    motion: Motion
    length: float  # m; 0 while standing, or unknown
    heading: float  # rad, direction of travel, (27), anticlockwise from the track frame's x
    heading_sd: float  # rad; see SETTLED_SD
    position: Floats  # (2,) m in the track frame at `time`, (2)
    attitude: Floats  # (3, 3) sensor to track frame at `time`
    gyro_bias: Floats  # (3,) rad/s, left after `imu.gyro_bias` is taken off, as far as it is known
    swinging: bool  # the sensor is on a limb that swings, not held steady
    still: bool  # the sensor itself neither turned nor shook
    rise: float = 0.0  # m up during the interval
    turn: float = 0.0  # rad by which odometry turned during it, anticlockwise

    def follows(self, time: float) -> bool:
        """Tell whether it starts where the step before ended, at `time`, with no seam between."""
        return abs(self.start - time) <= SEAM

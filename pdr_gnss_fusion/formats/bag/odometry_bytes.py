"""Reads nav_msgs/Odometry as it comes off the wire, without its covariances."""

import struct
from typing import NamedTuple

# The stamp, two frames, each as length and name, the pose, its covariance, and the twist. CDR
# starts with four bytes that give the byte order, and aligns numbers from there. ROS 1 starts
# with a count, and does not align.
_PREFIX = 4
_STAMPS = (struct.Struct(">4xiI"), struct.Struct("<4xiI"))
_LENGTHS = (struct.Struct(">I"), struct.Struct("<I"))
_BODIES = (struct.Struct(">7d288x6d"), struct.Struct("<7d288x6d"))


class OdometryReading(NamedTuple):
    """One message, but for its stamp."""

    frame: str
    child_frame: str
    values: tuple[float, ...]  # the 7 of the pose, then the 6 of the twist


def read_odometry(serialised: bytes, ros1: bool) -> tuple[float, OdometryReading]:
    """Return the stamp in s, and the reading."""
    order = 1 if ros1 else serialised[1] & 1
    seconds, nanoseconds = _STAMPS[order].unpack_from(serialised)
    at, frames = _STAMPS[order].size, []
    for alignment in (4, 8):
        (length,) = _LENGTHS[order].unpack_from(serialised, at)
        at += 4 + length
        frames.append(serialised[at - length : at].decode(errors="replace").strip("\0/"))
        at += 0 if ros1 else (_PREFIX - at) % alignment
    values = _BODIES[order].unpack_from(serialised, at)
    return seconds + nanoseconds / 1e9, OdometryReading(frames[0], frames[1], values)

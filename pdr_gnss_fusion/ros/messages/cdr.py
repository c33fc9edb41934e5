"""Frequent messages as they go on the wire, for a third of the cost of making objects of them.

All are CDR: four bytes that give the byte order, a stamp, its frames, each with its length and
padded to four bytes, and from the next multiple of eight nothing but doubles.
"""

import struct
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from std_msgs.msg import Header

_LITTLE_ENDIAN = b"\0\1\0\0"
_PREFIX = len(_LITTLE_ENDIAN)
_ONE_ITEM = struct.pack("<I", 1)


class Framed(NamedTuple):
    """What a message says of one frame in another."""

    stamp: float  # s
    frame: str
    child: str
    values: tuple[float, ...]


def odometry_bytes(header: Header, child: str, doubles: Sequence[float]) -> bytes:
    """Return a nav_msgs/Odometry, given its pose, twist and their covariances in order."""
    return _serialised(b"", header, child, doubles)


def transform_bytes(header: Header, child: str, pose: Sequence[float]) -> bytes:
    """Return a tf2_msgs/TFMessage of one transform, given its translation and quaternion."""
    return _serialised(_ONE_ITEM, header, child, pose)


@lru_cache(maxsize=1)  # each reader in a process is handed the same message
def read_odometry(serialised: bytes) -> Framed:
    """Return a nav_msgs/Odometry, with the 7 values of its pose and the 6 of its twist."""
    return _framed(serialised, _PREFIX, "7d288x6d")[0]


def read_transforms(serialised: bytes) -> list[Framed]:
    """Return those of a tf2_msgs/TFMessage, each with its translation and quaternion."""
    (count,) = struct.unpack_from(_order(serialised) + "I", serialised, _PREFIX)
    transforms, place = [], _PREFIX + 4
    for _ in range(count):
        transform, place = _framed(serialised, place, "7d")
        transforms.append(transform)
    return transforms


def read_pressure(serialised: bytes) -> tuple[float, float]:
    """Return the stamp of a sensor_msgs/FluidPressure in s, and its pressure."""
    order = _order(serialised)
    seconds, nanoseconds, length = struct.unpack_from(order + "iII", serialised, _PREFIX)
    (pressure,) = struct.unpack_from(order + "d", serialised, _aligned(_PREFIX + 12 + length, 8))
    return seconds + nanoseconds * 1e-9, pressure


def _order(serialised: bytes) -> str:
    return "><"[serialised[1] & 1]


def _aligned(place: int, size: int) -> int:
    return place + (_PREFIX - place) % size


def _framed(serialised: bytes, place: int, layout: str) -> tuple[Framed, int]:
    """Read from a header on; also return the place after the values."""
    order, frames = _order(serialised), []
    seconds, nanoseconds = struct.unpack_from(order + "iI", serialised, place)
    place += 8
    for _ in range(2):
        (length,) = struct.unpack_from(order + "I", serialised, place)
        name = serialised[place + 4 : place + 3 + length].decode(errors="replace")
        frames.append(name.lstrip("/"))
        place = _aligned(place + 4 + length, 4)
    place = _aligned(place, 8)
    values = struct.unpack_from(order + layout, serialised, place)
    framed = Framed(seconds + nanoseconds * 1e-9, frames[0], frames[1], values)
    return framed, place + struct.calcsize(order + layout)


def _serialised(lead: bytes, header: Header, child: str, doubles: Sequence[float]) -> bytes:
    stamp = header.stamp
    head = lead + struct.pack("<iI", stamp.sec, stamp.nanosec) + _frames(header.frame_id, child)
    return _LITTLE_ENDIAN + head + struct.pack(f"<{-len(head) % 8}x{len(doubles)}d", *doubles)


@cache
def _frames(*names: str) -> bytes:
    texts = [name.encode() + b"\0" for name in names]
    return b"".join(struct.pack("<I", len(text)) + text + bytes(-len(text) % 4) for text in texts)

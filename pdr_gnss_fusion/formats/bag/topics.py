"""The messages of a bag that matter, decoded and sorted by topic."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.formats.bag import aiding_messages as aiding
from pdr_gnss_fusion.formats.bag import driver_messages as kinds
from pdr_gnss_fusion.formats.bag.folder import (
    METADATA,
    is_ros1,
    missing_files,
    storage_files,
    stored_messages,
)
from pdr_gnss_fusion.formats.bag.imu_bytes import read_imu, read_ros1_imu
from pdr_gnss_fusion.formats.bag.odometry_bytes import read_odometry
from pdr_gnss_fusion.formats.bag.storage import ZSTD_MAGIC, Channel, DamageError, Stored, unpack
from pdr_gnss_fusion.formats.bag.typestore import UNREADABLE, deserializer


class Entry(NamedTuple):
    """One decoded message."""

    order: int  # among all the bag's entries
    recorded: float  # s, on the recorder's clock
    stamp: float  # s, of the header; 0 where there is none
    value: Any


@dataclass(slots=True)
class Topics:
    """Entries by the kind of message, then by topic. Both drivers' types count as ublox_msgs'."""

    entries: dict[str, dict[str, list[Entry]]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(list))
    )
    without_gyro: set[str] = field(default_factory=set)  # topics of IMUs
    warnings: list[str] = field(default_factory=list)


def _reference(message: Any) -> tuple[float, str]:
    return kinds.seconds(message.time_ref), message.source


_READERS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    kinds.RAWX: (kinds.RAWX, kinds.epoch_from),
    kinds.DGNSS_RAWX: (kinds.RAWX, kinds.epoch_from),
    kinds.SFRBX: (kinds.SFRBX, kinds.subframe_from),
    kinds.DGNSS_SFRBX: (kinds.SFRBX, kinds.subframe_from),
    kinds.NAV_PVT: (kinds.NAV_PVT, kinds.pvt_from),
    kinds.RTCM: (kinds.RTCM, kinds.rtcm_from),
    kinds.ORBITS: (kinds.ORBITS, kinds.orbits_from),
    kinds.GLONASS_ORBITS: (kinds.ORBITS, kinds.glonass_orbits_from),
    kinds.TIME_REFERENCE: (kinds.TIME_REFERENCE, _reference),
    aiding.PRESSURE: (aiding.PRESSURE, attrgetter("fluid_pressure")),
    aiding.FIX: (aiding.FIX, aiding.fix_from),
    aiding.POSE: (aiding.POSE, aiding.map_point_from),
    aiding.TRANSFORMS: (aiding.TRANSFORMS, aiding.links_from),
}
# Types that count only under these names. A receiver's fix or a truth is thus never even decoded.
_NAMES = {
    aiding.FIX: ("known_position", "datum"),
    aiding.POSE: ("initialpose",),
    aiding.TRANSFORMS: ("tf_static",),
}


def read_topics(bag: Path) -> Topics:
    """Read as much as there is; the warnings say what was not."""
    reader = _Reader()
    warnings = reader.topics.warnings
    warnings += [f"{bag / name} is missing or empty" for name in missing_files(bag)]
    files = storage_files(bag)
    for path in files:
        try:
            for stored in stored_messages(path, {kinds.IMU, aiding.ODOMETRY, *_READERS}):
                reader.add(stored)
        except DamageError:
            warnings.append(f"{path} is cut short or damaged; {reader.extent()}")
    lacks_metadata = bag.is_dir() and not (bag / METADATA).exists()
    if lacks_metadata and not warnings and not all(map(is_ros1, files)):
        warnings.append(f"{bag} has no {METADATA}, as after a power cut; {reader.extent()}")
    for topic, count in reader.unreadable.items():
        warnings.append(
            f"{bag}: skipped {counted(count, 'message')} on {topic} that cannot be decoded"
        )
    return reader.topics


class _Reader:
    def __init__(self) -> None:
        self.topics = Topics()
        self.unreadable: Counter[str] = Counter()
        self._decoders: dict[Channel, Callable[[bytes], Any]] = {}
        self._count = 0
        self._first = self._last = 0.0

    def add(self, stored: Stored) -> None:
        channel, data = stored.channel, stored.data
        if channel.type in _NAMES and channel.topic.rpartition("/")[2] not in _NAMES[channel.type]:
            return
        try:
            if data.startswith(ZSTD_MAGIC) and not channel.ros1:  # compressed message by message
                data = unpack(data, "zstd")
            kind, stamp, value = self._decode(channel, data)
        except UNREADABLE:
            self.unreadable[channel.topic] += 1
            return
        self._last = stored.time / 1e9
        self._first = self._first if self._count else self._last
        self.topics.entries[kind][channel.topic].append(
            Entry(self._count, self._last, stamp, value)
        )
        self._count += 1

    def extent(self) -> str:
        """Say where reading has got to."""
        if not self._count:
            return "nothing could be read"
        return (
            f"{self._count} messages were read, which end {self._last - self._first:.1f} s into "
            f"the bag, at ROS time {self._last:.3f}"
        )

    def _decode(self, channel: Channel, data: bytes) -> tuple[str, float, Any]:
        if channel.type == aiding.ODOMETRY:
            return aiding.ODOMETRY, *read_odometry(data, channel.ros1)
        if channel not in self._decoders:
            self._decoders[channel] = decode = deserializer(channel)
            if channel.type == kinds.IMU and decode(data).angular_velocity_covariance[0] == -1:
                self.topics.without_gyro.add(channel.topic)
        if channel.type == kinds.IMU:
            return kinds.IMU, *(read_ros1_imu if channel.ros1 else read_imu)(data)
        message = self._decoders[channel](data)
        stamp = kinds.seconds(message.header.stamp) if hasattr(message, "header") else 0.0
        kind, convert = _READERS[channel.type]
        return kind, stamp, convert(message)

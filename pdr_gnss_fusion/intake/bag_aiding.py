"""The odometry, air pressure and known positions of a bag."""

import math
import re
from bisect import bisect
from collections.abc import Callable
from pathlib import Path, PurePosixPath

import numpy as np

from pdr_gnss_fusion.base.aiding import KnownPosition, OdometrySamples, PressureSamples
from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame, to_ecef, to_geodetic
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag import aiding_messages as kinds
from pdr_gnss_fusion.formats.bag.driver_messages import RAWX
from pdr_gnss_fusion.formats.bag.topics import Entry, Topics
from pdr_gnss_fusion.intake.bag_lever_arm import at_antenna
from pdr_gnss_fusion.intake.bag_topics import beside, named, nearness
from pdr_gnss_fusion.intake.clocks.bag_time import BagClock

_NONE = "none"  # as the name of a topic
_WORLD_FIXED = re.compile(r"(.*[/_])?(map|earth|utm|world|ecef|enu|ned|wgs84)(_.*)?", re.I)
_NOT_RECKONED = re.compile(
    r"gps|gnss|navsat|rtk|global|truth|mocap|vicon|novatel|(?<![a-z])(gt|ins|utm)(?![a-z])", re.I
)
_AIR = (30e3, 120e3)  # Pa, from above the highest summit to a deep mine
_HECTO = 100.0


class BagAiding:
    """What it passes over it mentions. It refuses a bag only for a setting that does not fit."""

    def __init__(
        self, path: Path, topics: Topics, receiver: str, clock: BagClock, config: Config
    ) -> None:
        """`receiver` is the topic of the epochs in use, or else that of the IMU."""
        self._path, self._topics, self._receiver = path, topics, receiver
        self._clock, self._config = clock, config

    def odometry(self, has_imu: bool) -> OdometrySamples | None:
        """Return the odometry, with its time offset and the lever arm of /tf_static applied."""
        found = self._topics.entries[kinds.ODOMETRY]
        values = {
            topic: _odometry_values(found[topic])
            for topic in self._of_this_receiver(kinds.ODOMETRY)
            if not self._is_our_output(topic)
        }
        moves = {topic: _moves(each) for topic, each in values.items()}

        def objection(topic: str) -> str:
            frame = found[topic][0].value.frame
            own = PurePosixPath(topic).parts[nearness(topic, self._receiver) :]
            if _WORLD_FIXED.fullmatch(frame):
                return f"its frame, {frame}, is fixed to the world"
            if _NOT_RECKONED.search("/".join(own)):
                return "its name suggests satellites or a truth"
            if not moves[topic] and (has_imu or any(moves.values())):
                return "it never moves"
            return ""

        setting = self._config.bag.odometry_topic
        topic = self._chosen(kinds.ODOMETRY, "odometry", setting, list(values), "odom", objection)
        if not topic:
            return None
        notes: list[str] = []
        time, rows = self._clock.odometry(found[topic], notes)
        if has_imu and not setting:
            notes.append(
                f"found odometry on {topic}; to do without it, set bag.odometry_topic={_NONE}"
            )
        kept = (values[topic] if topic in values else _odometry_values(found[topic]))[rows]
        samples = OdometrySamples(time + self._config.odometry.time_offset, *np.hsplit(kept, [7]))
        statics = self._topics.entries[kinds.TRANSFORMS].values()
        links = [link for entries in statics for entry in entries for link in entry.value]
        body = found[topic][0].value.child_frame or self._config.ros.base_frame
        with np.errstate(all="ignore"):  # a damaged message may hold any number
            samples = at_antenna(samples, body, links, self._config, notes)
        self._warn(*notes)
        return samples

    def pressure(self) -> PressureSamples | None:
        """Return the barometer's readings."""
        found = self._topics.entries[kinds.PRESSURE]
        values = {topic: np.array([entry.value for entry in found[topic]]) for topic in found}

        def objection(topic: str) -> str:
            if "diff" in topic or not _unit_of(values[topic]):
                return "it is not the pressure of the air"
            return ""

        setting, own = self._config.bag.pressure_topic, self._of_this_receiver(kinds.PRESSURE)
        topic = self._chosen(kinds.PRESSURE, "pressure", setting, own, "pressure", objection)
        if not topic:
            return None
        unit = _unit_of(values[topic]) or 1.0
        if unit == _HECTO:
            self._warn(f"the pressure on {topic} is taken to be in hPa, though its type says Pa")
        time, rows = self._clock.pressure(found[topic])
        usable = _is_air(values[topic][rows], unit)
        if skipped := int(np.sum(~usable)):
            self._warn(
                f"skipped {counted(skipped, 'pressure')} on {topic} outside "
                f"{_AIR[0]:.0f} to {_AIR[1]:.0f} Pa"
            )
        pressure = values[topic][rows][usable] * unit
        return PressureSamples(time[usable], pressure) if usable.any() else None

    def known(self) -> list[KnownPosition]:
        """Return the positions on `known_position` and `initialpose`, and of no other topic."""
        known: list[KnownPosition] = []
        for topic in self._called(kinds.FIX, "known_position"):
            entries = self._topics.entries[kinds.FIX][topic]
            times = self._clock.instants(entries)
            found = [
                entry.value.position and entry.value.position._replace(time=time)
                for entry, time in zip(entries, times, strict=True)
            ]
            known += filter(None, found)
            if skipped := found.count(None):
                self._warn(f"skipped {counted(skipped, 'message')} on {topic} without a position")
        for topic in self._called(kinds.POSE, "initialpose"):
            entries = self._topics.entries[kinds.POSE][topic]
            times = self._clock.instants(entries)
            found = [self._clicked(e, t) for e, t in zip(entries, times, strict=True)]
            known += filter(None, found)
            if skipped := found.count(None):
                self._warn(
                    f"skipped {counted(skipped, 'pose')} on {topic} that no datum places on Earth"
                )
        return sorted(known, key=lambda position: position.time)

    def _clicked(self, entry: Entry, time: float) -> KnownPosition | None:
        """Return a pose in the map by the datum of that moment. Its height means nothing."""
        frame, east, north, sd = entry.value
        if not (datums := self._datums(frame)):
            return None
        index = max(bisect([each.order for each in datums], entry.order) - 1, 0)
        datum = datums[index].value.position
        if datum is None or not math.hypot(east, north) < 1e6:
            return None
        origin = np.array([math.radians(datum.lat), math.radians(datum.lon), datum.height])
        origin = np.nan_to_num(origin)
        place = LocalFrame.at(to_ecef(origin)).to_ecef(np.array([east, north, 0.0]))
        lat, lon = np.degrees(to_geodetic(place)[:2]).tolist()
        return KnownPosition(time, lat, lon, math.nan, sd)

    def _datums(self, frame: str) -> list[Entry]:
        found = self._topics.entries[kinds.FIX]
        entries = (entry for topic in self._called(kinds.FIX, "datum") for entry in found[topic])
        return sorted(entry for entry in entries if entry.value.frame == frame)

    def _is_our_output(self, topic: str) -> bool:
        frame = self._topics.entries[kinds.ODOMETRY][topic][0].value.frame
        fused = PurePosixPath(topic).name == "odometry" and bool(self._datums(frame))
        return fused or f"/{topic}".endswith("/pdr/odometry")

    def _of_this_receiver(self, kind: str) -> list[str]:
        """Return the topics of a type, less those in the namespace of another receiver."""
        receivers = [self._receiver, *self._topics.entries[RAWX]]
        found = self._topics.entries[kind]
        return [topic for topic in found if self._receiver in beside(topic, receivers)]

    def _called(self, kind: str, name: str) -> list[str]:
        return [each for each in self._of_this_receiver(kind) if PurePosixPath(each).name == name]

    def _chosen(
        self,
        kind: str,
        what: str,
        setting: str,
        topics: list[str],
        usual: str,
        objection: Callable[[str], str],
    ) -> str:
        """Return the topic that is named, or else the likeliest that has no objection."""
        parameter = f"bag.{what}_topic"
        if setting == _NONE:
            return ""
        if setting:
            return named(self._path, parameter, setting, list(self._topics.entries[kind]))

        def rank(topic: str) -> tuple[bool, int, int, str]:
            other_name = PurePosixPath(topic).name != usual
            return other_name, -nearness(topic, self._receiver), topic.count("/"), topic

        objections = {topic: objection(topic) for topic in sorted(topics, key=rank)}
        best = next((topic for topic, reason in objections.items() if not reason), "")
        for topic, reason in objections.items():
            if topic != best:
                self._warn(
                    f"the {what} on {topic} is passed over, as {reason or f'{best} is used'}; "
                    f"to use it, set {parameter}={topic}"
                )
        return best

    def _warn(self, *notes: str) -> None:
        self._topics.warnings += [f"{self._path}: {note}" for note in notes]


def _odometry_values(entries: list[Entry]) -> Floats:
    """Return rows of pose and twist, with NaN for a part that the source never fills in."""
    values = np.array([entry.value.values for entry in entries])
    pose, twist = np.hsplit(values, [7])
    if not twist.any():
        twist[:] = np.nan
    elif not pose[:, :6].any():
        pose[:] = np.nan
    return values


def _moves(values: Floats) -> bool:
    pose, twist = np.hsplit(values, [7])
    return bool(
        (pose[1:] > pose[:-1]).any() | (pose[1:] < pose[:-1]).any() | (abs(twist) > 0).any()
    )


def _is_air(pressure: Floats, unit: float) -> Bools:
    return (pressure > _AIR[0] / unit) & (pressure < _AIR[1] / unit)


def _unit_of(pressure: Floats) -> float:
    """Return the Pa in the unit that makes most readings those of the air, or else 0."""
    return next((unit for unit in (1.0, _HECTO) if _is_air(pressure, unit).mean() > 0.5), 0.0)

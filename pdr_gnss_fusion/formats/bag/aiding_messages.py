"""Messages of odometry, pressure and known positions, both ways, for rclpy and `rosbags` alike."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdr_gnss_fusion.base.aiding import KNOWN_SD, KnownPosition

ODOMETRY = "nav_msgs/msg/Odometry"
PRESSURE = "sensor_msgs/msg/FluidPressure"
FIX = "sensor_msgs/msg/NavSatFix"
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TRANSFORMS = "tf2_msgs/msg/TFMessage"

AIDING_TOPICS = {"odom": ODOMETRY, "pressure": PRESSURE, "known_position": FIX}
ODOM_FRAME, BASE_FRAME = "odom", "base_link"
NO_POSE = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)  # what a source of twists alone fills in

_NO_FIX, _FIX = -1, 0  # NavSatStatus
_NEARLY_ZERO = 1e-9  # m
_DIAGONAL_KNOWN = 2  # NavSatFix's type of covariance


class Link(NamedTuple):
    """One static transform."""

    parent: str
    child: str
    translation: tuple[float, float, float]  # m
    quaternion: tuple[float, float, float, float]


class Fix(NamedTuple):
    """A NavSatFix."""

    frame: str
    position: KnownPosition | None  # at time 0; None if it says that it has none, or is no place


class MapPoint(NamedTuple):
    """The level part of a pose, as RViz's "2D Pose Estimate" gives it."""

    frame: str
    east: float  # m
    north: float  # m
    sd: float  # m


def fix_from(message: Any) -> Fix:
    """Return what a NavSatFix says. An altitude of exactly 0 was not filled in."""
    lat, lon, frame = message.latitude, message.longitude, message.header.frame_id.lstrip("/")
    on_earth = abs(lat) <= 90 and abs(lon) <= 180 and (lat or lon)
    if message.status.status == _NO_FIX or not on_earth:
        return Fix(frame, None)
    height = message.altitude if math.isfinite(message.altitude) and message.altitude else math.nan
    sd = _sd(message.position_covariance[0]) if message.position_covariance_type else KNOWN_SD
    return Fix(frame, KnownPosition(0.0, lat, lon, height, sd))


def map_point_from(message: Any) -> MapPoint:
    """Return what a PoseWithCovarianceStamped says. No click is as good as RViz states."""
    point, frame = message.pose.pose.position, message.header.frame_id.lstrip("/")
    return MapPoint(frame, point.x, point.y, max(_sd(message.pose.covariance[0]), KNOWN_SD))


def _sd(variance: float) -> float:
    """Return the m on each level axis of a known position. Zero means that it is not stated."""
    return math.sqrt(variance) if 0 < variance < math.inf else KNOWN_SD


def links_from(message: Any) -> list[Link]:
    """Return the transforms of a TFMessage."""
    links = []
    for each in message.transforms:
        shift, turn = each.transform.translation, each.transform.rotation
        frames = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
        links.append(Link(*frames, (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w)))
    return links


class AidingBuilder:
    """Makes messages of the classes that `lookup` gives. The values must be Python floats."""

    def __init__(
        self,
        lookup: Callable[[str], Any],
        stamp: Callable[[float], Any],
        odom_frame: str,
        base_frame: str,
        antenna_frame: str,
    ) -> None:
        self._lookup, self._stamp = lookup, stamp
        self._odom_frame, self._base_frame = odom_frame, base_frame
        self._antenna_frame = antenna_frame
        self._unknown = np.zeros(36)

    def odometry(self, time: float, pose: Sequence[float], twist: Sequence[float]) -> Any:
        """Return an Odometry without covariances."""
        make, (x, y, z, w) = self._geometry, pose[3:]
        place = make(
            "Pose",
            position=self._xyz("Point", pose[:3]),
            orientation=make("Quaternion", x=x, y=y, z=z, w=w),
        )
        linear, angular = self._xyz("Vector3", twist[:3]), self._xyz("Vector3", twist[3:])
        rates = make("Twist", linear=linear, angular=angular)
        return self._lookup(ODOMETRY)(
            header=self._header(time, self._odom_frame),
            child_frame_id=self._base_frame,
            pose=make("PoseWithCovariance", pose=place, covariance=self._unknown),
            twist=make("TwistWithCovariance", twist=rates, covariance=self._unknown),
        )

    def pressure(self, time: float, pressure: float) -> Any:
        """Return a FluidPressure, of so many Pa."""
        header = self._header(time, self._base_frame)
        return self._lookup(PRESSURE)(header=header, fluid_pressure=pressure, variance=0.0)

    def known_position(self, time: float, known: KnownPosition) -> Any:
        """Return a NavSatFix, stamped `time`."""
        return self._lookup(FIX)(
            header=self._header(time, self._antenna_frame),
            status=self._lookup("sensor_msgs/msg/NavSatStatus")(status=_FIX, service=0),
            latitude=float(known.lat),
            longitude=float(known.lon),
            altitude=float(known.height) or _NEARLY_ZERO,
            position_covariance=np.eye(3).ravel() * known.sd**2,
            position_covariance_type=_DIAGONAL_KNOWN,
        )

    def _header(self, time: float, frame: str) -> Any:
        return self._lookup("std_msgs/msg/Header")(stamp=self._stamp(time), frame_id=frame)

    def _geometry(self, name: str, **fields: Any) -> Any:
        return self._lookup(f"geometry_msgs/msg/{name}")(**fields)

    def _xyz(self, name: str, values: Sequence[float]) -> Any:
        return self._geometry(name, x=values[0], y=values[1], z=values[2])

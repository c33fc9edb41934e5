"""Arrays to and from geometry_msgs, and seconds to stamps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Vector3
from std_msgs.msg import Header

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import from_quaternion, rotation, skew
from pdr_gnss_fusion.formats.bag.driver_messages import stamp_fields
from pdr_gnss_fusion.ros.messages.cdr import odometry_bytes


@dataclass(frozen=True, slots=True, eq=False)
class Placement:
    """Where one frame lies in another."""

    position: Floats  # (3,) m
    attitude: Floats  # (3, 3) from the inner frame to the outer

    def then(self, inner: "Placement") -> "Placement":
        """Return where a frame lies that lies at `inner` in this one."""
        return Placement(
            self.position + self.attitude @ inner.position, self.attitude @ inner.attitude
        )

    def inverse(self) -> "Placement":
        """Return where the outer frame lies in the inner."""
        return Placement(-self.position @ self.attitude, self.attitude.T)

    def as_doubles(self) -> list[float]:
        """Return the position and the quaternion, as in a geometry_msgs/Pose."""
        return [*self.position.tolist(), *_quaternion(self.attitude)]


def from_doubles(pose: Sequence[float]) -> Placement:
    """Undo `Placement.as_doubles`."""
    return Placement(np.array(pose[:3]), from_quaternion(np.array(pose[3:])))


def to_stamp(seconds: float) -> Time:
    return Time(**stamp_fields(seconds))


def to_header(seconds: float, frame: str) -> Header:
    return Header(stamp=to_stamp(seconds), frame_id=frame)


def to_point(vector: Floats) -> Point:
    x, y, z = vector.tolist()
    return Point(x=x, y=y, z=z)


def to_vector(vector: Floats) -> Vector3:
    x, y, z = vector.tolist()
    return Vector3(x=x, y=y, z=z)


def from_xyz(message: Point | Vector3) -> Floats:
    return np.array([message.x, message.y, message.z])


def to_orientation(attitude: Floats) -> Quaternion:
    x, y, z, w = _quaternion(attitude)
    return Quaternion(x=x, y=y, z=z, w=w)


def from_orientation(message: Quaternion) -> Floats:
    return from_quaternion(np.array([message.x, message.y, message.z, message.w]))


def to_pose(placement: Placement) -> Pose:
    return Pose(
        position=to_point(placement.position), orientation=to_orientation(placement.attitude)
    )


def to_pose_stamped(header: Header, placement: Placement) -> PoseStamped:
    return PoseStamped(header=header, pose=to_pose(placement))


def from_pose(message: Pose) -> Placement:
    return Placement(from_xyz(message.position), from_orientation(message.orientation))


@dataclass(frozen=True, slots=True, eq=False)
class Movement:
    """What nav_msgs/Odometry says."""

    placement: Placement
    pose_covariance: Floats  # (6, 6) of position and of turns about the outer frame's axes
    velocity: Floats  # (3,) m/s along the moving frame's own axes
    angular_rate: Floats  # (3,) rad/s, likewise
    twist_covariance: Floats  # (6, 6) of these two

    def then(self, inner: Placement) -> "Movement":
        """Return the movement of a frame that is fixed at `inner` in the moving one."""
        by_pose, by_twist, to_inner = np.eye(6), np.zeros((6, 6)), inner.attitude.T
        by_pose[:3, 3:] = -skew(self.placement.attitude.dot(inner.position))
        by_twist[:3, :3] = by_twist[3:, 3:] = to_inner
        by_twist[:3, 3:] = -to_inner.dot(skew(inner.position))
        twist = by_twist.dot(np.concatenate([self.velocity, self.angular_rate]))
        return Movement(
            self.placement.then(inner),
            by_pose.dot(self.pose_covariance).dot(by_pose.T),
            twist[:3],
            twist[3:],
            by_twist.dot(self.twist_covariance).dot(by_twist.T),
        )

    def after(self, seconds: float) -> Placement:
        """Return where the frame is a little later or earlier, at steady rates."""
        half_turn = rotation(self.angular_rate * (seconds / 2))
        way = half_turn.dot(self.velocity * seconds)
        return self.placement.then(Placement(way, half_turn.dot(half_turn)))


def to_odometry(movement: Movement, header: Header, child_frame: str) -> bytes:
    """Return a nav_msgs/Odometry, serialised; a publisher takes that too."""
    doubles = movement.placement.as_doubles() + movement.pose_covariance.ravel().tolist()
    doubles += movement.velocity.tolist() + movement.angular_rate.tolist()
    return odometry_bytes(header, child_frame, doubles + movement.twist_covariance.ravel().tolist())


def _quaternion(attitude: Floats) -> list[float]:
    """As `rotation.to_quaternion`, which is made for many and takes ten times as long for one."""
    xx, xy, xz, yx, yy, yz, zx, zy, zz = attitude.ravel().tolist()
    outer = (
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    row = outer[max(range(4), key=lambda index: outer[index][index])]
    size = math.copysign(math.hypot(*row), row[3])
    return [part / size for part in row]

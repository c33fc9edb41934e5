"""The odom frame's place in map: by the poses of our own dead reckoning, or by a robot's."""

import math
import time
from itertools import product
from typing import TypeAlias

from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from pdr_gnss_fusion.formats.bag.aiding_messages import NO_POSE
from pdr_gnss_fusion.ros.frames.map_to_odom import MapToOdom, RobotPose
from pdr_gnss_fusion.ros.frames.transforms import Broadcaster
from pdr_gnss_fusion.ros.messages.cdr import read_odometry, read_transforms
from pdr_gnss_fusion.ros.messages.geometry import Movement, Placement, from_doubles, to_header
from pdr_gnss_fusion.ros.nodes.gnss_node import GnssNode
from pdr_gnss_fusion.ros.outputs.smooth_odometry import TWIST_COVARIANCE
from pdr_gnss_fusion.ros.runtime import qos

_OF_PDR = TWIST_COVARIANCE.astype("<f8").tobytes()  # by this its messages differ from a robot's
_UNPAIRED = 100  # poses kept until the other node's of the same instant comes
_SAME_SAMPLE = 2e-3  # s

_Stamped: TypeAlias = tuple[float, Placement]


class OdomFrame:
    """Publishes map to odom. Once a robot has been heard, its poses and its frames count."""

    def __init__(self, node: GnssNode, topic: str, time_offset: float) -> None:
        """`topic` has the poses. `time_offset` is our stamps less theirs, in s."""
        ros = node.config.ros
        self._node, self._topic, self._time_offset = node, topic, time_offset
        self._map, self._name = node.frame(ros.map_frame), node.frame(ros.odom_frame)
        self.body = ""  # the robot's frame; empty if there is no robot
        self._has_poses = False  # in the robot's messages
        self._tf_listener = None  # for the poses that those lack
        self._heard = self._heard_on_tf = -math.inf
        self._tf = Broadcaster(node, self._name) if ros.publish_map_tf else None
        if self._tf is not None:
            node.listen(Odometry, topic, self._on_odometry, raw=True)
        self.start()

    def start(self) -> None:
        """Forget the poses."""
        config = self._node.config
        self._robot = MapToOdom(config.ros.odometry_rate, config.filter.max_wait, self._send)
        self._fused: list[_Stamped] = []
        self._reckoned: list[_Stamped] = []
        self._first_fused = math.inf  # monotonic time

    def add_fused(self, stamp: float, movement: Movement) -> None:
        """Take the filter's estimate of the body in map."""
        self._first_fused = min(self._first_fused, time.monotonic())
        if self.body:
            self._robot.add_fused(stamp - self._time_offset, movement)
        else:
            self._fused.append((stamp, movement.placement))
            self._pair(self._fused[-1:], self._reckoned)

    def advance(self) -> float:
        """Send what is due; return the s until more may be."""
        node, wanted = self._node, bool(self.body) and not self._has_poses
        if wanted and self._tf_listener is None:
            self._tf_listener = node.create_subscription(
                TFMessage, "/tf", self._on_transforms, qos.OUTPUT, raw=True
            )
        elif self._tf_listener is not None and not wanted:
            node.destroy_subscription(self._tf_listener)
            self._tf_listener = None
        return self._robot.advance(time.monotonic())

    def complaint(self) -> str:
        """Return why the transform is not being sent, if it should be."""
        now, config = time.monotonic(), self._node.config
        overdue = now - config.filter.max_wait
        if self._tf is None:
            return ""
        if self._name == self._map:
            why = f"the messages on {self._topic} are in {self._map} already; rename ros.map_frame"
        elif self.body and config.method in ("spp", "opt"):
            why = f"{config.method} gives no heading; use auto, or turn ros.publish_map_tf off"
        elif self._first_fused > overdue or self._robot.is_sending(now):
            return ""
        elif self._heard < overdue:
            why = f"nothing comes on {self._node.resolve_topic_name(self._topic)}"
        elif not self.body:
            return ""
        else:
            apart = self._robot.apart
            why = (
                f"the stamps on {self._node.resolve_topic_name(self._topic)} are "
                f"{abs(apart):.1f} s {'behind' if apart < 0 else 'ahead of'} our newest pose"
            )
        return f"no {self._map} -> {self._name}: {why}"

    def _on_odometry(self, serialised: bytes) -> None:
        stamp, frame, child, values = read_odometry(serialised)
        now = time.monotonic()
        if _OF_PDR in serialised and self._node.config.ros.motion_source == "imu":
            if not self.body:
                self._heard = now
                self._reckoned.append((stamp, from_doubles(values[:7])))
                self._pair(self._fused, self._reckoned[-1:])
            return
        self._heard, self._name = now, frame or self._name
        self.body = child or self._node.frame(self._node.config.ros.base_frame)
        pose = _usable(values[:7])
        self._has_poses |= pose not in (None, NO_POSE)
        if self._has_poses:
            if pose is not None:
                self._robot.add_pose(RobotPose(stamp, pose), now)
        elif now > self._heard_on_tf + self._node.config.filter.max_wait:
            self._robot.add_pose(RobotPose(stamp, NO_POSE), now)

    def _on_transforms(self, serialised: bytes) -> None:
        for stamp, frame, child, values in read_transforms(serialised):
            if frame != self._name or self._has_poses or (pose := _usable(values)) is None:
                continue
            if child != self.body:
                if (mounting := self._node.static.look_up(child, self.body)) is None:
                    continue
                pose = tuple(from_doubles(pose).then(mounting).as_doubles())
            self._heard_on_tf = time.monotonic()
            self._robot.add_pose(RobotPose(stamp, pose), self._heard_on_tf)

    def _pair(self, fused: list[_Stamped], reckoned: list[_Stamped]) -> None:
        """Only poses of one sample will do: a wrist turns by 15 degrees from one to the next."""
        for (stamp, in_map), (odom_stamp, in_odom) in product(fused, reckoned):
            if abs(stamp - odom_stamp) < _SAME_SAMPLE:
                self._send(odom_stamp, in_map.then(in_odom.inverse()))
        del self._fused[:-_UNPAIRED], self._reckoned[:-_UNPAIRED]

    def _send(self, stamp: float, placement: Placement) -> None:
        if self._tf is not None and self._name != self._map:
            header = to_header(stamp + self._node.config.ros.transform_tolerance, self._map)
            self._tf.send(header, placement, self._name)


def _usable(pose: tuple[float, ...]) -> tuple[float, ...] | None:
    """Return a pose with the identity for a quaternion that is none; None if it has no position."""
    if not math.hypot(*pose[:3]) < 1e9:
        return None
    return pose if 0.1 < math.hypot(*pose[3:]) < 10 else pose[:3] + NO_POSE[3:]

"""Broadcasts through tf2_ros, and look-ups among the static transforms."""

from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from pdr_gnss_fusion.ros.messages.cdr import transform_bytes
from pdr_gnss_fusion.ros.messages.geometry import Placement, from_orientation, from_xyz
from pdr_gnss_fusion.ros.runtime import qos

try:
    import tf2_ros
except ImportError:  # it has no wheel
    tf2_ros = None


class Broadcaster:
    """Publishes where one frame lies in its parent."""

    def __init__(self, node: Node, child: str, *, static: bool = False) -> None:
        self._child = child
        if tf2_ros is None:
            topic, profile = ("/tf_static", qos.LATCHED) if static else ("/tf", qos.OUTPUT)
            self._publisher = node.create_publisher(TFMessage, topic, profile)
        else:
            kind = tf2_ros.StaticTransformBroadcaster if static else tf2_ros.TransformBroadcaster
            # Not sendTransform: the static one keeps a child's first transform for ever, and a
            # reset moves the map.
            self._publisher = kind(node).pub_tf

    def send(self, header: Header, placement: Placement, child: str = "") -> None:
        """The header names the parent. `child` is for a frame other than the usual one."""
        pose = placement.as_doubles()
        self._publisher.publish(transform_bytes(header, child or self._child, pose))


class StaticTransforms:
    """Listens to /tf_static alone: a tf2_ros listener would also pay for all of /tf."""

    def __init__(self, node: Node) -> None:
        self._parents: dict[str, tuple[str, Placement]] = {}
        node.create_subscription(TFMessage, "/tf_static", self._on_message, qos.LATCHED_FROM_MANY)

    def look_up(self, outer: str, inner: str) -> Placement | None:
        """Return where `inner` lies in `outer`, or None while no chain joins them."""
        (root, to_outer), (other_root, to_inner) = self._in_root(outer), self._in_root(inner)
        return to_outer.inverse().then(to_inner) if root == other_root else None

    def _in_root(self, frame: str) -> tuple[str, Placement]:
        placement, parents = Placement(np.zeros(3), np.eye(3)), self._parents.copy()
        while frame in parents:
            frame, link = parents.pop(frame)  # so that a cycle ends
            placement = link.then(placement)
        return frame, placement

    def _on_message(self, message: Any) -> None:
        for each in message.transforms:
            link = each.transform
            placement = Placement(from_xyz(link.translation), from_orientation(link.rotation))
            parent = each.header.frame_id.lstrip("/")  # tf2 ignores a leading slash
            self._parents[each.child_frame_id.lstrip("/")] = (parent, placement)

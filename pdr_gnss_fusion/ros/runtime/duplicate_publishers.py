"""Notices a second publisher on a topic whose messages must all come from one."""

from rclpy.node import Node

_NAMESPACE = "stop one of them, or give each walker a namespace"
_REMEDIES = {
    "fix": "launch with fix_topic:=fused_fix, or remap `fix`",  # both u-blox drivers have a `fix`
    "odometry": "remap `odometry`",
    **dict.fromkeys(
        ("imu/data_raw", "rxmraw", "pdr/steps", "satellite_mask", "signal_mask"), _NAMESPACE
    ),
}
_UNNAMED = "_NODE_NAME_UNKNOWN_"  # rmw's word for a node that it has yet to discover
_LEASE = 30.0  # s for which DDS may still list the publishers of a process that was killed


class DuplicatePublishers:
    """Ask it about once a second."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._remedies = {node.resolve_topic_name(name): text for name, text in _REMEDIES.items()}
        self._shared_since: dict[str, float] = {}

    def complaints(self, now: float) -> list[str]:
        """Return a sentence for each of the node's topics that another publishes too."""
        node, found = self._node, []
        for topic in {each.topic_name for each in node.publishers} & self._remedies.keys():
            if node.count_publishers(topic) < 2:
                self._shared_since.pop(topic, None)
                continue
            others = {
                f"{each.node_namespace.rstrip('/')}/{each.node_name}"
                for each in node.get_publishers_info_by_topic(topic)
                if each.node_name != _UNNAMED
            } - {node.get_fully_qualified_name()}
            lasting = now - self._shared_since.setdefault(topic, now) > _LEASE
            if others or lasting:  # one of our own name may be what we were restarted in place of
                who = ", ".join(sorted(others)) or f"another {node.get_name()}"
                remedy = self._remedies[topic] if others else _NAMESPACE
                found.append(f"{who} also publishes {topic}, so the two interleave: {remedy}")
        return sorted(found)

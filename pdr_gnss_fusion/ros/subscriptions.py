"""Subscriptions that lose nothing of a reliable publisher, and still hear a best-effort one."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from pdr_gnss_fusion.ros import qos

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks


class AdaptiveSubscription:
    """Reliable until a publisher turns up that is not; best effort, which hears both, from then."""

    def __init__(
        self, node: Node, kind: Any, topic: str, callback: Callable[[Any], None], raw: bool = False
    ) -> None:
        self._node = node
        self._arguments = (kind, topic, callback)
        self._raw = raw
        self._mismatched = False
        events = SubscriptionEventCallbacks(incompatible_qos=self._on_mismatch)
        self._reliable = node.create_subscription(
            *self._arguments, qos.STREAM, raw=raw, event_callbacks=events
        )

    def adapt(self) -> None:
        """Change over if that is called for. Not to be called from within a callback."""
        if self._mismatched and self._reliable is not None:
            self._node.destroy_subscription(self._reliable)
            self._reliable = None
            self._node.create_subscription(*self._arguments, qos.BEST_EFFORT_STREAM, raw=self._raw)

    def _on_mismatch(self, _event: object) -> None:
        self._mismatched = True

"""How streams reach the nodes: from any kind of publisher, and within one process."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message

from pdr_gnss_fusion.ros.runtime import qos

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

_LOOK_PERIOD = 0.3  # s between looks for a latched publisher

# The first of this process to each topic, as a type and raw or not.
_first: dict[tuple[str, type, bool], "AdaptiveSubscription"] = {}


class AdaptiveSubscription:
    """Reliable until a publisher turns up that is not; best effort, which hears both, from then.

    Nodes in one process share the first one's subscription, so that a message is taken and decoded
    once. A callback must therefore not change its message.
    """

    def __init__(
        self, node: Node, kind: Any, topic: str, callback: Callable[[Any], None], raw: bool = False
    ) -> None:
        self._node = node
        self._arguments = (kind, topic, self._hand_out)
        self._raw = raw
        self._mismatched = False
        self._callbacks: list[Callable[[Any], None]] = []
        self._reliable = None
        first = _first.setdefault((node.resolve_topic_name(topic), kind, raw), self)
        first._callbacks.append(callback)
        if first is self:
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

    def take_from(self, publisher: "DirectPublisher") -> None:
        """Hear this publisher alone, without DDS."""
        if self._reliable is not None:
            self._node.destroy_subscription(self._reliable)
            self._reliable = None
        publisher.listeners += (self._take_directly,)

    def _take_directly(self, message: Any) -> None:
        if isinstance(message, bytes) != self._raw:
            kind = self._arguments[0]
            message = (
                serialize_message(message) if self._raw else deserialize_message(message, kind)
            )
        self._hand_out(message)

    def _hand_out(self, message: Any) -> None:
        for callback in self._callbacks:
            callback(message)

    def _on_mismatch(self, _event: object) -> None:
        self._mismatched = True


class LatchedOrNot:
    """Hears each message once, also one that a latched publisher sent before the node was there.

    A latched subscription hears no other kind of publisher, and makes those complain. So it is
    added once there is a use for it. `take_live` is the callback of the raw, volatile one.
    """

    def __init__(self, node: Node, kind: Any, topic: str, callback: Callable[[Any], None]) -> None:
        self._node, self._kind, self._topic, self._callback = node, kind, topic, callback
        self._unmatched: deque[tuple[bool, bytes]] = deque(maxlen=qos.LATCHED_FROM_MANY.depth)
        self._next_look = 0.0  # monotonic time

    def take_live(self, serialised: bytes) -> None:
        """Take a message of the volatile subscription."""
        self._take(False, serialised)

    def adapt(self) -> None:
        """Look for a latched publisher. Not to be called from within a callback."""
        node, now = self._node, time.monotonic()
        if now < self._next_look:
            return
        self._next_look = now + _LOOK_PERIOD
        publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(self._topic))
        if any(p.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in publishers):
            self._next_look = float("inf")
            node.create_subscription(
                self._kind,
                self._topic,
                lambda serialised: self._take(True, serialised),
                qos.LATCHED_FROM_MANY,
                raw=True,
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            )

    def _take(self, latched: bool, serialised: bytes) -> None:
        if (twin := (not latched, serialised)) in self._unmatched:
            self._unmatched.remove(twin)
        else:
            self._unmatched.append((latched, serialised))
            self._callback(deserialize_message(serialised, self._kind))


class DirectPublisher(Publisher):
    """It also hands its messages straight to nodes in its own process."""

    listeners: tuple[Callable[[Any], None], ...] = ()

    def publish(self, msg: Any) -> None:
        super().publish(msg)
        for listener in self.listeners:
            listener(msg)


def join_directly(nodes: Iterable[Node]) -> None:
    """Through DDS, their steps and masks would queue behind all input that has yet to be taken."""
    for publisher in (each for node in nodes for each in node.publishers):
        for (topic, kind, _), subscription in _first.items():
            if (topic, kind) == (publisher.topic_name, publisher.msg_type):
                subscription.take_from(publisher)

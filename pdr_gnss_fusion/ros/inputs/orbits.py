"""A node's orbits: from subframes, from a file, and from the other nodes."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.bag.driver_messages import (
    TOPICS,
    MessageBuilder,
    glonass_orbits_from,
    orbits_from,
    subframe_from,
)
from pdr_gnss_fusion.gnss.navigation import SubframeQueue
from pdr_gnss_fusion.gnss.orbits import Broadcast, Orbits
from pdr_gnss_fusion.ros.messages.message_types import message_class
from pdr_gnss_fusion.ros.nodes.base_node import BaseNode
from pdr_gnss_fusion.ros.runtime import qos

_READERS = {"orbits": orbits_from, "glonass_orbits": glonass_orbits_from}
_SHARING_PERIOD = 5.0  # s of wall time
_WORTH_SHARING = 4 * 3600.0  # s after an item was received


class OrbitKeeper:
    """What it decodes it shares on latched topics, so a node that restarts has it at once.

    Orbits outlive a reset. Each is used only for epochs after it was broadcast, so knowing one
    from the last pass of a bag changes nothing.
    """

    def __init__(self, node: BaseNode) -> None:
        path = node.config.ros.navigation_file
        self.orbits = _read(Path(path).expanduser(), node) if path else Orbits()
        self._builder = MessageBuilder(message_class)
        self._shared = (0, -math.inf)  # how many items, and when
        self._publishers = {}
        for topic, read in _READERS.items():
            kind, take = message_class(TOPICS[topic]), partial(self._on_orbits, read)
            self._publishers[topic] = node.create_publisher(kind, topic, qos.LATCHED)
            node.create_subscription(kind, topic, take, qos.LATCHED_FROM_MANY)
        self._subframes = SubframeQueue()

    def rewind(self) -> None:
        """Forget the parts of navigation messages that are not whole yet."""
        self._subframes.rewind()

    def on_subframe(self, message: Any) -> None:
        """Collect an RXM-SFRBX message of either driver."""
        self._subframes.add(subframe_from(message))

    def decode(self, near_time: float, wall_time: float) -> None:
        """Decode the subframes so far, which are of about that GPS time."""
        for item in self._subframes.decode(near_time):
            self.orbits.add(item)
        count, when = self._shared
        if wall_time - when > _SHARING_PERIOD and len(self.orbits) != count:
            self._shared = (len(self.orbits), wall_time)
            fresh = [item for item in self.orbits if item.available > near_time - _WORTH_SHARING]
            for topic, message in self._builder.orbit_messages(fresh):
                self._publishers[topic].publish(message)

    def _on_orbits(self, read: Callable[[Any], list[Broadcast]], message: Any) -> None:
        for item in read(message):
            self.orbits.add(item)


def _read(path: Path, node: BaseNode) -> Orbits:
    from pdr_gnss_fusion.intake.gnss_files import read_gnss
    from pdr_gnss_fusion.intake.inputs import find_inputs

    log = read_gnss(find_inputs([path], node.config).gnss)
    for warning in log.warnings:
        node.warn(warning)
    if not len(log.orbits):
        raise InputError(f"{path} holds no orbits; ros.navigation_file must be a navigation file")
    return log.orbits

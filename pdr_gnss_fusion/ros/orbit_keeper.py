"""A node's orbits: from subframes, from a file, and from the other nodes."""

import math
from collections import deque
from pathlib import Path
from typing import Any

from pdr_gnss_fusion import msg
from pdr_gnss_fusion.errors import InputError
from pdr_gnss_fusion.formats.driver_messages import MessageBuilder, orbits_from, subframe_from
from pdr_gnss_fusion.gnss.navigation import NavigationDecoder, Subframe
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.ros import qos
from pdr_gnss_fusion.ros.message_types import message_class
from pdr_gnss_fusion.ros.node import BaseNode

_UNDATED = 10000  # subframes kept until an epoch tells their week: some minutes'
_SHARING_PERIOD = 5.0  # s of wall time
_WORTH_SHARING = 4 * 3600.0  # s after an item was received


class OrbitKeeper:
    """What it decodes it shares on a latched topic, so a node that restarts has it at once.

    Orbits outlive a reset. Each is used only for epochs after it was broadcast, so knowing one
    from the last lap of a bag changes nothing.
    """

    def __init__(self, node: BaseNode) -> None:
        path = node.config.ros.navigation_file
        self.orbits = _read(Path(path).expanduser(), node) if path else Orbits()
        self._builder = MessageBuilder(message_class)
        self._shared = (0, -math.inf)  # how many items, and when
        self._publisher = node.create_publisher(msg.Orbits, "orbits", qos.LATCHED)
        node.create_subscription(msg.Orbits, "orbits", self._on_orbits, qos.LATCHED_FROM_MANY)
        self._subframes: deque[Subframe] = deque(maxlen=_UNDATED)
        self._decoder = NavigationDecoder()

    def rewind(self) -> None:
        """Forget the parts of navigation messages that are not whole yet."""
        self._decoder = NavigationDecoder()

    def on_subframe(self, message: Any) -> None:
        """Collect an RXM-SFRBX message of either driver."""
        self._subframes.append(subframe_from(message))

    def decode(self, near_time: float, wall_time: float) -> None:
        """Decode the subframes so far, which are of about that GPS time."""
        while self._subframes:
            for item in self._decoder.add(self._subframes.popleft(), near_time):
                self.orbits.add(item)
        count, when = self._shared
        if wall_time - when > _SHARING_PERIOD and len(self.orbits) != count:
            self._shared = (len(self.orbits), wall_time)
            if fresh := [i for i in self.orbits if i.available > near_time - _WORTH_SHARING]:
                self._publisher.publish(self._builder.orbits(fresh))

    def _on_orbits(self, message: msg.Orbits) -> None:
        for item in orbits_from(message):
            self.orbits.add(item)


def _read(path: Path, node: BaseNode) -> Orbits:
    from pdr_gnss_fusion.formats.gnss_files import read_gnss
    from pdr_gnss_fusion.formats.inputs import find_inputs

    log = read_gnss(find_inputs([path], node.config).gnss)
    for warning in log.warnings:
        node.warn(warning)
    if not len(log.orbits):
        raise InputError(f"{path} holds no orbits; ros.navigation_file must be a navigation file")
    return log.orbits

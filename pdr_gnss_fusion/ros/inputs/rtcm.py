"""RTCM 3 from its two topics: the epochs of the walker's receiver, and those of a base."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from pdr_gnss_fusion.formats.bag.driver_messages import BASE_RTCM, ROVER_RTCM, rtcm_from, seconds
from pdr_gnss_fusion.gnss.differential.base import Base
from pdr_gnss_fusion.gnss.measurements import BaseEpoch, RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits, toes_of
from pdr_gnss_fusion.gnss.time import WEEK, gps_from_unix
from pdr_gnss_fusion.intake.base_station import placed, stated_position
from pdr_gnss_fusion.intake.receiver_stream import ReceiverStream
from pdr_gnss_fusion.intake.rtcm_week import Hint, host_time, near_the_host, stated_date
from pdr_gnss_fusion.ros.messages.message_types import rtcm_class

if TYPE_CHECKING:
    from pdr_gnss_fusion.ros.nodes.gnss_node import GnssNode

_CAPACITY = 600  # epochs of the base that may wait for the rover's
_LEAD = 10.0  # s ahead of the sensors, beyond which a stamp is of another clock


class RtcmInputs:
    """Without the package rtcm_msgs nothing can publish these topics, and it stays idle."""

    def __init__(self, node: "GnssNode", orbits: Orbits, take: Callable[[RawEpoch], None]) -> None:
        """`take` is given each of the rover's epochs."""
        self._node, self._orbits, self._take = node, orbits, take
        self._position, date = stated_position(node.config), stated_date(node.config.input.date)
        self._rover = ReceiverStream(orbits, date, self._rover_hints)
        self._base = ReceiverStream(orbits, date, self._base_hints)
        self._waiting: deque[BaseEpoch] = deque(maxlen=_CAPACITY)  # received in ROS time
        self._received: Counter[str] = Counter()
        self._stamp = 0.0  # ROS time, of the rover's last message
        self._dated = False
        if kind := rtcm_class():
            node.listen(kind, ROVER_RTCM, self._on_rover)
            node.listen(kind, BASE_RTCM, self._on_base)

    @property
    def rover_problem(self) -> str:
        """Why the rover's messages give no epochs, if there are any."""
        if not self._received[ROVER_RTCM]:
            return ""
        return (
            f"{ROVER_RTCM} gives no epochs: {self._rover.problem or 'it has no MSM4 to MSM7 yet'}"
        )

    def hand_to(self, base: Base, give_up_before: float) -> None:
        """Hand on the base's epochs. Each serves from its stamp on, which is when it came."""
        self._date_base()
        if self._waiting and (span := self._node.span(give_up_before)):
            for each in placed(self._waiting, self._position):
                came = each.received or math.inf  # a stamp of zero means now
                came = self._node.gps_time(came) if math.isfinite(came) else came
                came = came if came < span[1] + _LEAD else span[1]
                base.schedule.add([each._replace(received=came)])
            self._waiting.clear()

    def health(self, base: Base) -> tuple[str, dict[str, object]]:
        """Return what is wrong with the base, if anything, and the values for the diagnostics."""
        values: dict[str, object] = {}
        for topic, stream in (ROVER_RTCM, self._rover), (BASE_RTCM, self._base):
            values[f"{topic} received"] = self._received[topic]
            for what, count in stream.dropped.items():
                self._node.dropped[f"{what}, on {topic}"] = count
        if base.schedule.serving:
            values |= {"baseline": f"{base.baseline:.0f}", "base age": f"{base.age:.1f}"}
        if self._node.epoch_time is not None and (problem := self._base.problem):
            return f"{BASE_RTCM} gives no corrections: {problem}", values
        return "; ".join(filter(None, base.fault)), values

    def _on_rover(self, message: Any) -> None:
        self._received[ROVER_RTCM] += 1
        self._stamp = seconds(message.header.stamp)
        for each in self._rover.add_rover(rtcm_from(message)):
            self._take(each.epoch)
        self._rover.pvts.clear()

    def _on_base(self, message: Any) -> None:
        self._received[BASE_RTCM] += 1
        self._date_base()
        stamp, found = seconds(message.header.stamp), self._base.add(rtcm_from(message))
        self._waiting += (BaseEpoch(each.epoch, each.position, stamp) for each in found)
        self._base.pvts.clear()

    def _date_base(self) -> None:
        """What came before the rover's first epoch has waited for its week, and is in time."""
        if not self._dated and self._node.epoch_time is not None:
            self._dated = True
            self._waiting += (BaseEpoch(each.epoch, each.position) for each in self._base.retry())

    def _rover_hints(self) -> Iterator[Hint]:
        yield Hint(toes_of(self._orbits))
        yield near_the_host(*map(gps_from_unix, (self._node.motion.stamp, self._stamp)))
        yield near_the_host(host_time())

    def _base_hints(self) -> Iterator[Hint]:
        yield Hint(filter(None, [self._node.epoch_time]), WEEK / 2)

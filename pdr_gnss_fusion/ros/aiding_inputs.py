"""Pressure and known positions: from their topics to GPS time."""

import math
from collections import Counter, deque
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import FluidPressure, NavSatFix, NavSatStatus

from pdr_gnss_fusion.base.aiding import KNOWN_SD, KnownPosition, PressureSamples
from pdr_gnss_fusion.base.geodesy import to_geodetic
from pdr_gnss_fusion.formats.bag.driver_messages import seconds
from pdr_gnss_fusion.fusion.sequencer import Sequencer
from pdr_gnss_fusion.gnss.time import DAY
from pdr_gnss_fusion.ros.subscriptions import LatchedOrNot
from pdr_gnss_fusion.ros.wire import read_pressure
from pdr_gnss_fusion.window.live import LiveWindow

if TYPE_CHECKING:
    from pdr_gnss_fusion.ros.gnss_node import GnssNode

PRESSURE, KNOWN, CLICKS = "pressure", "known_position", "initialpose"

_PRESSURES = (30e3, 120e3)  # Pa
_HEIGHTS = (-1000.0, 20000.0)  # m
_CAPACITY = 6000  # messages of a kind that may wait for the other sensors
_AHEAD = 1.0  # s by which pressure may lead those; one far ahead would end all waiting for them
_BEHIND = 600.0  # s by which it may trail them, until the node has begun to give up on input


class AidingInputs:
    """Until they are taken, the times of readings and positions are ROS time."""

    def __init__(self, node: "GnssNode") -> None:
        self._node = node
        self._received: Counter[str] = Counter()
        self._readings: deque[tuple[float, float]] = deque()
        self._positions: deque[KnownPosition] = deque(maxlen=_CAPACITY)
        # Those that were past when they came, and when that was: they may be of a bag's next lap.
        self._early: deque[tuple[float, KnownPosition]] = deque(maxlen=_CAPACITY)
        node.listen(FluidPressure, PRESSURE, self._on_pressure, raw=True)
        node.listen(PoseWithCovarianceStamped, CLICKS, self._on_click)
        self._known = LatchedOrNot(node, NavSatFix, KNOWN, self._on_known)
        node.listen(NavSatFix, KNOWN, self._known.take_live, raw=True)

    def restart(self) -> None:
        """Take the positions again that came just before a new lap was noticed."""
        recent = self._node.patience.now - self._node.config.filter.max_wait
        self._positions += [position for came, position in self._early if came > recent]
        self._early.clear()

    def counts(self) -> dict[str, object]:
        """Return the values for the diagnostics."""
        return {f"{topic} received": self._received[topic] for topic in (PRESSURE, KNOWN, CLICKS)}

    def hand_to(self, stage: LiveWindow | Sequencer, give_up_before: float) -> None:
        """Hand on what can be put on GPS time by now."""
        self._known.adapt()
        if (self._readings or self._positions) and (span := self._node.span(give_up_before)):
            if pressure := self._pressure(give_up_before, *span):
                stage.add_pressure(pressure)
            stage.add_known(self._known_positions(*span))

    def _pressure(self, give_up_before: float, began: float, now: float) -> PressureSamples | None:
        node, readings, due = self._node, self._readings, []
        last = node.patience.reached.get(PRESSURE, -math.inf)
        oldest = max(give_up_before - node.config.filter.max_wait, now - _BEHIND)
        while readings:
            time = self._gps_time(readings[0][0], began)
            if time > now + _AHEAD:
                break
            pressure = readings.popleft()[1]
            if time < oldest:
                self._drop(PRESSURE, "its stamp is far behind the other sensors'")
            elif time <= last:
                node.dropped[f"{PRESSURE} out of order"] += 1
            else:
                due.append((last := time, pressure))
        if not due:
            return None
        node.patience.hear(PRESSURE)
        node.patience.reached[PRESSURE] = last
        return PressureSamples(*np.array(due).T)

    def _known_positions(self, began: float, now: float) -> list[KnownPosition]:
        known = []
        while self._positions:
            position = self._positions.popleft()
            time = self._gps_time(position.time, began)
            if abs(time - now) > DAY:
                self._node.warn(
                    "a known position is stamped more than a day from the other sensors, so it is "
                    "taken for now; use their clock, or a stamp of zero"
                )
                time = now
            elif time < now - _AHEAD and position.time > -math.inf:
                self._early.append((self._node.patience.now, position))
            known.append(position._replace(time=max(time, began)))
        return known

    def _gps_time(self, stamp: float, began: float) -> float:
        """A stamp of -inf is the present before the first measurement."""
        return self._node.gps_time(stamp) if stamp > -math.inf else began

    def _on_pressure(self, serialised: bytes) -> None:
        stamp, pressure = read_pressure(serialised)
        if not self._is_wanted(PRESSURE):
            return
        if not _PRESSURES[0] <= pressure <= _PRESSURES[1]:
            low, high = _PRESSURES
            self._drop(
                PRESSURE, f"it must be from {low:.0f} to {high:.0f} Pa", f", not {pressure:g}"
            )
            return
        stamp, readings = stamp or self._node.present(), self._readings
        while readings and readings[-1][0] > stamp + _AHEAD:  # it would block those after it
            readings.pop()
            self._node.dropped[f"{PRESSURE} out of order"] += 1
        if len(readings) >= _CAPACITY:
            readings.popleft()
            self._drop(PRESSURE, "the other sensors have not come as far as its stamp")
        readings.append((stamp, pressure))

    def _on_known(self, message: NavSatFix) -> None:
        self._add(KNOWN, lambda: _known_from(message))

    def _on_click(self, message: PoseWithCovarianceStamped) -> None:
        self._add(CLICKS, lambda: self._click_from(message))

    def _add(self, topic: str, read: Callable[[], KnownPosition]) -> None:
        if not self._is_wanted(topic):
            return
        try:
            position = read()
        except ValueError as error:
            self._drop(topic, str(error))
            return
        self._positions.append(position._replace(time=position.time or self._node.present()))

    def _click_from(self, message: PoseWithCovarianceStamped) -> KnownPosition:
        node, point = self._node, message.pose.pose.position
        name = node.frame(node.config.ros.map_frame)
        if message.header.frame_id.lstrip("/") not in ("", name):
            raise ValueError(f"its frame must be {name}")
        if node.datum is None:
            raise ValueError(f"{name} has no origin until the first fix; or give ros.datum")
        if not math.hypot(point.x, point.y) < 1e6:
            raise ValueError(f"it must be within 1000 km of the origin of {name}")
        place = to_geodetic(node.datum.to_ecef(np.array([point.x, point.y, 0.0])))
        latitude, longitude = np.degrees(place[:2]).tolist()
        sd = max(_deviation(message.pose.covariance[0]), KNOWN_SD)
        return KnownPosition(seconds(message.header.stamp), latitude, longitude, math.nan, sd)

    def _is_wanted(self, topic: str) -> bool:
        """Count a message."""
        self._received[topic] += 1
        if (method := self._node.config.method) != "auto":
            self._node.warn(f"{method} cannot use {topic}; auto can", once=True)
        return method == "auto"

    def _drop(self, topic: str, why: str, detail: str = "") -> None:
        self._node.dropped[f"unusable {topic}"] += 1
        self._node.warn(f"a message on {topic} was dropped: {why}{detail}", topic + why)


def _known_from(message: NavSatFix) -> KnownPosition:
    latitude, longitude = message.latitude, message.longitude
    height = message.altitude or math.nan  # a field that was left out is 0
    if message.status.status == NavSatStatus.STATUS_NO_FIX:
        raise ValueError("its status is STATUS_NO_FIX")
    if not (abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)):
        raise ValueError("it needs a latitude from -90 to 90 and a longitude from -180 to 180")
    if height < _HEIGHTS[0] or height > _HEIGHTS[1]:
        raise ValueError(f"its altitude must be from {_HEIGHTS[0]:g} to {_HEIGHTS[1]:g} m, or NaN")
    stated = message.position_covariance_type != NavSatFix.COVARIANCE_TYPE_UNKNOWN
    sd = _deviation(message.position_covariance[0]) if stated else KNOWN_SD
    return KnownPosition(seconds(message.header.stamp), latitude, longitude, height, sd)


def _deviation(variance: float) -> float:
    return math.sqrt(variance) if 0 < variance < math.inf else KNOWN_SD

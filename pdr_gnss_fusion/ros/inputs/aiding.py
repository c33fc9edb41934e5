"""Pressure and known positions: from their topics to GPS time."""

import math
from collections import Counter, deque
from typing import TYPE_CHECKING

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import FluidPressure, NavSatFix
from std_msgs.msg import Header
from ublox_msgs.msg import NavPVT

from pdr_gnss_fusion.base.aiding import KnownPosition, PressureSamples
from pdr_gnss_fusion.base.geodesy import to_geodetic
from pdr_gnss_fusion.formats.bag.aiding_messages import fix_from, map_point_from
from pdr_gnss_fusion.formats.bag.driver_messages import pvt_from, seconds
from pdr_gnss_fusion.fusion.sequencer import Sequencer
from pdr_gnss_fusion.gnss.time import DAY
from pdr_gnss_fusion.intake.aiding.pressure import AIR
from pdr_gnss_fusion.intake.rtk_fixes import rtk_fixes
from pdr_gnss_fusion.ros.messages.cdr import read_pressure
from pdr_gnss_fusion.ros.runtime.subscriptions import LatchedOrNot
from pdr_gnss_fusion.window.live import LiveWindow

if TYPE_CHECKING:
    from pdr_gnss_fusion.ros.nodes.gnss_node import GnssNode

PRESSURE, KNOWN, CLICKS = "pressure", "known_position", "initialpose"
OWN_FIXES, _RTK = "navpvt", "RTK fixes"

_HECTO = 100.0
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
        # Those that were past when they came, and when that was: they may be of a bag's next pass.
        self._early: deque[tuple[float, KnownPosition]] = deque(maxlen=_CAPACITY)
        node.listen(FluidPressure, PRESSURE, self._on_pressure, raw=True)
        node.listen(PoseWithCovarianceStamped, CLICKS, self._on_click)
        self._known = LatchedOrNot(node, NavSatFix, KNOWN, self._on_known)
        node.listen(NavSatFix, KNOWN, self._known.take_live, raw=True)
        self._rtk_fixes: deque[KnownPosition] = deque(maxlen=_CAPACITY)  # on GPS time
        if node.config.gnss.use_rtk_fixes:
            node.listen(NavPVT, OWN_FIXES, self._on_own_fix)

    def restart(self) -> None:
        """Take the positions again that came just before a rewind was noticed."""
        recent = self._node.timeouts.now - self._node.config.filter.max_wait
        self._positions += [position for came, position in self._early if came > recent]
        self._early.clear()

    def counts(self) -> dict[str, object]:
        """Return the values for the diagnostics."""
        names = (PRESSURE, KNOWN, CLICKS, *[_RTK] * self._node.config.gnss.use_rtk_fixes)
        return {f"{name} received": self._received[name] for name in names}

    def hand_to(self, stage: LiveWindow | Sequencer, give_up_before: float) -> None:
        """Hand on what can be put on GPS time by now."""
        self._known.adapt()
        if self._rtk_fixes:
            stage.add_known(self._rtk_fixes)
            self._rtk_fixes.clear()
        if (self._readings or self._positions) and (span := self._node.span(give_up_before)):
            if pressure := self._pressure(give_up_before, *span):
                stage.add_pressure(pressure)
            stage.add_known(self._known_positions(*span))

    def _pressure(self, give_up_before: float, began: float, now: float) -> PressureSamples | None:
        node, readings, due = self._node, self._readings, []
        last = node.timeouts.reached.get(PRESSURE, -math.inf)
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
        node.timeouts.hear(PRESSURE)
        node.timeouts.reached[PRESSURE] = last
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
                self._early.append((self._node.timeouts.now, position))
            known.append(position._replace(time=max(time, began)))
        return known

    def _gps_time(self, stamp: float, began: float) -> float:
        """A stamp of -inf is the present before the first measurement."""
        return self._node.gps_time(stamp) if stamp > -math.inf else began

    def _on_pressure(self, serialised: bytes) -> None:
        stamp, pressure = read_pressure(serialised)
        if not self._is_wanted(PRESSURE):
            return
        if AIR[0] <= pressure * _HECTO <= AIR[1]:
            self._node.warn(f"{PRESSURE} is taken to be in hPa, though its type says Pa", once=True)
            pressure *= _HECTO
        if not AIR[0] <= pressure <= AIR[1]:
            self._drop(PRESSURE, "it must be from {:.0f} to {:.0f} Pa".format(*AIR))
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
        if not self._is_wanted(KNOWN):
            return
        if (position := fix_from(message).position) is None:
            self._drop(KNOWN, "it has STATUS_NO_FIX, or no latitude and longitude on Earth")
        elif position.height < _HEIGHTS[0] or position.height > _HEIGHTS[1]:
            self._drop(KNOWN, "its altitude must be from {:g} to {:g} m, or NaN".format(*_HEIGHTS))
        else:
            self._add(message.header, position)

    def _on_own_fix(self, message: NavPVT) -> None:
        if (fixes := rtk_fixes([pvt_from(message)])) and self._is_wanted(_RTK):
            self._rtk_fixes += fixes

    def _on_click(self, message: PoseWithCovarianceStamped) -> None:
        if not self._is_wanted(CLICKS):
            return
        node, point = self._node, map_point_from(message)
        name = node.frame(node.config.ros.map_frame)
        if point.frame not in ("", name):
            self._drop(CLICKS, f"its frame must be {name}")
        elif node.datum is None:
            self._drop(CLICKS, f"{name} has no origin until the first fix; or give ros.datum")
        elif not math.hypot(point.east, point.north) < 1e6:
            self._drop(CLICKS, f"it must be within 1000 km of the origin of {name}")
        else:
            place = to_geodetic(node.datum.to_ecef(np.array([point.east, point.north, 0.0])))
            latitude, longitude = np.degrees(place[:2]).tolist()
            self._add(message.header, KnownPosition(0.0, latitude, longitude, sd=point.sd))

    def _add(self, header: Header, position: KnownPosition) -> None:
        stamp = seconds(header.stamp) or self._node.present()
        self._positions.append(position._replace(time=stamp))

    def _is_wanted(self, topic: str) -> bool:
        """Count a message."""
        self._received[topic] += 1
        if (method := self._node.config.method) != "auto":
            self._node.warn(f"{method} cannot use {topic}; auto can", once=True)
        return method == "auto"

    def _drop(self, topic: str, why: str) -> None:
        self._node.dropped[f"unusable {topic}"] += 1
        self._node.warn(f"a message on {topic} was dropped: {why}")

"""The `ublox` node."""

import os
import time
from pathlib import Path
from typing import Any

from pdr_gnss_fusion.devices.ublox import KnownOrbits, Relation, Report, Sfrbx, Ublox
from pdr_gnss_fusion.formats.bag.driver_messages import (
    ANTENNA_FRAME,
    BASE_RTCM,
    TOPICS,
    MessageBuilder,
    rtcm_from,
)
from pdr_gnss_fusion.formats.bag.time_sources import DRIVER
from pdr_gnss_fusion.formats.ubx.payloads import Rawx
from pdr_gnss_fusion.gnss.time import unix_from_gps
from pdr_gnss_fusion.ros.messages.message_types import message_class, rtcm_class
from pdr_gnss_fusion.ros.nodes.base_node import BaseNode, Health, Level, run
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.subscriptions import AdaptiveSubscription

_SERVE_PERIOD = 0.05  # s
_BURST = 50  # messages
_QUALITY = {
    "time_reference": qos.OUTPUT,
    "orbits": qos.LATCHED,
    "glonass_orbits": qos.LATCHED,
    "rxmraw": qos.STREAM,
    "rxmsfrb": qos.STREAM,
    "navpvt": qos.OUTPUT,
}


class UbloxNode(BaseNode):
    """Publishes a u-blox receiver's measurements and the time, and passes it a base's RTCM 3."""

    def __init__(self) -> None:
        super().__init__("ublox", ["device", "ublox"])
        self._builder = MessageBuilder(message_class, antenna_frame=self.frame(ANTENNA_FRAME))
        self._outputs = {
            topic: self.create_publisher(message_class(TOPICS[topic]), topic, quality)
            for topic, quality in _QUALITY.items()
        }
        self._driver = Ublox(self.config.device, self.config.ublox, self._cache_path())
        self._logged: list[str] = []
        self._served = 0.0
        self._corrections: list[bytes] = []
        self._subscription = None
        if kind := rtcm_class():
            self._subscription = AdaptiveSubscription(self, kind, BASE_RTCM, self._on_corrections)

    def work(self) -> None:
        for report in self._driver.read():
            self._publish(report)
        if time.monotonic() - self._served > _SERVE_PERIOD:
            self._served = time.monotonic()
            self._log_new_problems()
            self.serve(0)
            self._forward()

    def health(self) -> Health:
        driver = self._driver
        values: dict[str, object] = {
            "epochs": driver.epochs,
            "signals": driver.signals,
            "orbits": driver.orbits,
            "set-up": driver.link.outcome.value if self.config.ublox.configure else "off",
            "time from": driver.time_basis,
            "RTCM 3 messages passed on": driver.link.forwarded,
            **driver.counts,
        }
        if driver.link.systems:
            values["systems"] = ", ".join(driver.link.systems)
        if (load := driver.link.line_load) is not None:
            values["line load"] = f"{load:.0%}"
        if problems := driver.problems():
            level = Level.WARN if driver.link.connected else Level.ERROR
            return Health(level, ". ".join(problems), values)
        if not driver.signals:
            return Health(Level.WARN, "waiting for satellites", values)
        return Health(Level.OK, "receiving", values)

    def close(self) -> None:
        self._driver.close()

    def _publish(self, report: Report) -> None:
        build = self._builder
        if isinstance(report, Rawx):
            topic, message = "rxmraw", build.rawx(report)
        elif isinstance(report, Sfrbx):
            topic, message = "rxmsfrb", build.sfrbx(*report)
        elif isinstance(report, KnownOrbits):
            for topic, message in build.orbit_messages(report.items):
                self._outputs[topic].publish(message)
            return
        elif isinstance(report, Relation):
            utc = unix_from_gps(report.gps_time)
            topic, message = "time_reference", build.time_reference(report.host_time, utc, DRIVER)
        else:
            topic, message = "navpvt", build.pvt(report)
        self._outputs[topic].publish(message)

    def _on_corrections(self, message: Any) -> None:
        self._corrections.append(rtcm_from(message))

    def _forward(self) -> None:
        """A base sends its messages in bursts, which are taken in whole while they last."""
        for taken in range(1, _BURST):
            if len(self._corrections) < taken:
                break
            self.serve(0)
        if self._corrections:
            self._driver.link.forward(b"".join(self._corrections))
            self._corrections.clear()
        if self._subscription is not None:
            self._subscription.adapt()

    def _log_new_problems(self) -> None:
        problems = self._driver.problems()
        for problem in problems:
            if problem not in self._logged:
                self.warn(problem)
        self._logged = problems

    def _cache_path(self) -> Path | None:
        setting = self.config.ublox.orbit_cache
        if setting == "auto":
            home = Path(os.environ.get("ROS_HOME") or "~/.ros")
            return (home / "pdr_gnss_fusion" / self.frame("orbits.cache")).expanduser()
        return Path(setting).expanduser() if setting else None


def main() -> int:
    """Run the node."""
    return run(UbloxNode)

"""The `replay` node: plays a recording or a bag onto the driver topics, with /clock."""

import argparse
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from rclpy.utilities import remove_ros_args
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix

from pdr_gnss_fusion.config.imu import CORRECTIONS
from pdr_gnss_fusion.formats.bag import driver_messages
from pdr_gnss_fusion.formats.bag.aiding_messages import AIDING_TOPICS
from pdr_gnss_fusion.formats.bag.playback import playback
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.ros.frames.transforms import Broadcaster
from pdr_gnss_fusion.ros.messages.geometry import Placement, from_orientation, from_xyz, to_stamp
from pdr_gnss_fusion.ros.messages.message_types import message_class
from pdr_gnss_fusion.ros.nodes.base_node import BaseNode, Health, Level, run
from pdr_gnss_fusion.ros.runtime import qos

_PARAMETERS = (
    *("filter.max_wait", "filter.antenna_offset", "ros.antenna_frame"),
    *("ros.odom_frame", "ros.base_frame", "ros.publish_odom_tf"),
)
# No epoch may overtake the first of these. A wait can take 3 s, so later ones come early instead.
_NEEDED_FIRST = (*driver_messages.ORBIT_TOPICS, "known_position", driver_messages.BASE_RTCM)
_SETTLING = 3.5  # s without a new subscriber; Fast DDS repeats a lost announcement after 3
_CLOCK_PERIOD = 0.025  # s of wall time
_SHORTEST_SLEEP = 0.002  # s; messages due within this go out together
_LONGEST_LAG = 0.2  # s that are made up for after a stall
_ROUND = 0.1  # s
_DELIVERY = 5  # s
_LINGERING = 2.5  # times filter.max_wait without a fix, by when the nodes have sent their last


class ReplayNode(BaseNode):
    """Starts when its subscribers are there, and ends when they have finished."""

    def __init__(self) -> None:
        super().__init__("replay", ["input", "bag", "odometry", *CORRECTIONS, *_PARAMETERS])
        self._options = _parser().parse_args(remove_ros_args(sys.argv)[1:])
        self._recording = read_recording(self._options.inputs, self.config)
        for warning in self._recording.warnings:
            self.warn(warning)
        ros, recording = self.config.ros, self._recording
        self._builder = driver_messages.MessageBuilder(
            message_class,
            self.frame(driver_messages.IMU_FRAME),
            self.frame(driver_messages.ANTENNA_FRAME),
            odometry_frames=(self.frame(ros.odom_frame), self.frame(ros.base_frame)),
        )
        aids = recording.odometry, recording.pressure, recording.known
        absent = [topic for topic, aid in zip(AIDING_TOPICS, aids, strict=True) if not aid]
        absent += [driver_messages.BASE_RTCM] * (not recording.base)
        self._topics = {
            topic: self.create_publisher(
                message_class(kind),
                topic,
                qos.LATCHED if topic in driver_messages.ORBIT_TOPICS else qos.STREAM,
            )
            for topic, kind in driver_messages.TOPICS.items()
            if topic not in absent  # another node may supply it
        }
        # The robot that owned this transform is not here.
        self._odom_tf = None
        if recording.odometry and ros.publish_odom_tf:
            self._odom_tf = Broadcaster(self, self.frame(ros.base_frame))
        self._clock_publisher = self.create_publisher(Clock, "/clock", qos.OUTPUT)
        self._status = Health(Level.OK, "starting")
        self._script = self._act()

    def work(self) -> None:
        pause = next(self._script, None)
        self.finished = pause is None
        self.serve(0)
        time.sleep(pause or 0)

    def health(self) -> Health:
        return self._status

    def _act(self) -> Iterator[float]:
        """Go through the whole replay, yielding the seconds to pause for."""
        yield from self._await_subscribers()
        self.get_logger().info(f"playing at {self._options.rate:g} times real time")
        yield from self._play()
        while self._options.loop:
            yield from self._play()
        yield from self._linger()

    def _await_subscribers(self) -> Iterator[float]:
        absent = {self.frame(name) for name in self._options.wait_for}
        reports = self.create_subscription(
            DiagnosticArray,
            "/diagnostics",
            lambda report: absent.difference_update(status.name for status in report.status),
            qos.OUTPUT,
        )
        began = changed = time.monotonic()
        count = 0
        while absent or not count or time.monotonic() - changed < _SETTLING:
            streams = (
                each
                for topic, each in self._topics.items()
                if topic not in driver_messages.ORBIT_TOPICS
            )
            if (now := sum(each.get_subscription_count() for each in streams)) != count:
                count, changed = now, time.monotonic()
            waiting = "waiting for " + (", ".join(sorted(absent)) or "subscribers")
            self._status = Health(Level.WARN, waiting)
            if (absent or not count) and time.monotonic() - began > 10:
                self.warn(waiting)
            self.serve(_ROUND)
            yield 0
        self.destroy_subscription(reports)

    def _play(self) -> Iterator[float]:
        rate, first = self._options.rate, None
        began = clocked = rested = -math.inf
        unconfirmed = set(_NEEDED_FIRST)
        for stamp, topic, message in playback(self._recording, self._builder):
            if first is None:
                first, began = stamp, time.monotonic()
            played = stamp - first
            while True:
                now = time.monotonic()
                began = max(began, now - played / rate - _LONGEST_LAG)
                early = began + played / rate - now
                if now - clocked >= _CLOCK_PERIOD:
                    clocked = now
                    self._publish_clock(stamp - max(early, 0) * rate)
                    self._status = Health(Level.OK, "playing", {"played": f"{played:.1f}"})
                if early < _SHORTEST_SLEEP and now - rested < _ROUND:
                    break
                yield min(max(early, 0), _CLOCK_PERIOD)
                rested = time.monotonic()
            self._topics[topic].publish(message)
            if topic == "odom":
                self._broadcast(message)
            elif topic in unconfirmed:
                unconfirmed.remove(topic)
                self._topics[topic].wait_for_all_acked(Duration(seconds=_DELIVERY))
        if first is not None:
            self._publish_clock(stamp)

    def _broadcast(self, odometry: Any) -> None:
        pose = odometry.pose.pose
        position, turn = from_xyz(pose.position), pose.orientation
        usable = math.isfinite(position.sum()) and math.hypot(turn.x, turn.y, turn.z, turn.w) > 0.1
        if self._odom_tf is not None and usable:
            self._odom_tf.send(odometry.header, Placement(position, from_orientation(turn)))

    def _publish_clock(self, stamp: float) -> None:
        self._clock_publisher.publish(Clock(clock=to_stamp(stamp)))

    def _linger(self) -> Iterator[float]:
        self._status = Health(Level.OK, "finished")
        heard = time.monotonic()

        def on_fix(_message: Any) -> None:
            nonlocal heard
            heard = time.monotonic()

        self.create_subscription(NavSatFix, "fix", on_fix, qos.OUTPUT, raw=True)
        while time.monotonic() - heard < _LINGERING * self.config.filter.max_wait:
            self.serve(_ROUND)
            yield 0
        self.get_logger().info("finished")


def _positive(text: str) -> float:
    if not 0 < (rate := float(text)) < math.inf:
        raise ValueError(text)
    return rate


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("replay", description="Play a walk onto the driver topics.")
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="files, folders or a bag")
    add("--rate", type=_positive, default=1.0, help="speed, as a multiple of real time (default 1)")
    add("--loop", action="store_true", help="start again at the end")
    add("--wait-for", nargs="+", default=[], metavar="NODE", help="nodes that must be up first")
    return parser


def main() -> int:
    return run(ReplayNode)

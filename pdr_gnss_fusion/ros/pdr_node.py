"""The `pdr` node: IMU samples in; steps and smooth odometry out."""

import copy
import dataclasses
import math
from collections.abc import Iterable

from nav_msgs.msg import Odometry
from sensor_msgs.msg import TimeReference

from pdr_gnss_fusion import msg
from pdr_gnss_fusion.formats.driver_messages import seconds
from pdr_gnss_fusion.formats.imu_bytes import Reading, as_samples
from pdr_gnss_fusion.gnss.time import gps_from_unix, unix_from_gps
from pdr_gnss_fusion.pdr.dead_reckoner import DeadReckoner
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.ros import qos
from pdr_gnss_fusion.ros.conversions import step_message
from pdr_gnss_fusion.ros.geometry import to_header, to_odometry
from pdr_gnss_fusion.ros.node import Health, Level, run
from pdr_gnss_fusion.ros.smooth_track import SmoothTrack
from pdr_gnss_fusion.ros.stage_node import IMU, StageNode
from pdr_gnss_fusion.ros.transforms import Broadcaster
from pdr_gnss_fusion.screening.screen import ImuScreen
from pdr_gnss_fusion.timing.host_clock import HostClock

_PARAMETERS = (
    "imu", "pdr", "ros.odom_frame", "ros.base_frame", "ros.publish_odom_tf", "ros.odometry_rate",
)  # fmt: skip
_LONGEST_GAP = 600.0  # s; a longer one is a clock that was set, and is not filled with steps


class PdrNode(StageNode):
    """It takes the stamps for UTC, right or not, so it works without a receiver."""

    ending = 2 / 3

    def __init__(self) -> None:
        super().__init__("pdr", _PARAMETERS)
        ros = self.config.ros
        self.round_rate = ros.odometry_rate
        self._odom_frame, self._base_frame = self.frame(ros.odom_frame), self.frame(ros.base_frame)
        self._host_clock = HostClock()
        self._steps = self.create_publisher(msg.Step, "pdr/steps", qos.STREAM)
        self._odometry = self.create_publisher(Odometry, "pdr/odometry", qos.OUTPUT)
        self._tf = Broadcaster(self, self._base_frame) if ros.publish_odom_tf else None
        self.listen(TimeReference, "time_reference", self._on_time_reference)
        self.start()

    def start(self) -> None:
        self._readings: list[tuple[float, Reading]] = []
        self._screen = ImuScreen(self.config.imu)
        self._reckoner = DeadReckoner(self.config)
        self._track = SmoothTrack(self.config.imu.gyro_bias)
        self._last: Step | None = None
        self._footfalls = 0

    def take_imu(self, stamp: float, reading: Reading) -> None:
        admitted = self.laps.admit(IMU, gps_from_unix(stamp), reading)  # it may call `start`
        self._readings += admitted
        self.patience.hear(IMU)

    def advance(self) -> None:
        if not self._readings:
            return
        samples = self._screen.add(as_samples(self._readings))
        self._readings = []
        self.count_dropped(self._screen.dropped)
        for warning in self._screen.take_warnings():
            self.warn(warning)
        if not len(samples):
            return
        if _LONGEST_GAP < samples.time[-1] - self._track.time < math.inf:
            self.restart(f"time went forward by {samples.time[-1] - self._track.time:.0f} s")
            return
        steps = self._reckoner.add_imu(samples)
        self._publish(steps)
        if (movement := self._track.advance(samples, steps)) is not None:
            header = to_header(unix_from_gps(self._track.time), self._odom_frame)
            self._odometry.publish(to_odometry(movement, header, self._base_frame))
            if self._tf is not None:
                self._tf.send(header, movement.placement)

    def flush(self) -> None:
        self._publish(copy.deepcopy(self._reckoner).finish())

    def stage_health(self) -> Health:
        values: dict[str, object] = {"steps": self._footfalls}
        if self._screen.fault:
            return Health(Level.ERROR, self._screen.fault, values)
        if self._last is None:
            return Health(Level.OK, "starting", values)
        motion = self._last.motion
        values["swinging"] = self._last.swinging
        message = "moving without steps" if motion == Motion.UNKNOWN else motion.name.lower()
        return Health(Level.OK, message, values)

    def _publish(self, steps: Iterable[Step]) -> None:
        for step in steps:
            if self._last is not None and step.start < self._last.time:  # a flush covered that
                if step.time <= self._last.time:
                    continue
                share = (step.time - self._last.time) / (step.time - step.start)
                step = dataclasses.replace(step, start=self._last.time, length=share * step.length)
            end, offset = unix_from_gps(step.time), self._host_clock.offset
            header = to_header(end, self._odom_frame)
            gps_time = math.nan if offset is None else end + offset
            self._steps.publish(step_message(step, header, unix_from_gps(step.start), gps_time))
            self._footfalls += step.motion == Motion.WALKING
            self._last = step

    def _on_time_reference(self, message: TimeReference) -> None:
        stamp, time_ref = seconds(message.header.stamp), seconds(message.time_ref)
        self._host_clock.add_reference(stamp, time_ref, message.source)


def main() -> int:
    return run(PdrNode)

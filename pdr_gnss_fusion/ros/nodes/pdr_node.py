"""The `pdr` node: IMU samples in; steps and smooth odometry out."""

import copy
import dataclasses
import math
from collections.abc import Iterable

from nav_msgs.msg import Odometry
from sensor_msgs.msg import TimeReference

from pdr_gnss_fusion import msg
from pdr_gnss_fusion.formats.bag.driver_messages import seconds
from pdr_gnss_fusion.intake.clocks.host_clock import HostClock
from pdr_gnss_fusion.pdr.dead_reckoner import DeadReckoner
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.ros.frames.transforms import Broadcaster
from pdr_gnss_fusion.ros.inputs.imu import ImuInput
from pdr_gnss_fusion.ros.messages.conversions import step_message
from pdr_gnss_fusion.ros.messages.geometry import to_header, to_odometry
from pdr_gnss_fusion.ros.nodes.base_node import Health, Level, run
from pdr_gnss_fusion.ros.nodes.stage_node import StageNode
from pdr_gnss_fusion.ros.outputs.smooth_odometry import SmoothOdometry
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.round_scheduler import RoundScheduler

_PARAMETERS = (
    "pdr", "ros.odom_frame", "ros.base_frame", "ros.footprint_frame", "ros.publish_odom_tf",
    "ros.odometry_rate",
)  # fmt: skip
_LONGEST_GAP = 600.0  # s; a longer one is a clock that was set, and is not filled with steps


class PdrNode(StageNode):
    """It takes the stamps for UTC, right or not, so it works without a receiver."""

    ending = 2 / 3
    motion: ImuInput

    def __init__(self) -> None:
        super().__init__("pdr", _PARAMETERS)
        ros = self.config.ros
        self.scheduler = RoundScheduler(ros.odometry_rate)
        self._odom_frame, self._base_frame = self.frame(ros.odom_frame), self.frame(ros.base_frame)
        taken = map(self.frame, [ros.earth_frame, ros.map_frame, ros.odom_frame, ros.base_frame])
        footprint = self.frame(ros.footprint_frame)
        self._footprint_frame = footprint if ros.footprint_frame and footprint not in taken else ""
        self.motion = ImuInput(self)
        self._idle = ros.motion_source != "imu"  # the robot has odometry and tf of its own
        if not self._idle:
            self.follow_motion()
        self._host_clock = HostClock()
        self._steps = self.create_publisher(msg.Step, "pdr/steps", qos.STREAM)
        self._odometry = self.create_publisher(Odometry, "pdr/odometry", qos.OUTPUT)
        self._tf = Broadcaster(self, self._base_frame) if ros.publish_odom_tf else None
        self.listen(TimeReference, "time_reference", self._on_time_reference)
        self.start()

    def start(self) -> None:
        self._reckoner = DeadReckoner(self.config)
        self._track = SmoothOdometry(self.config.imu.gyro_bias)
        self._last: Step | None = None
        self._footfalls = 0
        self._height = 0.0

    def advance(self) -> None:
        samples = self.motion.take_samples()
        if not len(samples):
            return
        if _LONGEST_GAP < samples.time[-1] - self._track.time < math.inf:
            self.restart(f"time went forward by {samples.time[-1] - self._track.time:.0f} s")
            return
        steps = self._reckoner.add_imu(samples)
        self._publish(steps)
        if (movement := self._track.advance(samples, steps)) is not None:
            header = to_header(self.ros_time(self._track.time), self._odom_frame)
            self._odometry.publish(to_odometry(movement, header, self._base_frame))
            if self._tf is not None:
                self._tf.send(header, movement.placement)
                if self._footprint_frame:
                    self._tf.send(header, self._track.footprint, self._footprint_frame)

    def flush(self) -> None:
        self._publish(copy.deepcopy(self._reckoner).finish())

    def stage_health(self) -> Health:
        values: dict[str, object] = {"steps": self._footfalls}
        if self._idle:
            return Health(Level.OK, "idle, as ros.motion_source is odometry", values)
        if self.motion.fault:
            return Health(Level.ERROR, self.motion.fault, values)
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
                length, rise = share * step.length, share * step.rise
                step = dataclasses.replace(step, start=self._last.time, length=length, rise=rise)
            (start, end), offset = self.ros_span(step.start, step.time), self._host_clock.offset
            header = to_header(end, self._odom_frame)
            gps_time = math.nan if offset is None else end + offset
            self._height += step.rise
            self._steps.publish(step_message(step, header, start, gps_time, self._height))
            self._footfalls += step.motion == Motion.WALKING
            self._last = step

    def _on_time_reference(self, message: TimeReference) -> None:
        stamp, time_ref = seconds(message.header.stamp), seconds(message.time_ref)
        self._host_clock.add_reference(stamp, time_ref, message.source)


def main() -> int:
    return run(PdrNode)

"""The `icm20602` node."""

import math
import time
from collections import Counter

from sensor_msgs.msg import Imu, Temperature
from std_msgs.msg import Header

from pdr_gnss_fusion.devices.buses import open_bus
from pdr_gnss_fusion.devices.icm20602 import Icm20602, Sample
from pdr_gnss_fusion.devices.icm20602_registers import variances
from pdr_gnss_fusion.formats.bag.driver_messages import IMU_FRAME, MessageBuilder
from pdr_gnss_fusion.intake.clocks.wall_clock import RisingStamps
from pdr_gnss_fusion.ros.messages.message_types import message_class
from pdr_gnss_fusion.ros.nodes.base_node import BaseNode, Health, Level, run
from pdr_gnss_fusion.ros.runtime import qos

_ROUND = 0.1  # s between looks at ROS, each of which costs as much as several samples
_TEMPERATURE_PERIOD = 1.0  # s


class Icm20602Node(BaseNode):
    """Publishes the samples of an ICM-20602, each with the time at which it was made."""

    def __init__(self) -> None:
        super().__init__("icm20602", ["icm20602"])
        config = self.config.icm20602
        self._frame = self.frame(IMU_FRAME)
        self._builder = MessageBuilder(message_class, self._frame, variances=variances(config))
        self._imu = self.create_publisher(Imu, "imu/data_raw", qos.STREAM)
        self._temperature = self.create_publisher(Temperature, "imu/temperature", qos.OUTPUT)
        self._driver = Icm20602(open_bus(config), config)
        self._stamps = RisingStamps()
        self._temperature_due = -math.inf
        self._published = 0
        self._reported_counts: Counter[str] = Counter()

    def work(self) -> None:
        end = time.monotonic() + _ROUND
        while time.monotonic() < end:
            time.sleep(self._driver.poll_interval)
            samples = self._driver.read()
            stamps = self._stamps.of([sample.time for sample in samples])
            for sample, stamp in zip(samples, stamps, strict=True):
                if stamp is None:
                    self.dropped["samples while the host clock went back"] += 1
                else:
                    self._publish(sample, stamp)
        self.serve(0)

    def health(self) -> Health:
        driver = self._driver
        values = {"samples": self._published, "rate": f"{driver.rate:.2f}", **driver.counts}
        recent, self._reported_counts = driver.counts - self._reported_counts, driver.counts.copy()
        if driver.failure:
            self.warn(driver.failure)
            return Health(Level.ERROR, driver.failure, values)
        if recent:
            message = ", ".join(sorted(recent))
            self.warn(f"{message} in the last second; docs/hardware.md gives the remedies")
            return Health(Level.WARN, message, values)
        return Health(Level.OK, "sampling", values)

    def close(self) -> None:
        self._driver.close()

    def _publish(self, sample: Sample, stamp: float) -> None:
        self._imu.publish(self._builder.imu(stamp, sample.accel, sample.gyro))
        self._published += 1
        if sample.time >= self._temperature_due:
            self._temperature_due = sample.time + _TEMPERATURE_PERIOD
            header = Header(stamp=self._builder.stamp(stamp), frame_id=self._frame)
            self._temperature.publish(Temperature(header=header, temperature=sample.temperature))


def main() -> int:
    """Run the node."""
    return run(Icm20602Node)

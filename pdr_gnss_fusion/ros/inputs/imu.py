"""The IMU as a node's motion input."""

from functools import lru_cache

import numpy as np
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.formats.bag.imu_bytes import as_samples, read_imu
from pdr_gnss_fusion.intake.imu_stream import NO_SAMPLES, ImuStream
from pdr_gnss_fusion.ros.inputs.motion import MotionInput, Stamped
from pdr_gnss_fusion.ros.nodes.stage_node import StageNode

_read_imu = lru_cache(maxsize=1)(read_imu)  # nodes in one process are handed the same message


class ImuInput(MotionInput):
    """Repairs and screens the samples."""

    topic, kind, name, section = "imu/data_raw", Imu, "IMU", "imu"
    longest_interval = 0.25

    def __init__(self, node: StageNode) -> None:
        super().__init__(node.config.imu.time_offset)
        self._node = node
        self._stream = ImuStream(node.config.imu, to_gps_time=self._since_rewind)
        self._samples: list[ImuSamples] = []  # fit for the stage
        self._last = b""

    @property
    def frame(self) -> str:
        return deserialize_message(self._last, Imu).header.frame_id if self._last else ""

    @property
    def fault(self) -> str:
        return self._stream.fault

    @property
    def shift(self) -> float:
        return self._stream.stamp_repair.offset

    @property
    def follows_lag(self) -> bool:
        return self._stream.lag_estimator.correcting

    def lag_at(self, time: float) -> float:
        return self._stream.lag_estimator.offset_at(time)

    def own_stamp(self, time: float) -> float:
        return self._stream.stamp_repair.own_stamp(time)

    def read(self, serialised: bytes) -> Stamped:
        self._last = serialised
        return _read_imu(serialised)

    def digest(self, *, final: bool = False) -> None:
        arrived, self._arrived = self._arrived, []
        samples = self._stream.add(as_samples(arrived) if arrived else NO_SAMPLES, final=final)
        if len(samples):
            self._samples.append(samples)
        for warning in self._stream.take_warnings():
            self._node.warn(warning)
        self._node.count_dropped(self._stream.dropped)

    def restart(self) -> None:
        self._stream.restart()
        self._samples = []

    def take_samples(self) -> ImuSamples:
        """Return the samples that have been repaired and screened since the last call."""
        blocks, self._samples = self._samples, []
        return blocks[0] if len(blocks) == 1 else ImuSamples.join(blocks or [NO_SAMPLES])

    def _since_rewind(self, samples: ImuSamples, final: bool) -> ImuSamples:
        assert samples.gyro is not None
        rows = np.concatenate([samples.gyro, samples.accel], axis=1).tolist()
        readings = list(zip(samples.time.tolist(), rows, strict=True))
        admitted = self._node.since_rewind(readings, final)
        return as_samples(admitted) if admitted else NO_SAMPLES

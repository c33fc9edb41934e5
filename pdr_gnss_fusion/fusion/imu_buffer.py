"""IMU samples that the filter has yet to pass."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config.imu import ImuConfig
from pdr_gnss_fusion.fusion.preintegration import Increment, preintegrate
from pdr_gnss_fusion.pdr.step import Step

_NOTHING = np.eye(3), np.zeros((3, 3, 1)), np.zeros(3)


class ImuBuffer:
    """Holds samples, less their configured biases, until they are integrated."""

    def __init__(self, config: ImuConfig, jacobians: bool) -> None:
        """jacobians: whether the filter estimates biases, and so needs their effect."""
        self._jacobians = jacobians
        self.end = -math.inf  # s, of the newest sample
        self._bias = np.array(config.accel_bias + config.gyro_bias)
        # A sample from before all time makes the segment up to the first real one a gap.
        self._time = np.array([-1e12])
        self._samples = np.zeros((1, 6))

    def add(self, samples: ImuSamples) -> int:
        """Append samples, and return how many could not be used."""
        if samples.gyro is None or not len(samples):
            return len(samples)
        first = int(samples.time.searchsorted(self.end, "right"))
        values = np.concatenate([samples.accel[first:], samples.gyro[first:]], axis=1)
        self._time = np.concatenate([self._time, samples.time[first:]])
        self._samples = np.concatenate([self._samples, values - self._bias])
        self.end = float(self._time[-1])
        return first

    def integrate(self, bounds: list[float]) -> list[Increment]:
        """Return the increments between rising times."""
        if len(bounds) < 2:
            return []
        return preintegrate(self._time, self._samples, np.array(bounds), self._jacobians)

    def silence_before(self, time: float) -> float:
        """Return the seconds from the last sample before `time` to it."""
        return time - float(self._time[self._time.searchsorted(time, "right") - 1])

    def unbroken_since(self, time: float, longest_gap: float) -> float:
        """Return from when on the samples lead up to `time` without a longer gap."""
        times = np.append(self._time[self._time < time], time)
        gaps = np.flatnonzero(np.diff(times) > longest_gap)
        return float(times[gaps[-1] + 1 if len(gaps) else 0])

    def forget_before(self, time: float) -> None:
        """Keep only what is needed from `time` on."""
        first = max(int(self._time.searchsorted(time, "right")) - 1, 0)
        self._time, self._samples = self._time[first:], self._samples[first:]


class NoImu(ImuBuffer):
    """Stands in where odometry tells the motion: it keeps time by the steps, and feels nothing."""

    def __init__(self) -> None:
        super().__init__(ImuConfig(), jacobians=False)

    def add_steps(self, steps: Sequence[Step]) -> None:
        """Note how far the odometry has come."""
        if steps:
            time = np.array([steps[0].start, *(step.time for step in steps)])
            self.add(ImuSamples(time, *np.zeros((2, len(time), 3))))

    def integrate(self, bounds: list[float]) -> list[Increment]:
        """Return the increments between rising times, which are all unmeasured."""
        return [Increment(end - start, *_NOTHING, end - start) for start, end in pairwise(bounds)]

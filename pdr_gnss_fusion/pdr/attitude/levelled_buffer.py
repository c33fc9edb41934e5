"""The last few seconds of samples, on an even grid and in the track frame."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.base.rotation import rotations
from pdr_gnss_fusion.config.imu import ImuConfig
from pdr_gnss_fusion.pdr.attitude.attitude_filter import AttitudeFilter, Levelled
from pdr_gnss_fusion.pdr.attitude.tilt_bias_filter import GRAVITY
from pdr_gnss_fusion.pdr.preprocessing.resampling import RATE, Bins, Resampler, bins

HISTORY = bins(2.5)  # the furthest that any stage looks back


class LevelledBuffer:
    """Holds `levelled`, from bin `first` on. Rest is assumed before the samples and after them."""

    def __init__(self, imu: ImuConfig, origin: float, before: "LevelledBuffer | None") -> None:
        """Start at GPS time `origin`, with what was learned `before` a gap."""
        self.levelled = _at_rest(np.eye(3), np.zeros(3), 0)
        self.first = -HISTORY
        self.has_gyro = True
        self._imu = imu
        self._origin = origin
        self._newest = 0.0
        self._resampler = Resampler()
        self._filter: AttitudeFilter = AttitudeFilter(before._filter if before else None)

    def add(self, samples: ImuSamples) -> None:
        """Take in samples that follow on without a gap."""
        if not len(samples):
            return
        values = np.zeros((len(samples), 6))
        values[:, :3] = samples.accel - self._imu.accel_bias
        if samples.gyro is None:
            self.has_gyro = False
        else:
            values[:, 3:] = samples.gyro - self._imu.gyro_bias
        self._newest = float(samples.time[-1]) - self._origin
        grid = self._resampler.add(samples.time - self._origin, values)
        self._extend(self._filter.add(grid, last=False) if self.has_gyro else _from_norm(grid))

    def finish(self, padding: int) -> float:
        """Add the bins held back and `padding` more; return the s from first to last sample."""
        self._extend(self._filter.add(Bins.none(), last=True))
        rest = _at_rest(*self._filter.newest, padding)
        if len(self.levelled.velocity):
            rest.velocity[:] = self.levelled.velocity[-1]
        self._extend(rest)
        return self._newest

    def forget(self, before: int) -> None:
        """Drop the bins before number `before`."""
        self.levelled = Levelled(*(column[before - self.first :] for column in self.levelled))
        self.first = before

    def state_at(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return attitudes and gyroscope biases at instants counted in bins from `first`."""
        row = np.ceil(rows - 1e-3).astype(int) - 1  # an instant on an edge ends the bin before
        back = self.levelled.rate[row] * ((rows - row - 1) / RATE)[:, None]
        return rotations(back) @ self.levelled.attitude[row], self.levelled.bias[row]

    def _extend(self, fresh: Levelled | None) -> None:
        if fresh is None or not len(fresh.accel):
            return
        if not len(self.levelled.accel):
            self.levelled = _at_rest(fresh.attitude[0], fresh.bias[0], HISTORY)
        self.levelled = Levelled(*map(np.concatenate, zip(self.levelled, fresh, strict=True)))


def _from_norm(grid: Bins) -> Levelled:
    """Without a gyroscope, the norm of the force (1) stands in for its vertical part."""
    levelled = _at_rest(np.eye(3), np.zeros(3), len(grid.force))
    levelled.accel[:, 2] = np.linalg.norm(grid.force, axis=1) - GRAVITY
    return levelled._replace(accel_power=levelled.accel[:, 2] ** 2 + grid.vibration)


def _at_rest(attitude: Floats, bias: Floats, count: int) -> Levelled:
    accel, rate, velocity = np.zeros((3, count, 3))
    attitudes, biases = np.tile(attitude, (count, 1, 1)), np.tile(bias, (count, 1))
    return Levelled(attitudes, accel, rate, np.zeros(count), biases, velocity)

"""The filter's pose between two of its forecasts, which each integrate a second or two anew."""

import math
from dataclasses import replace

import numpy as np

from pdr_gnss_fusion.base.imu import ImuSamples, readings
from pdr_gnss_fusion.base.rotation import rotation
from pdr_gnss_fusion.config.imu import ImuConfig
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.fusion.gravity_estimate import GravityEstimate

_LIFE = 0.24  # s for which a forecast is carried on, with its covariance as it was
_LONGEST_INTERVAL = 0.11  # s over which a mean rate and force will do


class PoseExtrapolation:
    """Carries a forecast on by the mean of each new block of samples."""

    def __init__(self, config: ImuConfig) -> None:
        self._configured_bias = np.array(config.accel_bias + config.gyro_bias)
        self._estimate: Estimate | None = None
        self._renewed = -math.inf
        self._last = np.zeros(6)  # the newest sample
        self._gravity = GravityEstimate(9.8)

    @property
    def is_stale(self) -> bool:
        """Whether it is time for a new forecast."""
        return self._estimate is None or self._estimate.time > self._renewed + _LIFE

    def renew(self, forecast: Estimate | None) -> None:
        """Take the filter's forecast of the newest sample."""
        self._estimate = forecast
        if forecast is not None:
            self._renewed = forecast.time
            self._bias = self._configured_bias + np.append(forecast.accel_bias, forecast.gyro_bias)

    def advance(self, samples: ImuSamples) -> Estimate | None:
        """Take one or more samples; return the estimate of the last, if it can be had so."""
        assert samples.gyro is not None
        values = readings(samples)
        before, self._last = self._last, values[-1]
        old, self._estimate, time = self._estimate, None, float(samples.time[-1])
        if old is None or not 0 < (dt := time - old.time) < _LONGEST_INTERVAL:
            return None
        mean = (values.sum(axis=0) + (before - self._last) / 2) / len(values) - self._bias
        half_turn = rotation(mean[3:] * (dt / 2))
        midway = old.attitude.dot(half_turn)
        x, y, z = midway.dot(mean[:3]).tolist()
        self._gravity = self._gravity.after((z - self._gravity.value) * dt, dt)
        level = dt * old.aligned  # without a yaw, level accelerations point anywhere
        delta_v = np.array([x * level, y * level, (z - self._gravity.value) * dt])
        move = (old.velocity + delta_v / 2) * dt
        self._estimate = replace(
            old,
            time=time,
            position=old.position + move,
            antenna=old.antenna + move,
            velocity=old.velocity + delta_v,
            attitude=midway.dot(half_turn),
            angular_rate=self._last[3:] - self._bias[3:],
        )
        return self._estimate

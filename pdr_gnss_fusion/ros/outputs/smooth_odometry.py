"""The dead-reckoned pose at the newest sample, without the jumps and the delay of the steps."""

import math
from collections.abc import Sequence

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.base.rotation import running_rotation, yaw_rotation
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.ros.messages.geometry import Movement, Placement

_SETTLING = 2.0  # s in which the pose follows what a new step has changed
_TURNING = 0.5  # s in which the way of travel follows a new step
_LONGEST_GUESS = 2.0  # s for which the last step's velocity is kept up
_LONGEST_INTERVAL = 0.25  # s; the turn during a longer gap is not known
# Rough errors of dead reckoning, for those who fuse this odometry.
_POSITION_SD = 0.5  # m: the sensor is somewhere on a moving body
_DRIFT = 0.05  # of the distance walked
_TILT_SD = 0.02  # rad
_YAW_DRIFT = 1e-3  # rad/s
TWIST_COVARIANCE = np.diag([0.3**2] * 3 + [0.01**2] * 3)  # (m/s)^2, (rad/s)^2


class SmoothOdometry:
    """Turns with the gyroscope from the last step on, and glides along the steps."""

    def __init__(self, gyro_bias: Sequence[float]) -> None:
        """`gyro_bias` is the configured one, in rad/s; steps tell only what is left of it."""
        self._gyro_bias = np.array(gyro_bias)
        self.time = -math.inf  # s, of the newest sample
        self._samples: list[ImuSamples] = []  # since the last step
        self._step: Step | None = None
        self._began = math.inf
        self._distance, self._height = 0.0, 0.0
        self._yaw_behind = 0.0  # rad; a step that finds the way forward turns the attitude at once
        self._position: Floats = np.zeros(3)
        self._attitude: Floats = np.eye(3)
        self._travel: float | None = None  # rad, the heading of the last step that was walked
        self._facing = 0.0  # rad, which follows that

    @property
    def footprint(self) -> Placement:
        """A level frame at the sensor that faces the way of travel, and keeps that at rest."""
        return Placement(self._position, yaw_rotation(self._facing))

    def advance(self, samples: ImuSamples, steps: Sequence[Step]) -> Movement | None:
        """Take one or more samples and the steps that they completed. None before the first."""
        before, self.time = self.time, float(samples.time[-1])
        self._samples.append(samples)
        turned_until, shown, first = before, self._attitude, self._step is None
        if steps:
            self._step = steps[-1]
            self._began = min(self._began, steps[0].start)
            self._distance += sum(step.length for step in steps)
            self._height += sum(step.rise for step in steps)
            walked = [step.heading for step in steps if step.motion == Motion.WALKING]
            self._travel = walked[-1] if walked else self._travel
            samples = ImuSamples.join(self._samples)
            samples = samples[
                min(np.searchsorted(samples.time, steps[-1].time), len(samples) - 1) :
            ]
            self._samples = [samples]
            self._attitude, turned_until = steps[-1].attitude, steps[-1].time
        if (step := self._step) is None or samples.gyro is None:
            return None

        rates = samples.gyro - self._gyro_bias - step.gyro_bias
        intervals = np.minimum(np.diff(samples.time, prepend=turned_until), _LONGEST_INTERVAL)
        turned = self._attitude @ running_rotation(rates * intervals[:, None])
        self._attitude = turned[-1]
        if steps and not first and (known := int(np.searchsorted(samples.time, before, "right"))):
            (xx, xy, _), (yx, yy, _), _ = (shown @ turned[known - 1].T).tolist()
            self._yaw_behind = math.remainder(
                self._yaw_behind + math.atan2(yx - xy, xx + yy), math.tau
            )

        speed = step.length / (step.time - step.start) if step.motion == Motion.WALKING else 0.0
        velocity = speed * np.array([math.cos(step.heading), math.sin(step.heading), 0.0])
        guess = np.append(step.position, self._height) + velocity * min(
            self.time - step.time, _LONGEST_GUESS
        )
        elapsed = min(self.time - before, _LONGEST_GUESS)
        coasted = self._position + velocity * elapsed
        unsettled = math.exp(-elapsed / _SETTLING)
        self._position = guess + (coasted - guess) * unsettled
        self._yaw_behind *= unsettled
        if self._travel is not None:
            behind = math.remainder(self._facing - self._travel, math.tau)
            self._facing = self._travel + behind * math.exp(-elapsed / _TURNING)

        position_sd = math.hypot(_POSITION_SD, _DRIFT * self._distance)
        yaw_sd = min(_TILT_SD + _YAW_DRIFT * (self.time - self._began), math.pi)
        return Movement(
            Placement(self._position, yaw_rotation(self._yaw_behind) @ self._attitude),
            np.diag(np.square([position_sd] * 3 + [_TILT_SD, _TILT_SD, yaw_sd])),
            velocity @ self._attitude,
            rates[-1],
            TWIST_COVARIANCE,
        )

"""The filter's state, (20). An error is the true value less the estimate.

The attitude error is a small rotation about the navigation axes: true = exp([error x]) estimate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.base.rotation import rotation

# The paper's 22 states, and a Galileo clock.
POSITION = slice(0, 3)  # m, ENU
VELOCITY = slice(3, 6)  # m/s, ENU
ATTITUDE = slice(6, 9)  # rad
YAW = 8
GYRO_BIAS = slice(9, 12)  # rad/s
ACCEL_BIAS = slice(12, 15)  # m/s^2
LEVER = slice(15, 18)  # m, from the sensor to the shoulder, in the sensor's axes
SCALE = 18  # kappa
CLOCK = slice(19, 22)  # m: GPS, Galileo, BeiDou
DRIFT = 22  # m/s
# States that serve the start, until the yaw is known.
TURN = slice(23, 25)  # its (cos, sin)
SHOULDER = slice(25, 28)  # m, where the shoulder was when the step began
STATES = 28
IDENTITY = np.eye(STATES)

INERTIAL = slice(0, 9)
BIASES = slice(9, 15)


@dataclass(slots=True, eq=False)
class State:
    """The estimate itself."""

    frame: LocalFrame
    vector: Floats  # by the indices above; its attitude entries stay 0
    attitude: Floats  # (3, 3) sensor to navigation axes
    raw_rate: Floats  # (3,) rad/s, the gyroscope's reading at this instant

    @property
    def angular_rate(self) -> Floats:
        """The gyroscope's reading less its bias, rad/s."""
        return self.raw_rate - self.vector[GYRO_BIAS]

    def correct(self, error: Floats) -> None:
        """Feed an estimated error back."""
        self.attitude = rotation(error[ATTITUDE]).dot(self.attitude)
        self.vector += error
        self.vector[ATTITUDE] = 0.0

    def copy(self) -> State:
        """Return a state that can be changed without changing this one."""
        return State(self.frame, np.array(self.vector), self.attitude, self.raw_rate)

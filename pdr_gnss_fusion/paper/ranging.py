"""What satellites say of the state, (29)-(31). Each model returns residuals and their Jacobian."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.satellites import CLOCKS, clock_index
from pdr_gnss_fusion.gnss.sight import sight_lines
from pdr_gnss_fusion.paper.body import point_position, point_velocity
from pdr_gnss_fusion.paper.state import CLOCK, DRIFT, State

_CLOCK_COLUMNS = np.eye(CLOCKS)


class Sky:
    """One epoch's satellites, as seen from the estimated antenna."""

    def __init__(self, state: State, observations: Observations, antenna_offset: Floats) -> None:
        self._observations = observations
        self._state = state
        self._antenna_offset = antenna_offset
        self._antenna, self._antenna_jacobian = point_position(state, antenna_offset)
        receiver = state.frame.to_ecef(self._antenna)
        self._sight, self._distance, self._rate = sight_lines(
            observations.position, observations.velocity, state.frame, receiver
        )
        self._los_jacobian = -self._sight  # how a move of the antenna changes each range
        self._clock = clock_index(observations.satellite)

    def pseudoranges(self) -> tuple[Floats, Floats]:
        """The first line of (31), in m."""
        jacobian = self._los_jacobian.dot(self._antenna_jacobian)
        jacobian[:, CLOCK] = _CLOCK_COLUMNS[self._clock]
        predicted = self._distance + self._state.vector[CLOCK][self._clock]
        return self._observations.pseudorange - predicted, jacobian

    def range_rates(self) -> tuple[Floats, Floats]:
        """The second line of (31), in m/s; NaN without Doppler."""
        velocity, velocity_jacobian = point_velocity(self._state, self._antenna_offset)
        jacobian = self._los_jacobian.dot(velocity_jacobian)
        jacobian[:, DRIFT] = 1.0
        predicted = self._rate - self._sight.dot(velocity) + self._state.vector[DRIFT]
        return self._observations.range_rate - predicted, jacobian

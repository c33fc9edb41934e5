"""The state and its covariance together: prediction, feedback, and finding the yaw."""

from __future__ import annotations

import copy
import math

import numpy as np

from pdr_gnss_fusion.base.geodesy import LocalFrame, normal_gravity
from pdr_gnss_fusion.base.rotation import yaw_rotation
from pdr_gnss_fusion.fusion.estimate import FRAME_REACH
from pdr_gnss_fusion.fusion.kalman import Entry, Innovation, Kalman
from pdr_gnss_fusion.fusion.preintegration import Increment
from pdr_gnss_fusion.gnss.single_point import Fix
from pdr_gnss_fusion.paper import mechanization, process_noise
from pdr_gnss_fusion.paper.state import (
    ACCEL_BIAS,
    ATTITUDE,
    CLOCK,
    GYRO_BIAS,
    IDENTITY,
    LEVER,
    POSITION,
    SCALE,
    SHOULDER,
    STATES,
    TURN,
    VELOCITY,
    YAW,
    State,
)
from pdr_gnss_fusion.pdr.step import Motion, Step

_ALIGNED_SD = 0.2  # rad; the small-angle model is 2% off there
_TURN_SIZES = (0.5, 1.8)  # of (cos, sin), which also carries the step scale; others are no match
_MAX_GAP = 0.3  # s without samples that the attitude survives
_GAP_ACCELERATION, _GAP_RATE = 3.0, 0.5  # m/s^2 and rad/s that may be missed in a shorter gap
_LEVEL_FOR = 3.0  # s for which an attitude taken from a step is trusted


class Strapdown:
    """Starts unaligned: levelled by dead reckoning, with (cos, sin) of the yaw as states."""

    def __init__(self, fix: Fix, tape: list[Entry] | None) -> None:
        self.time = fix.time
        self.aligned = False
        self.state = State(LocalFrame.at(fix.position), np.zeros(STATES), np.eye(3), np.zeros(3))
        self.state.vector[SCALE] = 1.0
        self.state.vector[CLOCK] = np.nanmean(fix.clock)
        self.kalman = Kalman(STATES, tape)
        self.kalman.widen(slice(None), process_noise.starting_variance())
        self.kalman.widen_together(CLOCK, process_noise.FIRST_FIX_SD**2)
        self.witnessed_until = -math.inf  # s; until then, satellites vouch for the motion
        self._gap = 0.0  # s without samples; an event may fall in the middle of them
        self._level_until = -math.inf
        self._gravity = normal_gravity(*self.state.frame.geodetic[::2].tolist())
        self._unaligned_noise = process_noise.UNMEASURED

    def predict(self, time: float, increment: Increment) -> None:
        """Move on to `time`, (19) and (21)."""
        state, dt = self.state, increment.duration
        self._gap = self._gap + increment.unmeasured if increment.unmeasured else 0.0
        if self._gap > _MAX_GAP:
            self.lose_alignment()
        transition = IDENTITY.copy()
        mechanization.coast(state, dt, transition)
        if self.aligned:
            mechanization.accelerate(state, increment, self._gravity, transition)
            densities = process_noise.ALIGNED
        elif time < min(self._level_until, self.witnessed_until):
            # Without satellites, the errors of these changes would only talk (cos, sin) down to 0.
            mechanization.accelerate_unaligned(state, increment, self._gravity, transition)
            densities = self._unaligned_noise
        else:
            densities = process_noise.UNMEASURED
        noise = np.array([dt, dt * dt, dt**3]).dot(densities).reshape(STATES, STATES)
        self.kalman.predict(transition, noise)
        if self.aligned and increment.unmeasured:
            self.kalman.widen(VELOCITY, (_GAP_ACCELERATION * increment.unmeasured) ** 2)
            self.kalman.widen(ATTITUDE, (_GAP_RATE * increment.unmeasured) ** 2)
        state.raw_rate, self.time = increment.rate, time

    def update(self, innovation: Innovation) -> None:
        """Use measurements, and feed the error back."""
        self.state.correct(self.kalman.update(innovation))

    def level(self, step: Step) -> None:
        """While unaligned, take the attitude in the track frame from dead reckoning."""
        self.state.attitude = step.attitude
        self.state.vector[GYRO_BIAS] = step.gyro_bias
        gentle = step.motion != Motion.WALKING and not step.swinging
        self._unaligned_noise = process_noise.ROLLING if gentle else process_noise.STRIDING
        self._level_until = self.time + _LEVEL_FOR

    def try_to_align(self) -> None:
        """Go over to the paper's states, once (cos, sin) give the yaw closely enough."""
        cos, sin = self.state.vector[TURN].tolist()
        size = math.hypot(cos, sin)
        if not _TURN_SIZES[0] < size < _TURN_SIZES[1]:
            return
        yaw_row = np.zeros((1, STATES))
        yaw_row[0, TURN] = -sin / size**2, cos / size**2
        if yaw_row.dot(self.kalman.covariance).dot(yaw_row.T)[0, 0] > _ALIGNED_SD**2:
            return
        self.state.attitude = yaw_rotation(math.atan2(sin, cos)).dot(self.state.attitude)
        self.kalman.assign(slice(YAW, YAW + 1), yaw_row)
        self.kalman.restart(TURN, 0.0)
        self.kalman.widen(slice(None), process_noise.aligning_variance())
        self.aligned = True

    def lose_alignment(self) -> None:
        """Forget the attitude and all that was learned with it."""
        self._level_until = -math.inf
        self.aligned = False
        self.kalman.restart(slice(ATTITUDE.start, SCALE + 1), 0.0)
        self.kalman.restart(TURN, process_noise.TURN_VARIANCE)
        for states in (ACCEL_BIAS, LEVER, TURN):
            self.state.vector[states] = 0.0
        self.state.vector[SCALE] = 1.0

    def displace(self, variance: float) -> None:
        """Allow for an error in the position that its copy shares."""
        moved = IDENTITY[POSITION] + IDENTITY[SHOULDER]
        self.kalman.covariance += variance * moved.T.dot(moved)

    def shift_clocks(self, variance: float) -> None:
        """Allow for such an error in the clocks, and for one between the systems."""
        moved = IDENTITY[CLOCK].sum(axis=0)
        self.kalman.covariance += variance * np.outer(moved, moved)
        between = np.minimum(process_noise.BETWEEN_SYSTEMS_SD**2, variance)
        self.kalman.widen(slice(CLOCK.start + 1, CLOCK.stop), between)

    def follow_walker(self) -> None:
        """Move the frame to the walker, once they are far from its origin."""
        state = self.state
        if state.vector[POSITION].dot(state.vector[POSITION]) < FRAME_REACH**2:
            return
        frame = LocalFrame.at(state.frame.to_ecef(state.vector[POSITION]))
        turn = frame.axes.dot(state.frame.axes.T)  # 5e-5 rad: nothing to the covariance
        for point in (POSITION, SHOULDER):
            state.vector[point] = frame.to_enu(state.frame.to_ecef(state.vector[point]))
        state.vector[VELOCITY] = turn.dot(state.vector[VELOCITY])
        state.attitude, state.frame = turn.dot(state.attitude), frame
        self._gravity = normal_gravity(*frame.geodetic[::2].tolist())

    def fork(self) -> Strapdown:
        """Return a copy that can run ahead without changing this one."""
        twin = copy.copy(self)
        twin.state, twin.kalman = self.state.copy(), copy.copy(self.kalman)
        twin.kalman.covariance, twin.kalman.tape = self.kalman.covariance.copy(), None
        return twin

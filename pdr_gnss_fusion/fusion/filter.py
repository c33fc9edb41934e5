"""The tightly coupled filter: one state, moved on by the IMU and corrected by steps and ranges."""

from __future__ import annotations

import math

import numpy as np

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.consistency.mask import Mask
from pdr_gnss_fusion.fusion.engine import Engine
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.fusion.gnss_update import GnssUpdate
from pdr_gnss_fusion.fusion.notices import Notices
from pdr_gnss_fusion.fusion.preintegration import Increment
from pdr_gnss_fusion.fusion.recipe import Recipe
from pdr_gnss_fusion.fusion.smoother import Smoother
from pdr_gnss_fusion.fusion.state import ACCEL_BIAS, GYRO_BIAS, INERTIAL, POSITION, SCALE, VELOCITY
from pdr_gnss_fusion.fusion.step_trust import StepTrust
from pdr_gnss_fusion.fusion.step_update import StepUpdate
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.single_point import Fix
from pdr_gnss_fusion.pdr.step import Step

_NO_SATELLITES = np.empty(0, dtype=int)
# m^2: what orbits, clocks and the ionosphere leave in a single-frequency position. It lasts for
# longer than a walk, so no filter averages it out, and it is added to what the filter believes.
_LASTING_ERROR = np.diag(np.square([1.0, 1.0, 2.0, 0, 0, 0, 0, 0, 0]))
_UNKNOWN_ATTITUDE = np.diag([0.05**2, 0.05**2, math.pi**2 / 3])  # rad^2: level, with any yaw


class Filter:
    """Takes events in the order of time, from a first fix on."""

    def __init__(
        self,
        config: Config,
        recipe: Recipe,
        fix: Fix,
        notices: Notices,
        smoother: Smoother | None = None,
    ) -> None:
        self._engine = Engine(fix, recipe.gait_errors, smoother.tape if smoother else None)
        trust = StepTrust(self._engine, notices)
        self._steps = StepUpdate(self._engine, recipe.step_displacement, trust)
        self._gnss = GnssUpdate(self._engine, recipe, config.filter, trust, notices)
        self._floor = _LASTING_ERROR * recipe.lasting_errors
        self._antenna_offset = np.array(config.filter.antenna_offset)
        self._smoother = smoother
        self._used = _NO_SATELLITES
        self._used_at = fix.time

    def predict(self, time: float, increment: Increment) -> None:
        """Move on to `time`."""
        self._engine.predict(time, increment)
        self._used = _NO_SATELLITES

    def take_step(self, step: Step) -> None:
        """Use a step that ends now."""
        self._steps.take(step)

    def take_epoch(self, observations: Observations, mask: Mask | None) -> None:
        """Use an epoch that was received now."""
        self._used = self._gnss.take(observations, mask)
        if len(self._used):
            self._used_at = observations.time

    def row(self) -> Estimate:
        """Return the estimate as a row of the track, which a smoother will revisit."""
        self._engine.follow_walker()
        estimate = self.estimate()
        if self._smoother is not None:
            self._smoother.add_row(estimate, self._engine)
        return estimate

    def estimate(self) -> Estimate:
        """Return the estimate of now."""
        return self._estimate_of(self._engine)

    def forecast(self, time: float, increment: Increment) -> Estimate:
        """Return the estimate of a later time, from the IMU alone."""
        engine = self._engine.fork()
        engine.predict(time, increment)
        return self._estimate_of(engine)

    def _estimate_of(self, engine: Engine) -> Estimate:
        state = engine.state
        vector = state.vector.copy()
        covariance = engine.kalman.covariance[INERTIAL, INERTIAL] + self._floor
        if not engine.aligned:
            covariance[6:, 6:] = _UNKNOWN_ATTITUDE
        return Estimate(
            time=engine.time,
            frame=state.frame,
            position=vector[POSITION],
            velocity=vector[VELOCITY],
            attitude=state.attitude,
            angular_rate=state.angular_rate,
            antenna=vector[POSITION] + state.attitude.dot(self._antenna_offset),
            covariance=covariance,
            aligned=engine.aligned,
            satellites=self._used,
            coasting=engine.time - self._used_at,
            step_scale=float(vector[SCALE]),
            gyro_bias=vector[GYRO_BIAS],
            accel_bias=vector[ACCEL_BIAS],
        )

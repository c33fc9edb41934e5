"""The paper's filter: one state, moved on by the IMU and corrected by steps and ranges."""

from __future__ import annotations

import math

import numpy as np

from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.fusion.estimate import NO_SATELLITES, UNKNOWN_ATTITUDE, Estimate
from pdr_gnss_fusion.fusion.filter import AnyMask
from pdr_gnss_fusion.fusion.preintegration import Increment
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.single_point import Fix
from pdr_gnss_fusion.paper.body import AT_SENSOR
from pdr_gnss_fusion.paper.mask import Mask
from pdr_gnss_fusion.paper.paper_update import PaperUpdate
from pdr_gnss_fusion.paper.smoother import Smoother
from pdr_gnss_fusion.paper.state import ACCEL_BIAS, GYRO_BIAS, INERTIAL, POSITION, SCALE, VELOCITY
from pdr_gnss_fusion.paper.step_trust import StepTrust
from pdr_gnss_fusion.paper.step_update import StepUpdate
from pdr_gnss_fusion.paper.strapdown import Strapdown
from pdr_gnss_fusion.pdr.step import Step


class TightlyCoupled:
    """Takes events in the order of time, from a first fix on."""

    def __init__(
        self,
        config: Config,
        fix: Fix,
        notices: Notices,
        smoother: Smoother | None = None,
        masks: list[Mask] | None = None,
    ) -> None:
        self._ins = ins = Strapdown(fix, smoother.tape if smoother else None)
        offset = np.array(config.filter.antenna_offset)
        self._antenna_offset = offset = offset if offset.any() else AT_SENSOR
        trust, aime = StepTrust(ins, notices), config.method == "aime-tc"
        self._steps = StepUpdate(ins, trust)
        self._gnss = PaperUpdate(ins, offset, trust, notices, config.filter, aime, masks)
        self._smoother = smoother
        self._used = NO_SATELLITES
        self._used_at = fix.time

    def predict(self, time: float, increment: Increment, covering: Step | None) -> None:
        """Move on to `time`. The step that this lies in counts only once it has ended."""
        self._ins.predict(time, increment)
        self._used = NO_SATELLITES

    def take_step(self, step: Step) -> None:
        """Use a step that ends now."""
        self._steps.take(step)

    def take_epoch(self, observations: Observations, mask: AnyMask | None) -> None:
        """Use an epoch that was received now."""
        self._used = self._gnss.take(observations, mask if isinstance(mask, Mask) else None)
        if len(self._used):
            self._used_at = observations.time

    def row(self) -> Estimate:
        """Return the estimate as a row of the track, which a smoother will revisit."""
        self._ins.follow_walker()
        estimate = self.estimate()
        if self._smoother is not None:
            self._smoother.add_row(estimate, self._ins)
        return estimate

    def estimate(self) -> Estimate:
        """Return the estimate of now."""
        return self._estimate_of(self._ins)

    def forecast(self, time: float, increment: Increment) -> Estimate:
        """Return the estimate of a later time, from the IMU alone."""
        ins = self._ins.fork()
        ins.predict(time, increment)
        return self._estimate_of(ins)

    def _estimate_of(self, ins: Strapdown) -> Estimate:
        state = ins.state
        vector = state.vector.copy()
        covariance = ins.kalman.covariance[INERTIAL, INERTIAL].copy()
        if not ins.aligned:
            covariance[6:, 6:] = UNKNOWN_ATTITUDE
        return Estimate(
            time=ins.time,
            frame=state.frame,
            position=vector[POSITION],
            velocity=vector[VELOCITY],
            attitude=state.attitude,
            angular_rate=state.angular_rate,
            antenna=vector[POSITION] + state.attitude.dot(self._antenna_offset),
            covariance=covariance,
            aligned=ins.aligned,
            satellites=self._used,
            coasting=ins.time - self._used_at,
            step_scale=float(vector[SCALE]),
            rotation=math.nan,
            gyro_bias=vector[GYRO_BIAS],
            accel_bias=vector[ACCEL_BIAS],
        )

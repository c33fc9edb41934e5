"""Correcting the filter by steps and by standing, for as long as they describe the motion."""

import math

import numpy as np

from pdr_gnss_fusion.fusion.kalman import Innovation
from pdr_gnss_fusion.paper import process_noise, step_models
from pdr_gnss_fusion.paper.body import selector
from pdr_gnss_fusion.paper.state import LEVER, SHOULDER, VELOCITY
from pdr_gnss_fusion.paper.step_trust import StepTrust
from pdr_gnss_fusion.paper.strapdown import Strapdown
from pdr_gnss_fusion.pdr.step import Motion, Step

_SURGE = 0.3  # m/s, between the body's velocity at a footfall and its mean
_SHIFTING = 0.05  # m that a standing body moves in half a second
_STILL = 0.02  # m, and m/s, of a sensor that shows no motion
_SWINGING_ARM, _STEADY_ARM = 0.4, 0.15  # m that the sensor moves against the body in a step
_OUTLYING = 4.0  # squared deviations, beyond which a constraint is given less weight


class StepUpdate:
    """Takes each step at its end."""

    def __init__(self, ins: Strapdown, trust: StepTrust) -> None:
        self._ins = ins
        self._trust = trust
        self._shoulder_time = -math.inf
        self._swinging: bool | None = None

    def take(self, step: Step) -> None:
        """Use a step that ends now, and note where the next one begins."""
        ins = self._ins
        follows = step.follows(self._shoulder_time)
        if not ins.aligned:
            if not follows:  # a new track frame, with another yaw
                ins.lose_alignment()
            ins.level(step)
        if step.motion == Motion.WALKING:
            if ins.aligned and step.swinging != self._swinging:
                ins.kalman.widen(LEVER, process_noise.LEVER_SD**2)  # it is carried another way
            self._swinging = step.swinging
        if step.motion != Motion.UNKNOWN and (follows or ins.aligned):
            self._constrain(step)
        if not ins.aligned:
            ins.try_to_align()
        if not ins.aligned:
            ins.state.vector[SHOULDER], jacobian = step_models.shoulder_position(ins.state)
            ins.kalman.assign(SHOULDER, jacobian)
            self._shoulder_time = step.time

    def _constrain(self, step: Step) -> None:
        ins, duration = self._ins, step.time - step.start
        sd, to_speed = self._deviations(step), 1 / duration
        if not ins.aligned:
            model = step_models.unaligned_step
        else:
            model, sd, to_speed = step_models.step_velocity, [each / duration for each in sd], 1.0
        innovation = ins.kalman.innovation(*model(ins.state, step))
        if self._trust.admits(step, innovation, to_speed):
            self._use(innovation, sd)
            if step.still:
                velocity = ins.state.vector[VELOCITY]
                self._use(ins.kalman.innovation(-velocity, selector(VELOCITY)), [_STILL] * 3)

    def _deviations(self, step: Step) -> list[float]:
        """Return how far, in m, the step may be off along each of its model's three axes."""
        astray = step.length * step.heading_sd
        if not self._ins.aligned:
            arm = _STILL if step.still else _SWINGING_ARM if step.swinging else _STEADY_ARM
            return [math.hypot(arm, astray)] * 2 + [min(arm, _STEADY_ARM)]
        if step.motion == Motion.STANDING:
            return [_STILL if step.still else _SHIFTING] * 3
        surge = _SURGE * (step.time - step.start)
        return [surge, math.hypot(surge, astray), surge]

    def _use(self, innovation: Innovation, sd: list[float]) -> None:
        variance = []
        rows = zip(
            sd, innovation.residual.tolist(), innovation.spread.diagonal().tolist(), strict=True
        )
        for own, residual, spread in rows:
            variance.append(own**2 * max(residual**2 / (_OUTLYING * (spread + own**2)), 1.0))
        innovation.set_noise(np.array(variance))
        self._ins.update(innovation)

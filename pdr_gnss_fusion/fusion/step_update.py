"""Correcting the filter by steps and by standing, for as long as they describe the motion."""

import math

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.fusion import motion, process_noise
from pdr_gnss_fusion.fusion.body import selector
from pdr_gnss_fusion.fusion.engine import Engine
from pdr_gnss_fusion.fusion.kalman import Innovation
from pdr_gnss_fusion.fusion.state import LEVER, SHOULDER, VEER, VELOCITY
from pdr_gnss_fusion.fusion.step_trust import StepTrust
from pdr_gnss_fusion.pdr.step import Motion, Step

_SEAM = 1e-3  # s; steps further apart than this do not follow each other
_AHEAD, _LEFT, _UP = 0.06, 0.04, 0.04  # m, of one step
_SURGE = 0.3  # m/s, between the body's velocity at a footfall and its mean
_SHIFTING = 0.05  # m that a standing body moves in half a second
_STILL = 0.02  # m, and m/s, of a sensor that shows no motion
_SWINGING_ARM, _STEADY_ARM = 0.4, 0.15  # m that the sensor moves against the body in a step
_OUTLYING = 4.0  # squared deviations, beyond which a constraint is given less weight


class StepUpdate:
    """Takes each step at its end."""

    def __init__(self, engine: Engine, displacement: bool, trust: StepTrust) -> None:
        self._engine = engine
        self._displacement = displacement
        self._trust = trust
        self._shoulder_time = -math.inf
        self._swinging: bool | None = None

    def take(self, step: Step) -> None:
        """Use a step that ends now, and note where the next one begins."""
        engine = self._engine
        follows = abs(step.start - self._shoulder_time) < _SEAM
        if not engine.aligned:
            if not follows:  # a new track frame, with another yaw
                engine.lose_alignment()
            engine.level(step)
        if step.motion == Motion.WALKING:
            if engine.aligned and step.swinging != self._swinging:
                self._forget_carry()
            self._swinging = step.swinging
        if step.motion != Motion.UNKNOWN and (
            follows or (engine.aligned and not self._displacement)
        ):
            self._constrain(step)
        if not engine.aligned:
            engine.try_to_align()
        if self._displacement or not engine.aligned:
            engine.state.vector[SHOULDER], jacobian = motion.shoulder_position(engine.state)
            engine.kalman.assign(SHOULDER, jacobian)
            self._shoulder_time = step.time

    def _forget_carry(self) -> None:
        """The sensor is carried another way: its lever arm and line of swing are new."""
        self._engine.kalman.widen(LEVER, process_noise.LEVER_SD**2)
        if self._engine.gait_errors:
            self._engine.kalman.widen(VEER, 2 * process_noise.VEER_SD**2)

    def _constrain(self, step: Step) -> None:
        engine, duration = self._engine, step.time - step.start
        to_speed = 1 / duration
        if not engine.aligned:
            model = motion.unaligned_step
            arm = _STILL if step.still else _SWINGING_ARM if step.swinging else _STEADY_ARM
            level = math.hypot(arm, step.length * step.heading_sd)
            sd = [level, level, min(arm, _STEADY_ARM)]
        else:
            if step.motion == Motion.STANDING:
                sd = [_STILL if step.still else _SHIFTING] * 3
            elif self._displacement:
                sd = [_AHEAD, math.hypot(_LEFT, step.heading_sd * step.length), _UP]
            else:
                surge = _SURGE * duration
                sd = [surge, math.hypot(surge, step.heading_sd * step.length), surge]
            model = motion.step_displacement
            if not self._displacement:
                model, sd, to_speed = motion.step_velocity, [s / duration for s in sd], 1.0
        innovation = engine.kalman.innovation(*model(engine.state, step))
        if self._trust.admits(step, innovation, to_speed):
            self._use(innovation, sd)
            if step.still:
                velocity = engine.state.vector[VELOCITY]
                self._use(engine.kalman.innovation(-velocity, selector(VELOCITY)), [_STILL] * 3)

    def _use(self, innovation: Innovation, sd: list[float]) -> None:
        variance: Floats = np.square(sd)
        expected = _OUTLYING * (innovation.spread.diagonal() + variance)
        variance *= np.maximum(innovation.residual**2 / expected, 1.0)
        innovation.set_noise(variance)
        self._engine.update(innovation)

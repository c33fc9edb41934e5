"""Noticing when steps stop describing the motion, and when they do again.

To an IMU a smooth ride looks like standing, and a moving walkway like a plain walk. Only the
satellites can tell, so steps are never set aside without them.
"""

import math

from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.fusion.kalman import Innovation
from pdr_gnss_fusion.paper.state import SCALE, VELOCITY
from pdr_gnss_fusion.paper.strapdown import Strapdown
from pdr_gnss_fusion.pdr.step import Motion, Step

QUORUM = 4  # satellites; fewer cannot outvote the filter
_WITNESSED_FOR = 3.0  # s for which Doppler's word on the velocity counts
_SMOOTHING = 0.3  # weight of the newest misfit: a mean over about three steps
_WALKING_MISFIT = 0.6  # m/s; half a walking pace
_STANDING_MISFIT = 0.25  # m/s; half the speed of an escalator
_OVERRULED_FOR = 3.0  # s without steps after they have locked Doppler out
_UNNOTICED_FOR = 2.0  # s for which wrong steps may have moved the position
_SCALE_DOUBT = 0.05  # for each step set aside, so that a new pace is soon taken in
_REALIGN_AFTER = 8.0  # s of walking against the satellites, after which the yaw is sought again


class StepTrust:
    """Decides, step by step, whether the constraint is applied."""

    def __init__(self, ins: Strapdown, notices: Notices) -> None:
        self._ins = ins
        self._notices = notices
        self._misfit = [0.0] * 3  # m/s
        self._doubted = False
        self._contradicted = 0.0  # s of walking while doubted
        self._overruled_until = -math.inf

    def witness(self) -> None:
        """Note that enough range rates have come to vouch for the motion."""
        self._ins.witnessed_until = self._ins.time + _WITNESSED_FOR

    def overrule(self, misfit: float) -> None:
        """Set the steps aside for a while, so that Doppler, `misfit` m/s off, is heard."""
        self._overruled_until = self._ins.time + _OVERRULED_FOR
        self._set_aside(misfit)

    def admits(self, step: Step, innovation: Innovation, to_speed: float) -> bool:
        """Say whether to use a step. Its residual times `to_speed` is a velocity."""
        pairs = zip(self._misfit, innovation.residual.tolist(), strict=True)
        self._misfit = [old + _SMOOTHING * (new * to_speed - old) for old, new in pairs]
        misfit = math.hypot(*self._misfit)
        walking = step.motion == Motion.WALKING
        limit = (_WALKING_MISFIT if walking else _STANDING_MISFIT) / (1 + self._doubted)
        witnessed = step.time < self._ins.witnessed_until
        if misfit > limit and (walking or not (self._doubted and witnessed)):
            limit += to_speed * innovation.spread.trace() ** 0.5  # a ride must be seen to end
        if misfit < limit and step.time > self._overruled_until:
            self._doubted, self._contradicted = False, 0.0
        elif witnessed:
            self._doubt(step, misfit)
        elif walking or not self._doubted:  # a ride that was seen to begin may go on in a tunnel
            self._ins.kalman.widen(VELOCITY, misfit**2 * _SMOOTHING)
            self._doubted = False
        return not self._doubted

    def _set_aside(self, misfit: float) -> None:
        self._ins.displace((misfit * _UNNOTICED_FOR) ** 2)
        self._doubted = True

    def _doubt(self, step: Step, misfit: float) -> None:
        if not self._doubted:
            self._set_aside(misfit)
        if step.motion == Motion.WALKING:
            self._contradicted += step.time - step.start
            self._ins.kalman.widen(SCALE, _SCALE_DOUBT**2 * self._ins.aligned)
        if self._contradicted > _REALIGN_AFTER:
            self._notices.add(
                step.time,
                "the steps contradicted the satellites",
                "the heading was sought again. If this recurs, check that the IMU belongs to this "
                "walk, and its axes, units and time",
            )
            self._ins.lose_alignment()
            self._contradicted = 0.0

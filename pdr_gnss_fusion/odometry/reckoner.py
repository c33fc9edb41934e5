"""The odometry stage: samples in; intervals out, in the form that steps have."""

import cmath
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pdr_gnss_fusion.base.aiding import OdometrySamples
from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.rotation import from_quaternion
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.odometry.increments import FASTEST, FASTEST_TURN, Increment, Poses, Twists
from pdr_gnss_fusion.pdr.step import Motion, Step

_INTERVAL = 0.2  # s; a car in a bend is then within 3 cm of the chord
_ROUNDING = 1e-6  # m and rad in an interval, which is no motion
_NO_BIAS = np.zeros(3)


class OdometryReckoner:
    """Its steps tile the time, and follow the antenna, so the lever arm's swing is in them."""

    def __init__(self, config: Config) -> None:
        self.dropped: Counter[str] = Counter()
        self.time = -math.inf  # s, of the newest sample that counts
        self._use = config.odometry.use
        self._lever_arm = np.array(config.filter.antenna_offset)
        self._source: Poses | Twists | None = None
        self._resting: tuple[float, list[float]] | None = None  # a pose that has yet to move
        self._newest = self._start = -math.inf  # s: of any sample, and of the unfinished step
        self._way, self._rise, self._turn = 0j, 0.0, 0.0  # of the body, in that step
        self._yaw = 0.0  # rad, the sum of all turns
        self._arm: Floats = self._lever_arm  # m in the track frame, at that step's start
        self._place = 0j  # m, of the antenna then

    def add(self, samples: OdometrySamples) -> list[Step]:
        """Take samples, in order; return the steps that they complete."""
        steps: list[Step] = []
        rows = zip(
            samples.time.tolist(), samples.pose.tolist(), samples.twist.tolist(), strict=True
        )
        for time, pose, twist in rows:
            if not time > self._newest:
                self.dropped["odometry samples out of order"] += 1
                continue
            self._newest = time
            for each in self._increments(time, pose, twist):
                if each.gap:
                    steps += self.finish()
                self._way, self._rise = self._way + each.way, self._rise + each.rise
                self._turn, self._yaw = self._turn + each.turn, self._yaw + each.turn
                self.time = each.time
                if each.gap:
                    steps.append(self._end(self._step(Motion.UNKNOWN, each.yaw_sd)))
            # The shift keeps a sample on a round time from falling on either side by rounding.
            if (self.time + 1e-3) // _INTERVAL > (self._start + 1e-3) // _INTERVAL:
                steps += self.finish()
        return steps

    def unfinished(self) -> Step | None:
        """Return the way from the last step's end to `time`, without ending it."""
        return self._step(Motion.ODOMETRY, 0.0) if self.time > self._start else None

    def finish(self) -> list[Step]:
        """End the unfinished step, and return it."""
        return [self._end(step)] if (step := self.unfinished()) else []

    def _increments(self, time: float, pose: list[float], twist: list[float]) -> list[Increment]:
        has_pose = self._use != "twist" and abs(pose[0]) + abs(pose[1]) + abs(pose[2]) < 1e9
        twist[1] = 0.0 if math.isnan(twist[1]) else twist[1]  # wheels do not go sideways
        has_twist = self._use != "pose" and math.hypot(*twist[:2]) < FASTEST
        has_twist &= abs(twist[5]) < FASTEST_TURN
        source, resting = self._source, self._resting
        if has_pose and not isinstance(source, Poses):
            self._resting = time, pose
            # A source of twists alone fills in a constant pose.
            if resting and not np.array_equal(pose, resting[1], equal_nan=True):
                source = self._source = Poses(*resting, self._yaw, self.dropped)
            elif source is None and not has_twist:
                return self._begin(Poses, time, pose)
        if has_pose and isinstance(source, Poses):
            return source.add(time, pose)
        if has_twist and not isinstance(source, Poses):
            return source.add(time, twist) if source else self._begin(Twists, time, twist)
        self.dropped["odometry samples without usable values"] += 1
        return []

    def _begin(
        self, kind: type[Poses | Twists], time: float, values: Sequence[float]
    ) -> list[Increment]:
        self._source, self.time, self._start = kind(time, values, 0.0, self.dropped), time, time
        self._arm = self._attitude().dot(self._lever_arm)
        return []

    def _attitude(self) -> Floats:
        assert self._source is not None
        (x, y, z, w), half = self._source.quaternion, cmath.rect(1, self._source.frame_yaw / 2)
        level, upright = half * complex(x, y), half * complex(w, z)  # the product of quaternions
        return from_quaternion(np.array([level.real, level.imag, upright.imag, upright.real]))

    def _step(self, motion: Motion, yaw_sd: float) -> Step:
        attitude = self._attitude()
        x, y, z = (attitude.dot(self._lever_arm) - self._arm).tolist()
        way = self._way + complex(x, y)
        still = abs(way) < _ROUNDING and abs(self._turn) < _ROUNDING
        way *= not (still or motion == Motion.UNKNOWN)
        place = self._place + way
        return Step(
            start=self._start,
            time=self.time,
            motion=motion,
            length=abs(way),
            heading=cmath.phase(way),
            heading_sd=yaw_sd,
            position=np.array([place.real, place.imag]),
            attitude=attitude,
            gyro_bias=_NO_BIAS,
            swinging=False,
            still=still and motion != Motion.UNKNOWN,
            rise=self._rise + z,
            turn=self._turn,
        )

    def _end(self, step: Step) -> Step:
        self._start, self._way, self._rise, self._turn = step.time, 0j, 0.0, 0.0
        self._arm, self._place = step.attitude.dot(self._lever_arm), complex(*step.position)
        return step

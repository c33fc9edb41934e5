"""The dead-reckoned track at GNSS times, (3) and (8)."""

import cmath
import math
from collections import deque
from dataclasses import dataclass

from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.pdr.travel import StepSum

_SWAY_SWINGING = 0.7  # m/s RMS of a wrist about the step's mean velocity
_SWAY_HELD = 0.2  # m/s RMS of the body's own surge and bounce
_MAX_UNKNOWN = 3.0  # s of motion without steps that the track's shape survives, as in a shuffle


@dataclass(slots=True, eq=False)
class TrackPoint:
    """The dead-reckoned track at one epoch, in the track frame."""

    position: complex  # m, x + iy, (3)
    velocity: complex  # m/s, the mean over the step, (8)
    sway: float  # m/s, how far the antenna's own velocity may be from that mean
    steps: int  # since the track began
    distance: float  # m walked since the track began
    unbroken_since: float  # s, from when on the track's shape holds


class StepTrack:
    """Holds steps until the epochs that they cover have come. Times asked for must rise."""

    def __init__(self) -> None:
        self.end = -math.inf  # s, up to which the track is known
        self._unbroken_since = math.inf
        self._waiting: deque[Step] = deque()
        self._passed = -math.inf
        self._sum = StepSum()
        self._steps = 0
        self._distance = 0.0
        self._unknown = 0.0

    def add(self, step: Step) -> None:
        """Append a step; one that does not move time on is ignored."""
        if step.time > max(self.end, step.start):
            self._waiting.append(step)
            self.end = step.time

    def at(self, time: float) -> TrackPoint | None:
        """Return the point at `time`, or None where the track is not known."""
        self.forget_before(time)
        if not self._waiting or self._waiting[0].start > time:
            return None
        step = self._waiting[0]
        if step.motion == Motion.UNKNOWN and self._unknown + step.time - step.start > _MAX_UNKNOWN:
            return None
        self._note_seam(step)
        velocity = cmath.rect(step.length, step.heading) / (step.time - step.start)
        return TrackPoint(
            position=self._sum.displacement + velocity * (time - step.start),
            velocity=velocity,
            sway=_SWAY_SWINGING if step.swinging else _SWAY_HELD,
            steps=self._steps,
            distance=self._distance,
            unbroken_since=self._unbroken_since,
        )

    def forget_before(self, time: float) -> None:
        """Sum up the steps that ended before `time`."""
        while self._waiting and self._waiting[0].time < time:
            step = self._waiting.popleft()
            self._note_seam(step)
            self._passed = step.time
            self._sum.add(step, step.time - step.start)
            self._steps += step.motion == Motion.WALKING
            self._distance += step.length
            unknown = step.motion == Motion.UNKNOWN
            self._unknown = self._unknown + step.time - step.start if unknown else 0.0
            if self._unknown > _MAX_UNKNOWN:
                self._unbroken_since = step.time

    def _note_seam(self, step: Step) -> None:
        if not step.follows(self._passed):
            self._unbroken_since = step.start

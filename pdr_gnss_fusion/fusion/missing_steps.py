"""Tells the user, once, of an IMU that has given no step though the satellites show motion."""

from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.pdr.step import Motion, Step

# m without a halt: at the recording's end; and at once, beyond what a filter's start may stray.
_SOME, _FAR = 4.0, 30.0
_MOVING = 0.5  # m/s
_LONGEST = 2.0  # s of a pause or between rows; a longer one is a gap, which is told as such
_STEPLESS = (
    "the IMU gave no steps while the satellites showed motion",
    "the track rests on the satellites there. Steps are found in walking and jogging, not in a "
    "sprint or a ride",
)


class MissingStepsMonitor:
    """It ends with the first step, since a walker may ride later on."""

    def __init__(self, notices: Notices) -> None:
        self._notices, self._ended = notices, False
        self._way, self._time = 0j, 0.0  # m, east + i north, since the last halt; s
        self._moved_at: float | None = None  # s

    def add(self, row: Estimate, covering: Step | None) -> None:
        """Take a row of the track, and the step that it lies in."""
        if self._ended or covering is None:
            return
        self._ended = covering.motion in (Motion.WALKING, Motion.ODOMETRY)
        dt, self._time = min(row.time - self._time, _LONGEST), row.time
        velocity = complex(*row.velocity[:2].tolist())
        seen = max(covering.time - covering.start, row.coasting) < _LONGEST
        self._way = (self._way + velocity * dt) * (seen and abs(velocity) > _MOVING)
        if abs(self._way) > _SOME:
            self._moved_at = self._moved_at or row.time
        if abs(self._way) > _FAR:
            self.finish()

    def finish(self) -> None:
        """Give the verdict."""
        if self._moved_at and not self._ended:
            self._notices.add(self._moved_at, *_STEPLESS)
        self._ended = True

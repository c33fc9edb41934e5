"""From poses or twists to the body's increments of motion, without the odometry's own jumps."""

import cmath
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

LONGEST_GAP = 1.5  # s between samples, across which the motion is still taken for steady
FASTEST, FASTEST_TURN = 150.0, 35.0  # m/s and rad/s, beyond which a sample is no motion
# By how much an increment may differ from the motion before it.
_JITTER, _STAMP_JITTER, _ACCELERATION = 0.5, 0.1, 10.0  # m, s, m/s^2
_YAW_JITTER, _YAW_RATE_CHANGE = 0.3, 3.0  # rad, rad/s
_SPEED_JITTER = 3.0  # m/s
_MEMORY = 0.3  # s, of the mean motion
_STALE = 0.6  # s for which a moving body's pose may be repeated, by a source slower than its topic
_ORIGIN = 1.0  # m
_IDENTITY = (0.0, 0.0, 0.0, 1.0)


class Increment(NamedTuple):
    """The motion since the increment before, in the track frame."""

    time: float  # s, of its end
    way: complex  # m, x + iy
    rise: float  # m
    turn: float  # rad, anticlockwise
    gap: bool = False  # the way is not known
    yaw_sd: float = 0.0  # rad by which the track frame may have turned in that gap


class _Pose(NamedTuple):
    time: float
    place: complex
    height: float
    quaternion: Sequence[float]


class Poses:
    """A pose that leaps is held back until the next shows whether the odometry stays there.

    If it does not, that pose is dropped. If it does, the odometry was reset or corrected, and its
    frame is laid on the track frame anew.
    """

    def __init__(self, time: float, pose: Sequence[float], yaw: float, dropped: Counter[str]):
        """yaw: rad, of the body in the track frame at that first pose."""
        self._last, self._dropped = _pose(time, pose), dropped
        self._held: _Pose | None = None
        self.frame_yaw = yaw - _turn(_IDENTITY, self.quaternion)  # rad, of the odometry's frame
        self._velocity, self._climb, self._yaw_rate = 0j, 0.0, 0.0  # in the odometry's frame

    @property
    def quaternion(self) -> Sequence[float]:
        """The body's attitude in the odometry's frame, at the end of the last increment."""
        return self._last.quaternion

    def add(self, time: float, values: Sequence[float]) -> list[Increment]:
        """Take a pose, and return the increments that it completes."""
        pose, last, held = _pose(time, values), self._last, self._held
        if pose[1:] == last[1:] and abs(self._velocity) > _JITTER and time < last.time + _STALE:
            return []
        self._held = None
        if time > last.time + LONGEST_GAP:
            reset = abs(pose.place) < _ORIGIN < abs(last.place) or not _is_possible(last, pose)
            self._last, self._velocity, self._climb, self._yaw_rate = pose, 0j, 0.0, 0.0
            return [Increment(time, 0j, 0.0, 0.0, True, math.pi * reset)]
        if self._continues(last, pose):
            self._dropped["odometry poses that jumped"] += held is not None
            return [self._accept(pose)]
        if held is None or not _is_possible(held, pose):
            self._dropped["odometry poses that jumped"] += held is not None
            self._held = pose
            return []
        before = self._velocity, self._climb, self._yaw_rate
        self._velocity, self._climb, self._yaw_rate = _rates(held, pose)
        if self._continues(last, held):  # it was the motion that changed
            return [self._accept(held), self._accept(pose)]
        self._dropped["odometry resets"] += 1
        lasts = held.time - last.time
        way, rise, turn = (rate * lasts for rate in before)
        bridge = Increment(held.time, way * cmath.rect(1, self.frame_yaw), rise.real, turn.real)
        leap = _turn(last.quaternion, held.quaternion) - turn.real
        # If the way goes on as it did, the attitude leapt alone, and the frame has stayed.
        kept, turned = (abs(self._velocity - before[0] * cmath.rect(1, x)) for x in (0, leap))
        if turned < kept + _JITTER:
            self.frame_yaw -= leap
        self._last = held
        return [bridge, self._accept(pose)]

    def _continues(self, start: _Pose, end: _Pose) -> bool:
        lasts, velocity = end.time - start.time, self._velocity
        level = abs(end.place - start.place - velocity * lasts)
        off = math.hypot(level, end.height - start.height - self._climb * lasts)
        swerve = _turn(start.quaternion, end.quaternion) - self._yaw_rate * lasts
        return (
            off < _JITTER + _STAMP_JITTER * abs(velocity) + _ACCELERATION * lasts * lasts / 2
            and abs(swerve) < _YAW_JITTER + _YAW_RATE_CHANGE * lasts
        )

    def _accept(self, pose: _Pose) -> Increment:
        last, self._last = self._last, pose
        lasts, way, rise = pose.time - last.time, pose.place - last.place, pose.height - last.height
        turn, span = _turn(last.quaternion, pose.quaternion), max(lasts, _MEMORY)
        self._velocity += (way - self._velocity * lasts) / span
        self._climb += (rise - self._climb * lasts) / span
        self._yaw_rate += (turn - self._yaw_rate * lasts) / span
        return Increment(pose.time, way * cmath.rect(1, self.frame_yaw), rise, turn)


class Twists:
    """Integrates speed and yaw rate on the level. A single sample that spikes is dropped."""

    def __init__(self, time: float, twist: Sequence[float], yaw: float, dropped: Counter[str]):
        """yaw: rad, of the body in the track frame at that first twist."""
        self._time, self._velocity, self._yaw_rate = time, complex(*twist[:2]), twist[5]
        self._doubted, self._dropped = False, dropped
        self.frame_yaw = yaw  # rad, of the body's own frame
        self.quaternion = _IDENTITY

    def add(self, time: float, twist: Sequence[float]) -> list[Increment]:
        """Take a twist, and return the increment that it completes."""
        lasts, velocity, yaw_rate = time - self._time, complex(twist[0], twist[1]), twist[5]
        sudden = abs(velocity - self._velocity) > _SPEED_JITTER + _ACCELERATION * lasts
        sudden |= abs(yaw_rate - self._yaw_rate) > _YAW_RATE_CHANGE
        if sudden and not self._doubted and lasts <= LONGEST_GAP:
            self._doubted = True
            self._dropped["odometry twists that jumped"] += 1
            return []
        mean, turn = (velocity + self._velocity) / 2, (yaw_rate + self._yaw_rate) / 2 * lasts
        self._time, self._velocity, self._yaw_rate, self._doubted = time, velocity, yaw_rate, False
        if lasts > LONGEST_GAP:
            return [Increment(time, 0j, 0.0, 0.0, True, min(_YAW_JITTER * lasts, math.pi))]
        chord = lasts * math.sin(turn / 2) / (turn / 2) if turn else lasts  # s, of an arc
        way = mean * cmath.rect(chord, self.frame_yaw + turn / 2)
        self.frame_yaw += turn
        return [Increment(time, way, 0.0, turn)]


def _pose(time: float, values: Sequence[float]) -> _Pose:
    quaternion = values[3:] if 0.1 < math.hypot(*values[3:]) < 10 else _IDENTITY
    return _Pose(time, complex(values[0], values[1]), values[2], quaternion)


def _turn(start: Sequence[float], end: Sequence[float]) -> float:
    """Return the rad about the vertical from one attitude to another, however the body lies."""
    (a, b, c, d), (x, y, z, w) = start, end
    sine, cosine = z * d - w * c + y * a - x * b, x * a + y * b + z * c + w * d
    return math.remainder(2 * math.atan2(sine, cosine), math.tau)


def _rates(start: _Pose, end: _Pose) -> tuple[complex, float, float]:
    lasts, turn = end.time - start.time, _turn(start.quaternion, end.quaternion)
    return (end.place - start.place) / lasts, (end.height - start.height) / lasts, turn / lasts


def _is_possible(start: _Pose, end: _Pose) -> bool:
    way = math.hypot(abs(end.place - start.place), end.height - start.height)
    return way < _JITTER + FASTEST * (end.time - start.time)

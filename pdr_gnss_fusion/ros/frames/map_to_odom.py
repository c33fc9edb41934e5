"""The transform from map to odom, where a robot owns odom to base_link."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from pdr_gnss_fusion.ros.messages.geometry import Movement, Placement, from_doubles

_MEMORY = 100  # fused poses
_REACH = 1.0  # s for which a fused pose may be carried on at its own rates
# By how much two poses may be further apart than the body's rates explain, and be no jump.
_JUMP, _TWIST, _MARGIN = 0.3, 0.1, 1.5  # m, rad, times those rates
_SAME = 1e-4  # s; it keeps a stamp on a round time from falling on either side of a beat


class RobotPose(NamedTuple):
    """The body in the robot's odom frame."""

    stamp: float  # s, on the robot's clock
    doubles: tuple[float, ...]  # position and quaternion


class MapToOdom:
    """Sends at a steady rate, whatever the rates of the robot's poses and of ours.

    The transform is worked out at the stamp of one of the robot's poses, to which ours is carried.
    It hardly changes, so it is repeated while the next is awaited. `now` is always wall time in s.
    """

    def __init__(
        self, rate: float, max_wait: float, send: Callable[[float, Placement], None]
    ) -> None:
        """`rate` is in Hz. `send` takes a stamp, and where odom lies in map."""
        self._rate, self._max_wait, self._send = rate, max_wait, send
        self._fused: deque[tuple[float, Movement]] = deque(maxlen=_MEMORY)
        self._pose: RobotPose | None = None  # the newest
        self._interval = math.inf  # s from the one before
        self._heard = -math.inf  # when it came
        self._jumps: deque[RobotPose] = deque(maxlen=_MEMORY)  # on both sides of each, not yet sent
        self._link: Placement | None = None
        self._linked = -math.inf  # when that was worked out
        self._sent: deque[float] = deque([-math.inf], maxlen=_MEMORY)  # stamps
        self._beat = -math.inf  # the last one served

    @property
    def apart(self) -> float:
        """The s by which the robot's newest pose is ahead of ours; NaN while either is lacking."""
        return self._pose.stamp - self._fused[-1][0] if self._pose and self._fused else math.nan

    def is_sending(self, now: float) -> bool:
        """Tell whether the transform is fresh enough to be sent."""
        return now < min(self._heard, self._linked) + self._max_wait

    def add_fused(self, stamp: float, movement: Movement) -> None:
        """Take our estimate of the body in map, stamped on the robot's clock."""
        self._fused.append((stamp, movement))

    def add_pose(self, pose: RobotPose, now: float) -> None:
        """Take a pose of the robot's."""
        last, self._pose, self._heard = self._pose, pose, now
        if last is not None:
            self._interval = pose.stamp - last.stamp
            if self._fused and _jumps(last, pose, self._fused[-1][1]):
                self._jumps += last, pose

    def advance(self, now: float) -> float:
        """Send what is due. Return the s until more is, unless a pose comes before then."""
        # tf interpolates, so each side of a jump needs a transform of its own.
        while self._jumps:
            if self._renew(pose := self._jumps.popleft(), now):
                self._repeat(pose.stamp)
        if (newest := self._pose) is None:
            return math.inf
        present = newest.stamp + (now - self._heard)
        if not 0 <= self._beat - self._beat_at(newest.stamp) <= self._max_wait * self._rate:
            self._renew(newest, now)
            stamp = newest.stamp
        elif self._beat_at(present) > self._beat:
            self._renew(newest, now)
            stamp = self._beat_at(present) / self._rate
        else:
            stamp = None
        if not self.is_sending(now):
            return math.inf
        if stamp is not None:
            self._repeat(stamp)
            self._beat = self._beat_at(stamp)
        # Poses that come at least once a beat start the rounds themselves.
        grace = 2 * self._interval if 0 < self._interval * self._rate < 1.1 else 0.0
        return (self._beat + 1) / self._rate - present + grace

    def _beat_at(self, stamp: float) -> int:
        return math.floor((stamp + _SAME) * self._rate)

    def _renew(self, pose: RobotPose, now: float) -> bool:
        nearest = None
        for stamp, movement in reversed(self._fused):
            if nearest is not None and abs(pose.stamp - stamp) > abs(nearest[0]):
                break
            nearest = pose.stamp - stamp, movement
        if nearest is None or abs(nearest[0]) > _REACH:
            return False
        self._link = nearest[1].after(nearest[0]).then(from_doubles(pose.doubles).inverse())
        self._linked = now
        return True

    def _repeat(self, stamp: float) -> None:
        if self._link is not None and stamp not in self._sent:  # tf warns of a repeated stamp
            self._sent.append(stamp)
            self._send(stamp, self._link)


def _jumps(start: RobotPose, end: RobotPose, movement: Movement) -> bool:
    lasts = _MARGIN * abs(end.stamp - start.stamp)
    way = math.dist(start.doubles[:3], end.doubles[:3])
    if way > _JUMP + lasts * math.hypot(*movement.velocity.tolist()):
        return True
    (a, b, c, d), (x, y, z, w) = start.doubles[3:], end.doubles[3:]
    cosine = abs(a * x + b * y + c * z + d * w) / math.hypot(a, b, c, d) / math.hypot(x, y, z, w)
    turn = 2 * math.acos(min(cosine, 1.0))
    return turn > _TWIST + lasts * math.hypot(*movement.angular_rate.tolist())
